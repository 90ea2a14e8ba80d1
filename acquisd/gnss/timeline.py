"""Decides which epochs to believe, so that a false time never names a file."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from acquisd.gnss.broadcast import USABLE_S
from acquisd.gnss.ephemeris import Ephemeris
from acquisd.gnss.indices import Indices, value_count
from acquisd.gnss.ledger import Ledger, Reason
from acquisd.gnss.notes import AntennaInfo, Batch, EpochSource, JournalMark, Note, ReceiverInfo
from acquisd.gnss.observations import Observations
from acquisd.gnss.probation import AGREEMENT_NS, HeldEpochs, keeps_pace
from acquisd.gnss.stretches import NEVER, FalseStretch, Stretch, is_whole_rollovers, thinned
from acquisd.gnss.time import DAY_NS, MINUTE_NS, ROLLOVER_S, SECOND_NS, WEEK_NS, nearest_in_cycle

# A cold receiver counts from week 0. None measured before week 300, in 1985.
EARLIEST_NS = 300 * WEEK_NS
# How far the orbits may put an epoch from the time that it bears
TAG_TOLERANCE_NS = 5 * SECOND_NS
MAX_HELD_ROWS = 400_000  # 17 MB: an hour of a hundred signals at 1 Hz
MAX_HELD_NOTES = 10_000  # of each kind that `_newest` keeps apart
# A receiver's indices bear their own date, which an epoch beside them must bear out.
INDICES_AGREEMENT_NS = 5 * MINUTE_NS
_REMEMBERED = 16


class Evidence(NamedTuple):
    """What is known besides the epochs' own times."""

    false_stretches: Sequence[FalseStretch] = ()  # from an earlier reading of the same stream
    # When an epoch was really measured, given a time near that and the notes that wait with it
    measured_ns: Callable[[Observations, int, list[Note]], int | None] = lambda *_: None
    on_dropped: Callable[[int], object] = lambda time_ns: None
    # Where a silence or a clock let held epochs in: the last believed time, and the last held
    let_in: Collection[tuple[int, int]] = ()


class Refusal(NamedTuple):
    """The latest of a run of epochs whose time the orbits disprove."""

    tag_ns: int
    ahead_ns: int


@dataclass
class Timeline:
    """An epoch that follows the last at the usual pace is believed at once. After any other step,
    and at the start, epochs are held: see `probation`."""

    last_ns: int = NEVER
    step_ns: int = 0
    stretches: list[Stretch] = field(default_factory=list)  # believed, in the stream's order
    doubtful: Observations = field(default_factory=Observations.of)
    held_notes: list[tuple[int, Note]] = field(default_factory=list)
    on_probation: Stretch | None = None  # the latest held epochs, once enough of them agree
    refusal: Refusal | None = None
    passed: list[FalseStretch] = field(default_factory=list)  # those known, and now behind us
    was_last_false: bool = False  # whether the stream's last epoch was of such a stretch
    repeated_epochs: int = 0
    wild_epochs: int = 0
    impossible_epochs: int = 0  # in a row, up to the stream's last

    def sift(
        self, batch: Batch, ledger: Ledger, *, final: bool = False, evidence: Evidence | None = None
    ) -> Batch:
        """The believed epochs. A note waits for the next of them, which dates it."""
        held, earlier_ns = len(self.doubtful), self.last_ns
        observations = Observations.join([self.doubtful, batch.observations])
        # An ephemeris that came with a false date may have been dated by it.
        new = [(n, x) for n, x in batch.notes if n or not (self.was_last_false and _is_orbit(x))]
        notes = self.held_notes + [(held + before, note) for before, note in new]
        sifting = _Sifting(self, Batch(observations, notes), ledger, evidence or Evidence())
        sifting.run(final=final)
        believed, doubtful = sifting.believed, sifting.held.indexes
        self.doubtful = observations.take(np.array(doubtful, np.int64))
        self.on_probation = sifting.held.latest()
        if len(batch.observations):
            self.was_last_false = len(observations) - 1 in sifting.false

        if len(believed) + len(doubtful) < len(observations):
            notes = [(n, x) for n, x in notes if not sifting.is_of_a_false_sky(x, n - 1)]
        due = len(observations) if final else believed[-1] if believed else -1
        waiting = [(bisect_left(doubtful, before), note) for before, note in notes if before > due]
        self.held_notes = _newest(waiting)
        kept = observations.take(np.array(believed, np.int64))
        placed = [(bisect_left(believed, before), note) for before, note in notes if before <= due]
        around_ns = [earlier_ns, *kept.time_ns.tolist()] if placed else []
        passed = [(n, note) for n, note in placed if _fits(note, around_ns[n : n + 2])]
        _count_indices(waiting + placed, self.held_notes + passed, ledger)
        return Batch(kept, passed)

    def held_rows(self) -> int:
        return len(self.doubtful.signal)

    def follows(self, time_ns: int) -> bool:
        return self.last_ns != NEVER and keeps_pace(time_ns - self.last_ns, self.step_ns)


