"""Takes dated messages through their station and their time scale, to epochs and notes."""

import math
from bisect import bisect_left
from collections import defaultdict

import numpy as np

from acquisd.gnss.arrays import Ints
from acquisd.gnss.ledger import Reason
from acquisd.gnss.notes import Handover, LeapSeconds, NewPlace, Note
from acquisd.receivers.contract import Findings
from acquisd.receivers.rtcm3 import ephemerides, station
from acquisd.receivers.rtcm3.epochs import Epoch
from acquisd.receivers.rtcm3.measurements import count_observations, observations_of
from acquisd.receivers.rtcm3.messages import (
    GLONASS_MESSAGES,
    Dropped,
    Message,
    Timed,
    leap_seconds,
)
from acquisd.receivers.rtcm3.ranging import SYSTEM_OF_ORBIT
from acquisd.receivers.rtcm3.state import Rtcm3State
from acquisd.receivers.rtcm3.time_scales import TimeScales
from acquisd.receivers.rtcm3.week import JUMP_MS

# RTCM gives way from just before the receiver's own epochs begin until they have stopped for a
# minute. Filling their gaps would put two sets of phase ambiguities into one arc.
OWN_LEAD_MS, OWN_PAUSE_MS = 1500, 61_000
SHORTEST_GAP_MS = 5000
FAR_M = 10_000
EPOCHS_AT_ONCE = 256  # so that the columns stay in the cache


