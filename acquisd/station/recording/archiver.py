"""Takes the journal through the pipeline into the archive, and can do so again after any crash.

A checkpoint holds the pipeline's state and its place in the journal. Only synced bytes are read,
so what follows the checkpoint can always be replayed, and gives the same files.
"""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import structlog

from acquisd.conditions.condition import Routine, Words
from acquisd.errors import FormatError
from acquisd.formats.names import ProductName
from acquisd.gnss.time import to_calendar
from acquisd.products.settings import Settings
from acquisd.station.recording.journal_feed import JournalFeed
from acquisd.storage import durable
from acquisd.storage.archive.store import Archive, Outcome
from acquisd.storage.journal.files import Place, journal_files
from acquisd.storage.state.folder import StateFolder
from acquisd.storage.state.records import Checkpoint

log = structlog.get_logger()

# Without a checkpoint: enough for the open day, and a day of calibration before it
REBUILD_FILES = 50


def checkpoint_place(data_dir: Path, archive: Archive) -> Place:
    """Writes no checkpoint: the journal must start on a full disk too."""
    saved = StateFolder(data_dir).read_whole(partial(_set_aside, archive))
    return saved.place if saved else Place()


def _set_aside(archive: Archive, path: Path, error: FormatError) -> None:
    reason = Words(
        f"{error} The state is rebuilt from the journal.",
        "工作文件已损坏，状态将根据原始记录重建。",
    )
    archive.set_aside(path.name, path, reason)


def _rebuilding(data_dir: Path) -> Checkpoint:
    numbers = [file.number for file in journal_files(data_dir / "raw")][-REBUILD_FILES:]
    return Checkpoint(Place(numbers[0]), rebuilding_until=numbers[-1]) if numbers else Checkpoint()


class Archiver(JournalFeed):
    """Every method blocks. After an exception, close it and make a new one."""

    def __init__(self, settings: Settings, data_dir: Path, archive: Archive) -> None:
        self._archive, self._state_folder = archive, StateFolder(data_dir)
        self._current_folder = data_dir / "current"
        saved = self._state_folder.take_over(partial(_set_aside, archive)) or _rebuilding(data_dir)
        self._hours_saved = saved.pipeline.hours_closed
        self.published_files = 0
        super().__init__(settings, data_dir / "raw", saved, self._state_folder.path, self)

    def step(self, end: Place) -> bool:
        if not super().step(end):
            return False
        new_file = self._reader.place.number > self._saved.place.number
        if new_file or self.state.hours_closed > self._hours_saved:
            self.save()
        return True

    def close_until(self, time_ns: int) -> None:
        """The receiver has been silent until this time."""
        end_ns = self.state.next_end_ns()
        if end_ns and end_ns <= time_ns:
            self.flush()
            self.pipeline.close_until(time_ns)
            self.save()

    def finish(self) -> None:
        """The recording is over: publish the open hour and day."""
        self.flush()
        self.pipeline.finish()
        self.save()

    def save(self) -> None:
        if self._reader.place == Place():
            return
        self._saved.place, self._hours_saved = self._reader.place, self.state.hours_closed
        self.pipeline.rinex.sync()
        self._state_folder.save(self._saved)
        self.pipeline.rinex.discard_unused()
        if self.state.epochs:
            self._state_folder.save_snapshot(self._saved, to_calendar(self.state.last_ns))

    def publish(self, name: ProductName, chunks: Iterable[bytes]) -> None:
        rebuilding = self._reader.place.number <= self._saved.rebuilding_until
        if not (rebuilding and self._archive.has(name)):
            if self._archive.publish(name, chunks) is Outcome.NEW:
                log.info(Routine("file published", "文件已生成"), file=str(name))
            self.published_files += 1
        durable.remove(self._current_folder / str(name))

    def show_current(self, name: ProductName, content: bytes) -> None:
        durable.write_file(self._current_folder / str(name), [content])
