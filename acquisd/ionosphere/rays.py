"""Calibrated slant and vertical TEC along each ray, with its error, for one hour at a time."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisd.gnss.arrays import Floats, Ints
from acquisd.gnss.geometry import Position
from acquisd.gnss.time import HOUR_NS, SECOND_NS
from acquisd.ionosphere.arcs import BANDS, Bands, Pair
from acquisd.ionosphere.calibration import STEP_S
from acquisd.ionosphere.shell import mapping, pierce_points
from acquisd.ionosphere.slant import MAX_TECU, NO_ARC, ROW, SlantTec, is_sound
from acquisd.ionosphere.supervision import SIGMA_FACTOR, SupervisedCalibration
from acquisd.ionosphere.vertical import MAX_SIGMA_TECU, SAMPLE_NS, SLOT_NS, VerticalTec

# An error in a bias shows in the vertical divided by about this.
USUAL_MAPPING = 1.4
# Codes that scatter by more than this many times their noise hold a fault.
MAX_SCATTER = 3.0


@dataclass
class FilterLevel:
    """What the calibration last knew of an arc. It has the other rays to go by, besides the
    arc's own codes, and it discounts a code that they contradict."""

    filter_arc: int = 0
    time_s: int = 0
    offset_tecu: float = math.nan  # slant minus phase TEC
    sigma_tecu: float = math.inf
    drift_tecu2: float = 0.0  # the variance of the slips that may hide between then and a row
    apart_tecu: float = 0.0  # from the offset of a second filter, which assumes a new receiver


class Shell(NamedTuple):
    station: Position
    height_m: float


class RayHour(NamedTuple):
    rows: NDArray[Any]  # of ROW
    codes: list[Pair | None]
    arc_labels: list[int]
    latitude_deg: Floats
    longitude_deg: Floats
    slant_tecu: Floats
    vertical_tecu: Floats
    sigma_tecu: Floats  # of the slant
    provisional: bool


