"""Many days through a pseudo-terminal into one process, with unplugging, noise and clock steps."""

import hashlib
import math
import os
import random
import re
import shutil
import subprocess
import time
import urllib.request
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from email.utils import parsedate_to_datetime
from itertools import islice
from pathlib import Path

import pytest

from acquisd.formats.names import parse_name
from simulators.device import SerialDevice
from simulators.scenario import Scenario
from simulators.stream import stream
from tests.endurance.forms import IS_FULL, report
from tests.needs import PATIENCE_S, program, wait_for
from tests.processes import count_descriptors, paused
from tests.stations import StationProcess

pytestmark = pytest.mark.endurance

# Day 0 begins at the first midnight.
START = datetime(2025, 3, 20, 23)
# One day's journal must be large beside the catalogue, which a start also reads.
DAYS, EARLY_DAY, INTERVAL_S = (30, 3, 60) if IS_FULL else (1, 0, 30)
# Both looks are at this hour, after a daily file has been written, and with no fault in it.
LOOK_HOUR = 2
CLOCK_OFFSETS_S = [-20 * 365 * 86_400, 5 * 3600, -3 * 3600, 8 * 365 * 86_400, 0]
EPOCH_LINE = re.compile(rb"^ (\d\d)" + rb" ([ \d]\d)" * 5 + rb"\.\d{7}  [01]", re.MULTILINE)


class HostClock:
    """The daemon's wall clock, which libfaketime reads from a file."""

    def __init__(self, path):
        self._path = path
        command = [program("faketime"), "-m", "-f", "+0", "printenv", "LD_PRELOAD"]
        self.environment = {
            "LD_PRELOAD": subprocess.check_output(command, text=True).strip(),
            "FAKETIME_TIMESTAMP_FILE": str(path),
            "FAKETIME_CACHE_DURATION": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            # This work-around makes threads spin for the interpreter's lock.
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "NO_FAKE_STAT": "1",
        }
        self.step_to(0)

    def step_to(self, offset_s):
        self._offset_s = offset_s
        self._path.with_suffix(".new").write_text(f"{offset_s:+d}\n")
        self._path.with_suffix(".new").replace(self._path)

    def is_seen_by(self, station):
        with urllib.request.urlopen(f"{station.url}/api/status", timeout=PATIENCE_S) as response:
            its_time_s = parsedate_to_datetime(response.headers["Date"]).timestamp()
        return abs(its_time_s - time.time() - self._offset_s) < 600


