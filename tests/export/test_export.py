"""`acquisd export`, at the station."""

import errno
import itertools
import os
import shutil
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from acquisd.config.links import Destination
from acquisd.config.retention import Retention
from acquisd.formats.names import parse_name
from acquisd.storage import durable
from acquisd.storage.archive.store import Archive
from acquisd.storage.export import copying, medium
from acquisd.storage.retention.candidates import Candidates
from acquisd.storage.retention.housekeeping import Housekeeper
from tests import needs
from tests.delivery.sending import running, until
from tests.export.carrying import FILES, NAMES, NODE, Sender, checked_by_coreutils, flip, products
from tests.hub.made_files import tec, tec_name

NOBODY = 65534
MARK = "--mark-delivered"
LATER = {tec_name("20250322000000"): tec(33.0)}
NAV = {"fkt_0800.25n": b"orbits"}


@pytest.fixture
def station(tmp_path):
    return Sender(tmp_path)


@pytest.fixture
def stick(tmp_path):
    return tmp_path / "stick"


def meanwhile(monkeypatch, operation, action, *, count=3):
    """Acts just before the so-manieth such operation on the disk."""
    real, calls = getattr(durable, operation), itertools.count(1)

    def replaced(*arguments):
        if next(calls) == count:
            action()
        real(*arguments)

    monkeypatch.setattr(durable, operation, replaced)


def failing(number):
    def fail():
        raise OSError(number, os.strerror(number))

    return fail


def test_copy_passes_sha256sum_and_the_queue_clears_only_when_asked(station, stick):
    station.publish(NAV)  # which the destination does not take
    assert station.export(stick)[0] == 0
    assert products(stick) == FILES and checked_by_coreutils(stick) == set(FILES)
    assert station.waiting() == 5
    assert station.export(stick, MARK)[0] == 0
    assert station.waiting() == 0
    status, words = station.export(stick.with_name("next"), MARK)
    assert (status, products(stick.with_name("next"))) == (0, {}) and "No file is waiting" in words


async def test_backlog_of_a_running_outbox_clears(station, stick, archive):
    destination = Destination(**NODE)
    async with running(archive, destination) as outbox:
        keeper = Housekeeper(archive, station.data_dir, Retention(), [destination], outbox.wake)
        await keeper.do_what_is_due()
        await until(lambda: outbox.status()[0].waiting_files == 5, "the backlog")
        assert station.export(stick, MARK)[0] == 0
        await keeper.do_what_is_due()
        await until(lambda: outbox.status()[0].waiting_files == 0, "an empty queue")


async def test_refusal_is_no_problem_once_its_file_is_exported(tmp_path, station, stick, archive):
    (tmp_path / "share").mkdir()
    path = archive.path(parse_name(NAMES[0]))
    async with running(archive, Destination(name="node", url=f"file://{tmp_path}/share")) as outbox:
        flip(path)
        await outbox.drained()
        assert outbox.status()[0].problem.code == "not-delivered"
        flip(path)
        assert station.export(stick, MARK)[0] == 0
        await outbox.drained()
        assert outbox.status()[0].conditions() == []


def test_one_stick_clears_only_the_queue_that_is_named(tmp_path, stick):
    other = NODE | {"name": "orbits", "products": ["tec", "nav"]}
    station = Sender(tmp_path, FILES | NAV, destinations=[NODE, other])
    for options in ([MARK], ["--destination", "nod"]):
        status, words = station.export(stick, *options)
        assert status == 2 and "node, orbits" in words and not stick.exists()
    assert station.export(stick, "--destination", "node", MARK)[0] == 0
    assert (products(stick), station.waiting(), station.waiting("orbits")) == (FILES, 0, 5)
    assert station.export(tmp_path / "all")[0] == 0
    assert products(tmp_path / "all") == FILES | NAV


def test_station_without_destinations_exports_each_file_once_and_may_then_delete_it(tmp_path):
    station = Sender(tmp_path, FILES | NAV, destinations=[])
    assert station.export(tmp_path / "first", MARK)[0] == 0
    station.publish(LATER)
    with closing(Archive(station.data_dir)) as archive:
        precious = Candidates(archive.catalogue, []).oldest(undelivered=True)
    assert [str(entry.name) for entry in precious] == list(LATER)
    assert station.run("resend", "--from", "2025-03-21T01", "--products", "tec")[0] == 0
    assert station.export(tmp_path / "second", MARK)[0] == 0
    assert products(tmp_path / "first") == FILES | NAV
    assert set(products(tmp_path / "second")) == {NAMES[1], *LATER}


def test_hub_exports_what_it_has_to_relay_but_not_into_its_own_source(tmp_path, stick):
    (inbox := tmp_path / "inbox").mkdir()
    hub = Sender(tmp_path, sources=[{"url": inbox.as_uri()}])
    assert hub.export(inbox / "out", MARK)[0] == 1 and hub.waiting() == 5
    assert hub.export(stick, MARK)[0] == 0
    assert (products(stick), hub.waiting()) == (FILES, 0)


