"""Ephemerides that the receiver has decoded itself. `now_s` is the time in the log's header."""

import math
from typing import Any

from acquisd.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris
from acquisd.gnss.notes import Note
from acquisd.gnss.time import BEIDOU_BEHIND_S, DAY_S, WEEK_S, nearest_in_cycle
from acquisd.receivers.navigation import galileo, glonass
from acquisd.receivers.oem_logs.log import Fields

FIRST_BAD_GLONASS_HEALTH = 4

HARMONICS = "d:cuc_rad d:cus_rad d:crc_m d:crs_m d:cic_rad d:cis_rad"
ORBIT = f"""d:delta_n_rad_s d:m0_rad d:eccentricity d:perigee_rad {HARMONICS} d:i0_rad
    d:i_dot_rad_s d:omega0_rad d:omega_dot_rad_s"""
CLOCK = "d:af0_s d:af1_s_s d:af2_s_s2"
GPS_LAYOUT = f"""I:satellite d:transmitted_s I:health I:iode I:iode_again I:toe_week I:z_week
    d:toe_s d:a_m {ORBIT} I:iodc d:toc_s d:tgd_s {CLOCK} I:anti_spoofing d:motion d:variance_m2"""
GALILEO_LAYOUT = f"""I:satellite I:fnav_heard I:inav_heard B:e1_hs B:e5a_hs B:e5b_hs B:e1_dvs
    B:e5a_dvs B:e5b_dvs B:sisa B:_ I:iode I:toe_s d:sqrt_a {ORBIT}
    I:fnav_toc_s d:fnav_af0_s d:fnav_af1_s_s d:fnav_af2_s_s2
    I:inav_toc_s d:inav_af0_s d:inav_af1_s_s d:inav_af2_s_s2 d:tgd_s d:tgd2_s"""
GLONASS_LAYOUT = """H:satellite H:channel_plus_7 B:kind B:_ H:week I:toe_ms I:moscow_ahead_s H:day
    B:_ B:_ I:issue I:health d:x d:y d:z d:vx d:vy d:vz d:ax d:ay d:az d:tau_s d:l2_delay_s d:gamma
    I:tk_s I:p I:ft I:age_days I:flags"""


def kepler(fields: Fields, sent_s: int, **more: Any) -> KeplerEphemeris:
    known = {k: v for k, v in (fields | more).items() if k in KeplerEphemeris._fields}
    for name in ("toc_s", "toe_s"):
        known[name] = nearest_in_cycle(int(known[name]), WEEK_S, sent_s)
    return KeplerEphemeris(**known | {"transmitted_s": sent_s})


def gps(fields: Fields) -> list[Note]:
    if fields["iode"] != fields["iode_again"] or fields["a_m"] <= 0:
        return []
    toe_s = fields["toe_week"] * WEEK_S + int(fields["toe_s"])
    sent_s = nearest_in_cycle(int(fields["transmitted_s"]), WEEK_S, toe_s)
    accuracy_m = math.sqrt(abs(fields["variance_m2"]))
    return [kepler(fields, sent_s, sqrt_a=math.sqrt(fields["a_m"]), accuracy_m=accuracy_m)]


def qzss(fields: Fields) -> list[Note]:
    return gps(fields | {"fit_hours": 0 if fields["long_fit"] else 2})


def galileo_inav(fields: Fields) -> list[Note]:
    health = fields["e1_dvs"] | fields["e1_hs"] << 1 | fields["e5b_dvs"] << 6
    return _galileo(fields, health=health | fields["e5b_hs"] << 7, data_sources=galileo.FROM_E1)


def galileo_fnav(fields: Fields) -> list[Note]:
    health = fields["e5a_dvs"] << 3 | fields["e5a_hs"] << 4
    return _galileo(fields, health=health, data_sources=galileo.FROM_E5A, tgd2_s=0.0)


def galileo_both(fields: Fields) -> list[Note]:
    """One orbit, with a clock from each message that has been heard."""
    notes = []
    for message, decode in (("inav_", galileo_inav), ("fnav_", galileo_fnav)):
        if fields[message + "heard"]:
            notes += decode({name.removeprefix(message): value for name, value in fields.items()})
    return notes


def _galileo(fields: Fields, **more: Any) -> list[Note]:
    accuracy_m = galileo.accuracy_m(fields["sisa"])
    return [kepler(fields, fields["now_s"], iodc=fields["iode"], accuracy_m=accuracy_m, **more)]


def beidou_d1_d2(fields: Fields) -> list[Note]:
    times = {name: fields[name] + BEIDOU_BEHIND_S for name in ("toc_s", "toe_s")}
    return [kepler(fields, fields["now_s"], **times)]


def glonass_state(fields: Fields) -> list[Note]:
    toe_s = fields["week"] * WEEK_S + round(fields["toe_ms"] / 1000)
    leap_s = glonass.MOSCOW_AHEAD_S - fields["moscow_ahead_s"]
    flags = fields["flags"] & 0b11111  # P1 to P4
    ephemeris = GlonassEphemeris(
        satellite=fields["satellite"],
        toe_s=toe_s,
        transmitted_s=nearest_in_cycle(glonass.from_moscow_s(fields["tk_s"], leap_s), DAY_S, toe_s),
        af0_s=-fields["tau_s"],
        af1_s_s=fields["gamma"],
        position_m=(fields["x"], fields["y"], fields["z"]),
        velocity_m_s=(fields["vx"], fields["vy"], fields["vz"]),
        acceleration_m_s2=(fields["ax"], fields["ay"], fields["az"]),
        health=int(fields["health"] >= FIRST_BAD_GLONASS_HEALTH),
        channel=fields["channel_plus_7"] - 7,
        age_days=fields["age_days"],
        status_flags=fields["p"] & 3 | flags << 2 | (fields["kind"] & 3) << 7,
        l2_delay_s=fields["l2_delay_s"],
        accuracy_index=fields["ft"],
    )
    return [ephemeris]
