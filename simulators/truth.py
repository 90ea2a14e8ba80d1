"""The true vertical TEC as a CSV file."""

from acquisd.formats.meridian import SLOT_S
from acquisd.gnss.time import SECOND_NS, span_start, to_calendar
from simulators.sky import Sky

_SLOT_NS = SLOT_S * SECOND_NS


def truth_csv(sky: Sky) -> str:
    """A row for each 5-minute slot of the .TEC files that the run touches."""
    starts_ns = range(span_start(sky.scenario.start_ns, _SLOT_NS), sky.scenario.end_ns, _SLOT_NS)
    rows = [f"{to_calendar(ns).isoformat()},{sky.slot_tec(ns):.3f}\n" for ns in starts_ns]
    return "slot_start_gps,vertical_tec_tecu\n" + "".join(rows)
