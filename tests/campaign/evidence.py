"""What a run leaves for the oracle, and readers for it that share no code with acquisd."""

import gzip
import json
import re
import struct
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

SBF_MODEL = "PolaRx5S"
_NAME = re.compile(r"(\w+_L\d)(\d)_(01[HD])_(\d{14})\.(RNX|TEC)")


class Epoch(NamedTuple):
    """As the simulator made it."""

    time: datetime  # its tag
    is_true: bool
    make: str
    frame: bytes  # the measurements
    data: bytes  # with the messages that follow them
    values: dict  # by PRN and RINEX 2 type
    eccentricities: dict  # of the true sky's ephemerides, by PRN, whatever time the epoch bears
    tecu: float | None


@dataclass
class Evidence:
    """Files are by name."""

    epochs: list = field(default_factory=list)
    synced: list = field(default_factory=list)  # the epochs that the status once called safe
    journal: bytes = b""
    centre: dict = field(default_factory=dict)
    station: dict = field(default_factory=dict)
    first_seen: dict = field(default_factory=dict)  # in the station's archive
    bad_files: dict = field(default_factory=dict)
    conditions: list = field(default_factory=list)  # all that the station's status ever had
    shifts_hours: set = field(default_factory=lambda: {0})
    product_days: int | None = None


class Name(NamedTuple):
    series: str  # the name without its version digit
    version: int
    kind: str
    length: timedelta
    stamp: datetime


class Rinex(NamedTuple):
    first: datetime
    is_withdrawn: bool
    receiver: str
    epochs: list  # of a time, and code and phase by PRN and type


def parse_name(name):
    """None for a file without a version digit, and for a .TEC file's companion."""
    if not (match := _NAME.fullmatch(name)):
        return None
    head, version, span, stamp, kind = match.groups()
    length = timedelta(hours=1 if span == "01H" else 24)
    time = datetime.strptime(stamp, "%Y%m%d%H%M%S")
    return Name(f"{head}?_{span}_{stamp}.{kind}", int(version), kind, length, time)


def files_in(folder):
    """Files may go while it looks."""
    files = {}
    try:
        for path in folder.rglob("[!.]*"):
            if path.is_file():
                files[path.name] = path.read_bytes()
    except FileNotFoundError:
        return files_in(folder)
    return files


def journal_in(folder):
    # While a file is being packed it is there twice.
    files = {
        name.removesuffix(".gz"): gzip.decompress(data) if name.endswith(".gz") else data
        for name, data in files_in(folder).items()
        if name.endswith((".raw", ".raw.gz"))
    }
    return b"".join(files[name] for name in sorted(files))


def read_rinex(content):
    head, body = content.decode("ascii").split("END OF HEADER", 1)
    header = {}
    for line in head.splitlines():
        header.setdefault(line[60:].strip(), []).append(line[:60])
    first = datetime(*(int(float(word)) for word in header["TIME OF FIRST OBS"][0].split()[:6]))
    types = " ".join(line[6:] for line in header["# / TYPES OF OBSERV"]).split()
    lines, epochs = iter(body.splitlines()[1:]), []
    for line in lines:
        count = int(line[29:32])
        if line[28] in "2345":  # an event, and its header lines
            for _ in range(count):
                next(lines)
            continue
        year, *rest = (int(float(word)) for word in line[:26].split())
        satellites = line[32:68] + "".join(next(lines)[32:68] for _ in range((count - 1) // 12))
        values = {}
        for prn in re.findall(r"G(..)", satellites):
            cells = "".join(next(lines).ljust(80) for _ in range(0, len(types), 5))
            for index, kind in enumerate(types):
                if kind[0] in "CPL" and (cell := cells[16 * index :][:14].strip()):
                    values[int(prn), kind] = float(cell)
        epochs.append((datetime(first.year // 100 * 100 + year, *rest), values))
    is_withdrawn = any(line.startswith("WITHDRAWN:") for line in header.get("COMMENT", []))
    return Rinex(first, is_withdrawn, header["REC # / TYPE / VERS"][0], epochs)


def read_tec(content):
    return struct.unpack("<48x12f", content)


def hour_of_companion(content):
    """A .TEC file holds no time, and the stamp in its name may be shifted."""
    return datetime.fromisoformat(json.loads(content)["slots"][0]["time"]).replace(tzinfo=None)


def read_eccentricities(navigation):
    """A PRN and an eccentricity for each record."""
    lines = navigation.decode("ascii").split("END OF HEADER", 1)[1].splitlines()[1:]
    return [
        (int(lines[first][:2]), float(lines[first + 2][22:41].replace("D", "E")))
        for first in range(0, len(lines), 8)
    ]
