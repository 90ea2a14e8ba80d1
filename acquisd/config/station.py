"""The station's configuration file."""

import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from acquisd.config.base import Monitor, ProblemBelow, Section, beside_file, one_of
from acquisd.config.links import Destinations
from acquisd.formats.meridian import DEFAULT_NAME_ENCODING, NAME_BYTES
from acquisd.formats.names import DEFAULT_PRODUCTS, PRODUCTS, checked_code
from acquisd.formats.rinex.header import checked_interval, checked_version
from acquisd.receivers import PROTOCOL_NAMES

BAUD_RATES = (
    300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 500000,
    576000, 921600, 1000000, 1152000, 1500000, 2000000, 2500000, 3000000, 3500000, 4000000,
)  # fmt: skip


def _header_text(width: int) -> AfterValidator:
    def check(text: str) -> str:
        if not (text.isascii() and text.isprintable()):
            raise ValueError("RINEX headers hold ASCII only. Write it in English or pinyin.")
        if len(text) > width:
            raise ValueError(f"RINEX has room for {width} characters, not {len(text)}. Shorten it.")
        return text

    return AfterValidator(check)


HeaderText = Annotated[str, _header_text(20)]
AntennaOffset = Annotated[float, Field(ge=-1000, le=1000)]


class Coordinates(Section):
    latitude: float = Field(description="Degrees north; south is negative.")
    longitude: float = Field(ge=-180, le=360, description="Degrees east; west is negative.")
    height: float = Field(ge=-500, le=9000, description="Metres above the WGS 84 ellipsoid.")

    @field_validator("latitude")
    @classmethod
    def _is_between_the_poles(cls, latitude: float) -> float:
        if abs(latitude) > 90:
            raise ValueError(
                f"{latitude:g} is not between -90 and 90. Are latitude and longitude swapped?"
            )
        return latitude


class Station(Section):
    code: Annotated[str, AfterValidator(checked_code)] = Field(
        description="3 or 4 letters or digits, which begin every file's name."
    )
    name: str = Field(default="", description="The name in .TEC files: up to 20 bytes.")
    instrument: int = Field(default=1, ge=1, le=99, description="The nn of GPSnn in file names.")
    position: Coordinates | None = Field(
        default=None,
        description="Where the station is. Without it, this is worked out from the data.",
    )
    marker_number: HeaderText = Field(default="", description="RINEX's marker number.")
    observer: HeaderText = Field(default="", description="RINEX's observer.")
    agency: Annotated[str, _header_text(40)] = Field(default="", description="RINEX's agency.")


class Receiver(Section):
    port: str = Field(description="The serial device, best by its name in /dev/serial/by-id.")
    baud: int = Field(default=115200, description="The line's speed, as set in the receiver.")
    protocol: Annotated[str, one_of(("auto", *PROTOCOL_NAMES))] = Field(
        default="auto", description="What the receiver speaks; auto finds it from the data."
    )
    type: HeaderText = Field(default="", description="RINEX's receiver type.")
    serial_number: HeaderText = Field(default="", description="RINEX's receiver number.")
    firmware: HeaderText = Field(default="", description="RINEX's receiver version.")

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


class Antenna(Section):
    type: HeaderText = Field(default="", description="RINEX's antenna type, with the radome.")
    serial_number: HeaderText = Field(default="", description="RINEX's antenna number.")
    up: AntennaOffset = Field(default=0.0, description="Metres from the marker up to the antenna.")
    east: AntennaOffset = Field(
        default=0.0, description="Metres from the marker east to the antenna."
    )
    north: AntennaOffset = Field(
        default=0.0, description="Metres from the marker north to the antenna."
    )


class Rinex(Section):
    version: Annotated[str, AfterValidator(checked_version)] = Field(
        default="2.11", description="The RINEX version."
    )
    interval: Annotated[float, AfterValidator(checked_interval)] = Field(
        default=30.0, description="Seconds between written epochs; 0 keeps every epoch."
    )


class Tec(Section):
    byte_order: Annotated[str, one_of(("little", "big"))] = Field(
        default="little", description="The byte order of numbers in .TEC files."
    )
    name_encoding: Annotated[str, one_of(("gbk", "utf-8"))] = Field(
        default=DEFAULT_NAME_ENCODING,
        description="The encoding of the station's name in .TEC files.",
    )
    biases: Path | None = Field(
        default=None, description="A Bias-SINEX file. Without it the station calibrates itself."
    )


class FileNames(Section):
    shift_hours: int = Field(
        default=0,
        ge=-12,
        le=14,
        description="Hours added to the stamps in names: 8 for Beijing time.",
    )


class Journal(Section):
    sync_interval: float = Field(
        default=5.0,
        gt=0,
        le=3600,
        description="Seconds between syncs: the most that a power cut loses.",
    )


class StationConfig(Section):
    station: Station = Field(description="The station's identity; only its code is required.")
    receiver: Receiver = Field(description="The receiver; only its port is required.")
    antenna: Antenna = Field(default=Antenna(), description="The antenna, for RINEX headers.")
    data_dir: Path = Field(description="The folder for the journal, the products and the outbox.")
    products: tuple[Annotated[str, one_of(PRODUCTS)], ...] = Field(
        default=DEFAULT_PRODUCTS, description="The kinds of file to make."
    )
    rinex: Rinex = Field(default=Rinex(), description="How RINEX observation files are written.")
    tec: Tec = Field(default=Tec(), description="How .TEC files are written.")
    file_names: FileNames = Field(default=FileNames(), description="How products are named.")
    journal: Journal = Field(default=Journal(), description="How the receiver's bytes are kept.")
    destinations: Destinations = Field(default=[], description="Where products are sent.")
    monitor: Monitor = Field(default=Monitor(), description="The HTTP status server.")

    @field_validator("products")
    @classmethod
    def _each_once(cls, products: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(products))

    @model_validator(mode="after")
    def _name_fits_in_tec_files(self) -> Self:
        name, encoding = self.station.name, self.tec.name_encoding
        if not name.replace("\u3000", " ").isprintable():
            message = f"{name!r} holds a line break or an invisible character. Type it again."
        elif name.encode(encoding, "ignore").decode(encoding) != name:
            message = f"{name!r} cannot be written in {encoding}. Set tec.name_encoding to utf-8."
        elif (size := len(name.encode(encoding))) > NAME_BYTES:
            message = (
                f"{name!r} takes {size} bytes in {encoding}, and .TEC files have room for "
                f"{NAME_BYTES}. Shorten it."
            )
        else:
            return self
        raise ProblemBelow(("station", "name"), message)
