"""The products, their file names, and their places in an archive."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from pathlib import PurePosixPath

from acquisd.errors import FormatError

STATION_CODE = r"[A-Z0-9]{3,4}"

# Each Meridian product's data type, level, span and extension
_MERIDIAN = {
    "rinex-hourly": ("DOG", "0", "01H", "RNX"),
    "rinex-daily": ("DOG", "0", "01D", "RNX"),
    "tec": ("DDD", "2", "01H", "TEC"),
    "tec-quality": ("DDD", "2", "01H", "JSON"),
}
PRODUCTS = ("rinex-hourly", "rinex-daily", "nav", "tec")
DEFAULT_PRODUCTS = PRODUCTS
# The companion is made with every .TEC file, and sent only where it is asked for.
SENDABLE_PRODUCTS = (*PRODUCTS, "tec-quality")
# What a destination gets unless it asks for something else
MERIDIAN_PRODUCTS = ("rinex-hourly", "rinex-daily", "tec")

_MERIDIAN_NAME = re.compile(
    rf"({STATION_CODE})_GPS(\d\d)_([A-Z]{{3}})_L(\d)(\d)_(\d\d[A-Z])_(\d{{14}})\.([A-Z]+)", re.ASCII
)
# RINEX wants four characters, so a code of three gains an underscore.
_SHORT_NAME = re.compile(r"([a-z0-9]{3}[a-z0-9_])(\d{3})0\.(\d\d)n", re.ASCII)


@dataclass(frozen=True)
class ProductName:
    """What a file's name says. `str()` gives the name."""

    product: str
    station: str
    stamp: datetime  # the start of the span
    instrument: int = 1
    version: int = 1

    def __str__(self) -> str:
        if self.product not in _MERIDIAN:
            return f"{self.station.lower():_<4}{self.stamp:%j}0.{self.stamp:%y}n"
        return f"{self._dataset()}_{self.stamp:%Y%m%d%H%M%S}.{_MERIDIAN[self.product][3]}"

    @property
    def is_meridian(self) -> bool:
        return self.product in _MERIDIAN

    def archive_path(self) -> PurePosixPath:
        """The file's place below the top of an archive."""
        if self.product in _MERIDIAN:
            folder = PurePosixPath(self.station, f"GPS{self.instrument:02d}", self._dataset())
        else:
            folder = PurePosixPath(self.station, self.product.upper())
        return folder / f"{self.stamp:%Y%m%d}" / str(self)

    def _dataset(self) -> str:
        kind, level, span, _ = _MERIDIAN[self.product]
        return f"{self.station}_GPS{self.instrument:02d}_{kind}_L{level}{self.version}_{span}"


def checked_code(code: str) -> str:
    if not (code.isascii() and re.fullmatch(STATION_CODE, code.upper())):
        raise ValueError(f"{code!r} is not a station code. Write 3 or 4 letters or digits, as FKT.")
    return code.upper()


def checked_igs_name(name: str) -> str:
    if name and not re.fullmatch(r"[A-Z0-9]{4}\d\d[A-Z]{3}", name.upper(), re.ASCII):
        raise ValueError(f"{name!r} is not an IGS name. Write its 9 characters, as BJFS00CHN.")
    return name.upper()


def checked_products(products: str | Iterable[str]) -> tuple[str, ...]:
    """A text is a list with commas."""
    words = re.findall(r"[^,\s]+", products) if isinstance(products, str) else list(products)
    for word in words or [""]:
        if word.lower() not in PRODUCTS:
            raise ValueError(f"{word!r} is not a product. Choose from: {', '.join(PRODUCTS)}.")
    return tuple(dict.fromkeys(word.lower() for word in words))


def parse_name(text: str) -> ProductName:
    """Accepts only a name that `str()` gives back unchanged, so it is safe in a path."""
    try:
        name = _parse_meridian(text) or _parse_short(text)
    except ValueError:
        raise FormatError(f"{text!r} holds a date that does not exist.") from None
    if name is None or str(name) != text:
        raise FormatError(
            f"{text[:80]!r} is not a product's name. "
            "Names look like FKT_GPS01_DDD_L21_01H_20080503100000.TEC or fkt_1240.08n."
        )
    return name


def _parse_meridian(text: str) -> ProductName | None:
    if not (match := _MERIDIAN_NAME.fullmatch(text)):
        return None
    station, instrument, kind, level, version, span, stamp, extension = match.groups()
    for product, parts in _MERIDIAN.items():
        if parts == (kind, level, span, extension):
            start = datetime.strptime(stamp, "%Y%m%d%H%M%S")
            return ProductName(product, station, start, int(instrument), int(version))
    return None


def _parse_short(text: str) -> ProductName | None:
    if not (match := _SHORT_NAME.fullmatch(text)):
        return None
    station, day, year = match.groups()
    start = datetime.strptime(f"{int(year) + (1900 if year >= '80' else 2000)} {day}", "%Y %j")
    return ProductName("nav", station.rstrip("_").upper(), start)
