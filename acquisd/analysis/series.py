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

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Series = tuple[NDArray[Any], NDArray[Any]]

# Each quantity's kind of file, and its label
QUANTITIES = {
    "tec": ("tec", "Vertical TEC (TECU)"),
    "slant": ("gtex", "Slant TEC (TECU)"),
    "roti": ("scintex", "ROTI (TECU/min)"),
    "s4": ("scintex", "S4, corrected"),
    "sigma-phi": ("scintex", "σφ (rad)"),
}
_OBSERVABLES = {"roti": "R", "s4": "W1", "sigma-phi": "Y1"}
# Lower down, reflections pass for scintillation.
MIN_ELEVATION_DEG = 30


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
    return table.columns["time"], table.columns[
        "tec_tecu" if quantity == "tec" else "absolute_tecu"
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
            if quantity == "tec":
                _draw_tec(axes, table, style)
            else:
                axes.plot(*series_of(table, quantity), ".", markersize=2, rasterized=True, **style)
        axes.set(ylabel=QUANTITIES[quantity][1], ylim=(min(axes.dataLim.y0, 0), None))
    column[0].legend(ncols=10, loc="lower left", bbox_to_anchor=(0, 1), markerscale=5)
    column[-1].set_xlabel("GPS time")
    save(figure, path)


def _draw_tec(axes: "Axes", table: Table, style: dict[str, Any]) -> None:
    time, step = table.columns["time"], np.timedelta64(SLOT_S, "s")
    # A line must not bridge hours that have no file.
    gaps = np.flatnonzero(np.diff(time) > step) + 1
    tecu, sigma = (np.insert(table.columns[c], gaps, np.nan) for c in ("tec_tecu", "sigma_tecu"))
    time = np.insert(time, gaps, time[gaps]) + step / 2
    axes.fill_between(time, tecu - sigma, tecu + sigma, color=style["color"], alpha=0.2, lw=0)
    axes.plot(time, tecu, ".-", linewidth=1.2, markersize=1, **style)
