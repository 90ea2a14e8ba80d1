"""Recognises receivers' formats that we do not read, so as to name the way round them.

Most have weak checksums, so it takes several sound frames in a row to name one.
"""

import re
from binascii import crc_hqx
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import islice, pairwise
from operator import xor

from acquisd.conditions.condition import Condition, Words, quoted
from acquisd.conditions.unread import UnreadFormat, UnreadFormatByName
from acquisd.receivers.navigation.lnav import PARITY_MASKS, PARITY_OF_PREVIOUS

FRAMES_IN_A_ROW = 3
MOST_TRIED = 5000  # starts of one format, so that no file takes long
_NOT_TEXT = re.compile(rb"[\x00-\x08\x0e-\x19]")
_BETWEEN_FRAMES = re.compile(rb"(?:[\r\n]|\$[A-Z]{5},[ -~]*\*[0-9A-F]{2})*")


@dataclass(frozen=True)
class Framing:
    head: bytes  # a pattern
    size: Callable[[bytes], int]  # of the frame, from its head
    holds: Callable[[bytes], bool]  # its checksum

    def __call__(self, data: bytes) -> bool:
        head = re.compile(self.head, re.DOTALL)
        starts = islice(re.finditer(b"(?=%s)" % self.head, data, re.DOTALL), MOST_TRIED)
        return any(self._has_row_at(data, head, match.start()) for match in starts)

    def _has_row_at(self, data: bytes, head: re.Pattern[bytes], start: int) -> bool:
        frames = []
        for _ in range(FRAMES_IN_A_ROW):
            match = head.match(data, start)
            if not match or (end := start + self.size(match[0])) > len(data):
                return False
            frames.append(data[start:end])
            between = _BETWEEN_FRAMES.match(data, end)
            start = between.end() if between else end
        return all(map(self.holds, frames))


def _little(field: bytes) -> int:
    return int.from_bytes(field, "little")


def _binex_size(head: bytes) -> int:
    """After the sync and the record's ID, the length takes seven bits of one or two bytes."""
    digits = head[2:] if head[0] == 0xE2 else head[:1:-1]
    checked_bytes = len(head) - 1 + reduce(lambda total, byte: total << 7 | byte & 127, digits, 0)
    return 1 + checked_bytes + (1 if checked_bytes < 128 else 2)


def _binex_holds(frame: bytes) -> bool:
    if len(frame) < 130:
        return reduce(xor, frame[1:]) == 0
    crc = int.from_bytes(frame[-2:], "big" if frame[0] == 0xE2 else "little")
    return crc_hqx(frame[1:-2], 0) == crc


def _greis_holds(frame: bytes) -> bool:
    total = 0
    for byte in frame:
        total = (total << 2 | total >> 6) & 255 ^ byte
    return total == 0


_BINEX = Framing(
    rb"[\xe2\xc2][\x00-\x05\x7d-\x7f](?:[\x01-\x7f]|[\x80-\xff][\x00-\x7f])",
    _binex_size,
    _binex_holds,
)
_TRIMBLE = Framing(
    rb"\x02.[\x55\x57][^\x00]",
    lambda head: head[3] + 6,
    lambda frame: frame[-2:] == bytes([sum(frame[1:-2]) & 255, 3]),
)
_GREIS = Framing(
    rb"[0-~]{2}(?!000)[0-3][0-9A-F]{2}", lambda head: 5 + int(head[2:], 16), _greis_holds
)
_HEMISPHERE = Framing(
    rb"\$BIN....",
    lambda head: 12 + _little(head[6:]),
    lambda frame: sum(frame[8:-4]) & 0xFFFF == _little(frame[-4:-2]),
)
_SKYTRAQ = Framing(
    rb"\xa0\xa1..",
    lambda head: 7 + int.from_bytes(head[2:]),
    lambda frame: frame.endswith(b"\r\n") and reduce(xor, frame[4:-2]) == 0,
)
_SBP = Framing(
    rb"\x55.....",
    lambda head: 8 + head[5],
    lambda frame: any(frame[1:]) and crc_hqx(frame[1:-2], 0) == _little(frame[-2:]),
)
_OEM3 = Framing(
    rb"\xaa\x44\x11...\x00\x00..\x00\x00",
    lambda head: max(_little(head[8:]), len(head)),
    lambda frame: reduce(xor, frame) == 0,
)
_ASHTECH = re.compile(rb"\$PASHR,(?:MPC|MCA|DPC|PBN|ATM),[^$]{0,16}[\x00-\x08]")
_NVS_RAW = re.compile(rb"(?<=\x10\x03)\x10\xf5((?:[^\x10]|\x10\x10){57,4000})\x10\x03")
_RTCM2 = re.compile(rb"[fY](?=([\x40-\x7f]{29}))")  # the preamble, upright or inverted