class _Sifting:
    """One batch on its way through a timeline. Epochs go by their index in it."""

    def __init__(self, line: Timeline, batch: Batch, ledger: Ledger, evidence: Evidence) -> None:
        """The batch begins with the timeline's held epochs."""
        epochs, held = batch.observations, len(line.doubtful)
        self._line, self._epochs, self._evidence = line, epochs, evidence
        self._notes, self._ledger = batch.notes, ledger
        self._after_orbits = {before for before, note in batch.notes if _is_orbit(note)}
        self._times_ns: list[int] = epochs.time_ns.tolist()
        self._first_new = held
        self.held = HeldEpochs(self._times_ns, range(held))
        self._held_rows = int(epochs.counts[:held].sum())
        self.believed: list[int] = []
        self.false: set[int] = set()  # dropped with their date, which several of them bore
        self._strays: dict[int, int] = {}  # dropped alone, each with the time believed instead

    def run(self, *, final: bool) -> None:
        line, times_ns = self._line, self._times_ns
        steps_ns = np.diff(self._epochs.time_ns, prepend=line.last_ns)
        is_plain = line.last_ns != NEVER and not (self._first_new or line.refusal)
        if is_plain and len(steps_ns) and self._keep_pace(int(steps_ns.min()), int(steps_ns.max())):
            # The usual case, in one go
            self.believed, line.impossible_epochs = list(range(len(times_ns))), 0
            line.last_ns, line.step_ns = times_ns[-1], min(int(steps_ns[-1]), AGREEMENT_NS)
            line.stretches[-1] = Stretch(line.stretches[-1].first_ns, line.last_ns)
            return
        for index in range(self._first_new, len(times_ns)):
            self._judge(index)
            if (line.last_ns, times_ns[index]) in self._evidence.let_in:
                self._believe(self.held.best_at_the_end(line.stretches))
        if final:
            self._believe(self.held.best_at_the_end(line.stretches))

    def _keep_pace(self, shortest_ns: int, longest_ns: int) -> bool:
        """Whether epochs with such steps all follow one another, in whatever order they come."""
        usual_ns = 0 if self._evidence.false_stretches else min(shortest_ns, self._line.step_ns)
        return shortest_ns > 0 and keeps_pace(longest_ns, usual_ns)

    def is_of_a_false_sky(self, note: Note, index: int) -> bool:
        """Whether a note that follows this epoch is an orbit that shares its false date."""
        if not isinstance(note, Ephemeris):
            return False
        if index not in self._strays:
            return index in self.false
        tag_ns, true_ns, toe_ns = self._times_ns[index], self._strays[index], note.toe_s * SECOND_NS
        return is_whole_rollovers(tag_ns - true_ns) or (
            _apart_ns(toe_ns, tag_ns) <= USABLE_S * SECOND_NS < _apart_ns(toe_ns, true_ns)
        )

    def _judge(self, index: int) -> None:
        line, held, time_ns = self._line, self.held, self._times_ns[index]
        line.impossible_epochs = line.impossible_epochs + 1 if time_ns < EARLIEST_NS else 0
        if line.impossible_epochs:
            self._count(index, is_repeated=False)
        elif self._is_known_false(time_ns):
            self.false.add(index)
            self._drop(index)
        elif self._is_disproved(index):
            if held.continues(time_ns):
                self._drop_newest_chain()
            self._drop(index)
        elif line.follows(time_ns) and not held.has_agreement():
            self._believe([index])
        elif self._is_repeat(time_ns):
            # Orbits that come with so old a time are known already, or else as false as it is.
            if line.last_ns - time_ns > USABLE_S * SECOND_NS:
                self.false.add(index)
            self._count(index, is_repeated=True)
        else:
            for stray in held.add(index):
                self._strays[stray] = line.last_ns
                self._drop(stray)
            self._held_rows += int(self._epochs.counts[index])
            if held.has_passed(line.stretches, is_hurried=self._held_rows > MAX_HELD_ROWS):
                # The newest has no later epoch to vouch for it, so it must keep the others' pace.
                self._believe(held.leading_to_the_newest(line.stretches)[:-1], keep=index)
                self._judge(index)

    def _is_known_false(self, time_ns: int) -> bool:
        line = self._line
        for known in self._evidence.false_stretches:
            if known in line.passed or not known.stretch.overlaps(time_ns, time_ns + 1):
                continue
            # The true epochs before it may still be held: it was the stretch that let them in.
            if known.after_ns == line.last_ns or self.held.holds(known.after_ns):
                if time_ns == known.stretch.last_ns:  # the same times may now come as true ones
                    line.passed = [*line.passed[-_REMEMBERED:], known]
                return True
        return False

    def _is_disproved(self, index: int) -> bool:
        line, time_ns = self._line, self._times_ns[index]
        refusal, line.refusal = line.refusal, None
        if refusal and keeps_pace(time_ns - refusal.tag_ns, line.step_ns):
            line.refusal = Refusal(time_ns, refusal.ahead_ns)
        elif not line.follows(time_ns) and (
            index in self._after_orbits or not self.held.continues(time_ns)
        ):
            near_ns = refusal.tag_ns - refusal.ahead_ns if refusal else line.last_ns
            epoch = self._epochs.between(index, index + 1)
            used = self.believed[-1] if self.believed else -1
            notes = [note for before, note in self._notes if used < before <= index]
            ahead_ns = time_ns - (self._evidence.measured_ns(epoch, near_ns, notes) or time_ns)
            # The orbits' own weeks wrap, so they cannot tell which side of a rollover is right.
            if abs(ahead_ns) > TAG_TOLERANCE_NS and not is_whole_rollovers(ahead_ns):
                line.refusal = Refusal(time_ns, ahead_ns)
        return line.refusal is not None

    def _drop_newest_chain(self) -> None:
        gone = self.held.newest_chain()
        for index in gone:
            self._drop(index)
        kept = sorted(set(self.held.indexes).difference(gone))
        self.held = HeldEpochs(self._times_ns, kept)
        self._held_rows = int(self._epochs.counts[kept].sum())

    def _is_repeat(self, time_ns: int) -> bool:
        line = self._line
        if self.held.continues(time_ns):
            return False
        if any(stretch.overlaps(time_ns, time_ns + 1) for stretch in line.stretches):
            return not _undoes_a_jump(line, time_ns)
        return self.held.holds(time_ns)

    def _believe(self, chain: list[int], keep: int = -1) -> None:
        """The other held epochs are dropped."""
        line = self._line
        if self.held.indexes:
            self.false |= self.held.in_agreement() - {keep, *chain}
            for index in sorted(set(self.held.indexes) - {keep, *chain}):
                if index not in self.false:
                    self._strays[index] = self._times_ns[chain[0]] if chain else line.last_ns
                self._drop(index)
            self.held, self._held_rows = HeldEpochs(self._times_ns, ()), 0
        for place, index in enumerate(chain):
            time_ns = self._times_ns[index]
            # The pace may be another after a gap, so the step after an epoch vouches for it too.
            next_ns = self._times_ns[chain[min(place + 1, len(chain) - 1)]]
            pace_ns = next_ns - time_ns or line.step_ns
            if line.last_ns != NEVER and keeps_pace(time_ns - line.last_ns, pace_ns):
                line.stretches[-1] = Stretch(line.stretches[-1].first_ns, time_ns)
            else:
                line.stretches = thinned([*line.stretches, Stretch(time_ns, time_ns)])
            line.step_ns = min(abs(time_ns - line.last_ns), AGREEMENT_NS)
            line.last_ns = time_ns
        self.believed += chain

    def _drop(self, index: int) -> None:
        line, time_ns = self._line, self._times_ns[index]
        is_late = -DAY_NS < time_ns - line.last_ns <= 0 and not line.refusal
        self._count(index, is_repeated=is_late and index not in self.false)
        self._evidence.on_dropped(time_ns)

    def _count(self, index: int, *, is_repeated: bool) -> None:
        self._line.repeated_epochs += is_repeated
        self._line.wild_epochs += not is_repeated
        reason = Reason.REPEATED_EPOCH if is_repeated else Reason.FALSE_TIME
        self._ledger.leave_out(reason, self._epochs.counts[index])


