"""A slot's rays, as the calibration takes them."""

from typing import NamedTuple

import numpy as np

from acquisd.ionosphere.arcs import SlantPoint
from acquisd.ionosphere.priors import BiasPrior

# No ionosphere and biases come to this, but one code that is a microsecond out does.
IMPOSSIBLE_CODE_TECU = 2000.0


class Ray(NamedTuple):
    point: SlantPoint
    elevation_rad: float
    azimuth_rad: float
    satellite: BiasPrior
    receiver: BiasPrior

    @property
    def arc(self) -> str:
        return f"arc {self.point.arc}"


class SlotRays:
    """In columns, with the names of each ray's variables."""

    def __init__(self, rays: list[Ray]) -> None:
        self.each = rays
        self.arcs = [ray.arc for ray in rays]
        self.ripples = [f"ripple {ray.point.arc}" for ray in rays]
        self.satellite_biases = [ray.satellite.name for ray in rays]
        self.receiver_biases = [ray.receiver.name for ray in rays]
        self.priors = {
            name: prior
            for ray, *names in zip(rays, self.satellite_biases, self.receiver_biases, strict=True)
            for name, prior in zip(names, (ray.satellite, ray.receiver), strict=True)
        }
        self.elevation_rad, self.azimuth_rad, known_ns = np.array(
            [
                (r.elevation_rad, r.azimuth_rad, r.satellite.value_ns + r.receiver.value_ns)
                for r in rays
            ]
        ).T
        samples, self.phase_tecu, code_tecu, self.roughness_tecu, self.tecu_per_ns = np.array(
            [
                (p.samples, p.phase_tecu, p.code_tecu, p.roughness_tecu, p.tecu_per_ns)
                for p, *_ in rays
            ]
        ).T
        self.has_code = np.abs(code_tecu) < IMPOSSIBLE_CODE_TECU
        # Without the biases that are known beforehand
        self.code_minus_phase_tecu = code_tecu - self.phase_tecu - known_ns * self.tecu_per_ns
        # As a multiple of one sample's at the zenith
        self.code_noise_shares = np.sin(self.elevation_rad) ** -0.7 / np.sqrt(samples)
