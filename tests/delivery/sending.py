"""A station's side of delivery, for the tests of the outbox and of the hub."""

import asyncio
from contextlib import asynccontextmanager

from acquisd.config.links import Destination
from acquisd.delivery.outbox import Outbox
from acquisd.formats.names import PRODUCTS, parse_name
from tests import needs

# The names in `real_products`
HOURLY = "FKT_GPS01_DOG_L01_01H_20250321000000.RNX"
DAILY = "FKT_GPS01_DOG_L01_01D_20250321000000.RNX"
TEC = "FKT_GPS01_DDD_L21_01H_20250321000000.TEC"
NAV = "fkt_0800.25n"


def to(url, name="node", products=PRODUCTS, **settings):
    return Destination(name=name, url=url, products=products, **settings)


def publish(archive, files):
    for name, content in files.items():
        archive.publish(parse_name(name), [content])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


async def until(condition, what):
    return await asyncio.to_thread(needs.wait_for, condition, what)


@asynccontextmanager
async def running(archive, *destinations):
    outbox = Outbox(archive, destinations, "FKT")
    async with asyncio.timeout(needs.PATIENCE_S):
        task = asyncio.create_task(outbox.run())
        try:
            yield outbox
        finally:
            task.cancel()
            await asyncio.wait([task])
            if not task.cancelled():
                task.result()


async def deliver(archive, destination):
    """Empty the queue, and return its status."""
    async with running(archive, destination) as outbox:
        await outbox.drained()
        return outbox.status()[0]
