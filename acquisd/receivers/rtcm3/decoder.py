"""RTCM 3 frames, and which message goes where."""

import math

import numpy as np

from acquisd.gnss.arrays import Bools, Bytes, Ints
from acquisd.gnss.ledger import Reason
from acquisd.gnss.time import MILLISECOND_NS
from acquisd.gnss.timeline import EARLIEST_NS
from acquisd.receivers.contract import AT_END, Decoder, Findings, Frames
from acquisd.receivers.frame_reading import crc_function, read_at
from acquisd.receivers.rtcm3 import ephemerides, station
from acquisd.receivers.rtcm3.assembling import OWN_LEAD_MS, OWN_PAUSE_MS, Assembler, gives_way
from acquisd.receivers.rtcm3.measurements import malformed
from acquisd.receivers.rtcm3.messages import (
    HEAD_DIGITS,
    SYSTEM_OF,
    WEEK_MS,
    Message,
    tagged,
)
from acquisd.receivers.rtcm3.ranging import SYSTEM_OF_ORBIT
from acquisd.receivers.rtcm3.state import Rtcm3State
from acquisd.receivers.rtcm3.week import EPHEMERIS_REACH_MS, JUMP_MS, Vote, WeekHints

CRC_BYTES = 3
MAX_PAYLOAD_BYTES = 1023
REPEAT_MS = 600_000  # an unchanged ephemeris is reported this often at most
_EPHEMERIDES = {*ephemerides.KEPLER_LAYOUTS, ephemerides.GLONASS}
_NOTES = {*_EPHEMERIDES, *station.DESCRIPTIONS, station.DATE}


class Rtcm3Decoder(Decoder):
    FIRST_BYTE = 0xD3
    HEAD_BYTES = 3
    FOLLOWS_OTHERS = True

    def __init__(self) -> None:
        self.state, self.hints = Rtcm3State(), WeekHints()

    def lengths(self, data: Bytes, starts: Ints) -> Ints:
        payload_bytes = read_at(data, starts + 1, ">u2").astype(np.int64)
        whole_bytes = self.HEAD_BYTES + payload_bytes + CRC_BYTES
        return np.where(payload_bytes <= MAX_PAYLOAD_BYTES, whole_bytes, 0)

    def intact(self, data: Bytes, starts: Ints, ends: Ints) -> Bools:
        crc, view = crc_function("CRC24-LTE-A"), data.data
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
        return np.array([not crc(view[start:end]) for start, end in spans], bool)

    def decode(self, frames: Frames, found: Findings) -> None:
        # The place of each frame and its end, or of another protocol's epoch and its time
        events = [
            (s, e, 0) for s, e in zip(frames.starts.tolist(), frames.ends.tolist(), strict=True)
        ]
        for places, epochs in found.epochs:
            real = (epochs.counts > 0) & (epochs.time_ns > EARLIEST_NS)
            times_ms = (epochs.time_ns[real] // MILLISECOND_NS).tolist()
            events += [(p, 0, t) for p, t in zip(places[real].tolist(), times_ms, strict=True)]
        view, assembler = frames.data.data, Assembler(self.state, found)
        for place, end, own_ms in sorted(events):
            if own_ms:
                self._give_way(place - 1, own_ms, assembler)
            elif len(content := view[place + self.HEAD_BYTES : end - CRC_BYTES].hex()) > 2:
                self._read(place, content, assembler, found)
            elif content:  # an empty frame only keeps the link alive
                found.unused["RTCM without a number"] += 1
        assembler.report()

    def held_epochs(self) -> int:
        state = self.state
        times_ms = {*(epoch.time_ms for epoch in state.gatherer.open), *state.time_scales.held_ms()}
        return sum(not gives_way(state, time_ms) for time_ms in times_ms)

    def flush(self, found: Findings) -> None:
        state, assembler = self.state, Assembler(self.state, found)
        assembler.use(AT_END, state.calendar.flush(self.hints, assembler.dropped))
        if successor := state.stations.successor():
            assembler.follow(AT_END, successor)
        state.stations.leave_out_others(assembler.dropped)
        assembler.close_before(AT_END, math.inf)
        assembler.report()

    def _read(self, place: int, content: str, assembler: Assembler, found: Findings) -> None:
        number = int(content[:3], 16)
        if number in SYSTEM_OF and len(content) >= HEAD_DIGITS:
            if not (message := tagged(number, content)):
                assembler.dropped[Reason.FALSE_TIME].append(Message(number, content))
                return
        elif number in _NOTES and _is_whole(number, content):
            message = Message(number, content)
            if self._is_repeat(message):
                return
            self._learn(message)
        else:
            is_known = number in SYSTEM_OF or number in _NOTES
            found.unused[malformed(number) if is_known else f"RTCM {number}"] += 1
            return
        assembler.use(place, self.state.calendar.add(message, self.hints, assembler.dropped))

    def _is_repeat(self, message: Message) -> bool:
        state = self.state
        if message.number not in ephemerides.KEPLER_LAYOUTS or state.calendar.held:
            return False
        # The number, the satellite, and for some systems two bits more
        key, now = message.content[:5], (message.content, state.calendar.now_ms // REPEAT_MS)
        is_repeat, state.reported[key] = state.reported.get(key) == now, now
        return is_repeat

    def _learn(self, message: Message) -> None:
        """What helps to read the observations, also those that are being held."""
        state, (number, content, *_) = self.state, message
        state.time_scales.sky.is_sent |= number in _EPHEMERIDES
        if number in SYSTEM_OF_ORBIT and state.calendar.held:
            state.time_scales.sky.add(message)
        if number == ephemerides.GLONASS and (heard := ephemerides.glonass_channel(content)):
            if state.channels[heard[0]] != heard[1]:
                state.channels = state.channels.copy()  # complete epochs keep the old one
                state.channels[heard[0]] = heard[1]
        elif number == station.DATE and (date := station.date(content)):
            # The last three count as three sources, numbered apart from the satellites.
            state.dates += 1
            state.calendar.knows_the_day = True
            state.calendar.vote(1000 + state.dates % 3, Vote(1000 * date[0], JUMP_MS), self.hints)
        elif number in ephemerides.KEPLER_LAYOUTS and (
            fields := ephemerides.kepler_fields(number, content)
        ):
            time_ms = fields["week"] * WEEK_MS + 1000 * fields["toe_s"]
            vote = Vote(time_ms, EPHEMERIS_REACH_MS, wraps=fields["weeks"] == 1024)
            state.calendar.vote(fields["satellite"], vote, self.hints)

    def _give_way(self, place: int, time_ms: int, assembler: Assembler) -> None:
        state = self.state
        if not 0 <= time_ms - state.own_last_ms <= OWN_PAUSE_MS:
            assembler.close_before(place, time_ms - OWN_LEAD_MS)
            state.own_first_ms = time_ms
        state.own_last_ms = time_ms
        if state.calendar.held or state.calendar.now_ms:
            assembler.use(place, state.calendar.follow(time_ms, self.hints))
            assembler.keep(place, state.gatherer.close_before(time_ms - OWN_LEAD_MS))


def _is_whole(number: int, content: str) -> bool:
    if number in station.DESCRIPTIONS:
        return station.described(number, content) is not None
    if number == station.DATE:
        return station.date(content) is not None
    return ephemerides.is_whole(number, content)
