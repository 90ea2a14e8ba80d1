"""Packing and ageing of the journal files that the pipeline has finished with."""

import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from acquisd.errors import AcquisdError
from acquisd.storage import durable
from acquisd.storage.archive.store import read_chunks
from acquisd.storage.journal.files import JournalFile, journal_files
from acquisd.storage.journal.listing import is_readable
from acquisd.storage.state import checkpoint
from acquisd.storage.state.folder import StateFolder
from acquisd.storage.state.records import Checkpoint

_GZIP_FORMAT = 31
_INDEX_FOLDER = "state/index"


def pack(file: JournalFile) -> None:
    """The plain file, which readers prefer, goes only once the packed one is safe."""
    packed = _packed_path(file)
    try:
        staged = durable.stage(packed, _gzipped(file.path))
    except OSError:
        durable.remove(durable.temporary_path(packed))
        if is_readable(file):
            raise
        return  # it must not keep the later ones from being packed
    # The time of writing is a hint for the week of an RTCM stream.
    written = file.path.stat()
    os.utime(staged, ns=(written.st_atime_ns, written.st_mtime_ns))
    durable.sync(staged)
    durable.commit(staged, packed)
    durable.remove(file.path)


def delete(data_dir: Path, file: JournalFile) -> None:
    """With its index, and whatever an interrupted packing left beside it."""
    packed = _packed_path(file)
    for path in dict.fromkeys([durable.temporary_path(packed), packed, file.path]):
        durable.remove(path)
    durable.remove(data_dir / _INDEX_FOLDER / f"{file.number:08d}.json")


def delete_leftovers(data_dir: Path) -> None:
    """The day snapshots and indexes of journal files that have gone."""
    if not (files := journal_files(data_dir / "raw")):
        return
    for path in (data_dir / _INDEX_FOLDER).glob("[0-9]" * 8 + ".json"):
        if int(path.stem) < files[0].number:
            durable.remove(path)
    dates = {f"{file.hour:%Y%m%d}" for file in files if file.hour}
    for path in StateFolder(data_dir).snapshots_before(datetime.max):
        if path.stem in dates:
            continue
        # Any date may be false, so the place that it leads to decides.
        try:
            is_useless = checkpoint.load(path, Checkpoint).place.number < files[0].number
        except (OSError, AcquisdError):
            is_useless = path.stem < min(dates, default="")
        if is_useless:
            durable.remove(path)


def size_bytes(files: Sequence[JournalFile]) -> int:
    total_bytes = 0
    for file in files:
        with suppress(FileNotFoundError):  # the open file is renamed once its date is known
            total_bytes += file.path.stat().st_size
    return total_bytes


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
