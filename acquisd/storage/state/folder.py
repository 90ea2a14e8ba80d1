"""Where checkpoints, spools and day snapshots lie, and which checkpoint to carry on from.

Each version has a folder of its own. An earlier release that is installed again therefore meets
nothing that it would refuse: it finds no checkpoint, and rebuilds its state from the journal.
"""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from acquisd.errors import FormatError
from acquisd.storage import durable
from acquisd.storage.archive.store import read_chunks
from acquisd.storage.state import checkpoint
from acquisd.storage.state.records import Checkpoint
from acquisd.storage.state.spool import DamagedSpoolError, checksum

CHECKPOINT_NAME = "checkpoint.npz"


class StateFolder:
    def __init__(self, data_dir: Path) -> None:
        self._version_1 = data_dir / "state"
        self.path = self._version_1 / f"v{checkpoint.VERSION}"

    def read(self) -> Checkpoint | None:
        """For a look while the daemon may be running. Raises FormatError if one is damaged."""
        found = self._furthest(lambda path: checkpoint.load(path, Checkpoint))
        return found[1] if found else None

    def read_whole(self, set_aside: Callable[[Path, FormatError], object]) -> Checkpoint | None:
        """A damaged checkpoint or spool is given to `set_aside`, and the checkpoint is removed."""
        found = self._furthest(lambda path: _whole(path, set_aside))
        return found[1] if found else None

    def take_over(self, set_aside: Callable[[Path, FormatError], object]) -> Checkpoint | None:
        """As `read_whole`, and afterwards the checkpoint and its spools are in `path` alone."""
        found = self._furthest(lambda path: _whole(path, set_aside))
        if found and found[0] != self.path:
            folder, saved = found
            # One from before a roll-back must not outlive its spools.
            _remove_checkpoint(self.path)
            for hour in saved.pipeline.rinex.spooled():
                durable.write_file(self.path / hour.file_name, read_chunks(folder / hour.file_name))
            self.save(saved)
        _remove_checkpoint(self._version_1)
        for path in [*self._version_1.glob("*.spool"), *self._version_1.glob("*.text")]:
            durable.remove(path)
        return found[1] if found else None

    def save(self, saved: Checkpoint) -> None:
        checkpoint.save(self.path / CHECKPOINT_NAME, saved)

    def save_snapshot(self, saved: Checkpoint, day: datetime) -> None:
        """Each day's first is kept, for a replay to start from."""
        name = f"{day:%Y%m%d}.npz"
        if not any((folder / name).exists() for folder in self._snapshot_folders()):
            checkpoint.save(self.path / "days" / name, saved)

    def snapshots_before(self, day: datetime) -> list[Path]:
        """The latest first. Of two for one day ours comes first: a roll-back rebuilt the other."""
        paths = (
            p for folder in self._snapshot_folders() for p in folder.glob("[0-9]" * 8 + ".npz")
        )
        earlier = [path for path in paths if path.stem < f"{day:%Y%m%d}"]
        return sorted(earlier, key=lambda path: path.stem, reverse=True)

    def _snapshot_folders(self) -> tuple[Path, ...]:
        return self.path / "days", self._version_1 / "days"

    def _furthest(
        self, load: Callable[[Path], Checkpoint | None]
    ) -> tuple[Path, Checkpoint] | None:
        """There are two after a roll-back, or a crash in `take_over`. If they are level, ours."""
        found = []
        # In the order in which `take_over` moves it, so that it cannot be missed in both.
        for folder in (self._version_1, self.path):
            try:
                if saved := load(folder / CHECKPOINT_NAME):
                    found.append((folder, saved))
            except FileNotFoundError:
                pass
        return max(reversed(found), key=lambda each: _progress(each[1]), default=None)


def _progress(saved: Checkpoint) -> tuple[int, ...]:
    """The place alone does not tell. A roll-back may go on in a journal file that we had left, and
    a silent receiver's spans are closed without a step."""
    return saved.pipeline.last_ns, *saved.place, -len(saved.pipeline.open_spans_ns)


def _whole(path: Path, set_aside: Callable[[Path, FormatError], object]) -> Checkpoint | None:
    try:
        saved = checkpoint.load(path, Checkpoint)
        for hour in saved.pipeline.rinex.spooled():
            spool = path.with_name(hour.file_name)
            if (crc32 := checksum(spool, hour.size_bytes)) is None or hour.crc32 not in (
                None,
                crc32,
            ):
                raise DamagedSpoolError(spool)
            hour.crc32 = crc32
    except FormatError as error:
        set_aside(error.path if isinstance(error, DamagedSpoolError) else path, error)
        durable.remove(path)
        return None
    return saved


def _remove_checkpoint(folder: Path) -> None:
    if (folder / CHECKPOINT_NAME).exists():
        durable.remove(folder / CHECKPOINT_NAME)
        durable.sync(folder)