def _undoes_a_jump(line: Timeline, time_ns: int) -> bool:
    """Time that ran only a little ahead returns into times that it has already given."""
    if len(line.stretches) < 2:
        return False
    jump_ns = line.stretches[-1].first_ns - line.stretches[-2].last_ns
    left_ns = jump_ns + time_ns - line.last_ns
    return jump_ns > 10 * line.step_ns and 0 < left_ns <= 3 * line.step_ns


def _apart_ns(one_ns: int, other_ns: int) -> int:
    """An orbit's week may wrap at 1024."""
    return abs(nearest_in_cycle(one_ns, ROLLOVER_S * SECOND_NS, other_ns) - other_ns)


def _is_orbit(note: Note) -> bool:
    return isinstance(note, Ephemeris)


def _newest(notes: list[tuple[int, Note]]) -> list[tuple[int, Note]]:
    """Indices come by the hundred each minute, and must not crowd out the ephemerides. Nor may
    either crowd out the signs of a new receiver, which come once."""
    if len(notes) <= MAX_HELD_NOTES:
        return notes
    apart = (Indices, EpochSource, ReceiverInfo, AntennaInfo, JournalMark)
    kinds = np.array([[isinstance(note, kind) for _, note in notes] for kind in apart])
    kept = [np.flatnonzero(kind)[-MAX_HELD_NOTES:] for kind in (*kinds, ~kinds.any(axis=0))]
    return [notes[place] for place in np.sort(np.concatenate(kept)).tolist()]


def _count_indices(
    came: list[tuple[int, Note]], kept: list[tuple[int, Note]], ledger: Ledger
) -> None:
    """Those that no epoch bears out."""
    if len(kept) < len(came):
        counts = [
            value_count(x for _, x in notes if isinstance(x, Indices)) for notes in (came, kept)
        ]
        ledger.leave_out_values(Reason.FALSE_TIME, counts[0] - counts[1])


def _fits(note: Note, epochs_ns: list[int]) -> bool:
    if not isinstance(note, Indices):
        return True
    return any(abs(note.time_ns - time_ns) <= INDICES_AGREEMENT_NS for time_ns in epochs_ns)
