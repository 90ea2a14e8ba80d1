import numpy as np

from acquisd.conversion.merging import MOST_HELD_ROWS, in_whole_slots
from acquisd.gnss.notes import Batch, LeapSeconds
from acquisd.gnss.observations import Observations
from acquisd.gnss.time import SECOND_NS


def batch(seconds, notes=(), rows=1):
    times_ns = np.array(seconds) * SECOND_NS
    return Batch(Observations.of(times_ns, [rows] * len(times_ns)), list(notes))


def test_batches_are_cut_where_slots_begin_and_notes_keep_their_places():
    one, two, three = map(LeapSeconds, (1, 2, 3))
    flow = [
        (batch([298, 299, 300], [(1, one), (3, two)]), False),
        (batch([301]), False),
        (batch([600, 601], [(0, three)]), False),
        (batch([602]), True),
    ]
    found = [
        ((epochs.time_ns // SECOND_NS).tolist(), notes, is_last)
        for (epochs, notes), is_last in in_whole_slots(flow)
    ]
    assert found == [
        ([298, 299], [(1, one)], False),
        ([300, 301], [(1, two)], False),
        ([600, 601, 602], [(0, three)], True),
    ]


def test_a_clock_that_stands_still_does_not_fill_the_memory():
    flow = [(batch([7] * 100, rows=100), n == 39) for n in range(40)]
    sizes = [len(epochs.signal) for (epochs, _), _ in in_whole_slots(flow)]
    assert sum(sizes) == 400_000
    assert max(sizes) <= MOST_HELD_ROWS + 20_000
