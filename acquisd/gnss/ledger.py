"""Counts observations where they are read and where they are written, and why the rest are not.

On the way between, rows leave a batch only through `keep` and `keep_epochs`, which take a reason.
Any other filter shows as `unaccounted`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any, Self

import numpy as np

from acquisd.gnss.arrays import Bools, Ints
from acquisd.gnss.observations import ANY_LOSS, Observations
from acquisd.gnss.signals import NO_SIGNAL

MAX_MESSAGE_TYPES = 200


class Reason(StrEnum):
    """The codes are promised to users, and each has a row in the manual."""

    # Asked for
    BETWEEN_EPOCHS = "between-epochs"
    SYSTEM_NOT_WANTED = "system-not-wanted"
    TYPE_NOT_WANTED = "type-not-wanted"
    RINEX_NOT_WANTED = "rinex-not-wanted"
    SCINTEX_NOT_WANTED = "scintex-not-wanted"
    # Written, but from another message or file
    REPEATED_SIGNAL = "repeated-signal"
    REPEATED_INDEX = "repeated-index"
    REPEATED_EPOCH = "repeated-epoch"
    IN_ANOTHER_INPUT = "in-another-input"
    OWN_PROTOCOL_USED = "own-protocol-used"
    # Not a measurement of this station
    OTHER_STATION = "other-station"
    NO_CODE_OR_PHASE = "no-code-or-phase"
    OTHER_ANTENNA = "other-antenna"
    # Lost
    NOT_IN_RINEX_VERSION = "not-in-rinex-version"
    UNKNOWN_SATELLITE = "unknown-satellite"
    UNKNOWN_SIGNAL = "unknown-signal"
    NO_TIME = "no-time"
    FALSE_TIME = "false-time"
    AMBIGUOUS_TIME = "ambiguous-time"
    UNDATED = "undated"
    LATE_MESSAGE = "late-message"
    NO_REFERENCE = "no-reference"
    GARBLED = "garbled"
    SPAN_COMES_TWICE = "span-comes-twice"
    IMPOSSIBLE_CODE = "impossible-code"
    IMPOSSIBLE_PHASE = "impossible-phase"
    IMPOSSIBLE_DOPPLER = "impossible-doppler"
    IMPOSSIBLE_STRENGTH = "impossible-strength"
    UNRESOLVED_PHASE = "unresolved-phase"
    IMPOSSIBLE_TEC = "impossible-tec"
    IMPOSSIBLE_INDEX = "impossible-index"
    UNSETTLED_INDEX = "unsettled-index"
    NOT_IN_SCINTEX = "not-in-scintex"
    AFTER_PUBLICATION = "after-publication"


@dataclass
class Ledger:
    """An observation is one signal of one satellite at one epoch."""

    read: int = 0
    written: int = 0
    left_out: dict[str, int] = field(default_factory=dict)  # by reason
    values_left_out: dict[str, int] = field(default_factory=dict)  # single ones, by reason
    unread_messages: dict[str, int] = field(default_factory=dict)  # by type
    damaged_messages: int = 0  # with a wrong checksum
    # By signal: the observations that the RINEX version has no place for
    beyond_version: dict[str, int] = field(default_factory=dict)

    def admit(self, decoded: Observations) -> Observations:
        """Every source passes its rows through here, those that it cannot name included."""
        if (is_empty := np.isnan(decoded.code_m)).any():
            for values in (decoded.phase_cycles, decoded.doppler_hz, decoded.cn0_dbhz):
                is_empty &= np.isnan(values)
            is_empty &= decoded.flags & ANY_LOSS == 0
            decoded = decoded.where(~is_empty)  # a row without a value is no observation
        self.read += len(decoded.signal)
        named = self.keep(decoded, decoded.satellite > 0, Reason.UNKNOWN_SATELLITE)
        return self.keep(named, named.signal != NO_SIGNAL, Reason.UNKNOWN_SIGNAL)

    def pass_over(self, reason: Reason, count: int) -> None:
        """Observations that a source has found, and will not give as rows."""
        self.read += int(count)
        self.leave_out(reason, count)

    def only(self, decoded: Observations, rows: Bools, otherwise: Reason) -> Observations:
        """For a source, before `admit`: it passes over the other rows."""
        self.pass_over(otherwise, len(rows) - int(np.count_nonzero(rows)))
        return decoded.where(rows)

    def keep(self, observations: Observations, rows: Bools, otherwise: Reason) -> Observations:
        kept = observations.where(rows)
        self.leave_out(otherwise, len(observations.signal) - len(kept.signal))
        return kept

    def keep_epochs(
        self, observations: Observations, epochs: Ints, otherwise: Reason
    ) -> Observations:
        kept = observations.take(epochs)
        self.leave_out(otherwise, len(observations.signal) - len(kept.signal))
        return kept

    def leave_out(self, reason: Reason, count: int) -> None:
        _add(self.left_out, {reason: count})

    def leave_out_values(self, reason: Reason, count: int | np.integer[Any]) -> None:
        _add(self.values_left_out, {reason: int(count)})

    def leave_unread(self, messages: Mapping[str, int]) -> None:
        add_types(self.unread_messages, messages)

    def note_beyond_version(self, signals: Mapping[str, int]) -> None:
        _add(self.beyond_version, signals)

    def add(self, other: Self) -> None:
        for name in (each.name for each in fields(self)):
            if isinstance(theirs := getattr(other, name), dict):
                _add(getattr(self, name), theirs)
            else:
                setattr(self, name, getattr(self, name) + theirs)

    def since(self, earlier: Self) -> Self:
        """A count that has fallen, as when the journal is read again, has not risen."""
        rises: dict[str, Any] = {}
        for name in (each.name for each in fields(self)):
            now, before = getattr(self, name), getattr(earlier, name)
            if isinstance(now, dict):
                rises[name] = {
                    k: n - before.get(k, 0) for k, n in now.items() if n > before.get(k, 0)
                }
            else:
                rises[name] = max(now - before, 0)
        return type(self)(**rises)

    def lost(self, reason: Reason) -> int:
        """Observations and single values together."""
        return self.left_out.get(reason, 0) + self.values_left_out.get(reason, 0)

    def unaccounted(self) -> int:
        """Those still on their way, or else a fault of ours."""
        return self.read - self.written - sum(self.left_out.values())

    def as_json(self) -> dict[str, Any]:
        left_out = dict(sorted(self.left_out.items()))
        return {
            "observations": {"read": self.read, "written": self.written, "left_out": left_out},
            "values_left_out": dict(sorted(self.values_left_out.items())),
            "unread_messages": dict(sorted(self.unread_messages.items())),
            "damaged_messages": self.damaged_messages,
        }


def add_types(totals: dict[str, int], messages: Mapping[str, int]) -> None:
    """Noise must not make the list endless."""
    for kind, count in messages.items():
        has_room = kind in totals or len(totals) < MAX_MESSAGE_TYPES
        _add(totals, {kind if has_room else "others": count})


def _add(totals: dict[str, int], counts: Mapping[Any, int]) -> None:
    for key, count in counts.items():
        if count:
            totals[str(key)] = totals.get(str(key), 0) + int(count)
