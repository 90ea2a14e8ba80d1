"""GLONASS, Galileo, BeiDou and QZSS, in round orbits of the true heights and inclinations."""

import math

import numpy as np

from acquisd.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris
from acquisd.gnss.orbits import EARTH_TURN_RAD_S, locate
from acquisd.gnss.signals import BEIDOU, GALILEO, GLONASS, QZSS, SATELLITES_PER_SYSTEM
from acquisd.gnss.time import BEIDOU_BEHIND_S, SECOND_NS, WEEK_S, known_leap_seconds
from simulators import lnav
from simulators.constellation import moved_to
from simulators.scenario import Scenario

# Satellites in three planes: the first number, the count, the radius and the inclination
_MEDIUM = {
    GLONASS: (1, 24, 25_508e3, 64.8),
    GALILEO: (1, 30, 29_600e3, 56.0),
    BEIDOU: (21, 30, 27_906e3, 55.0),
}
# Satellites that trace a figure of eight: the first number, the count, longitude, inclination
_SYNCHRONOUS = {BEIDOU: (6, 15, 112, 55.0), QZSS: (2, 3, 137, 41.0)}
_SYNCHRONOUS_RADIUS_M = 42_164e3
_ISSUE_S = {GLONASS: 1800, GALILEO: 600, BEIDOU: 3600, QZSS: 3600}
_CHANNELS = (1, -4, 5, 6, -2, -7, 0, -1, 4, -3, 3, 2)  # opposite satellites share one
_FROM_E1 = 0x201  # Galileo's data source, as in RINEX
_FIT_S = 600


def glonass_channel(slot: int) -> int:
    plane, place = divmod(slot - 1, 8)
    return _CHANNELS[4 * plane + place % 4]


class OtherSystem:
    def __init__(self, scenario: Scenario, system: int) -> None:
        self._system = system
        self._random = scenario.random(f"system {system}")
        self._toe_s = scenario.start_ns // SECOND_NS // 3600 * 3600 + BEIDOU_BEHIND_S
        self.true_orbits = []
        if system in _SYNCHRONOUS:
            first, count, longitude_deg, inclination_deg = _SYNCHRONOUS[system]
            for index in range(count):
                slot_deg = 360 * index / count
                place = (_SYNCHRONOUS_RADIUS_M, inclination_deg, longitude_deg - slot_deg, slot_deg)
                self.true_orbits.append(self._launch(first + index, *place))
        if system in _MEDIUM:
            first, count, radius_m, inclination_deg = _MEDIUM[system]
            for index in range(count):
                plane, slot = divmod(index, count // 3)
                slot_deg = 360 * (3 * slot + plane) / count
                place = (radius_m, inclination_deg, 120 * plane + 40 * system, slot_deg)
                self.true_orbits.append(self._launch(first + index, *place))

    def broadcast(self, index: int, frame_s: int) -> Ephemeris:
        """What a satellite sends in the frame that begins at `frame_s`."""
        orbit, issue = self.true_orbits[index], frame_s // _ISSUE_S[self._system]
        toe_s = issue * _ISSUE_S[self._system]
        if self._system == GLONASS:
            return _state(orbit, toe_s + 900 + known_leap_seconds(toe_s * SECOND_NS), frame_s)
        toe_s += {BEIDOU: BEIDOU_BEHIND_S, QZSS: _ISSUE_S[QZSS]}.get(self._system, 0)
        number = 1 if self._system == BEIDOU else issue % 128  # BeiDou's is an age
        orbit = moved_to(orbit, toe_s)._replace(transmitted_s=frame_s, iode=number, iodc=number)
        return lnav.quantised(orbit)

    def _launch(
        self, number: int, radius_m: float, inclination_deg: float, node_deg: float, slot_deg: float
    ) -> KeplerEphemeris:
        values = dict.fromkeys(KeplerEphemeris._fields, 0) | {
            "satellite": self._system * SATELLITES_PER_SYSTEM + number,
            "toc_s": self._toe_s,
            "toe_s": self._toe_s,
            "af0_s": self._random.uniform(-4e-4, 4e-4),
            "sqrt_a": math.sqrt(radius_m),
            "eccentricity": 0.0002,
            "m0_rad": math.radians(slot_deg),
            "omega0_rad": math.radians(node_deg) + EARTH_TURN_RAD_S * (self._toe_s % WEEK_S),
            "i0_rad": math.radians(inclination_deg),
            "accuracy_m": 2.0,
            "fit_hours": 2 if self._system == QZSS else 0,
            "data_sources": _FROM_E1 if self._system == GALILEO else 0,
        }
        return lnav.quantised(KeplerEphemeris._make(values.values()))


def _state(orbit: KeplerEphemeris, toe_s: int, frame_s: int) -> GlonassEphemeris:
    steps_s = np.array([[0], [-0.5], [0.5], [-_FIT_S], [_FIT_S]])
    true_m = locate([orbit], toe_s + steps_s)[0][:, 0]
    channel = glonass_channel(orbit.satellite % SATELLITES_PER_SYSTEM)
    motion = tuple(true_m[0].tolist()), tuple((true_m[2] - true_m[1]).tolist()), (0.0, 0.0, 0.0)
    state = GlonassEphemeris(orbit.satellite, toe_s, frame_s, orbit.af0_s, 0, *motion, 0, channel)
    # A reader adds the pull of the Earth's bulge, which our orbit lacks. The Moon takes it back.
    miss_m = true_m[3:] - locate([state], toe_s + steps_s[3:])[0][:, 0]
    return state._replace(acceleration_m_s2=tuple((miss_m.sum(axis=0) / _FIT_S**2).tolist()))
