"""Puts files together from chunks. All its state is on disk, so a restart loses none."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from acquisd.delivery.messages import Head
from acquisd.errors import FormatError
from acquisd.formats.names import parse_name
from acquisd.hub.aside import AsideFullError
from acquisd.hub.checks import check_size
from acquisd.hub.intake import Intake
from acquisd.storage import durable
from acquisd.storage.archive import CONFLICT_REASON, Outcome, file_sha256
from acquisd.storage.catalogue import Entry

EXPIRY_S = 24 * 3600
# A sender has one under way, and a few that newer files have overtaken.
MAX_UNFINISHED_PER_SENDER = 4


class Answer(NamedTuple):
    state: Literal["send", "stored", "refused", "failed"]
    offset: int = 0
    reason: str = ""


class Transfers:
    """Its methods block."""

    def __init__(self, folder: Path, intake: Intake) -> None:
        self._folder = folder
        self._intake = intake

    def take(self, sender: str, head: Head, data: bytes) -> Answer:
        """Add a chunk if it is the next one, and say what is needed now. An offer has no data."""
        try:
            entry = Entry(parse_name(head.name), head.size_bytes, head.sha256)
            check_size(head.size_bytes)
        except FormatError as fault:
            return Answer("refused", reason=str(fault))
        archive = self._intake.archive
        if archive.catalogue.find(entry.name) == entry and archive.path(entry.name).exists():
            return Answer("stored")

        # Never synced: the checksum finds what a power cut did to it.
        partial = self._folder / sender / f"{entry.name}.{head.sha256[:16]}"
        held_bytes = partial.stat().st_size if partial.exists() else 0
        if head.offset == held_bytes and (data or head.size_bytes == 0):
            if not held_bytes:
                _make_room(partial.parent)
            durable.append(partial, data)
            held_bytes += len(data)
        if held_bytes < head.size_bytes or not partial.exists():
            return Answer("send", held_bytes)
        try:
            answer = self._finish(head, partial)
        except AsideFullError as fault:
            answer = Answer("refused", reason=str(fault))
        durable.remove(partial)
        return answer

    def expire(self) -> None:
        """Drop the transfers that were given up."""
        for partial in self._folder.rglob("*"):
            with suppress(FileNotFoundError):
                if partial.is_file() and time.time() - partial.stat().st_mtime > EXPIRY_S:
                    durable.remove(partial)

    def _finish(self, head: Head, partial: Path) -> Answer:
        if partial.stat().st_size != head.size_bytes or file_sha256(partial) != head.sha256:
            return Answer("failed", reason=f"{head.name} arrived with a wrong checksum.")
        try:
            name = self._intake.check(head.name, partial)
        except FormatError as fault:
            self._intake.reject(head.name, partial, fault)
            return Answer("refused", reason=str(fault))
        if self._intake.store(name, partial) is Outcome.CONFLICT:
            return Answer("refused", reason=CONFLICT_REASON)
        return Answer("stored")


def _make_room(folder: Path) -> None:
    """Nothing is lost: without a receipt, a file is still in its sender's queue."""
    durable.ensure_folder(folder)
    newest_first = sorted(folder.iterdir(), key=lambda path: -path.stat().st_mtime_ns)
    for partial in newest_first[MAX_UNFINISHED_PER_SENDER - 1 :]:
        durable.remove(partial)
