"""Everything that decides what the simulated receiver sees."""

import zlib
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from acquisd.gnss.geometry import Position
from acquisd.gnss.time import SECOND_NS, from_calendar
from simulators.losses import Loss

FUKE = Position.from_geodetic(latitude_deg=19.526, longitude_deg=109.133, height_m=150.0)


@dataclass(frozen=True)
class Scenario:
    seed: int = 1
    start: datetime = datetime(2025, 3, 21)  # of the first epoch, in GPS time
    duration_s: float = 86_400  # the epoch at the very end is left out
    interval_s: float = 30
    position: Position = FUKE
    mask_deg: float = 5

    noise: float = 1  # scales noise and multipath; 0 gives exact values
    slips_per_hour: float = 4  # over all signals together
    unflagged_share: float = 0.25  # of the slips, those that the receiver does not notice
    receiver_bias_tecu: float = 25  # what the receiver adds to the TEC from C1 and P2
    receiver_clock_s: float = 1e-4  # how far the clock wanders from GPS time

    night_tec_tecu: float = 6  # of the F layer, before its latitude structure
    day_tec_tecu: float = 28
    wave_share: float = 0.015  # a travelling disturbance's amplitude, as a share of the F layer
    plasmasphere_tecu: float = 4  # over the magnetic equator

    # Scintillation on L1, for the satellites with odd numbers
    s4: float = 0
    sigma_phi_rad: float = 0

    losses: tuple[Loss, ...] = ()  # of the antenna and the sky

    @property
    def start_ns(self) -> int:
        return from_calendar(self.start)

    @property
    def interval_ns(self) -> int:
        return round(self.interval_s * SECOND_NS)

    @property
    def end_ns(self) -> int:
        return self.start_ns + round(self.duration_s * SECOND_NS)

    def random(self, purpose: str) -> np.random.Generator:
        """A generator for each purpose, so that changing one setting leaves the rest alone."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])
