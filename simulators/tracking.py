"""What a receiver's tracking loops add to the carrier phase: ambiguities, slips and lock times."""

from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Bools, Floats, Ints
from acquisd.gnss.observations import HALF_CYCLE, LOST_LOCK
from simulators.scenario import Scenario

_TYPICAL_SIGNALS = 28  # tracked at once; it turns slips per hour into a chance per signal
_LARGEST_SLIP_CYCLES = 12
_HALF_CYCLE_SEARCH_S = 6  # a subframe's preamble settles the half cycle
_LOCKED_BEFORE_START_S = 600.0


class Locks(NamedTuple):
    ambiguity_cycles: Floats
    lock_s: Floats
    flags: Ints


class Tracker:
    """Arrays are shaped (epochs, satellites, signals), and batches come in order."""

    def __init__(self, scenario: Scenario, satellites: int, signals: int) -> None:
        self._scenario = scenario
        self._random = scenario.random("tracking")
        shape = (satellites, signals)
        self._was_tracked = np.ones(shape, bool)
        self._locked_at_s = np.full(shape, -_LOCKED_BEFORE_START_S)
        self._ambiguity_cycles = self._random.integers(-500, 500, shape)

    def follow(self, elapsed_s: Floats, tracked: Bools) -> Locks:
        scenario, random, shape = self._scenario, self._random, tracked.shape
        now_s = elapsed_s[:, None, None]
        acquired = tracked & ~np.concatenate([self._was_tracked[None], tracked[:-1]])
        slip_chance = scenario.slips_per_hour * scenario.interval_s / 3600 / _TYPICAL_SIGNALS
        slipped = tracked & (random.random(shape) < slip_chance)
        relocked = acquired | slipped & (random.random(shape) >= scenario.unflagged_share)

        jumps = random.integers(1, _LARGEST_SLIP_CYCLES + 1, shape) * random.choice((-1, 1), shape)
        ambiguity_cycles = self._ambiguity_cycles + np.cumsum(jumps * (acquired | slipped), axis=0)
        relocked_at_s = now_s - random.uniform(0, 0.9, shape) * scenario.interval_s
        locked_at_s = np.maximum.accumulate(np.where(relocked, relocked_at_s, self._locked_at_s))

        self._was_tracked = tracked[-1]
        self._locked_at_s = locked_at_s[-1]
        self._ambiguity_cycles = ambiguity_cycles[-1]

        lock_s = now_s - locked_at_s
        unsettled = lock_s < _HALF_CYCLE_SEARCH_S
        inverted = unsettled & (ambiguity_cycles % 2 == 1)
        flags = LOST_LOCK * relocked | HALF_CYCLE * unsettled
        return Locks(ambiguity_cycles + 0.5 * inverted, lock_s, flags)
