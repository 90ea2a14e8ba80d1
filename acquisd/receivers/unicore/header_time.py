"""The time in a log's header (tables 7-48 and 7-49)."""

import numpy as np

from acquisd.gnss.arrays import Bools, Ints
from acquisd.gnss.time import BEIDOU_BEHIND_S, MILLISECOND_NS, SECOND_NS, WEEK_NS, WEEK_S
from acquisd.receivers.weeks import week_or_zero

GPS_TIME, BEIDOU_TIME = 0, 1
FIRST_BEIDOU_WEEK = 1356
# The manual calls the week GPS's, whatever the time system. No receiver of this kind saw a GPS
# week below this one, and BeiDou's stays below it until 2045.
_LEAST_GPS_WEEK = 2048
NO_TIME = -1


def gps_time_ns(systems: Ints, is_known: Bools, weeks: Ints, of_week_ms: Ints) -> Ints:
    """NO_TIME where the receiver has none, or keeps it in a system that we do not know."""
    is_beidou = systems == BEIDOU_TIME
    weeks = weeks.astype(np.int64)
    is_known = is_known & (is_beidou | (systems == GPS_TIME)) & (of_week_ms <= WEEK_S * 1000)
    weeks += FIRST_BEIDOU_WEEK * (is_beidou & (weeks < _LEAST_GPS_WEEK))
    time_ns = week_or_zero(weeks) * WEEK_NS + of_week_ms.astype(np.int64) * MILLISECOND_NS
    return np.where(is_known, time_ns + is_beidou * (BEIDOU_BEHIND_S * SECOND_NS), NO_TIME)
