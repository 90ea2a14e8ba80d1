"""Commands to a receiver and its answers, as every make's set-up writes them."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from acquisd.conditions.condition import Words

RATES_HZ = (1, 2, 5, 10, 20)

# What every make is asked for
OBSERVATIONS = Words("observations", "观测数据")
POSITION = Words("its position", "位置")
VERSION = Words("its version", "版本信息")
IONOSPHERE_AND_UTC = Words("the ionosphere model and UTC", "电离层模型和 UTC")
SETTINGS = Words("its settings", "当前设置")
SPEED = Words("a change of speed", "更改波特率")
SILENCE = Words("an end to a message", "停止一种消息")


def ephemerides_of(system: str) -> Words:
    return Words(f"{system} ephemerides", f"{system} 星历")


@dataclass(frozen=True)
class Answer:
    refusal: Words | None = None  # the receiver's reason
    port: str = ""  # the receiver's name for the connection
    needs_login: bool = False


@dataclass(frozen=True)
class Command:
    purpose: Words  # what it asks for
    data: bytes
    # Finds its answer among all that has arrived since. None if it gets no answer.
    answer_in: Callable[[bytes], Answer | None] | None
    otherwise: "Command | None" = None  # for receivers that do not take this one
    # For a question: notes the reply, and says whether that has all arrived.
    read_reply: Callable[[bytes], bool] | None = None
    is_optional: bool = False  # most models lack it, so a refusal is no news


def as_requested(names: Iterable[str]) -> list[str]:
    """NovAtel and Unicore know every system's NMEA sentences under GPS's name."""
    return sorted({re.sub(r"^G[NLABQ](?=[A-Z]{3}$)", "GP", name) for name in names})


def unanswered_line(purpose: Words, text: str) -> Command:
    return Command(purpose, text.encode("ascii") + b"\r\n", None)
