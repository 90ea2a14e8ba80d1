"""Septentrio's commands."""

import re
from abc import abstractmethod

from simulators.firmware.base import Firmware


class _LineFirmware(Firmware):
    def _answers(self) -> bytes:
        *lines, self._input = self._input.split(b"\r")
        return "".join(self._answer(line.decode("latin-1").strip()) for line in lines).encode()

    @abstractmethod
    def _answer(self, line: str) -> str: ...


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
