"""The station's keys for its receiver."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from acquisd.config.base import ProblemBelow, Section, beside_file, one_of
from acquisd.config.rinex import HeaderText
from acquisd.receivers import MAKES
from acquisd.receivers.commands import RATES_HZ

BAUD_RATES = (
    300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 500000,
    576000, 921600, 1000000, 1152000, 1500000, 2000000, 2500000, 3000000, 3500000, 4000000,
)  # fmt: skip
MAX_COMMAND_CHARACTERS = 2000


def _checked_command(text: str) -> str:
    # The text is not repeated: it may hold a password.
    if not (text.strip() and text.isascii() and text.isprintable()):
        raise ValueError("A command is one line of ASCII. Give each line an item of its own.")
    if len(text) > MAX_COMMAND_CHARACTERS:
        raise ValueError(f"A command has at most {MAX_COMMAND_CHARACTERS} characters. Split it.")
    return text.strip()


def _checked_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        is_sound = parts.scheme in ("socket", "rfc2217") and parts.hostname and parts.port
        if is_sound and "@" not in url and not (parts.path.strip("/") or parts.query):
            return url
    except ValueError:
        pass
    raise ValueError(
        "This is not a receiver's address. Write socket://HOST:PORT for a plain TCP stream, "
        "or rfc2217://HOST:PORT for a serial server."
    )


class Receiver(Section):
    port: str = Field(
        description="A serial device, `socket://HOST:PORT` or `rfc2217://HOST:PORT`. A device's "
        "name in `/dev/serial/by-id` survives replugging."
    )
    baud: int | Literal["auto"] = Field(
        default="auto",
        description="The line's speed, as set in the receiver, and never changed. "
        "auto finds it, and raises it if need be.",
    )
    protocol: Annotated[str, one_of(("auto", *MAKES))] = Field(
        default="auto", description="What the receiver speaks; auto finds it from the data."
    )
    set_up: bool = Field(
        default=True,
        description="Whether to set the receiver up. With false, nothing is written to it.",
    )
    rate: int = Field(default=1, description="Epochs a second to ask for: 1, 2, 5, 10 or 20.")
    commands: tuple[Annotated[str, AfterValidator(_checked_command)], ...] = Field(
        default=(),
        description="More commands for each set-up. A login goes first, and the rest after ours.",
    )
    type: HeaderText = Field(default="", description="RINEX's receiver type.")
    serial_number: HeaderText = Field(default="", description="RINEX's receiver number.")
    firmware: HeaderText = Field(default="", description="RINEX's receiver version.")

    week_rollovers: int = Field(
        default=0,
        ge=0,
        le=3,
        description="How often to add 1024 weeks, up to 3, for an old receiver whose dates are "
        "19.6 years behind. Ephemerides, indices and saved files follow, whichever date they bear.",
    )

    @field_validator("port")
    @classmethod
    def _anchor_port(cls, port: str, info: ValidationInfo) -> str:
        if re.fullmatch(r"COM\d+|tty[A-Z]+\d+", port):
            raise ValueError(f"{port!r} is not a path. Write one such as /dev/ttyUSB0.")
        return _checked_url(port) if "://" in port else str(beside_file(Path(port), info))

    @field_validator("rate")
    @classmethod
    def _is_offered(cls, rate: int) -> int:
        if rate not in RATES_HZ:
            raise ValueError(
                f"{rate} Hz is not offered. Choose from: {', '.join(map(str, RATES_HZ))}. "
                "For fewer epochs in the files, set rinex.interval."
            )
        return rate

    @model_validator(mode="after")
    def _may_send_commands(self) -> Self:
        if self.commands and not self.set_up:
            message = "With set_up: false nothing is sent. Remove one of the two keys."
            raise ProblemBelow(("commands",), message)
        return self

    @field_validator("baud", mode="before")
    @classmethod
    def _is_standard(cls, value: Any) -> int | str:
        text = str(value).strip()
        if text.lower() == "auto":
            return "auto"
        if not re.fullmatch(r"[0-9]{1,12}", text):
            raise ValueError(f"{text[:60]!r} is not a whole number. Write digits alone, or auto.")
        if (baud := int(text)) in BAUD_RATES:
            return baud
        # A dropped or doubled zero is likelier than a near miss.
        slips = [rate for rate in BAUD_RATES if baud in (rate // 10, rate * 10)]
        intent = slips[0] if slips else min(BAUD_RATES, key=lambda rate: abs(rate - baud))
        raise ValueError(f"{baud} is not a standard rate. Did you mean {intent}?")
