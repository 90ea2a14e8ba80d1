"""Writes GTEX 1.0 as the specification's examples do, since its reference program made them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from acquisd.formats.gtex_reader import (
    FIRST_LABEL,
    NO_OBSERVATIONS,
    NO_VALUE,
    SATELLITES_PER_LINE,
    GtexFile,
)
from acquisd.formats.rinex.header import record, text
from acquisd.gnss.arrays import run_starts
from acquisd.gnss.time import MINUTE_NS, SECOND_NS, to_calendar

_LAYOUTS = {"R1": "%9.4f", "A1": "%9.4f", "1F": "%2d", "1O": "%9s", "ZN": "%6.2f", "AZ": "%7.2f"}
_COMMENTS = (
    "R1: slant TEC in TECU, from phase levelled to code",
    "A1: the same without satellite and receiver biases",
    "1F: 0 normal, 1 observations lacking, 2 TEC too large,",
    "    4 step in TEC, 5 loss of lock, 6 beginning of an arc",
    "1O: the phases and codes used",
    "ZN, AZ: zenith angle and azimuth in degrees",
    "999 stands for a value that is not known",
)


def write_gtex(gtex: GtexFile, comments: Sequence[str] = ()) -> Iterator[bytes]:
    """There must be a row, and the rows must be in order of time."""
    yield "".join(_header(gtex, comments)).encode("ascii")
    columns = {
        "R1": np.nan_to_num(gtex.raw_tecu, nan=NO_VALUE),
        "A1": np.nan_to_num(gtex.absolute_tecu, nan=NO_VALUE),
        "1F": gtex.flag,
        "1O": np.where(gtex.observations == "", NO_OBSERVATIONS, gtex.observations),
        "ZN": np.nan_to_num(gtex.zenith_deg, nan=NO_VALUE),
        "AZ": np.nan_to_num(gtex.azimuth_deg, nan=NO_VALUE),
    }
    layout = " ".join(_LAYOUTS[kind] for kind in gtex.types) + "\n"
    starts = np.flatnonzero(run_starts(gtex.time_ns)).tolist()
    for first, end in pairwise([*starts, len(gtex.time_ns)]):
        epoch = _epoch_lines(int(gtex.time_ns[first]), gtex.satellite[first:end].tolist())
        rows = zip(*(columns[kind][first:end].tolist() for kind in gtex.types), strict=True)
        yield (epoch + "".join(layout % row for row in rows)).encode("ascii")


def _header(gtex: GtexFile, comments: Sequence[str]) -> Iterator[str]:
    yield record(f"{'    1.0':19}{'GTEX DATA':20}GNSS", FIRST_LABEL)
    yield record(text(gtex.program, 20) + text(gtex.agency, 40), "PGM / RUN BY")
    yield record(f"{16:6d}", "EXPONENT OF TECU")
    for comment in (*_COMMENTS, *comments):
        yield record(text(comment, 60), "COMMENT")
    yield record(text(gtex.bias_program, 60), "BIAS ESTIMATION PGM")
    yield record(text(gtex.station, 60), "MARKER NAME")
    yield record("".join(text(part, 20) for part in gtex.receiver), "REC # / TYPE / VERS")
    yield record("".join(text(part, 20) for part in gtex.antenna), "ANT # / TYPE")
    if gtex.position:
        latitude, longitude, height_m = gtex.position.geodetic()
        yield record("".join(f"{m:14.4f}" for m in gtex.position), "APPROX POSITION XYZ")
        place = f"{latitude:14.4f}{longitude:14.4f}{height_m / 1000:14.4f}"
        yield record(place, "POSITION LAT LON ALT")
    used = {pair[at : at + 2] for pair in set(gtex.observations.tolist()) for at in (0, 2, 4, 6)}
    observed = sorted(used - {""}, key=lambda name: (name[1], name[0] != "L", name))
    yield from _listed(observed, "# / TYPES OF OBSERV")
    yield from _listed(list(gtex.types), "# / TYPES OF DATA")
    if gtex.interval_s:
        yield record(f"{gtex.interval_s:11.4f}", "INTERVAL")
    first_ns = int(gtex.time_ns[0])
    moment = "".join(f"{part:6d}" for part in to_calendar(first_ns).timetuple()[:5])
    yield record(f"{moment}{first_ns % MINUTE_NS / SECOND_NS:13.7f}     GPS", "TIME OF FIRST OBS")
    yield record("", "END OF HEADER")


def _listed(names: list[str], label: str) -> Iterator[str]:
    for start in range(0, max(len(names), 1), 9):
        lead = "" if start else len(names)
        yield record("".join(f"{cell:>6}" for cell in (lead, *names[start : start + 9])), label)


def _epoch_lines(time_ns: int, satellites: list[str]) -> str:
    at, second = to_calendar(time_ns), time_ns % MINUTE_NS / SECOND_NS
    cells = [f"{name[0]}{int(name[1:]):2d}" for name in satellites]
    starts = range(0, len(cells), SATELLITES_PER_LINE)
    listed = f"\n{'':32}".join("".join(cells[s : s + SATELLITES_PER_LINE]) for s in starts)
    moment = f" {at:%y}{at.month:3d}{at.day:3d}{at.hour:3d}{at.minute:3d}{second:11.7f}"
    return f"{moment}  0{len(cells):3d}{listed}\n"
