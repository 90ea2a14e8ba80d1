"""The world's coasts, without borders: Natural Earth's 1:50m land, which is public domain."""

from functools import cache
from pathlib import Path

import numpy as np

from acquisd.gnss.arrays import Floats

# Made by scripts/make-coasts. Each point is a step from the one before, since that packs well.
FILE = Path(__file__).with_name("coasts.npz")
STEP_DEG = 0.02


@cache
def coasts() -> tuple[Floats, Floats]:
    """Latitudes and longitudes, with NaN between one line and the next."""
    with np.load(FILE) as stored:
        points = np.cumsum(stored["steps"], axis=1) * STEP_DEG
        longitudes, latitudes = np.insert(points, stored["starts"], np.nan, axis=1)
    return latitudes, longitudes