class Line:
    """A bad cable. It knows which epochs got through whole."""

    def __init__(self, port):
        self._port, self._device = port, SerialDevice(port)
        self._chance = random.Random(6)
        self._waiting = bytearray()
        self.whole, self.faults, self.digest = [], Counter(), hashlib.sha256()

    def close(self):
        self._device.close()

    def send_hour(self, epochs, *, noisy, unplugged):
        cut = self._chance.randrange(len(epochs) // 3, len(epochs) // 2) if unplugged else None
        back = cut + self._chance.randrange(1, len(epochs) // 3) if unplugged else None
        for index, (moment, data) in enumerate(epochs):
            if index == cut:  # in mid-frame
                self._waiting += data[: self._chance.randrange(1, 100)]
                self._replug()
            elif unplugged and cut < index < back:
                continue
            elif noisy and self._chance.random() < 0.01:
                # The measurements come first, so this hits their head, length or body.
                damaged = bytearray(data)
                damaged[self._chance.randrange(60)] ^= 1 << self._chance.randrange(8)
                self._waiting += damaged
                self.faults["flipped bits"] += 1
            else:
                if noisy and self._chance.random() < 0.02:
                    self._waiting += self._chance.randbytes(self._chance.randrange(1, 500))
                    self.faults["bursts of noise"] += 1
                self._waiting += data
                self.whole.append(moment)
        self._flush()

    def _flush(self):
        self._device.send(bytes(self._waiting))
        self.digest.update(self._waiting)
        self._waiting.clear()

    def _replug(self):
        self._flush()
        self._device.close()
        self._device = SerialDevice(self._port)
        self.faults["unpluggings"] += 1


def proc_number(station, file, key):
    text = Path(f"/proc/{station.process.pid}/{file}").read_text()
    return int(re.search(rf"{key}:\s+(\d+)", text)[1])


def wait_for_epoch(station, moment):
    wait_for(lambda: (station.status()["last_epoch"] or "") >= moment.isoformat(), moment)


def link_or_copy(source, target):
    is_constant = {"raw", "archive"} & set(Path(source).parts)
    (os.link if is_constant else shutil.copy2)(source, target)


def look(station, last_epoch, folder, earlier):
    """A start is tried on a copy of the folder as a crash would leave it, so the run goes on."""
    wait_for_epoch(station, last_epoch)
    if (yesterday := last_epoch - timedelta(days=1)) > START:  # or the twin would measure it
        date = yesterday.date().isoformat()
        wait_for(lambda: (station.status()["quality"] or {}).get("date") == date, "its quality")
    descriptors = count_descriptors(station, earlier["descriptors"] if earlier else math.inf)
    figures = {
        "memory_kb": proc_number(station, "status", "VmRSS"),
        "descriptors": descriptors,
    }
    with StationProcess(folder, rinex=station.settings["rinex"]) as twin:
        with paused(station.process):
            shutil.copytree(station.data_dir, twin.data_dir, copy_function=link_or_copy)
        # SQLite reads its log after a crash. That grows to 4 MB and is then used again.
        log_kb = sum(path.stat().st_size for path in twin.data_dir.glob("*-wal")) // 1024
        figures["catalogue_log_kb"] = log_kb
        began_s = time.monotonic()
        wait_for_epoch(twin.start(), last_epoch)
        figures["start_s"] = round(time.monotonic() - began_s, 1)
        ticks = Path(f"/proc/{twin.process.pid}/stat").read_text().split()[13:15]
        figures["start_cpu_s"] = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
        figures["read_at_start_kb"] = proc_number(twin, "io", "rchar") // 1024 - log_kb
    return figures


def epochs_in_files(data_dir, product):
    found = {}
    for path in (data_dir / "archive").rglob("[!.]*.*"):
        if (name := parse_name(path.name)).product == product:
            lines = EPOCH_LINE.findall(path.read_bytes())
            found[name.stamp] = [datetime(2000 + int(y), *map(int, rest)) for y, *rest in lines]
    return found


def grouped(moments, **zeroed):
    groups = defaultdict(list)
    for moment in moments:
        groups[moment.replace(**zeroed)].append(moment)
    return groups


def test_every_epoch_of_many_rough_days_is_in_its_files_and_nothing_grows(tmp_path):
    hours, an_hour = 24 * DAYS + LOOK_HOUR + 2, 3600 // INTERVAL_S
    scenario = Scenario(start=START, duration_s=hours * 3600, interval_s=INTERVAL_S)
    coming = (
        (START + timedelta(seconds=index * INTERVAL_S), data)
        for index, (_, data) in enumerate(stream(scenario, "novatel"))
    )
    clock, looks = HostClock(tmp_path / "clock"), {}
    station = StationProcess(tmp_path / "station", rinex={"version": "2.11"})
    line = Line(station.port)
    with station:
        station.start(environment=clock.environment)
        try:
            for count in range(-1, hours - 1):
                (day, hour), epochs = divmod(count, 24), list(islice(coming, an_hour))
                if day % 7 == 0 and 9 <= hour < 14:  # the receiver is off
                    continue
                is_calm = LOOK_HOUR - 2 <= hour <= LOOK_HOUR
                line.send_hour(epochs, noisy=not is_calm, unplugged=hour in (8, 17, 23))
                if hour == 4:
                    clock.step_to(CLOCK_OFFSETS_S[day % len(CLOCK_OFFSETS_S)])
                if hour == 22:
                    wait_for(lambda: clock.is_seen_by(station), "the clock's step")
                    line.faults["clock steps"] += 1
                if is_calm or hour % 4 == 0:
                    # A real receiver cannot run far ahead; and the journal is to be cut hourly
                    # where a start is measured.
                    wait_for_epoch(station, line.whole[-an_hour // 2])
                if hour == LOOK_HOUR and day in (EARLY_DAY, DAYS):
                    folder = tmp_path / f"day{day}"
                    looks[day] = look(station, line.whole[-1], folder, looks.get(EARLY_DAY))
            gaps = station.status()["receiver"]["gaps"]
        finally:
            line.close()

    early, late = looks[EARLY_DAY], looks[DAYS]
    report(
        "Rough days",
        days=f"{DAYS}, at an epoch every {INTERVAL_S} s",
        faults=dict(line.faults),
        whole_epochs_sent=len(line.whole),
        **{f"after_day_{day}": figures for day, figures in looks.items()},
    )
    assert hashlib.sha256(station.journal()).digest() == line.digest.digest()
    assert gaps == line.faults["unpluggings"]
    by_hour = grouped(line.whole, minute=0, second=0)
    by_day = grouped(line.whole, hour=0, minute=0, second=0)
    del by_day[max(by_day)]  # still open
    # So is the last hour, unless the last look took over a minute and the silence closed it.
    last_hour = {max(by_hour): by_hour[max(by_hour)]}
    assert last_hour | epochs_in_files(station.data_dir, "rinex-hourly") == by_hour
    assert epochs_in_files(station.data_dir, "rinex-daily") == by_day
    assert not (station.data_dir / "aside").exists()
    assert "Traceback" not in station.log()
    assert late["memory_kb"] < early["memory_kb"] + 10_000
    assert late["descriptors"] <= early["descriptors"]
    assert late["catalogue_log_kb"] < 5000
    # Less than half of one day's journal
    allowed_kb = len(station.journal()) / DAYS / 2 / 1024
    assert late["read_at_start_kb"] < early["read_at_start_kb"] + allowed_kb
