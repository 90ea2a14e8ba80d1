"""A connection to an MQTT broker, with time-outs, and failures in an operator's words."""

import asyncio
import ssl
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from acquisd.conditions.broker import AccountInOtherCase, BrokerRefuses, TopicUnwritable
from acquisd.conditions.condition import Condition, system_reason
from acquisd.conditions.delivery import (
    BrokerConnectionLost,
    CertificateUntrusted,
    LoginRefusedWithReason,
    ServerSilent,
    ServerUnreachable,
    TlsFailed,
    TopicDenied,
)
from acquisd.config.links import Link
from acquisd.delivery.messages import Topics
from acquisd.delivery.transports import login, wire
from acquisd.delivery.transports.contract import LinkError
from acquisd.delivery.transports.wire import BrokerWire, ClosedEarlyError, Message, Will, Wire
from acquisd.threads import may_hang

CONNECT_TIMEOUT_S = 20
# Time for one chunk on a very slow line
PUBLISH_TIMEOUT_S = 120
GOODBYE_TIMEOUT_S = 2
# Beyond this, we stop reading. Mosquitto 2.0.11 sends a backlog far faster than its own limit.
MAX_QUEUED_MESSAGES = 128
MAX_REFUSALS = 20
_BAD_LOGIN = (0x86, wire.NOT_AUTHORIZED, 0x8A)
_REASONS = {0x95: "packet too large", 0x97: "quota exceeded", 0x9A: "retain not supported"}


class DeniedError(LinkError):
    """The broker refuses one topic or message. The connection stands."""


class Connection:
    """Only one that `takes_backlog` acknowledges what the broker kept for a hub. Any other may
    come upon a hub's session, if they share an account, and leaves those messages in it."""

    def __init__(self, carrier: Wire, link: Link, will: Will | None, takes_backlog: bool) -> None:
        self.wire, self.will = carrier, will
        self.taps: list[Callable[[Message], None]] = []  # of those who share the connection
        self.refusals: dict[str, Condition] = {}  # by topic, until it is allowed
        self._link, self._takes_backlog = link, takes_backlog
        self._filters: set[str] = set()
        self._inbox: deque[Message] = deque()
        self._arrived = asyncio.Event()
        self._is_reading, self._kept_messages = True, 0
        self._unacknowledged: deque[int] = deque()
        self._done_with: set[int] = set()
        carrier.on_message = self._on_message
        carrier.lost.add_done_callback(lambda _: self._arrived.set())

    async def subscribe(self, topic: str, qos: int = 0) -> None:
        self._filters.add(topic)
        code = await self._verdict(self.wire.ask_subscribe(topic, qos), CONNECT_TIMEOUT_S)
        if code >= wire.UNSPECIFIED:
            raise self._refused(topic, TopicDenied(self._link.url, topic))

    async def publish(self, topic: str, payload: bytes, qos: int = 0, retain: bool = False) -> bool:
        """False if nobody subscribes. That, and a refusal, are told only at QoS 1 in MQTT 5."""
        asked = self.wire.ask_publish(topic, payload, qos, retain)
        code = await self._verdict(asked, PUBLISH_TIMEOUT_S)
        if code >= wire.UNSPECIFIED:
            raise self._refused(topic, self._explain(topic, code))
        if qos:
            self.refusals.pop(topic, None)
        return code != wire.NO_SUBSCRIBERS

    async def receive(self) -> Message:
        while not self._inbox or self.wire.lost.done():
            self._check_alive()
            self._arrived.clear()
            await self._arrived.wait()
        if not self._is_reading and len(self._inbox) <= MAX_QUEUED_MESSAGES // 2:
            self._set_reading(True)
        return self._inbox.popleft()

    def acknowledge(self, message: Message) -> None:
        """The broker is told in the order of arrival, as MQTT demands."""
        if message.packet_id:
            self._done_with.add(message.packet_id)
        while self._unacknowledged and self._unacknowledged[0] in self._done_with:
            first = self._unacknowledged.popleft()
            self._done_with.remove(first)
            self.wire.acknowledge(first)

    async def say_goodbye(self) -> None:
        # A broker discards the will of a client that takes its leave.
        if self.will:
            with suppress(LinkError, TimeoutError):
                async with asyncio.timeout(GOODBYE_TIMEOUT_S):
                    await self.publish(*self.will, qos=1, retain=True)

    def _on_message(self, message: Message) -> None:
        if message.packet_id and self._takes_backlog:
            self._unacknowledged.append(message.packet_id)
            self._kept_messages += 1
        else:
            for tap in self.taps if not message.packet_id else ():
                tap(message)
            if not matches(self._filters, message.topic):
                return
            if message.packet_id:
                self.wire.acknowledge(message.packet_id)
        self._inbox.append(message)
        self._arrived.set()
        if self._is_reading and len(self._inbox) >= MAX_QUEUED_MESSAGES:
            self._set_reading(False)

    def _set_reading(self, is_on: bool) -> None:
        self._is_reading = is_on
        self.wire.set_reading(is_on)

    async def _verdict(self, asked: asyncio.Future[int], timeout_s: float) -> int:
        while not asked.done():
            self._check_alive()
            kept_messages = self._kept_messages
            done, _ = await asyncio.wait(
                [asked, self.wire.lost], timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED
            )
            # The answer may be behind a backlog.
            if not done and self._is_reading and self._kept_messages == kept_messages:
                raise LinkError(ServerSilent(self._link.url))
        return asked.result()

    def _check_alive(self) -> None:
        if self.wire.lost.done():
            url, reason = self._link.url, _REASONS.get(self.wire.lost.result())
            raise LinkError(BrokerRefuses(url, reason) if reason else BrokerConnectionLost(url))

    def _refused(self, topic: str, cause: Condition) -> DeniedError:
        if len(self.refusals) < MAX_REFUSALS:
            self.refusals[topic] = cause
        return DeniedError(cause)

    def _explain(self, topic: str, code: int) -> Condition:
        url, account = self._link.url, self._link.username or ""
        if code != wire.NOT_AUTHORIZED:
            return BrokerRefuses(url, _REASONS.get(code, f"0x{code:02X}"))
        sender = Topics(self._link.broker.topic_root).party(topic)
        if account != sender and account.lower() == sender.lower():
            return AccountInOtherCase(url, topic, account, sender)
        return TopicUnwritable(url, topic, account)


