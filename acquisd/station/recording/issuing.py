"""Puts the pipeline's files into the archive. A span that is there already is issued again, under
its next version, only if the new file mends it and loses nothing."""

import errno
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from acquisd.conditions.condition import Words
from acquisd.formats.names import ProductName
from acquisd.formats.rinex.epoch_times import EpochTimes
from acquisd.gnss.stretches import Stretch
from acquisd.gnss.time import DAY_NS, HOUR_NS, SECOND_NS, from_calendar
from acquisd.products.settings import Settings
from acquisd.station.recording import comparing
from acquisd.station.recording.comparing import Difference, Flaw
from acquisd.station.recording.published_names import PublishedNames
from acquisd.storage import durable
from acquisd.storage.archive.catalogue import Entry
from acquisd.storage.archive.store import Archive, file_sha256, read_chunks

# The products whose names have a version digit
VERSIONED_SPANS_NS = {
    "rinex-hourly": HOUR_NS,
    "tec": HOUR_NS,
    "rays": HOUR_NS,
    "rinex-daily": DAY_NS,
}
LAST_VERSION = 9
NO_VERSION = Words("Its name has no further version.", "它的文件名没有下一个版本号可用。")
WOULD_LOSE = Words(
    "What the journal gives lacks some of the published data.",
    "原始记录给出的结果缺少部分已发布的数据。",
)
_SIZE_TOLERANCE = 0.02


