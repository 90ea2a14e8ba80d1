import numpy as np
import pytest

from acquisd.gnss.continuity import ArcCounter
from acquisd.gnss.observations import LOST_LOCK, Observations
from acquisd.gnss.signals import SIGNALS
from acquisd.gnss.time import SECOND_NS

EPOCHS, SATELLITES = 400, 4
SHAPE = EPOCHS, SATELLITES


def eventful(seed):
    """Mostly steady epochs, with every sign of a slip now and then."""
    random = np.random.default_rng(seed)

    def rare():
        return random.random(SHAPE) < 0.01

    def spells():
        return rare().cumsum(axis=0) % 3 == 1

    times_s = 10**9 + np.where(rare()[:, 0], 400, 1).cumsum()
    began_s = np.maximum.accumulate(np.where(rare(), times_s[:, None], times_s[0]))
    lock_s = np.minimum(times_s[:, None] - began_s, 254)
    return Observations.of(
        times_s * SECOND_NS,
        [SATELLITES] * EPOCHS,
        satellite=(np.arange(1, SATELLITES + 1) * 2 + spells()).ravel(),
        signal=np.where(spells(), SIGNALS["G1C"], SIGNALS["G2W"]).ravel(),
        phase_cycles=np.where(spells(), np.nan, 1.0).ravel(),
        lock_s=np.where(spells(), np.nan, lock_s).ravel(),
        flags=(rare() * LOST_LOCK).ravel(),
        arc=(rare().cumsum(axis=0) % 3).ravel(),
    ).where(~rare().ravel())


@pytest.mark.parametrize("seed", range(8))
def test_arcs_of_many_epochs_together_are_those_of_one_at_a_time(seed):
    epochs = eventful(seed)

    def arcs(size):
        counter = ArcCounter()
        parts = [epochs.between(first, first + size) for first in range(0, EPOCHS, size)]
        return np.concatenate([counter.counted(part).arc for part in parts]).tolist()

    assert arcs(100) == arcs(1)
    assert max(arcs(100)) > 3
