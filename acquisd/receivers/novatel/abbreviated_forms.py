"""What a log in abbreviated ASCII must look like. With no checksum, its form is all there is."""

import re
from functools import cache

from acquisd.receivers.novatel.abbreviated_ranges import DECIMALS

# The log, the port, a sequence number, the idle time, the time's status, the week, its seconds,
# the receiver's status, a reserved word and the firmware's build
HEAD = re.compile(
    rb"<([A-Z][A-Z0-9]{2,23})(?:_\d\d?)? \w+ \d+ [\d.]+ [A-Z]+ \d{1,4} \d{1,6}\.\d{3}"
    rb" [0-9a-f]{1,8} [0-9a-f]{1,4} \d+ ?\r?\n"
)
COUNT = re.compile(rb"< +(\d{1,5}) ?\r?\n")

# A line is given as so many of each of these,
_KINDS = {
    "i": rb"-?\d{1,10}",
    "u": rb"\d{1,3}",
    "f": rb"-?\d+\.\d+(?:e[-+]\d\d\d?)?",
    "n": rb"(?:-?\d+(?:\.\d+(?:e[-+]\d\d\d?)?)?|-?nan|-?inf)",
    "h": rb"[0-9a-f]{1,3}",  # a byte: firmware differs on how to write it
    "w": rb"[A-Z][A-Z0-9_]*",
    "s": rb'"[ !#-~]*"',
}
# or as one of these, with so many hexadecimal digits or decimals.
_SIZED = {"x": rb"[0-9a-f]{%d}", "d": rb"(?:-?\d{1,10}\.\d{%d}|-?\d\.\d+e[-+]\d\d|-?nan)"}

_ORBIT = "i f 5i 16f i 5f w 2f"
SINGLE_LINES = {
    b"RAWEPHEM": "3i 60x 60x 60x",
    b"QZSSRAWEPHEM": "3i 60x 60x 60x",
    b"RAWGPSSUBFRAME": "3i 60x i",
    b"QZSSRAWSUBFRAME": "2i 60x i",
    b"GALINAVRAWWORD": "2i w 32x",
    b"GALFNAVRAWPAGE": "2i 54x",
    b"BDSRAWNAVSUBFRAME": "2i w i 56x",
    b"GPSEPHEM": _ORBIT,
    b"QZSSEPHEMERIS": f"{_ORBIT} 4i",
    b"GALEPHEMERIS": "i 2w 10i 15f i 3f i 5f",
    b"GALINAVEPHEMERIS": "14i 20f",
    b"GALFNAVEPHEMERIS": "10i 19f",
    b"BDSEPHEMERIS": "2i f i 2f 2i 3f 2i 15f",
    b"GLOEPHEMERIS": "12i 12f 5i",
    b"IONUTC": "8f 2i 2f 5i",
    b"BESTPOS": "2w 11d 11d 4d 4d w 3f s 2f 4i 4h",
    b"BESTXYZ": "2w 4d 4d 4d 3f 2w 6f s 3f 4i 4h",
}
# A count, and that many lines
LISTS = {
    b"RANGE": " ".join([*(f"{count}d" if count else "u" for count in DECIMALS), "8x"]),
    b"RANGECMP": "48x",
    b"VERSION": "w 7s",
    b"ISMREDOBS": "4i 13n",
    b"ISMREDTEC": "8i 12n",
}
# A count, and that many bytes
PACKED = (b"RANGECMP2", b"RANGECMP4", b"RANGECMP5")

_PACKED_COUNT = re.compile(rb"< +(\d{1,5})(?: ?\r?\n<)? *")
_HEX_DIGITS = b"0123456789abcdef"
_HEX_TO_ZEROS = bytes.maketrans(_HEX_DIGITS, b"0" * len(_HEX_DIGITS))


def is_sound(name: bytes, body: bytes) -> bool:
    if name in SINGLE_LINES:
        return bool(body and _lines(SINGLE_LINES[name]).fullmatch(body))
    if name not in LISTS and name not in PACKED:
        return True
    count = (COUNT if name in LISTS else _PACKED_COUNT).match(body)
    if not count or not body.endswith(b"\n"):
        return False
    rest, items = body[count.end() :], int(count[1])
    if name in PACKED:
        return rest.rstrip().translate(_HEX_TO_ZEROS) == b"00" * items
    if name == b"RANGECMP" and items:  # quick, where every line is like the first
        shapes = rest.translate(_HEX_TO_ZEROS)
        first = shapes[: shapes.find(b"\n") + 1]
        if len(first) * (items - 1) < len(shapes) and shapes.rstrip() == (first * items).rstrip():
            rest, items = first, 1
    return rest.count(b"\n") == items and bool(_lines(LISTS[name]).fullmatch(rest))


@cache
def _lines(fields: str) -> re.Pattern[bytes]:
    parts = []
    for field in fields.split():
        count, kind = int(field[:-1] or 1), field[-1]
        parts += [_SIZED[kind] % count] if kind in _SIZED else [_KINDS[kind]] * count
    return re.compile(rb"(?:< +%s ?\r?\n)*+" % b" ".join(parts))
