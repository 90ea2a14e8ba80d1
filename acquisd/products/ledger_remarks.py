"""What a person should be told of a ledger. What was asked for, or is no loss, needs no word."""

from collections.abc import Iterator

from acquisd.conditions.condition import Condition
from acquisd.conditions.ledger import (
    ImpossibleValues,
    NotInRinexVersion,
    UnknownSignals,
    UnplacedObservations,
    UnresolvedPhases,
)
from acquisd.conditions.range_logs import GarbledRanges, LostReferences
from acquisd.formats.rinex.observation_types import VERSION_2_BANDS
from acquisd.gnss.ledger import Ledger, Reason
from acquisd.gnss.signals import SYSTEM_NAMES, SYSTEMS

_UNKNOWN = (Reason.UNKNOWN_SATELLITE, Reason.UNKNOWN_SIGNAL)
_IMPOSSIBLE = (
    Reason.IMPOSSIBLE_CODE,
    Reason.IMPOSSIBLE_PHASE,
    Reason.IMPOSSIBLE_DOPPLER,
    Reason.IMPOSSIBLE_STRENGTH,
    Reason.IMPOSSIBLE_TEC,
    Reason.IMPOSSIBLE_INDEX,
)


def remarks_on(ledger: Ledger) -> Iterator[Condition]:
    if ledger.beyond_version:
        yield NotInRinexVersion(_systems_and_signals(sorted(ledger.beyond_version)))
    if count := sum(ledger.lost(reason) for reason in _UNKNOWN):
        yield UnknownSignals(count)
    if reasons := [reason for reason in _IMPOSSIBLE if ledger.lost(reason)]:
        yield ImpossibleValues(sum(map(ledger.lost, reasons)), tuple(map(str, reasons)))
    if count := ledger.lost(Reason.UNRESOLVED_PHASE):
        yield UnresolvedPhases(count)
    if count := ledger.lost(Reason.AMBIGUOUS_TIME) + ledger.lost(Reason.LATE_MESSAGE):
        yield UnplacedObservations(count)
    if count := ledger.lost(Reason.NO_REFERENCE):
        yield LostReferences(count)
    if count := ledger.lost(Reason.GARBLED):
        yield GarbledRanges(count)


def _systems_and_signals(signals: list[str]) -> tuple[str, ...]:
    """Whole systems first, and then the others' signals, as "GPS 1L 2L"."""
    whole, parts = [], []
    for letter, name in zip(SYSTEMS, SYSTEM_NAMES, strict=True):
        if own := [signal[1:] for signal in signals if signal[0] == letter]:
            if letter in VERSION_2_BANDS:
                parts.append(" ".join([name, *own]))
            else:
                whole.append(name)
    return (*whole, *parts)
