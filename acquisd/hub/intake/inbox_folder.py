"""What lies in one folder of a source, and when each file's turn comes. It all blocks."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from acquisd.conditions.condition import Condition
from acquisd.config.links import Source
from acquisd.errors import FormatError
from acquisd.formats.checksum_list import is_list_name
from acquisd.formats.names import parse_name
from acquisd.hub.intake.checksums import Checksums
from acquisd.hub.intake.inbox_file import Listing, Signature, listing_of
from acquisd.storage.archive.store import Archive

DEEPEST_EXPORT = 4  # levels below the source's folder
# A file that comes sooner after its span has come by a link.
QUICKEST_JOURNEY = timedelta(hours=1)


@dataclass
class Sighting:
    signature: Signature
    due_s: float
    give_up_s: float
    was_faulty: bool = False
    is_listed: bool = False  # with a checksum
    is_kept: bool = False  # in the archive or aside, so that only its removal is left
    problem: Condition | None = None


class InboxFolder:
    """A subfolder gives only the files that its checksums list."""

    def __init__(self, path: Path, source: Source) -> None:
        self.path, self._source = path, source
        self.checksums = Checksums(path)
        self._sightings: dict[str, Sighting] = {}
        self._names: set[str] = set()
        self._last_arrival_s = self._last_listed_arrival_s = 0.0
        self._is_settled = False

    @property
    def waiting_files(self) -> int:
        return sum(not sighting.is_kept for sighting in self._sightings.values())

    def is_finished(self) -> bool:
        return self._is_settled and not self.waiting_files

    def look(self, listing: Listing) -> None:
        lists = {name: each for name, each in listing.files.items() if is_list_name(name)}
        self.checksums.update(lists)
        now_s, source, sightings = time.monotonic(), self._source, {}
        if new_names := listing.files.keys() - self._names:
            self._last_arrival_s = now_s
        if any(name in lists or self.checksums.lists(name) for name in new_names):
            self._last_listed_arrival_s, self._is_settled = now_s, False
        self._names, is_top = set(listing.files), self.path == source.folder
        for name, signature in listing.files.items():
            if name not in lists and (is_top or self.checksums.lists(name)):
                sighting = self._sightings.get(name)
                if sighting is None or sighting.signature != signature:
                    sighting = Sighting(
                        signature, now_s + source.settle_time, now_s + source.give_up_time
                    )
                sightings[name] = sighting
        self._sightings = sightings

    def due(self) -> Iterator[tuple[Path, Sighting]]:
        is_filling = time.monotonic() - self._last_arrival_s < self._source.settle_time
        are_damaged = self.checksums.are_damaged
        for name, sighting in sorted(self._sightings.items(), reverse=True):
            if (now_s := time.monotonic()) < sighting.due_s:
                continue
            # Somebody may be copying an export here, with its checksums last.
            may_wait = are_damaged or (is_filling and now_s < sighting.give_up_s)
            if not (may_wait and not self.checksums.lists(name) and _may_be_carried(name)):
                yield self.path / name, sighting

    def problem(self, archive: Archive) -> Condition | None:
        found, quiet_s = None, time.monotonic() - self._last_listed_arrival_s
        if quiet_s >= self._source.settle_time:
            present = {name.lower(): each.is_kept for name, each in self._sightings.items()}
            is_done = all(present.values())
            found = self.checksums.settle(archive, present)
            self._is_settled = is_done and not found
        stuck = next((s.problem for _, s in sorted(self._sightings.items()) if s.problem), None)
        # Until then, the copying may only have stalled.
        return stuck or (found if quiet_s >= self._source.give_up_time else None)


def exports_below(top: Path) -> Iterator[tuple[Path, Listing]]:
    """The subfolders that hold checksums."""
    folders = [top]
    while folders:
        folder = folders.pop()
        try:
            listing = listing_of(top, folder)
        except OSError:  # it has gone, or is private, as lost+found is
            continue
        if len(folder.relative_to(top).parts) < DEEPEST_EXPORT:
            folders += [folder / name for name in sorted(listing.folders, reverse=True)]
        if folder != top and any(map(is_list_name, listing.files)):
            yield folder, listing


def _may_be_carried(file_name: str) -> bool:
    with suppress(FormatError):
        return parse_name(file_name).end < datetime.now(UTC).replace(tzinfo=None) - QUICKEST_JOURNEY
    return False
