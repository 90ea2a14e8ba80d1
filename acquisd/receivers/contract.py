"""What a make of receiver must provide."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from acquisd.gnss.arrays import Bools, Bytes, Ints
from acquisd.gnss.ledger import Ledger
from acquisd.gnss.notes import Note
from acquisd.gnss.observations import Observations
from acquisd.receivers.set_up import SetUp

AT_END = 1 << 62  # a place after every frame
COMPLETE_RANKS = 2  # lower ranks are for messages that no other improves on


class Frames(NamedTuple):
    """Frames with a good checksum, as spans of `data`."""

    data: Bytes
    starts: Ints
    ends: Ints


class Offer(NamedTuple):
    """Epochs that another kind of message may bring too, each with its place."""

    places: Ints
    epochs: Observations
    rank: int  # one for each kind of message: the more exact, the lower


@dataclass
class Findings:
    """What decoders report, each thing with the start of the frame that completed it.

    A decoder drops no row. One that it cannot name has satellite 0 or NO_SIGNAL, and what it
    finds and does not report goes to `ledger.only` or `ledger.pass_over`.
    """

    epochs: list[tuple[Ints, Observations]] = field(default_factory=list)
    offers: list[Offer] = field(default_factory=list)  # `rivals` makes `epochs` of them
    notes: list[tuple[int, Note]] = field(default_factory=list)
    # A note comes before the epochs of its own frame, but for this many. By its index in `notes`.
    ties: dict[int, int] = field(default_factory=dict)
    unused: Counter[str] = field(default_factory=Counter)  # messages, by type
    ledger: Ledger = field(default_factory=Ledger)
    unused_places: dict[str, list[int]] = field(default_factory=dict)

    def leave_unread(self, kind: str, places: Iterable[int]) -> None:
        """Counts messages in `unused`, and keeps where they were."""
        if places := list(places):
            self.unused[kind] += len(places)
            self.unused_places.setdefault(kind, []).extend(places)

    def leave_types_unread(self, name: str, types: Ints, places: Ints) -> None:
        """`name` is a format for the type's number."""
        for number in set(types.tolist()):
            self.leave_unread(name.format(number), places[types == number].tolist())


class Decoder(ABC):
    """One framing of a protocol. It may remember the last minute or so of its stream, no more:
    after a restart it is brought back to its state by seeing those bytes again."""

    FIRST_BYTE: ClassVar[int]
    SECOND_BYTE: ClassVar[int | None] = None  # if it is always the same; it only saves time
    HEAD_BYTES: ClassVar[int]  # what `lengths` needs to see
    # Whether `decode` is called after the other decoders', even without frames of its own
    FOLLOWS_OTHERS: ClassVar[bool] = False

    @abstractmethod
    def lengths(self, data: Bytes, starts: Ints) -> Ints:
        """The length of the frame at each start, or 0 where no frame can begin."""

    @abstractmethod
    def intact(self, data: Bytes, starts: Ints, ends: Ints) -> Bools:
        """Whether each frame's checksum holds."""

    @abstractmethod
    def decode(self, frames: Frames, found: Findings) -> None:
        """Must not raise, whatever the frames hold."""

    def held_epochs(self) -> int:
        """How many `flush` would report."""
        return 0

    def flush(self, found: Findings) -> None:  # noqa: B027
        """The stream has ended or paused: report what is held back, at the place `AT_END`."""


@dataclass(frozen=True)
class Make:
    """All that the rest of the program knows of it. Each folder offers one, as `MAKE`."""

    name: str  # as people write it
    decoders: tuple[type[Decoder], ...]  # one for each framing
    set_up: type[SetUp] | None = None
    # Types in `Findings.unused` that the set-up brings, so that nobody is told to turn them off
    acknowledgements: tuple[str, ...] = ()
    is_standard: bool = False  # many makes send it, so it does not tell whose commands to use
    imitates: str = ""  # another protocol, in which it can send too
    # As RINEX 3 requires. False if they are as broadcast, and None if that is not known.
    has_aligned_phases: bool | None = None
