"""A scenario as the values that a receiver reports, and the truth behind them."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from acquisd.formats.meridian import SLOT_S
from acquisd.gnss.arrays import Floats
from acquisd.gnss.ephemeris import KeplerEphemeris
from acquisd.gnss.observations import Observations
from acquisd.gnss.time import SECOND_NS
from simulators import lnav
from simulators.constellation import Constellation
from simulators.ionosphere import Ionosphere
from simulators.measurements import Receiver
from simulators.scenario import Scenario

_BATCH_EPOCHS = 240
_REPEAT_EPHEMERIS_S = 1800
_EPHEMERIS_RECEIVED_S = 3 * lnav.SUBFRAME_S  # after its frame began


class Sky:
    """Iterate for batches of `Observations`, and `KeplerEphemeris` values, in order of time."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._constellation = Constellation(scenario)
        self._ionosphere = Ionosphere(scenario)

    def __iter__(self) -> Iterator[Observations | KeplerEphemeris]:
        last_sent: dict[int, int] = {}
        for batch in self._batches():
            first = 0
            for epoch, ephemerides in sorted(self._ephemerides_due(batch, last_sent).items()):
                if epoch > first:
                    yield batch.between(first, epoch)
                yield from ephemerides
                first = epoch
            yield batch.between(first, len(batch))

    def observations(self) -> Observations:
        """The whole run as one batch."""
        return Observations.join(list(self._batches()))

    def ephemerides(self) -> list[KeplerEphemeris]:
        """All that are sent, repeats included."""
        return [item for item in self if isinstance(item, KeplerEphemeris)]

    def vertical_tec(self, time_ns: ArrayLike) -> Floats:
        """TECU from the station straight up to the GPS orbit, at one time or an array of them."""
        time_s = np.asarray(time_ns) / SECOND_NS
        return self._ionosphere.vertical_tec(np.ravel(time_s)).reshape(np.shape(time_s))

    def slot_tec(self, start_ns: int) -> float:
        """The mean over the five minutes from `start_ns`: what a .TEC file should hold."""
        return float(self.vertical_tec(start_ns + np.arange(15, SLOT_S, 30) * SECOND_NS).mean())

    def _batches(self) -> Iterator[Observations]:
        scenario = self.scenario
        receiver = Receiver(scenario, self._constellation.true_orbits)
        offsets_ns = np.arange(_BATCH_EPOCHS) * scenario.interval_ns
        step_ns = _BATCH_EPOCHS * scenario.interval_ns
        for first_ns in range(scenario.start_ns, scenario.end_ns, step_ns):
            # The last batch too is drawn whole, so that a short run is the start of a long one.
            batch = receiver.observe(first_ns + offsets_ns)
            yield batch.between(0, int((batch.time_ns < scenario.end_ns).sum()))

    def _ephemerides_due(
        self, batch: Observations, last_sent: dict[int, int]
    ) -> dict[int, list[KeplerEphemeris]]:
        """By epoch: each satellite in view sends once in every period of repetition."""
        received_s = batch.time_ns // SECOND_NS - _EPHEMERIS_RECEIVED_S
        frame_s = received_s // lnav.FRAME_S * lnav.FRAME_S
        row_epochs = batch.row_epochs()
        due = defaultdict(list)
        for index, orbit in enumerate(self._constellation.true_orbits):
            epochs = row_epochs[batch.satellite == orbit.satellite]
            periods, firsts = np.unique(frame_s[epochs] // _REPEAT_EPHEMERIS_S, return_index=True)
            for period, epoch in zip(periods.tolist(), epochs[firsts].tolist(), strict=True):
                if last_sent.get(index) != period:
                    last_sent[index] = period
                    due[epoch].append(self._constellation.broadcast(index, int(frame_s[epoch])))
        return due
