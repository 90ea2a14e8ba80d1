"""One export. A file gets its name only once it has been read back and its checksum is there."""

import errno
import hashlib
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from acquisd.conditions.condition import Condition, system_reason
from acquisd.conditions.delivery import ArchivedFileChanged, ArchivedFileUnreadable
from acquisd.conditions.export import ExportNameTaken, ExportVanished, MediumCorrupts, MediumFull
from acquisd.errors import AcquisdError, condition_of
from acquisd.formats.checksum_list import MAX_BYTES, decode_list, encode_list, is_list_name
from acquisd.storage import durable
from acquisd.storage.archive.catalogue import Entry
from acquisd.storage.archive.store import read_chunks
from acquisd.storage.export.medium import Medium, stored_sha256
from acquisd.storage.owner import as_owner

BATCH_FILES = 500
# A folder on FAT32 holds 13,000 of our names, and is searched from end to end for each new one.
FILES_PER_FOLDER = 5000
_LINE_BYTES = 120
_CHUNK_BYTES = 1 << 20


class _NotCopiedError(AcquisdError):
    """This file stays behind, and the others go."""


class Export:
    """Its methods block. They raise OSError or AcquisdError if the medium cannot be trusted."""

    def __init__(self, data_dir: Path, medium: Medium, keep_free_bytes: int = 0) -> None:
        self._data_dir, self._medium = data_dir, medium
        self._keep_free_bytes = keep_free_bytes
        self.files = self.size_bytes = 0  # that are on the medium
        # On disk once it is large, so that memory does not grow with the backlog
        self._db = sqlite3.connect("")
        self._db.executescript(
            """CREATE TABLE listed (name TEXT PRIMARY KEY, part INTEGER, sha256 TEXT);
            CREATE TABLE copied (name TEXT PRIMARY KEY, part INTEGER, sha256 TEXT, is_product)"""
        )
        self._listed_files: Counter[int] = Counter()  # by part
        self._part = 1
        self._staged: dict[str, Entry] = {}  # in that part, and in no list yet

    def close(self) -> None:
        self._db.close()

    def copy(self, entries: Iterable[Entry], on_fault: Callable[[Condition], None]) -> None:
        self._read_lists()
        try:
            for entry in entries:
                try:
                    self._copy(entry)
                except _NotCopiedError as error:
                    on_fault(fault := condition_of(error))
                    if isinstance(fault, MediumFull):
                        break
            self._commit()
        finally:
            for name in self._staged:
                _discard(self._folder(self._part) / name)

    def read_back(self, on_fault: Callable[[Condition], None]) -> None:
        """All again: a stick of false capacity overwrites what was sound when it was written."""
        self._medium.forget_cached_blocks()
        for name, part, sha256 in self._db.execute("SELECT name, part, sha256 FROM copied"):
            found = stored_sha256(path := self._folder(part) / name)
            self._medium.check_mounted()
            if found is None and not is_list_name(name):
                self._db.execute("UPDATE copied SET is_product = 0 WHERE name = ?", (name,))
                self.files -= 1
                on_fault(ExportVanished(path))
            elif found not in (sha256, None):
                raise AcquisdError(MediumCorrupts(self._medium.folder, name))

    def copied_names(self) -> Iterator[list[str]]:
        cursor = self._db.execute("SELECT name FROM copied WHERE is_product")
        while rows := cursor.fetchmany(BATCH_FILES):
            yield [name for (name,) in rows]

    def _folder(self, part: int) -> Path:
        return self._medium.folder / (f"part-{part:03d}" if part > 1 else "")

    def _read_lists(self) -> None:
        """Those of earlier exports. The files of a damaged one are listed anew."""
        for part in count(1):
            if not self._folder(part).is_dir():
                return
            for path in self._folder(part).iterdir():
                if is_list_name(path.name) and (sha256 := stored_sha256(path)):
                    listed = decode_list(path.name, next(read_chunks(path, MAX_BYTES), b"")) or {}
                    rows = [(name, part, sha256) for name, sha256 in listed.items()]
                    self._db.executemany("INSERT OR IGNORE INTO listed VALUES (?, ?, ?)", rows)
                    self._listed_files[part] += len(listed)
                    self._note(path.name, part, sha256, is_product=False)
                elif is_list_name(path.name[1:].removesuffix(".part")):  # left by a kill
                    durable.remove(path)

    def _copy(self, entry: Entry) -> None:
        self._medium.check_mounted()
        name = str(entry.name)
        query = "SELECT part, sha256 FROM listed WHERE name = ?"
        if listed := self._db.execute(query, (name,)).fetchone():
            self._mend(entry, *listed)
            return
        if len(self._staged) >= BATCH_FILES:
            self._commit()
        while self._listed_files[self._part] + len(self._staged) >= FILES_PER_FOLDER:
            self._commit()
            self._part += 1
        path = self._folder(self._part) / name
        if path.is_dir() or stored_sha256(path) not in (entry.sha256, None):
            raise _NotCopiedError(ExportNameTaken(path))
        self._stage(entry, path)
        self._staged[name] = entry

    def _mend(self, entry: Entry, part: int, listed_sha256: str) -> None:
        """A file that an earlier export has listed is written again only if it is not sound."""
        path = self._folder(part) / str(entry.name)
        if listed_sha256 != entry.sha256:
            raise _NotCopiedError(ExportNameTaken(path))
        with suppress(FileNotFoundError):  # whoever put it there may not have synced it
            durable.sync(path)
        if stored_sha256(path) != entry.sha256:
            durable.rename(self._stage(entry, path), path)
        durable.sync(path.parent)
        self._count(entry, part)

    def _stage(self, entry: Entry, path: Path) -> Path:
        list_bytes = _LINE_BYTES * (len(self._staged) + 1)
        if not self._medium.has_room(entry.size_bytes + list_bytes + self._keep_free_bytes):
            raise _NotCopiedError(MediumFull(self._medium.folder))
        try:
            staged = durable.stage(path, self._archived(entry))
            self._check(staged, entry.sha256, path.name)
        except BaseException as error:
            _discard(path)
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise _NotCopiedError(MediumFull(self._medium.folder)) from None
            raise
        return staged

    def _archived(self, entry: Entry) -> Iterator[bytes]:
        """A file that is lost or damaged here must neither spread nor hold up the rest."""
        path, digest = self._data_dir / "archive" / entry.name.archive_path(), hashlib.sha256()
        try:
            with as_owner(self._data_dir):
                file = path.open("rb")
            with file:
                while chunk := file.read(_CHUNK_BYTES):
                    digest.update(chunk)
                    yield chunk
        except OSError as error:
            raise _NotCopiedError(ArchivedFileUnreadable(path, system_reason(error))) from None
        if digest.hexdigest() != entry.sha256:
            raise _NotCopiedError(ArchivedFileChanged(path))

    def _check(self, staged: Path, sha256: str, name: str) -> None:
        found = stored_sha256(staged)
        self._medium.check_mounted()
        if found != sha256:
            raise AcquisdError(MediumCorrupts(self._medium.folder, name))

    def _commit(self) -> None:
        """The list first, so that no kill or pull leaves a file without its checksum."""
        if not self._staged:
            return
        folder = self._folder(self._part)
        list_name, content = encode_list({name: e.sha256 for name, e in self._staged.items()})
        staged, sha256 = durable.stage(folder / list_name, [content]), hashlib.sha256(content)
        self._check(staged, sha256.hexdigest(), list_name)
        durable.commit(staged, folder / list_name)
        self._note(list_name, self._part, sha256.hexdigest(), is_product=False)
        for name, entry in self._staged.items():
            durable.rename(durable.temporary_path(folder / name), folder / name)
            self._count(entry, self._part)
        # FAT keeps a file's size and place in its folder's entry, which the file's sync writes.
        for name in (*self._staged, list_name):
            with suppress(FileNotFoundError):
                durable.sync(folder / name)
        durable.sync(folder)
        self._listed_files[self._part] += len(self._staged)
        self._staged = {}

    def _count(self, entry: Entry, part: int) -> None:
        self._note(str(entry.name), part, entry.sha256, is_product=True)
        self.files += 1
        self.size_bytes += entry.size_bytes

    def _note(self, name: str, part: int, sha256: str, *, is_product: bool) -> None:
        row = name, part, sha256, is_product
        self._db.execute("INSERT OR REPLACE INTO copied VALUES (?, ?, ?, ?)", row)


def _discard(path: Path) -> None:
    with suppress(OSError):
        durable.remove(durable.temporary_path(path))
