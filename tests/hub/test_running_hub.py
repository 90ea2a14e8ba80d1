"""A whole hub in this process, so that its disk and its limits can be changed."""

import asyncio
import errno
import hashlib
import json
import os
from contextlib import asynccontextmanager

import aiomqtt
import pytest
from aiohttp import ClientError, ClientSession

from acquisd.config.hub import HubConfig
from acquisd.errors import AcquisdError
from acquisd.hub import daemon
from acquisd.hub.intake import admission
from acquisd.storage import durable
from tests import needs
from tests.delivery.sending import HOURLY, TEC, deliver, publish, running, to, until


@pytest.fixture
def centre(tmp_path, monkeypatch):
    monkeypatch.setattr(daemon, "ALARM_CHECK_S", 0.05)
    return tmp_path / "centre"


@asynccontextmanager
async def hub_on(data_dir, url, **keys):
    """Gives a function that waits for /healthz to give a code and words, and returns its text."""
    listen = f"127.0.0.1:{needs.free_port()}"
    source = {"url": url, "settle_time": 0} if url.startswith("file") else {"url": url}
    config = HubConfig(data_dir=data_dir, sources=[source], monitor={"listen": listen}, **keys)
    task = asyncio.create_task(daemon.run_hub(config))

    async def health(code=None, words=""):
        while not task.done():
            try:
                async with ClientSession() as web, web.get(f"http://{listen}/healthz") as answer:
                    if code in (None, answer.status) and words in (text := await answer.text()):
                        return text
            except ClientError:
                pass
            await asyncio.sleep(0.05)
        return task.result()

    try:
        async with asyncio.timeout(needs.PATIENCE_S):
            await health()
            yield health
    finally:
        task.cancel()
        await asyncio.wait([task])


def archived(data_dir):
    return {p.name: p.read_bytes() for p in data_dir.glob("archive/**/[!.]*") if p.is_file()}


async def test_conflict_is_an_alarm_over_a_restart_until_the_file_is_removed(
    centre, tmp_path, real_products
):
    inbox, tec = tmp_path / "inbox", real_products[TEC]
    other = tec[:4] + b"X" + tec[5:]

    async def upload(content):
        durable.write_file(inbox / TEC, [content])
        await until(lambda: not (inbox / TEC).exists(), "the file to be taken")

    async with hub_on(centre, inbox.as_uri()) as health:
        await upload(tec)
        await upload(tec)
        assert not (centre / "aside").exists()
        await upload(other)
        await health(503, TEC)
    async with hub_on(centre, inbox.as_uri()) as health:
        assert "other content" in await health()
        (kept,) = [path for path in centre.glob("aside/*") if path.suffix != ".txt"]
        assert kept.read_bytes() == other
        kept.unlink()
        await health(200)
    assert archived(centre) == {TEC: tec}


async def test_second_hub_on_the_same_folder_is_refused(centre, tmp_path):
    async with hub_on(centre, (tmp_path / "one").as_uri()):
        with pytest.raises(AcquisdError, match="Another acquisd is running"):
            async with hub_on(centre, (tmp_path / "two").as_uri()):
                pass


@pytest.mark.parametrize(("operation", "code"), [("append", errno.ENOSPC), ("rename", errno.EROFS)])
async def test_failing_disk_gives_no_receipt_and_needs_no_restart(
    centre, broker, archive, real_products, monkeypatch, operation, code
):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    publish(archive, real_products)
    async with hub_on(centre, broker.url) as health:
        monkeypatch.setattr(durable, operation, fail)
        async with running(archive, to(broker.url)) as outbox:
            await health(503, os.strerror(code))
            await until(lambda: "its disk" in str(outbox.status()[0].problem), "the answer")
            assert (outbox.status()[0].waiting_files, archived(centre)) == (4, {})
            monkeypatch.undo()
            await outbox.drained()
        await health(200)
    assert archived(centre) == real_products


@pytest.mark.parametrize(
    ("keys", "files_per_hour", "reason", "waiting"),
    [({"stations": ["SAY"]}, 3600, "does not take station FKT", 4), ({}, 2, "over its 2 files", 2)],
)
async def test_backlog_of_a_station_that_is_held_back_arrives_once_it_is_let_in(
    centre, broker, archive, real_products, monkeypatch, keys, files_per_hour, reason, waiting
):
    monkeypatch.setattr(admission, "FILES_PER_HOUR", files_per_hour)
    publish(archive, real_products)
    async with running(archive, to(broker.url)) as outbox:
        async with hub_on(centre, broker.url, **keys):
            await until(lambda: reason in str(outbox.status()[0].problem), "the reason")
            assert outbox.status()[0].waiting_files == waiting
        monkeypatch.undo()
        async with hub_on(centre, broker.url):
            await outbox.drained()
    assert archived(centre) == real_products


async def test_another_stations_file_is_refused_and_holds_up_nothing(
    centre, broker, archive, real_products
):
    publish(archive, {**real_products, HOURLY.replace("FKT", "SAY"): real_products[HOURLY]})
    async with hub_on(centre, broker.url):
        assert (await deliver(archive, to(broker.url))).refused_files == 1
    assert archived(centre) == real_products


async def test_node_holds_its_files_over_a_restart_until_the_centre_is_there(
    centre, broker, tmp_path, real_products
):
    inbox, node = tmp_path / "inbox", tmp_path / "node"
    keys = {"name": "node", "destinations": [to(broker.url, "centre")]}
    for name, content in real_products.items():
        durable.write_file(inbox / name, [content])
    async with hub_on(node, inbox.as_uri(), **keys):
        await until(lambda: not any(inbox.iterdir()), "the files to be taken")
    async with hub_on(node, inbox.as_uri(), **keys), hub_on(centre, broker.url, relays=["node"]):
        await until(lambda: archived(centre) == real_products, "the relay")


async def test_many_stations_that_send_an_hour_at_once_are_all_served(
    centre, broker, real_products
):
    """benchmarks/hub_scale.py is the full form. Here the stations share a connection."""
    codes = [f"S{number:03d}" for number in range(30)]
    replies = {code: asyncio.Queue() for code in codes}
    sent = {}

    async def listen(client):
        async for message in client.messages:
            replies[message.topic.value.split("/")[1]].put_nowait(json.loads(message.payload))

    async def station(client, code):
        for name in (HOURLY, TEC):
            content = real_products[name].replace(b"FKT\0", code.encode(), 1)
            content = content.replace(b"\nFKT ", b"\n" + code.encode(), 1)  # the marker
            sent[name := name.replace("FKT", code)] = content
            sha256 = hashlib.sha256(content).hexdigest()
            head = {"name": name, "size_bytes": len(content), "sha256": sha256, "request": 1}
            topic, offset, data = "offer", 0, b""
            while True:
                payload = json.dumps({**head, "offset": offset}).encode() + b"\n" + data
                await client.publish(f"acquisd/{code}/{topic}", payload, timeout=needs.PATIENCE_S)
                reply = await replies[code].get()
                if reply["state"] != "send":
                    break
                topic, offset = f"chunk/{reply['hub']}", reply["offset"]
                data = content[offset : offset + 32768]
            assert reply["state"] == "stored", reply

    async with hub_on(centre, broker.url), aiomqtt.Client("127.0.0.1", broker.port) as client:
        client.pending_calls_threshold = len(codes)
        await client.subscribe("acquisd/+/hub")
        await anext(client.messages)
        await client.subscribe("acquisd/+/reply")
        listening = asyncio.create_task(listen(client))
        await asyncio.gather(*(station(client, code) for code in codes))
        listening.cancel()
    assert archived(centre) == sent
