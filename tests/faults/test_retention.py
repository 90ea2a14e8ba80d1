"""No date or setting alone empties the archive of a running station."""

import shutil
from datetime import datetime, timedelta

import pytest

from acquisd.formats.names import ProductName
from tests import needs
from tests.stations import StationProcess, epochs

TRUE_DAYS = [datetime(2025, 3, 1) + timedelta(days=n) for n in range(10)]


def put_products(station, stamps):
    """The daemon catalogues what it finds, if it has no catalogue."""
    names = [ProductName("tec", "FKT", stamp) for stamp in stamps]
    for name in names:
        path = station.data_dir / "archive" / name.archive_path()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"tec")
    return {str(name) for name in names}


def start_and_wait_for_upkeep(station):
    """Packing is the last chore, so give it a journal file to pack."""
    raw = station.data_dir / "raw"
    for packed in raw.glob("*.gz"):
        packed.with_suffix("").touch()
        packed.unlink()
    station.start()
    needs.wait_for(lambda: list(raw.glob("*.gz")), "a round of upkeep")


@pytest.fixture
def station(tmp_path):
    """With a journal of 60 files, which the pipeline has finished with."""
    with StationProcess(tmp_path / "station") as station:
        (raw := station.data_dir / "raw").mkdir(parents=True)
        for number in range(1, 60):
            (raw / f"{number:08d}.raw").write_bytes(b"\0")
        (raw / "00000060.raw").write_bytes(b"".join(epochs("2025-03-10T00:58", 0.1)))
        station.start()
        needs.wait_for(lambda: list(station.data_dir.rglob("checkpoint.npz")), "a checkpoint")
        station.process.terminate()
        station.process.wait()
        for path in station.data_dir.glob("catalogue.sqlite*"):
            path.unlink()
        yield station


@pytest.mark.parametrize(
    ("product_days", "false_days"), [(30, 120), (1, 0)], ids=["false dates", "mistyped setting"]
)
def test_age_alone_takes_no_more_than_the_oldest_day(station, product_days, false_days):
    true = put_products(station, TRUE_DAYS[1:])
    put_products(station, TRUE_DAYS[:1])
    put_products(station, [datetime(2044, 1, 1) + timedelta(days=n) for n in range(false_days)])
    station.settings["retention"] = {"product_days": product_days}
    for _ in range(2):
        start_and_wait_for_upkeep(station)
        station.kill()
        assert true <= station.files().keys()


@pytest.mark.parametrize("share_of_disk", [10, 0.9999])
def test_floor_that_deleting_cannot_reach_deletes_nothing_and_is_named(station, share_of_disk):
    products, journal = put_products(station, TRUE_DAYS), station.journal()
    floor_mb = int(shutil.disk_usage(station.data_dir).total * share_of_disk / 1e6)
    station.settings["retention"] = {"min_free_mb": floor_mb}
    station.start().wait_for_problem(f"{floor_mb} MB")
    assert station.journal() == journal
    assert products <= station.files().keys()
    assert "will be deleted" not in " ".join(station.status()["problems"])
