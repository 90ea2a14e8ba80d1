"""Works out where the antenna is from its pseudoranges."""

import math
from dataclasses import dataclass, field

import numpy as np

from acquisd.gnss.arrays import Floats
from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.ephemeris import Ephemeris
from acquisd.gnss.geometry import Position, look_angles, troposphere_delay_m
from acquisd.gnss.observations import Observations
from acquisd.gnss.orbits import EARTH_TURN_RAD_S, clock_offsets_s, locate, turned
from acquisd.gnss.range_check import is_still_at
from acquisd.gnss.signals import BAND_OF_SIGNAL, GLONASS, LIGHT_M_S, carrier_hz, system_of
from acquisd.gnss.time import HOUR_NS, MINUTE_NS, SECOND_NS

MAX_RESIDUAL_M = 40.0
MAX_OUTLIERS = 3
MAX_DILUTION = 10.0
MIN_BAND_SPACING_HZ = 200e6
SINGLE_FREQUENCY_WEIGHT = 0.3
# Its broadcast orbits are coarser, and a receiver delays each of its channels differently.
GLONASS_WEIGHT = 0.4
KEPT_FIXES = 288
SAME_PLACE_M = 100.0
USUAL_MISS_M = 10.0
FIXES_TO_MOVE = 3
FIXES_TO_SETTLE = 12


@dataclass
class Survey:
    """The station's position from its own fixes, and from what its source reports."""

    fixes: list[Position] = field(default_factory=list)
    reported: Position | None = None

    def __post_init__(self) -> None:
        self._known_median: tuple[list[Position], Position] | None = None

    def follow(self, epoch: Observations, broadcast: Broadcast) -> Position | None:
        """Takes a slot's last epoch, and returns its fix.

        A fix is dear, so a settled station makes one at the end of each hour. It stands for the
        next slots too, while the ranges show that the antenna has stayed.
        """
        is_due = epoch.time_ns[0] % HOUR_NS >= 55 * MINUTE_NS or not self._is_settled()
        stands = not is_due and is_still_at(self.fixes[-1], epoch, broadcast)
        if position := self.fixes[-1] if stands else fix(epoch, broadcast):
            self.add(position)
        return position

    def _is_settled(self) -> bool:
        is_known = len(self.fixes) >= FIXES_TO_SETTLE
        return is_known and math.dist(self.fixes[-1], self._median()) < USUAL_MISS_M

    def add(self, position: Position) -> None:
        self.fixes = [*self.fixes[1 - KEPT_FIXES :], position]
        latest, usual = self.fixes[-FIXES_TO_MOVE:], self._median()
        if all(math.dist(other, usual) > 10 * SAME_PLACE_M for other in latest):
            self.fixes = latest

    def position(self) -> Position | None:
        """A reported position may be surveyed, but it may also be stale: our fixes check it."""
        if not self.fixes:
            return self.reported
        measured = self._median()
        agree = self.reported and math.dist(self.reported, measured) < SAME_PLACE_M
        return self.reported if agree else measured

    def _median(self) -> Position:
        """Every product asks in every slot. The list of fixes is replaced, and never changed."""
        if not self._known_median or self._known_median[0] is not self.fixes:
            middle, axes = (len(self.fixes) - 1) // 2, zip(*self.fixes, strict=True)
            self._known_median = self.fixes, Position(*(sorted(axis)[middle] for axis in axes))
        return self._known_median[1]


