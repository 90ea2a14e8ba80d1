"""Decides which epochs to believe, so that a wild time tag never names a file."""

from bisect import bisect_left
from dataclasses import dataclass, field

import numpy as np

from acquisd.gnss.indices import Indices
from acquisd.gnss.notes import Batch, Note
from acquisd.gnss.observations import Observations
from acquisd.gnss.time import DAY_NS, HOUR_NS, MINUTE_NS, SECOND_NS, WEEK_NS

NEVER = -1
# A cold receiver counts from week 0. None measured before week 300, in 1985.
EARLIEST_NS = 300 * WEEK_NS
SMALL_STEP_NS = 10 * SECOND_NS
EPOCHS_TO_AGREE = 5
AGREEMENT_NS = HOUR_NS
# Less far back than this, epochs are repeats. Further back, it is our own date that was wrong.
REPEAT_NS = DAY_NS
MAX_DOUBTFUL_EPOCHS = 16
MAX_HELD_NOTES = 2000  # of indices, and as many of other kinds
# A receiver's indices bear their own date, which an epoch beside them must bear out.
INDICES_AGREEMENT_NS = 5 * MINUTE_NS


@dataclass
class Timeline:
    """An epoch that follows the last at the usual pace is believed at once. After any other step,
    and at the start, epochs are held until several agree."""

    last_ns: int = NEVER
    step_ns: int = 0
    jumped_from_ns: int = NEVER
    jumped_to_ns: int = NEVER
    doubtful: Observations = field(default_factory=Observations.of)
    held_notes: list[tuple[int, Note]] = field(default_factory=list)
    repeated_epochs: int = 0
    wild_epochs: int = 0

    def sift(self, batch: Batch, *, final: bool = False) -> Batch:
        """The believed epochs. A note waits for the next of them, which dates it."""
        held, earlier_ns = len(self.doubtful), self.last_ns
        observations = Observations.join([self.doubtful, batch.observations])
        notes = self.held_notes + [(held + before, note) for before, note in batch.notes]
        times_ns: list[int] = observations.time_ns.tolist()
        believed: list[int] = []
        doubtful = list(range(held))
        steps_ns = np.diff(observations.time_ns, prepend=self.last_ns)
        is_steady = len(steps_ns) and 0 < steps_ns.min() <= steps_ns.max() <= SMALL_STEP_NS
        if is_steady and not held and self.last_ns != NEVER:  # the usual case, in one go
            believed = list(range(len(times_ns)))
            self.last_ns, self.step_ns = times_ns[-1], int(steps_ns[-1])
        for index in range(held + len(believed), len(times_ns)):
            self._judge(index, times_ns, believed, doubtful)
        if final:
            self._settle(times_ns, believed, doubtful)

        self.doubtful = observations.take(np.array(doubtful, np.int64))
        due = len(times_ns) if final else believed[-1] if believed else -1
        waiting = [(bisect_left(doubtful, before), note) for before, note in notes if before > due]
        self.held_notes = _newest(waiting)
        kept = observations.take(np.array(believed, np.int64))
        placed = [(bisect_left(believed, before), note) for before, note in notes if before <= due]
        around_ns = [earlier_ns, *kept.time_ns.tolist()] if placed else []
        return Batch(kept, [(n, note) for n, note in placed if _fits(note, around_ns[n : n + 2])])

    def _judge(
        self, index: int, times_ns: list[int], believed: list[int], doubtful: list[int]
    ) -> None:
        time_ns = times_ns[index]
        step_ns = time_ns - self.last_ns
        if time_ns < EARLIEST_NS:
            self.wild_epochs += 1
        elif 0 < step_ns <= max(SMALL_STEP_NS, 5 * self.step_ns // 2):
            self._believe([index], times_ns, believed, doubtful)
        elif self._is_repeat(time_ns) or any(times_ns[other] == time_ns for other in doubtful):
            self.repeated_epochs += 1
        elif len(chain := _agreeing([*doubtful, index], times_ns)) >= EPOCHS_TO_AGREE:
            self.jumped_from_ns, self.jumped_to_ns = self.last_ns, times_ns[chain[0]]
            if self.last_ns == NEVER:
                self.jumped_to_ns = NEVER
            # The newest has no later epoch to vouch for it, so it must keep the others' pace.
            self._believe(chain[:-1], times_ns, believed, doubtful)
            self._judge(index, times_ns, believed, doubtful)
        else:
            doubtful.append(index)
            if len(doubtful) > MAX_DOUBTFUL_EPOCHS:
                del doubtful[0]
                self.wild_epochs += 1

    def _is_repeat(self, time_ns: int) -> bool:
        """A return into the span that the last jump passed over shows that jump to be false."""
        passed_over = self.jumped_from_ns < time_ns < self.jumped_to_ns
        return -REPEAT_NS < time_ns - self.last_ns <= 0 and not passed_over

    def _settle(self, times_ns: list[int], believed: list[int], doubtful: list[int]) -> None:
        """No more epochs will come: keep those that nothing contradicts."""
        chains = [_agreeing(doubtful[:end], times_ns) for end in range(1, len(doubtful) + 1)]
        if self.last_ns != NEVER:
            chains = [c for c in chains if 0 < times_ns[c[0]] - self.last_ns <= AGREEMENT_NS]
        self._believe(max(chains, key=len, default=[]), times_ns, believed, doubtful)

    def _believe(
        self, chain: list[int], times_ns: list[int], believed: list[int], doubtful: list[int]
    ) -> None:
        if doubtful:
            self.wild_epochs += len(set(doubtful) - set(chain))
            doubtful.clear()
        for index in chain:
            self.step_ns = min(times_ns[index] - self.last_ns, AGREEMENT_NS)
            self.last_ns = times_ns[index]
        believed += chain


def _newest(notes: list[tuple[int, Note]]) -> list[tuple[int, Note]]:
    """Indices come by the hundred each minute, and must not crowd out the ephemerides."""
    if len(notes) <= MAX_HELD_NOTES:
        return notes
    are_indices = np.array([isinstance(note, Indices) for _, note in notes])
    kept = [np.flatnonzero(kind)[-MAX_HELD_NOTES:] for kind in (are_indices, ~are_indices)]
    return [notes[place] for place in np.sort(np.concatenate(kept)).tolist()]


def _fits(note: Note, epochs_ns: list[int]) -> bool:
    if not isinstance(note, Indices):
        return True
    return any(abs(note.time_ns - time_ns) <= INDICES_AGREEMENT_NS for time_ns in epochs_ns)


def _agreeing(indexes: list[int], times_ns: list[int]) -> list[int]:
    """The last epoch, and the earlier ones that lead up to it."""
    chain = [indexes[-1]]
    for index in reversed(indexes[:-1]):
        if 0 < times_ns[chain[0]] - times_ns[index] <= AGREEMENT_NS:
            chain.insert(0, index)
    return chain