def test_second_export_adds_and_mends_and_rewrites_nothing_else(station, stick):
    station.export(stick)
    flip(stick / NAMES[0])
    (stick / NAMES[1]).unlink()
    inode = (stick / NAMES[2]).stat().st_ino
    station.publish(LATER)
    assert station.export(stick, MARK)[0] == 0
    assert products(stick) == FILES | LATER and checked_by_coreutils(stick) == {*FILES, *LATER}
    assert (stick / NAMES[2]).stat().st_ino == inode and station.waiting() == 0


@pytest.mark.parametrize("is_listed", [True, False])
def test_another_senders_file_of_the_same_name_is_left_alone(tmp_path, station, stick, is_listed):
    Sender(tmp_path / "other", {NAMES[0]: b"theirs"}).export(stick)
    if not is_listed:
        next(stick.glob("*.sha256")).unlink()
    status, words = station.export(stick, MARK)
    assert status == 1 and NAMES[0] in words and "another folder" in words
    assert products(stick) == FILES | {NAMES[0]: b"theirs"} and station.waiting() == 1


def test_damaged_or_lost_archived_files_are_named_and_hold_up_no_other(station, stick):
    first, second = (station.data_dir / "archive" / parse_name(n).archive_path() for n in NAMES[:2])
    flip(first)
    second.unlink()
    status, words = station.export(stick, MARK)
    assert status == 1 and f"{first} has changed" in words and f"{second} cannot be read" in words
    assert checked_by_coreutils(stick) == set(products(stick)) == set(NAMES[2:])
    assert station.waiting() == 2 and not list(stick.glob(".*"))


def test_file_published_meanwhile_is_not_marked(station, stick, monkeypatch):
    meanwhile(monkeypatch, "append", lambda: station.publish(LATER))
    status, words = station.export(stick, MARK)
    assert (status, products(stick), station.waiting()) == (0, FILES, 1)
    assert "Still waiting: 1" in words


def test_full_stick_carries_what_fits_and_the_next_one_the_rest(tmp_path, disk):
    files = {name: os.urandom(100_000) for name in NAMES}
    station, ballast = Sender(tmp_path, files), disk.fill()
    os.truncate(ballast, ballast.stat().st_size - 250_000)
    status, words = station.export(disk.view / "out", MARK)
    assert status == 1 and "is full" in words and station.waiting() == 3
    assert checked_by_coreutils(disk.view / "out") == set(NAMES[:2])
    assert station.export(tmp_path / "next", MARK)[0] == 0
    assert products(disk.view / "out") | products(tmp_path / "next") == files


def test_read_only_stick_is_named(station, disk):
    with disk.read_only() as reason:
        status, words = station.export(disk.view / "out", MARK)
    assert status == 1 and reason in words and station.waiting() == 5


def test_stick_that_is_pulled_out_marks_nothing(station, stick, monkeypatch):
    monkeypatch.setattr(copying, "BATCH_FILES", 2)
    meanwhile(monkeypatch, "append", failing(errno.EIO), count=5)
    status, words = station.export(stick, MARK)
    assert status == 1 and "Input/output error" in words and station.waiting() == 5


def test_folder_left_behind_by_an_unmounted_stick_gets_nothing_marked(station, disk, monkeypatch):
    unmount = [*disk.prefix, "umount", "--lazy", "/" / disk.view.relative_to(disk.view.parents[-4])]
    (unmount[-1] / "out").mkdir()
    meanwhile(monkeypatch, "truncate", lambda: subprocess.run(unmount, check=True))
    status, words = station.export(disk.view / "out", MARK)
    assert status == 1 and "no longer mounted" in words and station.waiting() == 5


def test_file_that_vanishes_from_the_stick_is_not_marked(station, stick, monkeypatch):
    meanwhile(monkeypatch, "rename", lambda: (stick / NAMES[0]).unlink())
    status, words = station.export(stick, MARK)
    assert status == 1 and f"{NAMES[0]} vanished" in words and station.waiting() == 1


def test_place_where_no_stick_is_mounted_is_refused(tmp_path, station, monkeypatch):
    for name in ("media/usb", "usb"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "link").symlink_to(station.data_dir)
    (tmp_path / "fstab").write_text(f"# a stick\nLABEL=GPS {tmp_path}/usb vfat noauto,user 0 0\n")
    monkeypatch.setattr(medium, "MOUNT_PLACES", [tmp_path / "media"])
    monkeypatch.setattr(medium, "FSTAB", tmp_path / "fstab")
    for place, cause in {
        "media/usb": "Nothing is mounted",
        "usb/out": "Nothing is mounted",
        "absent/out": "There is no folder",
        "station/out": "is inside",
        "link/archive": "is inside",
    }.items():
        status, words = station.export(tmp_path / place, MARK)
        assert status == 1 and cause in words, place
    assert station.waiting() == 5 and not list(tmp_path.rglob("*.sha256"))


