"""Gathers messages into epochs by their time. The end-of-epoch flag is often missing, so it only
shortens the wait."""

from dataclasses import dataclass, field

from acquisd.gnss.time import BEIDOU_BEHIND_S
from acquisd.receivers.rtcm3.messages import HOUR_MS, SYSTEM_OF, Message
from acquisd.receivers.rtcm3.msm import BEIDOU

MAX_MESSAGES = 100  # in an epoch
_BEIDOU_MS = 1000 * BEIDOU_BEHIND_S


@dataclass
class Epoch:
    time_ms: int
    messages: list[Message]

    def systems(self) -> set[int]:
        return {SYSTEM_OF[message.number] for message in self.messages}


@dataclass
class Gatherer:
    """Two epochs stay open, so that one wild tag neither cuts an epoch nor becomes one."""

    open: list[Epoch] = field(default_factory=list)
    closed_ms: int = 0
    beidou_in_gps_time: bool = False  # as some firmware tags it

    def add(self, message: Message, time_ms: int) -> list[Epoch]:
        """The epochs that are now complete."""
        is_beidou = SYSTEM_OF[message.number] == BEIDOU
        if is_beidou and self.beidou_in_gps_time:
            time_ms -= _BEIDOU_MS
        for epoch in self.open:
            if epoch.time_ms == time_ms:
                if len(epoch.messages) < MAX_MESSAGES:
                    epoch.messages.append(message)
                return []
        if self.open and self._joins_on_the_other_scale(message, time_ms, is_beidou):
            return []
        complete = []
        if len(self.open) == 2:
            if self.closed_ms < self.open[1].time_ms < self.open[0].time_ms < time_ms:
                self.open.reverse()  # either may be the wild one
            first, second = self.open
            if first.time_ms < time_ms and not first.time_ms < second.time_ms < time_ms:
                self.open.pop()
            else:
                complete.append(self._close())
        if self.open and self.open[0].messages[-1].ends_epoch:
            last_ms = self.open[0].time_ms
            if time_ms - last_ms == last_ms - self.closed_ms:
                complete.append(self._close())
        self.open.append(Epoch(time_ms, [message]))
        return complete

    def latest_ms(self, near_ms: int) -> int:
        """The time that the stream has reached, or `near_ms` if that is wild or not known."""
        time_ms = self.open[-1].time_ms if self.open else near_ms
        return time_ms if abs(time_ms - near_ms) <= 3 * HOUR_MS else near_ms

    def close_before(self, time_ms: float) -> list[Epoch]:
        complete = []
        while self.open and self.open[0].time_ms < time_ms:
            complete.append(self._close())
        return complete

    def _close(self) -> Epoch:
        self.closed_ms = self.open[0].time_ms
        return self.open.pop(0)

    def _joins_on_the_other_scale(self, message: Message, time_ms: int, is_beidou: bool) -> bool:
        """Whether BeiDou and the other systems agree once BeiDou's time scale is changed."""
        epoch = self.open[-1]
        change_ms = _BEIDOU_MS if self.beidou_in_gps_time else -_BEIDOU_MS
        if is_beidou:
            if time_ms + change_ms != epoch.time_ms or BEIDOU in epoch.systems():
                return False
        elif epoch.time_ms + change_ms == time_ms and epoch.systems() == {BEIDOU}:
            epoch.time_ms = time_ms
        else:
            return False
        self.beidou_in_gps_time = not self.beidou_in_gps_time
        epoch.messages.append(message)
        return True
