"""Something else gets at the files of a station's journal."""

import gzip
import shutil

import pytest

from simulators.device import SerialDevice
from tests.needs import wait_for
from tests.stations import StationProcess, epochs


@pytest.fixture
def station(tmp_path):
    with StationProcess(tmp_path / "station") as process:
        yield process


def wait_for_warning(station, words):
    wait_for(lambda: words in " ".join(station.status()["warnings"]), repr(words))


def test_open_journal_file_that_is_deleted_or_cut_is_put_back_and_no_epoch_is_lost(station):
    raw, parts, sent = station.data_dir / "raw", iter(epochs()), bytearray()

    def send(count):
        device.send(data := b"".join(next(parts) for _ in range(count)))
        sent.extend(data)
        wait_for(lambda: station.journal() == sent, "every byte in the journal", 30)

    with SerialDevice(station.port) as device:
        station.start("--once")
        send(10)
        (path,) = wait_for(lambda: list(raw.glob("*_*.raw")), "the file to get its date")
        for harm in (
            path.unlink,
            lambda: path.write_bytes(b""),
            lambda: raw.rename(raw.with_name("moved")),
            lambda: shutil.rmtree(raw.with_name("moved")),
        ):
            harm()
            send(10)
        wait_for_warning(station, f"{path} was deleted, moved or changed")
    assert station.process.wait(120) == 0, station.log()
    assert station.files() == station.converted(sent)


def test_journal_files_that_cannot_be_read_cost_only_their_own_bytes(station):
    raw, parts = station.data_dir / "raw", epochs()
    raw.mkdir(parents=True)
    (raw / "00000001_20250321T22.raw").write_bytes(b"".join(parts[:10]))
    (raw / "00000002_20250321T22.raw.gz").write_bytes(gzip.compress(b"")[:10] + b"\xff" * 99)
    (raw / "00000003_20251399T22.raw").write_bytes(b"".join(parts[20:30]))
    (raw / "00000004_20250321T22.raw").mkdir()
    with SerialDevice(station.port) as device:
        station.start("--once").status()
        device.send(b"".join(parts[30:40]))
        wait_for(lambda: station.status()["last_epoch"] == "2025-03-21T22:49:30", "the epochs")
        wait_for_warning(station, "00000002_20250321T22.raw.gz is damaged (3 in all)")
    assert station.process.wait(120) == 0, station.log()
    assert station.files() == station.converted(b"".join(parts[:10] + parts[20:40]))
