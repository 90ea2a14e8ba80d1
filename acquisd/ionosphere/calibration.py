"""Separates the ionosphere from the biases, with a Kalman filter that steps once a slot.

    phase TEC = mapping · (surface + ripple) + plasmasphere's excess + arc's constant
    code TEC - phase TEC = satellite's bias + receiver's bias - arc's constant

docs/scientist/methods.md gives the reasons for the model and its constants.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Floats
from acquisd.gnss.geometry import Position
from acquisd.gnss.time import DAY_S
from acquisd.ionosphere.arcs import SlantPoint
from acquisd.ionosphere.gaussian import Gaussian
from acquisd.ionosphere.priors import UNKNOWN_SIGMA_NS, BiasPrior
from acquisd.ionosphere.shell import (
    SHELL_HEIGHT_M,
    declination_rad,
    pierce,
    plasmasphere_excess_tecu,
)

STEP_S = 300
HOUR_S = 3600

# Everything in the ionosphere varies in proportion to the vertical TEC plus this.
QUIET_TECU = 2.5
LEVEL_STEP_SHARE = 0.03
SURFACE_UNIT_RAD = math.radians(10)
# Each term's powers of east and north, its usual share, and how long it lasts. Structure in
# latitude may stay for days; in longitude it passes with the Sun, and that reveals the bias.
SURFACE = {
    "east": (1, 0, 0.1, 4 * HOUR_S),
    "north": (0, 1, 0.25, 4 * HOUR_S),
    "east²": (2, 0, 0.015, 4 * HOUR_S),
    "east north": (1, 1, 0.04, 4 * HOUR_S),
    "north²": (0, 2, 0.1, 4 * HOUR_S),
    "north³": (0, 3, 0.02, 4 * HOUR_S),
    "lasting north": (0, 1, 0.2, 2 * DAY_S),
    "lasting north²": (0, 2, 0.1, 2 * DAY_S),
    "lasting north³": (0, 3, 0.05, 2 * DAY_S),
    "lasting north⁴": (0, 4, 0.04, 2 * DAY_S),
}
_EAST_POWERS, _NORTH_POWERS, _SHARES, _LIFETIMES_S = np.array(list(SURFACE.values())).T
# What the surface misses at one ray's pierce point
RIPPLE_SHARE, RIPPLE_LIFETIME_S = 0.035, HOUR_S
PHASE_NOISE_SHARE = 0.015
CODE_NOISE_TECU = 4.5  # the least assumed, for one sample at the zenith with its multipath

RECEIVER_DRIFT_NS_PER_ROOT_DAY = 0.2
KNOWN_BIAS_LIFETIME_S = 90 * DAY_S
UNUSED_BIAS_KEPT_S = 30 * DAY_S

JUMP_SIGMAS = 5
REVISION_TECU = 10.0


class Ray(NamedTuple):
    point: SlantPoint
    elevation_rad: float
    azimuth_rad: float
    satellite: BiasPrior
    receiver: BiasPrior

    @property
    def arc(self) -> str:
        return f"arc {self.point.arc}"

    @property
    def ripple(self) -> str:
        return f"ripple {self.point.arc}"

    @property
    def code_minus_phase_tecu(self) -> float:
        """Without the biases that are known beforehand."""
        known_ns = self.satellite.value_ns + self.receiver.value_ns
        return self.point.code_tecu - self.point.phase_tecu - known_ns * self.point.tecu_per_ns

    @property
    def code_noise_share(self) -> float:
        """As a multiple of one sample's at the zenith."""
        return float(math.sin(self.elevation_rad) ** -0.7 / math.sqrt(self.point.samples))


