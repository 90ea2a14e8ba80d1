"""NovAtel's logs in their three forms: OEM6 Firmware Reference Manual, revision 9, 1.1 and 3.2."""

import re
import struct
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

from simulators.encoders.novatel import crc, week_and_ms
from simulators.firmware.base import CACHED_MESSAGES

SYNCHRONOUS, ASYNCHRONOUS, POLLED = "synchronous", "asynchronous", "polled"
FORMS = ("B", "A", "")  # binary, ASCII and abbreviated ASCII, by their numbers in a header
TRIGGERS = ("ONNEW", "ONCHANGED", "ONTIME", "ONNEXT", "ONCE", "ONMARK")
# Each port's number in a header, where its 31 virtual ports follow it, and in a port's settings
PORTS = {
    "COM1": (0x20, 1), "COM2": (0x40, 2), "COM3": (0x60, 3), "USB1": (0x5A0, 13),
    "USB2": (0x6A0, 14), "USB3": (0x7A0, 15), "ICOM1": (0xFA0, 23),
}  # fmt: skip
ADDRESSES = {
    f"{port}_{virtual}" if virtual else port: address + virtual
    for port, (address, _) in PORTS.items()
    for virtual in range(32)
}
MODES = {
    "NONE": 0, "NOVATEL": 1, "RTCM": 2, "RTCA": 3, "CMR": 4, "RTCMV3": 14, "NOVATELBINARY": 15,
    "GENERIC": 18, "AUTO": 27,
}  # fmt: skip


class Log(NamedTuple):
    """A field is a `struct` code, then its format in text or, after a colon, its words.
    "t" is text, and "s" is shown in hexadecimal. If there are rows, their count ends the head."""

    number: int
    kind: str
    head: str = ""
    row: str = ""


