"""GPS time. An instant is whole nanoseconds (`_ns`) or seconds (`_s`) since 1980-01-06."""

from bisect import bisect_right
from datetime import datetime, timedelta

GPS_EPOCH = datetime(1980, 1, 6)

DAY_S = 86_400
WEEK_S = 7 * DAY_S
ROLLOVER_S = 1024 * WEEK_S
MAX_WEEK = 5200  # late in 2079, after which two-digit years are ambiguous
BEIDOU_BEHIND_S = 14  # GPS time minus BeiDou time

MILLISECOND_NS = 1_000_000
SECOND_NS = 1_000_000_000
MINUTE_NS = 60 * SECOND_NS
HOUR_NS = 60 * MINUTE_NS
DAY_NS = DAY_S * SECOND_NS
WEEK_NS = WEEK_S * SECOND_NS

# The months that began with one more leap second. A receiver's own count comes before this table.
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7),
    (1993, 7), (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7),
    (2015, 7), (2017, 1),
)  # fmt: skip
LATEST_LEAP_SECONDS = len(_LEAP_MONTHS)


def to_calendar(time_ns: int) -> datetime:
    """The date and time on the GPS scale, which has no zone and no leap seconds."""
    return GPS_EPOCH + timedelta(microseconds=time_ns // 1000)


def from_calendar(moment: datetime) -> int:
    return (moment - GPS_EPOCH) // timedelta.resolution * 1000


def span_start(time_ns: int, span_ns: int) -> int:
    return time_ns - time_ns % span_ns


def nearest_in_cycle(value: int, cycle: int, reference: int) -> int:
    """`value` moved by whole cycles, such as weeks, to lie nearest to `reference`."""
    return value + (reference - value + cycle // 2) // cycle * cycle


_LEAPS_NS = [
    from_calendar(datetime(year, month, 1)) + count * SECOND_NS
    for count, (year, month) in enumerate(_LEAP_MONTHS, 1)
]


def known_leap_seconds(time_ns: int) -> int:
    """GPS time minus UTC, for when no receiver has said."""
    return bisect_right(_LEAPS_NS, time_ns)
