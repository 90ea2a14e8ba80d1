"""How a day departs from the station's own past."""

from collections.abc import Sequence

from acquisd.conditions.condition import Condition
from acquisd.quality.day import DayQuality


def departures(day: DayQuality, past: Sequence[DayQuality]) -> list[Condition]:
    """`past` is up to 30 earlier days, oldest first, perhaps with gaps. No rule is written yet."""
    return []