def test_export_to_the_stations_own_disk_says_so_and_leaves_retention_its_floor(tmp_path, stick):
    assert "same disk" in Sender(tmp_path / "roomy").export(stick)[1]
    floor_mb = shutil.disk_usage(tmp_path).total // 10**6
    station = Sender(tmp_path, retention={"min_free_mb": floor_mb})
    assert "is full" in station.export(tmp_path / "out", MARK)[1] and station.waiting() == 5


@pytest.mark.parametrize("victim", [f".{NAMES[2]}.part", NAMES[0], "*.sha256"])
def test_stick_that_returns_other_bytes_marks_nothing(station, stick, monkeypatch, victim):
    """One of false capacity overwrites what was sound a moment before."""
    monkeypatch.setattr(copying, "BATCH_FILES", 2)
    meanwhile(monkeypatch, "append", lambda: flip(next(stick.glob(victim))), count=5)
    status, words = station.export(stick, MARK)
    assert status == 1 and "other bytes" in words and station.waiting() == 5


def test_read_back_comes_from_the_medium_and_not_from_the_cache(tmp_path):
    def fetched_bytes():
        with open("/proc/thread-self/io") as counts:  # noqa: PTH123
            return int(dict(line.split(": ") for line in counts)["read_bytes"])

    durable.write_file(path := tmp_path / "file", [os.urandom(1 << 20)])
    before = fetched_bytes()
    subprocess.run([needs.program("dd"), f"if={path}", "iflag=nocache", "count=0", "status=none"])
    path.read_bytes()
    if fetched_bytes() == before:
        pytest.skip("needs a temporary folder on a disk whose reads the kernel counts")
    before = fetched_bytes()
    medium.stored_sha256(path)
    assert fetched_bytes() - before >= 1 << 20


def test_root_writes_its_own_stick_and_leaves_the_data_to_their_owner(monkeypatch):
    if os.geteuid():
        pytest.skip("needs root")
    with tempfile.TemporaryDirectory() as top:  # pytest's folders are closed to other users
        (top := Path(top)).chmod(0o755)
        station, owners = Sender(top), set()
        for path in (station.data_dir, *station.data_dir.rglob("*")):
            os.chown(path, NOBODY, NOBODY)
        (top / "stick").mkdir(0o700)

        def note_owners():
            owners.update(path.stat().st_uid for path in station.data_dir.rglob("*"))

        meanwhile(monkeypatch, "append", note_owners)
        assert station.export(top / "stick", MARK)[0] == 0
        note_owners()
        assert (products(top / "stick"), station.waiting(), owners) == (FILES, 0, {NOBODY})


class Killed(BaseException):
    pass


def test_kill_at_any_step_marks_nothing_unsafe_and_the_next_run_finishes(tmp_path, monkeypatch):
    files, steps_left = dict(list(FILES.items())[:2]), [0]
    station, unsynced = Sender(tmp_path, files), set()
    monkeypatch.setattr(copying, "BATCH_FILES", 1)

    def mortal(operation, real):
        def step(path, *rest):
            steps_left[0] -= steps_left[0] != 0  # the dead tidy nothing up
            if not steps_left[0]:
                raise Killed
            real(path, *rest)
            if operation == "sync":
                unsynced.discard(path)
            elif operation != "remove":
                unsynced.add(path if operation in ("append", "truncate") else path.parent)

        return step

    for name in ("append", "truncate", "sync", "rename", "remove", "make_folder"):
        monkeypatch.setattr(durable, name, mortal(name, getattr(durable, name)))
    for count in itertools.count(1):
        stick, steps_left[0] = tmp_path / f"stick-{count}", count
        unsynced.clear()
        try:
            station.export(stick, MARK)
            break
        except Killed:
            steps_left[0] = -1
        lines = "".join(path.read_text() for path in stick.glob("*.sha256"))
        assert all(files[n] == content and n in lines for n, content in products(stick).items())
        assert station.export(stick)[0] == 0
        assert checked_by_coreutils(stick) == set(files) and not list(stick.glob(".*"))
    steps_left[0] = -1
    assert count > 15 and not unsynced and station.waiting() == 0


def test_long_backlog_is_spread_over_folders_that_fat_can_hold(station, stick, monkeypatch):
    monkeypatch.setattr(copying, "FILES_PER_FOLDER", 2)
    station.export(stick)
    station.publish(LATER)
    assert station.export(stick, MARK)[0] == 0
    folders = stick, stick / "part-002", stick / "part-003"
    assert [len(checked_by_coreutils(folder)) for folder in folders] == [2, 2, 2]
    assert products(stick) == FILES | LATER
