"""A hub's reply to itself, which tries its rights at a broker in both directions."""

import asyncio
from contextlib import suppress

from acquisd.conditions.broker import ReadingUnconfirmed
from acquisd.conditions.condition import Condition, quoted
from acquisd.config.links import Source
from acquisd.delivery.messages import Topics
from acquisd.delivery.transports import access

ECHO_PATIENCE_S = 10
TRIAL_PARTY = "trial"


async def try_source(source: Source, party: str, may_connect: bool) -> Condition | None:
    """For the doctor. A sender ignores a reply that answers nothing."""
    topic = Topics(source.broker.topic_root).reply(party)
    async with access.for_trial(source, may_connect) as connection:
        await connection.subscribe(topic)
        await connection.publish(topic, b"{}", qos=1)
        with suppress(TimeoutError):
            async with asyncio.timeout(ECHO_PATIENCE_S):
                await connection.receive()
                return None
    return reading_unconfirmed(source)


def reading_unconfirmed(source: Source) -> Condition:
    account = quoted(repr(source.username or ""))
    return ReadingUnconfirmed(account, source.url, f"{source.broker.topic_root}/#")
