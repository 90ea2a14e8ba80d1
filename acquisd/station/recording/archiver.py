"""Takes the journal through the pipeline into the archive, and can do so again after any fault.

A checkpoint holds the pipeline's state and its place in the journal. Only synced bytes are read,
so what follows the checkpoint can always be replayed, and gives the same files. Where the state
itself is damaged, or has believed a false time, it is rewound to the snapshot of an earlier day.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import structlog

from acquisd.conditions.condition import Words
from acquisd.errors import FormatError
from acquisd.formats.names import parse_name
from acquisd.gnss.notes import Batch
from acquisd.gnss.observations import Observations
from acquisd.gnss.stretches import Stretch
from acquisd.gnss.time import DAY_NS, HOUR_NS, from_calendar, span_start, to_calendar
from acquisd.products.pipeline import Pipeline, PipelineState, RewindError
from acquisd.products.settings import Settings
from acquisd.receivers.stream import StreamDecoder
from acquisd.station.health.time_faults import taken_back_of
from acquisd.station.recording.equipment_log import Loaded, with_today_recorded
from acquisd.station.recording.journal_feed import JournalFeed
from acquisd.station.recording.live_issuer import LiveIssuer
from acquisd.station.recording.reconciling import flawed_spans
from acquisd.station.recording.withdrawing import withdraw
from acquisd.storage import durable
from acquisd.storage.archive.store import Archive
from acquisd.storage.journal.files import journal_files
from acquisd.storage.journal.place import Place
from acquisd.storage.state import damage, index
from acquisd.storage.state.false_times import FalseTimes
from acquisd.storage.state.folder import StateFolder
from acquisd.storage.state.records import Checkpoint
from acquisd.storage.state.spool import DamagedSpoolError, SpoolFolder
from acquisd.storage.state.starting_points import StartingPoints

log = structlog.get_logger()

_STILL_SO = Words(
    "Making it again from the journal did not help.", "根据原始记录重新生成后仍是如此。"
)


class Archiver:
    """Every method blocks. After an exception, close it and make a new one.

    `tick` is called again and again for as long as work makes progress. `loaded` has the
    configurations since the last archiver was made.
    """

    def __init__(
        self,
        settings: Settings,
        data_dir: Path,
        archive: Archive,
        tick: Callable[[], object] = lambda: None,
        loaded: Sequence[Loaded] = (),
    ) -> None:
        self._data_dir, self._tick = data_dir, tick
        self.on_believed: Callable[[Observations], object] = lambda epochs: None
        self._folder, self._index = StateFolder(data_dir), index.IndexFolder(data_dir)
        self._set_aside = partial(damage.set_aside, data_dir)
        damage.clear_obstacles(data_dir)
        self.false_times = FalseTimes(data_dir)
        self.issuer = LiveIssuer(archive, settings, data_dir, self._folder.path, tick)
        # Whether it has gone back in the journal, and has not drawn level since
        self.is_rebuilding = self._has_tried_mending = False
        starts, saved = self._starting_points(), self._folder.take_over(self._set_aside)
        processed = saved.place if saved else Place()
        self._settings = with_today_recorded(settings, data_dir, loaded, processed, tick)
        if not self.false_times.stretches:  # the list may be lost
            self.false_times.stretches = list(saved.pipeline.timeline.passed) if saved else []
            # A replay then believes a false time until it learns better, so it reissues nothing.
            self.issuer.deferred_ns = None if saved else []
        if saved and self.false_times.unsettled and starts.has_believed_a_false_time(saved):
            saved = self._rewound(min(each.after_ns for each in self.false_times.unsettled))
        elif not saved:
            saved = starts.before_the_open_day() or starts.from_nothing()
            self.is_rebuilding = self.issuer.archive.catalogue.last_added() is not None
        try:
            self._start(saved)
        except DamagedSpoolError as error:
            self._set_aside(error.path, error)
            self._start(self._rewound(saved.pipeline.last_ns))
        self.first_ledger = self.ledger = self._feed.settled_ledger()

    @property
    def saved(self) -> Checkpoint:
        return self._feed.saved

    @property
    def place(self) -> Place:
        return self._feed.place

    @property
    def state(self) -> PipelineState:
        return self._feed.state

    @property
    def pipeline(self) -> Pipeline:
        return self._feed.pipeline

    @property
    def decoder(self) -> StreamDecoder:
        return self._feed.decoder

    def close(self) -> None:
        self._feed.close()

    def step(self, end: Place) -> bool:
        """Work through some of the journal before `end`. False if there was nothing left to do."""
        if self._advance(end):
            return True
        with self._rewinding():
            self._reconcile()
            return False
        return True

    def believe_held_epochs(self) -> None:
        """A clock has borne out the jump that led to them."""
        with self._rewinding():
            if held := self.state.timeline.on_probation:
                self.saved.vouched_ns = held.first_ns
                self._note_letting_in()
                self.pipeline.feed(Batch(Observations.of(), []), final=True)
                self.save()

    def close_until(self, time_ns: int) -> None:
        """The receiver has been silent until this time."""
        held = self.state.timeline.on_probation
        # Held epochs wait as long as their own hour would: time may yet return.
        end_ns = span_start(held.last_ns, HOUR_NS) + HOUR_NS if held else self.state.next_end_ns()
        if end_ns and end_ns <= time_ns:
            with self._rewinding():
                self._note_letting_in()
                self._feed.flush()
                self.pipeline.close_until(time_ns)
                self.save()

    def finish(self) -> None:
        """The recording is over: publish the open hour and day."""
        end = self._feed.place
        while True:
            with self._rewinding():
                self._feed.flush()
                self.pipeline.finish()
                self.save()
                self._reconcile()
                return
            # Without reconciling, which would find the open day sound and allow another try
            while self._advance(end):
                pass

    def save(self) -> None:
        if self._feed.place == Place():
            return
        self.saved.place, self._hours_saved = self._feed.place, self.state.hours_closed
        self.pipeline.rinex.sync()
        self._folder.save(self.saved)
        self.pipeline.rinex.discard_unused()
        if self.state.epochs:
            self._folder.save_snapshot(self.saved, to_calendar(self.state.last_ns))

    def _advance(self, end: Place) -> bool:
        with self._rewinding():
            if not self._feed.step(end):
                return False
            is_new_file = self._feed.place.number > self.saved.place.number
            if is_new_file or self.state.hours_closed > self._hours_saved:
                self.save()
        return True

    def _start(self, saved: Checkpoint) -> None:
        if not saved.indexed_from:
            saved.unreconciled_from = saved.place.number
            saved.indexed_from = saved.place.number + bool(saved.place.offset_bytes)
        false_stretches = self.false_times.stretches
        self.issuer.false = [each.stretch for each in false_stretches]
        self.issuer.partial_day_ns = saved.partial_day_ns
        spool, journal = SpoolFolder(self._folder.path, self._tick), self._data_dir / "raw"
        feed = JournalFeed(self._settings, journal, saved, spool, self.issuer, false_stretches)
        feed.on_dated, feed.on_next_file = self.save, self._write_index

        def note(epochs: Observations) -> None:
            index.extend(saved.runs, feed.pipeline.rinex.selection.times_with_signals(epochs))
            self.on_believed(epochs)

        feed.pipeline.on_believed = note
        feed.pipeline.let_in = self.false_times.let_in
        self._feed, self._hours_saved = feed, saved.pipeline.hours_closed

    def _note_letting_in(self) -> None:
        timeline = self.state.timeline
        if len(timeline.doubtful):
            self.false_times.note_let_in(timeline.last_ns, int(timeline.doubtful.time_ns[-1]))

    def _write_index(self, finished: int, number: int) -> None:
        for file in journal_files(self._data_dir / "raw"):
            if finished <= file.number < number:
                self._index.write(file.number, self.saved.runs if file.number == finished else [])
        self.saved.runs = []

    def _starting_points(self) -> StartingPoints:
        return StartingPoints(self._data_dir, self.false_times.stretches, self._set_aside)

    @contextmanager
    def _rewinding(self) -> Iterator[None]:
        try:
            yield
            self.ledger = self._feed.settled_ledger()
            return
        except DamagedSpoolError as error:
            if self.is_rebuilding:
                raise  # the disk spoils what is written, and another try needs a pause
            self._set_aside(error.path, error)
            time_ns = self.state.last_ns
        except RewindError as rewind:
            time_ns = rewind.time_ns
            if false := rewind.false_stretches:
                self.false_times.add(false)
                log.warning(Words("time taken back", "时间已撤回"), warning=taken_back_of(false))
        self._feed.close()
        self._start(self._rewound(time_ns))

    def _rewound(self, time_ns: int) -> Checkpoint:
        """The stored checkpoint goes first, so that a crash cannot bring it back."""
        self.is_rebuilding, starts = True, self._starting_points()
        for path in starts.of_false_times():
            durable.remove(path)
        saved = starts.before_the_day_of(time_ns) or starts.from_nothing()
        self._folder.save(saved)
        self.issuer.clear_current()
        log.info(
            Words("rebuilding from the journal", "正在根据原始记录重建"), file=saved.place.number
        )
        return saved

    def _reconcile(self) -> None:
        """When level with the journal: after each day, and after each rewind."""
        saved, state = self.saved, self.state
        deferred_ns, self.issuer.deferred_ns = self.issuer.deferred_ns, None
        if deferred_ns:
            raise RewindError(min(deferred_ns))
        if unsettled := [each.stretch for each in self.false_times.unsettled]:
            self._withdraw(unsettled)
            self.false_times.mark_settled()
        if not (self.is_rebuilding or state.days_closed != saved.days_reconciled):
            return
        by_file = self._unreconciled()
        runs = [run for each in by_file.values() for run in each or []]
        flawed = list(flawed_spans(self.issuer, self._settings, runs, state))
        times_ns = [span.start_ns for span in flawed]
        if None in by_file.values():
            times_ns.append(min((run.first_ns for run in runs), default=state.last_ns) - HOUR_NS)
        if times_ns and not self._has_tried_mending:
            self._has_tried_mending = True
            raise RewindError(min(times_ns))
        for _, name, flaw in flawed:
            if str(name) not in self.issuer.unmended.names():
                self.issuer.cannot_issue(name, None, flaw, _STILL_SO)
        day_ns = span_start(state.last_ns, DAY_NS)
        is_open = DAY_NS in state.open_spans_ns
        has_today = (n for n, each in by_file.items() if each and each[-1].last_ns >= day_ns)
        saved.unreconciled_from = min(has_today, default=0) * is_open or self._feed.place.number
        saved.days_reconciled = state.days_closed
        self.is_rebuilding = self._has_tried_mending = False
        self.save()

    def _unreconciled(self) -> dict[int, list[index.Run] | None]:
        """By journal file. None stands for an index that is lost or damaged."""
        first, number = self.saved.unreconciled_from, self._feed.place.number
        numbers = [file.number for file in journal_files(self._data_dir / "raw")]
        by_file = {n: self._index.read(n) for n in numbers if first <= n < number}
        return by_file | {number: self.saved.runs}

    def _withdraw(self, false: list[Stretch]) -> None:
        def has_true_epochs(start_ns: int, end_ns: int) -> bool:
            return any(each.overlaps(start_ns, end_ns) for each in self.state.timeline.stretches)

        # What the false stretch itself could not be issued as is no loss.
        for text in self.issuer.unmended.names():
            with suppress(FormatError):
                name = parse_name(text)
                start = self.issuer.names.start_of(name)
                span = from_calendar(start), from_calendar(start + name.span)
                if name.is_meridian and any(each.overlaps(*span) for each in false):
                    self.issuer.unmended.forget(text)
        withdraw(self.issuer, self._settings, false, has_true_epochs)