class Assembler:
    """For one piece of the stream. What it has completed is told by `report`."""

    def __init__(self, state: Rtcm3State, found: Findings) -> None:
        self._state, self._found = state, found
        self._complete: list[tuple[int, Epoch, Ints]] = []  # with its place and channels
        self.dropped: Dropped = defaultdict(list)

    def close_before(self, place: int, time_ms: float) -> None:
        self._gather(place, self._state.time_scales.release(self.dropped, final=True))
        self.keep(place, self._state.gatherer.close_before(time_ms))

    def use(self, place: int, messages: list[Timed]) -> None:
        """For messages that have their week. Next come their station, and their time scale."""
        state, stations = self._state, self._state.stations
        for message, tag_ms in messages:
            if not message.cycle_ms:
                self._use_note(place, message)
                continue
            time_ms = tag_ms
            if message.number in GLONASS_MESSAGES:
                time_ms += 1000 * leap_seconds(time_ms, state.leap_s)
            if message.station() == stations.kept:
                if stations.is_holding:
                    stations.leave_out_others(self.dropped)
                self._scale(place, message, time_ms)
            elif stations.hold(message, time_ms, self.dropped):
                self.follow(place, message.station())

    def _use_note(self, place: int, message: Message) -> None:
        state, scales = self._state, self._state.time_scales
        if message.number in station.DESCRIPTIONS:
            self._describe(place, message)
            return
        near_ms = state.calendar.now_ms
        now_ms = scales.latest_ms(near_ms) or state.gatherer.latest_ms(near_ms)
        if note := self._note(message, now_ms):
            self._found.notes.append((place, note))
            if message.number in SYSTEM_OF_ORBIT:
                scales.learn(message)
        else:
            self._found.unused[f"RTCM {message.number} that is empty or out of date"] += 1
        if scales.held:  # it marks a pause
            self._gather(place, scales.hold(Message(message.number, ""), 0, self.dropped))

    def _describe(self, place: int, message: Message) -> None:
        state, stations, scales = self._state, self._state.stations, self._state.time_scales
        is_first = stations.is_first(message)
        sender = stations.describe(message, state.calendar.now_ms, self.dropped)
        if message.station() != stations.kept:
            if stations.kept and not sender.held:
                self._found.unused[f"RTCM {message.number} of another station"] += 1
            return
        if message.number in station.POSITIONS and not scales.station:
            scales.station = sender.position()
        timed = message, 0 if is_first else state.calendar.now_ms
        self._gather(place, scales.hold(*timed, self.dropped) if scales.held else [timed])

    def follow(self, place: int, name: str) -> None:
        state, sender = self._state, self._state.stations.senders[name]
        held, change = state.stations.follow(name)
        if change:
            self.close_before(place, math.inf)
            state.time_scales = TimeScales(sky=state.time_scales.sky)
            if not change.is_same_place():
                self._add_note_in_order(place, NewPlace((change.apart_m or 0) > FAR_M))
        state.time_scales.station = sender.position()
        self._gather(place, [(each, held[0][1]) for each in sender.descriptions.values()])
        # Another station has sent the last epoch of the old one too.
        taken_ms = state.gatherer.closed_ms if change and not change.is_same_place() else 0
        for message, time_ms in held:
            if time_ms == taken_ms:
                self.dropped[Reason.OTHER_STATION].append(message)
            else:
                self._scale(place, message, time_ms)

    def _scale(self, place: int, message: Message, time_ms: int) -> None:
        state = self._state
        if (true_ms := state.time_scales.passes(message, time_ms)) is None:
            self._gather(place, state.time_scales.hold(message, time_ms, self.dropped))
        elif complete := state.gatherer.add(message, true_ms, self.dropped):
            self.keep(place, complete)

    def _gather(self, place: int, messages: list[Timed]) -> None:
        """A description at time 0 is the stream's first, and holds for all that was held."""
        for message, time_ms in messages:
            if message.cycle_ms:
                self.keep(place, self._state.gatherer.add(message, time_ms, self.dropped))
            elif message.number in station.DESCRIPTIONS:
                for note in station.described(message.number, message.content) or []:
                    if time_ms:
                        self._add_note_in_order(place, note)
                    else:
                        self._found.notes.append((place, note))

    def _add_note_in_order(self, place: int, note: Note) -> None:
        """After the epochs that this same frame has let go."""
        if self._complete and self._complete[-1][0] == place:
            earlier = bisect_left(self._complete, place, key=lambda each: each[0])
            self._found.ties[len(self._found.notes)] = len(self._complete) - earlier
        self._found.notes.append((place, note))

    def _note(self, message: Message, now_ms: int) -> Note | None:
        number, content, *_ = message
        if number in ephemerides.KEPLER_LAYOUTS:
            return ephemerides.kepler(number, content, now_ms // 1000)
        if number == ephemerides.GLONASS:
            leap_s = leap_seconds(now_ms, self._state.leap_s)
            return ephemerides.glonass(content, now_ms // 1000, leap_s)
        utc_s, leap_s = station.date(content) or (0, 0)
        if abs(1000 * utc_s - now_ms) > JUMP_MS or leap_s != leap_seconds(1000 * utc_s, leap_s):
            return None
        self._state.leap_s = self._state.time_scales.sky.leap_s = leap_s
        return LeapSeconds(leap_s)

    def keep(self, place: int, epochs: list[Epoch]) -> None:
        state = self._state
        for epoch in epochs:
            if gives_way(state, epoch.time_ms):
                self.dropped[Reason.OWN_PROTOCOL_USED] += epoch.messages
            else:
                self._complete.append((place, epoch, state.channels))
            if self._runs_through_handover(epoch.time_ms):
                self._found.notes.append((place + 1, Handover()))  # after the epoch, if it is used

    def _runs_through_handover(self, time_ms: int) -> bool:
        """Whether with this epoch RTCM has gone on past the start or the end of the own epochs."""
        state = self._state
        before_ms, step_ms = state.run_last_ms, time_ms - state.run_last_ms
        if not 0 < step_ms <= max(SHORTEST_GAP_MS, 3 * state.run_step_ms // 2):
            state.run_first_ms = time_ms
        state.run_last_ms, state.run_step_ms = time_ms, step_ms
        if before_ms < state.own_first_ms <= time_ms:
            return state.run_first_ms < state.own_first_ms - OWN_LEAD_MS
        takes_over = before_ms <= state.own_last_ms + OWN_PAUSE_MS < time_ms
        return takes_over and state.run_first_ms <= state.own_last_ms

    def report(self) -> None:
        complete = self._complete
        for first in range(0, len(complete), EPOCHS_AT_ONCE):
            places, epochs, channels = zip(*complete[first : first + EPOCHS_AT_ONCE], strict=True)
            observations = observations_of(
                epochs, np.array(channels), self._state.wraps, self._state.resolutions, self._found
            )
            self._found.epochs.append((np.array(places), observations))
        for reason, messages in self.dropped.items():
            if messages:
                self._found.ledger.pass_over(
                    reason, count_observations(messages, self._found.unused)
                )


def gives_way(state: Rtcm3State, time_ms: int) -> bool:
    return state.own_first_ms - OWN_LEAD_MS <= time_ms <= state.own_last_ms + OWN_PAUSE_MS
