"""Turns the lines of one record of a RINEX navigation file into a value."""

import math
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from operator import itemgetter
from typing import Any

from acquisd.formats.rinex.navigation_numbers import FIELD_WIDTH, FIELDS_PER_LINE, number
from acquisd.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, system_of
from acquisd.gnss.time import (
    BEIDOU_BEHIND_S,
    DAY_S,
    LATEST_LEAP_SECONDS,
    SECOND_NS,
    WEEK_S,
    from_calendar,
    known_leap_seconds,
    nearest_in_cycle,
)

BEIDOU_FIRST_WEEK = 1356
_NOT_KNOWN = 9e8  # RINEX writes 0.9999E+09

# A row for each line of the record. A name that KeplerEphemeris lacks is not kept as it is.
_ORBIT = (
    ("epoch", "af0_s", "af1_s_s", "af2_s_s2"),
    ("iode", "crs_m", "delta_n_rad_s", "m0_rad"),
    ("cuc_rad", "eccentricity", "cus_rad", "sqrt_a"),
    ("toe_s", "cic_rad", "omega0_rad", "cis_rad"),
    ("i0_rad", "crc_m", "perigee_rad", "omega_dot_rad_s"),
)
KEPLER_LAYOUTS = {
    GPS: (
        *_ORBIT,
        ("i_dot_rad_s", "l2_codes", "week", "l2p_flag"),
        ("accuracy_m", "health", "tgd_s", "iodc"),
        ("transmitted_s", "fit_hours"),
    ),
    GALILEO: (
        *_ORBIT,
        ("i_dot_rad_s", "data_sources", "week"),
        ("accuracy_m", "health", "tgd_s", "tgd2_s"),
        ("transmitted_s",),
    ),
    BEIDOU: (
        *_ORBIT,
        ("i_dot_rad_s", "spare", "week"),
        ("accuracy_m", "health", "tgd_s", "tgd2_s"),
        ("transmitted_s", "iodc"),
    ),
    QZSS: (
        *_ORBIT,
        ("i_dot_rad_s", "l2_codes", "week", "l2p_flag"),
        ("accuracy_m", "health", "tgd_s", "iodc"),
        ("transmitted_s", "long_fit"),
    ),
}
_WHOLE = ("iode", "iodc", "health", "l2_codes", "l2p_flag", "fit_hours", "data_sources")


def _picker(rows: tuple[tuple[str, ...], ...]) -> Callable[[list[float]], tuple[Any, ...]]:
    """From a record's numbers to KeplerEphemeris's order. What a system lacks is the date's 0."""
    places = {
        name: row * FIELDS_PER_LINE + column
        for row, names in enumerate(rows)
        for column, name in enumerate(names)
    }
    places.setdefault("iodc", places["iode"])
    if "long_fit" in places:
        places["fit_hours"] = places["long_fit"]
    return itemgetter(*(places.get(name, 0) for name in KeplerEphemeris._fields[2:]))


_PICKERS = {system: _picker(rows) for system, rows in KEPLER_LAYOUTS.items()}
_WHOLE_PLACES = [KeplerEphemeris._fields[4:].index(name) for name in _WHOLE]
_FIT_PLACE = KeplerEphemeris._fields[4:].index("fit_hours")
# How long before its reference time an ephemeris is usually first sent
_USUAL_LEAD_S = {GPS: 7200, QZSS: 3600, GLONASS: 900, GALILEO: 0, BEIDOU: 0}


def number_at(lines: list[str], row: int, column: int) -> float:
    """`lines` lack their margin, here and below: each starts at its first field."""
    return number(_field(lines[row], column))


def week_of(lines: list[str]) -> int:
    """The GPS week of the record's date."""
    return _epoch_s(lines[0]) // WEEK_S


def kepler(satellite: int, lines: list[str], numbers: list[float]) -> KeplerEphemeris:
    """`numbers` are those of the lines, here and below, as `numbers_of` gives them."""
    system = system_of(satellite)
    _need(lines, len(KEPLER_LAYOUTS[system]))
    toe_of_week_s, sent_of_week_s, *fields = _sound(_PICKERS[system](numbers))
    if system == QZSS:
        fields[_FIT_PLACE] = 4 if fields[_FIT_PLACE] else 2
    for place in _WHOLE_PLACES:
        fields[place] = round(fields[place])
    # The date gives the week. Writers wrap the week's own field, or count it from elsewhere.
    toc_s = _epoch_s(lines[0])
    toe_s = nearest_in_cycle(round(toe_of_week_s), WEEK_S, toc_s)
    sent_s = _sent_s(sent_of_week_s, WEEK_S, toe_s, 4 * 3600, system)
    if system == BEIDOU:
        # Its reference times are whole minutes, and some writers have put them in GPS time.
        toc_s, toe_s = (
            s if s % 60 == BEIDOU_BEHIND_S else s + BEIDOU_BEHIND_S for s in (toc_s, toe_s)
        )
        sent_s += BEIDOU_BEHIND_S
    return KeplerEphemeris._make([satellite, toc_s, toe_s, sent_s, *fields])


