"""Simulated and real days in memory, so that a fault can be put in and the day measured again."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import acquisd.conversion.quality
from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.continuity import ArcCounter
from acquisd.gnss.geometry import Position, look_angles
from acquisd.gnss.observations import Observations
from acquisd.gnss.orbits import locate
from acquisd.gnss.signals import GALILEO, GPS, SIGNALS
from acquisd.quality.measuring import measured
from acquisd.quality.samples import DaySamples
from simulators.losses import with_losses
from simulators.scenario import Scenario
from simulators.sky import Sky
from tests.needs import shared


@dataclass(frozen=True)
class Day:
    observations: Observations
    broadcast: Broadcast
    position: Position

    def quality(self, piece_epochs=10_000):
        samples, counted = DaySamples(), ArcCounter().counted(self.observations)
        for first, end in pairwise([*range(0, len(counted), piece_epochs), len(counted)]):
            samples.add(counted.between(first, end))
        return measured("TEST", samples, self.broadcast, {0: self.position})

    def directions_deg(self):
        """Each row's elevation and azimuth, from one record for each satellite."""
        rows, times_s = self.observations, self.observations.time_ns / 1e9
        angles_rad, epochs = np.full((2, len(rows.signal)), np.nan), rows.row_epochs()
        for satellite in set(rows.satellite.tolist()) & self.broadcast.ephemerides.keys():
            these = np.flatnonzero(rows.satellite == satellite)
            own, places = np.unique(epochs[these], return_inverse=True)
            satellite_m = locate(self.broadcast.ephemerides[satellite][-1:], times_s[own, None])[0]
            angles_rad[:, these] = look_angles(self.position, satellite_m[places, 0])
        return np.degrees(angles_rad)

    def losing(self, *losses):
        rows = with_losses(self.observations, losses, *self.directions_deg())
        return replace(self, observations=rows)

    def where(self, keep):
        return replace(self, observations=self.observations.where(keep))

    def epochs(self, indexes):
        return replace(self, observations=self.observations.take(np.array(indexes)))

    def adding(self, **amounts):
        rows = self.observations
        columns = {name: getattr(rows, name) + amount for name, amount in amounts.items()}
        return replace(self, observations=replace(rows, **columns))

    def are(self, *signals):
        return np.isin(self.observations.signal, [SIGNALS[name] for name in signals])


@cache
def simulated(day=21, **settings):
    sky, broadcast, batches = (
        Sky(Scenario(start=datetime(2025, 3, day), **settings)),
        Broadcast(),
        [],
    )
    for item in sky:
        if isinstance(item, Observations):
            batches.append(item)
        else:
            broadcast.add(item, item.toe_s)
    return Day(Observations.join(batches), broadcast, sky.scenario.position)


@cache
def real(folder, *patterns):
    """GPS and Galileo, as the pipeline believes them."""
    paths = [next(shared(f"data/station-days/{folder}").glob(each)) for each in patterns]
    pieces, days = [], []

    def keep(station, samples, broadcast, positions):
        day = Day(Observations.join(pieces), broadcast, positions[23])
        days.append(day.where(np.isin(day.observations.satellite // 100, [GPS, GALILEO])))
        raise StopIteration

    with pytest.MonkeyPatch.context() as patch, pytest.raises(StopIteration):
        patch.setattr(DaySamples, "add", lambda self, epochs: pieces.append(epochs))
        patch.setattr(acquisd.conversion.quality, "measured", keep)
        acquisd.conversion.quality.quality_of(paths)
    return days[0]
