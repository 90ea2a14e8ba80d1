"""A day's quality as sky plots of two signals, and curves of them all."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from acquisd.analysis.pictures import new_figure, save
from acquisd.formats.names import instrument_label
from acquisd.gnss.arrays import Floats
from acquisd.gnss.signals import SYSTEMS
from acquisd.quality.day import (
    ELEVATION_STEP_DEG,
    ELEVATIONS,
    HOURS,
    MASK_DEG,
    RINGS,
    RINGS_DEG,
    SECTORS,
    Breakdown,
    DayQuality,
)


class _Quantity(NamedTuple):
    field: str
    label: str
    colours: str  # dark is bad in each
    scale: float = 1

    def of(self, breakdown: Breakdown) -> Floats:
        values: Floats = np.array(getattr(breakdown, self.field), float)
        return values * self.scale


_QUANTITIES = (
    _Quantity("tracked", "Tracked (% of visible)", "viridis", 100),
    _Quantity("cn0_dbhz", "Strength, C/N0 (dB-Hz)", "viridis"),
    _Quantity("multipath_m", "Code multipath, RMS (m)", "viridis_r"),
    _Quantity("slips", "Slips (count)", "viridis_r"),
)
_SYSTEM_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#777777", "#56b4e9"
_DASHES = (), (5, 2), (1, 1.5), (6, 2, 1, 2), (2, 4), (9, 2), (6, 2, 1, 2, 1, 2)
_PARTS_OF_A_SECTOR = 10  # so that its edges are drawn as arcs


def draw(day: DayQuality, path: Path) -> None:
    names = [name for name, signal in day.signals.items() if signal.observations]
    if not names:
        _draw_without_directions(day, path)
        return
    shown = _main_signals(day, names)
    figure = new_figure(14, 3.4 * len(shown) + 6)
    figure.suptitle(_title(day))
    grid = figure.add_gridspec(2, 1, height_ratios=[3.4 * len(shown), 5.6])
    skies, curves = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    note = f"The rim of a sky plot is at {MASK_DEG}° of elevation. White cells have no data."
    skies.supxlabel(note, fontsize="medium", color="0.35")
    plots = skies.subplots(len(shown), 4, subplot_kw={"projection": "polar"}, squeeze=False)
    for row, name in zip(plots, shown, strict=True):
        for axes, quantity in zip(row, _QUANTITIES, strict=True):
            _draw_sky(axes, quantity, name, quantity.of(day.signals[name].sky))
    by_elevation, by_hour = curves.subplots(2, 4)
    for upper, lower, quantity in zip(by_elevation, by_hour, _QUANTITIES, strict=True):
        _draw_curves(upper, lower, quantity, day, names)
    if day.recorded_by_hour:
        recorded = 100 * np.array(day.recorded_by_hour)
        by_hour[0].stairs(recorded, fill=True, color="0.9", zorder=0, label="Epochs recorded")
        by_hour[0].legend(loc="lower center", frameon=True, framealpha=1)
    handles, labels = by_elevation[0].get_legend_handles_labels()
    curves.legend(handles, labels, loc="outside lower center", ncols=12, handlelength=3)
    save(figure, path)


def _title(day: DayQuality) -> str:
    title = f"{instrument_label(day.station, day.instrument)}, {day.date}: {day.epochs.found}"
    title += f" of {day.epochs.expected} epochs" if day.epochs.expected else " epoch"
    if day.completeness is None:
        return title
    title += f"; completeness above {MASK_DEG}° is {day.completeness:.1%} of the whole day"
    if day.never_tracked:
        title += f"\nVisible satellites never tracked, and not drawn: {len(day.never_tracked)}"
    return title


def _main_signals(day: DayQuality, names: list[str]) -> list[str]:
    """The first system's fullest signal on each of its first two bands."""
    bands = list(dict.fromkeys(name[:2] for name in names if name[0] == names[0][0]))
    return [
        max((n for n in names if n[:2] == band), key=lambda n: day.signals[n].observations or 0)
        for band in bands[:2]
    ]


