"""The products, their file names, and their places in an archive."""

import re
from calendar import isleap
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import PurePosixPath

from acquisd.conditions.condition import Words
from acquisd.errors import FormatError

STATION_CODE = r"[A-Z0-9]{3,4}"

# Each Meridian product's data type, level, span and extension
_MERIDIAN = {
    "rinex-hourly": ("DOG", "0", "01H", "RNX"),
    "rinex-daily": ("DOG", "0", "01D", "RNX"),
    "tec": ("DDD", "2", "01H", "TEC"),
    "tec-quality": ("DDD", "2", "01H", "JSON"),
    "rays": ("DDD", "2", "01H", "CSV"),
}
DEFAULT_PRODUCTS = ("rinex-hourly", "rinex-daily", "nav", "tec")
PRODUCTS = (*DEFAULT_PRODUCTS, "met", "igs", "gtex", "scintex", "rays")
# The companion is made with every .TEC file, and sent only where it is asked for.
SENDABLE_PRODUCTS = (*PRODUCTS, "tec-quality")
# Those whose names carry the instrument
INSTRUMENT_PRODUCTS = tuple(_MERIDIAN)
# Their standard names have no room for the instrument.
SHORT_NAMED_PRODUCTS = ("nav", "met", "gtex", "scintex")
# What a destination gets unless it asks for something else
MERIDIAN_PRODUCTS = ("rinex-hourly", "rinex-daily", "tec")
SENT_BY_DEFAULT = (*MERIDIAN_PRODUCTS, "gtex", "scintex", "rays")

_MERIDIAN_NAME = re.compile(
    rf"({STATION_CODE})_GPS(\d\d)_([A-Z]{{3}})_L(\d)(\d)_(\d\d[A-Z])_(\d{{14}})\.([A-Z]+)", re.ASCII
)
# RINEX wants four characters, so a code of three gains an underscore.
_SHORT_STEM = r"([a-z0-9]{3}[a-z0-9_])(\d{3})(0|[a-x](?:00|15|30|45)?)\.(\d\d)"
_SHORT_NAME = re.compile(rf"{_SHORT_STEM}([ngpm]|T|_TEC)", re.ASCII)
# The endings of the products that have a short name for any span
_ENDINGS = {"met": "m", "gtex": "_TEC", "scintex": "T"}
SPANS = {"15M": timedelta(minutes=15), "01H": timedelta(hours=1), "01D": timedelta(days=1)}
_LONG_NAME = re.compile(
    r"""([A-Z0-9]{4})(\d\d[A-Z]{3})_([RSU])_(\d{11})_
    ( (?:00U|(?!00)\d\d[MHDY])_  # the period
      (?: \d\d[CZSMHDU]_[GRECJISM]O\.(?:crx|rnx)  # observations, with their rate
        | (?:\d\d[CZSMHDU]_)?(?:[GRECJISM]N|MM)\.rnx ) )  # orbits or weather
    (\.gz|\.bz2|\.zip|)""",
    re.ASCII | re.VERBOSE,
)
_PERIOD_UNITS = {"M": timedelta(minutes=1), "H": timedelta(hours=1), "D": timedelta(days=1)}
UNSPECIFIED_PERIOD = "00U"
IGS_NAVIGATION_FORM = "01D_MN.rnx"
NO_IGS_NAME = "The product igs needs rinex.igs_name. Set it in the configuration, as BJFS00CHN."


