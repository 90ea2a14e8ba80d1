"""A slot's rays, as the calibration takes them."""

from itertools import chain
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


class SlotRays:
    """In columns, with the names of each ray's variables."""

    def __init__(self, rays: list[Ray]) -> None:
        self.each = rays
        points, elevations_rad, azimuths_rad, satellites, receivers = zip(*rays, strict=True)
        _, arcs, _, _, *columns = zip(*points, strict=True)
        self.arcs, self.ripples = [f"arc {n}" for n in arcs], [f"ripple {n}" for n in arcs]
        self.satellite_biases = [prior.name for prior in satellites]
        self.receiver_biases = [prior.name for prior in receivers]
        names = zip(self.satellite_biases, self.receiver_biases, strict=True)
        priors = zip(satellites, receivers, strict=True)
        self.priors: dict[str, BiasPrior] = dict(zip(chain(*names), chain(*priors), strict=True))
        known_ns = np.array([ray.satellite.value_ns + ray.receiver.value_ns for ray in rays])
        self.elevation_rad, self.azimuth_rad = np.array([elevations_rad, azimuths_rad])
        samples, self.phase_tecu, code_tecu, self.roughness_tecu, self.tecu_per_ns = np.array(
            columns, float
        )
        self.has_code = np.abs(code_tecu) < IMPOSSIBLE_CODE_TECU
        # Without the biases that are known beforehand
        self.code_minus_phase_tecu = code_tecu - self.phase_tecu - known_ns * self.tecu_per_ns
        # As a multiple of one sample's at the zenith
        self.code_noise_shares = np.sin(self.elevation_rad) ** -0.7 / np.sqrt(samples)
