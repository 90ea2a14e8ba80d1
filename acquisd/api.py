"""The functions behind the package's Python interface."""

import os
import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import date as Date
from datetime import datetime, time
from pathlib import Path

from acquisd.errors import AcquisdError, FormatError
from acquisd.formats.meridian import TEC_FILE_BYTES, TecFile, decode_tec
from acquisd.formats.names import STATION_CODE, checked_code, checked_products
from acquisd.formats.rinex.header import Site, checked_interval, checked_version
from acquisd.gnss.time import from_calendar
from acquisd.station.bias_files import load_biases
from acquisd.station.conversion import convert_files
from acquisd.station.inputs import Inputs
from acquisd.station.settings import Settings

AnyPath = str | os.PathLike[str]
UNNAMED_STATION = "XXXX"


def read_tec(path: AnyPath) -> TecFile:
    """Read a Meridian .TEC file, in either byte order. A missing value is None."""
    with Path(path).open("rb") as file:
        size_bytes = os.fstat(file.fileno()).st_size
        if size_bytes > 2 * TEC_FILE_BYTES:
            raise FormatError(f"{path} has {size_bytes} bytes: it is not a .TEC file.")
        return decode_tec(file.read(2 * TEC_FILE_BYTES))


def convert(
    inputs: AnyPath | Iterable[AnyPath],
    out: AnyPath,
    *,
    config: AnyPath | None = None,
    station: str | None = None,
    products: str | Iterable[str] | None = None,
    rinex_version: str | None = None,
    interval_s: float | None = None,
    date: Date | None = None,
    biases: AnyPath | Iterable[AnyPath] = (),
    warn: Callable[[str], None] = warnings.warn,
) -> list[Path]:
    """Do what `acquisd convert` does, and return the files written.

    The other arguments override those of `config`, a station's configuration file.
    """
    files = Inputs(_paths(inputs), warn)
    header = files.header()
    code = header.station_code() or _code_in_names(files.paths)
    settings = _configured(Path(config)) if config else Settings(code)
    if settings.site == Site():
        settings = replace(settings, site=header.site)
    try:
        if station is not None:
            settings = replace(settings, code=checked_code(station))
        if products is not None:
            settings = replace(settings, products=checked_products(products))
        if rinex_version is not None:
            settings = replace(settings, rinex_version=checked_version(rinex_version))
        if interval_s is not None:
            settings = replace(settings, interval_s=checked_interval(interval_s))
    except ValueError as error:
        raise AcquisdError(str(error)) from None
    if date:
        settings = replace(settings, date_hint_ns=from_calendar(datetime.combine(date, time(12))))
    settings = replace(settings, biases=load_biases(_paths(biases)) or settings.biases)
    return convert_files(files, Path(out), settings, warn)


def _paths(given: AnyPath | Iterable[AnyPath]) -> list[Path]:
    return [Path(path) for path in ([given] if isinstance(given, str | os.PathLike) else given)]


def _configured(path: Path) -> Settings:
    # Imported late: pydantic takes longer to load than a small file takes to convert.
    from acquisd.config.loading import load
    from acquisd.config.station import StationConfig
    from acquisd.station.configured import settings_of

    return settings_of(load(path, StationConfig))


def _code_in_names(paths: list[Path]) -> str:
    """Only from a name that follows a convention: any other would be a guess."""
    conventions = rf"({STATION_CODE})(_GPS\d\d_|\d\d[A-Z]{{3}}_[RSU]_)"
    found = (re.match(conventions, path.name.upper()) for path in paths)
    return next((match[1] for match in found if match), UNNAMED_STATION)
