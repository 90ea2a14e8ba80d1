"""Separates the ionosphere from the biases, with a Kalman filter that steps once a slot.

    phase TEC = mapping · (surface + ripple) + plasmasphere's excess + arc's constant
    code TEC - phase TEC = satellite's bias + receiver's bias - arc's constant

docs/scientist/methods.md gives the reasons for the model and its constants.
"""

import math
from dataclasses import dataclass, field
from itertools import repeat
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Floats
from acquisd.gnss.geometry import Position
from acquisd.gnss.time import DAY_S
from acquisd.ionosphere.gaussian import Gaussian
from acquisd.ionosphere.magnetic import axes_at
from acquisd.ionosphere.priors import UNKNOWN_SIGMA_NS, BiasPrior
from acquisd.ionosphere.rays_of_slot import SlotRays
from acquisd.ionosphere.shell import (
    effective_height_m,
    mapping,
    pierce_offsets_rad,
    plasmasphere_above_tecu,
    plasmasphere_excess_tecu,
)

STEP_S = 300
HOUR_S = 3600

# Everything in the ionosphere varies in proportion to the vertical TEC plus this.
QUIET_TECU = 2.5
FIRST_LEVEL_TECU = 20.0
LEVEL_STEP_SHARE = 0.04
SURFACE_UNIT_RAD = math.radians(10)
# Each term's powers of east and north, its usual share, and how long it lasts. Structure in
# latitude may stay for days; in longitude it passes with the Sun, and that reveals the bias.
SURFACE = {
    "east": (1, 0, 0.1, 4 * HOUR_S),
    "north": (0, 1, 0.25, 4 * HOUR_S),
    "east²": (2, 0, 0.01, 4 * HOUR_S),
    "east north": (1, 1, 0.04, 4 * HOUR_S),
    "north²": (0, 2, 0.1, 4 * HOUR_S),
    "north³": (0, 3, 0.02, 4 * HOUR_S),
    "lasting north": (0, 1, 0.2, 2 * DAY_S),
    "lasting north²": (0, 2, 0.1, 2 * DAY_S),
    "lasting north³": (0, 3, 0.05, 2 * DAY_S),
    "lasting east north": (1, 1, 0.03, 2 * DAY_S),
}
_EAST_POWERS, _NORTH_POWERS, _SHARES, _LIFETIMES_S = np.array(list(SURFACE.values())).T
# What the surface misses at one ray's pierce point
RIPPLE_SHARE, RIPPLE_LIFETIME_S = 0.035, HOUR_S
PHASE_NOISE_SHARE = 0.015
CODE_NOISE_TECU = 4.5  # the least assumed, for one sample at the zenith with its multipath

RECEIVER_DRIFT_NS_PER_ROOT_DAY = 0.03
KNOWN_BIAS_LIFETIME_S = 90 * DAY_S
UNUSED_BIAS_KEPT_S = 30 * DAY_S

REVISION_TECU = 10.0

# How many sigmas each code is from its arc's level, by the receiver's bias
CodeMisses = dict[str, list[float]]


class Change(NamedTuple):
    """Of a receiver's bias."""

    sigmas: float
    size_ns: float


class Biases(NamedTuple):
    """What a calibration knew of them at one time."""

    time_s: int
    state: Gaussian
    priors: list[BiasPrior]
    code_noises_tecu: dict[str, float]
    slots_seen: int
    daily_mean_tecu: float


