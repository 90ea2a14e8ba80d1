"""Decides what must be added to GLONASS's or BeiDou's tags, from the order and the ranges.

The first witness with an answer decides: an order that shows the tags right; ranges that continue
the last ones; ranges that fit the ephemerides; and last, the order with the end-of-epoch flags.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import isfinite
from typing import NamedTuple

from acquisd.gnss.geometry import Position
from acquisd.gnss.time import BEIDOU_BEHIND_S
from acquisd.receivers.rtcm3 import msm
from acquisd.receivers.rtcm3.bursts import Burst, Run
from acquisd.receivers.rtcm3.ephemerides import MOSCOW_AHEAD_S
from acquisd.receivers.rtcm3.messages import LEAP_TABLE_HOLDS_MS, Message
from acquisd.receivers.rtcm3.ranging import Placed, Sky, continued_ms

# Each group is one time scale. GLONASS's may have any count of leap seconds, and UTC for Moscow's.
_LEAP_ERRORS_MS = range(-20_000, 6000, 1000)
OFFSETS_MS = {
    msm.BEIDOU: [[0, -1000 * BEIDOU_BEHIND_S]],
    msm.GLONASS: [[zone + ms for ms in _LEAP_ERRORS_MS] for zone in (0, 1000 * MOSCOW_AHEAD_S)],
}
FEWEST_BURSTS = 3  # fewer may be a late message, or a wild tag


@dataclass
class Scale:
    """How one system's tags are read, and its latest two bursts."""

    offset_ms: int = 0
    days_off: int = 0  # GLONASS's day of the week
    is_known: bool = False
    is_sure: bool = False  # if not, the orbits are asked when they come
    has_waited: bool = False  # for the orbits, which it does only once
    checked_ms: int = 0
    leads: bool = False  # it comes before its epoch's anchors
    anchor_ms: int = 0  # the one before the latest burst
    latest_ms: int = 0
    step_ms: int = 0
    latest: list[Message] = field(default_factory=list)
    earlier: list[Message] = field(default_factory=list)

    def advance(self, messages: list[Message], time_ms: int, anchor_ms: int) -> None:
        self.earlier, self.latest, self.anchor_ms = self.latest, messages, anchor_ms
        self.step_ms, self.latest_ms = time_ms - self.latest_ms, time_ms

    def last_two(self) -> tuple[Placed, Placed]:
        return (self.latest, self.latest_ms), (self.earlier, self.latest_ms - self.step_ms)


class Verdict(NamedTuple):
    offset_ms: int
    is_sure: bool


