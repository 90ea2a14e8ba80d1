"""Writes RINEX navigation files."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from acquisd.formats.rinex.header import first_record, program_record, record
from acquisd.formats.rinex.navigation_numbers import FIELD_WIDTH
from acquisd.formats.rinex.navigation_records import BEIDOU_FIRST_WEEK, KEPLER_LAYOUTS
from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris
from acquisd.gnss.signals import (
    BEIDOU,
    GALILEO,
    GLONASS,
    GPS,
    SATELLITES_PER_SYSTEM,
    satellite_name,
    system_of,
)
from acquisd.gnss.time import (
    BEIDOU_BEHIND_S,
    DAY_S,
    SECOND_NS,
    WEEK_S,
    nearest_in_cycle,
    to_calendar,
)

_NOT_KNOWN = 0.999999999999e9
_UNKNOWN_GLONASS_ACCURACY = 15

Rows = list[Sequence[float | None]]  # a record's lines, less its epoch; None is left blank


def by_file(ephemerides: list[Ephemeris], version: str) -> dict[str, list[Ephemeris]]:
    """Those of each file that has any, by `ProductName.form`. Version 2 has a file for GPS, one
    for GLONASS, and no place for the rest."""
    files = {"p": ephemerides}
    if version.startswith("2"):
        files = {
            form: [e for e in ephemerides if system_of(e.satellite) == system]
            for form, system in (("", GPS), ("g", GLONASS))
        }
    return {form: held for form, held in files.items() if held}


def write_navigation(
    ephemerides: list[Ephemeris],
    broadcast: Broadcast,
    agency: str,
    created_utc: datetime,
    version: str,
) -> bytes:
    """One file of `by_file`. `broadcast` gives the ionosphere, UTC and the leap seconds."""
    major = int(version[0])
    last_s = max(e.transmitted_s for e in ephemerides)
    if major > 2:
        first = first_record(version, "N: GNSS NAV DATA", "M: MIXED")
        models = _header_models_3(broadcast, last_s) if major == 3 else iter(())
    elif isinstance(ephemerides[0], GlonassEphemeris):
        first, models = first_record(version, "G: GLONASS NAV DATA"), iter(())
    else:
        first = first_record(version, "N: GPS NAV DATA")
        models = _header_models_2(broadcast, last_s)
    lines = [first, program_record(agency, created_utc), *models]
    if broadcast.leap or major == 4:
        lines.append(record(f"{broadcast.leap_seconds(last_s * SECOND_NS):6}", "LEAP SECONDS"))
    lines.append(record("", "END OF HEADER"))
    if major == 4:
        lines += _model_records_4(broadcast, last_s)
    for e in sorted(ephemerides, key=lambda e: (e.toe_s, e.satellite)):
        if isinstance(e, KeplerEphemeris):
            epoch_s, rows = _kepler(e)
        else:
            epoch_s, rows = _glonass(e, broadcast.leap_seconds(e.toe_s * SECOND_NS), major)
        if major == 4:
            lines.append(f"> EPH {satellite_name(e.satellite)} {_message(e)}\n")
        if major == 2:
            lines.append(_record_2(e.satellite, epoch_s, rows))
        else:
            lines.append(_record_3(satellite_name(e.satellite), epoch_s, rows))
    return "".join(lines).encode()


def _header_models_2(broadcast: Broadcast, now_s: int) -> Iterator[str]:
    if model := broadcast.klobuchar:
        yield record("  " + _numbers(model[:4], "12.4E").replace("E", "D"), "ION ALPHA")
        yield record("  " + _numbers(model[4:], "12.4E").replace("E", "D"), "ION BETA")
    if utc := broadcast.utc:
        week = nearest_in_cycle(utc.week, 256, now_s // WEEK_S)
        content = f"   {_numbers(utc[:2])}{utc.reference_s % WEEK_S:9}{week:9}"
        yield record(content.replace("E", "D"), "DELTA-UTC: A0,A1,T,W")


def _header_models_3(broadcast: Broadcast, now_s: int) -> Iterator[str]:
    if model := broadcast.klobuchar:
        yield record("GPSA " + _numbers(model[:4], "12.4E"), "IONOSPHERIC CORR")
        yield record("GPSB " + _numbers(model[4:], "12.4E"), "IONOSPHERIC CORR")
    if utc := broadcast.utc:
        week = nearest_in_cycle(utc.week, 256, now_s // WEEK_S)
        terms = _numbers([utc.a0_s], "17.10E") + _numbers([utc.a1_s_s], "16.9E")
        yield record(f"GPUT {terms}{utc.reference_s % WEEK_S:7}{week:5}", "TIME SYSTEM CORR")


def _model_records_4(broadcast: Broadcast, now_s: int) -> Iterator[str]:
    """Which satellite sent a model is not kept, so the records name only the system."""
    if model := broadcast.klobuchar:
        yield "> ION G   LNAV\n" + _record_3("   ", now_s, [model[:3], model[3:7], model[7:]])
    if utc := broadcast.utc:
        week = nearest_in_cycle(utc.week, 256, now_s // WEEK_S)
        t = to_calendar((week * WEEK_S + utc.reference_s % WEEK_S) * SECOND_NS)
        yield f"> STO G   LNAV\n    {t:%Y %m %d %H %M %S} {'GPUT':38}UTC(USNO)\n"
        yield f"    {_numbers([_NOT_KNOWN, utc.a0_s, utc.a1_s_s, 0])}\n"


def _message(e: Ephemeris) -> str:
    system, number = divmod(e.satellite, SATELLITES_PER_SYSTEM)
    if isinstance(e, GlonassEphemeris):
        return "FDMA"
    if system == GALILEO:
        return "FNAV" if e.is_fnav() else "INAV"
    if system == BEIDOU:
        return "D1" if 5 < number < 59 else "D2"  # the geostationary satellites send D2
    return "LNAV"


def _kepler(e: KeplerEphemeris) -> tuple[int, Rows]:
    system = system_of(e.satellite)
    behind_s, first_week = (BEIDOU_BEHIND_S, BEIDOU_FIRST_WEEK) if system == BEIDOU else (0, 0)
    week, toe_s = divmod(e.toe_s - behind_s, WEEK_S)
    fields = e._asdict() | {
        "toe_s": toe_s,
        "week": week - first_week,
        "transmitted_s": e.transmitted_s - behind_s - week * WEEK_S,
        "long_fit": e.fit_hours > 2,
        "spare": 0,
    }
    rows: Rows = [[fields[n] for n in names if n != "epoch"] for names in KEPLER_LAYOUTS[system]]
    return e.toc_s - behind_s, rows


def _glonass(e: GlonassEphemeris, leap_s: int, major: int) -> tuple[int, Rows]:
    frame_s = (e.transmitted_s - leap_s) % (DAY_S if major == 2 else WEEK_S)
    rows: Rows = [(e.af0_s, e.af1_s_s, frame_s)]
    for axis, last in enumerate((e.health, e.channel, e.age_days)):
        state = e.position_m[axis], e.velocity_m_s[axis], e.acceleration_m_s2[axis]
        rows.append([*(metres / 1000 for metres in state), last])
    if major > 2:
        delay_s = _NOT_KNOWN if e.l2_delay_s is None else e.l2_delay_s
        accuracy = _UNKNOWN_GLONASS_ACCURACY if e.accuracy_index is None else e.accuracy_index
        rows.append((e.status_flags, delay_s, accuracy, e.health_flags))
    return e.toe_s - leap_s, rows


def _record_2(satellite: int, epoch_s: int, rows: Rows) -> str:
    t = to_calendar(epoch_s * SECOND_NS)
    time = f"{t:%y}{t.month:3}{t.day:3}{t.hour:3}{t.minute:3}{t.second:5.1f}"
    numbers = "\n   ".join(map(_numbers, rows)).replace("E", "D")
    return f"{satellite % SATELLITES_PER_SYSTEM:2} {time}{numbers}\n"


def _record_3(name: str, epoch_s: int, rows: Rows) -> str:
    numbers = "\n    ".join(map(_numbers, rows))
    return f"{name} {to_calendar(epoch_s * SECOND_NS):%Y %m %d %H %M %S}{numbers}\n"


def _numbers(values: Sequence[float | None], layout: str = "19.12E") -> str:
    # An exponent of three digits would not fit its field.
    return "".join(
        " " * FIELD_WIDTH if v is None else format(v if 1e-99 < abs(v) < 1e99 else 0, layout)
        for v in values
    )
