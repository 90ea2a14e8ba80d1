"""Tries unproven records, and the station's position, against one epoch's pseudoranges."""

import cmath
from collections.abc import Container
from statistics import median_high
from typing import NamedTuple

import numpy as np

from acquisd.gnss.broadcast import USABLE_S, Broadcast
from acquisd.gnss.ephemeris import Ephemeris
from acquisd.gnss.geometry import Position
from acquisd.gnss.observations import Observations
from acquisd.gnss.orbits import EARTH_TURN_RAD_S
from acquisd.gnss.rough_orbits import apart_m, clock_m, place
from acquisd.gnss.signals import LIGHT_M_S, SYSTEMS, system_of
from acquisd.gnss.time import SECOND_NS

MAX_MISS_M = 2000.0
MANOEUVRE_M_S = 2.0  # a true record may be overtaken by one after its reference time
# A wrong time or position scatters all the misses, and must not condemn one of them.
MISS_IN_SPREADS, MAX_SPREAD_M = 20, 20_000.0
FEWEST_SATELLITES = 4
BETWEEN_SYSTEMS_M = 20_000.0
# The air alone spreads misses by up to 100 m. A move of 1 km spreads them by 400 m or more.
WITNESSES, STILL_M = 7, 150.0
MILLISECOND_M = LIGHT_M_S / 1000


class _Clock(NamedTuple):
    """The receiver's, and how far a true record may miss it."""

    offset_m: float
    tolerance_m: float


def check_orbits(epoch: Observations, broadcast: Broadcast, station: Position | None) -> None:
    time_s = int(epoch.time_ns[0]) // SECOND_NS
    codes_m = _codes_m(epoch)
    doubted = {s: records for s in codes_m if (records := broadcast.doubted(s, time_s))}
    if not (doubted and station):
        return

    def miss_m(ephemeris: Ephemeris) -> float:
        code_m: float = codes_m[ephemeris.satellite]
        return code_m - _range_m(ephemeris, station, epoch.time_ns[0].item() / SECOND_NS, code_m)

    def misses_in(systems: Container[int]) -> dict[int, float]:
        seen = (s for s in codes_m if system_of(s) in systems)
        return {s: miss_m(e) for s in seen if (e := broadcast.healthy(s, time_s, USABLE_S))}

    # As a rule a system's own satellites give the clock, and the others need not be located.
    systems = set(map(system_of, doubted))
    misses_m = misses_in(systems)
    if not all(_own_clock(misses_m, system) for system in systems):
        misses_m = misses_in(range(len(SYSTEMS)))
    for satellite, records in doubted.items():
        clock = _own_clock(misses_m, system_of(satellite))
        if clock := clock or _clock(list(misses_m.values()), BETWEEN_SYSTEMS_M):
            used = broadcast.healthy(satellite, time_s, USABLE_S)
            tried = [*records, used] if used else records
            verdicts = {e: _fits(miss_m(e), clock, time_s - e.toe_s) for e in tried}
            if None not in verdicts.values():
                fitting = [e for e, fits in verdicts.items() if fits]
                broadcast.settle(satellite, time_s, fitting, [e for e in tried if not verdicts[e]])


def is_still_at(station: Position, epoch: Observations, broadcast: Broadcast) -> bool:
    """Whether a few ranges of one system show that the antenna is within some hundred metres."""
    time_s = epoch.time_ns[0].item() / SECOND_NS
    by_system: dict[int, list[float]] = {}
    for satellite, code_m in _codes_m(epoch).items():
        if ephemeris := broadcast.healthy(satellite, int(time_s)):
            misses_m = by_system.setdefault(system_of(satellite), [])
            misses_m.append(code_m - _range_m(ephemeris, station, time_s, code_m))
            if len(misses_m) == WITNESSES:
                return max(misses_m) - min(misses_m) < STILL_M
    return False


def _codes_m(epoch: Observations) -> dict[int, float]:
    has_code = ~np.isnan(epoch.code_m)
    satellites, ranges_m = epoch.satellite[has_code].tolist(), epoch.code_m[has_code].tolist()
    return dict(zip(satellites, ranges_m, strict=True))


def _range_m(ephemeris: Ephemeris, station: Position, time_s: float, code_m: float) -> float:
    ahead_m = clock_m(ephemeris, time_s)
    xy_m, z_m = place(ephemeris, time_s - (code_m + ahead_m) / LIGHT_M_S)
    here = complex(station.x_m, station.y_m), station.z_m
    turn_rad = EARTH_TURN_RAD_S * apart_m((xy_m, z_m), here) / LIGHT_M_S
    return apart_m((xy_m * cmath.rect(1, -turn_rad), z_m), here) - ahead_m


def _own_clock(misses_m: dict[int, float], system: int) -> _Clock | None:
    """From the system's own satellites if they are enough, since a receiver may delay them all."""
    return _clock([m for satellite, m in misses_m.items() if system_of(satellite) == system], 0.0)


def _clock(misses_m: list[float], slack_m: float) -> _Clock | None:
    if len(misses_m) < FEWEST_SATELLITES:
        return None
    offset_m = median_high(misses_m)
    spread_m = median_high(abs(miss_m - offset_m) for miss_m in misses_m)
    tolerance_m = MAX_MISS_M + MISS_IN_SPREADS * spread_m + slack_m
    return _Clock(offset_m, tolerance_m) if spread_m < MAX_SPREAD_M else None


def _fits(miss_m: float, clock: _Clock, age_s: int) -> bool | None:
    """None where the range is at fault: a receiver may be a millisecond or two out."""
    miss_m = abs(miss_m - clock.offset_m)
    if miss_m < clock.tolerance_m + MANOEUVRE_M_S * max(age_s, 0):
        return True
    return None if any(abs(miss_m - n * MILLISECOND_M) < MAX_MISS_M / 2 for n in (1, 2)) else False
