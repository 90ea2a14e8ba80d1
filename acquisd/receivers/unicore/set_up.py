"""Unicore's N4 commands. A log without a port goes to the one that asked."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial

from acquisd.conditions.condition import Words, quoted
from acquisd.receivers import commands
from acquisd.receivers.commands import Answer, Command, ephemerides_of
from acquisd.receivers.set_up import Log, SetUp
from acquisd.receivers.unicore.notes import MODELS, NOTE_LOGS

_VERSION = re.compile(rb"\xaa\x44\xb5.\x25\x00.{18}(.{4})", re.DOTALL)
_LIST = re.compile(rb"(?:<LOGLIST (COM\d) |#UNILOGLIST,)[ -~]*\s+<\s*(\d+)\s((?:\s*<[\t -~]+\r)*)")
_LISTED = re.compile(r"(\w+) +(COM\d)")

OBSVM, OBSVMCMP = Log("OBSVMB", 32, 40), Log("OBSVMCMPB", 32, 24)
_NUMBERS = {12: "OBSVM", 138: "OBSVMCMP"} | {log.number: log.name for log in NOTE_LOGS}
_POSITION_LOG = "BESTNAVB"
_SYSTEMS = {"GPS": "GPS", "GLONASS": "GLO", "Galileo": "GAL", "BeiDou": "BDS"}


def _answer_in(text: str, heard: bytes) -> Answer | None:
    echo = rb"\$command,%s,response:? *([ -)+-~]*)\*" % re.escape(text.encode())
    if not (match := re.search(echo, heard, re.IGNORECASE)):
        return None
    verdict = match[1].decode().strip()
    return Answer(None if verdict == "OK" else quoted(verdict))


def _line(purpose: Words, text: str) -> Command:
    return Command(purpose, text.encode("ascii") + b"\r\n", partial(_answer_in, text))


class UnicoreSetUp(SetUp):
    # The first line end clears out what other probes left.
    GREETING = Command(commands.VERSION, b"\r\nVERSIONB\r\n", partial(_answer_in, "VERSIONB"))
    LOGS = (OBSVM, OBSVMCMP)
    SETS_SPEED, SAVES = r"config +com\d", r"saveconfig\b"

    def __init__(self, port: str = "", products: Collection[str] = ()) -> None:
        super().__init__(port, products)
        self._listed: set[tuple[str, str]] = set()  # messages, each with its port

    def own(self, purpose: Words, text: str) -> Command:
        return _line(purpose, text)

    def marker(self) -> Command:
        return replace(self.GREETING, read_reply=self._read_version)

    def survey(self) -> Iterator[Command]:
        def question(text: str) -> Command:
            return replace(_line(commands.SETTINGS, text), read_reply=self._read_list)

        # LOGLIST names our port, but is not in the manual.
        yield replace(question("LOGLIST"), otherwise=question("UNILOGLIST"))
        if not self.port:  # then it is the one on which a new log appears
            before = self._listed
            yield self._position()
            yield question("UNILOGLIST")
            new = self._listed - before or self._listed
            if len(ports := {port for name, port in new if name == _POSITION_LOG}) == 1:
                self.port = ports.pop()
        self.flowing = {name for name, port in self._listed if port == self.port}
        if self.port:
            yield replace(_line(commands.SETTINGS, "CONFIG"), read_reply=self._read_speed)

    def log_named(self, name: str) -> Log | None:
        binary = super().log_named(name[:-1] + "B")
        if binary and name.endswith("A"):
            return Log(name, 100, 2.1 * binary.signal_bytes)
        return super().log_named(name)

    def name_of(self, frame: bytes) -> str:
        if text := re.match(rb"#(\w+)", frame):
            return text[1].decode()
        number = int.from_bytes(frame[4:6], "little")
        return f"{_NUMBERS[number]}B" if number in _NUMBERS else ""

    def is_needed(self, name: str) -> bool:
        return name[:-1] in _NUMBERS.values()

    def observe(self, log: Log, interval_ms: int) -> Iterator[Command]:
        yield _line(commands.OBSERVATIONS, f"{log.name} {interval_ms / 1000:g}")
        yield from self.stop(self.other_logs(log))

    def other_logs(self, log: Log) -> set[str]:
        # Its imitation of NovAtel's logs would pass for those, with other numbers for the signals.
        return super().other_logs(log) | {"RANGEB", "RANGECMPB"}

    def extras(self) -> Iterator[Command]:
        # The manual does not say that ONCHANGED begins with what the receiver holds now.
        for system, prefix in _SYSTEMS.items():
            yield _line(ephemerides_of(system), f"{prefix}EPHB")
            yield _line(ephemerides_of(system), f"{prefix}EPHB ONCHANGED")
        # Earlier firmware has these in GPSEPH.
        yield replace(_line(ephemerides_of("QZSS"), "QZSSEPHB ONCHANGED"), is_optional=True)
        yield _line(commands.IONOSPHERE_AND_UTC, "GPSIONB ONCHANGED")
        yield _line(commands.IONOSPHERE_AND_UTC, "GPSUTCB ONCHANGED")
        yield self._position()

    def one_epoch(self) -> Command:
        return _line(commands.OBSERVATIONS, OBSVM.name)

    def speed(self, baud: int) -> Command | None:
        return _line(commands.SPEED, f"CONFIG {self.port} {baud}") if self.port else None

    def stop(self, names: Collection[str]) -> Iterator[Command]:
        for name in commands.as_requested(names):
            yield replace(_line(commands.SILENCE, f"UNLOG {name}"), is_optional=True)

    def _position(self) -> Command:
        return _line(commands.POSITION, f"{_POSITION_LOG} 10")

    def _read_version(self, heard: bytes) -> bool:
        if match := _VERSION.search(heard):
            self.model = MODELS.get(int.from_bytes(match[1], "little"), "")
        return bool(match)

    def _read_list(self, heard: bytes) -> bool:
        match = _LIST.search(heard)
        if not match or match[3].count(b"<") < int(match[2]):
            return False
        self.port = (match[1] or b"").decode()
        self._listed = set(_LISTED.findall(match[3].decode()))
        return True

    def _read_speed(self, heard: bytes) -> bool:
        if match := re.search(rb"CONFIG %s (\d+)\D" % self.port.encode(), heard):
            self.baud = int(match[1])
        return bool(match)
