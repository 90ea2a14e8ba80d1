"""u-blox, in both generations of UBX-CFG.

CFG-MSG goes first, as it acts on the port that asked and on no other. CFG-VALSET must name ports.
"""

import math
import re
import struct
from collections.abc import Collection, Iterator
from dataclasses import replace

from acquisd.conditions.condition import Words
from acquisd.receivers import commands
from acquisd.receivers.commands import Command, unanswered_line
from acquisd.receivers.set_up import Log, SetUp
from acquisd.receivers.ubx.requests import SYNC, get_values, order, poll, set_values

MON_VER, MON_COMMS = b"\x0a\x04", b"\x0a\x36"
CFG_PRT, CFG_MSG, CFG_RATE = b"\x06\x00", b"\x06\x01", b"\x06\x08"
RXM_RAWX, RXM_SFRBX, NAV_PVT = b"\x02\x15", b"\x02\x13", b"\x01\x07"
# Each message's CFG-MSGOUT key for port 0. A port's is that plus its number.
OUTPUT_KEYS = {RXM_RAWX: 0x209102A4, RXM_SFRBX: 0x20910231, NAV_PVT: 0x20910006}
RATE_MEAS_KEY, RATE_NAV_KEY = 0x30210001, 0x30210002
PORT_NUMBERS = {"UART1": 1, "UART2": 2, "USB": 3}
COMMS_PORTS = {0x0100: "UART1", 0x0201: "UART2", 0x0300: "USB"}  # as MON-COMMS numbers them
COMMS_HEAD_BYTES, COMMS_PORT = 8, struct.Struct("<H10xI24x")  # its number, and the bytes it took
BAUD_KEYS = {"UART1": 0x40520001, "UART2": 0x40530001}
NMEA_OUTPUT_KEYS = {"UART1": 0x10740002, "UART2": 0x10760002, "USB": 0x10780002}
UBX_ON_UART2_KEY = 0x10760001
NMEA_CLASS = 0xF0
NMEA_NUMBERS = {"GGA": 0, "GLL": 1, "GSA": 2, "GSV": 3, "RMC": 4, "VTG": 5, "GST": 7, "ZDA": 8}
FACTORY_STEP_MS, GPS_TIME, LARGEST_DIVISOR = 1000, 1, 127
POSITION_EVERY_MS = 10_000
RAWX = Log("RXM-RAWX", 24, 32)
RATE = Words("the rate of measurements", "观测采样率")
REPLIES = ("UBX 0500", "UBX 0501", "UBX 0600", "UBX 0601", "UBX 0608", "UBX 068B", "UBX 0A36")


