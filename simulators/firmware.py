"""How each vendor's receiver takes commands and answers them.

Written apart from `acquisd.receivers`, so that a misread manual does not cancel out.
"""

import re
import struct
from abc import ABC, abstractmethod

_LONGEST_INPUT_BYTES = 4096


class Firmware(ABC):
    def __init__(self) -> None:
        self.is_observing = False  # whether it has been asked for observations
        self._input = b""

    def take(self, data: bytes) -> bytes:
        """The answers to the commands that these bytes complete."""
        self._input += data
        answers = self._answers()
        self._input = self._input[-_LONGEST_INPUT_BYTES:]
        return answers

    @abstractmethod
    def _answers(self) -> bytes: ...


class _LineFirmware(Firmware):
    def _answers(self) -> bytes:
        *lines, self._input = self._input.split(b"\r")
        return "".join(self._answer(line.decode("latin-1").strip()) for line in lines).encode()

    @abstractmethod
    def _answer(self, line: str) -> str: ...


class Novatel(_LineFirmware):
    """An OEM7, on COM1."""

    LOGS = re.compile(
        r"(RANGE|RANGECMP|RAWEPHEM|GPSEPHEM|(GLO|GALINAV|GALFNAV|BDS|QZSS)EPHEMERIS"
        r"|QZSSRAWEPHEM|IONUTC|BESTPOS|BESTXYZ|TIME|VERSION|RXSTATUS)[AB]?"
    )
    TRIGGERS = ("ONCE", "ONTIME", "ONCHANGED", "ONNEW", "ONNEXT")
    SETTINGS = ("ECUTOFF", "ELEVATIONCUTOFF", "CLOCKADJUST", "ANTENNAPOWER", "SAVECONFIG")

    def _answer(self, line: str) -> str:
        words = [word for word in line.upper().split() if word not in ("COM1", "THISPORT")]
        return f"\r\n<{self._verdict(words)}\r\n[COM1]" if words else "\r\n[COM1]"

    def _verdict(self, words: list[str]) -> str:
        match words:
            case ["LOG", log, *rest] if self.LOGS.fullmatch(log):
                if rest and rest[0] not in self.TRIGGERS:
                    return "ERROR:Invalid Message. Field = 3"
                self.is_observing |= log.startswith("RANGE") and rest[:1] == ["ONTIME"]
            case ["UNLOGALL", *_]:
                self.is_observing = False
            case _ if words[0] not in self.SETTINGS:
                return "ERROR:Invalid Message ID"
        return "OK"


class Septentrio(_LineFirmware):
    """A mosaic, on COM1."""

    SHORT_NAMES = (("sso", "setSBFOutput"), ("esoc", "exeSBFOnce"), ("sdio", "setDataInOut"),
                   ("sem", "setElevationMask"))  # fmt: skip
    INTERVALS = re.compile(r"off|onchange|msec(10|20|40|50|100|200|500)|sec(1|2|5|10|15|30|60)")

    def _answer(self, line: str) -> str:
        if not line or line.startswith("#") or line.endswith("S" * 10):
            return "\r\nCOM1>"
        word, *arguments = (part.strip().lower() for part in line.split(","))
        name = next((long for short, long in self.SHORT_NAMES if word in (short, long.lower())), "")
        if not name:
            return "$R? Invalid command!\r\nCOM1>"
        if name == "setSBFOutput":
            _, port, blocks, interval = [*arguments, "", "", "", ""][:4]
            if interval and not self.INTERVALS.fullmatch(interval):
                return f"$R? {name}: Argument 'Interval' is invalid!\r\nCOM1>"
            if port == "com1" and {"measepoch", "measurements"} & set(blocks.split("+")):
                self.is_observing = interval != "off"
        return f"$R: {line}\r\n  {name[3:]},{line.partition(',')[2]}\r\nCOM1>"


class Ublox(Firmware):
    """On UART1. The M8 has only the older CFG messages, the F9 both kinds, the X20 the newer."""

    RAWX_ON_UART1 = 0x209102A5

    def __init__(self, *, older: bool = True, newer: bool = True) -> None:
        super().__init__()
        self._older, self._newer = older, newer

    def _answers(self) -> bytes:
        answers = b""
        while match := re.search(rb"\xb5\x62(..)(.[\x00-\x03])", self._input, re.DOTALL):
            end = match.end() + int.from_bytes(match[2], "little") + 2
            if end > len(self._input):
                break
            payload = self._input[match.end() : end - 2]
            is_intact = self._input[match.start() : end] == _ubx(match[1], payload)
            answers += self._answer(match[1], payload) if is_intact else b""
            self._input = self._input[end if is_intact else match.start() + 1 :]
        return answers

    def _answer(self, message: bytes, payload: bytes) -> bytes:
        if message == b"\x0a\x04":
            return _ubx(
                message, struct.pack("30s10s30s", b"SIM 1.00", b"00190000", b"MOD=SIMULATOR")
            )
        if message[0] != 6:
            return b""
        return _ubx(b"\x05\x01" if self._configure(message[1], payload) else b"\x05\x00", message)

    def _configure(self, number: int, payload: bytes) -> bool:
        if self._older and number == 0x01 and len(payload) in (3, 8):  # CFG-MSG
            if payload[:2] == b"\x02\x15":
                self.is_observing = payload[2 if len(payload) == 3 else 3] > 0
            return True
        if self._older and number == 0x08:  # CFG-RATE
            return len(payload) == 6
        return self._newer and number == 0x8A and len(payload) > 4 and self._set_values(payload)

    def _set_values(self, payload: bytes) -> bool:
        values, place = {}, 4
        while place < len(payload):
            key = int.from_bytes(payload[place : place + 4], "little")
            size = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8}.get(key >> 28, len(payload))
            values[key] = payload[place + 4 : place + 4 + size]
            place += 4 + size
        if place == len(payload) and payload[1] & 1 and self.RAWX_ON_UART1 in values:
            self.is_observing = any(values[self.RAWX_ON_UART1])
        return place == len(payload)


def _ubx(message: bytes, payload: bytes) -> bytes:
    body = message + len(payload).to_bytes(2, "little") + payload
    first = second = 0
    for byte in body:
        first = (first + byte) % 256
        second = (second + first) % 256
    return b"\xb5\x62" + body + bytes([first, second])


FIRMWARES: dict[str, type[Firmware]] = {"novatel": Novatel, "ubx": Ublox, "sbf": Septentrio}
