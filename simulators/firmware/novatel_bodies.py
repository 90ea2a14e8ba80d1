"""What NovAtel's logs say of the sky, as their binary bodies."""

from functools import lru_cache
from itertools import groupby
from typing import Any

from acquisd.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris
from acquisd.gnss.signals import (
    BEIDOU,
    GALILEO,
    GLONASS,
    GPS,
    QZSS,
    SATELLITES_PER_SYSTEM,
    SIGNAL_NAMES,
    carrier_hz,
    system_of,
)
from acquisd.gnss.time import BEIDOU_BEHIND_S, SECOND_NS, WEEK_S, known_leap_seconds, to_calendar
from simulators import lnav
from simulators.encoders import novatel
from simulators.encoders.novatel_ranges import RangeLog
from simulators.firmware import orbit_fields as fields
from simulators.firmware.base import CACHED_MESSAGES
from simulators.firmware.novatel_logs import body
from simulators.stream import KLOBUCHAR
from simulators.view import View

SYSTEM_OF_LOG = {
    "RAWEPHEM": GPS, "GPSEPHEM": GPS, "GLOEPHEMERIS": GLONASS, "BDSEPHEMERIS": BEIDOU,
    "GALEPHEMERIS": GALILEO, "GALINAVEPHEMERIS": GALILEO, "GALFNAVEPHEMERIS": GALILEO,
    "QZSSEPHEMERIS": QZSS, "QZSSRAWEPHEM": QZSS,
}  # fmt: skip
INDEX_PERIODS_S = {"ISMREDOBS": 60, "ISMREDTEC": 60, "ISMRAWTEC": 1, "ISMRAWOBS": 1, "ISMDETOBS": 1}
BEIDOU_FIRST_S = 1356 * WEEK_S + BEIDOU_BEHIND_S
# The GPStation-6's own numbers for a system and a signal, and what it adds to a satellite's
_INDEXED = {
    "G1C": (0, 1, 0), "G2W": (0, 4, 0), "G2S": (0, 5, 0), "R1C": (1, 1, 0), "R2P": (1, 4, 0),
    "E1C": (5, 1, 0), "E5Q": (5, 2, 0), "E7Q": (5, 3, 0), "E8Q": (5, 4, 0),
    "J1C": (7, 1, 192), "J2S": (7, 3, 192), "J5Q": (7, 4, 192),
}  # fmt: skip
_QUIET_S4, _QUIET_SIGMA_PHI_RAD = 0.04, 0.03
_FIX = ("SOL_COMPUTED", "SINGLE")


