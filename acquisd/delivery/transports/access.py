"""One user's way to a broker, over many connections: its own, or else a neighbour's."""

import asyncio
import hashlib
import os
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager

from acquisd.conditions.broker import AccountInUse, ConnectionShared, Evicted
from acquisd.conditions.condition import Condition
from acquisd.config.links import Link
from acquisd.delivery.transports import broker, login, neighbours, wire
from acquisd.delivery.transports.broker import Connection
from acquisd.delivery.transports.contract import LinkError, Sender
from acquisd.delivery.transports.neighbours import Card, GuestWire, Host, Neighbour
from acquisd.delivery.transports.wire import Will
from acquisd.tasks import stop_all
from acquisd.threads import may_hang

# Before 2.0.15, Mosquitto evicts without a word. So many closings in a row are taken for that.
CLOSINGS_FOR_EVICTION = 3
# Longer than a rival acquisd waits to reconnect
QUIET_S = 90
SAME_MOMENT_S = 5
_TRIAL_ID = "acquisd-doctor"


class Access:
    def __init__(
        self,
        link: Link,
        client_id: str,
        sender: Sender,
        keep_session: bool,
        takes_backlog: bool = False,
        on_met: Callable[[Card], None] = lambda _: None,
    ) -> None:
        self._link, self._keep_session, self._on_met = link, keep_session, on_met
        self._card = _card(client_id, sender, takes_backlog)
        self._is_exclusive = False
        self._closings = 0
        self._connected_s: float | None = None
        self._lost_s = -float("inf")
        self._shared: Condition | None = None

    def conditions(self) -> list[Condition]:
        return list(filter(None, (self._eviction(), self._shared)))

    @asynccontextmanager
    async def connected(self, will: Callable[[], Will | None]) -> AsyncIterator[Connection]:
        """The will is asked for once the neighbours are known."""
        link, card = self._link, self._card
        async with AsyncExitStack() as stack:
            others = await stack.enter_async_context(neighbours.found(link, card))
            for other in others:
                if other.card:
                    self._on_met(other.card)
            host = self._host_among(others)
            for other in others:
                if other is not host:
                    other.writer.close()
            if host and host.card:
                joining = _as_guest(host, link, will())
                connection = await stack.enter_async_context(joining)
                self._shared = ConnectionShared(link.url, link.username or "", host.card.client_id)
                stack.callback(setattr, self, "_shared", None)
            else:
                digest, began_s = await _login_digest(link), time.monotonic()
                connection = await stack.enter_async_context(self._directly(will()))
                times = {"began_s": began_s, "connected_s": time.monotonic()}
                card = card.model_copy(update={"is_direct": True, "login": digest, **times})

            def present() -> Card:
                return card.model_copy(update={"is_exclusive": self._is_exclusive})

            await stack.enter_async_context(Host(connection, present, self._meet).open(link))
            yield connection

    @asynccontextmanager
    async def _directly(self, will: Will | None) -> AsyncIterator[Connection]:
        card, connection = self._card, None
        try:
            async with broker.connect(
                self._link, card.client_id, will, self._keep_session, card.takes_backlog
            ) as connection:
                self._connected_s = time.monotonic()
                lost = connection.wire.lost
                try:
                    yield connection
                finally:
                    self._note_end(lost.result() if lost.done() else None)
        except LinkError:
            # A broker that is down has evicted nobody.
            is_in_doubt = 1 < self._closings <= CLOSINGS_FOR_EVICTION
            if connection is None or (is_in_doubt and not await _is_listening(self._link)):
                self._closings = 0
            if eviction := self._eviction():
                raise LinkError(eviction) from None
            raise

    def _note_end(self, code: int | None) -> None:
        """The code is None if we are leaving of our own accord."""
        if self._has_lasted() or code not in (wire.GRANTED, wire.UNSPECIFIED):
            self._closings = 0
        if code in (wire.GRANTED, wire.UNSPECIFIED, wire.TAKEN_OVER):
            self._closings += CLOSINGS_FOR_EVICTION if code == wire.TAKEN_OVER else 1
            self._lost_s = time.monotonic()
        self._connected_s = None

    def _has_lasted(self) -> bool:
        return self._connected_s is not None and time.monotonic() - self._connected_s > QUIET_S

    def _eviction(self) -> Evicted | None:
        if self._closings < CLOSINGS_FOR_EVICTION or self._has_lasted():
            return None
        return Evicted(self._link.url, self._card.client_id, self._link.username or "")

    def _host_among(self, others: list[Neighbour]) -> Neighbour | None:
        """A connection of our own is better, since it has a will. So we share only if we must."""
        for other in others:
            if (card := other.card) and card.is_direct and self._is_relative(card):
                if card.began_s < self._lost_s < card.connected_s + SAME_MOMENT_S:
                    self._is_exclusive, self._closings = True, 0  # it has just evicted us
                can_serve_us = card.takes_backlog or not self._card.takes_backlog
                if can_serve_us and (self._is_exclusive or card.is_exclusive):
                    self._closings = 0
                    return other
        return None

    def _is_relative(self, card: Card) -> bool:
        """Our own daemon or station. Anyone else on our account is a mistake, to be named."""
        ours = self._card
        if not self._link.username or card.name != ours.name or card.client_id == ours.client_id:
            return False
        return card.process == ours.process or card.instrument != ours.instrument

    def _meet(self, card: Card, has_joined: bool) -> None:
        if card.client_id != _TRIAL_ID:
            self._on_met(card)
            if has_joined:
                self._is_exclusive, self._closings = True, 0