class Issuer(ABC):
    """The pipeline's `Output`. A subclass says which flaws it mends, and how."""

    def __init__(
        self,
        archive: Archive,
        settings: Settings,
        scratch: Path,
        tick: Callable[[], object] = lambda: None,
    ) -> None:
        self.archive, self.tick, self.scratch = archive, tick, scratch
        self.names = PublishedNames(archive, timedelta(hours=settings.stamp_offset_hours))
        self.false: Sequence[Stretch] = ()
        # The .TEC file just given, if the archive now has that very one. Its companion follows.
        self._tec: ProductName | None = None
        self._new_daily_file: ProductName | None = None

    def publish(self, name: ProductName, chunks: Iterable[bytes]) -> None:
        if name.product == "tec-quality":
            if self._tec and not self.is_sound(name := replace(self._tec, product=name.product)):
                self._put_companion(name, b"".join(chunks))
            return
        start_ns = from_calendar(self.names.start_of(name))
        span = Stretch(start_ns, start_ns + int(name.span.total_seconds()) * SECOND_NS - 1)
        name, chunks = self.names.lasting(name), self._ticking(chunks)
        if latest := self.archive.latest_version(name):
            with self.made(chunks) as made:
                held = self._judge(latest, made, span)
        else:
            held = self.issue(name, chunks, Flaw.MISSING)
            if name.product == "rinex-daily":
                self._new_daily_file = held
        self._tec = held if name.product == "tec" else None

    def show_current(self, name: ProductName, content: bytes) -> None:  # noqa: B027
        """Only a running station has an open hour."""

    @contextmanager
    def made(self, chunks: Iterable[bytes]) -> Iterator[Path]:
        """Under one name, so that crashes leave one stray file and not a pile."""
        path = self.scratch / "made.part"
        durable.ensure_folder(self.scratch)
        try:
            with path.open("wb") as file:
                file.writelines(chunks)
            yield path
        finally:
            path.unlink(missing_ok=True)

    def is_sound(self, name: ProductName) -> bool:
        """Whether its file is as published, or was deleted on purpose."""
        catalogue = self.archive.catalogue
        entry = catalogue.find(name)
        return entry is not None and (self.is_whole(entry) or catalogue.is_removed(name))

    def is_whole(self, entry: Entry) -> bool:
        path = self.archive.path(entry.name)
        try:
            return path.is_file() and file_sha256(path) == entry.sha256
        except OSError as error:
            if error.errno not in (errno.EIO, errno.ENOENT):
                raise
            return False

    def epochs_if_whole(self, entry: Entry) -> EpochTimes | None:
        """As `is_whole`, for RINEX, in one reading."""
        path, digest = self.archive.path(entry.name), hashlib.sha256()
        try:
            if entry.name == self._new_daily_file:
                # Its checksum is seconds old, and a second one would only test the page cache.
                self._new_daily_file = None
                is_whole = path.stat().st_size == entry.size_bytes
                return comparing.read_epochs(path, self.tick) if is_whole else None
            epochs = path.is_file() and comparing.read_epochs(path, self.tick, digest.update)
        except (OSError, ValueError):
            if self.is_whole(entry):
                raise
            return None
        return epochs if epochs and digest.hexdigest() == entry.sha256 else None

    @abstractmethod
    def wants(self, flaw: Flaw | None) -> bool:
        """Whether to replace a file with this flaw. None is any other difference."""

    @abstractmethod
    def issue(
        self, name: ProductName, chunks: Iterable[bytes], flaw: Flaw | None
    ) -> ProductName | None:
        """Returns the name, if the archive now has that content under it."""

    @abstractmethod
    def cannot_issue(
        self, name: ProductName, made: Path | None, flaw: Flaw | None, why: Words
    ) -> None:
        """The newest file stays as it is, although it is wanting."""

    def reissue(self, latest: ProductName, made: Path, flaw: Flaw | None) -> ProductName | None:
        if latest.is_meridian and latest.version < LAST_VERSION:
            return self.issue(replace(latest, version=latest.version + 1), read_chunks(made), flaw)
        self.cannot_issue(latest, made, flaw, NO_VERSION)
        return None

    def _judge(self, latest: Entry, made: Path, span: Stretch) -> ProductName | None:
        name = latest.name
        if file_sha256(made) == latest.sha256:
            return (
                name if self.is_sound(name) else self.issue(name, read_chunks(made), Flaw.DAMAGED)
            )
        is_whole = self.is_whole(latest)
        if is_whole and name.product != "tec":
            with suppress(OSError):
                if comparing.differ_only_in_program(self.archive.path(name), made):
                    return name
        flaw, loses = self._difference(latest, made, span, is_whole)
        if not self.wants(flaw):
            return None
        if loses:
            self.cannot_issue(name, made, flaw, WOULD_LOSE)
            return None
        return self.reissue(name, made, flaw)

    def _difference(self, latest: Entry, made: Path, span: Stretch, is_whole: bool) -> Difference:
        name, old = latest.name, self.archive.path(latest.name)
        false = [each for each in self.false if each.overlaps(span.first_ns, span.last_ns + 1)]
        if is_whole and name.product == "tec":
            return comparing.of_tec(old, made, span, false)
        if is_whole and name.product == "rays":
            return comparing.of_rays(old, made, false)
        if is_whole and name.is_meridian:
            return comparing.of_rinex((old, made), span, false, self.tick)
        # Only the sizes can be compared. A header or a number of ours moves them a little.
        growth = made.stat().st_size / max(latest.size_bytes, 1) - 1
        flaw = Flaw.SHORT if growth > _SIZE_TOLERANCE else None
        if not (is_whole or self.archive.catalogue.is_removed(name)):
            flaw = Flaw.DAMAGED
        elif false and not is_whole:
            flaw = Flaw.FALSE_TIME
        return Difference(flaw, name.is_meridian and growth < 0 and not false)

    def _put_companion(self, name: ProductName, content: bytes) -> None:
        entry = self.archive.catalogue.find(name)
        if not entry or entry.sha256 == hashlib.sha256(content).hexdigest():
            self.issue(name, [content], Flaw.DAMAGED if entry else Flaw.MISSING)

    def _ticking(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self.tick()
            yield chunk


def put(archive: Archive, name: ProductName, chunks: Iterable[bytes], flaw: Flaw | None) -> None:
    if flaw == Flaw.DAMAGED and (path := archive.path(name)).is_file():
        durable.remove(path)  # the same bytes take its place
    archive.publish(name, chunks)
