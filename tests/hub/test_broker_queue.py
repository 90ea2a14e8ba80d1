"""Files without receipts wait at the broker, which is their only copy on the way."""

import errno
import time
from datetime import datetime

import aiomqtt
import pytest

from acquisd.delivery.transports import broker as transport
from acquisd.hub.intake import admission, mqtt_chunks, mqtt_source
from acquisd.storage import durable
from tests import needs
from tests.delivery.sending import TEC, deliver, publish, to, until
from tests.endurance.forms import IS_FULL, report
from tests.hub.brokers import RELEASED_ACL, Broker, archived, codes, hours, hub, hub_config
from tests.hub.made_files import rinex, rinex_name
from tests.servers import HubProcess


async def leave_session(server, config):
    async with hub(config):
        await server.shows("acquisd/centre/hub", {"relays": False})


async def test_queue_longer_than_the_hubs_memory_and_its_rate_limit_all_arrives(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(transport, "MAX_QUEUED_MESSAGES", 8)
    monkeypatch.setattr(mqtt_source, "MAX_KEPT_IN_HAND", 4)
    monkeypatch.setattr(admission, "FILES_PER_HOUR", 10)
    files, held = hours(range(60)), []
    receive = transport.Connection.receive

    async def count_and_receive(connection):
        held.append(len(connection._unacknowledged))
        return await receive(connection)

    with Broker(tmp_path, "max_inflight_messages 0") as server:
        config = hub_config(tmp_path, server.account("hub"))
        await leave_session(server, config)
        await server.queue(files)
        monkeypatch.setattr(transport.Connection, "receive", count_and_receive)
        async with hub(config) as running:
            await until(lambda: archived(config.data_dir) == files, "all files")
            assert codes(running) == set()
    assert max(held) < 20


@pytest.mark.endurance
async def test_session_left_by_the_release_arrives_whole_though_the_hub_is_killed(
    tmp_path, monkeypatch
):
    count = 9000 if IS_FULL else 200
    files = hours(range(count))
    with Broker(tmp_path, "max_queued_messages 10000") as server:
        process = HubProcess(tmp_path / "hub", name="centre", sources=[server.account("hub")])
        # As the release connects and subscribes, in MQTT 3.1.1
        async with aiomqtt.Client(
            "127.0.0.1",
            server.port,
            username="hub",
            password="pw",
            identifier="acquisd-centre-from-acquisd",
            clean_session=False,
        ) as client:
            await client.subscribe("acquisd/+/chunk/any", 1)
        await server.queue(files, 96 if IS_FULL else 60)
        started_s = time.monotonic()
        try:
            for wanted in (count // 10, count):
                process.start()
                needs.wait_for(
                    lambda wanted=wanted: (
                        time.sleep(IS_FULL * 2)
                        or len(list(process.data_dir.glob("archive/**/[!.]*.TEC"))) >= wanted
                    ),
                    f"{wanted} files",
                    needs.PATIENCE_S * (5 if IS_FULL else 1),
                )
                with open(f"/proc/{process._process.pid}/status") as status:  # noqa: PTH123
                    peak = next(line for line in status if line.startswith("VmHWM"))
                process.kill()
        finally:
            process.kill()
    assert archived(process.data_dir) == files
    report("A queue", files=count, seconds=round(time.monotonic() - started_s), memory=peak)


async def test_chunks_stay_at_the_broker_while_the_disk_is_full_and_are_synced_before_they_go(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(mqtt_chunks, "RETRY_KEPT_S", 0.01)
    files = {rinex_name(): rinex(datetime(2025, 3, 21), epochs=20), **hours(range(3))}
    append, sync, acknowledge = durable.append, durable.sync, transport.Connection.acknowledge
    unsynced, refusals, early = set(), [], []
    room = {"chunks": 2}

    def append_while_there_is_room(path, data):
        if path.parent.parent.name == "transfers" and path.name.startswith(rinex_name()):
            unsynced.add(path)
            if room["chunks"] <= 0:
                refusals.append(append(path, data[:7]))
                raise OSError(errno.ENOSPC, "No space left on device")
            room["chunks"] -= 1
        append(path, data)

    def check_and_acknowledge(connection, message):
        if rinex_name().encode() in message.payload:
            early.extend(path for path in unsynced if path.exists())
        acknowledge(connection, message)

    monkeypatch.setattr(durable, "append", append_while_there_is_room)
    monkeypatch.setattr(durable, "sync", lambda path: (sync(path), unsynced.discard(path)))
    monkeypatch.setattr(transport.Connection, "acknowledge", check_and_acknowledge)
    with Broker(tmp_path) as server:
        config = hub_config(tmp_path, server.account("hub"))
        await leave_session(server, config)
        await server.queue(files, 300)
        async with hub(config) as running:
            await until(lambda: len(refusals) > 2, "the disk to fill")
            assert "disk-fault" in codes(running)
        room["chunks"] = 1000
        async with hub(config):
            await until(lambda: archived(config.data_dir) == files, "all files")
    assert early == []


async def test_disk_fault_stands_while_one_file_waits_though_smaller_ones_fit(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(mqtt_chunks, "RETRY_KEPT_S", 3600)
    append, acknowledge, taken = durable.append, transport.Connection.acknowledge, []
    small = hours(range(1))

    def append_if_small(path, data):
        if path.name.startswith(rinex_name()):
            raise OSError(errno.ENOSPC, "No space left on device")
        append(path, data)

    def note_and_acknowledge(connection, message):
        taken.extend(name for name in small if name.encode() in message.payload)
        acknowledge(connection, message)

    monkeypatch.setattr(durable, "append", append_if_small)
    monkeypatch.setattr(transport.Connection, "acknowledge", note_and_acknowledge)
    with Broker(tmp_path) as server:
        config = hub_config(tmp_path, server.account("hub"))
        await leave_session(server, config)
        await server.queue({rinex_name(): rinex(datetime(2025, 3, 21), epochs=20)}, 300)
        async with hub(config) as running:
            await until(lambda: "disk-fault" in codes(running), "the disk to fill")
            await server.queue(small, 300)
            await until(lambda: taken, "the small file")
            assert archived(config.data_dir) == small and "disk-fault" in codes(running)


async def test_what_the_broker_drops_or_forgets_and_the_hub_refuses_is_told(tmp_path, monkeypatch):
    monkeypatch.setattr("acquisd.tasks.FIRST_DELAY_S", 0.05)
    acl = RELEASED_ACL + "topic read $SYS/broker/publish/messages/dropped"
    with Broker(tmp_path, "max_queued_messages 3\nsys_interval 1", acl) as server:
        config = hub_config(tmp_path, server.account("hub"))
        await leave_session(server, config)
        await server.queue({"no-product": b"x", **hours(range(4))})
        async with hub(config) as running:
            await until(lambda: "has dropped 2 messages" in str(running.status()), "the drops")
            assert "not archived: 1." in str(running.status())
            server.restart()
            await until(lambda: "session-forgotten" in codes(running), "the lost session")


async def test_sender_is_told_of_files_that_nobody_subscribed_to(archive, broker):
    publish(archive, {TEC: b"tec"})
    status = await deliver(archive, to(broker.url, receipts=False))
    assert [(each.code, each.files) for each in status.conditions()] == [("sent-to-nobody", 1)]
