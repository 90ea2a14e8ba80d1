"""Accounts at a broker: what its ACL refuses, and who evicts whom."""

import asyncio
import json
from contextlib import closing

import pytest

from acquisd.config.station import StationConfig
from acquisd.delivery.transports import access, echo, mqtt
from acquisd.formats.names import parse_name
from acquisd.hub.healing import healer
from acquisd.station.doctor import links
from acquisd.storage.archive.store import Archive
from acquisd.storage.data_folder import claimed
from tests import needs
from tests.delivery.sending import deliver, publish, running, to, until
from tests.hub.brokers import (
    ONE_CONNECTION,
    RELEASED_ACL,
    Broker,
    archived,
    codes,
    hours,
    hub,
    hub_config,
    instrument,
)

RELEASE = "12c3c7c"


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setattr("acquisd.tasks.FIRST_DELAY_S", 0.1)
    monkeypatch.setattr(healer, "START_S", 0)
    monkeypatch.setattr(healer, "SHORTEST_PAUSE_S", 0.05)


def without(line):
    assert line in RELEASED_ACL
    return RELEASED_ACL.replace(line, "")


async def doctor(link, data_dir):
    config = StationConfig(station={"code": "FKT"}, receiver={"port": "none"}, data_dir=data_dir)
    (finding,) = await links.destination(link, config)
    return finding


@pytest.mark.parametrize("receipts", [True, False])
async def test_account_in_the_wrong_case_is_named_at_once_and_nothing_counts_as_delivered(
    archive, tmp_path, receipts
):
    cure = "name the account FKT"
    with Broker(tmp_path) as server:
        link = to(**server.account("fkt"), receipts=receipts)
        async with running(archive, link) as outbox:
            await until(lambda: cure in str(outbox.status()[0].problem), "the cause")
            publish(archive, hours([0]))
            outbox.wake()
            await until(lambda: "FKT/status" not in str(outbox.status()[0].problem), "an attempt")
            await until(lambda: cure in str(outbox.status()[0].problem), "the cause")
            assert outbox.status()[0].waiting_files == 1
        finding = await doctor(link, tmp_path)
    assert finding.verdict == "FAILED" and cure in str(finding.saying)


@pytest.mark.parametrize(
    ("line", "side", "words"),
    [
        ("pattern write acquisd/%u/chunk/+", "station", "publish on acquisd/FKT/chunk/centre"),
        ("pattern write acquisd/%u/status", "station", "flow, but not all else"),
        ("pattern read acquisd/%u/reply", "station", "read acquisd/FKT/reply"),
        ("topic write acquisd/+/reply", "hub", "publish on acquisd/FKT/reply"),
        ("topic write acquisd/+/want", "hub", "publish on acquisd/FKT/want"),
        ("topic read acquisd/#", "hub", "'hub' read acquisd/#"),
    ],
)
async def test_each_right_that_the_acl_lacks_is_named(
    archive, tmp_path, monkeypatch, line, side, words
):
    monkeypatch.setattr(mqtt, "REPLY_TIMEOUT_S", 0.3)
    monkeypatch.setattr(echo, "ECHO_PATIENCE_S", 0.1)
    publish(archive, hours([0]))
    with Broker(tmp_path, acl=without(line)) as server:
        async with (
            hub(hub_config(tmp_path, server.account("hub"))) as centre,
            running(archive, to(**server.account("FKT"))) as outbox,
        ):
            told = {
                "hub": lambda: [each["text"] for each in centre.status()["conditions"]],
                "station": lambda: map(str, outbox.status()[0].conditions()),
            }[side]
            await until(lambda: words in " ".join(told()), repr(words))


async def test_broker_that_speaks_only_the_older_mqtt_still_carries_files(archive, tmp_path):
    async def refuse_version_5(reader, writer):
        first = await reader.read(4096)
        if b"\x00\x04MQTT\x05" in first:
            writer.write(b"\x20\x02\x00\x01")  # CONNACK: unacceptable protocol version
        else:
            back, onward = await asyncio.open_connection("127.0.0.1", server.port)
            onward.write(first)
            await asyncio.gather(copy(reader, onward), copy(back, writer))
        writer.close()

    async def copy(reader, writer):
        while data := await reader.read(65536):
            writer.write(data)
        writer.close()

    publish(archive, hours([0]))
    with Broker(tmp_path) as server:
        config = hub_config(tmp_path, server.account("hub"))
        async with hub(config), await asyncio.start_server(refuse_version_5, "127.0.0.1") as old:
            url = f"mqtt://127.0.0.1:{old.sockets[0].getsockname()[1]}"
            await deliver(archive, to(**server.account("FKT") | {"url": url}))
    assert archived(config.data_dir) == hours([0])


