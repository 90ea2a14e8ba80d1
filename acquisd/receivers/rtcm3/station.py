"""What a station says of itself: 1005 and 1006 its position, 1033 its receiver, 1013 its date."""

from acquisd.gnss.geometry import Position
from acquisd.gnss.notes import ReceiverInfo
from acquisd.gnss.time import DAY_S
from acquisd.receivers.rtcm3.bits import Layout, fields_of

POSITIONS, DATE, RECEIVER = (1005, 1006), 1013, 1033
_POSITION: Layout = (
    ("", 22, 0), ("x", -38, 1e-4), ("", 2, 0), ("y", -38, 1e-4), ("", 2, 0), ("z", -38, 1e-4),
)  # fmt: skip
_DATE: Layout = (("", 12, 0), ("mjd", 16, 1), ("utc_s", 17, 1), ("", 5, 0), ("leap_s", 8, 1))
_MJD_OF_GPS_EPOCH = 44244


def position(message: str) -> Position | None:
    """Of the antenna's reference point."""
    fields = fields_of(message, _POSITION)
    return Position(*fields.values()) if fields else None


def date(message: str) -> tuple[int, int] | None:
    """Seconds of UTC since 1980-01-06, and the leap seconds: 255 if not known."""
    fields = fields_of(message, _DATE)
    if not fields or fields["utc_s"] > DAY_S:
        return None
    return (fields["mjd"] - _MJD_OF_GPS_EPOCH) * DAY_S + fields["utc_s"], fields["leap_s"]


def receiver(message: str) -> ReceiverInfo | None:
    rest, texts = bytes.fromhex(message)[3:], []
    # Each text has its length first. The antenna's type is followed by a set-up number.
    for skipped in (1, 0, 0, 0, 0):
        if not rest or len(rest) <= rest[0]:
            return None
        text, rest = rest[1 : 1 + rest[0]], rest[1 + rest[0] + skipped :]
        texts.append("".join(filter(str.isprintable, text.decode("latin-1"))).strip())
    model, firmware, serial_number = texts[2:]
    return ReceiverInfo(model, serial_number, firmware)
