"""Which equipment measured when: a dated history, drawn from the input alone.

A RINEX file states it exactly. In a stream, a receiver is known by the protocol of its epochs and
by what it calls itself. The name usually comes after the first epochs, so a new one is dated back
to the break in the data before it.
"""

import operator
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from acquisd.gnss.equipment import differences, filled, tidied
from acquisd.gnss.geometry import Position
from acquisd.gnss.notes import (
    AntennaInfo,
    EpochSource,
    EquipmentNote,
    Handover,
    JournalMark,
    NewPlace,
    ReceiverInfo,
    StatedEquipment,
)
from acquisd.gnss.observations import LOST_LOCK, Observations
from acquisd.gnss.time import MINUTE_NS, SECOND_NS
from acquisd.products.antenna_history import NAMING_NS, AntennaHistory
from acquisd.products.dated import Dated, at, extended, undated

# Any make may send it beside its own protocol, and spell its name otherwise there.
RTCM = "rtcm3"
# Its decoder holds this many epochs back, so a name overtakes them.
RTCM_LAG_EPOCHS = 2
SHORTEST_GAP_NS = 5 * SECOND_NS
FRESH_LOCK_S = 60
# A receiver that has just been plugged in may stumble, and RTCM takes a minute to take over.
SETTLING_NS = 2 * MINUTE_NS
MISSED_NAMINGS = 3
KEPT_PERIODS = 500


@dataclass
class Period:
    """The equipment from one change to the next."""

    since_ns: int
    protocol: str = ""  # of its latest epochs
    names: dict[str, ReceiverInfo] = field(default_factory=dict)  # by protocol

    def receiver(self) -> ReceiverInfo:
        """Its own protocol's word comes before RTCM's."""
        whole = ReceiverInfo()
        for protocol in sorted(self.names, key=lambda protocol: protocol != RTCM):
            whole = filled(whole, self.names[protocol])
        return whole

    def contradicts(self, name: ReceiverInfo) -> bool:
        known = self.names.get(name.protocol, name)
        return any(old and new and old != new for old, new in zip(known, name, strict=True))

    def learn(self, name: ReceiverInfo) -> None:
        is_known = name.protocol in self.names and not self.contradicts(name)
        self.names[name.protocol] = filled(self.names[name.protocol], name) if is_known else name

    def joined(self, later: "Period") -> "Period":
        whole = Period(self.since_ns, later.protocol, dict(self.names))
        for name in later.names.values():
            whole.learn(name)
        return whole


