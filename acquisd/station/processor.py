"""Takes the journal through the pipeline into the archive, and can do so again after any crash.

A checkpoint holds the pipeline's state and its place in the journal. Only synced bytes are read,
so what follows the checkpoint can always be replayed, and gives the same files.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import structlog

from acquisd.errors import FormatError
from acquisd.formats.names import ProductName
from acquisd.gnss.notes import Batch
from acquisd.receivers.rtcm3 import Rtcm3State
from acquisd.receivers.stream import StreamDecoder
from acquisd.station.pipeline import Pipeline, PipelineState
from acquisd.station.settings import Settings
from acquisd.station.week_hints import week_hints
from acquisd.storage import checkpoint, durable
from acquisd.storage.archive import Archive, Outcome
from acquisd.storage.journal import JournalReader, Place, earlier_place, journal_files

log = structlog.get_logger()

CHUNK_BYTES = 1 << 18
# A decoder remembers a minute at most, which is less than this at 20 Hz.
WARM_UP_BYTES = 8 << 20
# Without a checkpoint: enough for the open day, and a day of calibration before it
REBUILD_FILES = 50


@dataclass
class Checkpoint:
    place: Place = field(default_factory=Place)
    pipeline: PipelineState = field(default_factory=PipelineState)
    # Files up to this one were first processed from a state that has since been lost.
    rebuilding_until: int = 0
    rtcm3: Rtcm3State = field(default_factory=Rtcm3State)
    # Decoded before `place`, but not yet through the pipeline; and whether it was a flush
    pending: tuple[Batch, bool] | None = None


def checkpoint_path(data_dir: Path) -> Path:
    return data_dir / "state" / "checkpoint.npz"


def load_checkpoint(data_dir: Path, archive: Archive) -> Checkpoint:
    path = checkpoint_path(data_dir)
    try:
        saved = checkpoint.load(path, Checkpoint)
        for hour in saved.pipeline.rinex.spooled():
            spool = path.with_name(hour.file_name)
            if not spool.exists() or spool.stat().st_size < hour.size_bytes:
                raise FormatError(f"{spool} is missing or cut.")
        return saved
    except FormatError as error:
        archive.set_aside(path.name, path, f"{error} The state is rebuilt from the journal.")
        durable.remove(path)
    except FileNotFoundError:
        pass
    numbers = [file.number for file in journal_files(data_dir / "raw")][-REBUILD_FILES:]
    return Checkpoint(Place(numbers[0]), rebuilding_until=numbers[-1]) if numbers else Checkpoint()


class Processor:
    """Every method blocks. After an exception, close it and make a new one."""

    def __init__(self, settings: Settings, data_dir: Path, archive: Archive) -> None:
        self._archive, self._path = archive, checkpoint_path(data_dir)
        self._current_folder = data_dir / "current"
        self._saved = saved = load_checkpoint(data_dir, archive)
        self.state = saved.pipeline
        self.pipeline = Pipeline(settings, self.state, self._path.parent, self)
        self.decoder = StreamDecoder(settings.protocol)
        self._journal_path: tuple[int, Path] | None = None  # of the file with this number
        self._date_hint_ns = settings.date_hint_ns
        self._folder = folder = data_dir / "raw"
        self._reader = JournalReader(folder, earlier_place(folder, saved.place, WARM_UP_BYTES))
        for chunk in self._reader.chunks(saved.place, CHUNK_BYTES):
            self.decoder.feed(chunk)
        self.decoder.reset_counts()
        self.decoder.rtcm3.state = saved.rtcm3
        self._hours_saved = self.state.hours_closed
        self.published_files = 0
        if saved.pending:
            (batch, final), saved.pending = saved.pending, None
            self.pipeline.feed(batch, final=final)

    def close(self) -> None:
        self._reader.close()

    def step(self, end: Place) -> bool:
        """Work through some of the journal before `end`. False if there was nothing left."""
        if not (chunk := self._reader.read(end, CHUNK_BYTES)):
            return False
        self._feed(chunk)
        new_file = self._reader.place.number > self._saved.place.number
        if new_file or self.state.hours_closed > self._hours_saved:
            self.save()
        return True

    def close_until(self, time_ns: int) -> None:
        """The receiver has been silent until this time."""
        end_ns = self.state.next_end_ns()
        if end_ns and end_ns <= time_ns:
            self._flush()
            self.pipeline.close_until(time_ns)
            self.save()

    def finish(self) -> None:
        """The recording is over: publish the open hour and day."""
        self._flush()
        self.pipeline.finish()
        self.save()

    def save(self) -> None:
        if self._reader.place == Place():
            return
        self._saved.place, self._hours_saved = self._reader.place, self.state.hours_closed
        self.pipeline.rinex.sync()
        checkpoint.save(self._path, self._saved)
        self.pipeline.rinex.discard_unused()

    def publish(self, name: ProductName, chunks: Iterable[bytes]) -> None:
        rebuilding = self._reader.place.number <= self._saved.rebuilding_until
        if not (rebuilding and self._archive.has(name)):
            if self._archive.publish(name, chunks) is Outcome.NEW:
                log.info("file published", file=str(name))
            self.published_files += 1
        durable.remove(self._current_folder / str(name))

    def show_current(self, name: ProductName, content: bytes) -> None:
        durable.write_file(self._current_folder / str(name), [content])

    def _flush(self) -> None:
        self._feed(b"", final=True)

    def _feed(self, chunk: bytes, *, final: bool = False) -> None:
        calendar = self._saved.rtcm3.calendar
        self._update_hints()
        had_date, guesses = bool(calendar.now_ms), calendar.guesses
        batch = self.decoder.feed(chunk, final=final)
        if warning := self.decoder.take_warning():
            log.warning(warning)
        if bool(calendar.now_ms) != had_date or calendar.guesses != guesses:
            # The host's clock had a say, and may say otherwise in a replay. So the dates are
            # stored before any file is published under them.
            self._saved.pending = batch, final
            self.save()
            self._saved.pending = None
        self.pipeline.feed(batch, final=final)

    def _update_hints(self) -> None:
        number, known = self._reader.place.number, self._journal_path
        # Listing is slow, so only for a new file, or one that has been renamed
        if not (known and known[0] == number and known[1].exists()):
            files = [file for file in journal_files(self._folder) if file.number <= number]
            self._journal_path = known = (number, files[-1].path) if files else None
        if known:
            self.decoder.rtcm3.hints = week_hints(known[1], self._date_hint_ns, live=True)
