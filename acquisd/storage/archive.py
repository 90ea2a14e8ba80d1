"""The published files. Each appears whole, is catalogued, and never changes."""

import enum
import hashlib
import re
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path

import structlog

from acquisd.formats.names import ProductName
from acquisd.storage import durable
from acquisd.storage.catalogue import Catalogue, Entry

log = structlog.get_logger()

CONFLICT_REASON = (
    "The archive already holds other content under this name. Check the station's code and "
    "date; a deliberate reissue needs the next version digit."
)


class Outcome(enum.Enum):
    NEW = "new"
    DUPLICATE = "duplicate"
    CONFLICT = "conflict"


class Archive:
    """Every method but `path` blocks, and may be called from any thread."""

    def __init__(self, data_dir: Path) -> None:
        self.folder = data_dir / "archive"
        self.aside_folder = data_dir / "aside"
        durable.ensure_folder(data_dir)
        self.catalogue = Catalogue(data_dir / "catalogue.sqlite")
        self._writing = threading.RLock()
        for name in self.catalogue.unfinished():
            self._finish(name)

    def close(self) -> None:
        with self._writing:
            self.catalogue.close()

    def path(self, name: ProductName) -> Path:
        return self.folder / name.archive_path()

    def has(self, name: ProductName) -> bool:
        """Whether this name was ever published, even if its file has since been deleted."""
        with self._writing:
            return self._published(name) is not None

    def publish(self, name: ProductName, chunks: Iterable[bytes]) -> Outcome:
        """Safe to repeat after a failure at any point."""
        with self._writing:
            known = self._published(name)
            self.catalogue.mark_unfinished(name)
            path = self.path(name)
            try:
                staged = durable.stage(path, chunks)
            except Exception:
                # The disk may be full, and the queue needs room to move.
                durable.remove(durable.temporary_path(path))
                raise
            entry = Entry(name, staged.stat().st_size, file_sha256(staged))
            if known and known != entry:
                self.set_aside(str(name), staged, CONFLICT_REASON)
                self._finish(name)
                return Outcome.CONFLICT
            if path.exists():
                durable.remove(staged)
            else:
                durable.commit(staged, path)
            self.catalogue.add(entry)
            return Outcome.DUPLICATE if known else Outcome.NEW

    def set_aside(self, claimed_name: str, source: Path, reason: str) -> Path:
        """Keep a copy of a file that the archive cannot take, with the reason beside it."""
        safe_name = re.sub(r"[^A-Za-z0-9_.-]", "_", claimed_name)[:100].lstrip(".")
        # Named by content, so that a file sent a hundred times is kept once.
        path = self.aside_folder / f"{safe_name}.{file_sha256(source)[:12]}"
        with self._writing:
            if not path.exists():
                note = f"{reason}\n".encode(errors="replace")
                durable.write_file(path.with_name(f"{path.name}.reason.txt"), [note])
                durable.write_file(path, read_chunks(source))
                log.error("file set aside", kept_as=str(path), reason=reason)
        return path

    def _published(self, name: ProductName) -> Entry | None:
        """The name's entry, made now if a failure left its file uncatalogued."""
        entry = self.catalogue.find(name)
        path = self.path(name)
        if entry is None and path.exists():
            durable.sync(path.parent)
            entry = Entry(name, path.stat().st_size, file_sha256(path))
            self.catalogue.add(entry)
        return entry

    def _finish(self, name: ProductName) -> None:
        durable.remove(durable.temporary_path(self.path(name)))
        self._published(name)
        self.catalogue.mark_finished(name)


def read_chunks(path: Path, chunk_bytes: int = 1 << 20) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(chunk_bytes):
            yield chunk


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
