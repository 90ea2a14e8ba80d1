"""Aligns the phases of each band for RINEX 3 and 4, once, as the file is written.

A protocol's manual says whether its phases come aligned, but receivers differ. So where a satellite
has two phases in one band, their difference decides. RINEX input is never shifted.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from acquisd.formats.rinex.phase_shifts import IN_PHASE, SHIFTS_CYCLES, Shift, Shifts, read_shifts
from acquisd.gnss.arrays import Floats, Ints, run_starts
from acquisd.gnss.notes import PhaseOrigin
from acquisd.gnss.observations import HALF_CYCLE, Observations
from acquisd.gnss.signals import SIGNAL_NAMES, SIGNALS

TOLERANCE_CYCLES = 0.08
LEAST_VOTES = 3


@dataclass
class PhaseRun:
    """The epochs of an hour that have one origin."""

    since_ns: int
    origin: PhaseOrigin
    # By signal: its phases that were aligned, less those that were as broadcast
    votes: dict[str, int] = field(default_factory=dict)

    def vote(self, observations: Observations, types: Sequence[str]) -> None:
        signals = [name[1:] for name in types if name[0] == "L"]
        references = [signal for signal in signals if signal in IN_PHASE]
        pairs = [
            (s, r) for s in SHIFTS_CYCLES.keys() & signals for r in references if r[:2] == s[:2]
        ]
        for signal, votes in _votes(observations, pairs) if pairs else ():
            self.votes[signal] = self.votes.get(signal, 0) + votes
        self.votes = {signal: votes for signal, votes in sorted(self.votes.items()) if votes}

    def verdicts(self) -> dict[str, bool]:
        """Whether each signal comes aligned, as far as its phases show."""
        return {s: votes > 0 for s, votes in self.votes.items() if abs(votes) >= LEAST_VOTES}

    def shifts(self) -> Shifts:
        """Those made, by us or before us."""
        if not self.origin.protocol and not self.origin.is_aligned:
            return read_shifts(self.origin.records)
        verdicts, shifts = self.verdicts(), dict[str, tuple[Shift, ...]]()
        usual = self._is_aligned(set(verdicts.values()))
        for signal in SIGNAL_NAMES[1:]:
            if signal in IN_PHASE:
                shifts[signal] = (Shift(None),)
            elif is_aligned := verdicts.get(signal, usual):
                shifts[signal] = (Shift(0.0),)
            elif is_aligned is False and signal in SHIFTS_CYCLES:
                shifts[signal] = (Shift(SHIFTS_CYCLES[signal]),)
        return shifts

    def _is_aligned(self, verdicts: set[bool]) -> bool | None:
        """For the signals without a verdict. None if that is not known."""
        from acquisd.receivers import MAKES  # late, as RINEX input needs no decoder

        make = MAKES.get(self.origin.protocol)
        stated = make.has_aligned_phases if make else self.origin.is_aligned or None
        if stated is None:
            return True if verdicts == {True} else None
        return stated if verdicts <= {stated} else None


@dataclass
class PhaseAlignment:
    """Follows where the written phases come from."""

    origin: PhaseOrigin = field(default_factory=PhaseOrigin)
    ahead: list[tuple[int, PhaseOrigin]] = field(default_factory=list)  # each from its time on
    last_votes: dict[str, int] = field(default_factory=dict)  # for an hour that has no pairs

    def follow(self, written: Observations, types: Sequence[str], runs: list[PhaseRun]) -> None:
        """Adds these epochs to their hour's runs."""
        cuts = np.searchsorted(written.time_ns, [since_ns for since_ns, _ in self.ahead])
        for first, end in pairwise(sorted({0, *cuts.tolist(), len(written)})):
            since_ns = int(written.time_ns[first])
            while self.ahead and self.ahead[0][0] <= since_ns:
                self._change(self.ahead.pop(0)[1])
            if not runs or runs[-1].origin != self.origin:
                runs.append(PhaseRun(since_ns, self.origin, dict(self.last_votes)))
            if self.origin.protocol:
                runs[-1].vote(written.between(first, end), types)

    def close_hour(self, runs: Sequence[PhaseRun]) -> None:
        if runs and runs[-1].origin == self.origin:
            verdicts = runs[-1].verdicts().items()
            self.last_votes = {s: LEAST_VOTES if each else -LEAST_VOTES for s, each in verdicts}
        while self.ahead:
            self._change(self.ahead.pop(0)[1])

    def _change(self, origin: PhaseOrigin) -> None:
        if origin != self.origin:
            self.origin, self.last_votes = origin, {}


def aligned(batches: Iterable[Observations], runs: Sequence[PhaseRun]) -> Iterator[Observations]:
    """The first run also stands for any epochs before it."""
    table = np.zeros((len(runs), len(SIGNAL_NAMES)))
    for row, run in zip(table, runs, strict=True):
        for signal, (shift,) in run.shifts().items() if run.origin.protocol else ():
            row[SIGNALS[signal]] = shift.cycles or 0
    starts_ns = [run.since_ns for run in runs[1:]]
    for batch in batches:
        if table.any():
            rows = np.repeat(np.searchsorted(starts_ns, batch.time_ns, "right"), batch.counts)
            yield replace(batch, phase_cycles=batch.phase_cycles + table[rows, batch.signal])
        else:
            yield batch


def common_shifts(hours: Iterable[tuple[Sequence[PhaseRun], Sequence[str]]]) -> Shifts:
    """From each hour's runs and types. A header can tell only what holds for the whole file."""
    told: dict[str, set[tuple[Shift, ...]]] = {}
    for runs, types in hours:
        for shifts in [run.shifts() for run in runs] or [{}]:
            for signal in (name[1:] for name in types if name[0] == "L"):
                told.setdefault(signal, set()).add(shifts.get(signal, ()))
    return {signal: min(each) for signal, each in told.items() if len(each) == 1 and min(each)}


def _votes(observations: Observations, pairs: list[tuple[str, str]]) -> list[tuple[str, int]]:
    """For each signal and its reference."""
    signals = sorted({SIGNALS[name] for pair in pairs for name in pair})
    columns = np.full(len(SIGNAL_NAMES), len(signals))  # the last takes all other signals
    columns[signals] = range(len(signals))
    records = run_starts(observations.row_epochs() << 16 | observations.satellite).cumsum()
    table = np.full((len(signals) + 1, records.max(initial=0) + 1), np.nan)
    table[columns[observations.signal], records] = np.where(
        observations.flags & HALF_CYCLE, np.nan, observations.phase_cycles
    )
    ours, theirs = columns[[[SIGNALS[name] for name in pair] for pair in pairs]].T
    apart_cycles = table[ours] - table[theirs]
    shifts_cycles = np.array([[SHIFTS_CYCLES[signal]] for signal, _ in pairs])

    def whole(cycles: Floats) -> Ints:
        counts: Ints = (np.abs(cycles - np.rint(cycles)) < TOLERANCE_CYCLES).sum(axis=1)
        return counts

    votes = (whole(apart_cycles) - whole(apart_cycles + shifts_cycles)).tolist()
    return [(signal, count) for (signal, _), count in zip(pairs, votes, strict=True)]