class UbloxSetUp(SetUp):
    GREETING = replace(poll(MON_VER, b"", lambda reply: None), purpose=commands.VERSION)
    # An F9's UART2 takes UBX from the factory, but sends none.
    WAKING = set_values(commands.SETTINGS, {UBX_ON_UART2_KEY: 1}), 38400
    LOGS = (RAWX,)
    FACTORY_SPEEDS = (9600, 38400)
    NAVIGATION_BYTES_S = 18  # every subframe and page is passed on
    BUFFER_BYTES = 4096  # the manual promises no more
    SETS_SPEED, SAVES = r"0600.|068a.*01005[23]40", r"0609|068a0[01]0[2-7]"

    def __init__(self, port: str = "", products: Collection[str] = ()) -> None:
        super().__init__(port, products)
        self._port_settings = b""
        self._received_bytes: dict[str, int] = {}
        self._solution_ms, self._time_scale = FACTORY_STEP_MS, GPS_TIME
        self._raw_ports: set[int] = set()

    def own(self, purpose: Words, text: str) -> Command:
        """Hexadecimal bytes are a class, a number and a payload, or a whole frame; else text."""
        data = _message_of(text)
        return order(purpose, data[:2], data[2:]) if data[1:] else unanswered_line(purpose, text)

    def is_a(self, pattern: str, text: str) -> bool:
        return super().is_a(pattern, _message_of(text).hex())

    def marker(self) -> Command:
        return poll(MON_VER, b"", self._note_version)

    def survey(self) -> Iterator[Command]:
        yield poll(CFG_PRT, b"", self._note_port)
        traffic = replace(poll(MON_COMMS, b"", self._note_traffic), is_optional=True)
        if not self.port:
            yield traffic
        if not self.port and self._received_bytes:
            yield traffic
        if not self._port_settings and (key := BAUD_KEYS.get(self.port)):
            yield get_values([key], self._note_values)
        rate = get_values([RATE_MEAS_KEY, RATE_NAV_KEY], self._note_values)
        yield poll(CFG_RATE, b"", self._note_rate, rate)
        raw = get_values([OUTPUT_KEYS[RXM_RAWX] + n for n in range(5)], self._note_values)
        yield poll(CFG_MSG, RXM_RAWX, self._note_raw_ports, raw)

    def intervals_ms(self, wanted_ms: int) -> list[int]:
        usual = super().intervals_ms(wanted_ms)
        if not self._is_rate_shared():
            return usual
        possible = range(self.step_ms, self.step_ms * (LARGEST_DIVISOR + 1), self.step_ms)
        return [each for each in usual if each in possible] or [self.step_ms]

    def rate_command(self, interval_ms: int) -> str:
        return (CFG_RATE + self._rate_payload(self._step_for(interval_ms))).hex(" ").upper()

    def name_of(self, frame: bytes) -> str:
        return RAWX.name if frame[2:4] == RXM_RAWX else frame[2:4].hex()

    def is_needed(self, name: str) -> bool:
        return name in (RXM_SFRBX.hex(), NAV_PVT.hex()) or f"UBX {name.upper()}" in REPLIES

    def observe(self, log: Log, interval_ms: int) -> Iterator[Command]:
        step_ms = self._step_for(interval_ms)
        if step_ms != (self.step_ms or FACTORY_STEP_MS):
            # Solutions keep their pace, and with them all that other ports send.
            values = {RATE_MEAS_KEY: step_ms, RATE_NAV_KEY: self._solution_ms // step_ms}
            yield order(RATE, CFG_RATE, self._rate_payload(step_ms), set_values(RATE, values))
            self.step_ms = step_ms  # not reached after a refusal
        divisor = min(interval_ms // step_ms, LARGEST_DIVISOR)
        yield self._output(commands.OBSERVATIONS, RXM_RAWX, divisor)

    def extras(self) -> Iterator[Command]:
        words = Words("ephemerides, the ionosphere model and UTC", "星历、电离层模型和 UTC")
        yield self._output(words, RXM_SFRBX, 1)
        divisor = min(max(POSITION_EVERY_MS // self._solution_ms, 1), LARGEST_DIVISOR)
        yield self._output(commands.POSITION, NAV_PVT, divisor)

    def one_epoch(self) -> Command:
        return order(commands.OBSERVATIONS, RXM_RAWX, b"")

    def speed(self, baud: int) -> Command | None:
        key, old = BAUD_KEYS.get(self.port), self._port_settings
        newer = set_values(commands.SPEED, {key: baud}) if key else None
        payload = old[:8] + struct.pack("<I", baud) + old[12:]
        return order(commands.SPEED, CFG_PRT, payload, newer) if old else newer

    def stop(self, names: Collection[str]) -> Iterator[Command]:
        no_nmea = set_values(commands.SILENCE, {NMEA_OUTPUT_KEYS[self.port or "UART1"]: 0})
        # All of them, since a full line may have kept some from being heard
        for number in NMEA_NUMBERS.values() if any(n[2:] in NMEA_NUMBERS for n in names) else ():
            yield order(commands.SILENCE, CFG_MSG, bytes([NMEA_CLASS, number, 0]), no_nmea)
        for name in sorted(names):
            if name == RAWX.name:
                yield self._output(commands.SILENCE, RXM_RAWX, 0)
                yield self._output(commands.SILENCE, RXM_SFRBX, 0)
            elif re.fullmatch("[0-9a-f]{4}", name):
                yield order(commands.SILENCE, CFG_MSG, bytes.fromhex(name) + b"\0")

    def _is_rate_shared(self) -> bool:
        """Whether there is any sign of another user, whose measurements would change too."""
        others = self._raw_ports - {PORT_NUMBERS.get(self.port)} if self.port else set()
        is_chosen = self._solution_ms != FACTORY_STEP_MS
        return bool(self.step_ms and (others or is_chosen or self.port == "UART2"))

    def _step_for(self, interval_ms: int) -> int:
        return math.gcd(interval_ms, self.step_ms or FACTORY_STEP_MS)

    def _rate_payload(self, step_ms: int) -> bytes:
        divisor = min(self._solution_ms // step_ms, LARGEST_DIVISOR)
        return struct.pack("<3H", step_ms, divisor, self._time_scale)

    def _output(self, purpose: Words, message: bytes, divisor: int) -> Command:
        key = OUTPUT_KEYS[message] + PORT_NUMBERS[self.port or "UART1"]
        newer = set_values(purpose, {key: divisor})
        return order(purpose, CFG_MSG, message + bytes([divisor]), newer)

    def _note_version(self, reply: bytes) -> None:
        if match := re.search(rb"MOD=([ -~]+)", reply):
            self.model = match[1].decode()

    def _note_port(self, reply: bytes) -> None:
        name = next((name for name, n in PORT_NUMBERS.items() if n == reply[0]), "")
        if name and len(reply) == 20:
            self.port, self._port_settings = name, reply
            self.baud = int.from_bytes(reply[8:12], "little") or None

    def _note_traffic(self, reply: bytes) -> None:
        """Newer firmware names our port. Otherwise it is the one that took just our last poll."""
        earlier, poll_bytes = self._received_bytes, len(self.GREETING.data)
        if len(reply) % COMMS_PORT.size != COMMS_HEAD_BYTES:
            return
        counts = COMMS_PORT.iter_unpack(reply[COMMS_HEAD_BYTES:])
        self._received_bytes = {COMMS_PORTS.get(number, ""): count for number, count in counts}
        named = [name for name, n in PORT_NUMBERS.items() if n + 1 == reply[2] >> 2 & 7]
        grown = [n for n in earlier if self._received_bytes.get(n) == earlier[n] + poll_bytes]
        if len(ports := named or grown) == 1:
            self.port = ports[0]

    def _note_rate(self, reply: bytes) -> None:
        if len(reply) == 6:
            step_ms, divisor, self._time_scale = struct.unpack("<3H", reply)
            self._note_values({RATE_MEAS_KEY: step_ms, RATE_NAV_KEY: divisor})

    def _note_raw_ports(self, reply: bytes) -> None:
        self._note_values({OUTPUT_KEYS[RXM_RAWX] + n: rate for n, rate in enumerate(reply[2:7])})

    def _note_values(self, values: dict[int, int]) -> None:
        self.baud = values.get(BAUD_KEYS.get(self.port, 0), self.baud)
        if step_ms := values.get(RATE_MEAS_KEY):
            self.step_ms, self._solution_ms = step_ms, step_ms * (values.get(RATE_NAV_KEY) or 1)
        self._raw_ports |= {n for n in range(5) if values.get(OUTPUT_KEYS[RXM_RAWX] + n)}
        if PORT_NUMBERS.get(self.port) in self._raw_ports:
            self.flowing = {RAWX.name}


def _message_of(text: str) -> bytes:
    try:
        data = bytes.fromhex(text)
    except ValueError:
        return b""
    return data[2:4] + data[6:-2] if data.startswith(SYNC) else data