@dataclass
class Calibration:
    state: Gaussian = field(default_factory=Gaussian)
    time_s: int = 0
    # By name: the prior that the variable is an offset from, and when it was last used
    biases: dict[str, tuple[BiasPrior, int]] = field(default_factory=dict)
    code_noises_tecu: dict[str, float] = field(default_factory=dict)  # by the receiver's bias
    mean_tecu: float = 0.0  # over the last step's pierce points
    slots_seen: int = 0  # since the receiver's bias was last unknown
    daily_mean_tecu: float = 0.0  # of the level
    plasmasphere_tecu: float = 0.0  # over the station
    is_self_calibrated: bool = True  # False if outside biases give the receiver's

    @property
    def height_m(self) -> float:
        """Of the shell, in the latest slot."""
        return effective_height_m(self._level_tecu())

    def step(self, time_s: int, station: Position, rays: SlotRays, misses: CodeMisses) -> None:
        """Take in the slot whose middle is `time_s`. `misses` are its `code_misses`."""
        elapsed_s = abs(time_s - self.time_s)
        self.time_s, self.slots_seen = time_s, self.slots_seen + 1
        self.state.add({"level": (FIRST_LEVEL_TECU, 100)})
        height_m = self.height_m
        scale_tecu = max(self._level_tecu(), self.mean_tecu, 0) + QUIET_TECU
        self._learn_code_noise(misses)
        # An arc that was levelled to yesterday's bias must not pull today's away.
        if revised := [arc for arc in self._revised_arcs(rays) if arc in self.state]:
            self.state.wander(["level", *revised], REVISION_TECU**2)
        self._advance_surface(elapsed_s, scale_tecu, station)
        self._advance_biases(elapsed_s, rays)
        self._advance_arcs(elapsed_s, scale_tecu, rays)
        self._observe(scale_tecu, height_m, station, rays)
        self._follow_activity(station)

    def continues(self, rays: SlotRays) -> bool:
        """Whether any phase is unbroken since the last step."""
        return any(arc in self.state for arc in rays.arcs)

    def learnt_biases(self) -> Biases:
        priors, noises_tecu = (
            [prior for prior, _ in self.biases.values()],
            dict(self.code_noises_tecu),
        )
        return Biases(
            self.time_s,
            self.state.only(list(self.biases)),
            priors,
            noises_tecu,
            self.slots_seen,
            self.daily_mean_tecu,
        )

    def take_up(self, biases: Biases, time_s: int) -> None:
        """In place of its own. The arcs are levelled anew."""
        state = self.state
        state.drop(lambda name: name.startswith(("bias", "change")))
        state.extend(biases.state)
        levelled = [name for name in state.places if name.startswith(("arc", "level"))]
        state.wander(levelled, REVISION_TECU**2)
        self.daily_mean_tecu = self.daily_mean_tecu or biases.daily_mean_tecu
        self.biases = {prior.name: (prior, time_s) for prior in biases.priors}
        self.code_noises_tecu, self.slots_seen = dict(biases.code_noises_tecu), biases.slots_seen

    def forget_receiver(self, *, also_given: bool = True, keeps_count: bool = False) -> None:
        """Let each of its biases change by any amount, and keep count of that change."""
        if not keeps_count:
            self.state.drop(lambda name: name.startswith("change "))
        for name, (prior, _) in self.biases.items():
            if name.startswith("bias receiver") and (also_given or prior.source != "file"):
                self.state.add({f"change {name}": (0, 0)})
                self.state.wander_together([name, f"change {name}"], UNKNOWN_SIGMA_NS**2)

    def change(self) -> Change:
        """The surest since `forget_receiver`."""
        changes = [self.state.estimate(n) for n in self.state.places if n.startswith("change ")]
        found = (Change(abs(ns) / sigma_ns, abs(ns)) for ns, sigma_ns in changes)
        return max(found, default=Change(0, 0))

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

    def _level_tecu(self) -> float:
        return self.state.estimate("level")[0] if "level" in self.state else FIRST_LEVEL_TECU

    def _follow_activity(self, station: Position) -> None:
        share = 1 / min(self.slots_seen, DAY_S / STEP_S) if self.daily_mean_tecu else 1
        self.daily_mean_tecu += share * (max(self._level_tecu(), 0) - self.daily_mean_tecu)
        if not self.plasmasphere_tecu:
            self.plasmasphere_tecu = float(plasmasphere_above_tecu(station.local_axes()[2:])[0])

    def code_misses(self, rays: SlotRays) -> CodeMisses:
        names = [*rays.arcs, *rays.satellite_biases, *rays.receiver_biases]
        places = np.array(list(map(self.state.places.get, names, repeat(-1)))).reshape(3, -1).T
        is_used = (places >= 0).all(axis=1) & rays.has_code
        is_used[list(map(rays.arcs.index, self._revised_arcs(rays)))] = False
        rows = np.flatnonzero(is_used)
        weights = np.stack([-np.ones(len(rays.each)), rays.tecu_per_ns, rays.tecu_per_ns], axis=1)
        tecu, variances = self.state.weighted_sums(places[rows], weights[rows])
        sigmas_tecu = np.sqrt(variances + self._code_sigmas_tecu(rays)[rows] ** 2)
        misses: CodeMisses = {}
        sizes = (rays.code_minus_phase_tecu[rows] - tecu) / sigmas_tecu
        for row, miss in zip(rows.tolist(), sizes.tolist(), strict=True):
            misses.setdefault(rays.receiver_biases[row], []).append(miss)
        return misses

    def _learn_code_noise(self, code_misses: CodeMisses) -> None:
        """Signals and sites differ tenfold. Half of all misses should be within 0.67 sigmas."""
        for name, misses in code_misses.items():
            excess = sum(abs(miss) > 0.67 for miss in misses) / len(misses) - 0.5
            noise_tecu = self.code_noise_tecu(name) * (1 + excess / 4)
            self.code_noises_tecu[name] = max(noise_tecu, CODE_NOISE_TECU)

    def _code_sigmas_tecu(self, rays: SlotRays) -> Floats:
        noises_tecu = np.array([self.code_noise_tecu(name) for name in rays.receiver_biases])
        sigmas_tecu: Floats = noises_tecu * rays.code_noise_shares
        return sigmas_tecu

    def _revised_arcs(self, rays: SlotRays) -> list[str]:
        """Those for which a new day of outside biases has begun."""
        return [
            arc
            for arc, ray in zip(rays.arcs, rays.each, strict=True)
            if ray.satellite.source == "file"
            and any(
                p.source == "file" and self.biases.get(p.name, [p])[0] != p
                for p in (ray.satellite, ray.receiver)
            )
        ]

    def _advance_surface(self, elapsed_s: int, scale_tecu: float, station: Position) -> None:
        state = self.state
        state.add(dict.fromkeys(SURFACE, (0, 0)))
        # The Earth turns under the ionosphere: what lay to the east is now overhead.
        turn_rad = 2 * math.pi * min(elapsed_s, HOUR_S / 2) / DAY_S
        moved = turn_rad / SURFACE_UNIT_RAD * math.cos(math.radians(station.geodetic()[0]))
        shift, declination = np.eye(3), axes_at(station).declination_rad
        shift[0, 1:] = moved * math.cos(declination), moved * math.sin(declination)
        state.transform(["level", "east", "north"], shift)
        steps = elapsed_s / STEP_S
        # Over a gap it keeps going the same way, so its spread grows with time and not its root.
        state.wander(["level"], min(LEVEL_STEP_SHARE * scale_tecu * steps, 100) ** 2)
        state.relax(list(SURFACE), elapsed_s / _LIFETIMES_S, _SHARES * scale_tecu)

    def _advance_biases(self, elapsed_s: int, rays: SlotRays) -> None:
        state = self.state
        # They change so slowly that once an hour will do.
        hours = abs(self.time_s // HOUR_S - (self.time_s - elapsed_s) // HOUR_S)
        if hours and elapsed_s < self.time_s:  # not at the very first step
            known = {name: p.sigma_ns for name, (p, _) in self.biases.items() if p.source != "none"}
            lifetimes = hours * HOUR_S / KNOWN_BIAS_LIFETIME_S
            state.relax(list(known), lifetimes, np.array(list(known.values())))
            unknown = [name for name in self.biases if name not in known]
            state.wander(unknown, RECEIVER_DRIFT_NS_PER_ROOT_DAY**2 * hours * HOUR_S / DAY_S)
        state.add({name: (0, prior.sigma_ns) for name, prior in rays.priors.items()})
        self.biases |= {name: (prior, self.time_s) for name, prior in rays.priors.items()}
        if hours:
            self.biases = {
                name: (prior, used_s)
                for name, (prior, used_s) in self.biases.items()
                if abs(self.time_s - used_s) <= UNUSED_BIAS_KEPT_S
            }
        self.is_self_calibrated = not any(
            p.source == "file" and p.owner.startswith("receiver") for p, _ in self.biases.values()
        )

    def _advance_arcs(self, elapsed_s: int, scale_tecu: float, rays: SlotRays) -> None:
        state, arcs, ripples = self.state, rays.arcs, rays.ripples
        wanted = {*arcs, *ripples, *self.biases, *SURFACE, "level"}
        state.drop(lambda name: name not in wanted and not name.startswith(("slot", "change")))
        constants_tecu = np.where(rays.has_code, -rays.code_minus_phase_tecu, rays.phase_tecu)
        state.add(
            {arc: (tecu, 300) for arc, tecu in zip(arcs, constants_tecu.tolist(), strict=True)}
            | dict.fromkeys(ripples, (0, RIPPLE_SHARE * scale_tecu))
        )
        # A ripple that is already large, such as a bubble, may change as much again.
        sizes_tecu = np.maximum(RIPPLE_SHARE * scale_tecu, np.abs(state.mean[state.index(ripples)]))
        state.relax(ripples, elapsed_s / RIPPLE_LIFETIME_S, sizes_tecu)
        # A slip may hide in a rough arc.
        state.wander(arcs, (rays.roughness_tecu / 2) ** 2)

    def _observe(
        self, scale_tecu: float, height_m: float, station: Position, rays: SlotRays
    ) -> None:
        state, rows = self.state, np.arange(len(rays.each))
        factor = mapping(rays.elevation_rad, height_m)
        offsets_rad = pierce_offsets_rad(rays.elevation_rad, rays.azimuth_rad)
        east, north = np.array(axes_at(station).offsets_rad(*offsets_rad)) / SURFACE_UNIT_RAD
        phase, code = np.zeros((2, len(rows), len(state.mean)))
        phase[:, state.places["level"]] = factor
        terms = east[:, None] ** _EAST_POWERS * north[:, None] ** _NORTH_POWERS
        phase[:, state.index(list(SURFACE))] = factor[:, None] * terms
        phase[rows, state.index(rays.ripples)] = factor
        arcs = state.index(rays.arcs)
        phase[rows, arcs], code[rows, arcs] = 1, -1
        code[rows, state.index(rays.satellite_biases)] = rays.tecu_per_ns
        code[rows, state.index(rays.receiver_biases)] = rays.tecu_per_ns

        excess_tecu = plasmasphere_excess_tecu(
            station, rays.elevation_rad, rays.azimuth_rad, height_m
        )
        used = rays.has_code
        state.observe(
            np.concatenate([phase, code[used]]),
            np.append(rays.phase_tecu - excess_tecu, rays.code_minus_phase_tecu[used]),
            np.append(
                PHASE_NOISE_SHARE * scale_tecu * factor**2, self._code_sigmas_tecu(rays)[used]
            ),
        )
        self.mean_tecu = float(np.mean((phase @ state.mean - state.mean[arcs]) / factor))