@asynccontextmanager
async def for_trial(link: Link, may_connect: bool = True) -> AsyncIterator[Connection]:
    """Evicts no daemon of this computer, and leaves a hub's session and its queue as they are."""
    card = _card(_TRIAL_ID, Sender("doctor"), takes_backlog=False)
    if not link.username:
        async with broker.connect(link, f"{_TRIAL_ID}-{os.urandom(4).hex()}") as connection:
            yield connection
        return
    async with neighbours.found(link, card, trusts_all=True) as others:
        digest = await _login_digest(link)
        host = next((each for each in others if each.card and each.card.login == digest), None)
        if not host and (others or not may_connect):
            raise LinkError(AccountInUse(link.url))
        # A clean start would erase the session that the account may have. A fixed ID leaves
        # other brokers one empty session, and not one for each trial.
        client_id = f"{_TRIAL_ID}-{link.username}"
        async with (
            _as_guest(host, link, None) if host else broker.connect(link, client_id, None, True)
        ) as connection:
            yield connection


@asynccontextmanager
async def _as_guest(host: Neighbour, link: Link, will: Will | None) -> AsyncIterator[Connection]:
    carrier = GuestWire(host, will)
    connection = Connection(carrier, link, will, takes_backlog=False)
    reading = asyncio.create_task(carrier.run())
    try:
        yield connection
    finally:
        try:
            carrier.leave_will(connection.will)
            await connection.say_goodbye()
        finally:
            await stop_all([reading])


async def _is_listening(link: Link) -> bool:
    try:
        async with asyncio.timeout(SAME_MOMENT_S):
            with may_hang():
                _, writer = await asyncio.open_connection(*link.address)
    except OSError:
        return False
    writer.close()
    return True


def _card(client_id: str, sender: Sender, takes_backlog: bool) -> Card:
    return Card(
        process=os.getpid(),
        client_id=client_id,
        name=sender.name,
        instrument=sender.instrument,
        takes_backlog=takes_backlog,
    )


async def _login_digest(link: Link) -> str:
    """So that a trial through a daemon does not vouch for other settings than the daemon's."""

    def digest() -> str:
        authority = None
        if link.ca_file and (context := login.tls_context(link)):
            authority = context.get_ca_certs(binary_form=True)
        secrets = link.scheme, login.password(link), authority
        return hashlib.sha256(ascii(secrets).encode()).hexdigest()

    return await login.prepared(link, digest)
