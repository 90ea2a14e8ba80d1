"""A day's samples into its quality, system by system."""

from itertools import groupby

import numpy as np

from acquisd.gnss.arrays import Bools, Floats, Ints, picked, run_starts
from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.geometry import Position
from acquisd.gnss.signals import SATELLITES_PER_SYSTEM, SYSTEMS
from acquisd.gnss.time import DAY_NS, HOUR_NS, SECOND_NS, to_calendar
from acquisd.quality.day import CELLS, HOURS, DayQuality, SignalQuality, Sky, has_flex_power
from acquisd.quality.epochs import recording_of
from acquisd.quality.levels import levels_of
from acquisd.quality.multipath import Errors, errors_of
from acquisd.quality.samples import SAMPLE_NS, Counts, DaySamples, Signal
from acquisd.quality.tallies import at_all_elevations, ratio, rounded, tally_of
from acquisd.quality.view import CELL_OF_BIN, NO_ORBIT, View, summed, view_of

_TELLING_S = 300  # of a satellite in a day or in a cell, or of the sky in an hour
_SENDER_SHARE = 0.05
_NO_COUNTS = Counts(np.zeros(0, int), np.zeros(0, int))


def measured(
    station: str, samples: DaySamples, broadcast: Broadcast, positions: dict[int, Position]
) -> DayQuality:
    """`positions` are the antenna's, by the hour of the day, as far as they are known."""
    epochs_ns = samples.epochs_ns()
    recording = recording_of(epochs_ns)
    recorded = sum(recording.by_hour) / HOURS if recording.by_hour else None
    between = samples.counts()
    day = _Day(epochs_ns, between, recorded)
    for letter, signals in groupby(samples.take_signals(between), lambda signal: signal.name[0]):
        view = view_of(SYSTEMS.index(letter), day.times_s, broadcast, positions)
        day.add_system(list(signals), view)
    return DayQuality(
        station,
        to_calendar(int(epochs_ns[0])).date(),
        recording.epochs,
        completeness=_share(day.found, day.expected, recorded),
        signals=day.signals,
        tracked=_share(day.found, day.expected, 1),
        systems=day.systems,
        never_tracked=day.never_tracked,
        left_out=day.left_out,
        interval_s=recording.interval_s,
        recorded_by_hour=[round(share, 3) for share in recording.by_hour],
        sky=day.sky(),
        has_position=bool(positions),
    )


def _share(found: float, expected: float, recorded: float | None) -> float | None:
    return round(found / expected * recorded, 4) if expected and recorded else None


