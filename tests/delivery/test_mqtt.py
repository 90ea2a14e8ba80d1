"""The sender as a broker's other clients see it."""

import asyncio
import hashlib
import json
import subprocess
import sys
from contextlib import asynccontextmanager

import aiomqtt

from acquisd.delivery.transports import mqtt
from acquisd.formats.names import SENDABLE_PRODUCTS
from tests import needs
from tests.delivery.sending import HOURLY, TEC, deliver, publish, running, to, until
from tests.servers import Mosquitto, make_certificate

STATION = """
import asyncio, pathlib, sys
from acquisd.config.links import Destination
from acquisd.delivery.outbox import Outbox
from acquisd.storage.archive.store import Archive
node = Destination(name="node", url=sys.argv[2])
asyncio.run(Outbox(Archive(pathlib.Path(sys.argv[1])), [node], "FKT").run())
"""


def broker_client(broker):
    return aiomqtt.Client("127.0.0.1", broker.port, timeout=needs.PATIENCE_S)


@asynccontextmanager
async def listening(broker, topic):
    async with asyncio.timeout(needs.PATIENCE_S), broker_client(broker) as client:
        await client.subscribe(topic)
        yield client.messages


async def next_json(messages):
    return json.loads((await anext(messages)).payload)


async def retained(broker, topic):
    async with listening(broker, topic) as messages:
        message = await anext(messages)
    assert message.retain
    return json.loads(message.payload)


async def test_file_goes_in_chunks_that_carry_its_checksum(archive, broker, real_products):
    content = real_products[HOURLY]
    publish(archive, {HOURLY: content})
    async with listening(broker, "meridian/gps/FKT/chunk/any") as messages:
        status = await deliver(archive, to(f"{broker.url}/meridian/gps", receipts=False))
        for offset in range(0, len(content), 32768):
            head, _, data = (await anext(messages)).payload.partition(b"\n")
            assert data == content[offset : offset + 32768]
            assert json.loads(head) == {
                "protocol": 1,
                "name": HOURLY,
                "size_bytes": len(content),
                "sha256": hashlib.sha256(content).hexdigest(),
                "offset": offset,
                "request": None,
            }
    assert len(content) > 32768
    assert (status.waiting_files, status.refused_files) == (0, 0)


async def test_broker_alone_does_not_count_as_delivery(archive, broker, monkeypatch):
    monkeypatch.setattr(mqtt, "REPLY_TIMEOUT_S", 0.05)
    publish(archive, {TEC: b"tec"})
    async with running(archive, to(broker.url)) as outbox:
        assert "no hub answers" in str(await until(lambda: outbox.status()[0].problem, "a problem"))
        assert outbox.status()[0].waiting_files == 1


async def test_status_is_retained_and_goes_offline_at_a_clean_stop(archive, broker):
    topic = "acquisd/FKT/status"
    async with listening(broker, topic) as messages, running(archive, to(broker.url)) as outbox:
        outbox.announce("status", {"healthy": True})
        await anext(messages)
        assert await retained(broker, topic) == {"healthy": True, "online": True}
    assert await retained(broker, topic) == {"online": False}


async def test_last_will_marks_a_killed_station_offline(broker, tmp_path):
    async with listening(broker, "acquisd/FKT/status") as messages:
        with subprocess.Popen([sys.executable, "-c", STATION, tmp_path, broker.url]) as station:
            try:
                assert await next_json(messages) == {"online": True}
            finally:
                station.kill()
        await anext(messages)
    assert await retained(broker, "acquisd/FKT/status") == {"online": False}


async def test_latest_tec_is_shown_again_after_the_broker_forgets_it(archive, broker):
    topic = "acquisd/FKT/tec"
    async with running(archive, to(broker.url)) as outbox:
        async with listening(broker, topic) as messages:
            for value in (21.5, 22.5):
                outbox.announce("tec", {"tecu": value})
                assert await next_json(messages) == {"tecu": value}
        broker.restart()
        async with listening(broker, topic) as messages:
            await anext(messages)
        assert await retained(broker, topic) == {"tecu": 22.5}


async def test_tls_and_accounts_keep_out_all_but_the_right_settings(
    archive, tmp_path, start_hub, real_products
):
    key, certificate = make_certificate(tmp_path)
    accounts, acl = tmp_path / "accounts", tmp_path / "acl"
    accounts.write_text("FKT:right\ncentre:right\n")
    subprocess.run([needs.program("mosquitto_passwd"), "-U", accounts], check=True)
    acl.write_text(
        "pattern readwrite acquisd/%u/#\npattern read acquisd/+/hub\n"
        "user centre\ntopic read acquisd/#\ntopic write acquisd/+/reply\n"
    )
    settings = f"certfile {certificate}\nkeyfile {key}\npassword_file {accounts}\nacl_file {acl}"
    publish(archive, real_products)
    with Mosquitto(tmp_path / "broker", settings) as broker:
        url = f"mqtts://127.0.0.1:{broker.port}"
        right = {"username": "FKT", "password": "right", "ca_file": str(certificate)}
        untrusting = to(url, "untrusting", **{**right, "ca_file": None})
        mistyped = to(url, "mistyped", **{**right, "password": "wrong"})
        async with running(archive, untrusting, mistyped) as outbox:
            await until(lambda: all(s.problem for s in outbox.status()), "two problems")
            assert "is not trusted" in str(outbox.status()[0].problem)
            assert "Check the username and password" in str(outbox.status()[1].problem)
        hub = start_hub(sources=[{"url": url, **right, "username": "centre"}])
        await deliver(archive, to(url, products=SENDABLE_PRODUCTS, **right))
    assert hub.archived() == real_products


async def test_hub_that_cannot_refuse_at_the_offer_gets_a_refused_file_once(archive, broker):
    uploads = []

    async def hub(client):
        async for message in client.messages:
            line, _, data = message.payload.partition(b"\n")
            uploads.extend([data] if data else [])
            reply = json.loads(line) | {"hub": "old", "state": "refused" if data else "send"}
            await client.publish("acquisd/FKT/reply", json.dumps(reply))

    publish(archive, {TEC: b"tec"})
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        await client.subscribe([("acquisd/FKT/offer", 0), ("acquisd/FKT/chunk/old", 0)])
        answering = asyncio.create_task(hub(client))
        for _ in range(2):
            assert (await deliver(archive, to(broker.url))).problem.code == "files-in-conflict"
        assert uploads == [b"tec"]
        archive.catalogue.queue_again("node", [archive.catalogue.last_added().name])
        await deliver(archive, to(broker.url))
        answering.cancel()
    assert uploads == [b"tec", b"tec"]
