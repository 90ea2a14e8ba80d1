"""A broker with accounts, and hubs and stations that run in the test's own process."""

import asyncio
import hashlib
import json
import subprocess
from contextlib import asynccontextmanager, closing
from datetime import datetime, timedelta

import aiomqtt

from acquisd.config.hub import HubConfig
from acquisd.delivery.outbox import Outbox
from acquisd.hub.daemon import Hub
from acquisd.storage.archive.store import Archive
from acquisd.storage.data_folder import claimed
from acquisd.tasks import stop_all
from tests import needs
from tests.delivery.sending import until
from tests.hub.made_files import tec, tec_name
from tests.servers import Mosquitto

RELEASED_ACL = """
pattern write acquisd/%u/offer
pattern write acquisd/%u/chunk/+
pattern write acquisd/%u/status
pattern write acquisd/%u/tec
pattern write acquisd/%u/indices
pattern write acquisd/%u/notice
pattern read acquisd/%u/reply
pattern read acquisd/+/hub
pattern read acquisd/+/want
user hub
topic read acquisd/#
topic write acquisd/+/reply
topic write acquisd/+/hub
topic write acquisd/+/want
"""
ONE_CONNECTION = "use_username_as_clientid true"


class Broker(Mosquitto):
    def __init__(self, folder, settings="", acl=RELEASED_ACL):
        folder = folder / "broker"
        folder.mkdir()
        (folder / "accounts").write_text("".join(f"{u}:pw\n" for u in ("hub", "FKT", "fkt", "eye")))
        subprocess.run([needs.program("mosquitto_passwd"), "-U", folder / "accounts"], check=True)
        (folder / "acl").write_text(f"{acl}\nuser eye\ntopic readwrite #\n")
        super().__init__(
            folder, f"password_file {folder}/accounts\nacl_file {folder}/acl\n{settings}"
        )

    def account(self, user, root=""):
        return {"url": self.url + root, "username": user, "password": "pw"}

    def client(self, user="eye"):
        return aiomqtt.Client(
            "127.0.0.1", self.port, username=user, password="pw", timeout=needs.PATIENCE_S
        )

    def evictions(self):
        return self._log.read_text().count("already connected")

    async def shows(self, topic, payload):
        """Waits until this is what a newcomer is given for the topic."""
        async with asyncio.timeout(needs.PATIENCE_S), self.client() as client:
            await client.subscribe(topic)
            async for message in client.messages:
                if json.loads(message.payload) == payload:
                    return

    async def queue(self, files, chunk_bytes=32768, root="acquisd"):
        """As the manual says that a sender without receipts does."""
        async with self.client() as client:
            for name, content in files.items():
                head = {"name": name, "size_bytes": len(content)}
                head["sha256"] = hashlib.sha256(content).hexdigest()
                for offset in range(0, len(content), chunk_bytes):
                    line = json.dumps(head | {"offset": offset}).encode() + b"\n"
                    data = content[offset : offset + chunk_bytes]
                    await client.publish(f"{root}/FKT/chunk/any", line + data, qos=1)


def hours(numbers, instrument=1):
    stamps = (datetime(2024, 1, 1) + timedelta(hours=number) for number in numbers)
    names = (tec_name(f"{stamp:%Y%m%d%H%M%S}") for stamp in stamps)
    return {name.replace("GPS01", f"GPS{instrument:02d}"): tec() for name in names}


def archived(data_dir):
    return {p.name: p.read_bytes() for p in data_dir.glob("archive/**/[!.]*.*")}


def hub_config(folder, *sources, **more):
    off = {"listen": "off"}
    return HubConfig(name="centre", data_dir=folder / "hub", sources=sources, monitor=off, **more)


@asynccontextmanager
async def in_background(job):
    task = asyncio.create_task(job)
    try:
        async with asyncio.timeout(needs.PATIENCE_S):
            yield
        assert not task.done(), task.exception()
    finally:
        await stop_all([task])


@asynccontextmanager
async def hub(config):
    with claimed(config.data_dir) as folder, closing(Archive(config.data_dir)) as archive:
        running = Hub(config, folder, archive, None)
        async with in_background(running.run()):
            await until(lambda: all(s.connection for s in running._sources), "its connections")
            yield running


@asynccontextmanager
async def instrument(archive, destination, number):
    outbox = Outbox(archive, [destination], "FKT", instrument=number)
    async with in_background(outbox.run()):
        yield outbox


def codes(running):
    if isinstance(running, Hub):
        return {each["code"] for each in running.status()["conditions"]} - {
            "stations-silent",
            "still-looking",
        }
    return {c.code for each in running.status() for c in each.conditions()}
