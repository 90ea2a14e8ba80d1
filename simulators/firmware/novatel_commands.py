"""NovAtel's commands and what they set: OEM6 Firmware Reference Manual, revision 9, chapter 2."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from acquisd.gnss.time import SECOND_NS
from simulators.firmware.novatel_logs import (
    ADDRESSES,
    ASYNCHRONOUS,
    LOGS,
    MODES,
    POLLED,
    TRIGGERS,
)
from simulators.firmware.novatel_models import Model

FACTORY_BAUD = 9600
_FAST_PERIODS_S = (0.02, 0.05, 0.1, 0.2, 0.25, 0.5)
_WITHOUT_ONNEXT = ("GPSEPHEM", "RAWEPHEM", "RXSTATUSEVENT")
# What may follow a speed. Only 8N1 without handshake is carried, whatever is asked.
_FRAMING = (("N", "E", "O"), ("7", "8"), ("1", "2"), ("N", "XON", "CTS"), ("ON", "OFF"))


class RefusalError(Exception):
    """With the receiver's words."""


class Stream(NamedTuple):
    port: str  # may be a virtual one, such as COM1_5
    log: str
    form: str

    @property
    def real_port(self) -> str:
        return self.port.partition("_")[0]


class Request(NamedTuple):
    trigger: str
    period_ns: int = 0
    offset_ns: int = 0
    hold: str = "NOHOLD"


class Mode(NamedTuple):
    takes: str = "NOVATEL"
    sends: str = "NOVATEL"
    responses: str = "ON"


@dataclass
class Settings:
    """Each command's method takes the port that it came by, and the words after its name."""

    model: Model
    logs: dict[Stream, Request]
    bauds: dict[str, int]
    modes: dict[str, Mode]

    @classmethod
    def from_factory(cls, model: Model) -> Self:
        events = Request("ONNEW", hold="HOLD")
        return cls(
            model,
            {Stream(port, "RXSTATUSEVENT", "A"): events for port in model.ports},
            {port: FACTORY_BAUD for port in model.ports if port.startswith("COM")},
            dict.fromkeys(model.ports, Mode()),
        )

    def log(self, port: str, words: list[str]) -> Stream:
        stream, (trigger, *rest) = self._stream(port, words), words or ["ONCE"]
        kind = LOGS[stream.log].kind
        if trigger not in TRIGGERS:
            raise _invalid(3)
        if (trigger in ("ONNEW", "ONCHANGED") and kind != ASYNCHRONOUS) or (
            trigger == "ONNEXT" and stream.log in _WITHOUT_ONNEXT
        ):
            raise RefusalError(f"Trigger {trigger} not valid for this log")
        period, offset, hold, *surplus = rest + ["0", "0", "NOHOLD"][len(rest) :]
        period_s, offset_s = _seconds(period, 4), _seconds(offset, 5)
        if hold not in ("HOLD", "NOHOLD") or surplus:
            raise _invalid(6)
        request = Request(trigger, hold=hold)
        if trigger == "ONTIME":
            shortest_s = 1 if kind == POLLED else self.model.shortest_period_s
            if period_s < shortest_s or (period_s % 1 and period_s not in _FAST_PERIODS_S):
                raise RefusalError("Requested rate is invalid")
            if offset_s >= period_s or round(offset_s * 1000) % round(shortest_s * 1000):
                raise RefusalError("Invalid offset.")
            request = Request(
                trigger, round(period_s * SECOND_NS), round(offset_s * SECOND_NS), hold
            )
        if stream not in self.logs and len(self.logs) >= self.model.most_logs:
            raise RefusalError("Not enough resources in system")
        self.logs[stream] = request
        return stream

    def unlog(self, port: str, words: list[str]) -> None:
        if not self.logs.pop(self._stream(port, words), None):
            raise RefusalError("Requested log does not exist")

    def unlog_all(self, port: str, words: list[str]) -> None:
        switches = {"TRUE": True, "1": True, "FALSE": False, "0": False}
        where = words.pop(0) if words and words[0] not in switches else "ALL_PORTS"
        where = where.replace("THISPORT", port)
        if where != "ALL_PORTS" and where.removesuffix("_ALL") not in ADDRESSES:
            raise _invalid(1)
        if words and words[0] not in switches:
            raise _invalid(2)
        for stream, request in list(self.logs.items()):
            is_there = where in ("ALL_PORTS", stream.port, f"{stream.real_port}_ALL")
            if is_there and (request.hold == "NOHOLD" or (words and switches[words[0]])):
                del self.logs[stream]

    def set_speed(self, port: str, words: list[str], has_echo: bool) -> None:
        port = self._port(port, words)
        if port not in self.bauds:
            raise RefusalError("Com port not supported. Field = 1")
        if not words:
            raise RefusalError("Message missing field")
        if not (words[0].isascii() and words[0].isdigit()):
            raise _invalid(2)
        choices = [*_FRAMING, *[("ON", "OFF")] * has_echo, ()]
        for field, (word, allowed) in enumerate(zip(words[1:], choices, strict=False), 3):
            if word not in allowed:
                raise _invalid(field)
        if int(words[0]) not in self.model.bauds:
            raise RefusalError("Invalid baud rate")
        if int(words[0]) != self.bauds[port]:
            self.bauds[port], self.modes[port] = int(words[0]), Mode()

    def set_mode(self, port: str, words: list[str]) -> None:
        port = self._port(port, words)
        if len(words) < 2:
            raise RefusalError("Message missing field")
        choices = (MODES, MODES, ("ON", "OFF"), ())
        for field, (word, allowed) in enumerate(zip(words, choices, strict=False), 2):
            if word not in allowed:
                raise _invalid(field)
        self.modes[port.partition("_")[0]] = Mode(*words)

    def _port(self, port: str, words: list[str]) -> str:
        """Takes the port from the words, if they name one."""
        named = words[0].replace("THISPORT", port) if words else ""
        if named not in ADDRESSES:
            return port
        if named.partition("_")[0] not in self.model.ports:
            raise RefusalError("Com port not supported. Field = 1")
        del words[0]
        return named

    def _stream(self, port: str, words: list[str]) -> Stream:
        """Takes the port and the log from the words."""
        port = self._port(port, words)
        if not words:
            raise RefusalError("Message missing field")
        word, known = words.pop(0), self.model.logs.split()
        if word in known:
            return Stream(port, word, "")
        if word[:-1] in known and word[-1] in "AB":
            return Stream(port, word[:-1], word[-1])
        raise _invalid(word) if self.model.names_wrong_field else RefusalError("Invalid Message ID")


def _invalid(field: int | str) -> RefusalError:
    return RefusalError(f"Invalid Message. Field = {field}")


def _seconds(word: str, field: int) -> float:
    try:
        seconds = float(word)
    except ValueError:
        raise _invalid(field) from None
    if not 0 <= seconds < math.inf:
        raise RefusalError(f"Parameter {field} is out of range")
    return min(seconds, 1e9)
