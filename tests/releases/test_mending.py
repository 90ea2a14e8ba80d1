"""The release's own program damages a data folder; `verify` finds it, and `reprocess` mends it."""

import json
import struct
import subprocess
import sys
from datetime import timedelta
from types import SimpleNamespace

import pytest

from acquisd.version import VERSION
from simulators.device import SerialDevice
from tests import needs
from tests.conversions import read_epochs
from tests.faults.false_times import (
    ROLLOVER,
    another_sky,
    assert_holds_just,
    newest,
    retagged,
    times,
    true,
)
from tests.stations import StationProcess


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = needs.code_of("12c3c7c", tmp_path_factory.mktemp("release"))
    command = ["env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", "acquisd"]
    return SimpleNamespace(command=command)


@pytest.fixture
def station(tmp_path):
    with StationProcess(tmp_path / "station") as process:
        process.settings["receiver"]["set_up"] = False
        yield process


def record(station, program, data, last_epoch=None):
    """To the end of the day, or else stopped at this epoch."""
    with SerialDevice(station.port) as device:
        station.start(*([] if last_epoch else ["--once"]), clock=program)
        device.send(data)
        if last_epoch:
            needs.wait_for(lambda: station.status()["last_epoch"] == last_epoch, last_epoch)
            station.process.terminate()
    assert station.wait() == 0, station.log()


def mend(station):
    """The faults that `verify` found before, by the rest of each name."""

    def run(*arguments):
        command = [*needs.ACQUISD, *arguments, "-c", station.config]
        return subprocess.run(command, capture_output=True, text=True)

    before = station.files()
    found = run("verify", "--json")
    assert found.returncode == 1 and station.files() == before
    mended = run("reprocess", "--from", "2025-03-21")
    assert mended.returncode == 0, mended.stderr
    assert (after := run("verify")).returncode == 0, after.stdout
    assert before.items() < station.files().items()
    return {each["file"][14:]: each["fault"] for each in json.loads(found.stdout)["spans"]}


@pytest.mark.parametrize("offset", [-ROLLOVER, timedelta(days=1)], ids=["behind", "ahead"])
def test_day_that_five_false_epochs_cut_short(station, release, offset):
    back = 12 + 5 / 120
    record(station, release, true(11.5, 12) + retagged(12, back, offset) + true(back, 12.5))
    assert mend(station)["L01_01D_20250321000000.RNX"] == "short"
    assert_holds_just(station.files(), times(11.5, 12) + times(back, 12.5))


def test_hours_that_were_dropped_after_the_first_epochs_ran_ahead(station, release):
    record(station, release, another_sky(1.75, 2.25, timedelta(hours=10)) + true(2.25, 3.25))
    found = mend(station)
    assert found["L01_01H_20250321110000.RNX"] == "false-time"
    assert found["L01_01H_20250321030000.RNX"] == "missing"
    assert_holds_just(station.files(), times(2.25, 3.25))


def test_station_that_is_upgraded_while_it_drops_epochs_repairs_itself(station, release):
    ahead = another_sky(1.75, 2.25, timedelta(hours=10))
    record(station, release, true(1, 1.75) + ahead, "2025-03-21T12:14:30")
    record(station, None, true(2.25, 3.25))
    assert_holds_just(station.files(), times(1, 1.75) + times(2.25, 3.25))


def test_day_with_flipped_values(station, release):
    record(station, release, true(22.5, 23.25), "2025-03-21T23:14:30")
    spool = station.data_dir / "state/1.spool"
    content = bytearray(spool.read_bytes())
    place = content.index(struct.pack("<d", first_code_m(station))[4:])
    content[place + 1] ^= 1
    spool.write_bytes(content)
    record(station, release, true(23.25, 23.5))
    assert mend(station) == {"L01_01D_20250321000000.RNX": "wrong-values"}
    expected = station.converted(true(22.5, 23.25) + true(23.25, 23.5))
    # The sound hours are not reissued, and so still name the release.
    ours, theirs = (f"acquisd {version}".ljust(20).encode() for version in (VERSION, "0.1.0"))
    files = {name: content.replace(theirs, ours) for name, content in station.files().items()}
    assert newest(files, ".RNX") == newest(expected, ".RNX")


def first_code_m(station):
    [hour] = newest(station.files(), ".RNX").values()
    values = next(iter(read_epochs(hour).values()))
    return next(value for (_, kind), (value, _) in values.items() if kind == "C1")


def test_hour_that_a_change_of_shift_stranded(station, release):
    station.settings["file_names"] = {"shift_hours": 8}
    record(station, release, true(1.75, 2.25) + true(9.75, 10), "2025-03-21T09:59:30")
    station.settings["file_names"] = {"shift_hours": 0}
    record(station, release, true(10, 10.25))
    assert mend(station)["L01_01H_20250321100001.RNX"] == "missing"
    assert_holds_just(station.files(), times(1.75, 2.25) + times(9.75, 10.25))
