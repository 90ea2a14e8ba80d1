"""What a make of receiver must provide."""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from acquisd.gnss.arrays import Bools, Bytes, Ints
from acquisd.gnss.notes import Note
from acquisd.gnss.observations import Observations

AT_END = 1 << 62  # a place after every frame


class Frames(NamedTuple):
    """Frames with a good checksum, as spans of `data`."""

    data: Bytes
    starts: Ints
    ends: Ints


@dataclass
class Findings:
    """What decoders report, each thing with the start of the frame that completed it."""

    epochs: list[tuple[Ints, Observations]] = field(default_factory=list)
    notes: list[tuple[int, Note]] = field(default_factory=list)
    unused: Counter[str] = field(default_factory=Counter)  # messages, by type


class Decoder(ABC):
    """One framing of a protocol. It may remember the last minute or so of its stream, no more:
    after a restart it is brought back to its state by seeing those bytes again."""

    FIRST_BYTE: ClassVar[int]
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

    def flush(self, found: Findings) -> None:  # noqa: B027
        """The stream has ended or paused: report what is held back, at the place `AT_END`."""
