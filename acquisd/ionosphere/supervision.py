"""Notices when the receiver's bias has changed, and says how far the calibration can be trusted.

A swap of receiver or cable breaks every arc. From each such break a second filter runs beside the
first, knowing nothing of the receiver. If it finds that the bias has changed, it takes over.
"""

import math
from copy import deepcopy
from dataclasses import dataclass, field
from typing import NamedTuple

from acquisd.gnss.geometry import Position
from acquisd.ionosphere.calibration import Calibration, Ray

# It takes a whole day for the structure in longitude to average out.
SETTLED_SLOTS = 288
CHALLENGE_SLOTS = 144
DOUBT_SIGMAS = 2
TAKE_OVER_SIGMAS = 4
# The filter knows nothing of the faults in its model, above all in its plasmasphere.
SIGMA_FACTOR = 1.7
MODEL_SIGMA_TECU = 0.7


class Estimate(NamedTuple):
    tecu: float
    sigma_tecu: float
    provisional: bool


@dataclass
class SupervisedCalibration:
    main: Calibration = field(default_factory=Calibration)
    challenger: Calibration | None = None
    jumping: bool = False  # whether the receiver's bias jumped in the last slot
    last_change_s: int | None = None  # when the receiver's bias was found to have changed

    def step(self, time_s: int, slot: int, station: Position, rays: list[Ray]) -> None:
        if self.main.slots_seen and not self.main.continues(rays):
            self.challenger = deepcopy(self.main)
            self.challenger.forget_receiver()
            self.challenger.slots_seen = 0
        jumped = self.main.jumped(rays)
        for calibration in filter(None, (self.main, self.challenger)):
            # The unbroken phases carry the calibration over. A jump in mid-slot shows in two.
            if jumped or self.jumping:
                calibration.forget_receiver()
            calibration.step(time_s, station, rays)
            calibration.remember(slot)
        self.jumping = jumped
        if jumped:
            self.last_change_s = time_s
        if self.challenger and self.challenger.change_sigmas() > TAKE_OVER_SIGMAS:
            self.main, self.challenger, self.last_change_s = self.challenger, None, time_s
        elif self.challenger and self.challenger.slots_seen >= CHALLENGE_SLOTS:
            self.challenger = None

    def estimate(self, slot: int) -> Estimate:
        tecu, sigma_tecu = _honest(self.main, slot)
        if self.challenger and self.challenger.change_sigmas() > DOUBT_SIGMAS:
            apart_tecu = tecu - self.challenger.recall(slot)[0]
            return Estimate(tecu, math.hypot(sigma_tecu, apart_tecu), True)
        return Estimate(tecu, sigma_tecu, self.main.slots_seen < SETTLED_SLOTS)

    def forget_slots(self) -> None:
        for calibration in filter(None, (self.main, self.challenger)):
            calibration.forget_slots()


def _honest(calibration: Calibration, slot: int) -> tuple[float, float]:
    tecu, sigma_tecu = calibration.recall(slot)
    return tecu, math.hypot(SIGMA_FACTOR * sigma_tecu, MODEL_SIGMA_TECU)
