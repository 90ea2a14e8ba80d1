"""Exported files, at the hub."""

import shutil
import time
from datetime import UTC, datetime

import pytest

from acquisd.config.hub import HubConfig
from acquisd.config.links import Source
from acquisd.formats.names import SENDABLE_PRODUCTS
from acquisd.hub.intake import folder_source
from acquisd.hub.intake.admission import Admission
from acquisd.hub.intake.folder_source import FolderSource
from acquisd.hub.intake.storing import Intake
from acquisd.storage.archive.store import Archive
from acquisd.storage.export import copying
from tests import needs
from tests.export.carrying import FILES, NAMES, NODE, Sender, flip
from tests.hub.made_files import tec, tec_name
from tests.stations import archived


class Hub:
    def __init__(self, folder):
        self.data_dir, self.inbox = folder / "hub", folder / "inbox"
        self.archive = Archive(self.data_dir)
        config = HubConfig(data_dir=self.data_dir, sources=[{"url": self.inbox.as_uri()}])
        self.intake = Intake(self.archive, Admission(config), lambda: None)
        self.watch(self.inbox)

    def watch(self, folder, settle_time=0, give_up_time=0):
        source = Source(url=folder.as_uri(), settle_time=settle_time, give_up_time=give_up_time)
        self.source = FolderSource(source, self.intake, self.data_dir / "transfers/copy")

    def take(self, count):
        """The source's problem, once the hub has dealt with so many files in all."""

        def has_enough():
            self.source.scan()
            return self.intake.counts.total() >= count

        needs.wait_for(has_enough, f"{count} files")
        return [self.source.scan() for _ in range(3)][-1]

    def files(self):
        return archived(self.data_dir)


@pytest.fixture
def hub(tmp_path, monkeypatch):
    monkeypatch.setattr(folder_source, "SEARCH_PAUSE_PER_WORK", 0)
    hub = Hub(tmp_path)
    yield hub
    hub.archive.close()


@pytest.fixture
def station(tmp_path):
    return Sender(tmp_path)


@pytest.mark.parametrize("place", ["inbox", "inbox/March/FKT"])
def test_every_product_arrives_whole_and_only_the_litter_stays(
    tmp_path, hub, real_products, monkeypatch, place
):
    monkeypatch.setattr(copying, "FILES_PER_FOLDER", 4)
    files = real_products | {tec_name(version=2): tec()}
    station = Sender(tmp_path, files, destinations=[NODE | {"products": list(SENDABLE_PRODUCTS)}])
    assert station.export(tmp_path / "stick", "--mark-delivered")[0] == 0
    copy = shutil.copytree(tmp_path / "stick", tmp_path / place)
    litter = [".DS_Store", f"._{NAMES[0]}", "Thumbs.db", "desktop.ini", "Icon\r", "AUTORUN.INF"]
    litter += ["System Volume Information/WPSettings.dat", f"{NAMES[0]}:Zone.Identifier"]
    for name in litter:
        (copy / name).parent.mkdir(exist_ok=True)
        (copy / name).write_bytes(b"litter")
    for name in (".Trashes/501", "$RECYCLE.BIN/S-1"):  # an export that somebody has deleted
        (copy / name).parent.mkdir()
        Sender(tmp_path / "other", {NAMES[3]: tec()}).export(copy / name)
    (short,) = copy.rglob("fkt_0800.25n")
    short.rename(short.with_name(short.name.upper()))  # as FAT may show a name of 8.3
    assert hub.take(len(files)) is None
    assert hub.files() == files and hub.intake.aside.alarm() is None
    left = {path.name for path in copy.iterdir()} - {".Trashes", "$RECYCLE.BIN"}
    assert left == {name.partition("/")[0] for name in litter}


def test_file_damaged_on_the_way_is_refused_and_comes_whole_after_a_resend(hub, station):
    station.export(hub.inbox, "--mark-delivered")
    flip(hub.inbox / NAMES[1])
    assert hub.take(5) is None
    assert set(hub.files()) == set(FILES) - {NAMES[1]}
    assert "acquisd resend" in str(hub.intake.aside.alarm())
    station.run("resend", "--from", "2025-03-21T01")
    station.export(hub.inbox, "--mark-delivered")
    assert hub.take(6) is None
    assert hub.files() == FILES and not list(hub.inbox.iterdir())


def test_file_lost_on_the_way_is_named_until_it_comes(hub, station):
    station.export(hub.inbox)
    (hub.inbox / NAMES[1]).unlink()
    problem = hub.take(4)
    assert (problem.code, problem.files, problem.first) == ("carried-files-missing", 1, NAMES[1])
    hub.watch(hub.inbox)  # a restart
    assert hub.take(4) == problem
    station.export(hub.inbox)
    assert hub.take(9) is None and hub.files() == FILES


def test_damaged_checksums_hold_carried_files_back_but_not_this_hours(hub, station):
    station.export(hub.inbox)
    (sums,) = hub.inbox.glob("*.sha256")
    sums.write_text("".join(sums.read_text().splitlines(keepends=True)[:2]))
    live = {tec_name(f"{datetime.now(UTC):%Y%m%d%H}0000"): tec()}
    (hub.inbox / next(iter(live))).write_bytes(tec())
    assert hub.take(1).code == "checksums-damaged" and hub.files() == live
    station.export(hub.inbox)
    assert hub.take(6) is None and hub.files() == FILES | live


def test_old_files_wait_for_their_checksums_while_more_are_coming(
    tmp_path, hub, station, monkeypatch
):
    station.export(stick := tmp_path / "stick")
    flip(stick / NAMES[0])
    hub.inbox.mkdir()
    hub.watch(hub.inbox, settle_time=2, give_up_time=120)
    real, ahead_s = time.monotonic, [0]
    monkeypatch.setattr(time, "monotonic", lambda: real() + ahead_s[0])
    for path in sorted(stick.iterdir(), key=lambda path: (path.suffix != ".TEC", path)):
        shutil.copy(path, hub.inbox)
        hub.source.scan()
        ahead_s[0] += 1.5
    ahead_s[0] += 120
    hub.take(5)
    assert set(hub.files()) == set(NAMES[1:])


def test_checksums_that_come_too_late_still_tell_of_damage(tmp_path, hub, station):
    station.export(stick := tmp_path / "stick")
    flip(stick / NAMES[0])
    shutil.copytree(stick, hub.inbox, ignore=shutil.ignore_patterns("*.sha256"))
    hub.take(5)
    shutil.copy(next(stick.glob("*.sha256")), hub.inbox)
    problem = hub.take(5)
    assert (problem.code, problem.first) == ("carried-files-differ", NAMES[0])


@pytest.mark.parametrize("source", ["", "out"])
def test_read_only_stick_is_taken_once_and_is_no_problem(hub, station, disk, source):
    station.export(disk.view / "out")
    with disk.read_only():
        hub.watch(disk.view / source)
        assert hub.take(5) is None
    assert hub.files() == FILES and hub.intake.counts.total() == 5


def test_subfolder_gives_only_what_its_checksums_list_and_no_link_is_followed(
    tmp_path, hub, station
):
    hub.inbox.mkdir()
    station.export(hub.inbox / "carried")
    (stray := hub.inbox / "carried" / tec_name("20250322000000")).write_bytes(tec())
    Sender(tmp_path / "other", {tec_name("20250323000000"): tec()}).export(tmp_path / "elsewhere")
    (hub.inbox / "link").symlink_to(tmp_path / "elsewhere")
    assert hub.take(5) is None and hub.files() == FILES and stray.exists()