@dataclass
class EquipmentHistory:
    periods: list[Period] = field(default_factory=list)
    # From the latest break on, until it is known whether the receiver is still the same
    unconfirmed: Period | None = None
    unconfirmed_gap_ns: int = 0
    last_break_ns: int = 0
    waiting: list[EquipmentNote] = field(default_factory=list)  # for an epoch to date them
    # Names, each with the times of the epochs that have come since
    overtaking: list[tuple[ReceiverInfo | AntennaInfo, list[int]]] = field(default_factory=list)
    rtcm_named_ns: int = 0
    rtcm_naming_step_ns: int = 0
    last_ns: int = 0
    step_ns: int = 0
    longest_lock_s: float = 0.0
    antennas: AntennaHistory = field(default_factory=AntennaHistory)
    stated: Dated[StatedEquipment] = field(default_factory=list)
    left_positions: Dated[Position] = field(default_factory=list)  # each held until its time
    # When the places were passed at which the configuration changed
    marks: Dated[JournalMark] = field(default_factory=list)

    def stated_at(self, time_ns: int) -> StatedEquipment:
        return at(self.stated, time_ns) or StatedEquipment()

    def is_stated_swap(self, time_ns: int) -> bool:
        """Whether RINEX input goes on with another receiver or antenna at this very time."""
        old, new = (self.stated_at(ns).equipment for ns in (time_ns - 1, time_ns))
        changed = differences(old.receiver, new.receiver) + differences(old.antenna, new.antenna)
        return bool({"model", "serial_number", "firmware"}.intersection(changed))

    def at(self, time_ns: int) -> Period:
        periods = self._known() or [Period(0)]
        return next((each for each in reversed(periods) if each.since_ns <= time_ns), periods[0])

    def changes(self, after_ns: int, until_ns: int) -> list[Period]:
        return [each for each in self._known()[1:] if after_ns < each.since_ns <= until_ns]

    def may_be_handover(self) -> bool:
        """Whether the latest change is one between RTCM and a make's own protocol."""
        protocols = {period.protocol for period in self.periods[-2:]}
        return len(protocols) == 2 and RTCM in protocols

    def followed(
        self, observations: Observations, notes: list[tuple[int, EquipmentNote]]
    ) -> Observations:
        """Each note comes with the number of these epochs before it. Where a receiver is known
        to be new at its first epoch, every signal there has lost lock."""
        notes_before: dict[int, list[EquipmentNote]] = defaultdict(list, {0: self.waiting})
        for before, note in notes:
            notes_before[before].append(note)
        self.waiting = []
        times_ns: list[int] = observations.time_ns.tolist()
        locks_s = np.fmax.reduceat(observations.lock_s, observations.first_rows()).tolist()
        swaps = []
        is_calm = not (notes or notes_before[0]) and self._passes_calmly(times_ns, locks_s)
        for index, time_ns in enumerate([] if is_calm else times_ns):
            self._follow(time_ns, locks_s[index], notes_before.get(index, []))
            if self.periods[-1].since_ns == time_ns and len(self.periods) > 1:
                swaps.append(index)
        if len(self.stated) > 1:
            stated_ns = [ns for ns, _ in self.stated if ns >= observations.time_ns[0]]
            swaps += np.searchsorted(
                observations.time_ns, list(filter(self.is_stated_swap, stated_ns))
            ).tolist()
        if not swaps:
            return observations
        flags = observations.flags.copy()
        flags[np.isin(observations.row_epochs(), swaps)] |= LOST_LOCK
        return replace(observations, flags=flags)

    def finish(self) -> None:
        """No epoch will follow the last notes."""
        notes = [*(name for name, _ in self.overtaking), *self.waiting]
        self.overtaking, self.waiting = [], []
        for note in notes if self.periods else []:
            if isinstance(note, Handover):
                self._undo_handover()
            elif isinstance(note, ReceiverInfo | AntennaInfo) and self._may_be_ours(note):
                self._name(note, self.last_ns + 1)

    def _known(self) -> list[Period]:
        if not self.unconfirmed:
            return self.periods
        return [*self.periods[:-1], self.periods[-1].joined(self.unconfirmed)]

    def _passes_calmly(self, times_ns: list[int], locks_s: list[float]) -> bool:
        """The usual case, in one go: nothing is pending, the pace is kept, and old locks last."""
        last_ns, step_ns = self.last_ns, self.step_ns
        is_calm = (
            not (self.unconfirmed or self.overtaking)
            and step_ns > 0
            and self.periods[-1].since_ns <= last_ns
            and {*map(operator.sub, times_ns, [last_ns, *times_ns])} == {step_ns}
            and not any(lock_s < FRESH_LOCK_S for lock_s in locks_s)  # RINEX gives none
        )
        if is_calm:
            self.last_ns, self.longest_lock_s = times_ns[-1], max(0.0, locks_s[-1])
        return is_calm

    def _follow(self, time_ns: int, lock_s: float, notes: list[EquipmentNote]) -> None:
        if not self.periods:
            self.periods = [Period(time_ns)]
        elif time_ns <= self.last_ns:  # the dates so far were false, and their files are closed
            self.periods = [replace(self._known()[-1], since_ns=0)]
            self.unconfirmed, self.rtcm_named_ns = None, 0
            self.antennas = AntennaHistory(undated(self.antennas.periods))
            self.stated, self.marks = undated(self.stated), undated(self.marks)
            self.left_positions = []
        is_break = self._is_break(time_ns, lock_s)
        if is_break:
            self._doubt(time_ns)
        self.last_ns = time_ns
        if self.waiting:
            notes, self.waiting = [*self.waiting, *notes], []
        if notes or self.overtaking:
            self._take(notes, is_break)
        if self.unconfirmed:
            self._decide_without_name(self.unconfirmed)

    def _is_break(self, time_ns: int, lock_s: float) -> bool:
        """A gap, or the loss of every signal: no swap goes without one."""
        earlier_step_ns, earlier_lock_s = self.step_ns, self.longest_lock_s
        self.step_ns = time_ns - self.last_ns if self.last_ns else 0
        self.longest_lock_s = lock_s if lock_s >= 0 else 0.0
        is_gap = earlier_step_ns and self.step_ns > max(SHORTEST_GAP_NS, 3 * earlier_step_ns // 2)
        return bool(is_gap) or lock_s < min(earlier_lock_s, FRESH_LOCK_S)

    def _doubt(self, time_ns: int) -> None:
        self.last_break_ns = time_ns
        earlier = self.unconfirmed or self.periods[-1]
        is_settling = self.last_ns - earlier.since_ns < SETTLING_NS
        if self.unconfirmed and is_settling and self.step_ns < self.unconfirmed_gap_ns:
            return
        self._confirm()
        self.unconfirmed = Period(time_ns, earlier.protocol)
        self.unconfirmed_gap_ns = self.step_ns

    def _confirm(self) -> None:
        self.periods, self.unconfirmed = self._known(), None

    def _take(self, notes: list[EquipmentNote], is_break: bool) -> None:
        sources = [note.protocol for note in notes if isinstance(note, EpochSource)]
        if any(isinstance(note, Handover) for note in notes):
            self._undo_handover()
        is_switch = bool(sources) and self._switch(sources[-1])
        for note in notes:
            if isinstance(note, NewPlace):
                self._move()
                is_switch = True
            elif isinstance(note, JournalMark):
                self._pass(note)
            elif isinstance(note, ReceiverInfo | AntennaInfo):
                self.overtaking.append((note, []))
        protocol, names, self.overtaking = self.periods[-1].protocol, self.overtaking, []
        for name, times_ns in names:
            times_ns.append(self.last_ns)
            if is_switch:  # a name in another protocol may be the old receiver's last word
                if name.protocol == protocol:
                    self._name(name, self.last_ns)
            elif is_break or protocol != RTCM:
                if self._may_be_ours(name):
                    self._name(name, self.last_ns)
            elif len(times_ns) > RTCM_LAG_EPOCHS:
                self._name(name, times_ns[1])
            else:
                self.overtaking.append((name, times_ns))

    def _move(self) -> None:
        """All is new, and the names that are on their way were the old station's."""
        self._confirm()
        self._begin(Period(self.last_ns, self.periods[-1].protocol))
        self.overtaking = []
        earlier = self.antennas.periods or [(0, AntennaInfo())]
        self.antennas = AntennaHistory(extended(earlier, self.last_ns, AntennaInfo()))

    def _pass(self, mark: JournalMark) -> None:
        if mark.overtaken_epochs:
            self.waiting.append(mark._replace(overtaken_epochs=mark.overtaken_epochs - 1))
        elif not self.marks or self.marks[-1][1] < mark:
            # At the very first epoch it is no change.
            self.marks = extended(self.marks, self.last_ns if self.step_ns else 0, mark)

    def _may_be_ours(self, name: ReceiverInfo | AntennaInfo) -> bool:
        return len({name.protocol, self.periods[-1].protocol} - {"", RTCM}) < 2

    def _switch(self, protocol: str) -> bool:
        """Whether these epochs are in another protocol than the last."""
        current = self.periods[-1]
        if not current.protocol:
            for period in filter(None, (current, self.unconfirmed)):
                period.protocol = protocol
            if name := current.names.pop("", None):  # from a checkpoint of version 1
                current.learn(name._replace(protocol=protocol))
        if protocol == current.protocol:
            return False
        self._confirm()
        self._begin(Period(self.last_ns, protocol))
        return True

    def _undo_handover(self) -> None:
        if self.may_be_handover() and self.last_ns - self.periods[-1].since_ns <= SETTLING_NS:
            earlier, later = self.periods[-2:]
            is_one_make = len({*earlier.names, later.protocol} - {RTCM}) < 2
            if is_one_make and not any(map(earlier.contradicts, later.names.values())):
                self.periods[-2:] = [earlier.joined(later)]

    def _name(self, name: ReceiverInfo | AntennaInfo, said_ns: int) -> None:
        if isinstance(name, AntennaInfo):
            self._name_antenna(tidied(name), said_ns)
        else:
            self._name_receiver(name, said_ns)

    def _name_antenna(self, name: AntennaInfo, said_ns: int) -> None:
        """A receiver's own protocol comes before its RTCM, which may spell the name otherwise."""
        antennas, since_ns = self.antennas, self.periods[-1].since_ns
        has_own_word = antennas.own_word_ns >= max(since_ns, 1)
        if name.protocol == RTCM and has_own_word:
            antennas.respell(filled(name, at(antennas.periods, said_ns) or AntennaInfo()))
        elif name.protocol != RTCM and not antennas.own_word_ns and len(self.periods) == 1:
            antennas.respell(name)
        else:
            antennas.name(name, said_ns, self.last_break_ns)
        if name.protocol != RTCM:
            antennas.own_word_ns = said_ns

    def _name_receiver(self, name: ReceiverInfo, said_ns: int) -> None:
        name = ReceiverInfo(*map(str.strip, name))
        current, unconfirmed = self.periods[-1], self.unconfirmed
        if current.contradicts(name):
            new = unconfirmed or Period(said_ns, current.protocol)
            new.learn(name)
            self._begin(replace(new, names={name.protocol: new.names[name.protocol]}))
        elif unconfirmed:
            unconfirmed.learn(name)
            # Just before the break's epoch, it may have been the old receiver that spoke.
            is_whole = unconfirmed.names[name.protocol] == current.names.get(name.protocol)
            if is_whole and said_ns > unconfirmed.since_ns:
                self._confirm()
        else:
            current.learn(name)
        if name.protocol == RTCM and said_ns > max(self.rtcm_named_ns, self.last_break_ns):
            self.rtcm_naming_step_ns = said_ns - self.rtcm_named_ns if self.rtcm_named_ns else 0
            self.rtcm_named_ns = said_ns

    def _decide_without_name(self, unconfirmed: Period) -> None:
        """A receiver that kept repeating its name in RTCM, and no longer does, is another."""
        quiet_ns = self.last_ns - max(unconfirmed.since_ns, self.rtcm_named_ns)
        is_overdue = quiet_ns > max(MISSED_NAMINGS * self.rtcm_naming_step_ns, SETTLING_NS)
        if unconfirmed.protocol == RTCM and self.rtcm_naming_step_ns and is_overdue:
            unconfirmed.names.pop(RTCM, None)
            self._begin(unconfirmed)
        elif self.last_ns - unconfirmed.since_ns > NAMING_NS:
            self._confirm()

    def _begin(self, period: Period) -> None:
        earlier = [each for each in self.periods if each.since_ns < period.since_ns]
        if len(earlier) >= KEPT_PERIODS:
            earlier[:2] = [Period(0)]
        self.periods, self.unconfirmed = [*earlier, period], None
        self.last_break_ns = period.since_ns
        self.rtcm_named_ns = self.rtcm_naming_step_ns = 0