@dataclass
class Judge:
    system: int
    sky: Sky
    station: Position | None

    def clear(self, run: Run, scale: Scale) -> Verdict | None:
        """A verdict that no waiting would improve."""
        flags_ms, met_ms = run.by_flags_ms(), self._met_ms(run)
        usual_ms = run.high_ms if scale.leads else run.low_ms
        is_as_usual = usual_ms == scale.offset_ms and flags_ms in (None, usual_ms)
        if scale.is_sure and is_as_usual and run.bursts[0].after_ms:
            return Verdict(scale.offset_ms, True)
        is_bounded = isfinite(run.high_ms - run.low_ms)
        if not scale.offset_ms and is_bounded:
            is_narrow = min(run.meetings(run.low_ms), run.meetings(run.high_ms)) >= 2
            if run.low_ms == run.high_ms == 0 or (is_narrow and self._plausible_ms(run) == [0]):
                return Verdict(0, True)
            # Flags and tags may both be wrong, which only the orbits show.
            if 0 in met_ms and flags_ms == 0 and not self.sky.is_sent:
                return Verdict(0, False)
        if len(run.bursts) < FEWEST_BURSTS:
            return None
        if scale.is_sure and (offset_ms := self._continued_ms(run, scale)) is not None:
            return Verdict(offset_ms, True)
        if (offset_ms := self._by_orbits_ms(run)) is not None:
            return Verdict(offset_ms, True)
        # No message is 14 s late, as GLONASS's may be one second late.
        if self.system == msm.BEIDOU and len(met_ms) == 1 and is_bounded:
            return Verdict(met_ms[0], True)
        return None

    def likeliest(self, run: Run, scale: Scale) -> Verdict | None:
        """Without the orbits. None if the witnesses disagree."""
        offset_ms = self._continued_ms(run, scale) if scale.is_known else None
        if offset_ms is None:
            offset_ms = self._by_order_ms(run, scale.offset_ms)
        return None if offset_ms is None else Verdict(offset_ms, False)

    def of_stray(self, burst: Burst, scale: Scale, later: Scale | None) -> int | None:
        """For a burst that is in no longer run, between the scale before it and the one after."""
        low_ms, high_ms = burst.bounds_ms()
        sides = [each for each in (scale if scale.is_known else None, later) if each]
        around_ms = {side.offset_ms for side in sides}
        for side in sides:
            if fit := continued_ms(burst.messages, *side.last_two()):
                return _nearest(burst, fit, [*around_ms, *self._plausible_ms(Run(burst))])
        if len(around_ms) != 1:
            return None
        (offset_ms,) = around_ms
        is_between = len(sides) == 2 and low_ms <= offset_ms <= high_ms
        usual_ms = high_ms if sides[0].leads else low_ms
        return offset_ms if is_between or offset_ms == usual_ms else None

    def _plausible_ms(self, run: Run) -> list[int]:
        bounds_ms = {run.low_ms, run.high_ms}
        return [ms for group in OFFSETS_MS[self.system] for ms in group if ms in bounds_ms]

    def _met_ms(self, run: Run) -> list[int]:
        """One meeting may be an outage's doing."""
        return [
            ms for ms in self._plausible_ms(run) if run.meetings(ms) >= (FEWEST_BURSTS if ms else 2)
        ]

    def _by_order_ms(self, run: Run, current_ms: int) -> int | None:
        met_ms, flags_ms = self._met_ms(run), run.by_flags_ms()
        if len(met_ms) == 1:
            is_contested = flags_ms in self._plausible_ms(run) and flags_ms not in met_ms
            return None if is_contested else met_ms[0]
        if flags_ms is not None and flags_ms in met_ms:
            # Flags that are the wrong way round look like tags that are a step off.
            is_backed = flags_ms == 0 or 0 not in met_ms or flags_ms == run.by_pauses_ms()
            return int(flags_ms) if is_backed else None
        if current_ms in (run.low_ms, run.high_ms):
            return current_ms
        if self._plausible_ms(run) or max(map(run.meetings, _finite(run)), default=0) > 2:
            return None  # it keeps the anchors' pace, and never meets them
        return current_ms if run.low_ms <= current_ms <= run.high_ms else None

    def _continued_ms(self, run: Run, scale: Scale) -> int | None:
        fit = continued_ms(run.bursts[0].messages, *scale.last_two())
        offsets_ms = [ms for group in OFFSETS_MS[self.system] for ms in group]
        return _nearest(run.bursts[0], fit, offsets_ms) if fit else None

    def _by_orbits_ms(self, run: Run) -> int | None:
        if not self.station:
            return None
        burst, met_ms = run.bursts[-2], self._met_ms(run)
        groups = OFFSETS_MS[self.system]
        group = next((each for each in groups if set(each) & set(met_ms)), groups[0])
        offset_ms = self.sky.offset_ms(burst.messages, burst.tag_ms, group, self.station)
        # GLONASS's orbits are in UTC too, so they cannot show a leap second that we do not know.
        is_unsure = burst.tag_ms > LEAP_TABLE_HOLDS_MS and not self.sky.leap_s
        if self.system == msm.GLONASS and is_unsure and offset_ms == 0:
            return 1000 if self._by_order_ms(run, 0) == 1000 else 0
        return offset_ms


def _finite(run: Run) -> list[float]:
    return [ms for ms in (run.low_ms, run.high_ms) if isfinite(ms)]


def _nearest(burst: Burst, fit: tuple[float, float], offsets_ms: Iterable[int]) -> int | None:
    time_ms, tolerance_ms = fit
    return next((ms for ms in offsets_ms if abs(burst.tag_ms + ms - time_ms) <= tolerance_ms), None)
