"""The published files. Each appears whole, is catalogued, and never changes."""

import enum
import errno
import fcntl
import hashlib
import os
import re
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import structlog

from acquisd.conditions.condition import Saying, Words, system_reason
from acquisd.errors import FormatError
from acquisd.formats.names import ProductName, parse_name
from acquisd.storage import durable
from acquisd.storage.archive.catalogue import Catalogue, CatalogueError, Entry
from acquisd.storage.archive.catalogue_repair import reopen_if_needed
from acquisd.storage.archive.database import DamagedCatalogueError, NewerCatalogueError
from acquisd.storage.archive.reasons import write_reason

log = structlog.get_logger()

CATALOGUE_NAME = "catalogue.sqlite"
# A longer rebuild goes on while the daemon runs, so that delivery is not kept waiting.
REBUILD_AT_START_S = 10
# A file system serves the syncs that wait together with one write of its journal.
WRITING_THREADS = 16
CONFLICT_REASON = Words(
    "The archive already holds other content under this name. Check the station's code, "
    "instrument and date; a deliberate reissue needs the next version digit. Of a station's "
    "instruments, only one may send a name without GPSnn.",
    "存档中已有同名而内容不同的文件。请核对台站代码、仪器号和日期；若是有意重发，须使用下一个版本号。"
    "文件名不含 GPSnn 的产品，一个台站只能由一台仪器发送。",
)


class Outcome(enum.Enum):
    NEW = "new"
    DUPLICATE = "duplicate"
    CONFLICT = "conflict"


