"""Why some of a day's figures are not known."""

from acquisd.conditions.condition import Condition
from acquisd.conditions.quality import (
    QualityOfUnsupportedSystems,
    QualityUnknown,
    QualityWithoutOrbits,
)
from acquisd.gnss.broadcast import VALID_S
from acquisd.gnss.signals import SYSTEM_NAMES, SYSTEMS
from acquisd.quality.day import DayQuality


def unknowns(day: DayQuality) -> list[Condition]:
    if not day.has_position:
        return [QualityUnknown()]
    lacking = sorted({SYSTEMS.index(name[0]) for name in day.signals if name[0] not in day.systems})
    by_kind = {
        QualityWithoutOrbits: [system for system in lacking if system in VALID_S],
        QualityOfUnsupportedSystems: [system for system in lacking if system not in VALID_S],
    }
    return [
        kind(tuple(SYSTEM_NAMES[system] for system in systems))
        for kind, systems in by_kind.items()
        if systems
    ]