@dataclass
class RayTec(SlantTec):
    """After each `close_slot`, call `take_levels`. Close the hour before the calibration does."""

    bands: ClassVar[Bands] = BANDS
    needs_code: ClassVar[bool] = False

    levels: dict[int, FilterLevel] = field(default_factory=dict)  # by arc
    shells: dict[int, Shell] = field(default_factory=dict)  # by slot of this hour

    def take_levels(self, start_ns: int, station: Position | None, tec: VerticalTec) -> None:
        """For the slot that began then."""
        main, middle_s = tec.calibration.main, start_ns // SECOND_NS + STEP_S // 2
        if station:
            self.shells[start_ns % HOUR_NS // SLOT_NS] = Shell(station, main.height_m)
        for satellite, track in self.tracks.items():
            if track.arc == NO_ARC:
                continue
            level = self.levels.setdefault(track.arc, FilterLevel())
            level.drift_tecu2 += (track.roughness_tecu / 2) ** 2
            # The calibration numbers its arcs apart. One that has our last sample is ours.
            twin = tec.arcs.tracks.get(satellite)
            if not twin or (twin.phases, twin.time_s) != (track.phases, track.time_s):
                continue
            if main.time_s != middle_s or (name := f"arc {twin.arc}") not in main.state:
                continue
            constant_tecu, sigma_tecu = main.state.estimate(name)
            # If it has lost the arc meanwhile, it has begun again, and may know less than it did.
            is_unbroken = (level.filter_arc, level.time_s) == (twin.arc, middle_s - STEP_S)
            if is_unbroken or sigma_tecu <= level.sigma_tecu or self._is_outdated(track.arc, tec):
                second = tec.calibration.challenger or main
                apart_tecu = second.state.estimate(name)[0] - constant_tecu
                self.levels[track.arc] = FilterLevel(
                    twin.arc, middle_s, -constant_tecu, sigma_tecu, level.drift_tecu2, apart_tecu
                )

    def close_hour(self, tec: VerticalTec) -> RayHour:
        rows, self.rows = self.rows, np.zeros(0, ROW)
        numbers, places = np.unique(rows["arc"], return_inverse=True)
        estimates = map(tec.calibration.estimate, tec.satellites)
        provisional = not tec.satellites or any(each.provisional for each in estimates)
        by_arc = np.array([self._level(number, tec, provisional) for number in numbers.tolist()])
        offset_tecu, sigma_tecu = by_arc.reshape(-1, 2)[places].T
        slant_tecu = rows["phase_tecu"] + offset_tecu
        latitude_deg, longitude_deg, factor = self._pierce(rows)
        # The vertical's limit, which is wider than GTEX's: here the sigma is given too.
        sound = is_sound(slant_tecu, sigma_tecu, MAX_SIGMA_TECU)
        # What all rays share is judged with the vertical, so that the two have values together.
        valued = [slot for slot in tec.satellites if tec.estimate(slot)]
        withheld = np.isin(_slots(rows), [slot for slot in tec.satellites if slot not in valued])
        sound &= bool(valued) & ~withheld & (slant_tecu <= MAX_TECU) & np.isfinite(factor)
        sigma_tecu = np.hypot(sigma_tecu, _unmodelled_tecu(tec.calibration, valued))
        slant_tecu[~sound] = sigma_tecu[~sound] = np.nan
        arcs = [self.arcs.get(number) for number in rows["arc"].tolist()]
        # By its start and satellite, so that another run over the same data gives the same label
        labels = [
            arc.start_s * SECOND_NS // SAMPLE_NS * 1000 + satellite if arc else NO_ARC
            for arc, satellite in zip(arcs, rows["satellite"].tolist(), strict=True)
        ]
        self._forget_hour(tec.calibration.main.time_s)
        return RayHour(
            rows,
            [arc.codes if arc else None for arc in arcs],
            labels,
            latitude_deg,
            longitude_deg,
            slant_tecu,
            slant_tecu / factor,
            sigma_tecu,
            provisional,
        )

    def _forget_hour(self, last_step_s: int) -> None:
        self.forget_ended_arcs()
        self.levels = {number: each for number, each in self.levels.items() if number in self.arcs}
        for level in self.levels.values():
            if level.time_s == last_step_s:
                level.drift_tecu2 = 0.0
        self.shells = {}

    def _level(self, number: int, tec: VerticalTec, provisional: bool) -> tuple[float, float]:
        """Slant minus phase TEC, and its sigma: the calibration's, or else by the arc's codes."""
        if not (arc := self.arcs.get(number)):
            return math.nan, math.inf
        main, level = tec.calibration.main, self.levels.get(number, FilterLevel())
        offset_tecu, sigma_tecu = level.offset_tecu, SIGMA_FACTOR * level.sigma_tecu
        if provisional and tec.calibration.challenger:
            # A filter that holds to a wrong bias bends each arc differently.
            sigma_tecu = math.hypot(sigma_tecu, level.apart_tecu)
        if self._is_outdated(number, tec):
            sigma_tecu = math.inf
        # An arc that began after the last step may be another receiver's.
        if level.time_s != main.time_s and number <= self.arcs_at_last_step:
            arc.calibrate(tec.calibration)
            if arc.priors and arc.sigma_tecu < sigma_tecu:
                noise_tecu = main.code_noise_tecu(arc.priors[1].name)
                if arc.scatter_tecu() <= MAX_SCATTER * noise_tecu:
                    offset_tecu = arc.weighted_tecu / arc.weight - arc.bias_tecu
                    sigma_tecu = arc.sigma_tecu
        return offset_tecu, math.sqrt(sigma_tecu**2 + level.drift_tecu2)

    def _is_outdated(self, number: int, tec: VerticalTec) -> bool:
        """Whether its level is from a filter that had yet to notice a new receiver."""
        level, change_s = self.levels.get(number), tec.calibration.last_change_s
        is_earlier = bool(level and change_s and level.time_s < change_s)
        return is_earlier and not self.arcs[number].bias_is_final

    def _pierce(self, rows: NDArray[Any]) -> Floats:
        """The latitudes and longitudes at the shell, and slant over vertical TEC."""
        found = np.full((3, len(rows)), np.nan)
        slots = _slots(rows)
        for slot, (station, height_m) in self.shells.items():
            own = (slots == slot) & (rows["elevation_deg"] >= 0)
            elevation_rad = np.radians(rows["elevation_deg"][own].astype(float))
            azimuth_rad = np.radians(rows["azimuth_deg"][own].astype(float))
            x, y, z = pierce_points(station, elevation_rad, azimuth_rad, height_m).T
            found[:2, own] = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
            found[2, own] = mapping(elevation_rad, height_m)
        return found


def _slots(rows: NDArray[Any]) -> Ints:
    slots: Ints = rows["time_ns"] % HOUR_NS // SLOT_NS
    return slots


def _unmodelled_tecu(calibration: SupervisedCalibration, slots: list[int]) -> float:
    """What these slots' vertical sigmas allow for beyond the filter's own, as an error in a bias:
    the model's faults, and any doubt about the receiver."""
    variances_tecu2 = [
        calibration.estimate(slot).sigma_tecu ** 2
        - (SIGMA_FACTOR * calibration.main.recall(slot)[1]) ** 2
        for slot in slots
    ]
    return USUAL_MAPPING * math.sqrt(max([0, *variances_tecu2]))
