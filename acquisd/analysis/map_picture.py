"""One map and its error, as a figure for a journal's full width."""

import math
from typing import TYPE_CHECKING

import numpy as np

from acquisd.analysis.coasts import coasts
from acquisd.analysis.pictures import new_figure
from acquisd.analysis.projections import Cylinder, projection_for
from acquisd.formats.ionex import Maps
from acquisd.gnss.arrays import Floats
from acquisd.ionosphere.shell import SHELL_HEIGHT_M

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH_IN, TALLEST_MAP_IN, DPI = 7.2, 4.2, 300
# A map that is flatter than this has its error below it, not beside it.
FLATTEST = 0.45
# More would hide the TEC, and go on the map of its error.
MOST_NAMES_ON_TEC = 20
MARKER_PT, NAME_PT, SMALL_PT = 5, 6.5, 7
# From a station to the nearest edge of its name. Beyond the first, a line joins them.
NAME_GAPS_PT = (3.5, 9, 15, 22, 30)
_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))


def map_figure(day: Maps, index: int) -> "Figure":
    latitudes, longitudes = day.latitudes_deg, day.longitudes_deg
    projection = projection_for(latitudes[-1], latitudes[0], longitudes[0], longitudes[-1])
    figure, panels = _panels(projection)
    corners = np.meshgrid(_edges(latitudes).clip(-90, 90), _edges(longitudes), indexing="ij")
    stations = _stations_within(day, projection)
    places = np.reshape(list(stations.values()), (-1, 2)).T
    quantities = (
        (day.tecu[index], "Vertical TEC (TECU)", "viridis"),
        (day.rms_tecu[index], "RMS error (TECU)", "YlOrRd"),
    )
    for axes, letter, (grid, quantity, colours) in zip(panels, "ab", quantities, strict=True):
        _draw_ground(axes, projection, places)
        if np.isfinite(grid).any():
            # As pixels even in PDF and SVG, whose viewers show seams between cells
            mesh = axes.pcolormesh(*projection.place(*corners), grid, cmap=colours, rasterized=True)
            scale = figure.colorbar(mesh, location="bottom", shrink=0.8, aspect=30, pad=0.03)
            scale.set_label(quantity, size=SMALL_PT + 1)
            scale.ax.tick_params(labelsize=SMALL_PT)
        else:
            axes.set_xlabel(f"{quantity}: no value here at this time", size=SMALL_PT + 1)
        axes.set_title(f"({letter})", loc="left", size=SMALL_PT + 1, weight="bold", pad=3)
        axes.plot(*places, "^", ms=MARKER_PT, color="white", mec="black", mew=0.6, zorder=4)
    figure.suptitle(f"{day.times[index]:%Y-%m-%d %H:%M} GPS time", size=SMALL_PT + 3)
    note = figure.supxlabel(
        f"{projection.name} projection. Shell at {SHELL_HEIGHT_M / 1000:.0f} km. "
        "Coasts: Natural Earth. Triangles: stations.",
        size=SMALL_PT - 1,
        color="0.3",
    )
    # Names are fitted to the finished layout, which must then stay as it is.
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    if unnamed := _name_stations(panels[0 if len(stations) <= MOST_NAMES_ON_TEC else 1], stations):
        note.set_text(f"{note.get_text()} No room to name {unnamed} of {len(stations)}.")
    return figure


def _panels(projection: Cylinder) -> tuple["Figure", list["Axes"]]:
    left, right, bottom, top = projection.frame
    shape = (top - bottom) / (right - left)
    rows, columns = (2, 1) if shape < FLATTEST or right - left > 200 else (1, 2)
    map_in = min(shape * (WIDTH_IN / columns - 0.5), TALLEST_MAP_IN)
    figure = new_figure(WIDTH_IN, rows * (map_in + 0.95) + 0.45)
    figure.set_dpi(DPI)
    return figure, list(figure.subplots(rows, columns))


def _edges(nodes: Floats) -> Floats:
    half = (nodes[1] - nodes[0]) / 2
    return np.append(nodes - half, nodes[-1] + half)


def _stations_within(day: Maps, projection: Cylinder) -> dict[str, tuple[float, float]]:
    """Their places on the plane."""
    left, right, bottom, top = projection.frame
    latitudes, longitudes = np.array(list(day.stations.values()), float).T
    places = zip(
        day.stations, *projection.place(latitudes, projection.near(longitudes)), strict=True
    )
    return {code: (x, y) for code, x, y in places if left <= x <= right and bottom <= y <= top}


def _draw_ground(axes: "Axes", projection: Cylinder, stations: Floats) -> None:
    left, right, bottom, top = projection.frame
    x, y = projection.line(*coasts())
    # The rest of the world would only swell a PDF or SVG file.
    x = np.where((left - 3 < x) & (x < right + 3) & (bottom - 3 < y) & (y < top + 3), x, np.nan)
    # The pale line keeps the dark one visible on the darkest colours.
    axes.plot(x, y, color="white", linewidth=0.9, alpha=0.45)
    axes.plot(x, y, color="0.1", linewidth=0.35, gid="coasts")
    projection.draw_graticule(axes, stations)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.spines[:].set_visible(True)
    axes.tick_params(labelsize=SMALL_PT, length=2.5)


def _name_stations(axes: "Axes", stations: dict[str, tuple[float, float]]) -> int:
    """Each in the nearest free place. Returns how many found none."""
    from matplotlib.transforms import Bbox

    px, frame = DPI / 72, axes.get_window_extent()
    places = {code: axes.transData.transform(place) for code, place in sorted(stations.items())}
    taken = [Bbox([at, at]).padded(MARKER_PT / 2 * px) for at in places.values()]
    taken += [text.get_window_extent() for text in axes.texts]
    style = {"size": NAME_PT, "ha": "center", "va": "center", "zorder": 5}
    ground = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.7}
    unnamed = 0
    for code, at in places.items():
        name = axes.text(*stations[code], code, style, bbox=ground)
        half = np.divide(name.get_window_extent().size, 2) + px
        choices = (
            (gap_pt, at + np.multiply(way, half + gap_pt * px / math.hypot(*way)))
            for gap_pt in NAME_GAPS_PT
            for way in _DIRECTIONS
        )
        for gap_pt, middle in choices:
            box = Bbox([middle - half, middle + half])
            if frame.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                taken.append(box)
                name.set_position(tuple(axes.transData.inverted().transform(middle)))
                if gap_pt > NAME_GAPS_PT[0]:
                    ends = axes.transData.inverted().transform([at, np.clip(at, box.p0, box.p1)])
                    axes.plot(*ends.T, color="black", linewidth=0.4, zorder=3)
                break
        else:
            name.remove()
            unnamed += 1
    return unnamed
