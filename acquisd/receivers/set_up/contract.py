"""What a vendor's set-up must provide."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from acquisd.conditions.condition import Words

RATES_HZ = (1, 2, 5, 10, 20)

# What every make is asked for
OBSERVATIONS = Words("observations", "观测数据")
POSITION = Words("its position", "位置")
VERSION = Words("its version", "版本信息")


def ephemerides_of(system: str) -> Words:
    return Words(f"{system} ephemerides", f"{system} 星历")


@dataclass(frozen=True)
class Answer:
    refusal: Words | None = None  # the receiver's reason
    port: str = ""  # the receiver's name for the connection


@dataclass(frozen=True)
class Command:
    purpose: Words  # what it asks for
    data: bytes
    # Finds its answer among all that has arrived since. None if it gets no answer.
    answer_in: Callable[[bytes], Answer | None] | None
    otherwise: "Command | None" = None  # for receivers that do not take this one


class Vendor(Protocol):
    """A module. None of its commands may write to the receiver's flash."""

    NAME: str
    GREETING: Command  # changes no setting, and only this vendor's receivers answer it

    def commands(self, rate_hz: int, port: str) -> list[Command]:
        """`port` comes from the answer to the greeting, and is empty if there was none."""

    def own(self, purpose: Words, text: str) -> Command:
        """A command as an operator writes it."""


def unanswered_line(purpose: Words, text: str) -> Command:
    return Command(purpose, text.encode("ascii") + b"\r\n", None)
