"""UBX frames to a receiver, and the search for its replies."""

import re
import struct
from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate

from acquisd.conditions.condition import Words
from acquisd.receivers.commands import SETTINGS, Answer, Command

SYNC = b"\xb5\x62"
ACK_NAK, ACK_ACK = b"\x05\x00", b"\x05\x01"
CFG_CLASS, CFG_VALSET, CFG_VALGET = 0x06, b"\x06\x8a", b"\x06\x8b"
_SET_IN_RAM, _GET_FROM_RAM = b"\x00\x01\x00\x00", bytes(4)  # a version, layers, two more bytes
_VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8}  # by the top four bits of a key
_NOT_SUPPORTED = Words(
    "this model or firmware does not support it (UBX-ACK-NAK)", "该型号或固件不支持（UBX-ACK-NAK）"
)


def frame(message: bytes, payload: bytes) -> bytes:
    body = message + struct.pack("<H", len(payload)) + payload
    return SYNC + body + bytes([sum(body) % 256, sum(accumulate(body)) % 256])


def payloads_in(message: bytes, heard: bytes) -> Iterator[bytes]:
    for match in re.finditer(re.escape(SYNC + message) + b"(..)", heard, re.DOTALL):
        payload = heard[match.end() : match.end() + int.from_bytes(match[1], "little")]
        # An empty one is our own poll, echoed.
        if payload and heard.startswith(frame(message, payload), match.start()):
            yield payload


def _answer_in(message: bytes, heard: bytes) -> Answer | None:
    if frame(ACK_NAK, message) in heard:
        return Answer(_NOT_SUPPORTED)
    if message[0] == CFG_CLASS:
        return Answer() if frame(ACK_ACK, message) in heard else None
    return Answer() if any(payloads_in(message, heard)) else None


def order(
    purpose: Words, message: bytes, payload: bytes, otherwise: Command | None = None
) -> Command:
    """Only CFG messages are acknowledged."""
    answer_in = partial(_answer_in, message) if message[0] == CFG_CLASS else None
    return Command(purpose, frame(message, payload), answer_in, otherwise)


def poll(
    message: bytes,
    payload: bytes,
    note: Callable[[bytes], None],
    otherwise: Command | None = None,
) -> Command:
    def read_reply(heard: bytes) -> bool:
        if reply := next(payloads_in(message, heard), b""):
            note(reply)
        return bool(reply)

    answer_in = partial(_answer_in, message)
    return Command(SETTINGS, frame(message, payload), answer_in, otherwise, read_reply)


def set_values(purpose: Words, values: dict[int, int]) -> Command:
    items = b"".join(
        struct.pack("<I", key) + value.to_bytes(_VALUE_BYTES[key >> 28], "little")
        for key, value in values.items()
    )
    return order(purpose, CFG_VALSET, _SET_IN_RAM + items)


def get_values(keys: list[int], note: Callable[[dict[int, int]], None]) -> Command:
    def read(reply: bytes) -> None:
        values, place = {}, len(_GET_FROM_RAM)
        while size := _VALUE_BYTES.get(int.from_bytes(reply[place + 3 : place + 4]) >> 4):
            key = int.from_bytes(reply[place : place + 4], "little")
            values[key] = int.from_bytes(reply[place + 4 : place + 4 + size], "little")
            place += 4 + size
        note(values)

    return poll(CFG_VALGET, _GET_FROM_RAM + struct.pack(f"<{len(keys)}I", *keys), read)
