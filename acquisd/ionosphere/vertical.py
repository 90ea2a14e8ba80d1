"""Vertical TEC over the station, one value for each five minutes."""

import math
from dataclasses import dataclass, field

import numpy as np

from acquisd.conditions.products import (
    NoTec,
    TecCalibrating,
    TecFewSatellites,
    TecNegative,
    TecNoEphemerides,
    TecNoEpochs,
    TecNoPosition,
    TecOneFrequency,
)
from acquisd.gnss.biases import CodeBiases
from acquisd.gnss.broadcast import USABLE_S, Broadcast
from acquisd.gnss.ephemeris import Ephemeris
from acquisd.gnss.geometry import Position, look_angles
from acquisd.gnss.observations import Observations
from acquisd.gnss.rough_orbits import places_m
from acquisd.gnss.time import HOUR_NS, SECOND_NS, span_start
from acquisd.ionosphere.arcs import ArcTracker, SlantPoint
from acquisd.ionosphere.bias_history import BiasHistory
from acquisd.ionosphere.calibration import STEP_S
from acquisd.ionosphere.priors import BiasPrior, priors_of
from acquisd.ionosphere.rays_of_slot import Ray, SlotRays
from acquisd.ionosphere.supervision import Estimate, SupervisedCalibration

SLOT_NS = STEP_S * SECOND_NS
SAMPLE_NS = 30 * SECOND_NS
NO_SAMPLES = Observations.of()
MIN_ELEVATION_RAD = math.radians(10)
MIN_SATELLITES = 4
MAX_SIGMA_TECU, MAX_SIGMA_SHARE = 10.0, 0.25  # a value must be within one of the two


@dataclass
class VerticalTec:
    """Give it epochs, and close each slot when it is over."""

    samples: Observations = field(default_factory=Observations.of)  # of the open slot
    arcs: ArcTracker = field(default_factory=ArcTracker)
    calibration: SupervisedCalibration = field(default_factory=SupervisedCalibration)
    satellites: dict[int, list[int]] = field(default_factory=dict)  # by slot of this hour
    problems: dict[int, NoTec] = field(default_factory=dict)  # by slot of this hour
    problem: NoTec | None = None  # why the last slot has no value

    def add(self, observations: Observations) -> None:
        """Epochs of the open slot, at any rate."""
        self.samples = with_samples(self.samples, observations)

    def close_slot(
        self,
        station: Position | None,
        broadcast: Broadcast,
        outside: CodeBiases | None = None,
        code: str = "",
        history: BiasHistory | None = None,
    ) -> None:
        """`code` is the station's name in the `outside` biases."""
        samples, self.samples = self.samples, NO_SAMPLES
        start_ns = span_start(int(samples.time_ns[0]), SLOT_NS)
        middle_s, slot = start_ns // SECOND_NS + STEP_S // 2, start_ns % HOUR_NS // SLOT_NS
        points = self.arcs.points(samples)
        ephemerides = [broadcast.healthy(point.satellite, middle_s, USABLE_S) for point in points]
        located = [(p, e) for p, e in zip(points, ephemerides, strict=True) if e]
        if not (located and station):
            self.problems[slot] = (
                TecNoPosition() if located else TecNoEphemerides() if points else TecOneFrequency()
            )
        elif len(rays := _rays(station, located, middle_s, outside, code)) < MIN_SATELLITES:
            self.problems[slot] = TecFewSatellites()
        else:
            self._step(middle_s, slot, station, SlotRays(rays), history)
            self.satellites[slot] = [ray.point.satellite for ray in rays]
        self.problem = self.problem_of(slot)

    def _step(
        self, time_s: int, slot: int, station: Position, rays: SlotRays, history: BiasHistory | None
    ) -> None:
        calibration, is_second_pass = self.calibration, bool(history and history.is_complete)
        if history and is_second_pass and (biases := history.foresee(calibration, time_s)):
            calibration.take_up(biases, time_s, is_change=history.is_change(time_s))
        calibration.step(time_s, slot, station, rays, is_second_pass=is_second_pass)
        if history and not is_second_pass:
            history.note(calibration)

    def problem_of(self, slot: int) -> NoTec | None:
        """Why a slot of this hour has no value, if it has none."""
        if slot not in self.satellites:
            return self.problems.get(slot, TecNoEpochs())
        tecu, sigma_tecu, _ = self.calibration.estimate(slot)
        if not sigma_tecu <= max(MAX_SIGMA_TECU, MAX_SIGMA_SHARE * tecu):
            return TecCalibrating()
        return None if tecu >= 0 else TecNegative()

    def estimate(self, slot: int) -> Estimate | None:
        """The best so far for a slot of this hour, if it is sound."""
        return None if self.problem_of(slot) else self.calibration.estimate(slot)

    def value(self, slot: int) -> float | None:
        estimate = self.estimate(slot)
        return estimate.tecu if estimate else None

    def biases_since(self, start_ns: int) -> list[tuple[BiasPrior, float, float]]:
        """Each bias used since then, with its estimate and sigma in nanoseconds."""
        main = self.calibration.main
        used = [prior for prior, used_s in main.biases.values() if used_s * SECOND_NS >= start_ns]
        return [(prior, *main.bias_ns(prior)) for prior in sorted(used)]

    def start_again(self) -> None:
        """At another station. The hour's earlier values go, since its file has one position."""
        vars(self).update(vars(VerticalTec()))

    def close_hour(self) -> None:
        self.satellites, self.problems = {}, {}
        self.calibration.forget_slots()


def with_samples(samples: Observations, observations: Observations) -> Observations:
    """`samples`, and the first of these epochs in every further 30 s."""
    last = samples.time_ns[-1] // SAMPLE_NS if len(samples) else -1
    numbers = np.concatenate([[last], observations.time_ns // SAMPLE_NS])
    firsts = np.flatnonzero(numbers[1:] != numbers[:-1])
    return Observations.join([samples, observations.take(firsts)]) if len(firsts) else samples


def _rays(
    station: Position,
    located: list[tuple[SlantPoint, Ephemeris]],
    time_s: int,
    outside: CodeBiases | None,
    code: str,
) -> list[Ray]:
    satellites_m = places_m([each for _, each in located], [point.time_s for point, _ in located])
    elevations, azimuths = (angles.tolist() for angles in look_angles(station, satellites_m))
    return [
        Ray(point, elevation, azimuth, *priors_of(ephemeris, point.codes, time_s, outside, code))
        for (point, ephemeris), elevation, azimuth in zip(
            located, elevations, azimuths, strict=True
        )
        if elevation >= MIN_ELEVATION_RAD
    ]
