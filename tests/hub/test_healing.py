"""Gaps heal: what is asked for, what is answered, and the whole chain under real Mosquitto."""

import asyncio
import json
import math
import shutil
from datetime import datetime, timedelta
from types import SimpleNamespace

import aiomqtt
import pytest

from acquisd.config.hub import HubConfig
from acquisd.delivery import refill
from acquisd.delivery.transports.broker import connect
from acquisd.formats.names import ProductName, parse_name
from acquisd.hub.healing import healer
from acquisd.hub.healing.gaps import GapFinder
from tests.delivery.sending import DAILY, HOURLY, NAV, TEC, publish, running, to, until
from tests.needs import PATIENCE_S


def at(hour):
    return datetime(2025, 3, 21) + timedelta(hours=hour)


def tec(hour, station="FKT"):
    return ProductName("tec", station, at(hour))


def fill(archive, *names):
    for name in names:
        archive.publish(name, [str(name).encode()])


def lacks(finder, kind):
    assert finder.stations() == ["FKT"]
    return [(k.start, k.end) for k in finder.lacks("FKT") if (k.kind, k.product) == (kind, "tec")]


async def test_files_deleted_at_the_centre_come_back_through_the_node(
    broker, start_hub, archive, real_products
):
    up, down = f"{broker.url}/heal-up", f"{broker.url}/heal-down"
    products = ["rinex-hourly", "rinex-daily", "tec", "nav"]
    centre = start_hub(sources=[{"url": up}])
    onward = {"name": "centre", "url": up, "products": products}
    node = start_hub("node", sources=[{"url": down}], destinations=[onward])
    publish(archive, real_products)
    async with running(archive, to(down)):
        await until(lambda: node.log().count("file delivered") == 4, "the first delivery")
        shutil.rmtree(centre.data_dir / "archive/FKT")
        (node.data_dir / "archive" / parse_name(NAV).archive_path()).unlink()
        # The node has lost one too, and the centre's next request finds it there again.
        paths = [centre.data_dir / "archive" / parse_name(n).archive_path() for n in real_products]
        await until(lambda: all(path.exists() for path in paths), "the files to come back")
    assert centre.archived() == node.archived() == real_products


async def test_file_that_never_came_is_fetched(broker, start_hub, archive, real_products):
    url = f"{broker.url}/heal-never"
    publish(archive, real_products)
    archive.catalogue.open_queue("node", to(url).products)
    archive.catalogue.update_queue("node")
    for name in (HOURLY, DAILY, TEC):
        archive.catalogue.mark_delivered("node", parse_name(name))
    centre = start_hub(sources=[{"url": url}])
    async with running(archive, to(url)):
        await until(lambda: centre.log().count("file archived") == 4, "the lost files")
    assert centre.archived() == real_products


def test_hours_are_lacking_if_deleted_or_never_seen_but_not_after_retention(archive):
    fill(archive, *map(tec, (0, 1, 2, 3, 6)))
    finder = GapFinder(archive)
    assert lacks(finder, "deleted") == []
    archive.remove([tec(0)])
    archive.path(tec(2)).unlink()
    archive.path(tec(3)).unlink()
    assert lacks(finder, "deleted") == [(at(2), at(4))]
    assert lacks(finder, "gap") == [(datetime(2025, 2, 20), at(0)), (at(4), at(6))]
    fill(archive, tec(2), tec(4))
    assert lacks(finder, "deleted") == [(at(3), at(4))]
    assert lacks(finder, "gap")[1:] == [(at(5), at(6))]


def test_look_back_is_thirty_days_of_data_and_a_wild_date_costs_one(archive):
    names = [tec(24 * day) for day in (*range(31), 280, 20_000)]  # one in the future costs none
    fill(archive, *names)
    for name in names[:3]:
        archive.path(name).unlink()
    assert lacks(GapFinder(archive), "deleted") == [(at(48), at(49))]


def request(product="tec", start="2025-03-21T01:00:00", end="2025-03-21T03:00:00", count=1):
    spans = [{"product": product, "start": start, "end": end}] * count
    return json.dumps({"hubs": ["centre"], "spans": spans}).encode()


async def queued_after(archive, *payloads):
    """The files that a node queues again for these requests about FKT."""
    last = tec(0, "END")
    names = [*map(tec, range(4)), tec(1, "SAY"), parse_name(NAV), last]
    fill(archive, *names)
    catalogue = archive.catalogue
    catalogue.open_queue("up", ["tec", "nav"])
    catalogue.update_queue("up")
    for name in names:
        catalogue.mark_delivered("up", name)
    refiller = refill.Refiller(archive, to("mqtt://127.0.0.1", "up", ["tec"]), "node", lambda: None)
    for payload in payloads:
        refiller.hear("FKT", payload)
    refiller.hear("END", request(start="2025-03-21T00:00:00"))
    task = asyncio.create_task(refiller.run())
    queued = set()

    def has_seen_the_last():
        while entry := catalogue.next_waiting("up"):
            queued.add(entry.name)
            catalogue.mark_delivered("up", entry.name)
        return last in queued

    await until(has_seen_the_last, "the last request")
    task.cancel()
    return queued - {last}


