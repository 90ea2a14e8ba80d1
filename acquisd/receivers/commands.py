"""Commands to a receiver and its answers, as every make's set-up writes them."""

from collections.abc import Callable
from dataclasses import dataclass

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


def unanswered_line(purpose: Words, text: str) -> Command:
    return Command(purpose, text.encode("ascii") + b"\r\n", None)