def _is_ashtech(data: bytes) -> bool:
    return len(_ASHTECH.findall(data)) >= FRAMES_IN_A_ROW


def _is_nvs(data: bytes) -> bool:
    """It has no checksum. Raw data take 27 bytes, and 30 for each channel."""
    sizes = (len(body.replace(b"\x10\x10", b"\x10")) for body in _NVS_RAW.findall(data))
    return sum(size % 30 == 27 for size in sizes) >= FRAMES_IN_A_ROW


def _is_rtcm2(data: bytes) -> bool:
    matches = islice(_RTCM2.finditer(data), MOST_TRIED)
    return sum(_has_gps_parity(match[0] + match[1]) for match in matches) >= FRAMES_IN_A_ROW


def _has_gps_parity(letters: bytes) -> bool:
    """Each letter holds six bits, the lowest first, and five letters make a word."""
    bits = "".join(f"{letter & 63:06b}"[::-1] for letter in letters)
    words = [int(bits[first : first + 30], 2) for first in range(0, len(bits), 30)]
    for before, word in pairwise(words):
        content = word >> 6 ^ (0xFFFFFF if before & 1 else 0)
        parity = reduce(lambda p, mask: p << 1 | (content & mask).bit_count() & 1, PARITY_MASKS, 0)
        if parity ^ PARITY_OF_PREVIOUS[before & 3] != word & 63:
            return False
    return len(set(words)) > 2


def _convbin(name: str) -> Words:
    return Words(f"RTKLIB's `convbin -r {name}`", f"RTKLIB 的 `convbin -r {name}`")


_TRIMBLES = Words("Trimble's `convertToRINEX`", "Trimble 的 `convertToRINEX`")
_BINARY_FORMATS: tuple[tuple[Callable[[bytes], bool], str, Words], ...] = (
    (_OEM3, "NovAtel OEM3", _convbin("oem3")),
    (_HEMISPHERE, "Hemisphere binary", _convbin("hemis")),
    (_SKYTRAQ, "SkyTraq binary", _convbin("stq")),
    (
        _TRIMBLE,
        "Trimble RT17/RT27",
        Words(
            f"{_TRIMBLES}, or for RT17 {_convbin('rt17')}",
            f"{_TRIMBLES.zh}（RT17 也可用 {_convbin('rt17').zh}）",
        ),
    ),
    (_BINEX, "BINEX", _convbin("binex")),
    (_SBP, "Swift SBP", Words("Swift's `sbp2rinex`", "Swift 的 `sbp2rinex`")),
    (_GREIS, "Javad GREIS/Topcon TPS", _convbin("javad")),
    (_is_ashtech, "Ashtech binary", quoted("`teqc`")),
    (_is_nvs, "NVS BINR", _convbin("nvs")),
)
# Their makers have not published these formats.
_BY_NAME = (
    (r"\.t0[0124]", "Trimble T00/T01/T02/T04", _TRIMBLES),
    (r"\.m\d\d", "Leica MDB", Words("Leica's `mdb2rinex`", "Leica 的 `mdb2rinex`")),
)


def unread_format(start: bytes, file_name: str = "") -> Condition | None:
    """From the first bytes of a file's unpacked content."""
    if b"%PDF-" in start[:1024]:
        return None
    if _NOT_TEXT.search(start):
        for is_it, name, converter in _BINARY_FORMATS:
            if is_it(start):
                return UnreadFormat(name, converter)
        for suffix, name, converter in _BY_NAME:
            if re.search(rf"{suffix}(\.(gz|bz2|xz|z))?$", file_name.lower()):
                return UnreadFormatByName(name, converter)
    return UnreadFormat("RTCM 2", _convbin("rtcm2")) if _is_rtcm2(start) else None
