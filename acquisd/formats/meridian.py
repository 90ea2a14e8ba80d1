"""The Meridian Project's 96-byte .TEC file: an hour of vertical TEC in 5-minute slots."""

import math
import struct
from dataclasses import dataclass
from typing import Literal

from acquisd.conditions.condition import Words
from acquisd.errors import FormatError

ByteOrder = Literal["little", "big"]

TEC_FILE_BYTES = 96
SLOTS = 12
SLOT_S = 300
NO_VALUE = 999.0
NAME_BYTES = 20
DEFAULT_NAME_ENCODING = "gbk"

# ID, name, longitude, latitude, count, reserved, values
_LAYOUT = f"4s{NAME_BYTES}sffi12x{SLOTS}f"
_LAYOUTS: dict[ByteOrder, struct.Struct] = {
    "little": struct.Struct("<" + _LAYOUT),
    "big": struct.Struct(">" + _LAYOUT),
}


@dataclass(frozen=True)
class TecFile:
    station: str
    name: str
    longitude_deg: float | None  # None where the file has 999
    latitude_deg: float | None
    values_tecu: tuple[float | None, ...]  # one per slot elapsed: 12 in a finished file

    @property
    def is_empty(self) -> bool:
        return all(value is None for value in self.values_tecu)


def encode_tec(
    tec: TecFile, byte_order: ByteOrder = "little", name_encoding: str = DEFAULT_NAME_ENCODING
) -> bytes:
    name = tec.name.encode(name_encoding)
    if len(name) > NAME_BYTES:
        raise FormatError(f"The name {tec.name!r} takes over {NAME_BYTES} bytes. Shorten it.")
    numbers = [tec.longitude_deg, tec.latitude_deg, *tec.values_tecu]
    numbers += [None] * (SLOTS - len(tec.values_tecu))
    longitude, latitude, *values = (NO_VALUE if number is None else number for number in numbers)
    return _LAYOUTS[byte_order].pack(
        tec.station.encode("ascii"), name, longitude, latitude, len(tec.values_tecu), *values
    )


def decode_tec(data: bytes) -> TecFile:
    """Reads either byte order, and a name in UTF-8 or GBK."""
    if len(data) != TEC_FILE_BYTES:
        raise FormatError(
            Words(
                f"A .TEC file has {TEC_FILE_BYTES} bytes, and this has {len(data)}. "
                "It was cut, or sent in text mode: fetch it again as binary.",
                f".TEC 文件应为 {TEC_FILE_BYTES} 字节，而这个是 {len(data)} 字节。它被截断了，"
                "或是以文本方式传输的：请以二进制方式重新获取。",
            )
        )
    for layout in _LAYOUTS.values():
        station, name, longitude, latitude, count, *values = layout.unpack(data)
        if 0 <= count <= SLOTS and _are_believable(longitude, latitude, values):
            return TecFile(
                _text(station),
                _text(name),
                _known(longitude),
                _known(latitude),
                tuple(map(_known, values[:count])),
            )
    raise FormatError(
        Words(
            "This is not a .TEC file: its count, position and values make no sense in either byte "
            "order. Fetch it again from where it was made.",
            "这不是 .TEC 文件：按两种字节序读，个数、位置和数值都不合理。"
            "请从生成它的地方重新获取。",
        )
    )


def _are_believable(longitude: float, latitude: float, values: list[float]) -> bool:
    # A count of zero reads the same both ways; a swapped 999 is then a tiny number.
    return (
        (-180 <= longitude <= 360 or longitude == NO_VALUE)
        and (-90 <= latitude <= 90 or latitude == NO_VALUE)
        and all(math.isfinite(v) and (v == 0 or 1e-20 < abs(v) <= NO_VALUE) for v in values)
    )


def _known(number: float) -> float | None:
    return None if number == NO_VALUE else number


def _text(field: bytes) -> str:
    raw = field.partition(b"\0")[0].rstrip()
    try:
        text = raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("gb18030", errors="replace")
    # Some GBK characters, such as 漠, are also valid as two-byte UTF-8, which Chinese never is.
    if any("\x80" <= character < "\u0800" for character in text) and not any(
        character.isascii() for character in text
    ):
        return raw.decode("gb18030", errors="replace")
    return text
