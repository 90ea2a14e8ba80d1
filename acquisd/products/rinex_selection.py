"""Chooses what the RINEX files hold, and enters the rest in the ledger."""

from dataclasses import replace

import numpy as np

from acquisd.formats.rinex.observation_types import (
    KINDS,
    kind_columns,
    version_2_places,
    wanted_types,
)
from acquisd.gnss import observations as model
from acquisd.gnss.arrays import Bools, Ints
from acquisd.gnss.decimation import Decimator
from acquisd.gnss.ledger import Ledger, Reason
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import SIGNAL_NAMES, SIGNALS
from acquisd.products.daily import igs_version
from acquisd.products.settings import Settings

# The flag of a value that a row has lost, the value's kind, and the reason
_LOSSES = (
    (model.IMPOSSIBLE_CODE, "C", Reason.IMPOSSIBLE_CODE),
    (model.IMPOSSIBLE_PHASE, "L", Reason.IMPOSSIBLE_PHASE),
    (model.UNRESOLVED_PHASE, "L", Reason.UNRESOLVED_PHASE),
    (model.IMPOSSIBLE_DOPPLER, "D", Reason.IMPOSSIBLE_DOPPLER),
    (model.IMPOSSIBLE_STRENGTH, "S", Reason.IMPOSSIBLE_STRENGTH),
)


class RinexSelection:
    """The ledger counts for the hourly files, or else for those that are made."""

    def __init__(self, settings: Settings, decimator: Decimator, ledger: Ledger) -> None:
        self._decimator, self._ledger = decimator, ledger
        is_plain = bool({"rinex-hourly", "rinex-daily"} & set(settings.products))
        self._is_wanted = is_plain or "igs" in settings.products
        self._version = settings.rinex_version if is_plain else igs_version(settings)
        self._interval_ns = settings.interval_ns
        self._in_systems = np.array([name[:1] in settings.systems for name in SIGNAL_NAMES])
        self._in_types = wanted_types(settings.observation_types)  # by kind and signal

    def is_unrestricted(self) -> bool:
        return bool(self._in_systems.all() and self._in_types.all())

    def wants(self, full_type: str) -> bool:
        return bool(self._in_types[KINDS.index(full_type[0]), SIGNALS[full_type[1:]]])

    def times_with_signals(self, observations: Observations) -> Ints:
        """The epochs that a file of every epoch would hold."""
        return observations.time_ns[self._have_signals(observations)]

    def due(self, observations: Observations) -> Bools:
        """For each believed epoch, once."""
        is_due = self._have_signals(observations)
        is_due[is_due] = self._decimator.due(observations.time_ns[is_due], self._interval_ns)
        return is_due

    def chosen(self, observations: Observations, is_due: Bools) -> Observations:
        """The rows to spool. Version 2 may write fewer, and the IGS's file all of them."""
        ledger = self._ledger
        if not self._is_wanted:
            return ledger.keep_epochs(observations, np.zeros(0, int), Reason.RINEX_NOT_WANTED)
        if not self._in_systems.all():
            rows = self._in_systems[observations.signal]
            observations = ledger.keep(observations, rows, Reason.SYSTEM_NOT_WANTED)
        if not self._in_types.all():
            rows = np.logical_or.reduce(self._wanted_values(observations))
            observations = ledger.keep(observations, rows, Reason.TYPE_NOT_WANTED)
        due = ledger.keep_epochs(observations, np.flatnonzero(is_due), Reason.BETWEEN_EPOCHS)
        if len(due):
            self._count(due)
        return self._without_other_types(due)

    def _have_signals(self, observations: Observations) -> Bools:
        if self.is_unrestricted():
            return np.ones(len(observations), bool)
        rows = np.logical_or.reduce(self._wanted_values(observations))
        rows &= self._in_systems[observations.signal]
        return np.bincount(observations.row_epochs()[rows], minlength=len(observations)) > 0

    def _wanted_values(self, observations: Observations) -> list[Bools]:
        """For each of KINDS, the rows that have such a value to write."""
        has = [~np.isnan(values) for values in kind_columns(observations)]
        if self._in_types.all():
            return has
        by_kind = zip(has, self._in_types, strict=True)
        return [rows & wanted[observations.signal] for rows, wanted in by_kind]

    def _without_other_types(self, observations: Observations) -> Observations:
        """Strengths stay for the phases' one-digit flags; the writer gives them no column."""
        if self._in_types.all():
            return observations
        code_m, phase_cycles, doppler_hz, _ = (
            np.where(wanted[observations.signal], values, np.nan)
            for values, wanted in zip(kind_columns(observations), self._in_types, strict=True)
        )
        return replace(
            observations, code_m=code_m, phase_cycles=phase_cycles, doppler_hz=doppler_hz
        )

    def _count(self, due: Observations) -> None:
        ledger, is_written = self._ledger, np.ones(len(due.signal), bool)
        if self._version.startswith("2"):
            is_written = self._count_version_2(due)
        ledger.written += int(np.count_nonzero(is_written))
        if not self._in_types.all():
            for values, wanted in zip(kind_columns(due), self._in_types, strict=True):
                unwanted = is_written & ~np.isnan(values) & ~wanted[due.signal]
                ledger.leave_out_values(Reason.TYPE_NOT_WANTED, np.count_nonzero(unwanted))
        if len(rows := np.flatnonzero(due.flags & model.ANY_LOSS)):
            rows = rows[is_written[rows]]
            for flag, kind, reason in _LOSSES:
                wanted = self._in_types[KINDS.index(kind)][due.signal[rows]]
                ledger.leave_out_values(reason, np.count_nonzero(due.flags[rows][wanted] & flag))

    def _count_version_2(self, due: Observations) -> Bools:
        ledger, offered = self._ledger, self._wanted_values(due)
        is_written, placed = version_2_places(due, offered)
        ledger.leave_out(Reason.NOT_IN_RINEX_VERSION, int(np.count_nonzero(~is_written)))
        unplaced = (has & ~is_placed for has, is_placed in zip(offered, placed, strict=True))
        values = sum(np.count_nonzero(rows & is_written) for rows in unplaced)
        ledger.leave_out_values(Reason.NOT_IN_RINEX_VERSION, values)
        counts = np.bincount(due.signal[~is_written])
        ledger.note_beyond_version({SIGNAL_NAMES[n]: counts[n] for n in np.flatnonzero(counts)})
        return is_written