def fix(epoch: Observations, broadcast: Broadcast) -> Position | None:
    """From one epoch. None unless there are satellites enough to check one another."""
    time_ns = int(epoch.time_ns[0])
    usable = {
        satellite: ephemeris
        for satellite in set(epoch.satellite.tolist())
        if (ephemeris := broadcast.healthy(satellite, time_ns // SECOND_NS))
    }
    if not (ranges := _ranges(epoch, usable)):
        return None
    ephemerides = [usable[satellite] for satellite in ranges]
    range_m, weight = np.array(list(ranges.values())).T
    sent_s = time_ns / SECOND_NS - range_m / LIGHT_M_S
    satellites_m, clock_s = locate(ephemerides, sent_s - clock_offsets_s(ephemerides, sent_s))
    range_m += clock_s * LIGHT_M_S
    systems = np.array([system_of(ephemeris.satellite) for ephemeris in ephemerides])
    weight[systems == GLONASS] *= GLONASS_WEIGHT

    kept = np.arange(len(ranges))
    fewest = len(usable) - MAX_OUTLIERS
    while len(kept) >= max(fewest, 4 + len(set(systems[kept].tolist()))):
        clocks = (systems[kept, None] == np.array(sorted(set(systems[kept].tolist())))) * 1.0
        position, miss_m, dilution = _solve(satellites_m[kept], range_m[kept], weight[kept], clocks)
        if np.abs(miss_m).max() < MAX_RESIDUAL_M:
            return position if position.is_on_the_ground() and dilution < MAX_DILUTION else None
        kept = np.delete(kept, np.abs(miss_m).argmax())
    return None


def _ranges(epoch: Observations, usable: dict[int, Ephemeris]) -> dict[int, tuple[float, float]]:
    """Each satellite's pseudorange, free of the ionosphere where it can be, and its weight."""
    codes: dict[int, dict[float, float]] = {}
    carriers = carrier_hz(epoch.signal, epoch.channel).tolist()
    bands = BAND_OF_SIGNAL[epoch.signal].tolist()
    for satellite, band, hz, code_m in zip(
        epoch.satellite.tolist(), bands, carriers, epoch.code_m.tolist(), strict=True
    ):
        if satellite in usable and not math.isnan(hz + code_m):
            # BeiDou's clock is for B3 alone, so its delays do not cancel between two bands.
            late_m = usable[satellite].group_delay_s(band) * LIGHT_M_S
            codes.setdefault(satellite, {}).setdefault(hz, code_m - late_m)
    ranges = {}
    for satellite, by_hz in codes.items():
        high_hz, *others_hz = sorted(by_hz, reverse=True)
        ranges[satellite] = by_hz[high_hz], SINGLE_FREQUENCY_WEIGHT
        if low_hz := next((hz for hz in others_hz if high_hz - hz > MIN_BAND_SPACING_HZ), None):
            delay_m = (by_hz[low_hz] - by_hz[high_hz]) / ((high_hz / low_hz) ** 2 - 1)
            ranges[satellite] = by_hz[high_hz] - delay_m, 1.0
    return ranges


def _solve(
    satellites_m: Floats, range_m: Floats, weight: Floats, clocks: Floats
) -> tuple[Position, Floats, float]:
    """The position, the weighted residuals and the dilution of precision."""
    middle = satellites_m.mean(axis=0)
    place_m = middle * 6_371_000 / np.linalg.norm(middle)
    for _ in range(8):
        position = Position(*place_m.tolist())
        flight_s = np.linalg.norm(satellites_m - place_m, axis=1) / LIGHT_M_S
        sight_m = turned(satellites_m, -EARTH_TURN_RAD_S * flight_s) - place_m
        distance_m = np.linalg.norm(sight_m, axis=1)
        elevation = np.maximum(look_angles(position, satellites_m)[0], 0.05)
        miss_m = range_m - distance_m - troposphere_delay_m(position.geodetic()[2], elevation)
        design = np.hstack([-sight_m / distance_m[:, None], clocks])
        scale = weight * np.sin(elevation)
        step = np.linalg.lstsq(design * scale[:, None], miss_m * scale)[0]
        place_m = place_m + step[:3]
        if np.abs(step[:3]).max() < 0.1:
            break
    dilution = math.sqrt(np.linalg.pinv(design.T @ design).diagonal()[:3].sum())
    return Position(*place_m.tolist()), (miss_m - design @ step) * scale, dilution
