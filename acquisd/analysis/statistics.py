"""Reduces a station's products, file by file, to tallies by month."""

import re
from collections import Counter
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisd.analysis.collection import tables_in
from acquisd.analysis.series import index_series
from acquisd.analysis.station_files import Source
from acquisd.analysis.tallies import Seen, Tally
from acquisd.errors import FormatError
from acquisd.files.reading import read_whole
from acquisd.files.unpacking import Warn
from acquisd.formats.gtex_reader import NO_VALUE, GtexFile, read_gtex
from acquisd.formats.meridian import SLOT_S
from acquisd.formats.scintex import ScintexFile, read_scintex
from acquisd.formats.tables import Table
from acquisd.gnss.arrays import Floats, Ints
from acquisd.gnss.time import GPS_EPOCH, SECOND_NS

BAND_DEG = 10
MAX_RATE_STEP_S = 60
DECIMALS = {"tec": 2, "slant": 1, "rate": 3, "roti": 3, "aatr": 4, "s4": 3, "sigma-phi": 3}
_MAX_METHODS = 60
_AATR = re.compile(r"AATR (\d{4}-\d\d-\d\d \d\d)h (\d+\.\d+) TECU/min", re.ASCII)
_SECOND = np.timedelta64(1, "s")

Times = NDArray[np.datetime64]


