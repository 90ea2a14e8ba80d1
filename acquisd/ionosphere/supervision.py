"""Notices when the receiver's bias has changed, and says how far the calibration can be trusted.

A swap of receiver or cable breaks every arc. From each such break a second filter runs beside the
first, knowing nothing of the receiver. If it finds that the bias has changed, it takes over.
"""

import math
from copy import deepcopy
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

from acquisd.gnss.geometry import Position
from acquisd.ionosphere.calibration import Biases, Calibration, CodeMisses
from acquisd.ionosphere.rays_of_slot import SlotRays
from acquisd.ionosphere.shell import PLASMASPHERE_TECU

# It takes a whole day for the structure in longitude to average out.
SETTLED_SLOTS = 288
CHALLENGE_SLOTS = 144
JUMP_SIGMAS = 5
DOUBT_SIGMAS = 2
TAKE_OVER_SIGMAS = 4
# Two filters on the same receiver may differ by so much, for the faults of the model.
FALSE_CHANGE_NS, FALSE_CHANGE_NS_PER_TECU = 1.0, 0.02
# A filter's first hours are much worse than it knows.
YOUNG_SLOTS, YOUNG_TAKE_OVER_SIGMAS = 72, 12
# Receivers step by a nanosecond or two of themselves. That is followed, and not reported.
OWN_STEP_NS = 2.5

# The filter knows nothing of the faults in its model. They shift the receiver's bias in proportion
# to the day's TEC and to the plasmasphere, and most in the first days under the equatorial anomaly.
SIGMA_FACTOR = 1.5
MODEL_SIGMA_TECU = 0.5
DAILY_MEAN_SHARE, GIVEN_BIAS_SHARE, PLASMASPHERE_SHARE = 0.08, 0.04, 0.15
FIRST_DAYS_SHARE, FIRST_DAYS_RANGE_TECU = 0.2, (10, 40)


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

    def take_up(self, biases: Biases, time_s: int, *, is_change: bool) -> None:
        """From a first pass."""
        self.main.take_up(biases, time_s)
        self.challenger, self.jumping = None, False
        if is_change:
            self.last_change_s = time_s

    def step(
        self, time_s: int, slot: int, station: Position, rays: SlotRays, *, is_second_pass: bool
    ) -> None:
        """A second pass has no doubts: it is told of each change."""
        if not is_second_pass and self.main.slots_seen and not self.main.continues(rays):
            self.challenger = deepcopy(self.main)
            self.challenger.forget_receiver(also_given=False)
            self.challenger.slots_seen = 0
        misses = self.main.code_misses(rays)
        jumped = _has_jumped(misses)
        for calibration in filter(None, (self.main, self.challenger)):
            # The unbroken phases carry the calibration over. A jump in mid-slot shows in two.
            if jumped or self.jumping:
                calibration.forget_receiver(keeps_count=self.jumping)
            if jumped or self.jumping or calibration is self.challenger:
                misses = calibration.code_misses(rays)
            calibration.step(time_s, station, rays, misses)
            calibration.remember(slot)
        if is_second_pass:
            self.main.slots_seen -= 1  # the first pass has counted this one
        if self.jumping and not jumped and self.main.change().size_ns > OWN_STEP_NS:
            self.last_change_s = time_s
        self.jumping = jumped
        if self.challenger and self._has_won(self.challenger):
            self.main, self.challenger, self.last_change_s = self.challenger, None, time_s
        elif self.challenger and self.challenger.slots_seen >= CHALLENGE_SLOTS:
            self.challenger = None

    def is_in_doubt(self) -> bool:
        """Whether the receiver may have changed."""
        if not self.challenger:
            return False
        sigmas, size_ns = self.challenger.change()
        return sigmas > DOUBT_SIGMAS and size_ns > FALSE_CHANGE_NS

    def is_provisional(self) -> bool:
        return self.is_in_doubt() or self.main.slots_seen < SETTLED_SLOTS

    def model_sigma_tecu(self, tecu: float) -> float:
        """What the filter's own sigma of this value lacks."""
        main = self.main
        if not main.is_self_calibrated:
            return math.hypot(MODEL_SIGMA_TECU, GIVEN_BIAS_SHARE * main.daily_mean_tecu)
        # The mean of a day that began at night says little about its noon.
        low, high = FIRST_DAYS_RANGE_TECU
        anomaly_tecu = min(max(main.daily_mean_tecu, tecu, low), high) - low
        anomaly_tecu *= main.plasmasphere_tecu / PLASMASPHERE_TECU  # which falls off alike
        return math.hypot(
            MODEL_SIGMA_TECU,
            DAILY_MEAN_SHARE * main.daily_mean_tecu,
            PLASMASPHERE_SHARE * main.plasmasphere_tecu,
            FIRST_DAYS_SHARE * anomaly_tecu * (main.slots_seen <= 2 * SETTLED_SLOTS),
        )

    def estimate(self, slot: int) -> Estimate:
        tecu, sigma_tecu = self.main.recall(slot)
        sigma_tecu = math.hypot(SIGMA_FACTOR * sigma_tecu, self.model_sigma_tecu(tecu))
        if self.challenger and self.is_in_doubt():
            sigma_tecu = math.hypot(sigma_tecu, tecu - self.challenger.recall(slot)[0])
        return Estimate(tecu, sigma_tecu, self.is_provisional())

    def forget_slots(self) -> None:
        for calibration in filter(None, (self.main, self.challenger)):
            calibration.forget_slots()

    def _has_won(self, challenger: Calibration) -> bool:
        sigmas, size_ns = challenger.change()
        was_young = self.main.slots_seen - challenger.slots_seen < YOUNG_SLOTS
        least_ns = FALSE_CHANGE_NS + FALSE_CHANGE_NS_PER_TECU * self.main.daily_mean_tecu
        least_sigmas = YOUNG_TAKE_OVER_SIGMAS if was_young else TAKE_OVER_SIGMAS
        return sigmas > least_sigmas and size_ns > least_ns


def _has_jumped(misses: CodeMisses) -> bool:
    """Whether the commonest pair's codes have all moved against their unbroken phases."""
    sigmas = max(misses.values(), key=len, default=[])
    return len(sigmas) >= 3 and abs(median(sigmas)) * len(sigmas) ** 0.5 > JUMP_SIGMAS
