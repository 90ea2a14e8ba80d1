"""u-blox, in both generations of UBX-CFG.

CFG-MSG goes first, as it acts on the port that asked and on no other. CFG-VALSET must name ports.
"""

import re
import struct
from functools import partial
from itertools import accumulate

from acquisd.conditions.condition import Words
from acquisd.receivers.commands import (
    OBSERVATIONS,
    POSITION,
    VERSION,
    Answer,
    Command,
    unanswered_line,
)

SYNC = b"\xb5\x62"
ACK_NAK, ACK_ACK, MON_VER = b"\x05\x00", b"\x05\x01", b"\x0a\x04"
CFG_MSG, CFG_RATE, CFG_VALSET = b"\x06\x01", b"\x06\x08", b"\x06\x8a"
RAM_ONLY = b"\x00\x01\x00\x00"  # CFG-VALSET's version, layers and two spare bytes
RATE_MEAS_KEY, RATE_NAV_KEY = 0x30210001, 0x30210002
GPS_TIME = 1
POSITION_EVERY_S = 10

# Each message's class and number, and its CFG-MSGOUT key for UART1. UART2's and USB's follow it.
RXM_RAWX = (b"\x02\x15", 0x209102A5)
RXM_SFRBX = (b"\x02\x13", 0x20910232)
NAV_PVT = (b"\x01\x07", 0x20910007)
PORTS = 3


def _frame(message: bytes, payload: bytes) -> bytes:
    body = message + struct.pack("<H", len(payload)) + payload
    return SYNC + body + bytes([sum(body) % 256, sum(accumulate(body)) % 256])


def _acknowledgement_in(message: bytes, heard: bytes) -> Answer | None:
    if _frame(ACK_ACK, message) in heard:
        return Answer()
    if _frame(ACK_NAK, message) in heard:
        return Answer(
            Words(
                "this model or firmware does not support it (UBX-ACK-NAK)",
                "该型号或固件不支持（UBX-ACK-NAK）",
            )
        )
    return None


def _version_in(heard: bytes) -> Answer | None:
    for match in re.finditer(re.escape(SYNC + MON_VER) + b"(..)", heard, re.DOTALL):
        payload = heard[match.end() : match.end() + int.from_bytes(match[1], "little")]
        # An empty one is our own poll, echoed.
        if payload and heard.startswith(_frame(MON_VER, payload), match.start()):
            return Answer()
    return None


GREETING = Command(VERSION, _frame(MON_VER, b""), _version_in)


def _command(
    purpose: Words, message: bytes, payload: bytes, otherwise: Command | None = None
) -> Command:
    is_acknowledged = message[0] == CFG_MSG[0]
    answer_in = partial(_acknowledgement_in, message) if is_acknowledged else None
    return Command(purpose, _frame(message, payload), answer_in, otherwise)


def _output(purpose: Words, output: tuple[bytes, int], every_epochs: int) -> Command:
    message, key = output
    values = b"".join(struct.pack("<IB", key + port, every_epochs) for port in range(PORTS))
    newer = _command(purpose, CFG_VALSET, RAM_ONLY + values)
    return _command(purpose, CFG_MSG, message + bytes([every_epochs]), newer)


def commands(rate_hz: int, port: str) -> list[Command]:
    purpose, step_ms = Words(f"a rate of {rate_hz} Hz", f"{rate_hz} Hz 采样率"), 1000 // rate_hz
    values = struct.pack("<IHIH", RATE_MEAS_KEY, step_ms, RATE_NAV_KEY, 1)
    newer = _command(purpose, CFG_VALSET, RAM_ONLY + values)
    return [
        _command(purpose, CFG_RATE, struct.pack("<3H", step_ms, 1, GPS_TIME), newer),
        _output(OBSERVATIONS, RXM_RAWX, 1),
        _output(
            Words("ephemerides, the ionosphere model and UTC", "星历、电离层模型和 UTC"),
            RXM_SFRBX,
            1,
        ),
        _output(POSITION, NAV_PVT, POSITION_EVERY_S * rate_hz),
    ]


def own(purpose: Words, text: str) -> Command:
    """Hexadecimal bytes are a class, a number and a payload, or a whole frame. The rest is text."""
    try:
        data = bytes.fromhex(text)
    except ValueError:
        return unanswered_line(purpose, text)
    if data.startswith(SYNC):
        data = data[2:4] + data[6:-2]
    return _command(purpose, data[:2], data[2:]) if data[1:] else unanswered_line(purpose, text)