_ORBIT = "I d.1f 5*I d.1f 15*d.10e I d.1f 4*d.9e I:bool 2*d.9e"
_BLOB = "I s"
_RAW_ORBIT = "3*I 3*30s"
_FRAMING = "I:port I I:no 2*I I:no"
_SOLUTION = "I:status I:type"
LOGS = {
    "RANGE": Log(43, SYNCHRONOUS, "I", "2*H d.3f f.3f d.6f 2*f.3f f.1f f.3f I08x"),
    "RANGECMP": Log(140, SYNCHRONOUS, "I", "24s"),
    "RANGECMP2": Log(1273, SYNCHRONOUS, _BLOB),
    "RANGECMP4": Log(2050, SYNCHRONOUS, _BLOB),
    "BESTPOS": Log(
        42, SYNCHRONOUS, f"{_SOLUTION} 2*d.11f d.4f f.4f I:datum 3*f.4f 4t 2*f.3f 4*B 4*B02x"
    ),
    "BESTXYZ": Log(
        241, SYNCHRONOUS, f"{_SOLUTION} 3*d.4f 3*f.4f " * 2 + "4t 3*f.3f 5*B 3*B02x"
    ),
    "BESTVEL": Log(99, SYNCHRONOUS, f"{_SOLUTION} 2*f.3f d.4f d.6f d.4f f.1f"),
    "TIME": Log(101, SYNCHRONOUS, "I:clock 2*d.9e d.11f I 4*B I I:utc"),
    "TRACKSTAT": Log(83, SYNCHRONOUS, f"{_SOLUTION} f.1f I", "2*H I08x d.3f 4*f.3f I:good f.3f"),
    "RAWEPHEM": Log(41, ASYNCHRONOUS, _RAW_ORBIT),
    "GPSEPHEM": Log(7, ASYNCHRONOUS, _ORBIT),
    "QZSSRAWEPHEM": Log(1331, ASYNCHRONOUS, _RAW_ORBIT),
    "QZSSEPHEMERIS": Log(1336, ASYNCHRONOUS, f"{_ORBIT} 4*B"),
    "GLOEPHEMERIS": Log(723, ASYNCHRONOUS, "2*H 2*B H 2*I H 2*B 2*I 12*d.16e 5*I"),
    "GALINAVEPHEMERIS": Log(1309, ASYNCHRONOUS, "I 8*B H 2*B 2*I 20*d.10e"),
    "GALFNAVEPHEMERIS": Log(1310, ASYNCHRONOUS, "I 4*B H 2*B 2*I 19*d.10e"),
    "GALEPHEMERIS": Log(1122, ASYNCHRONOUS, "I 2*I:bool 8*B 2*I 15*d.10e I 3*d.9e I 5*d.9e"),
    "BDSEPHEMERIS": Log(1696, ASYNCHRONOUS, "2*I d.2f I 2*d.2e 2*I 3*d.8e 2*I 15*d.10e"),
    "IONUTC": Log(8, ASYNCHRONOUS, "8*d.15e 2*I 2*d.16e 2*I 2*i I"),
    "RXSTATUS": Log(93, ASYNCHRONOUS, "I08x I", "4*I08x"),
    "RXSTATUSEVENT": Log(94, ASYNCHRONOUS),
    "ISMREDOBS": Log(1393, ASYNCHRONOUS, "I", "B b 2*B 4*f.2f 9*f.4f"),
    "ISMREDTEC": Log(1394, ASYNCHRONOUS, "I", "B b 6*B 4*f.2f 8*f.3f"),
    "ISMRAWTEC": Log(1390, ASYNCHRONOUS, "I", "B b 6*B 2*f.3f"),
    "ISMRAWOBS": Log(1389, ASYNCHRONOUS, "2*I", "B b 2*B d.3f I 196s"),
    "ISMDETOBS": Log(1395, ASYNCHRONOUS, "2*I", "B b 2*B d.3f I 196s"),
    "VERSION": Log(37, POLLED, "I", "I:component 5*16t 2*12t"),
    "LOGLIST": Log(5, POLLED, "I", "I:address I:log I:trigger 2*d.6f I:hold"),
    "PORTSTATS": Log(72, POLLED, "I", "I:port 9*I"),
    "SERIALCONFIG": Log(1246, POLLED, f"{_FRAMING} I:switch"),
    "INTERFACEMODE": Log(3, POLLED, "I:port 2*I:mode I:switch"),
    "COMCONFIG": Log(317, POLLED, "I", f"{_FRAMING} 2*I:switch 2*I:mode I:switch"),
    **{
        f"GP{kind}": Log(number, SYNCHRONOUS)
        for kind, number in (("GGA", 218), ("GLL", 219), ("GSA", 221), ("GST", 222), ("GSV", 223),
                             ("RMC", 225), ("VTG", 226), ("ZDA", 227))
    },
}  # fmt: skip
_NUMBERS: dict[str, dict[str, int]] = {
    "status": {"SOL_COMPUTED": 0}, "type": {"DOPPLER_VELOCITY": 8, "SINGLE": 16},
    "datum": {"WGS84": 61}, "clock": {"VALID": 0}, "utc": {"VALID": 1}, "good": {"GOOD": 0},
    "bool": {"FALSE": 0, "TRUE": 1}, "switch": {"OFF": 0, "ON": 1}, "no": {"N": 0},
    "hold": {"NOHOLD": 0, "HOLD": 1}, "component": {"GPSCARD": 1},
    "mode": MODES, "address": ADDRESSES,
    "port": {port: number for port, (_, number) in PORTS.items()},
    "trigger": {trigger: number for number, trigger in enumerate(TRIGGERS)},
    "log": {
        name + form: log.number | code << 21
        for name, log in LOGS.items()
        for code, form in enumerate(FORMS)
    },
}  # fmt: skip
_WORDS = {of: {number: word for word, number in words.items()} for of, words in _NUMBERS.items()}
_HEADER = struct.Struct("<3sBHxBHHBBHII2xH")
_TIME_STATUS = {"UNKNOWN": 20, "FINESTEERING": 180}
_IDLE_PER_CENT, _BUILD = 75, 16_809


