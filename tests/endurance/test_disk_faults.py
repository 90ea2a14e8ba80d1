"""The disk fails under a running station, and recovers."""

import pytest

from simulators.device import SerialDevice
from tests.endurance.forms import IS_FULL, report
from tests.needs import wait_for
from tests.stations import StationProcess, archived, epochs

pytestmark = pytest.mark.endurance

ROUNDS = 3 if IS_FULL else 1
HOURS_FAILING = 6 if IS_FULL else 1
EPOCHS_AN_HOUR = 120


def test_disk_that_fills_or_turns_read_only_needs_no_restart_and_loses_no_byte(disk, tmp_path):
    faults = [disk.full, disk.read_only] * ROUNDS
    # The first fault spans midnight.
    coming = iter(epochs("2025-03-21T23:00", hours=len(faults) * (HOURS_FAILING + 1) + 1))
    sent, held_bytes, copy = bytearray(), [], tmp_path / "copy"
    station = StationProcess(
        tmp_path / "station",
        data_dir=str(tmp_path / "disk" / "data"),
        destinations=[{"name": "copy", "url": copy.as_uri()}],
    )
    station.data_dir = disk.view / "data"

    def send(hours):
        data = b"".join(next(coming) for _ in range(round(hours * EPOCHS_AN_HOUR)))
        device.send(data)
        sent.extend(data)

    def is_sound():
        return station.journal() == sent and station.status()["healthy"]

    with station:
        with SerialDevice(station.port) as device:
            station.start("--once", prefix=disk.prefix)
            send(0.5)
            wait_for(is_sound, "health")
            for fault in faults:
                with fault() as cause:
                    send(HOURS_FAILING)
                    station.wait_for_problem(cause)
                    assert station.get("/healthz")[0] == 503
                    held_bytes.append(len(sent) - len(station.journal()))
                    assert held_bytes[-1] > 0
                send(1)
                wait_for(is_sound, "the recovery")
        assert station.wait() == 0, station.log()

    files = archived(station.data_dir)
    report(
        "Disk faults",
        faults=f"{ROUNDS} full and {ROUNDS} read-only, each for {HOURS_FAILING} h of data",
        most_bytes_held_in_memory=max(held_bytes),
        bytes_sent=len(sent),
        bytes_not_in_the_journal=len(sent) - len(station.journal()),
        files=len(files),
    )
    assert station.journal() == sent
    assert files == station.converted(sent)
    delivered = {path.name: path.read_bytes() for path in copy.iterdir()}
    assert delivered == {n: data for n, data in files.items() if n.endswith((".RNX", ".TEC"))}
    assert not (station.data_dir / "aside").exists()
    assert "Traceback" not in station.log()
