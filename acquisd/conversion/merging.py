"""Several sources of epochs, and navigation files, as one stream in order of time."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from acquisd.conversion.phase_origins import Origins
from acquisd.conversion.stated_equipment import Statements
from acquisd.gnss.arrays import Ints
from acquisd.gnss.ephemeris import Ephemeris
from acquisd.gnss.ledger import Ledger, Reason
from acquisd.gnss.normalising import TICK_NS
from acquisd.gnss.notes import Batch, Note
from acquisd.gnss.observations import Observations
from acquisd.gnss.time import DAY_S, SECOND_NS
from acquisd.ionosphere.vertical import SLOT_NS

# An ephemeris this far past its own time is of no use to the epoch that it would precede.
STALE_S = 4 * 3600
MOST_HELD_ROWS = 60_000  # a slot at 1 Hz, with 200 signals


class Source(NamedTuple):
    first_ns: int  # it is not read until the others have come this far
    batches: Iterator[Batch]  # of believed epochs


def merged(sources: Sequence[Source], ledger: Ledger) -> Iterator[Batch]:
    """Of epochs with the same time, the earliest in `sources` is kept, with its notes."""
    waiting = deque(sorted(range(len(sources)), key=lambda rank: sources[rank].first_ns))
    runs = [_rising_runs(source.batches) for source in sources]
    heads: dict[int, Batch] = {}  # what each open source has read and not yet given
    statements, origins = Statements(), Origins()

    def read_on(rank: int) -> None:
        heads.pop(rank, None)
        if batch := next(runs[rank], None):
            heads[rank] = batch

    while heads or waiting:
        until_ns = min((int(_grid_ns(head.observations)[-1]) for head in heads.values()), default=0)
        if waiting and (not heads or sources[waiting[0]].first_ns <= until_ns + TICK_NS):
            read_on(waiting.popleft())
            continue
        parts = {}
        for rank, head in sorted(heads.items()):
            end = int(np.searchsorted(_grid_ns(head.observations), until_ns, "right"))
            if end:
                parts[rank] = _between(head, 0, end)
            if end < len(head.observations):
                heads[rank] = _between(head, end, len(head.observations))
            else:
                read_on(rank)
        united = statements.restated(_united(list(parts.values()), ledger), parts)
        yield origins.restated(united, parts)


def in_whole_slots(flow: Iterable[tuple[Batch, bool]]) -> Iterator[tuple[Batch, bool]]:
    """The same stream, cut where slots begin: the products pay for each piece of a slot.

    Each batch comes with whether it is the last.
    """
    held = Batch(Observations.of(), [])
    for batch, is_last in flow:
        epochs = batch.observations
        slots = np.append(_grid_ns(held.observations)[-1:], _grid_ns(epochs)) // SLOT_NS
        begins = np.flatnonzero(np.diff(slots)) + 1 + len(epochs) - len(slots)
        if is_last or not len(epochs) or len(held.observations.signal) > MOST_HELD_ROWS:
            yield _joined(held, batch), is_last
            held = Batch(Observations.of(), [])
        elif len(begins):
            cut = int(begins[-1])
            yield _joined(held, _between(batch, 0, cut)), False
            notes = [(before - cut, note) for before, note in batch.notes if before >= cut]
            held = Batch(epochs.between(cut, len(epochs)), notes)
        else:
            held = _joined(held, batch)


def _joined(first: Batch, second: Batch) -> Batch:
    notes = [(len(first.observations) + before, note) for before, note in second.notes]
    return Batch(Observations.join([first.observations, second.observations]), first.notes + notes)


def _grid_ns(observations: Observations) -> Ints:
    """The times that tidying will give: two sources may tag one epoch milliseconds apart."""
    return (observations.time_ns + TICK_NS // 2 - 1) // TICK_NS * TICK_NS


def _rising_runs(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Even believed epochs step back, once a date has proved wrong."""
    for batch in batches:
        time_ns = _grid_ns(batch.observations)
        steps_back = np.flatnonzero(np.diff(time_ns) <= 0) + 1
        for first, end in pairwise([0, *steps_back.tolist(), len(time_ns)]):
            if first < end:
                yield _between(batch, first, end)


def _between(batch: Batch, first: int, end: int) -> Batch:
    notes = [(before - first, note) for before, note in batch.notes if first <= before < end]
    return Batch(batch.observations.between(first, end), notes)


def _united(parts: list[Batch], ledger: Ledger) -> Batch:
    if len(parts) == 1:
        return parts[0]
    epochs = Observations.join([part.observations for part in parts])
    kept = np.unique(_grid_ns(epochs), return_index=True)[1]
    places = {epoch: place for place, epoch in enumerate(kept.tolist())}
    notes, first = [], 0
    for part in parts:
        notes += [(places[first + n], note) for n, note in part.notes if first + n in places]
        first += len(part.observations)
    epochs = ledger.keep_epochs(epochs, kept, Reason.IN_ANOTHER_INPUT)
    return Batch(epochs, sorted(notes, key=lambda placed: placed[0]))


def dated(notes: list[Note]) -> list[tuple[int, Note]]:
    """One navigation file's notes, each with the GPS second when a receiver would have had it."""
    ephemerides = [note for note in notes if isinstance(note, Ephemeris)]
    start_s = 0
    if toes_s := sorted(ephemeris.toe_s for ephemeris in ephemerides):
        # A day's file also holds a few ephemerides from the days before.
        day_s = toes_s[len(toes_s) // 4] // DAY_S * DAY_S
        start_s = max(day_s, min(ephemeris.transmitted_s for ephemeris in ephemerides))
    return [(n.transmitted_s if isinstance(n, Ephemeris) else start_s, n) for n in notes]


def with_notes(batches: Iterable[Batch], notes: Iterable[tuple[int, Note]]) -> Iterator[Batch]:
    """Each dated note goes before the first epoch at or after its time, if there is one."""
    waiting = deque(sorted(notes, key=lambda dated_note: dated_note[0]))
    for observations, own_notes in batches:
        times_s: list[int] = (_grid_ns(observations) // SECOND_NS).tolist()
        due = []
        while waiting and times_s and waiting[0][0] <= times_s[-1]:
            time_s, note = waiting.popleft()
            before = bisect_left(times_s, time_s)
            if not (isinstance(note, Ephemeris) and times_s[before] - note.toe_s > STALE_S):
                due.append((before, note))
        yield Batch(observations, sorted(due + own_notes, key=lambda placed: placed[0]))