@lru_cache(CACHED_MESSAGES)
def of_epoch(view: View, name: str, time_ns: int) -> list[bytes]:
    if name.startswith("RANGE"):
        return [_ranges(view, name).at(time_ns)]
    if name in INDEX_PERIODS_S:
        return _indices(view, name, time_ns)
    satellites = len(view.satellites(time_ns))
    if name == "BESTPOS":
        return [_body_of(novatel.fix(time_ns, view.scenario.position, satellites))]
    if name == "IONUTC":
        return [_body_of(novatel.ionosphere(time_ns, KLOBUCHAR, view.utc(time_ns)))]
    if name == "TRACKSTAT":
        records = novatel.range_records(view.epoch(time_ns))[1].tolist()
        rows = [(*r[:2], r[9], r[2], *r[6:9], 0, "GOOD", 1) for r in records]
        return [body(name, (*_FIX, view.scenario.mask_deg), rows)]
    leap_s = known_leap_seconds(time_ns)
    utc = to_calendar(time_ns - leap_s * SECOND_NS)
    still = ("SOL_COMPUTED", "DOPPLER_VELOCITY", *[0] * 6)
    values: dict[str, tuple[Any, ...]] = {
        "BESTXYZ": (*_FIX, *view.scenario.position, 1.2, 2.5, 1.2, *still, "", 0, 0, 0,
                    *[satellites] * 4, 0, 0, 0, 3),
        "BESTVEL": still,
        "TIME": ("VALID", 0, 0, -leap_s, *utc.timetuple()[:5],
                 utc.second * 1000 + utc.microsecond // 1000, "VALID"),
    }  # fmt: skip
    return [body(name, values[name])] if name in values else []


@lru_cache(CACHED_MESSAGES)
def of_ephemeris(name: str, orbit: Ephemeris) -> bytes:
    if isinstance(orbit, GlonassEphemeris):
        return body(name, fields.glonass(orbit))
    prn = fields.number(orbit) + 192 * (system_of(orbit.satellite) == QZSS)
    if name.endswith("RAWEPHEM"):
        subframes = lnav.ephemeris_subframes(orbit)
        packed = (b"".join(word.to_bytes(3) for word in words) for words in subframes)
        return body(name, (prn, *divmod(orbit.toe_s, WEEK_S), *packed))
    if name in ("GPSEPHEM", "QZSSEPHEMERIS"):
        return body(name, fields.gps(orbit, prn) + [0] * 4 * (name != "GPSEPHEM"))
    if name == "GALEPHEMERIS":
        return body(name, fields.galileo(orbit))
    return body(name, _beidou(orbit) if name == "BDSEPHEMERIS" else _galileo(orbit, "INAV" in name))


def _galileo(orbit: KeplerEphemeris, is_inav: bool) -> list[float]:
    return [
        *(fields.number(orbit), *[0] * (8 if is_inav else 4), orbit.iode, fields.SISA_OF_2_M),
        *(is_inav, orbit.toe_s % WEEK_S, orbit.toc_s % WEEK_S),
        *(orbit.m0_rad, orbit.delta_n_rad_s, orbit.eccentricity, orbit.sqrt_a),
        *(orbit.i0_rad, orbit.i_dot_rad_s, orbit.omega0_rad, orbit.perigee_rad),
        *(orbit.omega_dot_rad_s, *fields.harmonics(orbit), *fields.clock(orbit)),
        *(orbit.tgd_s, orbit.tgd2_s)[: 1 + is_inav],
    ]


def _beidou(orbit: KeplerEphemeris) -> list[float]:
    week, toe_s = divmod(orbit.toe_s - BEIDOU_FIRST_S, WEEK_S)
    return [
        *(fields.number(orbit), week, orbit.accuracy_m, orbit.health, orbit.tgd_s, orbit.tgd2_s),
        *(orbit.iodc, toe_s, *fields.clock(orbit), orbit.iode, toe_s),
        *(orbit.sqrt_a, orbit.eccentricity, orbit.perigee_rad, orbit.delta_n_rad_s, orbit.m0_rad),
        *(orbit.omega0_rad, orbit.omega_dot_rad_s, orbit.i0_rad, orbit.i_dot_rad_s),
        *fields.harmonics(orbit),
    ]


def _body_of(log: bytes) -> bytes:
    return log[log[3] : -4]


class _Ranges:
    """One encoder serves every receiver with this view, so that their phases agree."""

    def __init__(self, view: View, name: str) -> None:
        self._view, self._log = view, RangeLog(f"{name}B")
        self._has_references = name == "RANGECMP4"
        self._second_ns = 0

    def at(self, time_ns: int) -> bytes:
        second_ns = time_ns - time_ns % SECOND_NS
        if self._has_references and second_ns not in (time_ns, self._second_ns):
            self._log.epochs(self._view.epoch(second_ns))  # what this epoch is counted from
        self._second_ns = second_ns
        return _body_of(self._log.epochs(self._view.epoch(time_ns))[0])


_ranges = lru_cache(64)(_Ranges)


def _indices(view: View, name: str, time_ns: int) -> list[bytes]:
    """The indices are the scenario's, and not computed. The 50 Hz samples are zeros."""
    epoch, directions, rows = view.epoch(time_ns), view.directions(time_ns), list[Any]()
    delay_m_tecu = 40.308e16 / carrier_hz(epoch.signal, epoch.channel) ** 2
    satellites = epoch.satellite.tolist()
    for row, satellite in enumerate(satellites):
        first = satellites.index(satellite)
        system, signal, offset = _INDEXED[SIGNAL_NAMES[epoch.signal[row]]]
        channel = int(epoch.channel[row]) if system_of(satellite) == GLONASS else 0
        who, place = (
            (satellite % SATELLITES_PER_SYSTEM + offset, channel),
            directions[satellite][::-1],
        )
        cn0_dbhz, lock_s = epoch.cn0_dbhz[row], epoch.lock_s[row]
        if name == "ISMREDOBS":
            s4 = max(_QUIET_S4, view.scenario.s4 * (satellite % 2))
            sigma_rad = max(_QUIET_SIGMA_PHI_RAD, view.scenario.sigma_phi_rad * (satellite % 2))
            values = (cn0_dbhz, lock_s, 0, 0.1, s4, _QUIET_S4 / 2, *[sigma_rad] * 5)
            rows.append((*who, system, signal, *place, *values))
        elif name.endswith("OBS"):
            rows.append((system, *who, signal, 0, -epoch.phase_cycles[row], 1, b""))
        elif row != first:
            delay_m = epoch.code_m[row] - epoch.code_m[first]
            tec = (delay_m / (delay_m_tecu[row] - delay_m_tecu[first]), 0)
            of_minute = (*place, lock_s, cn0_dbhz, *tec * 4)
            rows.append((*who, system, 1, signal, 0, 0, 0, *(of_minute if "RED" in name else tec)))
    if name in ("ISMRAWOBS", "ISMDETOBS"):
        systems = groupby(rows, lambda row: row[0])
        return [body(name, [system], [row[1:] for row in of]) for system, of in systems]
    return [body(name, (), rows)]
