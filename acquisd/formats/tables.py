"""Products as tidy tables, for scripts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisd.formats.gtex_reader import is_gtex, read_gtex
from acquisd.formats.rays import is_rays, read_rays
from acquisd.formats.scintex.observables import FIRST_LABEL
from acquisd.formats.scintex.reader import read_scintex
from acquisd.gnss.arrays import Ints
from acquisd.gnss.geometry import Position
from acquisd.gnss.signals import satellite_name
from acquisd.gnss.time import GPS_EPOCH


@dataclass(frozen=True)
class Table:
    """`pandas.DataFrame(table.columns)` takes it. Times are GPS time, and NaN is missing."""

    station: str
    latitude_deg: float | None
    longitude_deg: float | None
    columns: dict[str, NDArray[Any]]
    instrument: int | None = None  # if the file's name or folder tells


def gtex_table(content: bytes) -> Table:
    file = read_gtex(content)
    names = ("satellite", "raw_tecu", "absolute_tecu", "flag", "observations")
    columns = {name: getattr(file, name) for name in (*names, "zenith_deg", "azimuth_deg")}
    return _table(file.station, file.position, file.time_ns, columns)


def scintex_table(content: bytes) -> Table:
    file = read_scintex(content)
    numbers, rows = np.unique(file.satellite, return_inverse=True)
    satellite = np.array([satellite_name(number) for number in numbers.tolist()], "U3")[rows]
    columns = {"satellite": satellite, "observable": file.observable, "value": file.value}
    return _table(file.station, file.position, file.time_ns, columns)


def rays_table(content: bytes) -> Table:
    """Only the file's name has the station."""
    return Table("", None, None, read_rays(content))


TABLES = {"gtex": gtex_table, "scintex": scintex_table, "rays": rays_table}


def table_kind(start: bytes) -> str | None:
    """From a file's first bytes."""
    if is_gtex(start):
        return "gtex"
    return "scintex" if FIRST_LABEL.encode() in start[:400] else "rays" if is_rays(start) else None


def times_of(time_ns: Ints) -> NDArray[Any]:
    since = (time_ns // 1_000_000).astype("m8[ms]")
    return np.asarray(np.datetime64(GPS_EPOCH, "ms") + since)


def _table(
    station: str, position: Position | None, time_ns: Ints, columns: dict[str, Any]
) -> Table:
    latitude, longitude = position.geodetic()[:2] if position else (None, None)
    return Table(station, latitude, longitude, {"time": times_of(time_ns)} | columns)