@dataclass
class Calibration:
    state: Gaussian = field(default_factory=Gaussian)
    time_s: int = 0
    # By name: the prior that the variable is an offset from, and when it was last used
    biases: dict[str, tuple[BiasPrior, int]] = field(default_factory=dict)
    code_noises_tecu: dict[str, float] = field(default_factory=dict)  # by the receiver's bias
    mean_tecu: float = 0.0  # over the last step's pierce points
    slots_seen: int = 0  # since the receiver's bias was last unknown

    @property
    def height_m(self) -> float:
        """Of the shell, in the latest slot."""
        return SHELL_HEIGHT_M

    def step(self, time_s: int, station: Position, rays: list[Ray]) -> None:
        """Take in the slot whose middle is `time_s`."""
        elapsed_s = abs(time_s - self.time_s)
        self.time_s, self.slots_seen = time_s, self.slots_seen + 1
        self.state.add({"level": (20, 100)})
        scale_tecu = max(self.state.estimate("level")[0], self.mean_tecu, 0) + QUIET_TECU
        self._learn_code_noise(rays)
        # An arc that was levelled to yesterday's bias must not pull today's away.
        if revised := [r.arc for r in rays if r.arc in self.state and self._is_revised(r)]:
            self.state.wander(["level", *revised], REVISION_TECU**2)
        self._advance_surface(elapsed_s, scale_tecu, station)
        self._advance_biases(elapsed_s, rays)
        self._advance_arcs(elapsed_s, scale_tecu, rays)
        self._observe(scale_tecu, station, rays)

    def continues(self, rays: list[Ray]) -> bool:
        """Whether any phase is unbroken since the last step."""
        return any(ray.arc in self.state for ray in rays)

    def jumped(self, rays: list[Ray]) -> bool:
        """Whether the commonest pair's codes have all moved against their unbroken phases."""
        sigmas = max(self._code_misses(rays).values(), key=len, default=[])
        return len(sigmas) >= 3 and abs(np.median(sigmas)) * len(sigmas) ** 0.5 > JUMP_SIGMAS

    def forget_receiver(self) -> None:
        """Let each of its biases change by any amount, and keep count of that change."""
        self.state.drop(lambda name: name.startswith("change "))
        for name in self.biases:
            if name.startswith("bias receiver"):
                self.state.add({f"change {name}": (0, UNKNOWN_SIGMA_NS)})
                self.state.transform([name, f"change {name}"], np.array([[1.0, 1], [0, 1]]))

    def change_sigmas(self) -> float:
        """How sure it is that a bias has changed since `forget_receiver`."""
        changes = [self.state.estimate(n) for n in self.state.places if n.startswith("change ")]
        return max((abs(ns) / sigma_ns for ns, sigma_ns in changes), default=0.0)

    def bias_ns(self, prior: BiasPrior) -> tuple[float, float]:
        offset_ns, sigma_ns = self.state.estimate(prior.name)
        return prior.value_ns + offset_ns, sigma_ns

    def miss_ns(self, prior: BiasPrior) -> tuple[float, float]:
        """How far all else puts a bias from its prior, and the sigma of that. A tight prior
        holds the estimate close, so its pull is taken out again."""
        offset_ns, sigma_ns = self.state.estimate(prior.name)
        if f"change {prior.name}" in self.state:
            return offset_ns, sigma_ns  # the prior was given up
        if (share := 1 - (sigma_ns / prior.sigma_ns) ** 2) <= 0:
            return 0.0, math.inf
        return offset_ns / share, sigma_ns / math.sqrt(share)

    def code_noise_tecu(self, receiver_bias: str) -> float:
        return self.code_noises_tecu.get(receiver_bias, CODE_NOISE_TECU)

    def remember(self, slot: int) -> None:
        """Keep this step's vertical TEC, so that later steps go on improving it."""
        self.state.add({f"slot {slot}": (0, 0)})
        self.state.transform(["level", f"slot {slot}"], np.array([[1.0, 0], [1, 0]]))

    def recall(self, slot: int) -> tuple[float, float]:
        return self.state.estimate(f"slot {slot}")

    def forget_slots(self) -> None:
        self.state.drop(lambda name: name.startswith("slot "))

    def _code_misses(self, rays: list[Ray]) -> dict[str, list[float]]:
        """How many sigmas each code is from its arc's level, by the receiver's bias."""
        misses: dict[str, list[float]] = {}
        for ray in rays:
            names = [ray.arc, ray.satellite.name, ray.receiver.name]
            if all(name in self.state for name in names) and not self._is_revised(ray):
                weights = np.array([-1, ray.point.tecu_per_ns, ray.point.tecu_per_ns])
                tecu, sigma_tecu = self.state.weighted_sum(names, weights)
                sigma_tecu = math.hypot(sigma_tecu, self._code_sigma_tecu(ray))
                miss = (ray.code_minus_phase_tecu - tecu) / sigma_tecu
                misses.setdefault(ray.receiver.name, []).append(miss)
        return misses

    def _learn_code_noise(self, rays: list[Ray]) -> None:
        """Signals and sites differ tenfold. Half of all misses should be within 0.67 sigmas."""
        for name, misses in self._code_misses(rays).items():
            excess = float(np.mean(np.abs(misses) > 0.67)) - 0.5
            noise_tecu = self.code_noise_tecu(name) * (1 + excess / 4)
            self.code_noises_tecu[name] = max(noise_tecu, CODE_NOISE_TECU)

    def _code_sigma_tecu(self, ray: Ray) -> float:
        return self.code_noise_tecu(ray.receiver.name) * ray.code_noise_share

    def _is_revised(self, ray: Ray) -> bool:
        """Whether a new day of outside biases has begun."""
        priors = (ray.satellite, ray.receiver)
        return any(p.source == "file" and self.biases.get(p.name, [p])[0] != p for p in priors)

    def _advance_surface(self, elapsed_s: int, scale_tecu: float, station: Position) -> None:
        state = self.state
        state.add(dict.fromkeys(SURFACE, (0, 0)))
        # The Earth turns under the ionosphere: what lay to the east is now overhead.
        turn_rad = 2 * math.pi * min(elapsed_s, HOUR_S / 2) / DAY_S
        moved = turn_rad / SURFACE_UNIT_RAD * math.cos(math.radians(station.geodetic()[0]))
        shift, declination = np.eye(3), declination_rad(station)
        shift[0, 1:] = moved * math.cos(declination), moved * math.sin(declination)
        state.transform(["level", "east", "north"], shift)
        steps = elapsed_s / STEP_S
        # Over a gap it keeps going the same way, so its spread grows with time and not its root.
        state.wander(["level"], min(LEVEL_STEP_SHARE * scale_tecu * steps, 100) ** 2)
        state.relax(list(SURFACE), elapsed_s / _LIFETIMES_S, _SHARES * scale_tecu)

    def _advance_biases(self, elapsed_s: int, rays: list[Ray]) -> None:
        state, used = self.state, [p for ray in rays for p in (ray.satellite, ray.receiver)]
        known = [p for p, _ in self.biases.values() if p.source != "none"]
        sigmas_ns = np.array([prior.sigma_ns for prior in known])
        state.relax([p.name for p in known], elapsed_s / KNOWN_BIAS_LIFETIME_S, sigmas_ns)
        unknown = [name for name, (prior, _) in self.biases.items() if prior.source == "none"]
        state.wander(unknown, RECEIVER_DRIFT_NS_PER_ROOT_DAY**2 * elapsed_s / DAY_S)
        state.add({prior.name: (0, prior.sigma_ns) for prior in used})
        self.biases |= {prior.name: (prior, self.time_s) for prior in used}
        self.biases = {
            name: (prior, used_s)
            for name, (prior, used_s) in self.biases.items()
            if abs(self.time_s - used_s) <= UNUSED_BIAS_KEPT_S
        }

    def _advance_arcs(self, elapsed_s: int, scale_tecu: float, rays: list[Ray]) -> None:
        state, arcs, ripples = self.state, [r.arc for r in rays], [r.ripple for r in rays]
        wanted = {*arcs, *ripples, *self.biases}
        state.drop(lambda name: name.startswith(("arc", "ripple", "bias")) and name not in wanted)
        state.add(
            {ray.arc: (-ray.code_minus_phase_tecu, 300) for ray in rays}
            | dict.fromkeys(ripples, (0, RIPPLE_SHARE * scale_tecu))
        )
        # A ripple that is already large, such as a bubble, may change as much again.
        sizes_tecu = np.maximum(RIPPLE_SHARE * scale_tecu, np.abs(state.mean[state.index(ripples)]))
        state.relax(ripples, elapsed_s / RIPPLE_LIFETIME_S, sizes_tecu)
        # A slip may hide in a rough arc.
        state.wander(arcs, np.array([(ray.point.roughness_tecu / 2) ** 2 for ray in rays]))

    def _observe(self, scale_tecu: float, station: Position, rays: list[Ray]) -> None:
        state, rows = self.state, np.arange(len(rays))
        elevation_rad = np.array([ray.elevation_rad for ray in rays])
        azimuth_rad = np.array([ray.azimuth_rad for ray in rays])
        mapping, *offsets_rad = pierce(station, elevation_rad, azimuth_rad)
        east, north = np.array(offsets_rad)[:, :, None] / SURFACE_UNIT_RAD
        phase, code = design = np.zeros((2, len(rays), len(state.mean)))
        phase[:, state.places["level"]] = mapping
        terms = east**_EAST_POWERS * north**_NORTH_POWERS
        phase[:, state.index(list(SURFACE))] = mapping[:, None] * terms
        phase[rows, state.index([ray.ripple for ray in rays])] = mapping
        arcs = state.index([ray.arc for ray in rays])
        phase[rows, arcs], code[rows, arcs] = 1, -1
        tecu_per_ns = [ray.point.tecu_per_ns for ray in rays]
        code[rows, state.index([ray.satellite.name for ray in rays])] = tecu_per_ns
        code[rows, state.index([ray.receiver.name for ray in rays])] = tecu_per_ns

        phase_tecu: Floats = np.array([ray.point.phase_tecu for ray in rays])
        phase_tecu -= plasmasphere_excess_tecu(station, elevation_rad, azimuth_rad)
        code_sigmas_tecu = [self._code_sigma_tecu(ray) for ray in rays]
        state.observe(
            design.reshape(2 * len(rays), -1),
            np.append(phase_tecu, [ray.code_minus_phase_tecu for ray in rays]),
            np.append(PHASE_NOISE_SHARE * scale_tecu * mapping**2, code_sigmas_tecu),
        )
        self.mean_tecu = float(np.mean((phase @ state.mean - state.mean[arcs]) / mapping))
