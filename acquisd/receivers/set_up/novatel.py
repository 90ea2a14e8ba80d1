"""NovAtel OEM4 to OEM7, in abbreviated ASCII. A log without a port goes to the one that asked."""

import re

from acquisd.receivers.set_up.contract import Answer, Command

NAME = "NovAtel"

_ANSWER = re.compile(rb"<(?:OK|ERROR:([ -~]{1,200}))\r")


def _answer_in(heard: bytes) -> Answer | None:
    match = _ANSWER.search(heard)
    return Answer(match[1].decode() if match[1] else None) if match else None


# The first line end clears out what other probes left. That earns an error, which is passed over.
GREETING = Command(
    "its version",
    b"\r\nLOG VERSIONB ONCE\r\n",
    lambda heard: Answer() if b"<OK\r" in heard else None,
)


def own(purpose: str, text: str, otherwise: Command | None = None) -> Command:
    return Command(purpose, text.encode("ascii") + b"\r\n", _answer_in, otherwise)


def commands(rate_hz: int, port: str) -> list[Command]:
    # ONCHANGED sends what the receiver holds now, and then each new issue.
    oem6_galileo = own("Galileo ephemerides", "LOG GALEPHEMERISB ONCHANGED")
    return [
        own("observations", f"LOG RANGEB ONTIME {1 / rate_hz:g}"),
        own("GPS ephemerides", "LOG RAWEPHEMB ONCHANGED"),
        own("GLONASS ephemerides", "LOG GLOEPHEMERISB ONCHANGED"),
        own("Galileo ephemerides", "LOG GALINAVEPHEMERISB ONCHANGED", oem6_galileo),
        own("BeiDou ephemerides", "LOG BDSEPHEMERISB ONCHANGED"),
        own("QZSS ephemerides", "LOG QZSSEPHEMERISB ONCHANGED"),
        own("the ionosphere model and UTC", "LOG IONUTCB ONCHANGED"),
        own("its position", "LOG BESTPOSB ONTIME 10"),
    ]
