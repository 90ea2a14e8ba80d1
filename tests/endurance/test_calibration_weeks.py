"""The calibration over many simulated days, under an ionosphere that is no thin shell."""

import numpy as np
import pytest

from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.continuity import ArcCounter
from acquisd.gnss.ledger import Ledger
from acquisd.gnss.normalising import normalised
from acquisd.gnss.notes import Batch
from acquisd.gnss.observations import Observations
from acquisd.ionosphere.vertical import SLOT_NS, VerticalTec
from simulators.scenario import Scenario
from simulators.sky import Sky
from tests.endurance.forms import IS_FULL, report

pytestmark = pytest.mark.endurance

DAYS, SPAN_DAYS = (60, 7) if IS_FULL else (3, 1)
# The same span's error moves by this much with the satellites' geometry.
SCATTER_TECU = 0.1


def test_last_week_is_no_worse_than_the_second():
    scenario = Scenario(duration_s=DAYS * 86_400, interval_s=60)
    sky, tec, broadcast, arcs = Sky(scenario), VerticalTec(), Broadcast(), ArcCounter()
    errors_tecu, open_slot = [], 0
    for item in sky:
        if not isinstance(item, Observations):
            broadcast.add(item, item.transmitted_s)
            continue
        epochs = arcs.counted(normalised(Batch(item, []), Ledger()).observations)
        slots = (epochs.time_ns - scenario.start_ns) // SLOT_NS
        for slot in np.unique(slots).tolist():
            if slot != open_slot:
                tec.close_slot(scenario.position, broadcast)
            if slot // 12 != open_slot // 12:
                errors_tecu.append(
                    tec.value(5) - sky.slot_tec(scenario.start_ns + (slot - 7) * SLOT_NS)
                )
                tec.close_hour()
            open_slot = slot
            tec.add(epochs.take(np.flatnonzero(slots == slot)))
    hours = 24 * SPAN_DAYS
    second, last = (
        np.sqrt(np.mean(np.square(e)))
        for e in (errors_tecu[hours : 2 * hours], errors_tecu[-hours:])
    )
    report(f"{DAYS} days", second_span_tecu=round(second, 2), last_span_tecu=round(last, 2))
    assert last < second + SCATTER_TECU and tec.calibration.last_change_s is None
