import itertools
from contextlib import closing

import pytest

from acquisd.conditions.condition import Words
from acquisd.formats.names import parse_name
from acquisd.storage import durable
from acquisd.storage.archive.store import Archive, Outcome

NAME = parse_name("FKT_GPS01_DDD_L21_01H_20080503100000.TEC")
PLACE = f"FKT/GPS01/FKT_GPS01_DDD_L21_01H/20080503/{NAME}"


class Crash(BaseException):
    """Passes every `except Exception`, as a kill does."""


def files(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def fail_operation(patch, number, failure):
    count = itertools.count()

    def guarded(operation):
        def call(*arguments):
            if next(count) == number:
                raise failure
            return operation(*arguments)

        return call

    for name in ("append", "truncate", "sync", "rename", "remove", "make_folder"):
        patch.setattr(durable, name, guarded(getattr(durable, name)))


def test_file_is_kept_once_under_station_dataset_and_day(archive):
    assert archive.publish(NAME, [b"a", b"b"]) is Outcome.NEW
    assert archive.publish(NAME, [b"ab"]) is Outcome.DUPLICATE
    assert files(archive.folder) == {PLACE: b"ab"}


def test_other_content_under_a_known_name_is_kept_aside_once(archive):
    archive.publish(NAME, [b"first"])
    assert [archive.publish(NAME, [b"second"]) for _ in range(2)] == [Outcome.CONFLICT] * 2
    assert files(archive.folder) == {PLACE: b"first"}
    kept, reason = sorted(archive.aside_folder.iterdir())
    assert kept.read_bytes() == b"second"
    assert "other content" in reason.read_text()


def test_deleted_file_can_come_back_only_as_it_was(archive):
    archive.publish(NAME, [b"first"])
    archive.path(NAME).unlink()
    assert archive.has(NAME)
    assert archive.publish(NAME, [b"second"]) is Outcome.CONFLICT
    archive.publish(NAME, [b"first"])
    assert files(archive.folder) == {PLACE: b"first"}


def test_claimed_name_cannot_lead_out_of_the_aside_folder(archive, tmp_path):
    (tmp_path / "file").write_bytes(b"x")
    kept = archive.set_aside("../up", tmp_path / "file", Words("bad", "坏"))
    assert kept.parent == archive.aside_folder


@pytest.mark.parametrize("failure", [OSError, Crash])
def test_failure_at_any_step_leaves_the_file_whole_and_catalogued_or_absent(
    tmp_path, monkeypatch, failure
):
    for number in itertools.count():
        data_dir = tmp_path / str(number)
        with closing(Archive(data_dir)) as archive, monkeypatch.context() as patch:
            fail_operation(patch, number, failure)
            try:
                archive.publish(NAME, [b"a", b"b"])
                break
            except failure:
                pass
        with closing(Archive(data_dir)) as archive:
            assert files(archive.folder) == ({PLACE: b"ab"} if archive.catalogue.find(NAME) else {})
            archive.publish(NAME, [b"ab"])
            assert files(archive.folder) == {PLACE: b"ab"}
    assert number > 5
