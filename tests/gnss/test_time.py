from datetime import datetime

import pytest

from acquisd.gnss.time import from_calendar, known_leap_seconds, nearest_in_cycle, to_calendar


@pytest.mark.parametrize(
    ("week", "day"), [(1024, datetime(1999, 8, 22)), (2048, datetime(2019, 4, 7))]
)
def test_week_rollovers_fall_on_their_dates(week, day):
    assert from_calendar(day) == week * 604_800 * 10**9
    assert to_calendar(week * 604_800 * 10**9) == day


@pytest.mark.parametrize(
    ("gps_time", "count"),
    [
        ("1980-06-01", 0),
        ("2008-05-03", 14),
        ("2017-01-01 00:00:16", 17),
        ("2017-01-01 00:00:18", 18),
    ],
)
def test_leap_seconds_are_those_of_the_iers(gps_time, count):
    assert known_leap_seconds(from_calendar(datetime.fromisoformat(gps_time))) == count


@pytest.mark.parametrize(("short", "near", "full"), [(1023, 2049, 2047), (0, 2047, 2048)])
def test_short_week_is_resolved_across_a_rollover(short, near, full):
    assert nearest_in_cycle(short, 1024, near) == full
