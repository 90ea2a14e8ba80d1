"""One MQTT connection at the level of packets, with what aiomqtt does not offer.

aiomqtt acknowledges a message on arrival, discards it if its queue is full, and hides the broker's
verdict on what we publish. So this replaces its callbacks, and is tied to its major version.
"""

import asyncio
import logging
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from acquisd.config.links import Link

# MQTT 5's reason codes. From UNSPECIFIED on, they are failures.
GRANTED, NO_SUBSCRIBERS, UNSPECIFIED, NOT_AUTHORIZED, TAKEN_OVER = 0, 0x10, 0x80, 0x87, 0x8E
SHUTTING_DOWN, KEEP_ALIVE_TIMEOUT = 0x8B, 0x8D
_FOR_EVER_S = 0xFFFFFFFF

# The libraries would log every retry; we report each change of state ourselves.
_SILENT = logging.Logger("mqtt", logging.CRITICAL)

Will = tuple[str, bytes]  # a topic and a payload


class Message(NamedTuple):
    topic: str
    payload: bytes
    packet_id: int = 0  # unless it is 0, the broker keeps the message until it is acknowledged


class Wire(Protocol):
    """Each future gives a reason code. A request to a lost wire is never answered."""

    lost: asyncio.Future[int]
    on_message: Callable[[Message], None]
    had_session: bool

    def ask_subscribe(self, topic: str, qos: int) -> asyncio.Future[int]: ...

    def ask_publish(
        self, topic: str, payload: bytes, qos: int, retain: bool
    ) -> asyncio.Future[int]: ...

    def acknowledge(self, packet_id: int) -> None: ...

    def set_reading(self, is_on: bool) -> None: ...


class ClosedEarlyError(aiomqtt.MqttError):
    """The far end hung up in place of answering the login."""


class BrokerWire(aiomqtt.Client):
    def __init__(
        self,
        link: Link,
        client_id: str,
        secrets: tuple[str | None, ssl.SSLContext | None],
        will: Will | None,
        keep_session: bool,
        is_version_5: bool,
    ) -> None:
        session: dict[str, Any] = {"clean_session": not keep_session}
        if is_version_5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = _FOR_EVER_S if keep_session else 0
            session = {
                "protocol": aiomqtt.ProtocolVersion.V5,
                "clean_start": not keep_session,
                "properties": properties,
            }
        super().__init__(
            link.broker.host,
            link.broker.port,
            identifier=client_id,
            username=link.username,
            password=secrets[0],
            tls_context=secrets[1],
            will=aiomqtt.Will(*will, qos=1, retain=True) if will else None,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_SILENT,
            **session,
        )
        self._client.manual_ack_set(True)
        self.lost: asyncio.Future[int] = self._loop.create_future()
        self.on_message: Callable[[Message], None] = lambda _: None
        self.had_session = False
        self._verdicts: dict[int, asyncio.Future[int]] = {}
        self._disconnected.add_done_callback(self._on_end)

    def ask_subscribe(self, topic: str, qos: int) -> asyncio.Future[int]:
        return self._verdict(self._client.subscribe(topic, qos)[1])

    def ask_publish(
        self, topic: str, payload: bytes, qos: int, retain: bool
    ) -> asyncio.Future[int]:
        return self._verdict(self._client.publish(topic, payload, qos, retain).mid)

    def acknowledge(self, packet_id: int) -> None:
        self._client.ack(packet_id, 1)

    def set_reading(self, is_on: bool) -> None:
        if connection := self._client.socket():
            if is_on:
                self._loop.add_reader(connection.fileno(), self._read)
            else:
                self._loop.remove_reader(connection.fileno())

    def hang_up(self) -> None:
        self._lose(GRANTED)
        with suppress(OSError):
            self._client._sock_close()

    def _read(self) -> None:
        try:
            self._client.loop_read()
            while isinstance(tls := self._client.socket(), ssl.SSLSocket) and tls.pending():
                self._client.loop_read()
        except Exception:  # as aiomqtt's own reader does
            self._lose(UNSPECIFIED)

    def _verdict(self, packet_id: int | None) -> asyncio.Future[int]:
        verdict: asyncio.Future[int] = self._loop.create_future()
        if packet_id:
            self._verdicts[packet_id] = verdict
        return verdict

    def _settle(self, packet_id: int, code: int) -> None:
        if (verdict := self._verdicts.pop(packet_id, None)) and not verdict.done():
            verdict.set_result(code)

    def _lose(self, code: int) -> None:
        if not self.lost.done():
            self.lost.set_result(code)

    def _on_end(self, end: asyncio.Future[None]) -> None:
        self._lose(UNSPECIFIED if not end.cancelled() and end.exception() else GRANTED)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        def write() -> None:
            try:
                client.loop_write()
            except Exception:
                self._lose(UNSPECIFIED)

        def watch() -> None:
            # By now the socket may be closed, and its number be another's.
            if sock.fileno() >= 0:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        self.had_session = flags.session_present
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        if not self._connected.done() and not self.lost.done():
            self._connected.set_exception(ClosedEarlyError("it closed the connection"))
        self._lose(reason_code.value)
        super()._on_disconnect(client, userdata, flags, reason_code, properties)

    def _on_subscribe(
        self, client: Any, userdata: Any, mid: int, reason_codes: Any, properties: Any = None
    ) -> None:
        self._settle(mid, reason_codes[0].value)

    def _on_publish(
        self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any
    ) -> None:
        self._settle(mid, reason_code.value)

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        self.on_message(Message(message.topic, message.payload, message.mid if message.qos else 0))
