import asyncio
import errno
import threading

import pytest

from acquisd.delivery.transports.contract import LinkError
from acquisd.delivery.transports.folder import FolderTransport
from acquisd.formats.names import parse_name
from acquisd.storage import durable
from acquisd.storage.archive.store import Archive
from acquisd.tasks import Worker
from tests.delivery.sending import (
    DAILY,
    HOURLY,
    NAV,
    TEC,
    contents,
    deliver,
    publish,
    running,
    to,
    until,
)
from tests.needs import PATIENCE_S

FILES = {HOURLY: b"hour", DAILY: b"day", TEC: b"tec", NAV: b"orbits"}


@pytest.fixture
def share(tmp_path):
    return tmp_path / "share"


async def test_file_published_while_running_is_delivered(archive, share):
    async with running(archive, to(share.as_uri())) as outbox:
        await outbox.drained()
        publish(archive, {TEC: b"tec"})
        outbox.wake()
        await until((share / TEC).exists, "the file")
    assert contents(share) == {TEC: b"tec"}


async def test_destination_gets_only_the_products_it_asks_for(archive, share):
    publish(archive, FILES)
    await deliver(archive, to(share.as_uri(), products=["tec", "nav"]))
    assert contents(share) == {TEC: b"tec", NAV: b"orbits"}


async def test_dead_destinations_hold_up_no_other(archive, share, tmp_path, broker):
    broker.stop()
    (tmp_path / "blocked").touch()
    publish(archive, FILES)
    dead = [to(broker.url, "broker"), to((tmp_path / "blocked").as_uri(), "blocked")]
    async with running(archive, *dead, to(share.as_uri())) as outbox:
        await until(lambda: all(s.problem for s in outbox.status()[:2]), "two problems")
        # No file waits before the queue is open, either.
        await until(lambda: outbox.status()[2].last_success_unix_s, "the first delivery")
        await until(lambda: [s.waiting_files for s in outbox.status()] == [4, 4, 0], "delivery")
        assert f"Cannot reach {broker.url}" in str(outbox.status()[0].problem)
    assert contents(share) == FILES


async def test_restart_sends_what_was_waiting_and_nothing_twice(archive, share):
    publish(archive, {TEC: b"tec"})
    await deliver(archive, to(share.as_uri()))
    (share / TEC).unlink()
    share.rmdir()
    share.touch()
    publish(archive, {HOURLY: b"hour"})
    async with running(archive, to(share.as_uri())) as outbox:
        await until(lambda: outbox.status()[0].problem, "a failure")
    archive.close()
    share.unlink()

    reopened = Archive(archive.folder.parent)
    await deliver(reopened, to(share.as_uri()))
    reopened.close()
    assert contents(share) == {HOURLY: b"hour"}


async def test_other_content_in_the_folder_is_never_overwritten(archive, share):
    share.mkdir()
    (share / TEC).write_bytes(b"theirs")
    publish(archive, FILES)
    status = await deliver(archive, to(share.as_uri()))
    assert status.refused_files == 1
    assert contents(share) == {**FILES, TEC: b"theirs"}


async def test_refusal_is_a_problem_until_the_next_delivery_and_stays_counted(archive, share):
    publish(archive, {TEC: b"tec"})
    archive.path(parse_name(TEC)).unlink()
    async with running(archive, to(share.as_uri())) as outbox:
        await outbox.drained()
        assert TEC in str(outbox.status()[0].problem)
        publish(archive, {HOURLY: b"hour"})
        await outbox.drained()
        assert (outbox.status()[0].problem, outbox.status()[0].refused_files) == (None, 1)


async def test_damaged_file_does_not_spread_and_goes_once_restored(archive, share):
    publish(archive, {TEC: b"tec", HOURLY: b"hour"})
    archive.path(parse_name(TEC)).write_bytes(b"rot")
    await deliver(archive, to(share.as_uri()))
    assert contents(share) == {HOURLY: b"hour"}
    archive.path(parse_name(TEC)).write_bytes(b"tec")
    await deliver(archive, to(share.as_uri()))
    assert contents(share) == {HOURLY: b"hour", TEC: b"tec"}


async def test_copy_that_breaks_off_leaves_nothing_behind(archive, share, monkeypatch):
    def fill_disk(path, data):
        path.write_bytes(data[:1])
        raise OSError(errno.ENOSPC, "No space left on device")

    publish(archive, FILES)
    with monkeypatch.context() as patch:
        patch.setattr(durable, "append", fill_disk)
        with pytest.raises(OSError, match="No space left"):
            name = parse_name(TEC)
            transport = FolderTransport(to(share.as_uri()), Worker())
            await transport.send(archive.catalogue.find(name), archive.path(name))
    assert contents(share) == {}


async def test_share_that_hangs_is_reported_and_given_no_more_work():
    worker, release, calls = Worker(), threading.Event(), []
    with pytest.raises(LinkError, match="stuck"):
        await worker.call(release.wait, 0, LinkError("stuck"))
    with pytest.raises(LinkError, match="stuck"):
        await worker.call(lambda: calls.append(1), 0.3, LinkError("stuck"))
    release.set()
    assert calls == []
    await worker.call(lambda: calls.append(2), PATIENCE_S, LinkError("stuck"))
    assert calls == [2]


async def test_worker_keeps_one_thread_until_it_is_dropped():
    worker = Worker()
    first, second = [
        await worker.call(threading.current_thread, PATIENCE_S, LinkError("stuck")) for _ in "12"
    ]
    assert first is second
    del worker
    await asyncio.to_thread(first.join, PATIENCE_S)
    assert not first.is_alive()


async def test_conflict_outlasts_a_restart_and_ends_when_a_later_version_arrives(archive, share):
    share.mkdir()
    (share / TEC).write_bytes(b"theirs")
    publish(archive, FILES)
    await deliver(archive, to(share.as_uri()))
    async with running(archive, to(share.as_uri())) as outbox:
        await outbox.drained()
        assert outbox.status()[0].problem.code == "files-in-conflict"
        publish(archive, {TEC.replace("L21", "L22"): b"again"})
        await outbox.drained()
        assert outbox.status()[0].problem is None
