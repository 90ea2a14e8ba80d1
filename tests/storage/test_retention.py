import gzip
import itertools
import os
import shutil
from contextlib import closing
from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest

from acquisd.config.retention import Retention
from acquisd.formats.names import ProductName
from acquisd.storage.archive.audit import Span, audit
from acquisd.storage.archive.catalogue import CatalogueError
from acquisd.storage.archive.store import Archive
from acquisd.storage.journal.files import JournalReader, Place, journal_files
from acquisd.storage.retention import sweeper as sweeping
from acquisd.storage.retention.sweeper import Sweeper
from tests.storage.test_archive import Crash, fail_operation

START = datetime(2025, 3, 1)
MB = 1_000_000


def publish(archive, days, *, delivered=True, size_bytes=96, product="tec"):
    names = [ProductName(product, "FKT", START + timedelta(days=day)) for day in days]
    archive.catalogue.open_queue("node", ["tec"])
    for name in names:
        archive.publish(name, [bytes(size_bytes)])
    archive.catalogue.update_queue("node")
    for name in names if delivered else []:
        archive.catalogue.mark_delivered("node", name)
    return names


def days_held(archive):
    stamps = (datetime.fromisoformat(path.parent.name) for path in archive.folder.rglob("*.TEC"))
    return sorted((stamp - START).days for stamp in stamps)


def write_journal(archive, hours, size_bytes=1):
    folder = archive.folder.with_name("raw")
    folder.mkdir()
    for number, hour in enumerate(hours, 1):
        name = f"{number:08d}_{START + timedelta(hours=hour):%Y%m%dT%H}.raw"
        (folder / name).write_bytes(bytes([number]) * size_bytes)
    return folder


def numbers(folder):
    return [file.number for file in journal_files(folder)]


def sweeper(archive, names=("node",), first_needed=lambda: 999, **settings):
    return Sweeper(archive, archive.folder.parent, Retention(**settings), names, first_needed)


