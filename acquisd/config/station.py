"""The station's configuration file."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from acquisd.config.alarms import Alarms
from acquisd.config.base import Monitor, ProblemBelow, Section, one_of
from acquisd.config.durations import IN_HOURS, IN_SECONDS
from acquisd.config.equipment import Antenna, Corrections
from acquisd.config.indices import Gtex, Scintex, Thresholds
from acquisd.config.links import Destinations
from acquisd.config.quality import Quality
from acquisd.config.receiver import Receiver
from acquisd.config.retention import Retention
from acquisd.config.rinex import HeaderText, Rinex, header_text
from acquisd.config.streams import Stream, check_apart
from acquisd.formats.meridian import DEFAULT_NAME_ENCODING, NAME_BYTES
from acquisd.formats.names import DEFAULT_PRODUCTS, NO_IGS_NAME, PRODUCTS, checked_code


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
    name: str = Field(
        default="", description="The name in .TEC files, up to 20 bytes: 10 Chinese characters."
    )
    instrument: int = Field(default=1, ge=1, le=99, description="The nn of GPSnn in file names.")
    position: Coordinates | None = Field(
        default=None,
        description="Where the station is. Without it, this is worked out from the data.",
    )
    marker_number: HeaderText = Field(default="", description="RINEX's marker number.")
    observer: HeaderText = Field(default="", description="RINEX's observer.")
    agency: Annotated[str, header_text(40)] = Field(default="", description="RINEX's agency.")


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
    shift_hours: Annotated[int, Field(ge=-12, le=14), IN_HOURS] = Field(
        default=0,
        description="Hours added to the stamps in names: 8 for Beijing time.",
    )


class Journal(Section):
    sync_interval: Annotated[float, Field(gt=0, le=3600), IN_SECONDS] = Field(
        default=5.0,
        description="Seconds between syncs: the most that a power cut loses.",
    )


class StationConfig(Section):
    station: Station = Field(description="The station's identity; only its code is required.")
    receiver: Receiver = Field(description="The receiver; only its port is required.")
    antenna: Antenna = Field(default=Antenna(), description="The antenna, for RINEX headers.")
    equipment: Corrections = Field(
        default=(),
        description="A list that [corrects the past](equipment.md#correcting-the-past). Each item "
        "has `until`, perhaps `since`, and `antenna`, `receiver` or both.",
    )
    data_dir: Path = Field(
        description="Holds the journal in `raw/` and the products in `archive/`."
    )
    products: tuple[Annotated[str, one_of(PRODUCTS)], ...] = Field(
        default=DEFAULT_PRODUCTS,
        description="The kinds of file to make. `met` is weather from NMEA XDR sentences, and "
        "`igs` is a copy with long names, compact and gzipped.",
    )
    rinex: Rinex = Field(default=Rinex(), description="How RINEX observation files are written.")
    tec: Tec = Field(default=Tec(), description="How .TEC files are written.")
    gtex: Gtex = Field(default=Gtex(), description="How GTEX files are written.")
    scintex: Scintex = Field(default=Scintex(), description="How SCINTEX files are written.")
    thresholds: Thresholds = Field(
        default=Thresholds(), description="The levels above which an index gives an MQTT notice."
    )
    quality: Quality = Field(default=Quality(), description="How each day's quality is judged.")
    file_names: FileNames = Field(default=FileNames(), description="How products are named.")
    journal: Journal = Field(default=Journal(), description="How the receiver's bytes are kept.")
    retention: Retention = Field(default=Retention(), description="How long files are kept.")
    destinations: Destinations = Field(default=[], description="Where products are sent.")
    alarms: Alarms = Field(default=[], description="Who is told of a problem that lasts.")
    streams: tuple[Stream, ...] = Field(
        default=(), description="Where the receiver's bytes are [passed on](streams.md)."
    )
    monitor: Monitor = Field(default=Monitor(), description="The status page.")

    @field_validator("products")
    @classmethod
    def _each_once(cls, products: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(products))

    @model_validator(mode="after")
    def _igs_has_a_name(self) -> Self:
        if "igs" in self.products and not self.rinex.igs_name:
            raise ProblemBelow(("products",), NO_IGS_NAME)
        return self

    @model_validator(mode="after")
    def _streams_are_apart(self) -> Self:
        check_apart(self.streams, self.monitor.listen)
        return self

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
