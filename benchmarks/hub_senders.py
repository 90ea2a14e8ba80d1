"""Stations that speak acquisd's protocol over MQTT 3.1.1, for as little CPU as Python allows."""

import asyncio
import hashlib
import json
import time

from acquisd.delivery.messages import CHUNK_BYTES

_CONNECT, _PUBLISH, _SUBSCRIBE, _SUBACK = 0x10, 0x30, 0x82, 0x90


def _text(text: str) -> bytes:
    return len(text).to_bytes(2) + text.encode()


def _packet(kind: int, body: bytes) -> bytes:
    head, rest = bytearray([kind]), len(body)
    while rest > 127:
        head.append(rest & 127 | 128)
        rest >>= 7
    return bytes([*head, rest]) + body


class Station:
    """One connection, and one chunk for each reply, as in acquisd.delivery.transports.mqtt."""

    def __init__(self, code: str, files: dict[str, bytes]) -> None:
        self.code = code
        self.files = files
        self.slowest_reply_s = 0.0
        self._sums = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
        self._request = 0

    async def connect(self, port: int) -> None:
        self._reader, self._writer = await asyncio.open_connection("127.0.0.1", port)
        hello = _text("MQTT") + b"\x04\x02\0\0" + _text(self.code)  # clean, and no keep-alive
        wanted = b"\0\1" + _text(f"acquisd/{self.code}/reply") + b"\0"
        self._writer.write(_packet(_CONNECT, hello) + _packet(_SUBSCRIBE, wanted))
        await self._receive(_SUBACK)

    def close(self) -> None:
        self._writer.close()

    async def deliver(self) -> None:
        for name, content in self.files.items():
            topic, offset, data = "offer", 0, b""
            while True:
                asked_s = time.monotonic()
                self._publish(topic, name, offset, data)
                reply = json.loads((await self._receive(_PUBLISH)).partition(b"/reply")[2])
                self.slowest_reply_s = max(self.slowest_reply_s, time.monotonic() - asked_s)
                if reply["state"] == "stored":
                    break
                if reply["state"] != "send":
                    raise RuntimeError(f"{name}: {reply}")
                topic, offset = f"chunk/{reply['hub']}", reply["offset"]
                data = content[offset : offset + CHUNK_BYTES]

    def pour(self) -> None:
        """The same chunks with no wait for replies, for a peer that gives none."""
        for name, content in self.files.items():
            for offset in range(0, len(content), CHUNK_BYTES):
                self._publish("poured", name, offset, content[offset : offset + CHUNK_BYTES])

    def _publish(self, topic: str, name: str, offset: int, data: bytes) -> None:
        self._request += 1
        head = {"name": name, "size_bytes": len(self.files[name]), "sha256": self._sums[name]}
        line = json.dumps(head | {"offset": offset, "request": self._request}).encode()
        start = _text(f"acquisd/{self.code}/{topic}") + self._request.to_bytes(2)
        self._writer.write(_packet(_PUBLISH | 2, start + line + b"\n" + data))  # QoS 1

    async def _receive(self, wanted: int) -> bytes:
        while True:
            kind, byte = await self._reader.readexactly(2)
            size, shift = byte & 127, 7
            while byte & 128:
                (byte,) = await self._reader.readexactly(1)
                size, shift = size | (byte & 127) << shift, shift + 7
            body = await self._reader.readexactly(size)
            if kind == wanted:
                return body
