"""Fading and phase fluctuations of known strength, on the satellites with odd numbers."""

import math

import numpy as np

from acquisd.gnss.arrays import Floats, Ints
from simulators.scenario import Scenario

_SCATTERED_WAVES = 48
_SCATTER_HZ = 2.0  # the largest Doppler shift: a fade lasts a few tenths of a second
# Above the 0.1 Hz where detrending cuts off, and slow enough for 1 Hz data
_PHASE_HZ = np.array([0.17, 0.23, 0.29, 0.37, 0.43])
_INTEGRATION_S = 0.02


class Scintillation:
    """Sums of waves, so that the strength is the same at any interval.

    Arguments have a value for each row, and satellites are given as places in `prns`.
    """

    def __init__(self, scenario: Scenario, prns: Ints, carriers_hz: Floats) -> None:
        random = scenario.random("scintillation")
        self._noise, self._noise_scale = scenario.random("power"), scenario.noise
        wavelengths = carriers_hz[0] / carriers_hz
        struck = (prns % 2)[:, None]
        s4 = np.minimum(scenario.s4 * struck * wavelengths**1.5, 1)
        # In Rice's fading, S4² is 1 less the square of the direct wave's share of the power.
        self._direct_share = np.sqrt(1 - s4**2)
        self._sigma_rad = scenario.sigma_phi_rad * struck * wavelengths
        shape = (len(prns), _SCATTERED_WAVES)
        places = np.arange(_SCATTERED_WAVES) + random.uniform(0.25, 0.75, shape)
        self._scatter_hz = _SCATTER_HZ * (2 * places / _SCATTERED_WAVES - 1)
        self._scatter_turns = random.uniform(size=shape)
        self._phase_turns = random.uniform(size=(len(prns), len(_PHASE_HZ)))

    def cn0_dbhz(
        self, steady_dbhz: Floats, elapsed_s: Floats, satellite: Ints, signal: Ints
    ) -> Floats:
        """The power of one 20 ms sum, with its thermal noise, as a scintillation monitor has it."""
        turns = self._scatter_hz[satellite] * elapsed_s[:, None] + self._scatter_turns[satellite]
        angle_rad = (math.tau * (turns % 1)).astype(np.float32)
        scattered = np.cos(angle_rad).sum(axis=1) + 1j * np.sin(angle_rad).sum(axis=1)
        share = self._direct_share[satellite, signal]
        wave = np.sqrt(share) + np.sqrt((1 - share) / _SCATTERED_WAVES) * scattered
        sigma = self._noise_scale / np.sqrt(2 * _INTEGRATION_S * 10 ** (steady_dbhz / 10))
        real, imaginary = sigma * self._noise.normal(size=(2, len(wave)))
        power = np.abs(wave + real + 1j * imaginary) ** 2
        faded_dbhz: Floats = np.clip(steady_dbhz + 10 * np.log10(power), 10, 63)
        return faded_dbhz

    def phase_cycles(self, elapsed_s: Floats, satellite: Ints, signal: Ints) -> Floats:
        turns = _PHASE_HZ * elapsed_s[:, None] + self._phase_turns[satellite]
        unit = np.sin(math.tau * turns).sum(axis=1) * math.sqrt(2 / len(_PHASE_HZ))
        cycles: Floats = unit * self._sigma_rad[satellite, signal] / math.tau
        return cycles