async def test_only_that_stations_files_in_the_span_are_queued(archive):
    assert await queued_after(archive, request()) == {tec(1), tec(2)}


@pytest.mark.parametrize(
    "payload",
    [
        request("nav", start="2025-03-21T00:00:00"),
        request("../catalogue.sqlite"),
        request(start="2024-01-01T00:00:00"),
        request(start="2025-03-21T01:00:00Z"),
        request(count=33),
        b"\xff",
    ],
    ids=["not for this destination", "path", "too long", "zone", "too many", "not JSON"],
)
async def test_request_out_of_bounds_queues_nothing(archive, payload):
    assert await queued_after(archive, payload) == set()


async def test_requests_beyond_the_rate_are_dropped(archive):
    assert await queued_after(archive, *[request("met")] * 30, request()) == set()


@pytest.fixture
def quick(monkeypatch):
    for name in ("START_S", "SHORTEST_PAUSE_S", "LONGEST_PAUSE_S"):
        monkeypatch.setattr(healer, name, 0.05)
    monkeypatch.setattr(healer, "FIRST_RETRY_S", math.inf)  # so that each request comes once


def source_of(config, connection=None):
    return SimpleNamespace(settings=config.sources[0], connection=connection)


async def test_node_asks_its_stations_for_what_retention_took(broker, archive, tmp_path, quick):
    fill(archive, tec(1), tec(2))
    archive.remove([tec(2)])
    config = HubConfig(name="node", data_dir=tmp_path, sources=[{"url": f"{broker.url}/heal-on"}])
    async with (
        asyncio.timeout(PATIENCE_S),
        aiomqtt.Client("127.0.0.1", broker.port) as station,
        connect(config.sources[0], "node") as connection,
    ):
        await station.subscribe("heal-on/FKT/want")
        node = healer.Healer(config, archive, [source_of(config, connection)])
        refiller = refill.Refiller(archive, to(broker.url), "node", lambda: None, node.pass_on)
        tasks = [asyncio.create_task(part.run()) for part in (node, refiller)]
        await anext(station.messages)  # the node's own gaps
        refiller.hear("FKT", request())
        want = json.loads((await anext(station.messages)).payload)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
    assert want["hubs"] == ["centre", "node"]
    assert want["spans"] == json.loads(request(start="2025-03-21T02:00:00"))["spans"]


async def asked(monkeypatch, archive, seconds, **source):
    """When a hub asks, and for what, if hour 1 never came and hour 2 is deleted."""
    fill(archive, tec(0), tec(2))
    archive.path(tec(2)).unlink()
    config = HubConfig(data_dir=archive.folder, sources=[{"url": "mqtt://127.0.0.1", **source}])
    asker, wants = healer._Asker(config, source_of(config)), {}
    finder = GapFinder(archive)

    async def note(_, want):
        wants[now_s] = [(span.start, span.end) for span in want.spans]

    monkeypatch.setattr(asker, "_publish", note)
    for now_s in range(0, seconds, 5):
        await asker.ask("FKT", finder.lacks("FKT"), now_s)
    return wants


async def test_hours_that_nobody_has_are_asked_for_ever_more_rarely(monkeypatch, archive):
    wants = await asked(monkeypatch, archive, 1000)
    assert list(wants) == [0, 5, 15, 35, 75, 155, 315, 635]
    assert {(at(1), at(2)), (at(2), at(3))} <= set(wants[635])


async def test_hub_of_a_group_asks_only_for_its_own_deleted_files(monkeypatch, archive):
    assert await asked(monkeypatch, archive, 5, share="centre") == {0: [(at(2), at(3))]}


async def test_deleted_files_return_to_the_hub_of_the_group_that_lost_them(
    broker, start_hub, archive, real_products
):
    url = f"{broker.url}/heal-shared"
    hubs = [start_hub(name, sources=[{"url": url, "share": "all"}]) for name in ("east", "west")]
    publish(archive, real_products)
    async with running(archive, to(url)) as outbox:
        await outbox.drained()
        before = [hub.archived() for hub in hubs]
        assert [len(files) for files in before] == [2, 2]
        paths = [hubs[0].data_dir / "archive" / parse_name(n).archive_path() for n in before[0]]
        for path in paths:
            path.unlink()
        await until(lambda: all(path.exists() for path in paths), "the files to come back")
    assert [hub.archived() for hub in hubs] == before
