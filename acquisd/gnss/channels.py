"""Remembers each GLONASS satellite's channel number, for sources that do not always give it."""

from dataclasses import dataclass, field, replace

import numpy as np

from acquisd.gnss.arrays import Bools, Ints, picked
from acquisd.gnss.ephemeris import GlonassEphemeris
from acquisd.gnss.glonass_orbits import same_orbit
from acquisd.gnss.notes import Batch
from acquisd.gnss.signals import GLONASS, SATELLITES_PER_SYSTEM, UNKNOWN_CHANNEL
from acquisd.gnss.time import DAY_S

_FIRST = GLONASS * SATELLITES_PER_SYSTEM
_VOTING_RECORDS = 6
_SLOTS = np.arange(SATELLITES_PER_SYSTEM)


@dataclass
class GlonassChannels:
    """Both arrays are indexed by slot, which is the satellite's RINEX number."""

    channels: Ints = field(default_factory=lambda: np.full(len(_SLOTS), UNKNOWN_CHANNEL, np.int8))
    tracked: Bools = field(default_factory=lambda: np.zeros(len(_SLOTS), bool))
    # By satellite, its last few records: one of another satellite must not give the channel.
    records: dict[int, list[GlonassEphemeris]] = field(default_factory=dict)

    def filled(self, batch: Batch) -> Batch:
        """A row without a channel gets the last one heard up to its epoch. A later one is not
        used even if this batch has it: cut elsewhere, the batch would not."""
        observations = batch.observations
        rows = np.flatnonzero(observations.satellite // SATELLITES_PER_SYSTEM == GLONASS)
        noted = [
            (note.satellite - _FIRST, before, note.channel)
            for before, note in batch.notes
            if isinstance(note, GlonassEphemeris) and note.is_possible() and self._is_its_own(note)
        ]
        if not (len(rows) or noted):
            return batch
        slots = picked(observations.satellite, rows).astype(np.int64) - _FIRST
        given = picked(observations.channel, rows)
        lacking = given == UNKNOWN_CHANNEL
        if not (noted or lacking.any()) and (picked(self.channels, slots) == given).all():
            self.tracked[slots] = True
            return batch

        epochs = observations.row_epochs()[rows]
        # Slot, epoch and channel. Within an epoch, the later in this list wins.
        heard = np.hstack(
            [
                np.array([_SLOTS, np.zeros_like(_SLOTS), self.channels]),
                np.array(noted, np.int64).reshape(-1, 3).T,
                np.array([slots, epochs, given])[:, ~lacking],
            ]
        )
        keys = heard[0] << 32 | heard[1]
        order = np.argsort(keys, kind="stable")

        def latest(slot: Ints, epoch: Ints | int) -> Ints:
            found = np.searchsorted(keys[order], slot << 32 | epoch, side="right") - 1
            channels: Ints = heard[2, order[found]].astype(np.int8)
            return channels

        self.channels = latest(_SLOTS, len(observations))
        self.tracked[slots] = True
        channel = observations.channel.copy()
        channel[rows[lacking]] = latest(slots[lacking], epochs[lacking])
        return Batch(replace(observations, channel=channel), batch.notes)

    def _is_its_own(self, new: GlonassEphemeris) -> bool:
        """Whether at least half of the satellite's last records are of this orbit."""
        records = self.records.get(new.satellite, [])
        records = [e for e in records if abs(e.toe_s - new.toe_s) < DAY_S][-_VOTING_RECORDS:]
        is_repeat = any(e.toe_s == new.toe_s and e.channel == new.channel for e in records)
        self.records[new.satellite] = records if is_repeat else [*records, new]
        against = sum(e.channel != new.channel and not same_orbit(e, new) for e in records)
        return 2 * against <= len(records)

    def unknown(self) -> list[int]:
        """The satellites that have been tracked, and whose channel nothing has given yet."""
        slots = np.flatnonzero(self.tracked & (self.channels == UNKNOWN_CHANNEL))
        return [_FIRST + int(slot) for slot in slots]
