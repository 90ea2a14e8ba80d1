"""A daemon starts while its disk, or its catalogue, takes no writes."""

import fcntl
import json
import os
import urllib.request
from contextlib import suppress

import pytest

from simulators.device import SerialDevice
from tests.needs import free_port, wait_for
from tests.servers import HubProcess
from tests.stations import StationProcess, epochs

AT_THE_START = {"data-folder-unwritable", "journal-unwritable", "products-unwritable"}


def codes(station):
    return [each["code"] for each in station.status()["conditions"]]


@pytest.fixture
def station(disk, tmp_path):
    with StationProcess(tmp_path / "station", data_dir=str(tmp_path / "disk/data")) as process:
        process.data_dir = disk.view / "data"
        yield process


def test_station_starts_on_a_full_or_read_only_disk_and_records_once_it_recovers(disk, station):
    parts, sent, earlier = iter(epochs(hours=3)), bytearray(), {}
    # First no data folder can be made. Then there is one, left by a kill.
    for fault in disk.read_only, disk.full, disk.read_only:
        with SerialDevice(station.port) as device:
            with fault() as cause:
                station.start(prefix=disk.prefix).wait_for_problem(cause)
                device.send(data := b"".join(next(parts) for _ in range(120)))
                sent.extend(data)
                station.wait_for_problem("The journal cannot be written")
                assert station.get("/healthz")[0] == 503
            wait_for(lambda: station.journal() == sent, "the bytes that were held")
            wait_for(lambda: len(station.files()) > len(earlier), "products")
            wait_for(lambda: not AT_THE_START & set(codes(station)), "the problems to end")
            earlier.update(station.files())
            station.kill()
    assert not (station.data_dir / "aside").exists()
    assert "Traceback" not in station.log()


def test_station_that_starts_on_a_full_disk_deletes_its_old_journal_to_record(disk, station):
    raw, data = station.data_dir / "raw", b"".join(epochs()[:5])
    raw.mkdir(parents=True)
    (oldest := raw / "00000001_20250101T00.raw").touch()
    for number in range(2, 62):
        (raw / f"{number:08d}_20250321T22.raw.gz").touch()
    with SerialDevice(station.port) as device:
        station.start("--once", prefix=disk.prefix).status()
        device.send(data)
        wait_for(lambda: station.status()["last_epoch"], "epochs")
    assert station.process.wait(120) == 0, station.log()
    for path in raw.glob("00000001_*"):
        path.unlink()
    oldest.write_bytes(bytes(20 << 20))
    disk.fill()
    with SerialDevice(station.port) as device:
        station.start(prefix=disk.prefix).status()
        device.send(data := b"".join(epochs()[5:10]))
        wait_for(lambda: not oldest.exists() and station.journal().endswith(data), "recording")


def test_hub_starts_on_a_full_or_read_only_disk_and_takes_files_once_it_recovers(
    disk, real_products, tmp_path
):
    inbox, listen = tmp_path / "in", f"127.0.0.1:{free_port()}"
    inbox.mkdir()
    hub = HubProcess(
        tmp_path / "hub",
        data_dir=str(tmp_path / "disk/data"),
        sources=[{"url": inbox.as_uri(), "settle_time": 0}],
        monitor={"listen": listen},
    )
    hub.data_dir, sent = disk.view / "data", {}

    def problems():
        with suppress(OSError), urllib.request.urlopen(f"http://{listen}/api/status") as answer:
            return " ".join(json.load(answer)["problems"])
        return ""

    for fault, ending in (disk.full, ".TEC"), (disk.read_only, ".RNX"):
        try:
            with fault() as cause:
                hub.start(disk.prefix)
                wait_for(lambda: cause in problems(), "the problem")
            name = min(name for name in real_products if name.endswith(ending))
            sent[name] = real_products[name]
            (inbox / ".new").write_bytes(sent[name])
            (inbox / ".new").rename(inbox / name)
            wait_for(lambda: hub.archived() == sent and not any(inbox.iterdir()), "the file")
            assert hub.terminate() == 0
        finally:
            hub.kill()
    assert not hub.set_aside()


def test_recording_does_not_wait_for_a_catalogue_that_is_busy_and_then_unwritable(tmp_path):
    data = b"".join(epochs()[:65])
    with StationProcess(tmp_path / "station") as station, SerialDevice(station.port) as device:
        (station.data_dir / "catalogue.sqlite").mkdir(parents=True)
        (station.data_dir / "archive").mkdir()
        lock = os.open(station.data_dir / "archive", os.O_RDONLY)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)  # as a rebuild or `reprocess` does
            station.start().status()
            device.send(data)
            wait_for(lambda: station.journal() == data, "the journal")
        finally:
            os.close(lock)
        wait_for(station.files, "products")
        wait_for(lambda: "were rebuilt" in " ".join(station.status()["warnings"]), "the warning")
