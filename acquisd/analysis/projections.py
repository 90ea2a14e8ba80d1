"""How a region is laid flat, with its graticule. A unit of the plane is a degree of latitude."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from acquisd.gnss.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A region is seen from above the pole if it reaches the one latitude and stays beyond the other.
POLAR_DEG, SUBPOLAR_DEG = 80, 20
_GRID: dict[str, Any] = {"color": "0.45", "linewidth": 0.3, "alpha": 0.6}


class Cylinder:
    """Equidistant, and true to scale at the middle latitude."""

    name = "Equidistant cylindrical"

    def __init__(self, south: float, north: float, west: float, east: float) -> None:
        self._south, self._north, self._west, self._east = south, north, west, east
        self._middle_deg = (west + east) / 2
        self._squeeze = math.cos(math.radians((south + north) / 2))
        half_width = (east - west) / 2 * self._squeeze
        self.frame = -half_width, half_width, south, north

    def place(self, latitudes: ArrayLike, longitudes: ArrayLike) -> tuple[Floats, Floats]:
        """Longitudes are taken as they are; see `near`."""
        return np.subtract(longitudes, self._middle_deg) * self._squeeze, np.asarray(latitudes)

    def near(self, longitudes: Floats) -> Floats:
        """The same meridians, counted as the region counts them."""
        return (longitudes - self._middle_deg + 180) % 360 - 180 + self._middle_deg

    def line(self, latitudes: Floats, longitudes: Floats) -> tuple[Floats, Floats]:
        """Broken where it passes behind the globe, so that it does not shoot across the map."""
        longitudes = self.near(longitudes)
        jumps = np.flatnonzero(np.abs(np.diff(longitudes)) > 180) + 1
        return self.place(np.insert(latitudes, jumps, np.nan), np.insert(longitudes, jumps, np.nan))

    def draw_graticule(self, axes: "Axes", stations: Floats) -> None:
        """`stations` are the x and y of places that its labels must not hide."""
        meridians = _round_degrees(self._west, self._east, 6)
        parallels = _round_degrees(self._south, self._north, 6)
        axes.set_xticks(self.place(0, meridians)[0], [_east(each) for each in meridians])
        axes.set_yticks(parallels, [_north(each) for each in parallels])
        axes.grid(True, **_GRID)
        axes.set_axisbelow(False)


class Polar(Cylinder):
    """Azimuthal equidistant, with north up along the region's middle meridian."""

    name = "Polar azimuthal equidistant"

    def __init__(self, south: float, north: float, west: float, east: float) -> None:
        super().__init__(south, north, west, east)
        self._sign = math.copysign(1, north)
        x, y = self.place([[south], [north]], np.linspace(west, east, 361))
        self.frame = x.min(), x.max(), y.min(), y.max()

    def place(self, latitudes: ArrayLike, longitudes: ArrayLike) -> tuple[Floats, Floats]:
        out = 90 - self._sign * np.asarray(latitudes)
        turn = np.radians(np.subtract(longitudes, self._middle_deg))
        return out * np.sin(turn), -self._sign * out * np.cos(turn)

    def line(self, latitudes: Floats, longitudes: Floats) -> tuple[Floats, Floats]:
        return self.place(latitudes, longitudes)

    def draw_graticule(self, axes: "Axes", stations: Floats) -> None:
        """Meridians are named at the frame, and parallels between two meridians."""
        axes.grid(False)
        left, right, bottom, top = self.frame
        step = 30 if self._east - self._west > 60 else 10
        on_side, on_foot = {}, {}
        foot = bottom if bottom < 0 else top
        for meridian in range(0, 360, step):
            x, y = self.place(self._sign * np.array([90, 0]), meridian)
            axes.plot(x, y, **_GRID)
            across, up = x[1], y[1]
            if across * left > 1e-6 and bottom < (at := left * up / across) < top:
                on_side[at] = _east(meridian)
            if up * foot > 1e-6 and left < (at := foot * across / up) < right:
                on_foot[at] = _east(meridian)
        axes.set_yticks(list(on_side), list(on_side.values()))
        axes.set_xticks(list(on_foot), list(on_foot.values()))
        if foot == top:
            axes.xaxis.tick_top()
        parallels = np.array(
            [n for n in _round_degrees(self._south, self._north, 5) if abs(n) < 90]
        )
        for parallel in parallels:
            axes.plot(*self.place(parallel, np.arange(361)), **_GRID)
        self._name_parallels(axes, parallels, np.arange(step / 2, 360, step), stations)

    def _name_parallels(
        self, axes: "Axes", parallels: Floats, meridians: Floats, stations: Floats
    ) -> None:
        """Along the meridian that shows most of them clear of the frame and the stations."""
        left, right, bottom, top = self.frame
        room = (right - left) / 20
        x, y = self.place(parallels, meridians[:, None])
        apart = np.hypot(x[..., None] - stations[0], y[..., None] - stations[1])
        is_clear = (apart > 1.5 * room).all(axis=-1) & (left + room < x) & (x < right - room)
        is_clear &= (bottom + room / 2 < y) & (y < top - room / 2)
        best = is_clear.sum(axis=1).argmax()
        ground = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.6}
        for n in np.flatnonzero(is_clear[best]):
            name = _north(parallels[n])
            axes.text(x[best, n], y[best, n], name, size=6, ha="center", va="center", bbox=ground)


def projection_for(south: float, north: float, west: float, east: float) -> Cylinder:
    is_arctic = north >= POLAR_DEG and south >= SUBPOLAR_DEG
    is_antarctic = south <= -POLAR_DEG and north <= -SUBPOLAR_DEG
    return (Polar if is_arctic or is_antarctic else Cylinder)(south, north, west, east)


def _round_degrees(low: float, high: float, most: int) -> list[int]:
    step = next((n for n in (1, 2, 5, 10, 20, 30, 60) if (high - low) / n <= most), 90)
    return list(range(math.ceil(low / step) * step, math.floor(high) + 1, step))


def _north(degrees: int) -> str:
    return f"{abs(degrees)}°" + ("N" if degrees > 0 else "S" if degrees else "")


def _east(degrees: int) -> str:
    degrees = (degrees + 180) % 360 - 180
    return f"{abs(degrees)}°" + ("" if degrees in (0, -180) else "E" if degrees > 0 else "W")
