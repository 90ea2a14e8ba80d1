"""A connection to an MQTT broker, with time-outs, and failures in an operator's words."""

import asyncio
import logging
import math
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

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
from acquisd.delivery.transports import login
from acquisd.delivery.transports.contract import LinkError
from acquisd.threads import may_hang

CONNECT_TIMEOUT_S = 20
# Time for one chunk on a very slow line
PUBLISH_TIMEOUT_S = 120
GOODBYE_TIMEOUT_S = 2
MAX_QUEUED_MESSAGES = 4096

# The libraries would log every retry; we report each change of state ourselves.
_SILENT = logging.Logger("mqtt", logging.CRITICAL)


class Connection:
    """Times its calls itself: aiomqtt uses `wait_for`, which in 3.11 can swallow a cancel."""

    def __init__(self, client: aiomqtt.Client, link: Link) -> None:
        self._client = client
        self._link = link
        self._url = link.url

    async def subscribe(self, topic: str, qos: int = 0) -> None:
        async with self._explained(CONNECT_TIMEOUT_S):
            codes = await self._client.subscribe(topic, qos, timeout=math.inf)
        if any(getattr(code, "is_failure", False) for code in codes):
            raise LinkError(TopicDenied(self._url, topic))

    async def publish(self, topic: str, payload: bytes, qos: int = 0, retain: bool = False) -> None:
        async with self._explained(PUBLISH_TIMEOUT_S):
            await self._client.publish(topic, payload, qos, retain, timeout=math.inf)

    async def receive(self) -> tuple[str, bytes]:
        """The next message's topic and payload."""
        async with self._explained(None):
            message = await anext(self._client.messages)
        return message.topic.value, message.payload

    @asynccontextmanager
    async def _explained(self, timeout_s: float | None) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(timeout_s):
                yield
        except TimeoutError as error:
            raise LinkError(ServerSilent(self._link.url)) from error
        except aiomqtt.MqttError as error:
            raise LinkError(BrokerConnectionLost(self._url)) from error


@asynccontextmanager
async def connect(
    link: Link, client_id: str, will: tuple[str, bytes] | None = None, keep_session: bool = False
) -> AsyncIterator[Connection]:
    """The will, a topic and a payload, is published and retained however the connection ends."""
    password, tls_context = await login.prepared(
        link, lambda: (login.password(link), login.tls_context(link))
    )
    client = aiomqtt.Client(
        link.broker.host,
        link.broker.port,
        identifier=client_id,
        username=link.username,
        password=password,
        tls_context=tls_context,
        will=aiomqtt.Will(*will, qos=1, retain=True) if will else None,
        clean_session=not keep_session,
        timeout=CONNECT_TIMEOUT_S,
        max_queued_incoming_messages=MAX_QUEUED_MESSAGES,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_SILENT,
    )
    try:
        with may_hang():
            await client.__aenter__()
    except (aiomqtt.MqttError, UnicodeError) as error:
        _raise_swallowed_cancel()
        raise LinkError(_explain_refusal(link, error)) from error
    connection = Connection(client, link)
    try:
        _raise_swallowed_cancel()
        yield connection
    finally:
        client.timeout = GOODBYE_TIMEOUT_S
        # A broker discards the will of a client that takes its leave.
        if will:
            with suppress(LinkError, TimeoutError):
                async with asyncio.timeout(GOODBYE_TIMEOUT_S):
                    await connection.publish(*will, qos=1, retain=True)
        with suppress(aiomqtt.MqttError, OSError):
            await client.__aexit__(None, None, None)
        _raise_swallowed_cancel()


def _raise_swallowed_cancel() -> None:
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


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
