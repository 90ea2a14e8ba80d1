"""Real hub processes, and a real broker."""

import asyncio
import json
import subprocess
from urllib.request import ProxyHandler, build_opener

import pytest

from acquisd.config.hub import HubConfig
from acquisd.config.loading import load
from acquisd.formats.names import PRODUCTS
from tests import needs
from tests.delivery.sending import HOURLY, TEC, deliver, publish, running, to, until
from tests.servers import Mosquitto


def folder_source(folder):
    return {"url": folder.as_uri(), "settle_time": 0, "give_up_time": 0}


def relay_to(url):
    return [{"name": "centre", "url": url, "products": PRODUCTS}]


async def test_receipt_means_that_the_file_is_archived(archive, broker, start_hub, real_products):
    hub = start_hub(sources=[{"url": broker.url}])
    publish(archive, real_products)
    status = await deliver(archive, to(broker.url))
    assert hub.archived() == real_products
    assert (status.waiting_files, status.refused_files, status.problem) == (0, 0, None)
    assert hub.terminate() == 0
    assert "Traceback" not in hub.log()


@pytest.mark.parametrize("receipts", [True, False])
async def test_files_arrive_when_a_killed_hub_is_back(
    archive, broker, start_hub, real_products, receipts
):
    hub = start_hub(sources=[{"url": broker.url}])
    hub.kill()
    publish(archive, real_products)
    async with running(archive, to(broker.url, receipts=receipts)) as outbox:
        if receipts:
            await until(lambda: outbox.status()[0].waiting_files == 4, "the queue")
        else:
            await outbox.drained()
        await asyncio.to_thread(hub.start)
        await outbox.drained()
        await until(lambda: len(hub.archived()) == 4, "the files")
    assert hub.archived() == real_products


async def test_both_ends_outlive_a_broker_restart(archive, broker, start_hub, real_products):
    hub = start_hub(sources=[{"url": broker.url}])
    publish(archive, {TEC: real_products[TEC]})
    async with running(archive, to(broker.url)) as outbox:
        await outbox.drained()
        broker.stop()
        await until(lambda: outbox.status()[0].problem, "the loss to be noticed")
        publish(archive, real_products)
        broker.start()
        await outbox.drained()
        assert outbox.status()[0].problem is None
    assert hub.archived() == real_products


async def test_conflict_and_bad_content_are_refused_and_kept(
    archive, broker, start_hub, real_products, tmp_path
):
    incoming = tmp_path / "incoming"
    hub = start_hub(sources=[{"url": broker.url}, folder_source(incoming)])
    incoming.mkdir(exist_ok=True)
    (incoming / ".part").write_bytes(real_products[TEC])
    (incoming / ".part").rename(incoming / TEC)
    await until(hub.archived, "the first file")
    other = real_products[TEC][:4] + b"X" + real_products[TEC][5:]
    cut = real_products[HOURLY][:-10]
    publish(archive, {**real_products, TEC: other, HOURLY: cut})
    status = await deliver(archive, to(broker.url))
    assert status.refused_files == 2
    assert hub.archived() == {n: data for n, data in real_products.items() if n != HOURLY}
    assert "other content" in hub.set_aside()[other]
    assert "cut short" in hub.set_aside()[cut]


@pytest.mark.parametrize("route", ["one broker", "two brokers", "folders"])
async def test_node_relays_to_the_centre_byte_for_byte(
    archive, broker, start_hub, real_products, tmp_path, route
):
    with Mosquitto(tmp_path / "far") as far:
        first, second = {
            "one broker": [{"url": broker.url}, {"url": broker.url}],
            "two brokers": [{"url": broker.url}, {"url": far.url}],
            "folders": [folder_source(tmp_path / "first"), folder_source(tmp_path / "second")],
        }[route]
        node = start_hub("node", sources=[first], destinations=relay_to(second["url"]))
        centre = start_hub(sources=[second])
        publish(archive, real_products)
        await deliver(archive, to(first["url"]))
        await until(lambda: len(centre.archived()) == 4, "the relay")
    assert centre.archived() == node.archived() == real_products


def test_status_counts_files_and_names_a_dead_destination(
    start_hub, real_products, broker, tmp_path
):
    broker.stop()
    incoming = tmp_path / "incoming"
    incoming.mkdir()
    (incoming / TEC).write_bytes(real_products[TEC])
    (incoming / "notes.txt").write_bytes(b"hello")
    listen = f"127.0.0.1:{needs.free_port()}"
    hub = start_hub(
        "node",
        sources=[folder_source(incoming)],
        destinations=relay_to(broker.url),
        monitor={"listen": listen},
    )

    def status():
        with build_opener(ProxyHandler({})).open(f"http://{listen}/api/status") as response:
            return json.load(response)

    needs.wait_for(lambda: "Serving the status" in hub.log(), "the status server")
    needs.wait_for(lambda: not any(incoming.iterdir()), "the files")
    needs.wait_for(lambda: status()["station_counts"], "the first look at the stations")
    needs.wait_for(lambda: not status()["healthy"], "the problem")
    assert status()["files_since_start"] == {
        "new": 1,
        "duplicate": 0,
        "conflict": 0,
        "malformed": 1,
    }
    assert status()["problems"][0].startswith("centre: Cannot reach")
    assert "not a product's name" in hub.set_aside()[b"hello"]


@pytest.mark.parametrize(
    ("data_dir", "source", "exit_status", "message"),
    [
        ("data", "data/archive", 78, "hub.yaml:3: sources.url: A hub empties its sources"),
        ("hub.yaml/data", "incoming", 1, "hub.yaml"),
    ],
)
def test_hub_that_cannot_start_says_why(tmp_path, data_dir, source, exit_status, message):
    config = tmp_path / "hub.yaml"
    url = (tmp_path / source).as_uri()
    config.write_text(f"data_dir: {tmp_path / data_dir}\nsources:\n  - url: {url}\n")
    command = [*needs.ACQUISD, "hub", "-c", config]
    result = subprocess.run(command, capture_output=True, text=True, timeout=needs.PATIENCE_S)
    assert result.returncode == exit_status
    assert message in result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize(("example", "relays"), [("node.yaml", True), ("centre.yaml", False)])
def test_examples_load_and_only_the_node_relays(example, relays):
    assert bool(load(needs.PROJECT / "config" / example, HubConfig).destinations) == relays
