"""RTCM 3: MSM7, the GPS ephemeris (1019), the station's position (1005) and the date (1013)."""

from collections.abc import Iterable, Iterator
from math import isnan, pi
from typing import NamedTuple

import anycrc  # type: ignore[import-untyped]
import numpy as np

from acquisd.gnss.ephemeris import KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.geometry import Position
from acquisd.gnss.observations import HALF_CYCLE, Observations
from acquisd.gnss.signals import GPS, LIGHT_M_S, SATELLITES_PER_SYSTEM, SYSTEMS, carrier_hz
from acquisd.gnss.time import DAY_S, MILLISECOND_NS, SECOND_NS, WEEK_S, known_leap_seconds
from simulators.encoders import rows

Field = tuple[int, float]  # its width in bits, and its value

_CRC = anycrc.Model("CRC24-LTE-A")
_MSM7 = {"G": 1077, "R": 1087, "E": 1097, "S": 1107, "J": 1117, "C": 1127, "I": 1137}
_MAX_CELLS = 64
_SIGNAL_IDS = rows.signal_table({
    "G1C": 2, "G1P": 3, "G1W": 4, "G2C": 8, "G2P": 9, "G2W": 10, "G2S": 15, "G2L": 16, "G2X": 17,
    "G5I": 22, "G5Q": 23, "G5X": 24, "G1S": 30, "G1L": 31, "G1X": 32,
    "R1C": 2, "R1P": 3, "R2C": 8, "R2P": 9,
    "E1C": 2, "E1B": 4, "E1X": 5, "E6C": 8, "E6B": 10, "E6X": 11, "E7I": 14, "E7Q": 15, "E7X": 16,
    "E8I": 18, "E8Q": 19, "E8X": 20, "E5I": 22, "E5Q": 23, "E5X": 24,
    "S1C": 2, "S5I": 22, "S5Q": 23, "S5X": 24,
    "J1C": 2, "J2S": 15, "J2L": 16, "J2X": 17, "J5I": 22, "J5Q": 23, "J5X": 24,
    "C2I": 2, "C2X": 4, "C6I": 8, "C6X": 10, "C7I": 14, "C7X": 16, "C5D": 22, "C5P": 23, "C5X": 24,
    "C7D": 25, "C1D": 30, "C1P": 31, "C1X": 32,
    "I5A": 22,
})  # fmt: skip
_URA_LIMITS_M = (2.4, 3.4, 4.85, 6.85, 9.65, 13.65, 24, 48, 96, 192, 384, 768, 1536, 3072, 6144)
# Phase has ±1171 m of room about the range, so whole multiples of this many cycles are left out.
_PHASE_STEP_CYCLES = 4096


class _Cell(NamedTuple):
    code_ms: float
    phase_ms: float
    rate_m_s: float
    lock_ms: int
    half_cycle: bool
    cn0_dbhz: float
    channel: int


def epochs(observations: Observations) -> list[bytes]:
    o = rows.carried(observations, _SIGNAL_IDS)
    o = o.where(~np.isnan(o.code_m))
    hz = carrier_hz(o.signal, o.channel)
    code_ms = o.code_m / LIGHT_M_S * 1000
    steps = np.rint((o.phase_cycles - code_ms * hz / 1000) / _PHASE_STEP_CYCLES)
    columns = (
        code_ms,
        (o.phase_cycles - steps * _PHASE_STEP_CYCLES) / hz * 1000,
        -o.doppler_hz / hz * LIGHT_M_S,
        (rows.lock_times_s(o) * 1000).astype(int),
        o.flags & HALF_CYCLE > 0,
        np.nan_to_num(o.cn0_dbhz),
        o.channel,
    )
    cells = list(map(_Cell, *(column.tolist() for column in columns)))
    satellites, ids = o.satellite.tolist(), _SIGNAL_IDS[o.signal].tolist()
    items = []
    for time_ns, indexes in rows.by_epoch(o, np.arange(len(cells))):
        systems: dict[str, dict[int, dict[int, _Cell]]] = {}
        for row in indexes.tolist():
            system, number = divmod(satellites[row], SATELLITES_PER_SYSTEM)
            number -= 19 if SYSTEMS[system] == "S" else 0
            systems.setdefault(SYSTEMS[system], {}).setdefault(number, {})[ids[row]] = cells[row]
        parts = [(name, part) for name, sky in systems.items() for part in _parts(sky)]
        items.append(
            b"".join(
                _msm7(name, time_ns, part, more=index < len(parts))
                for index, (name, part) in enumerate(parts, 1)
            )
        )
    return items


def _parts(sky: dict[int, dict[int, _Cell]]) -> Iterator[list[tuple[int, dict[int, _Cell]]]]:
    most = _MAX_CELLS // len({signal for cells in sky.values() for signal in cells})
    ordered = sorted(sky.items())
    return (ordered[first : first + most] for first in range(0, len(ordered), most))


