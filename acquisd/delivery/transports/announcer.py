"""A sender's retained topics. A station's instruments must not overwrite each other's."""

import asyncio
import json
from contextlib import suppress

from acquisd.delivery.messages import Topics
from acquisd.delivery.transports.broker import Connection, DeniedError
from acquisd.delivery.transports.contract import Sender
from acquisd.delivery.transports.neighbours import Card
from acquisd.delivery.transports.wire import Will


class Announcer:
    """The station's topics are those of its lowest instrument, and so of one that is alone."""

    def __init__(self, topics: Topics, sender: Sender) -> None:
        self._topics, self._sender = topics, sender
        self._payloads: dict[str, bytes] = {}
        self._changed = asyncio.Event()
        self._is_apart = False
        self._will_is_apart = False
        self._overwritten: bytes | None = None  # the lower instrument's status
        self.status_topic = topics.announcement(sender.name, "status")
        self.announce("status", json.dumps({"online": True}).encode())

    def announce(self, subject: str, payload: bytes) -> None:
        self._payloads[subject] = self._tagged(payload)
        self._changed.set()

    def will(self) -> Will:
        self._will_is_apart = self._is_apart
        return self._topic("status"), self._tagged(json.dumps({"online": False}).encode())

    def meet(self, card: Card) -> None:
        if card.name == self._sender.name:
            self._note_instrument(card.instrument)

    def hear_status(self, payload: bytes) -> None:
        with suppress(ValueError, TypeError, AttributeError):
            status = json.loads(payload)
            if status.get("online") and self._note_instrument(status.get("instrument", 1)):
                self._overwritten = payload

    async def run(self, connection: Connection, on_denied: asyncio.Event) -> None:
        """Returns when our topics have changed. A new will needs a new connection."""
        sent: dict[str, bytes] = {}
        if self._sender.instrument > 1 and not self._is_apart:
            with suppress(DeniedError):
                await connection.subscribe(self.status_topic)
            connection.refusals.pop(self.status_topic, None)
        while True:
            self._changed.clear()
            for subject, payload in list(self._payloads.items()):
                if sent.get(subject) != payload and self._is_apart == self._will_is_apart:
                    sent[subject] = payload
                    try:
                        await connection.publish(self._topic(subject), payload, 1, retain=True)
                    except DeniedError:
                        on_denied.set()
            if self._is_apart != self._will_is_apart:
                connection.will = None
                if sent and self._overwritten:
                    await connection.publish(self.status_topic, self._overwritten, 1, retain=True)
                return
            await self._changed.wait()

    def _note_instrument(self, instrument: int) -> bool:
        if is_lower := instrument < self._sender.instrument:
            self._is_apart = True
            self._changed.set()
        return is_lower

    def _topic(self, subject: str) -> str:
        name, instrument = self._sender
        if self._is_apart:
            return self._topics.instruments_announcement(name, instrument, subject)
        return self._topics.announcement(name, subject)

    def _tagged(self, payload: bytes) -> bytes:
        if self._sender.instrument == 1:
            return payload
        return json.dumps(json.loads(payload) | {"instrument": self._sender.instrument}).encode()