def matches(filters: set[str], topic: str) -> bool:
    """Our filters have no #."""
    plain = (each.split("/", 2)[2] if each.startswith("$share/") else each for each in filters)
    levels = topic.split("/")
    return any(_fits(each, levels) for each in plain)


def _fits(wanted: str, levels: list[str]) -> bool:
    parts = wanted.split("/")
    return len(parts) == len(levels) and all(
        part in ("+", level) for part, level in zip(parts, levels, strict=True)
    )


@asynccontextmanager
async def connect(
    link: Link,
    client_id: str,
    will: Will | None = None,
    keep_session: bool = False,
    takes_backlog: bool = False,
) -> AsyncIterator[Connection]:
    """The will, a topic and a payload, is published and retained however the connection ends."""
    secrets = await login.prepared(link, lambda: (login.password(link), login.tls_context(link)))
    # Only MQTT 5 says when the ACL refuses a message, which would else count as delivered.
    for is_version_5 in (True, False):
        client = BrokerWire(link, client_id, secrets, will, keep_session, is_version_5)
        client.timeout = CONNECT_TIMEOUT_S
        connection = Connection(client, link, will, takes_backlog)
        try:
            with may_hang():
                await client.__aenter__()
            break
        except (aiomqtt.MqttError, UnicodeError) as error:
            client.hang_up()
            _raise_swallowed_cancel()
            if not (is_version_5 and _may_be_older(error)):
                raise LinkError(_explain_refusal(link, error)) from error
    try:
        _raise_swallowed_cancel()
        yield connection
    finally:
        client.timeout = GOODBYE_TIMEOUT_S
        try:
            await connection.say_goodbye()
            with suppress(aiomqtt.MqttError, OSError):
                await client.__aexit__(None, None, None)
        finally:
            client.hang_up()
        _raise_swallowed_cancel()


def _raise_swallowed_cancel() -> None:
    """aiomqtt uses `wait_for`, which in 3.11 can swallow a cancel."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


def _may_be_older(error: Exception) -> bool:
    if isinstance(error, MqttConnectError):
        return getattr(error.rc, "value", error.rc) not in _BAD_LOGIN
    return isinstance(error, ClosedEarlyError)


def _explain_refusal(link: Link, error: Exception) -> Condition:
    cause = error.__context__
    if isinstance(error, MqttConnectError):
        return LoginRefusedWithReason(link.url, str(error.rc))
    if isinstance(cause, ssl.SSLCertVerificationError):
        return CertificateUntrusted(link.url, cause.verify_message)
    if isinstance(cause, TimeoutError):
        return ServerSilent(link.url)
    if isinstance(cause, ssl.SSLError | ConnectionResetError) and link.scheme == "mqtts":
        return TlsFailed(link.url)
    return ServerUnreachable(link.url, system_reason(cause or error))
