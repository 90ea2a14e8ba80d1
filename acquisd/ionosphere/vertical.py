"""Vertical TEC over the station, one value for each five minutes."""

import math
from dataclasses import dataclass, field

import numpy as np

from acquisd.gnss.broadcast import USABLE_S, Broadcast
from acquisd.gnss.ephemeris import KeplerEphemeris
from acquisd.gnss.geometry import Position, look_angles
from acquisd.gnss.observations import Observations
from acquisd.gnss.orbits import locate
from acquisd.gnss.signals import SIGNAL_NAMES, system_of
from acquisd.gnss.time import HOUR_NS, SECOND_NS, span_start
from acquisd.ionosphere.arcs import BANDS, ArcTracker, SlantPoint
from acquisd.ionosphere.calibration import STEP_S, Calibration, Ray

SLOT_NS = STEP_S * SECOND_NS
SAMPLE_NS = 30 * SECOND_NS
MIN_ELEVATION_RAD = math.radians(15)
MIN_SATELLITES = 4
MAX_SIGMA_TECU = 10.0

NO_EPHEMERIS = "The receiver sends no ephemerides. Turn on its RAWEPHEM, GPSEPHEM or SFRBX output."
NO_POSITION = "The station's position is not known yet. Set it in the configuration."
ONE_FREQUENCY = (
    "No satellite is tracked on two frequencies. Check that the receiver, its antenna and its "
    "licence cover L2 or L5."
)
FEW_SATELLITES = (
    f"Fewer than {MIN_SATELLITES} satellites are usable on two frequencies. "
    "Check the antenna, its cable and its view of the sky."
)
UNCERTAIN = "The calibration has too little data so far. It improves by itself within an hour."


@dataclass
class VerticalTec:
    """Give it epochs, and close each slot when it is over."""

    samples: Observations = field(default_factory=Observations.of)  # of the open slot
    arcs: ArcTracker = field(default_factory=ArcTracker)
    calibration: Calibration = field(default_factory=Calibration)
    satellites: dict[int, list[int]] = field(default_factory=dict)  # by slot of this hour
    problem: str = ""  # why the last slot has no value

    def add(self, observations: Observations) -> None:
        """Epochs of the open slot, at any rate. The first of every 30 s is kept."""
        last = self.samples.time_ns[-1] // SAMPLE_NS if len(self.samples) else -1
        firsts = np.flatnonzero(np.diff(observations.time_ns // SAMPLE_NS, prepend=last))
        if len(firsts):
            self.samples = Observations.join([self.samples, observations.take(firsts)])

    def close_slot(self, station: Position | None, broadcast: Broadcast) -> None:
        samples, self.samples = self.samples, Observations.of()
        start_ns = span_start(int(samples.time_ns[0]), SLOT_NS)
        middle_s = start_ns // SECOND_NS + STEP_S // 2
        tracked = [s for s in sorted(set(samples.satellite.tolist())) if system_of(s) in BANDS]
        points = self.arcs.points(samples, tracked)
        ephemerides = [broadcast.healthy(point.satellite, middle_s, USABLE_S) for point in points]
        located = [(p, e) for p, e in zip(points, ephemerides, strict=True) if e]
        if not (located and station):
            self.problem = NO_POSITION if located else NO_EPHEMERIS if points else ONE_FREQUENCY
        elif len(rays := _rays(station, located)) < MIN_SATELLITES:
            self.problem = FEW_SATELLITES
        else:
            slot = start_ns % HOUR_NS // SLOT_NS
            self.calibration.step(middle_s, station, rays)
            self.calibration.remember(slot)
            self.satellites[slot] = [ray.point.satellite for ray in rays]
            self.problem = UNCERTAIN if self.value(slot) is None else ""

    def value(self, slot: int) -> float | None:
        """The best estimate so far for a slot of this hour, if it is sound."""
        if slot not in self.satellites:
            return None
        tecu, sigma_tecu = self.calibration.recall(slot)
        return tecu if tecu >= 0 and sigma_tecu <= MAX_SIGMA_TECU else None

    def close_hour(self) -> None:
        self.satellites = {}
        self.calibration.forget_slots()


def _rays(station: Position, located: list[tuple[SlantPoint, KeplerEphemeris]]) -> list[Ray]:
    times_s = np.array([point.time_s for point, _ in located])
    satellites_m, _ = locate([ephemeris for _, ephemeris in located], times_s)
    elevations, azimuths = (angles.tolist() for angles in look_angles(station, satellites_m))
    return [
        Ray(point, elevation, azimuth, *_bias_ns(point, ephemeris))
        for (point, ephemeris), elevation, azimuth in zip(
            located, elevations, azimuths, strict=True
        )
        if elevation >= MIN_ELEVATION_RAD
    ]


def _bias_ns(point: SlantPoint, ephemeris: KeplerEphemeris) -> tuple[float, float]:
    lower_is_l2 = SIGNAL_NAMES[point.codes.lower][1] == "2"
    ratio = (77 / 60) ** 2 if lower_is_l2 else (154 / 115) ** 2
    return (ratio - 1) * ephemeris.tgd_s * SECOND_NS, 1.0 if lower_is_l2 else 3.0
