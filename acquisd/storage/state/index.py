"""Which true times lie where in the journal: for each of its files, the epochs believed in it."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Ints
from acquisd.storage.state import sealed

VERSION = 1


class Run(NamedTuple):
    """Epochs at one interval."""

    first_ns: int
    step_ns: int
    epochs: int

    @property
    def last_ns(self) -> int:
        return self.first_ns + (self.epochs - 1) * self.step_ns


def extend(runs: list[Run], times_ns: Ints) -> None:
    for time_ns in times_ns.tolist():
        first_ns, step_ns, epochs = runs[-1] if runs else (time_ns, 0, 0)
        if epochs == 1 and time_ns > first_ns:
            runs[-1] = Run(first_ns, time_ns - first_ns, 2)
        elif epochs > 1 and time_ns == first_ns + epochs * step_ns:
            runs[-1] = Run(first_ns, step_ns, epochs + 1)
        else:
            runs.append(Run(time_ns, 1, 1))


def times_between(runs: Iterable[Run], start_ns: int, end_ns: int) -> Ints:
    parts = [np.zeros(0, np.int64)]
    for run in runs:
        if run.first_ns < end_ns and start_ns <= run.last_ns:
            first = max(0, -((run.first_ns - start_ns) // run.step_ns))
            end = min(run.epochs, -((run.first_ns - end_ns) // run.step_ns))
            parts.append(run.first_ns + run.step_ns * np.arange(first, end))
    return np.unique(np.concatenate(parts))


def span_starts(runs: Iterable[Run], span_ns: int) -> list[int]:
    """Of the hours or days that have epochs."""
    starts: set[int] = set()
    for run in runs:
        stride_ns = max(run.step_ns, span_ns)
        times_ns = [*range(run.first_ns, run.last_ns, stride_ns), run.last_ns]
        starts.update(time_ns - time_ns % span_ns for time_ns in times_ns)
    return sorted(starts)


class IndexFolder:
    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / "state" / "index"

    def write(self, number: int, runs: list[Run]) -> None:
        sealed.write(self.path(number), VERSION, runs)

    def read(self, number: int) -> list[Run] | None:
        content = sealed.read(self.path(number), VERSION)
        return None if content is None else [Run(*run) for run in content]

    def path(self, number: int) -> Path:
        return self._folder / f"{number:08d}.json"
