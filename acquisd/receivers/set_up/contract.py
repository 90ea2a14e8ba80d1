"""What a vendor's set-up must provide."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

RATES_HZ = (1, 2, 5, 10, 20)


@dataclass(frozen=True)
class Answer:
    refusal: str | None = None  # the receiver's reason
    port: str = ""  # the receiver's name for the connection


@dataclass(frozen=True)
class Command:
    purpose: str  # what it asks for, in words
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

    def own(self, purpose: str, text: str) -> Command:
        """A command as an operator writes it."""


def unanswered_line(purpose: str, text: str) -> Command:
    return Command(purpose, text.encode("ascii") + b"\r\n", None)
