"""The quality of each station-day in saved files, through the pipeline that makes the products."""

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import date as Date
from functools import cache
from pathlib import Path

from acquisd.conditions.inputs import StationFailed, StationWithoutCode
from acquisd.conversion.inputs import Failure, Inputs
from acquisd.conversion.merging import in_whole_slots
from acquisd.conversion.request import (
    UNNAMED_STATION,
    Request,
    files_of,
    settings_asked,
    stations_asked,
)
from acquisd.errors import AcquisdError, saying_of
from acquisd.files.unpacking import Warn, ignore
from acquisd.gnss.geometry import Position
from acquisd.gnss.ledger import Ledger
from acquisd.gnss.stretches import FalseStretch, revised
from acquisd.gnss.time import DAY_NS, HOUR_NS
from acquisd.products.output import NoOutput
from acquisd.products.pipeline import Pipeline, PipelineState, RewindError
from acquisd.products.settings import Settings
from acquisd.quality.day import DayQuality
from acquisd.quality.measuring import measured
from acquisd.quality.samples import DaySamples
from acquisd.storage.state.spool import SpoolFolder

_NO_OBSERVATIONS = (
    "No observations with a believable date were found. The input must be RINEX, or hold a "
    "receiver's raw measurements, such as RANGE, RXM-RAWX, MeasEpoch or MSM7."
)


def quality_of(
    paths: Sequence[Path],
    settings: Settings | None = None,
    *,
    config: Path | None = None,
    station: str | None = None,
    date: Date | None = None,
    warn: Warn = ignore,
) -> list[DayQuality]:
    """By station, and then by date. With `settings`, all the input is that station's; without,
    `config`, `station` and `date` are as for `convert`.

    Raises AcquisdError if there is no day. Where a file or a station fails and the others do not,
    `warn` gets a `Failure`.
    """
    inputs = Inputs(paths, cache(warn))  # a second pass must not say it all again
    if settings:
        return _days(inputs, replace(settings, recorded=inputs.recorded or settings.recorded))
    request = Request(config, station, None, None, None, date, ())
    stations = stations_asked(inputs, request)
    if len(stations) == 1:
        return _days(inputs, settings_asked(inputs, request, stations[0].code or UNNAMED_STATION))
    days = []
    for each in stations:
        if not each.code:
            warn(Failure(StationWithoutCode(files_of(each), each.files[0].header.marker)))
            continue
        part = inputs.of_station(each.files)
        part.warn = inputs.warn
        try:
            found = _days(part, settings_asked(part, request._replace(station=None), each.code))
        except AcquisdError as error:
            warn(Failure(StationFailed(each.code, files_of(each), saying_of(error))))
            continue
        instrument = each.instrument if each.has_sibling else None
        days += [replace(day, instrument=instrument) for day in found]
    if not days:
        raise AcquisdError("No station could be judged.")
    return days


def _days(inputs: Inputs, settings: Settings) -> list[DayQuality]:
    settings = replace(settings, products=(), biases=None, bias_history=None)
    inputs.week_rollovers = settings.week_rollovers
    false_stretches: list[FalseStretch] = []
    while True:
        inputs.ledger = Ledger()
        meter = _Meter(settings, inputs.ledger, false_stretches)
        batches = inputs.batches(settings.protocol, settings.date_hint_ns)
        try:
            for batch, final in in_whole_slots(batches):
                meter.pipeline.feed(batch, final=final)
        except RewindError as rewind:
            false_stretches = revised(false_stretches, rewind.false_stretches)
        else:
            break
    meter.pipeline.finish()
    for dropped in meter.pipeline.dropped():
        inputs.warn(str(dropped))
    for date in meter.came_twice:
        inputs.warn(f"Time steps back in the input, and {date} is judged by its larger part.")
    if not meter.days:
        raise AcquisdError(_NO_OBSERVATIONS)
    return [meter.days[date] for date in sorted(meter.days)]


class _NoSpool(SpoolFolder):
    """Without RINEX nothing is spooled, so there is nothing to clear away either."""

    def keep_only(self, names: set[str]) -> None:
        pass


class _Meter:
    def __init__(self, settings: Settings, ledger: Ledger, stretches: list[FalseStretch]) -> None:
        self.days: dict[Date, DayQuality] = {}
        self.came_twice: list[Date] = []
        self._settings, self._samples = settings, DaySamples()
        self._positions: dict[int, Position] = {}
        state, spool = PipelineState(ledger=ledger), _NoSpool(Path(os.devnull))
        self.pipeline = Pipeline(settings, state, spool, NoOutput(), false_stretches=stretches)
        self.pipeline.on_counted = lambda epochs: self._samples.add(epochs)
        self.pipeline.on_closed = self._close

    def _close(self, spans_ns: list[int]) -> None:
        facts, last_ns = self.pipeline.state.facts, self.pipeline.state.last_ns
        # The configured position comes last: it may be wrong.
        if HOUR_NS in spans_ns and (position := facts.survey.position() or self._settings.position):
            self._positions[last_ns % DAY_NS // HOUR_NS] = position
        if DAY_NS not in spans_ns:
            return
        site = facts.site(self._settings, last_ns)
        day = replace(
            measured(self._settings.code, self._samples, facts.broadcast, self._positions),
            receiver=" ".join(f"{site.receiver_type} {site.receiver_serial}".split()),
            antenna=" ".join(f"{site.antenna_type} {site.antenna_serial}".split()),
        )
        if other := self.days.get(day.date):
            self.came_twice.append(day.date)
        if not other or day.epochs.found > other.epochs.found:
            self.days[day.date] = day
        self._samples, self._positions = DaySamples(), {}