class Archive:
    """Every method but `path` blocks, and may be called from any thread or process."""

    def __init__(self, data_dir: Path, *, opened: bool = True) -> None:
        """If not `opened`, it touches no disk until `try_opening`, `mend` or a write."""
        self.folder = data_dir / "archive"
        self.aside_folder = data_dir / "aside"
        self.catalogue = Catalogue(data_dir / CATALOGUE_NAME, opened=False)
        self._thread_lock = threading.RLock()
        self._is_locked = False
        self._unentered: Iterator[ProductName] | None = None
        self._has_leftovers = True  # perhaps, of a process that was killed
        if opened:
            try:
                self._open()
            except BaseException:
                self.catalogue.close()
                raise

    def try_opening(self) -> None:
        """Raises only for a later version's catalogue. `mend` meets any other fault again."""
        try:
            self._open()
        except NewerCatalogueError:
            raise
        except (OSError, CatalogueError):
            pass

    def close(self) -> None:
        with self._thread_lock:
            self.catalogue.close()

    def path(self, name: ProductName) -> Path:
        return self.folder / name.archive_path()

    def has(self, name: ProductName) -> bool:
        """Whether this name was ever published, even if its file has since been deleted."""
        with self._writing():
            return self._published(name) is not None

    def latest_version(self, name: ProductName) -> Entry | None:
        """The highest version published for the name's span; retention may have deleted it.

        Only Meridian names have a version digit. Any other has just the one entry.
        """
        versions = range(9, -1, -1) if name.is_meridian else [name.version]
        with self._writing():
            entries = (self._published(replace(name, version=version)) for version in versions)
            return next(filter(None, entries), None)

    def publish(self, name: ProductName, chunks: Iterable[bytes]) -> Outcome:
        """Safe to repeat after a failure at any point."""
        with self._writing():
            known = self._published(name)
            self.catalogue.mark_unfinished(name)
            path = self.path(name)
            staged, entry = self._stage(name, chunks)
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

    def publish_new(self, sources: Mapping[ProductName, Path]) -> list[ProductName]:
        """Copy in many files for two commits of the catalogue, and name those now published.

        A name that is known, or whose file cannot be written, is left for `publish` to judge.
        """

        def write(name: ProductName) -> Entry | None:
            with suppress(OSError):
                staged, entry = self._stage(name, read_chunks(sources[name]))
                durable.commit(staged, self.path(name))
                return entry
            return None

        with self._writing():
            find = self.catalogue.find
            names = [name for name in sources if not (find(name) or self.path(name).exists())]
            self.catalogue.mark_unfinished(*names)
            with ThreadPoolExecutor(WRITING_THREADS) as pool:
                entries = [entry for entry in pool.map(write, names) if entry]
            self.catalogue.add(*entries)
        return [entry.name for entry in entries]

    def publish_large(self, name: ProductName, source: Path) -> Outcome | None:
        """Copies before it takes the lock, so one call at a time. None leaves it for `publish`."""
        path = self.path(name)
        twin = path.with_name(f"{name}.large")
        try:
            staged = durable.stage(twin, read_chunks(source))
            entry = Entry(name, staged.stat().st_size, file_sha256(staged))
            with self._writing():
                if (known := self._published(name)) not in (None, entry):
                    return None
                self.catalogue.mark_unfinished(name)
                durable.commit(staged, path)
                self.catalogue.add(entry)
            return Outcome.DUPLICATE if known else Outcome.NEW
        finally:
            durable.remove(durable.temporary_path(twin))

    def set_aside(self, claimed_name: str, source: Path, reason: Saying) -> Path:
        """Keep a copy of a file that the archive cannot take, with the reason beside it."""
        safe_name = re.sub(r"[^A-Za-z0-9_.-]", "_", claimed_name)[:100].lstrip(".")
        # Named by content, so that a file sent a hundred times is kept once.
        path = self.aside_folder / f"{safe_name}.{file_sha256(source)[:12]}"
        with self._locked():
            if not path.exists():
                write_reason(path, reason)
                durable.write_file(path, read_chunks(source))
                log.error(Words("file set aside", "文件已隔离"), kept_as=str(path), reason=reason)
        return path

    def remove(self, names: Sequence[ProductName]) -> None:
        """Delete files for retention. Their names and checksums stay in the catalogue."""
        with self._writing():
            try:
                self.catalogue.mark_removed(names)
            except DamagedCatalogueError:
                raise
            except CatalogueError:
                # On a disk with no room at all, the note can be made only after the deed.
                for name in names:
                    durable.remove(self.path(name))
                self.catalogue.mark_removed(names)
            self._delete(names)
            self.catalogue.mark_finished(*names)

    def mend(self, limit_s: float) -> bool:
        """Replace a lost or damaged catalogue, and work on its rebuild. True once it is whole."""
        deadline_s = time.monotonic() + limit_s
        with self._writing():
            if self._has_leftovers:
                for name in self.catalogue.unfinished():
                    self._finish(name)
                self._has_leftovers = False
            if not self.catalogue.is_rebuilding():
                return True
            # Kept only over a pause: after an error the walk begins again, and misses nothing.
            names, self._unentered = self._unentered or archived_names(self.folder), None
            for name in names:
                try:
                    self._published(name)
                except OSError as error:
                    if error.errno not in (errno.EIO, errno.EACCES):
                        raise
                    log.error(
                        Words("file cannot be catalogued", "文件无法编入索引"),
                        file=str(name),
                        cause=system_reason(error),
                    )
                if time.monotonic() > deadline_s:
                    self._unentered = names
                    return False
            self.catalogue.mark_rebuilt()
            return True

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Shuts out other threads and processes. The lock dies with its holder."""
        with self._thread_lock:
            if self._is_locked:
                yield
                return
            durable.ensure_folder(self.folder)
            descriptor = os.open(self.folder, os.O_RDONLY | os.O_DIRECTORY)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX)
                self._is_locked = True
                yield
            finally:
                self._is_locked = False
                os.close(descriptor)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """The lock, with a catalogue that is not known to be lost or damaged."""
        with self._locked():
            if reopen_if_needed(self.catalogue.database, self.aside_folder):
                self._unentered = None
            yield

    def _stage(self, name: ProductName, chunks: Iterable[bytes]) -> tuple[Path, Entry]:
        path = self.path(name)
        try:
            staged = durable.stage(path, chunks)
        except Exception:
            # The disk may be full, and the queue needs room to move.
            durable.remove(durable.temporary_path(path))
            raise
        return staged, Entry(name, staged.stat().st_size, file_sha256(staged))

    def _open(self) -> None:
        with self._locked():
            try:
                self.mend(REBUILD_AT_START_S)
            except DamagedCatalogueError:  # known now, and so set aside
                self.mend(REBUILD_AT_START_S)

    def _delete(self, names: Sequence[ProductName]) -> None:
        for name in names:
            durable.remove(self.path(name))
        for folder in sorted({self.path(name).parent for name in names}):
            if folder.is_dir():
                durable.sync(folder)
                with suppress(OSError):  # not empty yet
                    folder.rmdir()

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
        if self.catalogue.is_removed(name):
            self._delete([name])
        self._published(name)
        self.catalogue.mark_finished(name)


class ArchiveView(Archive):
    """For a user who may only read. It goes by the catalogue, and mends nothing."""

    def __init__(self, data_dir: Path) -> None:
        super().__init__(data_dir, opened=False)
        self.catalogue = Catalogue(data_dir / CATALOGUE_NAME, read_only=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        yield

    def _published(self, name: ProductName) -> Entry | None:
        return self.catalogue.find(name)


def may_write(data_dir: Path) -> bool:
    return os.access(data_dir, os.W_OK, effective_ids=True)


def archived_names(folder: Path) -> Iterator[ProductName]:
    """Of the products that lie in their proper places below `folder`."""
    for parent, _, files in os.walk(folder, followlinks=True):
        for file in sorted(files):
            with suppress(FormatError):
                name = parse_name(file)
                if Path(parent, file) == folder / name.archive_path():
                    yield name


def read_chunks(path: Path, chunk_bytes: int = 1 << 20) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(chunk_bytes):
            yield chunk


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
