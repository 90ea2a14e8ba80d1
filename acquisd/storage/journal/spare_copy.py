"""What it takes to put the open journal file back, after another program has changed it."""

import os
from collections.abc import Iterator
from contextlib import suppress
from io import FileIO
from pathlib import Path

from acquisd.storage import durable
from acquisd.storage.journal.listing import journal_files

# An hour of 4.6 kB a second
REMEMBERED_BYTES = 16 << 20
DISPLACED_FOLDER = "displaced"
_CHUNK_BYTES = 1 << 20


class SpareCopy:
    """A descriptor outlasts the file's name, and the last bytes in memory outlast its content.

    The descriptor only reads: every write passes through `durable`.
    """

    def __init__(self) -> None:
        self._file: FileIO | None = None
        self._tail = bytearray()
        self._synced_bytes = 0

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file, self._tail, self._synced_bytes = None, bytearray(), 0

    def hold(self, path: Path, synced_bytes: int = 0) -> None:
        """Does nothing if a file is held already."""
        if not self._file:
            self._file, self._synced_bytes = FileIO(path), synced_bytes
            size_bytes = min(synced_bytes, REMEMBERED_BYTES)
            self._tail += os.pread(self._file.fileno(), size_bytes, synced_bytes - size_bytes)

    def add(self, synced: bytearray) -> None:
        self._synced_bytes += len(synced)
        self._tail += synced[-REMEMBERED_BYTES:]
        del self._tail[:-REMEMBERED_BYTES]

    def is_intact(self, path: Path, least_bytes: int, most_bytes: int) -> bool:
        """Whether the name leads to our file, and that has a size which we could have given it."""
        try:
            found = path.stat()
        except (FileNotFoundError, NotADirectoryError):
            return not self._file
        return self._is_ours(found) and least_bytes <= found.st_size <= most_bytes

    def put_back(self, path: Path) -> int:
        """Write all that was synced, as a new file. Returns how many bytes had to be zeros."""
        lost_bytes = 0

        def chunks() -> Iterator[bytes]:
            nonlocal lost_bytes
            head_bytes = self._synced_bytes - len(self._tail)
            for start in range(0, head_bytes, _CHUNK_BYTES):
                size_bytes = min(_CHUNK_BYTES, head_bytes - start)
                chunk = self._read(start, size_bytes)
                lost_bytes += size_bytes - len(chunk)
                # Every later byte must keep its place. No decoder takes zeros for a frame.
                yield chunk.ljust(size_bytes, b"\0")
            yield bytes(self._tail)

        staged = stage_or_tidy(path, chunks())
        self._clear_the_way(path)
        durable.rename(staged, path)
        old, self._file = self._file, FileIO(path)
        if old:
            old.close()
        return lost_bytes

    def _read(self, start: int, size_bytes: int) -> bytes:
        with suppress(OSError):
            if self._file:
                return os.pread(self._file.fileno(), size_bytes, start)
        return b""

    def _clear_the_way(self, path: Path) -> None:
        # Under another journal name our file would be read twice, or hide the copy.
        for file in journal_files(path.parent):
            with suppress(FileNotFoundError):
                if file.path != path and self._is_ours(file.path.lstat()):
                    durable.remove(file.path)
        with suppress(FileNotFoundError):
            found = path.lstat()
            if not self._is_ours(found) and (found.st_size or path.is_dir()):
                durable.ensure_folder(folder := path.with_name(DISPLACED_FOLDER))
                durable.rename(path, folder / f"{path.stem}.{found.st_ino}")

    def _is_ours(self, found: os.stat_result) -> bool:
        return bool(self._file and os.path.samestat(found, os.fstat(self._file.fileno())))


def stage_or_tidy(path: Path, chunks: Iterator[bytes]) -> Path:
    """What a failure leaves must not take up the room that the next try needs."""
    try:
        return durable.stage(path, chunks)
    except OSError:
        with suppress(OSError):
            durable.remove(durable.temporary_path(path))
        raise
