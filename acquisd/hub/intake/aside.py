"""The files that a hub could not archive. Each is an alarm for as long as it lies there."""

import os
from contextlib import suppress
from pathlib import Path

from acquisd.conditions.condition import Condition, Saying, Words, joined
from acquisd.conditions.hub import FilesSetAside, SeveralSetAside
from acquisd.errors import FormatError
from acquisd.storage import durable
from acquisd.storage.archive.catalogue import Entry
from acquisd.storage.archive.reasons import REASON_SUFFIX, read_reason
from acquisd.storage.archive.store import Archive

# Of an empty, hidden file that marks one whose only fault was a date in the future
EARLY_SUFFIX = ".early"
MAX_ASIDE_BYTES = 2 << 30
MAX_ASIDE_FILES = 1000
_NO_ROOM = Words(
    "The hub has no room to set it aside: clear its aside/.",
    "汇集站没有空间另存它：请清理 aside/。",
)


class AsideFullError(FormatError):
    """The file stays with its sender: what is set aside is never dropped to make room."""


class Aside:
    """Its methods block. The folder is the only record, so the alarm outlasts a restart."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._folder = archive.aside_folder

    def keep(
        self, claimed_name: str, path: Path, reason: Saying, *, is_early: bool = False
    ) -> None:
        """One call at a time."""
        sizes = self._sizes()
        if not _has_room(sizes, path.stat().st_size):
            raise AsideFullError(joined(reason, _NO_ROOM))
        self._remove_strays(sizes)
        kept = self._archive.set_aside(claimed_name, path, reason)
        if is_early:
            durable.write_file(kept.with_name(f".{kept.name}{EARLY_SUFFIX}"), [])

    def reason_for(self, entry: Entry) -> Words | None:
        """Why this very file lies here, or could not be kept if it came."""
        kept = self._folder / f"{entry.name}.{entry.sha256[:12]}"
        if kept.exists():
            return read_reason(kept)
        return None if _has_room(self._sizes(), entry.size_bytes) else _NO_ROOM

    def alarm(self) -> Condition | None:
        if not (sizes := self._sizes()):
            return None
        first = min(sizes)
        facts = self._folder, len(sizes), first, read_reason(self._folder / first)
        return SeveralSetAside(*facts, len(sizes) - 1) if len(sizes) > 1 else FilesSetAside(*facts)

    def _sizes(self) -> dict[str, int]:
        sizes = {}
        with suppress(FileNotFoundError), os.scandir(self._folder) as listing:
            for item in listing:
                if item.is_file() and not (
                    item.name.startswith(".") or item.name.endswith(REASON_SUFFIX)
                ):
                    with suppress(FileNotFoundError):
                        sizes[item.name] = item.stat().st_size
        return sizes

    def _remove_strays(self, kept: dict[str, int]) -> None:
        """Remove the reasons of files that have gone, and what a failed write left."""
        for note in self._folder.glob(f"*{REASON_SUFFIX}"):
            if note.name.removesuffix(REASON_SUFFIX) not in kept:
                durable.remove(note)
        for stray in self._folder.glob(".*.part"):
            durable.remove(stray)


def _has_room(sizes: dict[str, int], size_bytes: int) -> bool:
    return len(sizes) < MAX_ASIDE_FILES and sum(sizes.values()) + size_bytes <= MAX_ASIDE_BYTES