@dataclass(frozen=True)
class ProductName:
    """What a file's name says. `str()` gives the name."""

    product: str
    station: str
    stamp: datetime  # the start of the span
    instrument: int = 1
    version: int = 1
    # Which of its product's files this is. For nav, "" is GPS, "g" GLONASS and "p" mixed. For igs,
    # it is what follows the stamp, as "01H_30S_MO.crx". For gtex and scintex it is the span,
    # and for met too unless that is a day.
    form: str = ""
    igs_suffix: str = ""  # what follows the station in a long name, as "00CHN"
    igs_source: str = "R"  # a receiver, S for a stream, or U for unknown
    igs_packing: str = ".gz"

    def __str__(self) -> str:
        if self.product == "igs":
            stem = f"{self.station}{self.igs_suffix}_{self.igs_source}_{self.stamp:%Y%j%H%M}"
            return f"{stem}_{self.form}{self.igs_packing}"
        if self.product not in _MERIDIAN:
            hour = chr(ord("a") + self.stamp.hour)
            part = {"01H": hour, "15M": f"{hour}{self.stamp:%M}"}.get(self.form, "0")
            ending = _ENDINGS.get(self.product) or self.form or "n"
            return f"{self.station.lower():_<4}{self.stamp:%j}{part}.{self.stamp:%y}{ending}"
        return f"{self._dataset()}_{self.stamp:%Y%m%d%H%M%S}.{_MERIDIAN[self.product][3]}"

    @property
    def span(self) -> timedelta:
        """A day where the name gives none."""
        code = _MERIDIAN[self.product][2] if self.is_meridian else self.form[:3]
        if code[2:] == "Y":
            years = range(self.stamp.year, self.stamp.year + int(code[:2]))
            return timedelta(days=sum(365 + isleap(year) for year in years))
        unit = _PERIOD_UNITS.get(code[2:])
        return int(code[:2]) * unit if unit else SPANS["01D"]

    @property
    def end(self) -> datetime:
        return shifted(self.stamp, self.span)

    @property
    def is_reissue(self) -> bool:
        """Only a reissue can withdraw its span."""
        return self.version > 1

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


def instrument_name(instrument: int) -> str:
    return f"GPS{instrument:02d}"


def instrument_label(station: str, instrument: int | None) -> str:
    """As Meridian names begin."""
    return station if instrument is None else f"{station}_{instrument_name(instrument)}"


def instrument_in(file_name: str) -> int | None:
    """From the start of a Meridian name, whatever follows it."""
    match = re.match(rf"{STATION_CODE}_GPS(\d\d)_", file_name, re.ASCII | re.IGNORECASE)
    return int(match[1]) if match else None


def shifted(stamp: datetime, by: timedelta) -> datetime:
    """Stops at the calendar's ends, since a name may bear any year up to 9999."""
    try:
        return stamp + by
    except OverflowError:
        return datetime.max if by > timedelta() else datetime.min


def igs_observation_form(span: str, interval_ms: int) -> str:
    """`span` is 01H or 01D. An interval that two digits cannot give is 00U, for unspecified."""
    counts = {"H": interval_ms / 3_600_000, "M": interval_ms / 60_000, "S": interval_ms / 1000}
    counts["Z"] = 1000 / interval_ms if interval_ms else 0
    rates = (f"{n:02.0f}{unit}" for unit, n in counts.items() if 1 <= n < 100 and n % 1 == 0)
    return f"{span}_{next(rates, '00U')}_MO.crx"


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
        name = _parse_meridian(text) or _parse_short(text) or _parse_long(text)
    except ValueError:
        raise FormatError(
            Words(f"{text!r} holds a date that does not exist.", f"{text!r} 中的日期不存在。")
        ) from None
    if name is None or str(name) != text:
        raise FormatError(
            Words(
                f"{text[:80]!r} is not a product's name. "
                "Names look like FKT_GPS01_DDD_L21_01H_20080503100000.TEC or fkt_1240.08n.",
                f"{text[:80]!r} 不是产品的文件名。文件名应形如："
                "FKT_GPS01_DDD_L21_01H_20080503100000.TEC 或 fkt_1240.08n。",
            )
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
    station, day, part, year, ending = match.groups()
    start, form = _day_start(year, day), "01D"
    if part != "0":
        start += timedelta(hours=ord(part[0]) - ord("a"), minutes=int(part[1:] or 0))
        form = "15M" if part[1:] else "01H"
    product = next((each for each in _ENDINGS if _ENDINGS[each] == ending), "nav")
    if product == "nav":
        form = ending.replace("n", "")
    elif (product, form) == ("met", "01D"):
        form = ""
    return ProductName(product, station.rstrip("_").upper(), start, form=form)


def _day_start(year: str, day: str) -> datetime:
    return datetime.strptime(f"{int(year) + (1900 if year >= '80' else 2000)} {day}", "%Y %j")


def _parse_long(text: str) -> ProductName | None:
    if not (match := _LONG_NAME.fullmatch(text)):
        return None
    station, suffix, source, stamp, form, packing = match.groups()
    start = datetime.strptime(f"{stamp[:4]} {stamp[4:7]} {stamp[7:]}", "%Y %j %H%M")
    return ProductName(
        "igs", station, start, form=form, igs_suffix=suffix, igs_source=source, igs_packing=packing
    )