@pytest.fixture
def small_disk(monkeypatch):
    """Ten megabytes, of which only products and the journal take any. Time stands still."""

    def usage(data_dir):
        paths = [*data_dir.glob("raw/*"), *data_dir.rglob("*.TEC")]
        return SimpleNamespace(total=10 * MB, free=10 * MB - sum(p.stat().st_size for p in paths))

    clock = SimpleNamespace(now_s=0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(shutil, "disk_usage", usage)
    monkeypatch.setattr(sweeping, "time", clock)
    return clock


def test_age_takes_only_delivered_products_and_only_when_asked(archive):
    publish(archive, [0], delivered=False)
    publish(archive, [1, 2, 3, 4, 5])
    list(sweeper(archive).by_age())
    list(sweeper(archive, ["node", "new"], product_days=2).by_age())
    assert days_held(archive) == [0, 1, 2, 3, 4, 5]
    list(sweeper(archive, product_days=2).by_age())
    assert days_held(archive) == [0, 3, 4, 5]
    found = audit(archive.folder, archive.catalogue, Span())
    assert (found.removed_files, found.damage) == (2, {})


@pytest.mark.parametrize(
    ("days", "kept"),
    [([0, 1, 2, 9000], [1, 2, 9000]), ([9000, 9001, 9002, 0], [0, 9000, 9001, 9002])],
)
def test_wild_future_dates_do_not_empty_the_archive(archive, days, kept):
    publish(archive, days)
    list(sweeper(archive, product_days=2).by_age())
    assert days_held(archive) == kept


@pytest.mark.parametrize("days", ["state/days", "state/v2/days"])
def test_old_journal_goes_with_its_snapshots_but_never_past_the_checkpoint(archive, days):
    folder = write_journal(archive, [24 * day for day in (0, 1, 2, 3, 4, 5, 9000)])
    snapshots = folder.parent / days
    snapshots.mkdir(parents=True)
    for day in (3, 4, 5):
        (snapshots / f"2025030{day}.npz").touch()
    list(sweeper(archive, first_needed=lambda: 2, journal_days=3).by_age())
    assert numbers(folder) == [2, 3, 4, 5, 6, 7]
    list(sweeper(archive, journal_days=3).by_age())
    assert numbers(folder) == [4, 5, 6, 7]
    assert sorted(path.stem for path in snapshots.iterdir()) == ["20250304", "20250305"]


def test_catalogue_forgets_files_that_were_deleted_long_ago(archive, monkeypatch):
    monkeypatch.setattr(sweeping, "REMEMBERED_DAYS", 3)
    names = publish(archive, range(7))
    list(sweeper(archive, product_days=1).by_age())
    assert [entry.name for entry, _ in archive.catalogue.entries()] == names[3:]


def test_oldest_safe_files_go_first_and_only_down_to_the_floor(archive, small_disk):
    publish(archive, [0], delivered=False, size_bytes=MB)
    publish(archive, [1, 3, 5], size_bytes=MB)
    folder = write_journal(archive, [48, 96, 144], MB)
    keeper = sweeper(archive, min_free_mb=6)
    list(keeper.by_space())
    assert (days_held(archive), numbers(folder), keeper.alarms) == ([0, 5], [2, 3], [])


@pytest.mark.parametrize("names", [["node"], []])
def test_undelivered_product_goes_after_an_alarm_and_leaves_a_record(archive, small_disk, names):
    lost, *_ = publish(archive, [0, 1, 2], delivered=False, size_bytes=MB)
    keeper = sweeper(archive, names, min_free_mb=8)
    for small_disk.now_s in (0, 3599):
        list(keeper.by_space())
        assert "Undelivered products will be deleted" in str(keeper.alarms[0])
        assert (days_held(archive), keeper.warnings()) == ([0, 1, 2], [])
    small_disk.now_s = 3600
    list(keeper.by_space())
    assert days_held(archive) == [1, 2]
    assert archive.catalogue.update_queue("node").waiting_files == 2
    assert str(lost) in archive.folder.with_name("deleted-undelivered.txt").read_text()
    assert "were deleted" in str(sweeper(archive).warnings()[0])


def test_data_centre_raises_an_alarm_and_deletes_nothing(archive, small_disk):
    publish(archive, range(4))
    keeper = sweeper(archive, [], None, min_free_mb=99, product_days=1)
    for small_disk.now_s in (0, 99_999):
        list(itertools.chain(keeper.by_space(), keeper.by_age()))
    assert days_held(archive) == [0, 1, 2, 3]
    assert "never deletes" in str(keeper.alarms[0])


def test_stalled_pipeline_keeps_its_journal_and_the_alarm_says_so(archive, small_disk):
    folder = write_journal(archive, range(6))
    keeper = sweeper(archive, first_needed=lambda: 2, min_free_mb=99)
    list(keeper.by_space())
    assert numbers(folder) == [2, 3, 4, 5, 6]
    assert "pipeline is stalled" in str(keeper.alarms[1])


def test_room_is_made_even_if_the_catalogue_has_none_to_write_in(archive, monkeypatch):
    (name,), mark = publish(archive, [0]), archive.catalogue.mark_removed

    def mark_if_there_is_room(names):
        if archive.path(name).exists():
            raise CatalogueError("database or disk is full")
        mark(names)

    monkeypatch.setattr(archive.catalogue, "mark_removed", mark_if_there_is_room)
    archive.remove([name])
    assert archive.catalogue.is_removed(name)


def test_crash_at_any_step_leaves_the_journal_readable_and_no_damage(tmp_path, monkeypatch):
    for number in itertools.count():
        with closing(Archive(tmp_path / str(number))) as archive, monkeypatch.context() as patch:
            publish(archive, [0, 1, 2])
            folder = write_journal(archive, range(25))
            os.utime(journal_files(folder)[0].path, (5, 5))
            fail_operation(patch, number, Crash)
            try:
                keeper = sweeper(archive, product_days=1)
                list(itertools.chain(keeper.by_age(), keeper.packing()))
                break
            except Crash:
                pass
        with closing(JournalReader(folder, Place())) as reader:
            assert b"".join(reader.chunks(Place(26), 9)) == bytes(range(1, 26))
        with closing(Archive(tmp_path / str(number))) as archive:
            assert days_held(archive) == [1, 2]
            assert not audit(archive.folder, archive.catalogue, Span()).damage
            list(sweeper(archive).packing())
        (packed,) = folder.glob("*00000001_*")
        assert (gzip.decompress(packed.read_bytes()), packed.stat().st_mtime) == (b"\1", 5)
        assert len(list(folder.glob("*.raw"))) == 24
    assert number > 8
