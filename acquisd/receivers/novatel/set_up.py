"""NovAtel OEM4 to OEM7, in abbreviated ASCII. A log without a port goes to the one that asked."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

from acquisd.conditions.condition import Words, quoted
from acquisd.receivers import commands
from acquisd.receivers.commands import Answer, Command, ephemerides_of
from acquisd.receivers.novatel.notes import note_logs
from acquisd.receivers.set_up import Log, SetUp

_ANSWER = re.compile(rb"<(?:OK|ERROR:([ -~]{1,200}))\r")
_PROMPT = re.compile(rb"\[([A-Z]{3,4}\d{0,2})\]")
# A binary header of log 37, the number of components, and the first one's type and names
_VERSION = re.compile(rb"\xaa\x44\x12\x1c\x25\x00.{22}.{8}.{16}.{16}([ -~]*)\0", re.DOTALL)
_LOGLIST = re.compile(rb"#LOGLISTA,(\w+),[^;]*;([ -~]*?)\*[0-9a-f]{8}")
_LISTED = re.compile(r"(\w+),(\w+),ON(?:TIME|NEW|CHANGED)\b")

RANGE, RANGECMP = Log("RANGEB", 36, 44), Log("RANGECMPB", 36, 24)
RANGECMP2, RANGECMP4 = Log("RANGECMP2B", 36, 17), Log("RANGECMP4B", 90, 13.5)
_BY_NAME = {
    log.name[:-1]: log for log in (RANGE, RANGECMP, RANGECMP2, RANGECMP4, Log("RANGECMP5B", 90, 14))
}
_NUMBERS = {43: "RANGE", 140: "RANGECMP", 1273: "RANGECMP2", 2050: "RANGECMP4", 2537: "RANGECMP5"}
_NUMBERS |= {1393: "ISMREDOBS", 1394: "ISMREDTEC", 274: "ISMR"}
_NUMBERS |= {log.number: log.name for log in note_logs()}
# The ports' own alarm is rare, and a weather sensor may speak through PASSCOM.
_NEEDED = (*_NUMBERS.values(), "RXSTATUSEVENT", "PASSCOM")
_SOURCE_BITS = 0x1F  # of a binary header's message type; not 0 for a second antenna
# The replies to the survey, which come once for each port
REPLIES = ("NovAtel LOGLISTA", "NovAtel SERIALCONFIGA", "NovAtel COMCONFIGA")


def _answer_in(heard: bytes) -> Answer | None:
    if not (match := _ANSWER.search(heard)):
        return None
    return Answer(quoted(match[1].decode().rstrip(".! ")) if match[1] else None)


def _line(purpose: Words, text: str, otherwise: Command | None = None) -> Command:
    return Command(purpose, text.encode("ascii") + b"\r\n", _answer_in, otherwise)


class NovatelSetUp(SetUp):
    # The first line end clears out what other probes left. That earns an error, which is ignored.
    GREETING = Command(
        commands.VERSION,
        b"\r\nLOG VERSIONB ONCE\r\n",
        lambda heard: Answer() if b"<OK\r" in heard else None,
    )
    LOGS = (RANGE, RANGECMP, RANGECMP4, RANGECMP2)
    FACTORY_SPEEDS = (9600,)
    SETS_SPEED, SAVES = r"(serialconfig|com)\b", r"saveconfig\b"

    def own(self, purpose: Words, text: str) -> Command:
        return _line(purpose, text)

    def marker(self) -> Command:
        return replace(self.GREETING, read_reply=self._read_version)

    def survey(self) -> Iterator[Command]:
        def question(log: str, otherwise: Command | None = None) -> Command:
            command = _line(commands.SETTINGS, f"LOG {log} ONCE", otherwise)
            return replace(command, read_reply=self._read_speed)

        yield replace(question("LOGLISTA"), read_reply=self._read_list)
        if self.port and self.has_speed():
            yield question("SERIALCONFIGA", question("COMCONFIGA"))

    def logs(self) -> tuple[Log, ...]:
        # S4 comes from the signal's strength, which the other two round to a whole decibel.
        return (RANGE, RANGECMP4, RANGECMP, RANGECMP2) if "scintex" in self.products else self.LOGS

    def log_named(self, name: str) -> Log | None:
        log = _BY_NAME.get(name) or (name.endswith(("A", "B")) and _BY_NAME.get(name[:-1])) or None
        return log if not log or log.name == name else Log(name, 150, 2.6 * log.signal_bytes)

    def name_of(self, frame: bytes) -> str:
        if text := re.match(rb"[#<](\w+)", frame):
            return text[1].decode()
        number = int.from_bytes(frame[4:6], "little")
        return f"{_NUMBERS[number]}B" if number in _NUMBERS and not frame[6] & _SOURCE_BITS else ""

    def is_needed(self, name: str) -> bool:
        return name.startswith(_NEEDED) and not name.startswith("RANGE")

    def observe(self, log: Log, interval_ms: int) -> Iterator[Command]:
        yield _line(commands.OBSERVATIONS, f"LOG {log.name} ONTIME {interval_ms / 1000:g}")
        yield from self.stop(self.other_logs(log))

    def extras(self) -> Iterator[Command]:
        # ONCHANGED sends what the receiver holds now, and then each new issue.
        oem6_galileo = _line(ephemerides_of("Galileo"), "LOG GALEPHEMERISB ONCHANGED")
        yield _line(ephemerides_of("GPS"), "LOG RAWEPHEMB ONCHANGED")
        yield _line(ephemerides_of("GLONASS"), "LOG GLOEPHEMERISB ONCHANGED")
        yield _line(ephemerides_of("Galileo"), "LOG GALINAVEPHEMERISB ONCHANGED", oem6_galileo)
        yield _line(ephemerides_of("BeiDou"), "LOG BDSEPHEMERISB ONCHANGED")
        yield _line(ephemerides_of("QZSS"), "LOG QZSSEPHEMERISB ONCHANGED")
        yield _line(commands.IONOSPHERE_AND_UTC, "LOG IONUTCB ONCHANGED")
        yield _line(commands.POSITION, "LOG BESTPOSB ONTIME 10")
        if "scintex" in self.products:
            indices = Words("scintillation indices", "闪烁指数")
            gsv4004 = replace(_line(indices, "LOG ISMRB ONNEW"), is_optional=True)
            yield _line(indices, "LOG ISMREDOBSB ONNEW", gsv4004)
            yield replace(_line(indices, "LOG ISMREDTECB ONNEW"), is_optional=True)

    def one_epoch(self) -> Command:
        return _line(commands.OBSERVATIONS, "LOG RANGECMPB ONCE")

    def speed(self, baud: int) -> Command:
        port = self.port or "THISPORT"
        older = _line(commands.SPEED, f"COM {port} {baud} N 8 1 N")
        return _line(commands.SPEED, f"SERIALCONFIG {port} {baud} N 8 1 N", older)

    def stop(self, names: Collection[str]) -> Iterator[Command]:
        for name in commands.as_requested(names):
            yield replace(_line(commands.SILENCE, f"UNLOG {name}"), is_optional=True)

    def _read_version(self, heard: bytes) -> bool:
        if match := _VERSION.search(heard):
            self.model = match[1].decode().partition("-")[0]
        if prompt := _PROMPT.search(heard):
            self.port = prompt[1].decode()
        return bool(match)

    def _read_list(self, heard: bytes) -> bool:
        if match := _LOGLIST.search(heard):
            # The header calls USB and network ports SPECIAL on some models; the prompt does not.
            self.port = self.port or match[1].decode()
            listed = _LISTED.findall(match[2].decode())
            self.flowing = {name for port, name in listed if port == self.port}
        return bool(match)

    def _read_speed(self, heard: bytes) -> bool:
        if match := re.search(rb"[;,]%s,(\d{3,7}),[NEO]," % self.port.encode(), heard):
            self.baud = int(match[1])
        return bool(match)
