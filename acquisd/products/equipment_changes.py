"""How a change of equipment shows: in RINEX, in other files' comments, and in the status."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from acquisd.conditions.condition import Condition, Words, quoted
from acquisd.conditions.stream import ConfiguredReceiverOutdated, ReceiverSwapped
from acquisd.formats.rinex.header import Site
from acquisd.formats.rinex.observation_writer import ObservationHeader, write_epochs, write_event
from acquisd.gnss.arrays import Bools
from acquisd.gnss.continuity import TRACKS, tracks_of
from acquisd.gnss.observations import LOST_LOCK, Observations
from acquisd.gnss.time import DAY_NS, SECOND_NS, to_calendar
from acquisd.products.equipment import EquipmentHistory, Period

WARNING_NS = DAY_NS
# By then RTCM has shown whether it goes on beside a receiver's own protocol.
HANDOVER_NS = 3 * SECOND_NS

Change = tuple[int, Site]  # from this time on


def write_changing_epochs(
    header: ObservationHeader, batches: Iterable[Observations], changes: list[Change]
) -> Iterator[bytes]:
    """An event stands before the first epoch after each change, unless the header tells of it.
    Each signal's next phase is flagged here, since a change may have been dated back."""
    ahead, is_stale = list(changes), np.zeros(TRACKS, bool)
    for batch in batches:
        while len(batch):
            if due := [change for change in ahead if change[0] <= batch.time_ns[0]]:
                del ahead[: len(due)]
                is_stale[:] = True
                if due[-1][0] > header.first_ns:
                    yield write_event(header.version, due[-1][1])
            end = int(np.searchsorted(batch.time_ns, ahead[0][0])) if ahead else len(batch)
            yield from write_epochs(header, [_with_slips(batch.between(0, end), is_stale)])
            batch = batch.between(end, len(batch))


def _with_slips(observations: Observations, is_stale: Bools) -> Observations:
    rows = np.flatnonzero(~np.isnan(observations.phase_cycles))
    tracks, firsts = np.unique(tracks_of(observations, rows), return_index=True)
    flags = observations.flags.copy()
    flags[rows[firsts[is_stale[tracks]]]] |= LOST_LOCK
    is_stale[tracks] = False
    return replace(observations, flags=flags)


def comments_on(changes: list[Change]) -> list[str]:
    """For a format without event records."""
    return [
        line
        for since_ns, site in changes
        for line in (
            f"REC # / TYPE / VERS from {to_calendar(since_ns):%Y-%m-%d %H:%M:%S} GPS time:",
            ", ".join(part[:18] or "unknown" for part in site.receiver()),
        )
    ]


def swap_warnings(history: EquipmentHistory, configured: Site) -> list[Condition]:
    changes = history.changes(history.last_ns - WARNING_NS, history.last_ns)
    if changes and history.may_be_handover():
        changes = history.changes(history.last_ns - WARNING_NS, history.last_ns - HANDOVER_NS)
    if not changes:
        return []
    new, old = changes[-1], history.at(changes[-1].since_ns - 1)
    time = f"{to_calendar(new.since_ns):%Y-%m-%d %H:%M:%S}"
    warnings: list[Condition] = [ReceiverSwapped(time, _described(old), _described(new))]
    said = new.receiver()
    fields = {
        "receiver.serial_number": (configured.receiver_serial, said.serial_number),
        "receiver.type": (configured.receiver_type, said.model),
        "receiver.firmware": (configured.receiver_firmware, said.firmware),
    }
    if keys := tuple(key for key, (ours, its) in fields.items() if ours and ours != its):
        warnings.append(ConfiguredReceiverOutdated(keys))
    return warnings


def _described(period: Period) -> Words:
    if name := " ".join(filter(None, period.receiver()[:3])):
        return quoted(name)
    return Words(f"an unnamed one ({period.protocol})", f"未报型号的接收机（{period.protocol}）")
