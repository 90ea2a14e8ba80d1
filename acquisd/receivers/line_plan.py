"""Chooses a speed, a message and a rate that a serial line can carry."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from acquisd.receivers.set_up import Log

BITS_PER_BYTE = 10  # with the start and stop bits
# Above this, not every serial port or cable will do.
SAFE_BAUD = 115_200
# A plan leaves room for satellites to rise, and for bursts of ephemerides.
GROWTH, ROOMY_LOAD = 1.2, 0.8
# It gives that room up before it gives up epochs.
TIGHT_LOAD = 0.92
FEW_SIGNALS = 24  # supposed until they are counted: GPS alone
FULL_SKY_SIGNALS = 150
POSITION_BYTES_S = 15


@dataclass(frozen=True)
class Demand:
    """What must go down the line, whichever message carries the observations."""

    signals: int  # 0 if they are not counted yet
    navigation_bytes_s: float  # for each signal
    other_bytes_s: float  # of messages that no product needs
    buffer_bytes: float = math.inf  # an epoch's messages are queued all at once

    def load(self, log: Log, interval_ms: int, baud: int | None, growth: float = 1) -> float:
        if not baud:
            return 0
        signals = (self.signals or FEW_SIGNALS) * growth
        bytes_s = (log.epoch_bytes + signals * log.signal_bytes) * 1000 / interval_ms
        bytes_s += signals * self.navigation_bytes_s + POSITION_BYTES_S + self.other_bytes_s
        return bytes_s * BITS_PER_BYTE / baud

    def fits(self, log: Log, interval_ms: int, baud: int | None) -> bool:
        return self.load(log, interval_ms, baud, GROWTH) <= ROOMY_LOAD

    def has_room_for_others(self, log: Log, interval_ms: int, baud: int | None) -> bool:
        burst_bytes = self.signals * GROWTH * (log.signal_bytes + self.navigation_bytes_s)
        overflows = (
            baud and self.other_bytes_s and burst_bytes + self.other_bytes_s > self.buffer_bytes
        )
        return self.fits(log, interval_ms, baud) and not overflows

    def alone(self) -> "Demand":
        return replace(self, other_bytes_s=0)


class Plan(NamedTuple):
    log: Log
    interval_ms: int
    stops_others: bool
    load: float


def speed_for(demand: Demand, log: Log, interval_ms: int, speeds: Sequence[int]) -> int:
    """The lowest that is enough, or else the highest. Up to SAFE_BAUD more costs nothing."""
    enough = (b for b in speeds if b >= SAFE_BAUD and demand.fits(log, interval_ms, b))
    return next(enough, speeds[-1])


def plan_for(
    demand: Demand,
    baud: int | None,
    logs: Sequence[Log],
    intervals_ms: Sequence[int],
    *,
    refused: Collection[tuple[Log, int]] = (),
    can_stop_others: bool = True,
) -> Plan | None:
    """Gives up other messages first, then resolution, then epochs. None if all is refused.

    If nothing fits, it is the least that can be asked for.
    """
    least = demand.alone() if can_stop_others else demand
    plan = None
    for interval_ms in intervals_ms:
        offered = [log for log in logs if (log, interval_ms) not in refused]
        if not offered:
            continue
        roomy = (log for log in offered if least.fits(log, interval_ms, baud))
        log = next(roomy, min(offered, key=lambda log: log.signal_bytes))
        kept = demand if demand.has_room_for_others(log, interval_ms, baud) else least
        plan = Plan(log, interval_ms, kept != demand, kept.load(log, interval_ms, baud))
        if plan.load <= TIGHT_LOAD:
            break
    return plan