class Statistics:
    """A value belongs to the span, month and hour in which the middle of its interval lies."""

    def __init__(
        self, station: str, longitude_deg: float | None, start: datetime, end: datetime
    ) -> None:
        self.station, self.longitude_deg = station, longitude_deg
        self.tallies = {quantity: Tally(decimals) for quantity, decimals in DECIMALS.items()}
        self.files: Counter[str] = Counter()  # by kind
        self.skipped = 0
        self.days: set[str] = set()
        self.sigmas_tecu: list[float] = []
        self.provisional: Counter[bool | None] = Counter()
        self.rate_steps_s: Counter[float] = Counter()
        self.bias_programs: set[str] = set()
        self.index_methods: dict[str, None] = {}  # a set, in order
        self._start, self._end = np.datetime64(start, "ms"), np.datetime64(end, "ms")
        self._seen = Seen()

    def add(self, source: Source, warn: Warn) -> None:
        """Sources must come in order of their start. A damaged one is named and passed over."""

        def skip(message: str) -> None:
            self.skipped += 1
            warn(message)

        # The middle of an hour of AATR may lie before the file that ends the hour.
        self._seen.forget_before(np.datetime64(source.start) - 3600 * _SECOND)
        self.files[source.kind] += 1
        try:
            if source.kind == "gtex":
                self._add_slant(read_gtex(read_whole(source.path)))
            elif source.kind == "scintex":
                self._add_indices(read_scintex(read_whole(source.path)))
            else:
                for table in tables_in([source.path], "tec", skip):
                    self._add_vertical(table)
        except FormatError as error:
            skip(f"Skipped {source.path}: {error}")

    def _add_vertical(self, table: Table) -> None:
        time, tecu = table.columns["time"] + SLOT_S // 2 * _SECOND, table.columns["tec_tecu"]
        rows = self._fresh("tec", time, np.zeros(len(time), int), np.isfinite(tecu))
        self._count_by_hour("tec", time[rows], tecu[rows])
        sigma_tecu = table.columns["sigma_tecu"][rows]
        self.sigmas_tecu += sigma_tecu[np.isfinite(sigma_tecu)].tolist()
        self.provisional.update(table.columns["provisional"][rows].tolist())

    def _add_slant(self, file: GtexFile) -> None:
        time, is_seen = _times(file.time_ns), (file.zenith_deg >= 0) & (file.zenith_deg <= 90)
        rate, step_s = _rates(file)
        for quantity, values in (("slant", file.absolute_tecu), ("rate", rate)):
            rows = self._fresh(quantity, time, file.satellite, is_seen & np.isfinite(values))
            # The zenith itself belongs to the top band.
            bands = np.minimum(90 - file.zenith_deg[rows], 89) // BAND_DEG * BAND_DEG
            self._count(quantity, time[rows], bands.astype(np.int64), values[rows])
            if quantity == "rate":
                self.rate_steps_s.update(step_s[rows].round(2).tolist())
        self.bias_programs.add(file.bias_program or "a program that is not named")

    def _add_indices(self, file: ScintexFile) -> None:
        time = _times(file.time_ns) - 30 * _SECOND  # the stamp is the minute's end
        # Elevation and noise qualify the indices, so they stay even if another file had them.
        kept = (file.observable == "ELE") | np.char.startswith(file.observable, "V1")
        for code in np.unique(file.observable).tolist():
            if code.startswith(("R", "W1", "Y1")):
                usable = (file.observable == code) & (file.value != NO_VALUE)
                kept[self._fresh(code, time, file.satellite, usable)] = True
        columns: dict[str, NDArray[Any]] = {
            "time": time[kept],
            "satellite": file.satellite[kept],
            "observable": file.observable[kept],
            "value": file.value[kept],
        }
        for quantity in ("roti", "s4", "sigma-phi") if kept.any() else ():
            series = index_series(Table(file.station, None, None, columns), quantity)
            self._count_by_hour(quantity, *series)
        for comment in file.comments:
            if aatr := _AATR.fullmatch(comment.strip()):
                with suppress(ValueError):  # no such date
                    self._add_aatr(np.array([aatr[1]], "M8[ms]"), np.array([aatr[2]], float))
            elif len(self.index_methods) < _MAX_METHODS:
                self.index_methods[comment] = None

    def _add_aatr(self, hour: Times, value: Floats) -> None:
        middle = hour + 1800 * _SECOND
        rows = self._fresh("aatr", middle, np.zeros(1, int), value != NO_VALUE)
        self._count_by_hour("aatr", middle[rows], value[rows])

    def _fresh(
        self, name: str, time: Times, satellite: NDArray[Any], usable: NDArray[np.bool_]
    ) -> Ints:
        """The usable rows in the span that no earlier file has given."""
        rows = np.flatnonzero(usable & (self._start <= time) & (time < self._end))
        is_new, satellite = np.zeros(len(rows), bool), satellite[rows]
        for one in np.unique(satellite):
            its = satellite == one
            is_new[its] = self._seen.are_new(f"{name} {one}", time[rows[its]])
        return rows[is_new]

    def _count_by_hour(self, quantity: str, time: Times, values: Floats) -> None:
        local = time + round((self.longitude_deg or 0) * 240) * _SECOND
        self._count(quantity, time, local.astype("M8[h]").astype(np.int64) % 24, values)

    def _count(self, quantity: str, time: Times, bands: Ints, values: Floats) -> None:
        self.tallies[quantity].add(time, bands, values)
        self.days.update(map(str, np.unique(time.astype("M8[D]"))))


def _times(time_ns: Ints) -> Times:
    time: Times = np.datetime64(GPS_EPOCH, "ms") + (time_ns // 1_000_000).astype("m8[ms]")
    return time


def _rates(file: GtexFile) -> tuple[Floats, Floats]:
    """For each row: the size of the rate since the satellite's last, or NaN, and the time step."""
    order = np.lexsort([file.time_ns, file.satellite])
    before, rows = order[:-1], order[1:]
    step_s, rate = np.full((2, len(order)), np.nan)
    step_s[rows] = (file.time_ns[rows] - file.time_ns[before]) / SECOND_NS
    # Only status 0 says that the arc goes on: a file without statuses may hide slips.
    goes_on = (file.flag[rows] == 0) & (step_s[rows] > 0) & (step_s[rows] <= MAX_RATE_STEP_S)
    for column in (file.satellite, file.observations):
        goes_on &= column[rows] == column[before]
    before, rows = before[goes_on], rows[goes_on]
    tecu = file.raw_tecu if "R1" in file.types else file.absolute_tecu
    rate[rows] = abs(tecu[rows] - tecu[before]) * 60 / step_s[rows]
    return rate, step_s