def _draw_sky(axes: Any, quantity: _Quantity, name: str, values: Floats) -> None:
    axes.set(theta_zero_location="N", theta_direction=-1, ylim=(0, 90 - MASK_DEG))
    axes.set_title(f"{name}: {quantity.label}", fontsize="medium")
    axes.set_thetagrids([0, 90, 180, 270], ["N", "E", "S", "W"])
    axes.tick_params(axis="x", pad=-2)
    backing = {"facecolor": "white", "alpha": 0.75, "edgecolor": "none", "pad": 0.8}
    axes.set_rgrids([30, 60], ["60°", "30°"], angle=0, ha="center", size="small", bbox=backing)
    if np.isnan(values).all():
        axes.annotate("not in the input", (0, 0), ha="center", va="center")
        return
    least, most = {
        "tracked": (0, 100),
        "cn0_dbhz": (np.nanmin(values), max(np.nanmax(values), np.nanmin(values) + 1)),
        "multipath_m": (0, max(np.nanmax(values), 0.1)),
        "slips": (0, max(np.nanmax(values), 5)),
    }[quantity.field]
    mesh = axes.pcolormesh(
        np.linspace(0, 2 * np.pi, SECTORS * _PARTS_OF_A_SECTOR + 1),
        90 - np.array(RINGS_DEG),
        values.reshape(RINGS, SECTORS).repeat(_PARTS_OF_A_SECTOR, axis=1),
        cmap=quantity.colours,
        vmin=least,
        vmax=most,
        rasterized=True,
    )
    scale = axes.figure.colorbar(mesh, ax=axes, shrink=0.75, pad=0.04)
    if quantity.field == "slips":
        scale.ax.locator_params(axis="y", integer=True)


def _draw_curves(
    by_elevation: Any, by_hour: Any, quantity: _Quantity, day: DayQuality, names: list[str]
) -> None:
    elevations_deg = (np.arange(ELEVATIONS) + 0.5) * ELEVATION_STEP_DEG
    for name in names:
        signal, rank = day.signals[name], [n for n in names if n[0] == name[0]].index(name)
        colour = _SYSTEM_COLOURS[SYSTEMS.index(name[0])]
        if len({n[0] for n in names}) == 1:
            colour = _SYSTEM_COLOURS[rank % len(_SYSTEM_COLOURS)]
        line = {"color": colour, "dashes": _DASHES[rank % len(_DASHES)], "linewidth": 1.2}
        by_elevation.plot(elevations_deg, quantity.of(signal.by_elevation), label=name, **line)
        hourly = quantity.of(signal.by_hour)
        marker = "o" if np.isfinite(hourly).sum() < 3 else ""
        by_hour.plot(np.arange(HOURS) + 0.5, hourly, marker=marker, **line)
    by_elevation.axvspan(0, MASK_DEG, color="0.9", zorder=0)
    by_elevation.set(xlim=(0, 90), xticks=range(0, 91, 15), xlabel="Elevation (°)")
    by_hour.set(xlim=(0, HOURS), xticks=range(0, 25, 6))
    by_hour.set_xlabel(f"Hour (GPS time), above {MASK_DEG}°")
    for axes in (by_elevation, by_hour):
        axes.set_ylabel(quantity.label)
        if quantity.field != "cn0_dbhz":
            axes.set_ylim(0, 104 if quantity.field == "tracked" else None)
        if quantity.field == "slips":
            axes.set_ylim(top=max(axes.get_ylim()[1], 5))
            axes.locator_params("y", integer=True)


def _draw_without_directions(day: DayQuality, path: Path) -> None:
    figure = new_figure(12, 2 + 0.25 * len(day.signals))
    lack = "orbits" if day.has_position else "position"
    figure.suptitle(f"{_title(day)}. With no {lack}, the figures are for all elevations.")
    labels = {"observations": "Observations (count)"} | {q.field: q.label for q in _QUANTITIES[1:]}
    for axes, field in zip(figure.subplots(1, 4, sharey=True), labels, strict=True):
        values = [getattr(signal.all_elevations, field) for signal in day.signals.values()]
        bars = axes.barh([*day.signals], [value or 0 for value in values], color="#0072b2")
        axes.bar_label(bars, ["unknown" if v is None else str(v) for v in values], padding=3)
        axes.set(xlabel=labels[field], xlim=(0, 1.3 * max(v or 0 for v in values) or 1))
        axes.yaxis.set_inverted(True)
    save(figure, path)
