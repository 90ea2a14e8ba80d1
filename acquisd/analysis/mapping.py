"""From stations' GTEX tables to a day of maps."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

import numpy as np

from acquisd.errors import AcquisdError
from acquisd.files.unpacking import Warn
from acquisd.formats.ionex import Maps
from acquisd.formats.tables import Table
from acquisd.gnss.arrays import Floats
from acquisd.gnss.geometry import Position
from acquisd.gnss.possible_values import SLANT_TECU
from acquisd.gnss.time import DAY_S
from acquisd.ionosphere import maps
from acquisd.ionosphere.maps import Points

Region = tuple[float, float, float, float]  # south, north, west and east

SAMPLE_S = 150
LONGEST_WINDOW_S = 900
MAX_VALUES = 50_000_000
_UNIX_EPOCH = datetime(1970, 1, 1)


class Mapper:
    """Takes tables one at a time, and keeps only their means by map and cell."""

    def __init__(self, step_s: int) -> None:
        self._step_s, self._window_s = step_s, min(step_s, LONGEST_WINDOW_S)
        self._points: dict[int, list[Points]] = defaultdict(list)  # by the map's time
        self._stations: dict[int, dict[str, tuple[float, float]]] = defaultdict(dict)  # by day
        self._satellites: set[str] = set()
        self._taken: dict[tuple[str, int], set[int]] = defaultdict(set)  # each instrument's samples

    def add(self, tables: Iterable[Table], warn: Warn) -> None:
        for table in tables:
            if table.latitude_deg is None or table.longitude_deg is None:
                warn(f"Skipped a file of {table.station}: it has no position.")
            else:
                self._add(table, table.latitude_deg, table.longitude_deg)

    def days(self, grid_deg: float, region: Region | None) -> Iterator[Maps]:
        for day, stations in sorted(self._stations.items()):
            latitudes, longitudes = _grid(region or _around(list(stations.values())), grid_deg)
            known = [time for time in self._points if 0 <= time - day * DAY_S <= DAY_S]
            times_s = range(min(known), max(known) + 1, self._step_s) if known else range(0)
            shape = len(times_s), len(latitudes), len(longitudes)
            if math.prod(shape) > MAX_VALUES:
                raise AcquisdError("The maps would be too large. Give a larger --grid or --step.")
            nodes, grids = maps.unit_vectors(latitudes, longitudes), np.full((2, *shape), np.nan)
            for index, time_s in enumerate(times_s):
                if points := self._points.get(time_s):
                    grids[:, index] = np.reshape(
                        maps.krige(Points.join(points), nodes), (2, *shape[1:])
                    )
            times = [_UNIX_EPOCH + timedelta(seconds=time_s) for time_s in times_s]
            if times and times_s[0] < (day + 1) * DAY_S:
                satellites = frozenset(self._satellites)
                yield Maps(
                    times,
                    self._step_s,
                    latitudes,
                    longitudes,
                    grids[0],
                    grids[1],
                    stations,
                    satellites,
                )

    def description(self) -> list[str]:
        words = (
            "Vertical TEC up to the GNSS orbits, from the absolute slant TEC in the stations' GTEX "
            "files. Their biases are those removed by each station; acquisd calibrates itself to "
            "about 1 TECU. Rays are mapped to a thin shell, with a fixed model of the "
            f"plasmasphere. Each map is kriged from the rays within {self._window_s // 2} s of "
            f"its epoch, and has values up to {maps.REACH_DEG} degrees from a pierce point. The "
            f"RMS map is the kriging error, with {maps.COMMON_SIGMA_TECU} TECU for common errors. "
            "Epochs are GPS time. Solar and geomagnetic indices are not recorded."
        )
        return textwrap.wrap(words, 60)

    def _add(self, table: Table, latitude: float, longitude: float) -> None:
        columns = table.columns
        time_s = columns["time"].astype("M8[s]").astype(np.int64)
        map_s = (time_s + self._step_s // 2) // self._step_s * self._step_s
        usable = np.isfinite(columns["absolute_tecu"] + columns["azimuth_deg"])
        low_tecu, high_tecu = SLANT_TECU
        usable &= (low_tecu <= columns["absolute_tecu"]) & (columns["absolute_tecu"] <= high_tecu)
        usable &= columns["zenith_deg"] >= 0
        usable &= columns["zenith_deg"] <= 90 - maps.MIN_ELEVATION_DEG
        usable &= np.abs(time_s - map_s) <= self._window_s / 2
        # One epoch for each sample, whatever the file's rate and however many files hold it
        epochs_s = np.unique(time_s[usable])
        samples, firsts = np.unique(epochs_s // SAMPLE_S, return_index=True)
        taken = self._taken[table.station, table.instrument or 1]
        is_new = ~np.isin(samples, list(taken))
        taken.update(samples.tolist())
        rows = np.flatnonzero(usable & np.isin(time_s, epochs_s[firsts[is_new]]))
        if not len(rows):
            return
        points = maps.vertical_points(
            Position.from_geodetic(latitude, longitude, 0),
            np.radians(90 - columns["zenith_deg"][rows]),
            np.radians(columns["azimuth_deg"][rows]),
            columns["absolute_tecu"][rows],
        )
        points = points._replace(weight=points.weight * min(SAMPLE_S / self._window_s, 1))
        for time in np.unique(map_s[rows]).tolist():
            self._points[time].append(points.take(map_s[rows] == time).in_cells(1.0))
        for day in np.unique(time_s[rows] // DAY_S).tolist():
            self._stations[day][table.station] = latitude, longitude
        self._satellites.update(np.unique(columns["satellite"][rows]).tolist())


def _around(places: list[tuple[float, float]]) -> Region:
    latitudes, longitudes = np.array(places).T
    # The region is the circle without its widest gap between stations.
    longitudes = np.sort((longitudes + 180) % 360 - 180)
    gaps = np.diff(longitudes, append=longitudes[0] + 360)
    west, width = longitudes[(gaps.argmax() + 1) % len(gaps)], 360 - gaps.max()
    margin = maps.MARGIN_DEG / math.cos(math.radians(min(np.abs(latitudes).max() + 5, 89)))
    sides = (west - margin, west + width + margin) if width + 2 * margin < 350 else (-180, 180)
    return latitudes.min() - maps.MARGIN_DEG, latitudes.max() + maps.MARGIN_DEG, *sides


def _grid(region: Region, step_deg: float) -> tuple[Floats, Floats]:
    south, north, west, east = region
    east += 360 * (east <= west)
    # "-100.0" fills its field and touches the one before, which common readers cannot take.
    if west < -180 or east <= -100 + step_deg:
        west, east = west + 360, east + 360

    def axis(low: float, high: float) -> Floats:
        first, last = math.floor(low / step_deg), math.ceil(high / step_deg)
        return np.linspace(first * step_deg, last * step_deg, last - first + 1)

    latitudes = axis(south, north)
    return latitudes[np.abs(latitudes) <= 90][::-1], axis(west, east)