def _msm7(system: str, time_ns: int, sky: list[tuple[int, dict[int, _Cell]]], more: bool) -> bytes:
    signals = sorted({signal for _, cells in sky for signal in cells})
    fields: list[Field] = [(12, _MSM7[system]), (12, 0), (30, _tag(system, time_ns)), (1, more)]
    fields += [(18, 0), (64, sum(1 << 64 - number for number, _ in sky))]
    fields += [(32, sum(1 << 32 - signal for signal in signals))]
    fields += [(1, signal in cells) for _, cells in sky for signal in signals]
    of_satellites, of_cells = [], []
    for _, cells in sky:
        first = cells[min(cells)]
        rough = round(first.code_ms * 1024)
        rate_m_s = first.rate_m_s if isnan(first.rate_m_s) else round(first.rate_m_s)
        info = 0 if system != "R" else first.channel + 7 if -7 <= first.channel <= 6 else 15
        of_satellites.append([(8, rough >> 10), (4, info), (10, rough), _signed(14, rate_m_s)])
        for _, cell in sorted(cells.items()):
            doublings = max(min(cell.lock_ms, 1 << 26).bit_length() - 6, 0)
            of_cells.append([
                _signed(20, (cell.code_ms - rough / 1024) * 2**29),
                _signed(24, (cell.phase_ms - rough / 1024) * 2**31),
                (10, 32 * doublings + (min(cell.lock_ms, 1 << 26) >> doublings)),
                (1, cell.half_cycle),
                (10, min(cell.cn0_dbhz * 16, 1023)),
                _signed(15, (cell.rate_m_s - rate_m_s) * 1e4),
            ])  # fmt: skip
    for records in (of_satellites, of_cells):
        fields += [field for run in zip(*records, strict=True) for field in run]
    return _frame(fields)


def _tag(system: str, time_ns: int) -> int:
    time_ms = round(time_ns / MILLISECOND_NS)
    if system == "R":
        moscow_ms = time_ms + 1000 * (3 * 3600 - known_leap_seconds(time_ns))
        day, day_ms = divmod(moscow_ms, 1000 * DAY_S)
        return day % 7 << 27 | day_ms
    return (time_ms - (14_000 if system == "C" else 0)) % (1000 * WEEK_S)


def _signed(width: int, value: float) -> Field:
    """The most negative value marks one that is missing or does not fit."""
    limit = 1 << width - 1
    return width, value if abs(value) < limit - 1 else -limit


def ephemeris(orbit: KeplerEphemeris) -> bytes:
    if orbit.satellite // SATELLITES_PER_SYSTEM != GPS:
        return b""
    e, angle, rate = orbit, 2**31 / pi, 2**43 / pi
    return _frame([
        (12, 1019), (6, e.satellite), (10, e.transmitted_s // WEEK_S),
        (4, sum(e.accuracy_m > limit_m for limit_m in _URA_LIMITS_M)), (2, e.l2_codes),
        (14, e.i_dot_rad_s * rate), (8, e.iode), (16, e.toc_s % WEEK_S / 16),
        (8, e.af2_s_s2 * 2**55), (16, e.af1_s_s * 2**43), (22, e.af0_s * 2**31), (10, e.iodc),
        (16, e.crs_m * 32), (16, e.delta_n_rad_s * rate), (32, e.m0_rad * angle),
        (16, e.cuc_rad * 2**29), (32, e.eccentricity * 2**33), (16, e.cus_rad * 2**29),
        (32, e.sqrt_a * 2**19), (16, e.toe_s % WEEK_S / 16), (16, e.cic_rad * 2**29),
        (32, e.omega0_rad * angle), (16, e.cis_rad * 2**29), (32, e.i0_rad * angle),
        (16, e.crc_m * 32), (32, e.perigee_rad * angle), (24, e.omega_dot_rad_s * rate),
        (8, e.tgd_s * 2**31), (6, e.health), (1, e.l2p_flag), (1, e.fit_hours != 4),
    ])  # fmt: skip


def ionosphere(time_ns: int, model: Klobuchar, utc: UtcOffset) -> bytes:
    """RTCM has no message for it."""
    return b""


def fix(time_ns: int, position: Position, satellites: int) -> bytes:
    """The position, and with it the date."""
    x, y, z = (metres * 1e4 for metres in position)
    leap_s = known_leap_seconds(time_ns)
    day, second = divmod(time_ns // SECOND_NS - leap_s, DAY_S)
    place = [(12, 1005), (18, 0), (4, 0b1110), (38, x), (2, 0), (38, y), (2, 0), (38, z)]
    date = [(12, 1013), (12, 0), (16, 44244 + day), (17, second), (5, 0), (8, leap_s)]
    return _frame(place) + _frame(date)


def _frame(fields: Iterable[Field]) -> bytes:
    whole = bits = 0
    for width, value in fields:
        whole, bits = whole << width | round(value) & (1 << width) - 1, bits + width
    payload = (whole << -bits % 8).to_bytes((bits + 7) // 8)
    framed = b"\xd3" + len(payload).to_bytes(2) + payload
    crc: int = _CRC.calc(framed)
    return framed + crc.to_bytes(3)
