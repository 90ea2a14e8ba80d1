"""Electron density in three dimensions, and its integral along a ray.

It is on purpose no thin shell: an estimator must not be tested on its own assumptions.
"""

import math

import numpy as np

from acquisd.gnss.arrays import Floats
from acquisd.gnss.geometry import Position
from acquisd.gnss.time import DAY_S
from simulators.scenario import Scenario

_EARTH_RADIUS_M = 6_371_000.0
_ORBIT_HEIGHT_M = 20_200e3
_DIPOLE_AXIS = Position.from_geodetic(80.8, -72.8, 0).local_axes()[2]

# The F layer
_PEAK_HEIGHT_M = 350e3
_PEAK_DAILY_SWING_M = 30e3
_SCALE_HEIGHT_M = 70e3
_BUSIEST_HOUR = 14  # local time
_CREST_LATITUDE_RAD = math.radians(15)  # of the equatorial anomaly, magnetic
_CREST_WIDTH_RAD = math.radians(10)
_CREST_GAIN = 0.3
_WAVE_PERIOD_S = 4200
_WAVE_LENGTH_RAD = 2000e3 / _EARTH_RADIUS_M

# The plasmasphere
_TRANSITION_HEIGHT_M = 1000e3  # where protons take over from oxygen
_TRANSITION_WIDTH_M = 150e3
_PLASMAPAUSE_L = 4.5


def _layers(edges_m: Floats) -> tuple[Floats, Floats]:
    """The middle heights and the thicknesses of the layers between these edges."""
    return (edges_m[1:] + edges_m[:-1]) / 2, np.diff(edges_m)


_F_HEIGHTS_M, _F_THICKNESS_M = _layers(np.linspace(100e3, 1500e3, 29))
_PLASMA_HEIGHTS_M, _PLASMA_THICKNESS_M = _layers(np.geomspace(400e3, _ORBIT_HEIGHT_M, 29))


class Ionosphere:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._wave_phase_rad = scenario.random("wave").uniform(0, math.tau)
        # Heights count from a sphere, so the station is put on it.
        self._up = np.array(scenario.position) / math.hypot(*scenario.position)
        over_equator = _plasma_profile(np.zeros(1)) @ _PLASMA_THICKNESS_M
        self._plasma_tecu_m = scenario.plasmasphere_tecu / over_equator

    def slant_tec(self, time_s: Floats, directions: Floats) -> Floats:
        """TECU from the station to the GPS orbit, along Earth-fixed unit vectors (rays, 3)."""
        places, stretch = self._crossings(directions, _F_HEIGHTS_M)
        f_layer = (self._f_layer_tecu_m(time_s[:, None], places) * stretch) @ _F_THICKNESS_M
        places, stretch = self._crossings(directions, _PLASMA_HEIGHTS_M)
        plasma = (_plasma_profile(places @ _DIPOLE_AXIS) * stretch) @ _PLASMA_THICKNESS_M
        tec_tecu: Floats = f_layer + self._plasma_tecu_m * plasma
        return tec_tecu

    def vertical_tec(self, time_s: Floats) -> Floats:
        return self.slant_tec(time_s, np.tile(self._up, (len(time_s), 1)))

    def _crossings(self, directions: Floats, heights_m: Floats) -> tuple[Floats, Floats]:
        """Unit vectors to where each ray reaches each height, and its path per unit of height."""
        radius_m = _EARTH_RADIUS_M + heights_m
        behind_m = _EARTH_RADIUS_M * (directions @ self._up)[:, None]
        # Distances along the ray from its point nearest to the Earth's centre
        along_m = np.sqrt(radius_m**2 - _EARTH_RADIUS_M**2 + behind_m**2)
        from_station_m = (along_m - behind_m)[..., None] * directions[:, None]
        places = (_EARTH_RADIUS_M * self._up + from_station_m) / radius_m[:, None]
        return places, radius_m / along_m

    def _f_layer_tecu_m(self, time_s: Floats, places: Floats) -> Floats:
        """A Chapman layer whose content and height follow local time and magnetic latitude."""
        scenario = self._scenario
        longitude_rad = np.arctan2(places[..., 1], places[..., 0])
        latitude_rad = np.arcsin(places @ _DIPOLE_AXIS)
        from_busiest_rad = math.tau * (time_s % DAY_S / DAY_S - _BUSIEST_HOUR / 24) + longitude_rad
        cycle = np.cos(from_busiest_rad)
        daylight = ((1 + cycle) / 2) ** 2

        content_tecu = scenario.night_tec_tecu * (1 - daylight) + scenario.day_tec_tecu * daylight
        content_tecu *= 0.3 + 0.7 * np.cos(latitude_rad) ** 2
        crests = sum(
            np.exp(-0.5 * ((latitude_rad - crest_rad) / _CREST_WIDTH_RAD) ** 2)
            for crest_rad in (_CREST_LATITUDE_RAD, -_CREST_LATITUDE_RAD)
        )
        content_tecu *= 1 + _CREST_GAIN * daylight * crests
        wave_rad = math.tau * (time_s / _WAVE_PERIOD_S % 1 + latitude_rad / _WAVE_LENGTH_RAD)
        content_tecu *= 1 + scenario.wave_share * np.sin(wave_rad + self._wave_phase_rad)

        z = (_F_HEIGHTS_M - _PEAK_HEIGHT_M - _PEAK_DAILY_SWING_M * cycle) / _SCALE_HEIGHT_M
        profile = np.exp(-0.5 * (z + np.exp(-z))) / (math.sqrt(math.tau) * _SCALE_HEIGHT_M)
        density: Floats = content_tecu * profile
        return density


def _plasma_profile(sin_latitude: Floats) -> Floats:
    """Relative density at each height: even along a dipole field line, and less on outer ones."""
    inverse_l = (1 - sin_latitude**2) / (1 + _PLASMA_HEIGHTS_M / _EARTH_RADIUS_M)
    inside = (inverse_l * _PLASMAPAUSE_L) ** 16
    protons = 1 / (1 + np.exp((_TRANSITION_HEIGHT_M - _PLASMA_HEIGHTS_M) / _TRANSITION_WIDTH_M))
    profile: Floats = protons * inverse_l**3 * inside / (1 + inside)
    return profile
