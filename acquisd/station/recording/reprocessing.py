"""Makes a span's products again from the journal, to mend what was published or to judge it."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from acquisd.conditions.condition import Words
from acquisd.errors import AcquisdError
from acquisd.formats.names import ProductName
from acquisd.gnss.probation import AGREEMENT_NS
from acquisd.gnss.stretches import (
    JUMP_NS,
    LONGEST_RETURN_NS,
    FalseStretch,
    Stretch,
    duration_ns,
    revised,
)
from acquisd.gnss.time import DAY_NS, HOUR_NS, SECOND_NS, from_calendar, span_start
from acquisd.ionosphere.bias_history import LOOK_AHEAD_S
from acquisd.products.output import NoOutput, Output
from acquisd.products.pipeline import RewindError
from acquisd.products.settings import Settings
from acquisd.station.recording.comparing import FLAW_WORDS, Flaw
from acquisd.station.recording.equipment_log import with_history
from acquisd.station.recording.issuing import Issuer, put
from acquisd.station.recording.journal_feed import JournalFeed
from acquisd.station.recording.withdrawing import withdraw
from acquisd.storage.archive.store import Archive
from acquisd.storage.archive.unmended import Unmended
from acquisd.storage.journal.files import journal_files
from acquisd.storage.journal.place import Place
from acquisd.storage.state import index
from acquisd.storage.state.false_times import FalseTimes
from acquisd.storage.state.folder import StateFolder
from acquisd.storage.state.records import Checkpoint
from acquisd.storage.state.spool import SpoolFolder
from acquisd.storage.state.starting_points import StartingPoints


class SpanIssuer(Issuer):
    """For the products that overlap a span."""

    def __init__(
        self, archive: Archive, settings: Settings, scratch: Path, start: datetime, end: datetime
    ) -> None:
        super().__init__(archive, settings, scratch)
        self.start, self.end, self.compared = start, end, 0

    def publish(self, name: ProductName, chunks: Iterable[bytes]) -> None:
        start = self.names.start_of(name)
        if start < self.end and self.start < start + name.span:
            self.compared += 1
            super().publish(name, chunks)


class _Reissuer(SpanIssuer):
    tell: Callable[[str], None]

    def wants(self, flaw: Flaw | None) -> bool:
        return True

    def issue(self, name: ProductName, chunks: Iterable[bytes], flaw: Flaw | None) -> ProductName:
        put(self.archive, name, chunks, flaw)
        for version in (name.version - 1, name.version):
            Unmended(self.archive.folder.parent).forget(str(replace(name, version=version)))
        self.tell(f"{name} issued")
        return name

    def cannot_issue(
        self, name: ProductName, made: Path | None, flaw: Flaw | None, why: Words
    ) -> None:
        self.tell(f"{name} is not reissued. {FLAW_WORDS[flaw]} {why}")


def reprocess(
    settings: Settings, data_dir: Path, start: datetime, end: datetime, tell: Callable[[str], None]
) -> int:
    """Returns the number of files compared. Spans that the daemon has open are left to it."""
    if not (live := StateFolder(data_dir).read()):
        raise AcquisdError(f"{data_dir} holds no finished hour yet. Check data_dir.")
    with (
        closing(Archive(data_dir)) as archive,
        tempfile.TemporaryDirectory(prefix=".reprocess-", dir=data_dir) as folder,
    ):
        issuer = _Reissuer(archive, settings, Path(folder), start, end)
        issuer.tell = tell
        replay(settings, data_dir, live, issuer, needs_calibration=True)
    return issuer.compared


def replay(
    settings: Settings,
    data_dir: Path,
    live: Checkpoint,
    issuer: SpanIssuer,
    *,
    needs_calibration: bool,
) -> None:
    """Twice: a false time shows only after it has passed."""
    settings = with_history(settings, data_dir)
    replays = _Replays(settings, data_dir, live, issuer, needs_calibration)
    while True:
        try:
            found = replays.survey()
            break
        except RewindError as rewind:
            replays.false_stretches = revised(replays.false_stretches, rewind.false_stretches)
    issuer.false = [*(each.stretch for each in replays.false_stretches), *found.dropped]
    replays.calibrate()
    replays.remake(found.last_place)

    def has_true_epochs(start_ns: int, end_ns: int) -> bool:
        is_surveyed = any(run.first_ns < end_ns and start_ns <= run.last_ns for run in found.runs)
        return is_surveyed or replays.may_hold(start_ns, end_ns, found)

    withdraw(issuer, settings, found.dropped, has_true_epochs)


@dataclass
class _Survey:
    """What the journal holds, from the starting point on."""

    runs: list[index.Run] = field(default_factory=list)  # the true epochs
    dropped: list[Stretch] = field(default_factory=list)  # the false ones
    last_place: Place = field(default_factory=Place)  # of an epoch of the days that are wanted
    is_whole: bool = False  # whether it reaches the end of the journal

    def drop(self, time_ns: int) -> None:
        last = self.dropped[-1] if self.dropped else None
        if last and 0 < time_ns - last.last_ns <= JUMP_NS:
            self.dropped[-1] = Stretch(last.first_ns, time_ns)
        else:
            self.dropped.append(Stretch(time_ns, time_ns))


class _Replays:
    def __init__(
        self,
        settings: Settings,
        data_dir: Path,
        live: Checkpoint,
        issuer: SpanIssuer,
        needs_calibration: bool,
    ) -> None:
        self._settings, self._data_dir, self._live, self._issuer = settings, data_dir, live, issuer
        self._needs_calibration = needs_calibration
        self._end_ns = span_start(from_calendar(issuer.end) - 1, DAY_NS) + DAY_NS
        self.false_stretches: list[FalseStretch] = list(FalseTimes(data_dir).stretches)

    def survey(self) -> _Survey:
        found = _Survey()
        with self._feed(replace(self._settings, products=())) as feed:
            feed.pipeline.on_dropped = found.drop
            feed.pipeline.on_believed = lambda epochs: index.extend(found.runs, epochs.time_ns)
            while not self._is_safely_past(feed):
                if feed.state.last_ns < self._end_ns:
                    found.last_place = feed.place
                if not feed.step(self._live.place):
                    found.is_whole = True
                    self._close_as_the_daemon_did(feed)
                    break
        return found

    def calibrate(self) -> None:
        """The first of two passes."""
        if not (history := self._settings.bias_history):
            return
        until_ns = self._end_ns + LOOK_AHEAD_S * SECOND_NS
        settings = replace(self._settings, products=("tec",))
        # A false time beyond the survey's reach ends it early.
        with self._feed(settings, NoOutput()) as feed, suppress(RewindError):
            while feed.state.last_ns < until_ns and feed.step(self._live.place):
                pass
        history.is_complete = True

    def remake(self, last_place: Place) -> None:
        with self._feed(self._settings) as feed:
            while feed.place <= last_place or feed.state.last_ns < self._end_ns:
                if not feed.step(self._live.place):
                    self._close_as_the_daemon_did(feed)
                    break
                feed.pipeline.rinex.discard_unused()

    def may_hold(self, start_ns: int, end_ns: int, found: _Survey) -> bool:
        """Whether the journal after the survey may have true epochs of this span."""
        surveyed_ns = found.runs[-1].last_ns if found.runs else 0
        return (
            not found.is_whole and surveyed_ns < end_ns and start_ns <= self._live.pipeline.last_ns
        )

    def _is_safely_past(self, feed: JournalFeed) -> bool:
        """Not after a jump out of the span that could still be taken back."""
        stretches = feed.state.timeline.stretches
        for before, after in pairwise(stretches):
            is_jump = not 0 < after.first_ns - before.last_ns <= AGREEMENT_NS
            if is_jump and before.last_ns < self._end_ns <= after.last_ns:
                later = [each for each in stretches if each.first_ns >= after.first_ns]
                if duration_ns(later) <= LONGEST_RETURN_NS:
                    return False
        return feed.state.last_ns >= self._end_ns and len(stretches) > 0

    def _close_as_the_daemon_did(self, feed: JournalFeed) -> None:
        """The receiver may have fallen silent."""
        open_spans_ns = self._live.pipeline.open_spans_ns
        if HOUR_NS not in open_spans_ns and not self._live.pipeline.timeline.on_probation:
            feed.flush()
            span_ns = HOUR_NS if open_spans_ns else DAY_NS
            feed.pipeline.close_until(span_start(feed.state.last_ns, span_ns) + span_ns)

    @contextmanager
    def _feed(self, settings: Settings, output: Output | None = None) -> Iterator[JournalFeed]:
        spool, journal = SpoolFolder(self._issuer.scratch), self._data_dir / "raw"
        saved, false = self._starting_point(), self.false_stretches
        with closing(
            JournalFeed(settings, journal, saved, spool, output or self._issuer, false)
        ) as feed:
            yield feed

    def _starting_point(self) -> Checkpoint:
        """The last state from before the span's day, with an unbroken journal from there on."""
        numbers = {file.number for file in journal_files(self._data_dir / "raw")}
        first, indexes = self._live.place.number, index.IndexFolder(self._data_dir)
        oldest = min(numbers, default=first)
        # A restart may skip a number. A file that was lost has left its index.
        while first > oldest and (first - 1 in numbers or not indexes.read(first - 1)):
            first -= 1
        starts, start = StartingPoints(self._data_dir, self.false_stretches), self._issuer.start
        saved = starts.before_the_day_of(from_calendar(start))
        if saved and (saved.place.number >= first or not self._needs_calibration):
            return saved
        if first == 1 or not self._needs_calibration:
            return starts.from_nothing(len(numbers))
        raise AcquisdError(
            f"The journal no longer holds all of {start:%Y-%m-%d} and the day before, so the files "
            "would come out worse. Choose a later span, or use `acquisd convert` on what is left."
        )
