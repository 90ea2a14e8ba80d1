"""The functions behind the package's Python interface."""

import os
import warnings
from collections.abc import Callable, Iterable
from datetime import date as Date
from pathlib import Path

from acquisd.conversion.converter import Effort
from acquisd.conversion.request import Request, convert_request
from acquisd.errors import FormatError
from acquisd.files.reading import read_table
from acquisd.formats.meridian import TEC_FILE_BYTES, TecFile, decode_tec
from acquisd.formats.tables import Table

AnyPath = str | os.PathLike[str]


def read_tec(path: AnyPath) -> TecFile:
    """Read a Meridian .TEC file, in either byte order. A missing value is None."""
    with Path(path).open("rb") as file:
        size_bytes = os.fstat(file.fileno()).st_size
        if size_bytes > 2 * TEC_FILE_BYTES:
            raise FormatError(f"{path} has {size_bytes} bytes: it is not a .TEC file.")
        return decode_tec(file.read(2 * TEC_FILE_BYTES))


def read_gtex(path: AnyPath) -> Table:
    """Read a GTEX file: a row for each epoch and satellite."""
    return read_table(Path(path), "gtex")


def read_rays(path: AnyPath) -> Table:
    """Read a rays file: a row for each epoch and satellite. The station is from the file's name."""
    return read_table(Path(path), "rays")


def read_scintex(path: AnyPath) -> Table:
    """Read a SCINTEX file: a row for each value, without the file's scale factors."""
    return read_table(Path(path), "scintex")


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
    two_pass: bool = False,
    warn: Callable[[str], None] = warnings.warn,
) -> list[Path]:
    """Do what `acquisd convert` does, and return the files written.

    The other arguments override those of `config`, a station's configuration file.
    """
    request = Request(
        Path(config) if config else None,
        station,
        products,
        rinex_version,
        interval_s,
        date,
        _paths(biases),
        two_pass,
    )
    return convert_request(_paths(inputs), Path(out), request, warn, Effort())


def _paths(given: AnyPath | Iterable[AnyPath]) -> list[Path]:
    return [Path(path) for path in ([given] if isinstance(given, str | os.PathLike) else given)]