class Heading(NamedTuple):
    port: str
    time_ns: int
    status: int = 0
    following: int = 0  # how many more of this log come with it


def body(name: str, head: Sequence[Any] = (), rows: Sequence[Sequence[Any]] | None = None) -> bytes:
    """The binary body. Words and text are given as strings, and the count of rows is left out."""
    log = LOGS[name]
    head = head if rows is None else [*head, len(rows)]
    return packed(log.head, head) + b"".join(packed(log.row, row) for row in rows or ())


def framed(name: str, form: str, heading: Heading, content: bytes) -> bytes:
    if form == "B":
        port, time_status = ADDRESSES[heading.port] & 0xFF, _TIME_STATUS[_time_status(heading)]
        data = _HEADER.pack(
            b"\xaa\x44\x12", _HEADER.size, LOGS[name].number, port, len(content), heading.following,
            2 * _IDLE_PER_CENT, time_status, *week_and_ms(heading.time_ns), heading.status, _BUILD,
        ) + content  # fmt: skip
        return data + struct.pack("<I", crc(data))
    head, *rows = _lines(name, content)
    if form == "A":
        return ascii_log(f"{name}A", heading, " ".join([head, *rows]).replace(" ", ","))
    text = " \r\n".join([f"<     {head}", *(f"<          {row}" for row in rows)])
    return f"<{name} {_header_text(heading)}\r\n{text}\r\n".encode()


def ascii_log(name: str, heading: Heading, text: str) -> bytes:
    line = f"{name},{_header_text(heading).replace(' ', ',')};{text}".encode("latin-1")
    return b"#%s*%08x\r\n" % (line, crc(line))


def _time_status(heading: Heading) -> str:
    return "FINESTEERING" if heading.time_ns else "UNKNOWN"


def _header_text(heading: Heading) -> str:
    week, of_week_ms = week_and_ms(heading.time_ns)
    clock = f"{_time_status(heading)} {week} {of_week_ms / 1000:.3f}"
    load = f"{heading.following} {_IDLE_PER_CENT:.1f}"
    return f"{heading.port} {load} {clock} {heading.status:08x} 0000 {_BUILD}"


@cache
def _fields(layout: str) -> list[tuple[str, str]]:
    parts = re.findall(r"(?:(\d+)\*)?(\d*\w)(\S*)", layout)
    return [(code, shown) for count, code, shown in parts for _ in range(int(count or 1))]


@cache
def _struct(layout: str) -> struct.Struct:
    return struct.Struct("<" + "".join(code.replace("t", "s") for code, _ in _fields(layout)))


def packed(layout: str, values: Sequence[Any]) -> bytes:
    numbers = (
        _NUMBERS[shown[1:]][value] if shown[:1] == ":" else value.encode() if "t" in code else value
        for (code, shown), value in zip(_fields(layout), values, strict=True)
    )
    return _struct(layout).pack(*numbers)


@lru_cache(CACHED_MESSAGES // 4)
def _lines(name: str, content: bytes) -> list[str]:
    log = LOGS[name]
    if log.head == _BLOB:
        return [f"{len(content) - 4} {content[4:].hex()}"]
    head = _struct(log.head)
    rows = _struct(log.row).iter_unpack(content[head.size :]) if log.row else ()
    return [_line(log.head, head.unpack_from(content)), *(_line(log.row, row) for row in rows)]


def _line(layout: str, values: Sequence[Any]) -> str:
    return " ".join(
        _word(*field, value) for field, value in zip(_fields(layout), values, strict=True)
    )


def _word(code: str, shown: str, value: Any) -> str:
    if isinstance(value, bytes):
        return '"' + value.rstrip(b"\0").decode() + '"' if "t" in code else value.hex()
    return _WORDS[shown[1:]][value] if shown[:1] == ":" else format(value, shown)