class _Day:
    def __init__(self, epochs_ns: Ints, between: dict[str, Counts], recorded: float | None) -> None:
        firsts = np.flatnonzero(run_starts(epochs_ns // SAMPLE_NS))
        self.times_s = epochs_ns[firsts] / SECOND_NS
        self._hours = epochs_ns[firsts] % DAY_NS // HOUR_NS
        self._epochs = np.diff(firsts, append=len(epochs_ns)).astype(float)  # in each sample's span
        self._between, self._recorded = between, recorded
        step_s = max(np.diff(self.times_s).min(initial=_TELLING_S), SAMPLE_NS / SECOND_NS)
        self._fewest = max(round(_TELLING_S / step_s), 2)
        self.signals: dict[str, SignalQuality] = {}
        self.systems, self.found, self.expected = "", 0.0, 0.0
        self.never_tracked: list[str] = []
        self.left_out: list[str] = []
        # Each has a row for every satellite, and a column for every cell.
        self._tracked: list[Floats] = []
        self._excess_db: list[Floats] = []

    def add_system(self, signals: list[Signal], view: View) -> None:
        letter, samples = signals[0].name[0], len(self.times_s)
        found = self._found(signals)
        is_tracked = found.reshape(-1, samples) > 0
        tracked = is_tracked.sum(axis=1)
        unplaced = (is_tracked & (view.bin == NO_ORBIT).reshape(-1, samples)).sum(axis=1)
        every_error = errors_of(signals, self.times_s)
        # Figures of the lesser part would pass for those of the day.
        if unplaced.sum() > tracked.sum() / 2:
            for signal, errors in zip(signals, every_error, strict=True):
                unmasked = at_all_elevations(signal, errors, self._counts(signal))
                self.signals[signal.name] = SignalQuality(all_elevations=unmasked)
            return
        number, sample = np.divmod(view.visible, samples)
        bins, epochs = picked(view.bin, view.visible), picked(self._epochs, sample)
        excesses_db = []
        for signal, errors in zip(signals, every_error, strict=True):
            # Only the input tells who sends a signal, and a receiver may lock falsely for a moment.
            senders = np.bincount(signal.number, minlength=len(tracked)) > _SENDER_SHARE * tracked
            expected = summed(bins, epochs * picked(senders, number))
            excess_db = self._add_signal(signal, errors, view, expected)
            if excess_db is not None and not has_flex_power(signal.name):
                excesses_db.append(excess_db)
        if excesses_db:
            self._excess_db.append(_mean(np.array(excesses_db)))

        cells = picked(CELL_OF_BIN, bins)
        above = np.flatnonzero(cells >= 0)
        visible, expected, found = (
            np.bincount(number[above] * CELLS + cells[above], weights, len(tracked) * CELLS)
            .reshape(-1, CELLS)
            .astype(float)
            for weights in (None, epochs[above], picked(found, view.visible[above]))
        )
        self.systems += letter
        self.found += float(found.sum())
        self.expected += float(expected.sum())
        self.never_tracked += _names(letter, (tracked == 0) & visible.any(axis=1))
        self.left_out += _names(letter, unplaced > tracked / 10)
        has_vote = (visible >= self._fewest) & (tracked > 0)[:, None]
        self._tracked.append(ratio(found, expected * has_vote))

    def _counts(self, signal: Signal) -> Counts:
        return self._between.get(signal.name, _NO_COUNTS)

    def _found(self, signals: list[Signal]) -> Floats:
        """By place, the epochs of the satellite's most complete signal."""
        most = np.zeros(SATELLITES_PER_SYSTEM * len(self.times_s))
        for signal in signals:
            if len((between := self._counts(signal)).place):
                found = np.bincount(between.place, between.observations, len(most))
                found[signal.place] += 1
                most = np.maximum(most, found)
            else:
                most[signal.place] = np.maximum(most[signal.place], 1)
        return most

    def _add_signal(
        self, signal: Signal, errors: Errors, view: View, expected: Floats
    ) -> Floats | None:
        """Returns its strength by satellite and cell, if it has one."""
        between = self._counts(signal)
        tally = tally_of(signal, errors, between, view, expected)
        whole, by_elevation = tally.above_mask(), tally.by_elevation()
        levels = levels_of(signal, view, by_elevation.mean_cn0_dbhz(), self._hours, self._fewest)
        by_number = enumerate(rounded(levels.satellites_dbhz, 1) if levels else [])
        self.signals[signal.name] = SignalQuality(
            **vars(whole.figures()),
            completeness=_share(whole.found.item(), whole.expected.item(), self._recorded),
            all_elevations=at_all_elevations(signal, errors, between),
            by_elevation=by_elevation.breakdown(),
            sky=tally.by_cell().breakdown(multipath_digits=2),
            by_hour=tally.by_hour().breakdown(),
            hourly_level_dbhz=rounded(levels.hourly_dbhz, 1) if levels else [],
            satellite_level_dbhz={
                f"{signal.name[0]}{number:02d}": level for number, level in by_number if level
            },
        )
        return levels.excess_db if levels else None

    def sky(self) -> Sky:
        if not self._tracked:
            return Sky()
        tracked = np.concatenate(self._tracked)
        excess_db = np.concatenate([np.full((1, CELLS), np.nan), *self._excess_db])
        satellites = np.count_nonzero(~np.isnan(tracked), axis=0).tolist()
        return Sky(satellites, rounded(_mean(tracked), 2), rounded(_mean(excess_db), 1))


def _mean(table: Floats) -> Floats:
    return ratio(np.nansum(table, axis=0), np.count_nonzero(~np.isnan(table), axis=0))


def _names(letter: str, are_meant: Bools) -> list[str]:
    return [f"{letter}{number:02d}" for number in np.flatnonzero(are_meant)]
