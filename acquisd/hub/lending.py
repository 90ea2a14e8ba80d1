"""Lets the healer publish on a source's connection.

The broker's settings that we ship give an account one connection: a second would cut the first.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from acquisd.config.links import Source
from acquisd.delivery.broker import Connection

lent: dict[tuple[str, Source], Connection] = {}  # by the hub's name and the source


@contextmanager
def lend(hub_name: str, source: Source, connection: Connection) -> Iterator[None]:
    lent[hub_name, source] = connection
    try:
        yield
    finally:
        if lent.get((hub_name, source)) is connection:
            del lent[hub_name, source]
