"""Which closed days the journal holds, and where, by its index."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from acquisd.gnss.stretches import FalseStretch
from acquisd.gnss.time import DAY_NS, HOUR_NS, MINUTE_NS, from_calendar
from acquisd.storage.journal.listing import JournalFile, journal_files
from acquisd.storage.journal.place import Place
from acquisd.storage.state.index import IndexFolder, Run, span_starts

MADE_UP_DAYS = 30
SHORTEST_NS = 3 * HOUR_NS  # in less, too few satellites pass for a day's figures
_FILES = 30 * (MADE_UP_DAYS + 2)  # hourly, and a few more for restarts
_LONGEST_STEP_NS = 5 * MINUTE_NS  # a longer one is a gap


class Progress(NamedTuple):
    """Where the pipeline stood when it was level with the journal."""

    place: Place
    runs: Sequence[Run]  # of that place's file
    closed_until_ns: int
    false_stretches: Sequence[FalseStretch]


@dataclass
class ClosedDay:
    start_ns: int
    first_file: int
    last_file: int = 0
    epochs: int = 0
    recorded_ns: int = 0


def closed_days(data_dir: Path, progress: Progress) -> list[ClosedDay]:
    """Blocks. The latest ones, oldest first."""
    files = [f for f in journal_files(data_dir / "raw") if f.number <= progress.place.number]
    index, days, cut_ns = IndexFolder(data_dir), dict[int, ClosedDay](), None
    for file in files[-_FILES:]:
        runs = progress.runs if file.number == progress.place.number else index.read(file.number)
        for run in runs or _by_name(file, progress.false_stretches):
            if not days and file.number > 1 and run.first_ns % DAY_NS > _LONGEST_STEP_NS:
                # Its first hours may have been deleted, which is no fault of the antenna.
                is_first_ever = files[0].number == 1 and len(files) <= _FILES
                cut_ns = None if is_first_ever else run.first_ns - run.first_ns % DAY_NS
            for start_ns in span_starts([run], DAY_NS):
                day = days.setdefault(start_ns, ClosedDay(start_ns, file.number))
                first = max(0, -((run.first_ns - start_ns) // run.step_ns))
                end = min(run.epochs, -((run.first_ns - start_ns - DAY_NS) // run.step_ns))
                day.last_file, day.epochs = file.number, day.epochs + end - first
                day.recorded_ns += (end - first) * min(run.step_ns, _LONGEST_STEP_NS)
    return [
        day
        for start_ns, day in sorted(days.items())
        if cut_ns != start_ns < progress.closed_until_ns and day.recorded_ns >= SHORTEST_NS
    ][-MADE_UP_DAYS:]


def _by_name(file: JournalFile, false_stretches: Sequence[FalseStretch]) -> Iterator[Run]:
    """The first release kept no index. A file is then taken to hold the hour that it names."""
    if file.hour:
        hour_ns = from_calendar(file.hour)
        if not any(each.stretch.overlaps(hour_ns, hour_ns + HOUR_NS) for each in false_stretches):
            yield Run(hour_ns, _LONGEST_STEP_NS, HOUR_NS // _LONGEST_STEP_NS)