async def test_station_and_hub_on_one_account_both_name_the_eviction_and_keep_the_queue(
    archive, tmp_path, monkeypatch
):
    acl = RELEASED_ACL + "topic write acquisd/#"
    with Broker(tmp_path, ONE_CONNECTION, acl) as server:
        config, link = hub_config(tmp_path, server.account("hub")), to(**server.account("hub"))
        async with hub(config):
            await server.shows("acquisd/centre/hub", {"relays": False})
        await server.queue(hours([0]))
        async with running(archive, link):
            await server.shows("acquisd/FKT/status", {"online": True})
        async with hub(config) as centre:
            async with running(archive, link) as outbox:
                await until(lambda: "evicted" in codes(outbox) & codes(centre), "both to say so")
                assert outbox.status()[0].problem.code == "evicted"
            monkeypatch.setattr(access, "QUIET_S", 0.1)
            await until(lambda: not codes(centre), "the problem to end")
        assert server.evictions() < 12
    assert archived(config.data_dir) == hours([0])


async def test_broker_that_restarts_again_and_again_is_not_said_to_evict(
    archive, tmp_path, monkeypatch
):
    monkeypatch.setattr("acquisd.tasks.Backoff.wait", lambda *_, **__: asyncio.sleep(0.4))
    with Broker(tmp_path) as server:
        async with running(archive, to(**server.account("FKT"))) as outbox:
            for _ in range(4):
                await server.shows("acquisd/FKT/status", {"online": True})
                server.stop()
                await until(lambda: outbox.status()[0].problem, "the loss")
                assert "evicted" not in codes(outbox)
                server.start()


async def test_doctor_goes_through_running_daemons_and_leaves_no_trace(archive, tmp_path):
    with Broker(tmp_path, ONE_CONNECTION) as server:
        config, link = hub_config(tmp_path, server.account("hub")), to(**server.account("FKT"))
        async with hub(config) as centre, running(archive, link) as outbox:
            await server.shows("acquisd/centre/hub", {"relays": False})
            await server.shows("acquisd/FKT/status", {"online": True})
            assert (await doctor(link, tmp_path)).verdict == "ok"
            assert (await links.source(config.sources[0], config)).verdict == "ok"
            other = to(**server.account("FKT") | {"password": "new"})
            assert (await doctor(other, tmp_path)).saying.code == "account-in-use"
            await server.shows("acquisd/FKT/status", {"online": True})
            assert codes(centre) == codes(outbox) == set()
        assert server.evictions() == 0
        assert not list(config.data_dir.glob("*/**/*.*"))
        with claimed(tmp_path / "earlier"):  # a daemon that offers no connection
            assert (await doctor(link, tmp_path / "earlier")).verdict == "skipped"


async def test_doctor_leaves_a_stopped_hubs_queue_at_the_broker(tmp_path):
    files = hours(range(30))  # more than the broker has in flight
    with Broker(tmp_path, ONE_CONNECTION) as server:
        config = hub_config(tmp_path, server.account("hub"))
        async with hub(config):
            await server.shows("acquisd/centre/hub", {"relays": False})
        await server.queue(files)
        assert (await links.source(config.sources[0], config)).verdict == "ok"
        assert (await doctor(to(**server.account("hub")), tmp_path)).verdict == "FAILED"
        async with hub(config):
            await until(lambda: archived(config.data_dir) == files, "all files")


