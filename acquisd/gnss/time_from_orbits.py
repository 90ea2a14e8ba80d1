"""Works out when an epoch was measured from its ranges alone, whatever time it bears."""

from collections.abc import Sequence
from statistics import median_low

import numpy as np

from acquisd.gnss.broadcast import USABLE_S, Broadcast
from acquisd.gnss.ephemeris import KeplerEphemeris
from acquisd.gnss.geometry import Position
from acquisd.gnss.notes import Note
from acquisd.gnss.observations import Observations
from acquisd.gnss.orbits import EARTH_TURN_RAD_S, locate, turned
from acquisd.gnss.signals import LIGHT_M_S
from acquisd.gnss.time import HOUR_NS, ROLLOVER_S, SECOND_NS, nearest_in_cycle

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


def time_by_own_notes_ns(
    epoch: Observations, notes: Sequence[Note], station: Position | None
) -> int | None:
    """By the orbits that came with an epoch, if none of them is near the time that it bears."""
    tag_s = int(epoch.time_ns[0]) // SECOND_NS
    orbits = [note for note in notes if isinstance(note, KeplerEphemeris)]
    places = (n for n in reversed(notes) if isinstance(n, Position) and n.is_on_the_ground())
    station = station or next(places, None)
    toes_s = [(each.satellite, nearest_in_cycle(each.toe_s, ROLLOVER_S, tag_s)) for each in orbits]
    if not (orbits and station) or any(abs(toe_s - tag_s) <= USABLE_S for _, toe_s in toes_s):
        return None
    toe_s = median_low(dict(toes_s).values())
    broadcast = Broadcast()
    for orbit in orbits:
        broadcast.add(orbit, toe_s)
    starts_ns = (toe_s * SECOND_NS + hours * HOUR_NS for hours in (-1, 0, 1, -2))
    fits_ns = (measured_time_ns(epoch, broadcast, station, each) for each in starts_ns)
    return next(filter(None, fits_ns), None)
