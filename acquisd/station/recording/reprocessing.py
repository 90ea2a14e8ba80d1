"""Makes a span's products again from the journal, and reissues those that come out otherwise."""

import re
import tempfile
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import zip_longest
from pathlib import Path

from acquisd.errors import AcquisdError, FormatError
from acquisd.formats.names import ProductName
from acquisd.gnss.time import DAY_NS, HOUR_NS, from_calendar, span_start, to_calendar
from acquisd.products.settings import Settings
from acquisd.station.recording.journal_feed import JournalFeed
from acquisd.storage.archive.store import Archive, file_sha256, read_chunks
from acquisd.storage.journal.files import journal_files
from acquisd.storage.state import checkpoint
from acquisd.storage.state.folder import StateFolder
from acquisd.storage.state.records import Checkpoint

LAST_VERSION = 9
_PROGRAM_RECORD = re.compile(rb".{60}PGM / RUN BY / DATE")


class Reissuer:
    """The pipeline's output, for the products that overlap a span."""

    def __init__(
        self,
        archive: Archive,
        settings: Settings,
        span: tuple[datetime, datetime],
        scratch: Path,
        tell: Callable[[str], None],
    ) -> None:
        self._archive, self._span, self._tell = archive, span, tell
        self._shift = timedelta(hours=settings.stamp_offset_hours)
        self._staged = scratch / "product"
        self._tec_version = 1
        self.compared = 0

    def publish(self, name: ProductName, chunks: Iterable[bytes]) -> None:
        start = name.stamp - (self._shift if name.is_meridian else timedelta())
        if start >= self._span[1] or start + name.span <= self._span[0]:
            return
        self.compared += 1
        with self._staged.open("wb") as file:
            file.writelines(chunks)
        if name.product == "tec-quality":  # it follows its .TEC file
            name = replace(name, version=self._tec_version)
            if not self._archive.has(name):
                self._issue(name)
        elif not (latest := self._archive.latest_version(name)):
            self._issue(name)
        elif self._is_same(self._archive.path(latest.name), latest.sha256):
            self._tec_version = latest.name.version
        elif name.is_meridian and latest.name.version < LAST_VERSION:
            self._issue(replace(name, version=latest.name.version + 1))
        else:
            self._tec_version = latest.name.version
            self._tell(f"{latest.name} would change, but its name has no further version.")

    def show_current(self, name: ProductName, content: bytes) -> None:
        pass

    def _issue(self, name: ProductName) -> None:
        self._archive.publish(name, read_chunks(self._staged))
        self._tec_version = name.version
        self._tell(f"{name} issued")

    def _is_same(self, path: Path, sha256: str) -> bool:
        """A later acquisd's name in the header is no reason to reissue."""
        if file_sha256(self._staged) == sha256:
            return True
        if not path.exists():
            return False
        with path.open("rb") as old, self._staged.open("rb") as new:
            pairs = zip_longest(old, new, fillvalue=b"")
            return all(a == b or all(map(_PROGRAM_RECORD.match, (a, b))) for a, b in pairs)


def reprocess(
    settings: Settings, data_dir: Path, start: datetime, end: datetime, tell: Callable[[str], None]
) -> int:
    """Returns the number of files compared. Spans that the daemon has open are left to it."""
    if not (live := StateFolder(data_dir).read()):
        raise AcquisdError(f"{data_dir} holds no finished hour yet. Check data_dir.")
    saved = _starting_point(data_dir, start, live)
    last_ns = span_start(from_calendar(end) - 1, DAY_NS) + DAY_NS
    with (
        closing(Archive(data_dir)) as archive,
        tempfile.TemporaryDirectory(prefix=".reprocess-", dir=data_dir) as folder,
    ):
        output = Reissuer(archive, settings, (start, end), Path(folder), tell)
        with closing(
            JournalFeed(settings, data_dir / "raw", saved, Path(folder), output)
        ) as replay:
            while replay.state.last_ns < last_ns and replay.step(live.place):
                replay.pipeline.rinex.discard_unused()
            open_spans_ns = live.pipeline.open_spans_ns
            if replay.state.last_ns < last_ns and HOUR_NS not in open_spans_ns:
                # The receiver fell silent, and the daemon has closed the hour or the day.
                replay.flush()
                span_ns = HOUR_NS if open_spans_ns else DAY_NS
                replay.pipeline.close_until(span_start(replay.state.last_ns, span_ns) + span_ns)
    return output.compared


def _starting_point(data_dir: Path, start: datetime, live: Checkpoint) -> Checkpoint:
    """The last state from before the span's day, with an unbroken journal from there on."""
    numbers = {file.number for file in journal_files(data_dir / "raw")}
    first = live.place.number
    while first - 1 in numbers:
        first -= 1
    day_ns = span_start(from_calendar(start), DAY_NS)
    for path in StateFolder(data_dir).snapshots_before(to_calendar(day_ns)):
        with suppress(FormatError):
            saved = checkpoint.load(path, Checkpoint)
            if saved.place.number < first:
                break
            if saved.pipeline.last_ns < day_ns:
                # The day before is not wanted, and its spools are gone.
                saved.pipeline.rinex.day, saved.pipeline.rinex.hour = [], None
                return saved
    if first == 1:
        return Checkpoint()
    raise AcquisdError(
        f"The journal no longer holds all of {start:%Y-%m-%d} and the day before, so the files "
        "would come out worse. Choose a later span, or use `acquisd convert` on what is left."
    )
