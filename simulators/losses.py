"""Faults of the antenna and the sky, for simulated and for real observations."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from acquisd.gnss.arrays import Floats
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import carrier_hz
from acquisd.gnss.time import GPS_EPOCH, from_calendar


@dataclass(frozen=True)
class Loss:
    """Everywhere and always, it is a failing antenna; on some carriers, water in a cable; for some
    hours, interference; and in some directions, an obstruction."""

    db: float = math.inf  # the default takes the signals away
    carriers_mhz: tuple[float, float] = (0, math.inf)
    azimuths_deg: tuple[float, float] = (0, 360)  # clockwise, from the first to the second
    below_deg: float = 90
    since: datetime = GPS_EPOCH
    until: datetime = datetime(2200, 1, 1)


def with_losses(
    observations: Observations, losses: Iterable[Loss], elevation_deg: Floats, azimuth_deg: Floats
) -> Observations:
    """The directions are those of each row. Noise and lock times stay as they are."""
    mhz = carrier_hz(observations.signal, observations.channel) / 1e6
    times_ns, total_db = observations.row_times_ns(), np.zeros(len(mhz))
    for loss in losses:
        (low_mhz, high_mhz), (first_deg, last_deg) = loss.carriers_mhz, loss.azimuths_deg
        is_spared = (mhz < low_mhz) | (mhz > high_mhz) | (elevation_deg > loss.below_deg)
        is_spared |= (azimuth_deg - first_deg) % 360 > ((last_deg - first_deg) % 360 or 360)
        is_spared |= (times_ns < from_calendar(loss.since)) | (
            times_ns >= from_calendar(loss.until)
        )
        total_db[~is_spared] += loss.db
    weaker = replace(observations, cn0_dbhz=(observations.cn0_dbhz - total_db).astype(np.float32))
    return weaker.where(np.isfinite(total_db))
