"""Many files at once, and hubs that share them."""

import asyncio
import errno
import hashlib
import os
import tempfile
import threading
from contextlib import closing, suppress
from pathlib import Path

import pytest

from acquisd.config.hub import HubConfig
from acquisd.config.links import Source
from acquisd.delivery.messages import Head, Reply, decode, encode
from acquisd.delivery.transports.broker import connect
from acquisd.formats.names import parse_name
from acquisd.hub.intake import mqtt_chunks
from acquisd.hub.intake.admission import Admission
from acquisd.hub.intake.mqtt_source import MqttSource
from acquisd.hub.intake.storing import Intake
from acquisd.hub.intake.transfers import Chunk, Transfers
from acquisd.storage import durable
from acquisd.storage.archive import store as archive_module
from acquisd.storage.archive.store import Archive
from acquisd.tasks import run_together
from tests.delivery.sending import HOURLY, TEC, deliver, publish, to, until
from tests.endurance.failing_disk import Crash, FailingDisk
from tests.needs import PATIENCE_S

CONFIG = HubConfig(data_dir="data", sources=[{"url": "file:///in"}])


def tec_of_hour(hour):
    return TEC.replace("032100", f"0321{hour:02d}")


def transfers_of(archive):
    intake = Intake(archive, Admission(CONFIG), lambda: None)
    return Transfers(archive.folder.parent / "transfers", intake)


def arrive(transfers, files):
    def chunk(number, name, data):
        head = Head(name=name, size_bytes=len(data), sha256=hashlib.sha256(data).hexdigest())
        return Chunk(f"node-{number}", head, data)

    return transfers.receive([chunk(number, *file) for number, file in enumerate(files)])


def test_each_file_of_a_batch_gets_its_own_verdict(archive, real_products, monkeypatch):
    tec, transfers, append = real_products[TEC], transfers_of(archive), durable.append
    files = [(tec_of_hour(hour), tec) for hour in (0, 1, 2, 2)]
    files += [(tec_of_hour(3), tec[:50]), (tec_of_hour(2), tec[:4] + b"X" + tec[5:])]
    arrivals = arrive(transfers, files)

    def fail_for_one(path, data):
        if tec_of_hour(1) in path.name:
            raise OSError(errno.EIO, "Input/output error")
        append(path, data)

    monkeypatch.setattr(durable, "append", fail_for_one)
    good, unwritten, first, again, cut, rival = transfers.finish(arrivals)
    assert (good.state, unwritten.errno, cut.state) == ("stored", errno.EIO, "refused")
    assert first == again and {first.state, rival.state} == {"stored", "refused"}
    held = {p.name: p.read_bytes() for p in archive.folder.rglob("*") if p.is_file()}
    assert held == dict([files[0], files[2 if first.state == "stored" else 5]])
    assert {str(entry.name) for entry, _ in archive.catalogue.entries()} == set(held)


@pytest.fixture
def in_memory():
    """Where SQLite's own syncs cost nothing."""
    with tempfile.TemporaryDirectory(
        dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    ) as name:
        yield Path(name)


@pytest.mark.parametrize("names_survive", [False, True])
def test_power_cut_anywhere_in_a_batch_loses_no_acknowledged_file(
    in_memory, real_products, monkeypatch, names_survive
):
    monkeypatch.setattr(archive_module, "WRITING_THREADS", 1)  # so that each trial repeats
    files = {tec_of_hour(hour): real_products[TEC] for hour in range(2)}
    for operation in range(1, 200):
        (folder := in_memory / str(operation)).mkdir()
        answers = []
        with monkeypatch.context() as patch:
            disk = FailingDisk(folder, patch, None)
            disk.fail_at(None)
            with closing(Archive(folder)) as archive, suppress(Crash):
                arrivals = arrive(transfers := transfers_of(archive), files.items())
                disk.fail_at(operation)
                answers = transfers.finish(arrivals)
            disk.fail_at(None)
            disk.lose_power(names_survive=names_survive)
        with closing(Archive(folder)) as archive:
            held = {p.name: p.read_bytes() for p in archive.folder.rglob("*") if p.is_file()}
            assert {str(entry.name) for entry, _ in archive.catalogue.entries()} == set(held)
        assert held.items() <= files.items()
        if answers:
            break
    assert operation > 10 and held == files
    assert [answer.state for answer in answers] == ["stored"] * 2


async def test_every_sender_is_answered_while_a_file_waits_for_the_disk(
    archive, tmp_path, broker, real_products, monkeypatch
):
    url, hourly = f"{broker.url}/fair", real_products[HOURLY]
    is_stuck, is_freed = threading.Event(), threading.Event()

    checks = []

    def stuck(*arguments):
        checks.append(arguments)
        is_stuck.set()
        is_freed.wait(PATIENCE_S)

    async def send(centre):
        publish(archive, {TEC: real_products[TEC]})
        first = asyncio.create_task(deliver(archive, to(url)))
        await until(is_stuck.is_set, "the first file to reach the disk")
        head = Head(name=HOURLY, size_bytes=len(hourly), sha256="0" * 64, request=1)
        async with connect(Source(url=url), "other") as other:
            await other.subscribe("fair/node-b/reply")
            await other.publish("fair/node-b/chunk/any", encode(head, hourly[:100]))
            reply, _ = decode(Reply, (await other.receive())[1])
            await other.subscribe("fair/FKT/reply")
            for _ in range(2):  # the real sender answers each, and so draws the next
                hold_on, _ = decode(Reply, (await other.receive())[1])
                assert (hold_on.state, hold_on.offset) == ("send", 95)
        assert (reply.state, reply.offset, first.done()) == ("send", 100, False)
        is_freed.set()
        await first
        assert len(checks) == 1
        assert centre.path(parse_name(TEC)).read_bytes() == real_products[TEC]

    monkeypatch.setattr(Intake, "check", stuck)
    monkeypatch.setattr(mqtt_chunks, "HOLD_ON_S", 0.05)
    with closing(Archive(tmp_path / "centre")) as centre:
        source = MqttSource(
            Source(url=url), Admission(CONFIG), transfers_of(centre), "hub-a", False
        )
        async with asyncio.timeout(PATIENCE_S):
            await run_together(source.run(), send(centre))


async def test_two_hubs_share_whole_files_and_one_takes_all_when_the_other_dies(
    archive, broker, start_hub, real_products
):
    url = f"{broker.url}/shared"
    one, two = [start_hub(n, sources=[{"url": url, "share": "centre"}]) for n in ("hub-a", "hub-b")]
    files = {tec_of_hour(hour): real_products[TEC] for hour in range(7)}
    files[HOURLY] = real_products[HOURLY]  # of several chunks
    publish(archive, files)
    await deliver(archive, to(url))
    assert one.archived() | two.archived() == files
    assert one.archived() and two.archived() and not one.archived().keys() & two.archived().keys()

    two.kill()
    later = {tec_of_hour(hour): real_products[TEC] for hour in range(7, 13)}
    publish(archive, later)
    await deliver(archive, to(url))
    assert later.items() <= one.archived().items()


@pytest.mark.parametrize(
    ("url", "share", "message"),
    [("mqtt://host", "a/b", "will not do"), ("file:///in", "centre", "only for mqtt")],
)
def test_share_must_be_one_word_on_a_broker(url, share, message):
    with pytest.raises(ValueError, match=message):
        Source(url=url, share=share)