async def test_hub_with_two_sources_and_a_destination_on_one_account_settles(archive, tmp_path):
    acl = "user hub\ntopic readwrite #\nuser FKT\ntopic readwrite #"
    with Broker(tmp_path, ONE_CONNECTION, acl) as server:
        sources = [server.account("hub", root) for root in ("/a", "/b")]
        onward = {"name": "up", **server.account("hub", "/up")}
        node = hub_config(tmp_path, *sources, destinations=[onward])
        centre = hub_config(tmp_path / "far", server.account("FKT", "/up"))
        centre = centre.model_copy(update={"name": "far-centre"})
        async with hub(node) as running_node, hub(centre):
            await until(lambda: str(running_node.status()["skipped"]).count("share") == 2, "both")
            for number, root in enumerate("ab"):
                await server.shows(f"{root}/centre/hub", {"relays": True})
                await server.queue(hours([number]), root=root)
            publish(archive, hours([2]))
            for root in "ab":
                await deliver(archive, to(name=root, **server.account("eye", f"/{root}")))
            await until(lambda: archived(centre.data_dir) == hours(range(3)), "all files")
            assert codes(running_node) == {"connection-shared"}


@pytest.mark.parametrize("settings", ["", ONE_CONNECTION])
@pytest.mark.parametrize("order", [(1, 2), (2, 1)])
async def test_two_instruments_on_one_account_each_get_receipts_a_status_and_requests(
    tmp_path, monkeypatch, settings, order
):
    monkeypatch.setitem(healer.FIRST_WAIT_S, "gap", 0)
    status = {1: "acquisd/FKT/status", 2: "acquisd/FKT/chunk/GPS02.status"}
    tag = {1: {}, 2: {"instrument": 2}}
    first, second = order
    with (
        Broker(tmp_path, settings) as server,
        closing(Archive(tmp_path / "first")) as one,
        closing(Archive(tmp_path / "second")) as other,
    ):
        config, link = hub_config(tmp_path, server.account("hub")), to(**server.account("FKT"))
        publish(one, hours(range(3), first))
        publish(other, hours(range(3), second))
        other.catalogue.open_queue("node", link.products)
        other.catalogue.update_queue("node")
        # The hub never got it, and has that hour of the other instrument.
        other.catalogue.mark_delivered("node", parse_name(*hours([1], second)))
        async with hub(config), instrument(one, link, first) as outbox:
            await server.shows(status[1], {"online": True} | tag[first])  # alone, as released
            async with instrument(other, link, second) as its_outbox:
                everything = hours(range(3), 1) | hours(range(3), 2)
                await until(lambda: archived(config.data_dir) == everything, "all files")
                for number, each in ((first, outbox), (second, its_outbox)):
                    each.announce("status", {"of": number})
                for number in order:
                    shown = {"of": number, "online": True} | tag[number]
                    await server.shows(status[number], shown)
                shared = {"connection-shared"} if settings else set()
                await until(lambda: codes(outbox) | codes(its_outbox) == shared, "calm")
            await server.shows(status[second], {"online": False} | tag[second])
            await server.shows(status[first], {"of": first, "online": True} | tag[first])
        assert server.evictions() <= (4 if settings else 0)


async def test_second_instrument_leaves_the_topics_to_a_first_on_another_computer(
    archive, tmp_path
):
    acl = (needs.PROJECT / "config/mosquitto/acl").read_text()
    with Broker(tmp_path, acl=acl) as server:
        async with instrument(archive, to(**server.account("FKT")), 2):
            await server.shows("acquisd/FKT/status", {"online": True, "instrument": 2})
            async with server.client() as first:
                payload = json.dumps({"online": True})
                await first.publish("acquisd/FKT/status", payload, qos=1, retain=True)
            await server.shows("acquisd/FKT/chunk/GPS02.status", {"online": True, "instrument": 2})
        await server.shows("acquisd/FKT/status", {"online": True})


async def test_released_hub_takes_files_and_makes_nothing_of_a_trial(
    archive, tmp_path, start_hub, monkeypatch
):
    (tmp_path / "release").mkdir()
    code = needs.code_of(RELEASE, tmp_path / "release")
    command = ["env", f"PYTHONPATH={code}", needs.ACQUISD[0], "-P", "-m", "acquisd"]
    monkeypatch.setattr(needs, "ACQUISD", command)
    with Broker(tmp_path, ONE_CONNECTION) as server:
        released, link = start_hub(sources=[server.account("hub")]), to(**server.account("FKT"))
        assert (await doctor(link, tmp_path)).verdict == "ok"
        assert not list(released.data_dir.glob("*/**/*.*")) and "warn" not in released.log().lower()
        publish(archive, hours([0], 2))
        async with instrument(archive, link, 2) as outbox:
            await outbox.drained()
    assert released.archived() == hours([0], 2)
