"""TEC and indices against time."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from acquisd.analysis.instruments import labels
from acquisd.analysis.pictures import new_figure, save
from acquisd.formats.meridian import SLOT_S
from acquisd.formats.tables import Table
from acquisd.gnss.arrays import Bools

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Series = tuple[NDArray[Any], NDArray[Any]]

# Each quantity's kind of file, and its label
QUANTITIES = {
    "tec": ("tec", "Vertical TEC (TECU)"),
    "slant": ("gtex", "Slant TEC (TECU)"),
    "rays": ("rays", "Vertical TEC of rays (TECU)"),
    "roti": ("scintex", "ROTI (TECU/min)"),
    "s4": ("scintex", "S4, corrected"),
    "sigma-phi": ("scintex", "σφ (rad)"),
}
_OBSERVABLES = {"roti": "R", "s4": "W1", "sigma-phi": "Y1"}
# Lower down, reflections pass for scintillation.
MIN_ELEVATION_DEG = 30
_COLUMNS = {"tec": "tec_tecu", "slant": "slant_tecu", "rays": "vertical_tecu"}
_PALE = 0.6  # the share of white in a provisional value's colour


def index_series(table: Table, quantity: str) -> Series:
    """Times and values from SCINTEX, without the satellites that are known to be low."""
    time, satellite, code, value = table.columns.values()
    keys = time.astype(np.int64) * 1000 + np.unique(satellite, return_inverse=True)[1]
    low = keys[(code == "ELE") & (value < MIN_ELEVATION_DEG)]
    rows = np.flatnonzero(np.char.startswith(code, _OBSERVABLES[quantity]) & ~np.isin(keys, low))
    values = value[rows]
    if quantity == "s4":
        noises = np.flatnonzero(np.char.startswith(code, "V1"))
        noise = {(keys[row], code[row][1:]): value[row] for row in noises}
        corrections = np.array([noise.get((keys[row], code[row][1:]), 0) for row in rows])
        values = np.sqrt(np.maximum(values**2 - corrections**2, 0))
    return time[rows], values


def series_of(table: Table, quantity: str) -> Series:
    if quantity in _OBSERVABLES:
        return index_series(table, quantity)
    columns = table.columns
    return columns["time"], columns[
        "absolute_tecu" if "absolute_tecu" in columns else _COLUMNS[quantity]
    ]


def draw(panels: Mapping[str, list[Table]], path: Path) -> None:
    """A panel for each quantity, and a colour for each station and instrument."""
    figure = new_figure(10, 1.2 + 2.4 * len(panels))
    drawn = [(table.station, table.instrument) for tables in panels.values() for table in tables]
    names = labels(each for each in drawn if each[1] is not None)
    stations = sorted({names.get(each, each[0]) for each in drawn})
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (quantity, tables) in zip(column, panels.items(), strict=True):
        for table in tables:
            label = names.get((table.station, table.instrument), table.station)
            style = {"color": f"C{stations.index(label) % 10}", "label": label}
            (_draw_tec if quantity == "tec" else _draw_points)(axes, table, quantity, style)
        axes.set(ylabel=QUANTITIES[quantity][1], ylim=(min(axes.dataLim.y0, 0), None))
    if any(_provisional(t, quantity).any() for quantity, tables in panels.items() for t in tables):
        column[0].set_title("Pale values are provisional", loc="right", fontsize="medium")
    column[0].legend(ncols=10, loc="lower left", bbox_to_anchor=(0, 1), markerscale=5)
    column[-1].set_xlabel("GPS time")
    save(figure, path)


def _provisional(table: Table, quantity: str) -> Bools:
    """For each value of the series. Only companions and rays files tell."""
    values = series_of(table, quantity)[1]
    flags = table.columns.get("provisional", np.zeros(len(values)))
    marked: Bools = flags.astype(bool) & np.isfinite(values)
    return marked


def _pale(style: dict[str, Any]) -> dict[str, Any]:
    from matplotlib.colors import to_rgb

    return {"color": tuple(part + _PALE * (1 - part) for part in to_rgb(style["color"]))}


def _draw_points(axes: "Axes", table: Table, quantity: str, style: dict[str, Any]) -> None:
    (time, values), pale = series_of(table, quantity), _provisional(table, quantity)
    for rows, look in ((pale, _pale(style)), (~pale, style)):
        axes.plot(time[rows], values[rows], ".", markersize=2, rasterized=True, **look)


def _draw_tec(axes: "Axes", table: Table, quantity: str, style: dict[str, Any]) -> None:
    time, step = table.columns["time"], np.timedelta64(SLOT_S, "s")
    # A line must not bridge hours that have no file.
    gaps = np.flatnonzero(np.diff(time) > step) + 1
    tecu, sigma = (np.insert(table.columns[c], gaps, np.nan) for c in ("tec_tecu", "sigma_tecu"))
    time = np.insert(time, gaps, time[gaps]) + step / 2
    axes.fill_between(time, tecu - sigma, tecu + sigma, color=style["color"], alpha=0.2, lw=0)
    pale = np.insert(_provisional(table, quantity), gaps, False)
    if pale.any():
        # Under the whole line, so that the two parts join
        axes.plot(time, tecu, ".--", linewidth=1.2, markersize=1, **_pale(style))
    axes.plot(time, np.where(pale, np.nan, tecu), ".-", linewidth=1.2, markersize=1, **style)