def glonass(
    satellite: int, lines: list[str], numbers: list[float], stated_leap_s: int
) -> GlonassEphemeris:
    _need(lines, 4)
    utc_s = _epoch_s(lines[0])
    leap_s = known_leap_seconds((utc_s + known_leap_seconds(utc_s * SECOND_NS)) * SECOND_NS)
    # Headers are often stale, so one is believed only about a leap second later than our table.
    if leap_s == LATEST_LEAP_SECONDS:
        leap_s = max(leap_s, stated_leap_s)
    af0_s, af1_s_s, frame_s, *state = _sound(numbers[1:16])
    x, y, z = state[:4], state[4:8], state[8:]
    position_m, velocity_m_s, acceleration_m_s2 = (
        (1000 * x[column], 1000 * y[column], 1000 * z[column]) for column in range(3)
    )
    # Version 3.05 added a line.
    flags, delay_s, accuracy, health_flags = (
        _if_known(_field("".join(lines[4:5]), column)) for column in range(4)
    )
    return GlonassEphemeris(
        satellite=satellite,
        toe_s=utc_s + leap_s,
        # Of the day in version 2, and of the week later
        transmitted_s=_sent_s(frame_s, DAY_S, utc_s, 3600, GLONASS) + leap_s,
        af0_s=af0_s,
        af1_s_s=af1_s_s,
        position_m=position_m,
        velocity_m_s=velocity_m_s,
        acceleration_m_s2=acceleration_m_s2,
        health=round(x[3]),
        channel=nearest_in_cycle(round(y[3]), 256, 0),  # some write -1 as 255
        age_days=round(z[3]),
        status_flags=None if flags is None else round(flags),
        l2_delay_s=delay_s,
        accuracy_index=None if accuracy is None else round(accuracy),
        health_flags=None if health_flags is None else round(health_flags),
    )


def klobuchar(lines: list[str], numbers: list[float]) -> Klobuchar:
    """From an ION record of version 4."""
    _need(lines, 3)
    return Klobuchar._make(_sound(numbers[1:12])[:8])


def utc_offset(lines: list[str], numbers: list[float]) -> UtcOffset:
    """From an STO record of version 4."""
    _need(lines, 2)
    week, reference_s = divmod(_epoch_s(lines[0]), WEEK_S)
    _, a0_s, a1_s_s, _ = _sound(numbers[4:8])
    return UtcOffset(a0_s, a1_s_s, reference_s, week)


def _need(lines: list[str], count: int) -> None:
    if len(lines) < count:
        raise ValueError(f"it has {len(lines)} of its {count} lines")


def _field(line: str, column: int) -> str:
    return line[column * FIELD_WIDTH : (column + 1) * FIELD_WIDTH]


def _sound(numbers: Sequence[float]) -> Sequence[Any]:
    if math.isnan(sum(numbers)):
        raise ValueError("a field is not a number")
    return numbers


def _if_known(text: str) -> float | None:
    return number(text) if text.strip() and abs(number(text)) < _NOT_KNOWN else None


def _epoch_s(line: str) -> int:
    """Seconds since 1980-01-06, on the scale that the record uses."""
    return _date_s(line[:FIELD_WIDTH])


@lru_cache(maxsize=512)  # satellites share their dates
def _date_s(field: str) -> int:
    try:
        *whole, second = field.split()
        year, month, day, hour, minute = map(int, whole)
        if year < 100:
            year += 1900 if year >= 80 else 2000
        moment = datetime(year, month, day, hour, minute) + timedelta(seconds=round(float(second)))
    except (ValueError, OverflowError):
        raise ValueError(f"{field.strip()!r} is not a date") from None
    return from_calendar(moment) // SECOND_NS


def _sent_s(stated_s: float, cycle_s: int, toe_s: int, within_s: int, system: int) -> int:
    """The time of transmission if it is believable, or else the usual one."""
    sent_s = nearest_in_cycle(round(stated_s), cycle_s, toe_s)
    absent = abs(stated_s) > 2 * WEEK_S or (stated_s == 0 and sent_s > toe_s)
    return toe_s - _USUAL_LEAD_S[system] if absent or abs(sent_s - toe_s) > within_s else sent_s
