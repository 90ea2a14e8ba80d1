"""The filter that detrends phase: a causal 6th-order Butterworth high-pass at 0.1 Hz."""

import math
from functools import lru_cache

import numpy as np

from acquisd.gnss.arrays import Floats

ORDER = 6
CUT_OFF_HZ = 0.1


def filtered(steps: Floats, state: Floats, interval_s: float) -> tuple[Floats, Floats]:
    """The detrended sum of `steps` [epoch, column], and the next state [ORDER, column]."""
    matrix = _matrix(interval_s)
    output = np.empty_like(steps)
    vector = np.vstack([steps[:1], state])
    for epoch, step in enumerate(steps):
        vector[0] = step
        vector = matrix @ vector
        output[epoch] = vector[0]
    return output, vector[1:]


@lru_cache(maxsize=4)
def _matrix(interval_s: float) -> Floats:
    """Three second-order sections, as one matrix from (input, state) to (output, next state)."""
    warped = math.tan(math.pi * CUT_OFF_HZ * interval_s)
    basis, matrix = np.eye(ORDER + 1), np.zeros((ORDER + 1, ORDER + 1))
    value = basis[0]
    for first in range(1, ORDER, 2):
        damping = 2 * math.sin(math.pi * first / (2 * ORDER))
        gain = 1 / (1 + damping * warped + warped**2)
        a1, a2 = 2 * (warped**2 - 1) * gain, (1 - damping * warped + warped**2) * gain
        # The input is differenced already, which takes the place of one zero.
        b1, b2 = (-gain, 0.0) if first == 1 else (-2 * gain, gain)
        output = gain * value + basis[first]
        matrix[first] = b1 * value - a1 * output + basis[first + 1]
        matrix[first + 1] = b2 * value - a2 * output
        value = output
    matrix[0] = value
    return matrix
