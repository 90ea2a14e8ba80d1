"""The station's keys for its receiver."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import Field, ValidationInfo, field_validator

from acquisd.config.base import Section, beside_file, one_of
from acquisd.config.rinex import HeaderText
from acquisd.receivers import PROTOCOL_NAMES

BAUD_RATES = (
    300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 500000,
    576000, 921600, 1000000, 1152000, 1500000, 2000000, 2500000, 3000000, 3500000, 4000000,
)  # fmt: skip


class Receiver(Section):
    port: str = Field(description="The serial device, best by its name in /dev/serial/by-id.")
    baud: int = Field(default=115200, description="The line's speed, as set in the receiver.")
    protocol: Annotated[str, one_of(("auto", *PROTOCOL_NAMES))] = Field(
        default="auto", description="What the receiver speaks; auto finds it from the data."
    )
    type: HeaderText = Field(default="", description="RINEX's receiver type.")
    serial_number: HeaderText = Field(default="", description="RINEX's receiver number.")
    firmware: HeaderText = Field(default="", description="RINEX's receiver version.")

    week_rollovers: int = Field(
        default=0, ge=0, le=3, description="Adds 1024 weeks this often, for an old receiver."
    )

    @field_validator("port")
    @classmethod
    def _anchor_port(cls, port: str, info: ValidationInfo) -> str:
        if re.fullmatch(r"COM\d+|tty[A-Z]+\d+", port):
            raise ValueError(f"{port!r} is not a path. Write one such as /dev/ttyUSB0.")
        return port if "://" in port else str(beside_file(Path(port), info))

    @field_validator("baud")
    @classmethod
    def _is_standard(cls, baud: int) -> int:
        if baud in BAUD_RATES:
            return baud
        # A dropped or doubled zero is likelier than a near miss.
        slips = [rate for rate in BAUD_RATES if baud in (rate // 10, rate * 10)]
        intent = slips[0] if slips else min(BAUD_RATES, key=lambda rate: abs(rate - baud))
        raise ValueError(f"{baud} is not a standard rate. Did you mean {intent}?")
