"""Puts files together from chunks. All its state is on disk, so a restart loses none."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple, TypeVar

from acquisd.conditions.condition import Saying, Words
from acquisd.delivery.messages import Head
from acquisd.errors import FormatError, saying_of
from acquisd.formats.names import ProductName, parse_name
from acquisd.hub.intake.checks import BrokenStepError
from acquisd.hub.intake.limits import check_size, plain_bytes
from acquisd.hub.intake.storing import Intake
from acquisd.storage import durable
from acquisd.storage.archive.catalogue import CatalogueError, Entry
from acquisd.storage.archive.store import CONFLICT_REASON, Outcome, file_sha256
from acquisd.storage.data_folder import try_writing

T = TypeVar("T")
Item = TypeVar("Item")
# A fault of the disk, given as a result so that it spoils no other file of a batch
Trouble = OSError | CatalogueError

EXPIRY_S = 24 * 3600
# A sender has one under way, and a few that newer files have overtaken.
MAX_UNFINISHED_PER_SENDER = 4
# Files from a broker's queue are taken side by side, so that they share the syncs.
MAX_KEPT_IN_HAND = 64


class Answer(NamedTuple):
    state: Literal["send", "stored", "refused", "failed"]
    offset: int = 0
    reason: Saying | None = None
    is_conflict: bool = False
    will_pass: bool = False  # the same chunk can be taken later


class Chunk(NamedTuple):
    sender: str
    head: Head
    data: bytes  # an offer has none
    is_kept: bool = False  # by the broker until we acknowledge it, and by nobody after that


class Arrival(NamedTuple):
    """A file whose last byte has come. It is neither checked nor safe yet."""

    entry: Entry
    partial: Path


class Transfers:
    """Its methods block."""

    def __init__(self, folder: Path, intake: Intake) -> None:
        self._folder = folder
        self._intake = intake

    def receive(self, chunks: Sequence[Chunk]) -> list[Answer | Arrival | Trouble]:
        """Add each chunk if it is the next of its file, and say what is needed now."""
        return [_tried(self._receive, chunk) for chunk in chunks]

    def finish(self, arrivals: Sequence[Arrival]) -> list[Answer | Trouble]:
        """Check and archive. "stored" is said only once file and catalogue are synced."""
        verdicts = {arrival: _tried(self._check, arrival) for arrival in dict.fromkeys(arrivals)}
        good = {arrival.entry.name: arrival for arrival in verdicts if verdicts[arrival] is None}
        stored: list[ProductName] = []
        if len(good) > 1:
            with suppress(Exception):  # met again below, file by file
                stored = self._intake.store_new({n: each.partial for n, each in good.items()})
        verdicts |= {good[name]: Answer("stored") for name in stored}
        answers = {each: verdicts[each] or _tried(self._store, each) for each in verdicts}
        for arrival, answer in answers.items():
            if isinstance(answer, Answer):
                with suppress(OSError):  # it expires
                    durable.remove(arrival.partial)
        return [answers[arrival] for arrival in arrivals]

    def finish_apart(self, arrival: Arrival) -> Future[Answer | Trouble]:
        """For a file that may be slow. Returns at once."""
        name = arrival.entry.name
        size_bytes = plain_bytes(name, arrival.entry.size_bytes)
        return self._intake.lanes.submit(
            name.station, size_bytes, lambda: self.finish([arrival])[0]
        )

    def expire(self) -> None:
        """Drop the transfers that were given up."""
        for partial in self._folder.rglob("*"):
            with suppress(FileNotFoundError):
                if partial.is_file() and time.time() - partial.stat().st_mtime > EXPIRY_S:
                    durable.remove(partial)

    def _receive(self, chunk: Chunk) -> Answer | Arrival:
        sender, head, data, is_kept = chunk
        entry = Entry(parse_name(head.name), head.size_bytes, head.sha256)
        check_size(head.size_bytes)
        if head.trial:
            durable.ensure_folder(self._folder)
            try_writing(self._folder)
            return Answer("send")
        # With receipts it is never synced: the checksum finds what a power cut did to it.
        partial = (
            self._folder
            / (f"{sender}.kept" if is_kept else sender)
            / f"{entry.name}.{head.sha256[:16]}"
        )
        held_bytes = 0
        with suppress(FileNotFoundError):
            held_bytes = partial.stat().st_size
        # Not in the middle of a file, where each chunk would wait for others' commits
        if not (held_bytes and data) and self._is_stored(entry):
            return Answer("stored")
        if not data and (refusal := self._standing_refusal(entry, head.was_refused)):
            return refusal
        if is_kept and head.offset < held_bytes:
            held_bytes = _without_torn_chunk(partial, head.offset, data)
        if head.offset == held_bytes and (data or head.size_bytes == 0):
            if not held_bytes:
                most = 2 * MAX_KEPT_IN_HAND if is_kept else MAX_UNFINISHED_PER_SENDER
                _make_room(partial.parent, most)
            durable.append(partial, data)
            held_bytes += len(data)
        if held_bytes < head.size_bytes:
            if is_kept and held_bytes:  # the broker is about to forget the chunk
                for path in [partial, *([] if head.offset else partial.parents[:2])]:
                    durable.sync(path)
            return Answer("send", held_bytes)
        return Arrival(entry, partial) if partial.exists() else Answer("send")

    def _standing_refusal(self, entry: Entry, was_refused: bool) -> Answer | None:
        """Spares the link a file that we have seen, and would refuse again."""
        known = self._intake.archive.catalogue.find(entry.name)
        if known and known != entry:
            if was_refused or self._intake.aside.reason_for(entry):
                return Answer("refused", reason=CONFLICT_REASON, is_conflict=True)
        elif was_refused and (reason := self._intake.aside.reason_for(entry)):
            return Answer("refused", reason=reason)
        return None

    def _is_stored(self, entry: Entry) -> bool:
        archive = self._intake.archive
        return archive.catalogue.find(entry.name) == entry and archive.path(entry.name).exists()

    def _check(self, arrival: Arrival) -> Answer | None:
        """None for a good file."""
        entry, partial = arrival
        if not partial.exists():  # finished meanwhile, for an earlier connection
            return Answer("stored" if self._is_stored(entry) else "send")
        if partial.stat().st_size != entry.size_bytes or file_sha256(partial) != entry.sha256:
            return Answer(
                "failed",
                reason=Words(
                    f"{entry.name} arrived with a wrong checksum.",
                    f"{entry.name} 到达时校验和不对。",
                ),
            )
        try:
            self._intake.check(str(entry.name), partial)
        except FormatError as fault:
            self._intake.reject(str(entry.name), partial, fault)
            raise
        return None

    def _store(self, arrival: Arrival) -> Answer:
        try:
            outcome = self._intake.store(arrival.entry.name, arrival.partial)
        except BrokenStepError as fault:
            self._intake.reject(str(arrival.entry.name), arrival.partial, fault)
            raise
        if outcome is Outcome.CONFLICT:
            return Answer("refused", reason=CONFLICT_REASON, is_conflict=True)
        return Answer("stored")


def _tried(step: Callable[[Item], T], item: Item) -> T | Answer | Trouble:
    try:
        return step(item)
    except FormatError as fault:
        return Answer("refused", reason=saying_of(fault))
    except (OSError, CatalogueError) as error:
        return error
    except Exception as error:
        return Answer("refused", reason=saying_of(BrokenStepError(repr(error))))


def _without_torn_chunk(partial: Path, offset: int, data: bytes) -> int:
    """A chunk has come again, and a crash or a full disk may have cut it. Returns the size."""
    with partial.open("rb") as file:
        file.seek(offset)
        is_whole = file.read(len(data)) == data
    if not is_whole:
        durable.truncate(partial, offset)
    return partial.stat().st_size


def _make_room(folder: Path, most: int) -> None:
    """The oldest have been given up, or are still in their sender's queue."""
    durable.ensure_folder(folder.parent)
    durable.make_folder(folder)
    if len(partials := list(folder.iterdir())) >= most:
        with suppress(FileNotFoundError):  # one has just been finished
            for partial in sorted(partials, key=lambda path: -path.stat().st_mtime_ns)[most - 1 :]:
                durable.remove(partial)
