"""What a receiver measures: ranges, with every delay, bias and noise added."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from acquisd.gnss.arrays import Floats, Ints
from acquisd.gnss.ephemeris import KeplerEphemeris
from acquisd.gnss.geometry import look_angles, troposphere_delay_m
from acquisd.gnss.observations import Observations
from acquisd.gnss.orbits import EARTH_TURN_RAD_S, locate, turned
from acquisd.gnss.signals import (
    GLONASS,
    GPS,
    LIGHT_M_S,
    SATELLITES_PER_SYSTEM,
    SIGNALS,
    SYSTEMS,
    UNKNOWN_CHANNEL,
    carrier_hz,
    system_of,
)
from acquisd.gnss.time import SECOND_NS
from simulators.ionosphere import Ionosphere
from simulators.losses import with_losses
from simulators.other_systems import glonass_channel
from simulators.scenario import Scenario
from simulators.scintillation import Scintillation
from simulators.tracking import Tracker

_SIGNALS = {
    "G": "1C 2W 2S", "R": "1C 2P 2C", "E": "1C 7Q 5Q 8Q", "C": "2I 7I 6I 1P 5P", "J": "1C 2S 5Q",
}  # fmt: skip
# For a system's first signal, its second, and so on
_ZENITH_CN0_DBHZ = np.array([51.0, 45.0, 48.0, 48.0, 48.0])
_SATELLITE_BIAS_SPREAD_S = np.array([0.5e-9, 0.1e-9, 0.4e-9, 0.4e-9, 0.4e-9])  # beyond TGD
_RECEIVER_EXTRA_BIAS_TECU = np.array([0, 0, 2.0, 2.0, 2.0])  # beside the second signal's
_DELAY_M_HZ2_TECU = 40.308e16

# At the zenith; all grow fivefold towards the horizon.
_CODE_NOISE_M = 0.12
_CODE_MULTIPATH_M = 0.12
_PHASE_NOISE_M = 0.001
_DOPPLER_NOISE_HZ = 0.02
_MULTIPATH_PERIODS_S = (120, 1200)
_REFLECTIONS = 3

_CLOCK_WANDER_PERIOD_S = 25_000
_DOPPLER_STEP_S = 0.0625  # exact in binary, beside a time of 1e9 s


class _Paths(NamedTuple):
    """Shaped (epochs, satellites)."""

    range_m: Floats  # with both clocks and the troposphere
    elevation_rad: Floats
    azimuth_rad: Floats
    direction: Floats


class Receiver:
    """For the satellites of one system. Batches of epochs must be asked for in order."""

    def __init__(self, scenario: Scenario, orbits: list[KeplerEphemeris]) -> None:
        self._scenario = scenario
        self._orbits = orbits
        self._ionosphere = Ionosphere(scenario)
        system = system_of(orbits[0].satellite)
        scenario = replace(scenario, seed=scenario.seed + (system << 32))  # noise of its own
        letter = SYSTEMS[system]
        self._signals = np.array([SIGNALS[letter + name] for name in _SIGNALS[letter].split()])
        self._tracker = Tracker(scenario, len(orbits), len(self._signals))
        self._noise = scenario.random("noise")
        self._prns = np.array([orbit.satellite for orbit in orbits])
        self._channels = np.full(len(orbits), UNKNOWN_CHANNEL)
        if system == GLONASS:
            self._channels[:] = [glonass_channel(prn % SATELLITES_PER_SYSTEM) for prn in self._prns]
        self._carrier_hz = carrier_hz(*np.meshgrid(self._signals, self._channels))
        self._has_signal = np.ones(self._carrier_hz.shape, bool)
        if system == GPS:
            # Every sixth satellite is too old for L2C; on as many, the receiver takes L2C alone.
            self._has_signal[:, 1:] = self._prns[:, None] % 6 != (3, 0)
        self._scintillation = Scintillation(scenario, self._prns, self._carrier_hz[0])
        self._code_bias_m = _code_biases_m(scenario, orbits, self._carrier_hz)
        random = scenario.random("multipath")
        shape = (len(orbits), len(self._signals), _REFLECTIONS)
        self._reflection_rad_s = math.tau / random.uniform(*_MULTIPATH_PERIODS_S, shape)
        self._reflection_rad = random.uniform(0, math.tau, shape)

    def observe(self, time_ns: Ints) -> Observations:
        time_s = time_ns / SECOND_NS
        elapsed_s = (time_ns - self._scenario.start_ns) / SECOND_NS
        paths = self._paths(time_s)
        in_view = paths.elevation_rad > math.radians(self._scenario.mask_deg)
        tracked = in_view[..., None] & self._has_signal
        locks = self._tracker.follow(elapsed_s, tracked)
        tec_tecu = np.zeros(in_view.shape)
        tec_tecu[in_view] = self._ionosphere.slant_tec(
            np.repeat(time_s, in_view.sum(axis=1)), paths.direction[in_view]
        )
        later_m = self._paths(time_s + _DOPPLER_STEP_S).range_m
        rate_m_s = (later_m - paths.range_m) / _DOPPLER_STEP_S

        # From here on, a row per signal
        epoch, satellite, signal = np.nonzero(tracked)
        path = (epoch, satellite)
        wavelength_m = LIGHT_M_S / self._carrier_hz[satellite, signal]
        delay_m = tec_tecu[path] * (_DELAY_M_HZ2_TECU / self._carrier_hz[satellite, signal] ** 2)
        sin_elevation = np.sin(paths.elevation_rad[path])
        scale = self._scenario.noise * 1.25 / (0.25 + sin_elevation)
        code_noise, phase_noise, doppler_noise = scale * self._noise.normal(size=(3, len(epoch)))
        multipath = scale * self._multipath(elapsed_s[epoch], satellite, signal)

        code_m = paths.range_m[path] + delay_m + self._code_bias_m[satellite, signal]
        phase_m = paths.range_m[path] - delay_m + _PHASE_NOISE_M * phase_noise
        cn0_dbhz = _ZENITH_CN0_DBHZ[signal] - 14 * (1 - sin_elevation) ** 2
        rows = (elapsed_s[epoch], satellite, signal)
        if self._scenario.s4:
            cn0_dbhz = self._scintillation.cn0_dbhz(cn0_dbhz, *rows)
        if self._scenario.sigma_phi_rad:
            phase_m += self._scintillation.phase_cycles(*rows) * wavelength_m
        observations = Observations.of(
            time_ns,
            tracked.sum(axis=(1, 2)),
            satellite=self._prns[satellite],
            signal=self._signals[signal],
            channel=self._channels[satellite],
            code_m=code_m + _CODE_NOISE_M * code_noise + _CODE_MULTIPATH_M * multipath,
            phase_cycles=phase_m / wavelength_m + locks.ambiguity_cycles[tracked],
            doppler_hz=-rate_m_s[path] / wavelength_m + _DOPPLER_NOISE_HZ * doppler_noise,
            cn0_dbhz=np.round(cn0_dbhz, 1),
            lock_s=locks.lock_s[tracked],
            flags=locks.flags[tracked],
        )
        if not self._scenario.losses:
            return observations
        angles_deg = np.degrees([paths.elevation_rad[path], paths.azimuth_rad[path]])
        return with_losses(observations, self._scenario.losses, *angles_deg)

    def range_m(self, time_ns: Ints) -> Floats:
        """Without ionosphere, biases or noise, shaped (epochs, satellites). In any order."""
        return self._paths(time_ns / SECOND_NS).range_m

    def _paths(self, tag_s: Floats) -> _Paths:
        position = self._scenario.position
        wander = np.sin(math.tau * (tag_s[:, None] / _CLOCK_WANDER_PERIOD_S % 1))
        receiver_clock_s = self._scenario.receiver_clock_s * wander
        flight_s = np.full((len(tag_s), len(self._orbits)), 0.075)
        for _round in range(2):  # each round gains five digits
            sent_s = tag_s[:, None] - (receiver_clock_s + flight_s)
            satellites_m, satellite_clock_s = locate(self._orbits, sent_s)
            satellites_m = turned(satellites_m, -EARTH_TURN_RAD_S * flight_s)
            line_m = satellites_m - np.array(position)
            distance_m = np.linalg.norm(line_m, axis=-1)
            flight_s = distance_m / LIGHT_M_S
        elevation_rad, azimuth_rad = look_angles(position, satellites_m)
        range_m = distance_m + LIGHT_M_S * (receiver_clock_s - satellite_clock_s)
        range_m += troposphere_delay_m(position.geodetic()[2], elevation_rad)
        return _Paths(range_m, elevation_rad, azimuth_rad, line_m / distance_m[..., None])

    def _multipath(self, elapsed_s: Floats, satellite: Ints, signal: Ints) -> Floats:
        """Slow errors of unit variance, which averaging over a few epochs does not remove."""
        angle_rad = self._reflection_rad_s[satellite, signal] * elapsed_s[:, None]
        waves = np.sin(angle_rad + self._reflection_rad[satellite, signal])
        total: Floats = waves.sum(axis=1) * math.sqrt(2 / _REFLECTIONS)
        return total


def _code_biases_m(
    scenario: Scenario, orbits: list[KeplerEphemeris], carriers_hz: Floats
) -> Floats:
    """The satellites' and the receiver's delays together, shaped (satellites, signals)."""
    tgd_s = np.array([[orbit.tgd_s] for orbit in orbits])
    satellite_s = tgd_s * (carriers_hz[:, :1] / carriers_hz) ** 2
    signals = carriers_hz.shape[1]
    spread_s = _SATELLITE_BIAS_SPREAD_S[:signals]
    satellite_s += scenario.random("biases").normal(0, spread_s, satellite_s.shape)
    receiver_tecu = scenario.receiver_bias_tecu + _RECEIVER_EXTRA_BIAS_TECU[:signals]
    delay_m_tecu = _DELAY_M_HZ2_TECU / carriers_hz**2
    bias_m: Floats = LIGHT_M_S * satellite_s + receiver_tecu * (delay_m_tecu - delay_m_tecu[:, :1])
    return bias_m
