"""Septentrio. Its commands must name the connection, which its prompt gives away."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial

from acquisd.conditions.condition import Words, quoted
from acquisd.receivers import commands
from acquisd.receivers.commands import Answer, Command, ephemerides_of
from acquisd.receivers.sbf import decoder
from acquisd.receivers.sbf.blocks import BLOCK_NUMBER
from acquisd.receivers.set_up import Log, SetUp

_PROMPT = rb"((?:COM|USB|IP[1-9SR])\d)>"
# The next command may go only after the prompt.
_ANSWER = re.compile(rb"\$R([:;!?]) ?([ -~]*)\r.*?" + _PROMPT, re.DOTALL)
_STREAM = re.compile(r"SBFOutput, *(\w+), *(\w+), *([\w+]+), *(\w+)\r", re.IGNORECASE)

FULL = Log("MeasEpoch+MeasExtra+EndOfMeas", 60, 34)
BARE = Log("MeasEpoch+EndOfMeas", 40, 18)
# One command each, so that a model without one system still gives the others
OTHER_SYSTEMS = {"GLONASS": "GLONav", "Galileo": "GALNav", "BeiDou": "BDSNav", "QZSS": "QZSNav"}
GPS_BLOCKS = ["GPSNav", "GPSIon", "GPSUtc", "ReceiverSetup"]
POSITION_BLOCKS = ["PVTGeodetic", "ReceiverTime"]
# With the groups that hold them
_MEASUREMENTS = {"MeasEpoch", "MeasExtra", "EndOfMeas", "Measurements"}
_MEASUREMENTS |= {"Rinex", "PostProcess", "Support"}
_NEEDED = {*GPS_BLOCKS, *POSITION_BLOCKS, *OTHER_SYSTEMS.values(), *FULL.name.split("+")}
_READ = {decoder.MEAS_EXTRA, decoder.END_OF_MEAS, *decoder.HANDLERS}
# The last streams are the least likely to be wanted. Those in reserve are never saved.
_STREAMS = [*(f"Stream{n}" for n in range(10, 0, -1)), *(f"Res{n}" for n in range(4, 0, -1))]
_USED, _UNUSED = "used", "SBF"  # in place of the other blocks' names


def _prompt_in(heard: bytes) -> Answer | None:
    match = re.search(_PROMPT, heard)
    return Answer(port=match[1].decode()) if match else None


def _answer_in(text: str, heard: bytes) -> Answer | None:
    for match in _ANSWER.finditer(heard):
        words = match[2].decode()
        if match[1] == b"?":
            reason = words.rstrip(".! ")
            refusal = quoted(reason) if reason else Words("no reason", "未说明原因")
            return Answer(refusal, needs_login="not authorized" in reason.lower())
        # Only the answer to a login does not repeat its command.
        if _plain(words) == _plain(text) or _plain(words)[:5] == _plain(text)[:5] == "login":
            return Answer()
        if match[1] == b"!":
            return Answer()
    return None


def _plain(text: str) -> str:
    return text.replace(" ", "").lower()


def _line(purpose: Words, text: str) -> Command:
    return Command(purpose, text.encode("ascii") + b"\r", partial(_answer_in, text))


@dataclass
class _Stream:
    port: str
    blocks: list[str]
    interval: str


class SeptentrioSetUp(SetUp):
    # Ten of these letters make a connection take commands, whatever input it was set to.
    GREETING = Command(Words("its prompt", "提示符"), b"\rSSSSSSSSSS\r", _prompt_in)
    LOGS = (FULL, BARE)
    SETS_SPEED, SAVES = r"(scs|setCOMSettings)\b", r"(eccf|exeCopyConfigFile)\b"

    def __init__(self, port: str = "", products: Collection[str] = ()) -> None:
        super().__init__(port, products)
        self._streams: dict[str, _Stream] = {}  # those in use, by any port

    def own(self, purpose: Words, text: str) -> Command:
        return _line(purpose, text)

    def marker(self) -> Command:
        data = b"\rgetReceiverInterface, RxName\r"
        return Command(commands.VERSION, data, _prompt_in, read_reply=self._read_name)

    def survey(self) -> Iterator[Command]:
        yield replace(_line(commands.SETTINGS, "getSBFOutput"), read_reply=self._read_streams)
        if self.port and self.has_speed():
            question = _line(commands.SETTINGS, f"getCOMSettings, {self.port}")
            yield replace(question, read_reply=self._read_speed)

    def name_of(self, frame: bytes) -> str:
        number = int.from_bytes(frame[4:6], "little") & BLOCK_NUMBER
        return FULL.name if number == decoder.MEAS_EPOCH else _USED if number in _READ else _UNUSED

    def is_needed(self, name: str) -> bool:
        return name == _USED

    def observe(self, log: Log, interval_ms: int) -> Iterator[Command]:
        if not self.port:
            return
        interval = f"sec{interval_ms // 1000}" if interval_ms >= 1000 else f"msec{interval_ms}"
        # A block in two streams comes twice.
        home = self._stream_for(interval)
        for name, stream in self._ours().items():
            if name != home and _MEASUREMENTS & set(stream.blocks):
                rest = [block for block in stream.blocks if block not in _MEASUREMENTS]
                yield self._output(commands.OBSERVATIONS, name, rest, stream.interval)
        rest = [block for block in self._blocks(home) if block not in _MEASUREMENTS]
        yield self._output(commands.OBSERVATIONS, home, [*log.name.split("+"), *rest], interval)

    def extras(self) -> Iterator[Command]:
        if not self.port:
            return
        yield _line(Words("SBF output", "SBF 输出"), f"setDataInOut, {self.port}, , +SBF")
        yield from self._add(commands.POSITION, POSITION_BLOCKS, "sec10")
        wanted = [(Words("GPS ephemerides and its version", "GPS 星历和版本信息"), GPS_BLOCKS)]
        wanted += [(ephemerides_of(system), [block]) for system, block in OTHER_SYSTEMS.items()]
        for purpose, blocks in wanted:
            yield from self._add(purpose, blocks, "OnChange")
            yield _line(purpose, f"exeSBFOnce, {self.port}, {'+'.join(blocks)}")

    def one_epoch(self) -> Command | None:
        text = f"exeSBFOnce, {self.port}, MeasEpoch"
        return _line(commands.OBSERVATIONS, text) if self.port else None

    def speed(self, baud: int) -> Command | None:
        text = f"setCOMSettings, {self.port}, baud{baud}"
        return _line(commands.SPEED, text) if self.port else None

    def stop(self, names: Collection[str]) -> Iterator[Command]:
        if not self.port:
            return
        if FULL.name in names:
            yield _line(commands.SILENCE, f"setDataInOut, {self.port}, , -SBF")
        if any(len(name) == len("GPGGA") for name in names):
            yield _line(commands.SILENCE, f"setDataInOut, {self.port}, , -NMEA")
        for name, stream in self._ours().items() if _UNUSED in names else ():
            if (needed := [b for b in stream.blocks if b in _NEEDED]) != stream.blocks:
                yield self._output(commands.SILENCE, name, needed, stream.interval)

    def _ours(self) -> dict[str, _Stream]:
        return {name: each for name, each in self._streams.items() if each.port == self.port}

    def _blocks(self, name: str) -> list[str]:
        return self._streams[name].blocks if name in self._streams else []

    def _stream_for(self, interval: str) -> str:
        """One of our port's that has this interval, or else a free one."""
        same = (name for name, each in self._ours().items() if each.interval == interval)
        free = (name for name in _STREAMS if name not in self._streams)
        return next(same, None) or next(free, None) or next(iter(self._ours()), _STREAMS[-1])

    def _add(self, purpose: Words, blocks: list[str], interval: str) -> Iterator[Command]:
        flowing = {
            b for each in self._ours().values() if each.interval != "off" for b in each.blocks
        }
        if missing := [block for block in blocks if block not in flowing]:
            name = self._stream_for(interval)
            yield self._output(purpose, name, self._blocks(name) + missing, interval)

    def _output(self, purpose: Words, name: str, blocks: list[str], interval: str) -> Command:
        def note(heard: bytes) -> bool:
            self._streams[name] = _Stream(self.port, blocks, interval)
            if not blocks:
                del self._streams[name]
            return True

        text = f"setSBFOutput, {name}, {self.port}, {'+'.join(blocks) or 'none'}, {interval}"
        # Until it is refused, the stream must not pass for free: its answer may be lost.
        self._streams.setdefault(name, _Stream(self.port, [], interval))
        return replace(_line(purpose, text), read_reply=note)

    def _read_name(self, heard: bytes) -> bool:
        if prompt := _prompt_in(heard):
            self.port = prompt.port
        if match := re.search(rb'RxName, *"?([\w -]{1,30})', heard):
            self.model = match[1].decode()
        return bool(re.search(rb"ReceiverInterface[,:].*" + _PROMPT, heard, re.DOTALL))

    def _read_streams(self, heard: bytes) -> bool:
        self._streams = {
            name.capitalize(): _Stream(port.upper(), blocks.split("+"), interval)
            for name, port, blocks, interval in _STREAM.findall(heard.decode("latin-1"))
            if "none" not in (port, blocks)
        }
        return True

    def _read_speed(self, heard: bytes) -> bool:
        if match := re.search(rb"COMSettings, *%s, *baud(\d+)" % self.port.encode(), heard):
            self.baud = int(match[1])
        return True
