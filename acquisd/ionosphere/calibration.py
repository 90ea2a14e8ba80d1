"""Separates the ionosphere from the biases, with a Kalman filter that steps once a slot."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Floats
from acquisd.gnss.geometry import Position
from acquisd.gnss.signals import SIGNAL_NAMES, satellite_name
from acquisd.ionosphere.arcs import SlantPoint
from acquisd.ionosphere.gaussian import Gaussian
from acquisd.ionosphere.shell import pierce, plasmasphere

STEP_S = 300
SURFACE = ("level", "east", "north", "east2", "east north", "north2")
SURFACE_SIGMA_TECU = np.array([50, 5, 10, 2, 2, 4])
SURFACE_STEP_TECU = np.array([0.5, 0.2, 0.2, 0.05, 0.05, 0.1])
SURFACE_UNIT_RAD = math.radians(10)


class Ray(NamedTuple):
    point: SlantPoint
    elevation_rad: float
    azimuth_rad: float
    bias_ns: float  # what is known beforehand of the satellite's lower code minus its upper
    bias_sigma_ns: float


def _pair(point: SlantPoint) -> str:
    return "-".join(SIGNAL_NAMES[signal] for signal in point.codes)


@dataclass
class Calibration:
    state: Gaussian = field(default_factory=Gaussian)
    time_s: int = 0

    def step(self, time_s: int, station: Position, rays: list[Ray]) -> None:
        """Take in the slot whose middle is `time_s`."""
        state = self.state
        steps = abs(time_s - self.time_s) / STEP_S
        self.time_s = time_s
        arcs = {f"arc {ray.point.arc}" for ray in rays}
        state.drop(lambda name: name.startswith("arc ") and name not in arcs)
        if steps > 12:
            state.drop(lambda name: name in SURFACE)
        state.add({name: (0, s) for name, s in zip(SURFACE, SURFACE_SIGMA_TECU, strict=True)})
        state.add({"plasmasphere": (3.5, 1.0)})
        state.wander(SURFACE, SURFACE_STEP_TECU**2 * min(steps, 12))
        state.wander([name for name in arcs if name in state], 0.05**2)
        biases = [name for name in state.places if name.startswith(("satellite", "receiver"))]
        state.wander(biases, 0.1**2 * min(steps / 288, 100))

        names = []
        for ray in rays:
            point = ray.point
            satellite = f"satellite {satellite_name(point.satellite)} {_pair(point)}"
            names.append((f"arc {point.arc}", satellite, f"receiver {_pair(point)}"))
        for ray, (arc, satellite, receiver) in zip(rays, names, strict=True):
            offset_tecu = ray.point.phase_tecu - ray.point.code_tecu
            state.add({
                arc: (offset_tecu, 300),
                satellite: (0, ray.bias_sigma_ns),
                receiver: (0, 50),
            })  # fmt: skip

        elevation = np.array([ray.elevation_rad for ray in rays])
        azimuth = np.array([ray.azimuth_rad for ray in rays])
        mapping, east, north = pierce(station, elevation, azimuth)
        east, north = east / SURFACE_UNIT_RAD, north / SURFACE_UNIT_RAD
        terms = np.stack([east**0, east, north, east**2, east * north, north**2], axis=1)
        count = len(rays)
        rows = np.arange(count)
        arc_at, satellite_at, receiver_at = (
            state.index(column) for column in zip(*names, strict=True)
        )
        scale = np.array([ray.point.tecu_per_ns for ray in rays])
        phase, code = design = np.zeros((2, count, len(state.mean)))
        phase[:, state.index(SURFACE)] = mapping[:, None] * terms
        overhead = plasmasphere(station, np.array([np.pi / 2]), np.zeros(1))
        excess = plasmasphere(station, elevation, azimuth) - mapping * overhead
        phase[:, state.places["plasmasphere"]] = excess
        phase[rows, arc_at] = 1
        code[rows, arc_at] = -1
        code[rows, satellite_at] = code[rows, receiver_at] = scale
        phase_tecu: Floats = np.array([ray.point.phase_tecu for ray in rays])
        code_tecu = np.array([r.point.code_tecu - r.bias_ns * r.point.tecu_per_ns for r in rays])
        samples = np.array([ray.point.samples for ray in rays])
        sigmas = [0.4 * mapping**2, 2 / np.sin(elevation) * np.sqrt(10 / samples)]
        state.observe(
            design.reshape(2 * count, -1),
            np.append(phase_tecu, code_tecu - phase_tecu),
            np.concatenate(sigmas),
        )

    def remember(self, slot: int) -> None:
        """Keep this step's vertical TEC, so that later steps go on improving it."""
        self.state.add({f"slot {slot}": (0, 0)})
        self.state.transform(["level", f"slot {slot}"], np.array([[1.0, 0], [1, 0]]))

    def recall(self, slot: int) -> tuple[float, float]:
        return self.state.estimate(f"slot {slot}")

    def forget_slots(self) -> None:
        self.state.drop(lambda name: name.startswith("slot "))
