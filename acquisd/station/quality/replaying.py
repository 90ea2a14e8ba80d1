"""Measures one day of the journal. It runs apart from the daemon, and writes only scratch files.

The journal is replayed from the snapshot of the day before, through the one pipeline. So the day
has the orbits heard before it, and the very times that the daemon believed. It comes out as RINEX
with every signal, whatever the station itself writes, and is measured as a hub would measure it.
"""

import gzip
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from acquisd.conditions.condition import Words
from acquisd.conversion.quality_of_files import day_of_files
from acquisd.errors import AcquisdError
from acquisd.formats.names import ProductName
from acquisd.gnss.equipment import said
from acquisd.gnss.signals import SYSTEMS
from acquisd.gnss.stretches import FalseStretch, revised
from acquisd.gnss.time import DAY_NS, to_calendar
from acquisd.products.output import NoOutput
from acquisd.products.pipeline import RewindError
from acquisd.products.settings import Settings
from acquisd.station.quality.closed_days import ClosedDay
from acquisd.station.recording.equipment_log import with_history
from acquisd.station.recording.journal_feed import JournalFeed
from acquisd.storage.journal.place import Place
from acquisd.storage.state.false_times import FalseTimes
from acquisd.storage.state.records import Checkpoint
from acquisd.storage.state.spool import SpoolFolder
from acquisd.storage.state.starting_points import StartingPoints

# Without a snapshot, this many hourly files before the day give the orbits.
_LEAD_FILES = 6
_MOST_REWINDS = 8
_UNSETTLED = Words(
    "The receiver's time went back and forth too often.", "接收机的时间反复跳变，次数过多。"
)


class _DayFiles(NoOutput):
    def __init__(self, folder: Path, start_ns: int) -> None:
        self._folder, self._date = folder, to_calendar(start_ns).date()
        self.paths: dict[Path, str] = {}  # with their products

    def publish(self, name: ProductName, chunks: Iterable[bytes]) -> None:
        if name.stamp.date() == self._date:
            # An hour comes twice where time has stepped back.
            path = self._folder / f"{len(self.paths):03d}-{name}.gz"
            with gzip.open(path, "wb", compresslevel=1) as file:
                file.writelines(chunks)
            self.paths[path] = name.product


def measure(
    settings: Settings, data_dir: Path, day: ClosedDay, end: Place, scratch: Path
) -> dict[str, Any] | None:
    """The day's quality, and the equipment at its end. None if it has no observations."""
    settings = replace(
        with_history(settings, data_dir),
        products=("rinex-hourly", "nav"),
        rinex_version="4.02",
        interval_s=30,
        systems=SYSTEMS,
        observation_types=(),
        stamp_offset_hours=0,
    )
    false_times, since_ns = FalseTimes(data_dir), day.start_ns
    false: Sequence[FalseStretch] = false_times.stretches
    for _ in range(_MOST_REWINDS):
        saved = StartingPoints(data_dir, false).before_the_day_of(since_ns)
        saved = saved or Checkpoint(Place(max(day.first_file - _LEAD_FILES, 0)))
        files, spool = _DayFiles(scratch, day.start_ns), SpoolFolder(scratch)
        try:
            with closing(
                JournalFeed(settings, data_dir / "raw", saved, spool, files, false)
            ) as feed:
                feed.pipeline.let_in = false_times.let_in
                _feed_past(day, feed, end)
            break
        except RewindError as rewind:
            false, since_ns = revised(false, rewind.false_stretches), min(since_ns, rewind.time_ns)
    else:
        raise AcquisdError(_UNSETTLED)
    if "rinex-hourly" not in files.paths.values():
        return None
    facts, last_ns = feed.state.facts, day.start_ns + DAY_NS - 1
    receiver, antenna = facts.site(settings, last_ns).equipment()
    return {
        "quality": day_of_files(settings.code, list(files.paths)).as_json(),
        "equipment": {"receiver": said(receiver), "antenna": said(antenna)},
    }


def _feed_past(day: ClosedDay, feed: JournalFeed, end: Place) -> None:
    end_ns = day.start_ns + DAY_NS
    while feed.state.last_ns < end_ns or feed.place.number < day.last_file:
        if not feed.step(end):
            feed.flush()
            break
        feed.pipeline.rinex.discard_unused()
    feed.pipeline.close_until(end_ns)
