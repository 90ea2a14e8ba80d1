"""The hourly and daily RINEX files."""

from dataclasses import dataclass, field
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from acquisd.formats.rinex.navigation_writer import version_2_ephemerides, write_navigation
from acquisd.formats.rinex.observation_writer import (
    ObservationHeader,
    types_in,
    version_2_type,
    write_observations,
)
from acquisd.gnss.continuity import SlipMarker
from acquisd.gnss.observations import Observations
from acquisd.gnss.time import DAY_NS, DAY_S, HOUR_NS, SECOND_NS, span_start
from acquisd.station.knowledge import Knowledge
from acquisd.station.output import Output, product_name
from acquisd.station.settings import Settings
from acquisd.storage import durable, spool


@dataclass
class SpooledHour:
    file_name: str
    first_ns: int
    last_ns: int
    size_bytes: int = 0
    step_ns: int = 0  # the smallest between its epochs
    types: list[str] = field(default_factory=list)


@dataclass
class RinexState:
    slips: SlipMarker = field(default_factory=SlipMarker)
    day: list[SpooledHour] = field(default_factory=list)  # its finished hours
    hour: SpooledHour | None = None
    hours_begun: int = 0

    def spooled(self) -> list[SpooledHour]:
        return [*self.day, self.hour] if self.hour else self.day


class RinexProducts:
    def __init__(self, settings: Settings, state: RinexState, folder: Path, output: Output) -> None:
        self._settings, self._state, self._folder, self._output = settings, state, folder, output
        self._wanted = {"rinex-hourly", "rinex-daily"} & set(settings.products)
        self._interval_ns = max(round(settings.interval_s * 1000) * 1_000_000, 1)
        self.problem = ""
        durable.ensure_folder(folder)
        # What was spooled after the state was saved will be spooled again.
        self.discard_unused()
        for hour in state.spooled():
            durable.truncate(folder / hour.file_name, hour.size_bytes)

    def add(self, observations: Observations) -> None:
        """Epochs of the open hour."""
        state = self._state
        due = np.flatnonzero(observations.time_ns % self._interval_ns == 0)
        if not (self._wanted and len(due)):
            return
        written = state.slips.marked(observations.take(due))
        times_ns: list[int] = written.time_ns.tolist()
        if not state.hour:
            state.hours_begun += 1
            state.hour = SpooledHour(f"{state.hours_begun}.spool", times_ns[0], times_ns[0])
        hour = state.hour
        hour.step_ns = _smallest(hour.step_ns, *np.diff([hour.last_ns, *times_ns]).tolist())
        hour.last_ns = times_ns[-1]
        hour.types = sorted(types_in(written).union(hour.types))
        hour.size_bytes += spool.append(self._folder / hour.file_name, written)

    def close_hour(self, knowledge: Knowledge) -> None:
        self.problem = ""
        if self._wanted and not self._state.hour:
            self.problem = (
                f"An hour has no RINEX file: no epoch fell on a multiple of "
                f"{self._settings.interval_s:g} s. Set the interval to 0 to keep every epoch."
            )
        if hour := self._state.hour:
            self._publish("rinex-hourly", HOUR_NS, [hour], knowledge)
            if "rinex-daily" in self._wanted:
                self._state.day.append(hour)
            self._state.hour = None

    def close_day(self, last_ns: int, knowledge: Knowledge) -> None:
        self._publish("rinex-daily", DAY_NS, self._state.day, knowledge)
        self._state.day = []
        start_ns = span_start(last_ns, DAY_NS)
        start_s = start_ns // SECOND_NS
        ephemerides = version_2_ephemerides(knowledge.broadcast.between(start_s, start_s + DAY_S))
        if ephemerides and "nav" in self._settings.products:
            agency, created = self._settings.site.agency, knowledge.created_utc(last_ns)
            content = write_navigation(ephemerides, knowledge.broadcast, agency, created)
            self._output.publish(product_name("nav", start_ns, self._settings), [content])

    def sync(self) -> None:
        for hour in self._state.spooled():
            durable.sync(self._folder / hour.file_name)
        durable.sync(self._folder)

    def discard_unused(self) -> None:
        """Only once no saved state needs them."""
        used = {hour.file_name for hour in self._state.spooled()}
        for path in self._folder.glob("*.spool"):
            if path.name not in used:
                durable.remove(path)

    def _publish(
        self, product: str, span_ns: int, hours: list[SpooledHour], knowledge: Knowledge
    ) -> None:
        types = frozenset(name for hour in hours for name in hour.types)
        if product not in self._wanted or not hours:
            return
        if not any(map(version_2_type, types)):
            self.problem = (
                "A RINEX file was not written: version 2.11 holds none of the signals received. "
                "Turn on GPS, GLONASS or Galileo in the receiver."
            )
            return
        first_ns, last_ns = hours[0].first_ns, hours[-1].last_ns
        between_ns = (later.first_ns - earlier.last_ns for earlier, later in pairwise(hours))
        header = ObservationHeader(
            marker=self._settings.code,
            site=self._settings.site,
            position=knowledge.position(self._settings),
            types=types,
            first_ns=first_ns,
            last_ns=last_ns,
            interval_ns=_smallest(*(hour.step_ns for hour in hours), *between_ns),
            leap_seconds=knowledge.broadcast.leap_seconds(last_ns),
            created_utc=knowledge.created_utc(last_ns),
        )
        batches = chain.from_iterable(spool.read(self._folder / hour.file_name) for hour in hours)
        name = product_name(product, span_start(first_ns, span_ns), self._settings)
        self._output.publish(name, write_observations(header, batches))


def _smallest(*steps_ns: int) -> int:
    return min(filter(None, steps_ns), default=0)
