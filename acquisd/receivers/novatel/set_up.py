"""NovAtel OEM4 to OEM7, in abbreviated ASCII. A log without a port goes to the one that asked."""

import re

from acquisd.conditions.condition import Words, quoted
from acquisd.receivers.commands import (
    OBSERVATIONS,
    POSITION,
    VERSION,
    Answer,
    Command,
    ephemerides_of,
)

_ANSWER = re.compile(rb"<(?:OK|ERROR:([ -~]{1,200}))\r")


def _answer_in(heard: bytes) -> Answer | None:
    match = _ANSWER.search(heard)
    return Answer(quoted(match[1].decode().rstrip(".! ")) if match[1] else None) if match else None


# The first line end clears out what other probes left. That earns an error, which is passed over.
GREETING = Command(
    VERSION,
    b"\r\nLOG VERSIONB ONCE\r\n",
    lambda heard: Answer() if b"<OK\r" in heard else None,
)


def own(purpose: Words, text: str, otherwise: Command | None = None) -> Command:
    return Command(purpose, text.encode("ascii") + b"\r\n", _answer_in, otherwise)


def commands(rate_hz: int, port: str) -> list[Command]:
    # ONCHANGED sends what the receiver holds now, and then each new issue.
    oem6_galileo = own(ephemerides_of("Galileo"), "LOG GALEPHEMERISB ONCHANGED")
    return [
        own(OBSERVATIONS, f"LOG RANGEB ONTIME {1 / rate_hz:g}"),
        own(ephemerides_of("GPS"), "LOG RAWEPHEMB ONCHANGED"),
        own(ephemerides_of("GLONASS"), "LOG GLOEPHEMERISB ONCHANGED"),
        own(ephemerides_of("Galileo"), "LOG GALINAVEPHEMERISB ONCHANGED", oem6_galileo),
        own(ephemerides_of("BeiDou"), "LOG BDSEPHEMERISB ONCHANGED"),
        own(ephemerides_of("QZSS"), "LOG QZSSEPHEMERISB ONCHANGED"),
        own(Words("the ionosphere model and UTC", "电离层模型和 UTC"), "LOG IONUTCB ONCHANGED"),
        own(POSITION, "LOG BESTPOSB ONTIME 10"),
    ]
