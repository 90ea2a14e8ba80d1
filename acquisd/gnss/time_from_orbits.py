"""Works out when an epoch was measured from its ranges alone, whatever time it bears."""

import numpy as np

from acquisd.gnss.broadcast import USABLE_S, Broadcast
from acquisd.gnss.geometry import Position
from acquisd.gnss.observations import Observations
from acquisd.gnss.orbits import EARTH_TURN_RAD_S, locate, turned
from acquisd.gnss.signals import LIGHT_M_S
from acquisd.gnss.time import SECOND_NS

FEWEST_SATELLITES = 6
# Over the atmosphere and the offsets between systems; under what a day's repeat of the sky misses
MAX_MISS_M = 300.0
_STEPS = 8


def measured_time_ns(
    epoch: Observations, broadcast: Broadcast, station: Position, near_ns: int
) -> int | None:
    """None unless the known orbits fit the ranges at some time within an hour or so of `near_ns`.

    A range changes by up to 800 m a second, so a fit is good to well within a second.
    """
    has_code = ~np.isnan(epoch.code_m)
    codes_m = dict(zip(epoch.satellite[has_code].tolist(), epoch.code_m[has_code], strict=True))
    known = (broadcast.healthy(s, near_ns // SECOND_NS, USABLE_S) for s in codes_m)
    if len(orbits := [orbit for orbit in known if orbit]) < FEWEST_SATELLITES:
        return None
    range_m = np.array([codes_m[orbit.satellite] for orbit in orbits])
    flight_s, time_s = range_m / LIGHT_M_S, near_ns / SECOND_NS
    for _ in range(_STEPS):
        places_m, clock_s = locate(orbits, time_s - flight_s + np.array([[0.0], [1.0]]))
        sight_m = turned(places_m, -EARTH_TURN_RAD_S * flight_s) - np.array(station)
        now_m, next_m = np.linalg.norm(sight_m, axis=-1) - clock_s * LIGHT_M_S
        # The unknowns are the time and the receiver's clock.
        design = np.stack([next_m - now_m, np.ones(len(orbits))], axis=1)
        step = np.linalg.lstsq(design, range_m - now_m)[0]
        time_s += step[0]
        if not abs(time_s - near_ns / SECOND_NS) < USABLE_S:
            return None
        if abs(step[0]) < 0.1:
            fits = np.abs(range_m - now_m - design @ step).max() < MAX_MISS_M
            return round(time_s * SECOND_NS) if fits else None
    return None
