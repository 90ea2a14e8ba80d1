"""Packing and ageing of the journal files that the pipeline has finished with."""

import os
import zlib
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

from acquisd.storage import durable
from acquisd.storage.archive.store import read_chunks
from acquisd.storage.journal.files import JournalFile

_GZIP_FORMAT = 31


def pack(file: JournalFile) -> None:
    """The plain file, which readers prefer, goes only once the packed one is safe."""
    packed = _packed_path(file)
    try:
        staged = durable.stage(packed, _gzipped(file.path))
    except OSError:
        durable.remove(durable.temporary_path(packed))
        raise
    # The time of writing is a hint for the week of an RTCM stream.
    written = file.path.stat()
    os.utime(staged, ns=(written.st_atime_ns, written.st_mtime_ns))
    durable.sync(staged)
    durable.commit(staged, packed)
    durable.remove(file.path)


def delete(file: JournalFile) -> None:
    """With whatever an interrupted packing left beside it."""
    packed = _packed_path(file)
    for path in dict.fromkeys([durable.temporary_path(packed), packed, file.path]):
        durable.remove(path)


def expired(files: Sequence[JournalFile], days: int) -> list[JournalFile]:
    """The files written before the last `days` whole days of data.

    Days are counted back through the files, so that a wild date costs one day at most.
    """
    dates = set()
    for index in reversed(range(len(files))):
        if hour := files[index].hour:
            dates.add(hour.date())
        if len(dates) > days + 1:
            return list(files[: index + 1])
    return []


def first_hour(files: Sequence[JournalFile]) -> datetime | None:
    return min((file.hour for file in files if file.hour), default=None)


def _packed_path(file: JournalFile) -> Path:
    return file.path.with_name(file.path.name.removesuffix(".gz") + ".gz")


def _gzipped(path: Path) -> Iterator[bytes]:
    packer = zlib.compressobj(wbits=_GZIP_FORMAT)
    yield from map(packer.compress, read_chunks(path))
    yield packer.flush()
