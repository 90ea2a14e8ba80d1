"""The hourly and daily RINEX files."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise

import numpy as np

from acquisd.conditions.condition import Condition
from acquisd.conditions.products import (
    FileNotWritten,
    NoEpochOfTheSystems,
    NoEpochOnInterval,
    NoSignalInRinex2,
)
from acquisd.errors import ConfigError, FormatError, saying_of
from acquisd.files.compact import compacted, gzipped
from acquisd.formats.names import NO_IGS_NAME, igs_observation_form
from acquisd.formats.rinex.cells import fitted
from acquisd.formats.rinex.observation_types import types_in, version_2_type
from acquisd.formats.rinex.observation_writer import ObservationHeader, write_epochs, write_header
from acquisd.gnss.arrays import Bools
from acquisd.gnss.continuity import SlipMarker
from acquisd.gnss.decimation import Decimator
from acquisd.gnss.ledger import Ledger
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import GLONASS, SATELLITES_PER_SYSTEM, UNKNOWN_CHANNEL
from acquisd.gnss.time import DAY_NS, HOUR_NS, MILLISECOND_NS, span_start
from acquisd.products.daily import igs_version, publish_navigation, publish_weather
from acquisd.products.equipment_changes import write_changing_epochs
from acquisd.products.output import Output, Spool, product_name
from acquisd.products.phase_alignment import PhaseAlignment, PhaseRun, aligned, common_shifts
from acquisd.products.rinex_selection import RinexSelection
from acquisd.products.settings import Settings
from acquisd.products.station_facts import StationFacts

_SHIFT_BIT = 20  # of an arc's number; the counts of lost locks stay below it


@dataclass
class SpooledHour:
    file_name: str
    first_ns: int
    last_ns: int
    size_bytes: int = 0
    step_ns: int = 0  # the smallest between its epochs
    types: list[str] = field(default_factory=list)
    channels: dict[int, int] = field(default_factory=dict)  # by GLONASS satellite
    crc32: int | None = 0  # of its bytes; None until an older checkpoint's spool has been read
    phase_runs: list[PhaseRun] = field(default_factory=list)


@dataclass
class RinexState:
    slips: SlipMarker = field(default_factory=SlipMarker)
    day: list[SpooledHour] = field(default_factory=list)  # its finished hours
    hour: SpooledHour | None = None
    hours_begun: int = 0
    alignment: PhaseAlignment = field(default_factory=PhaseAlignment)
    decimator: Decimator = field(default_factory=Decimator)

    def spooled(self) -> list[SpooledHour]:
        return [*self.day, self.hour] if self.hour else self.day


class RinexProducts:
    def __init__(
        self, settings: Settings, state: RinexState, spool: Spool, output: Output, ledger: Ledger
    ) -> None:
        self._settings, self._state, self._spool, self._output = settings, state, spool, output
        self._wanted = {"rinex-hourly", "rinex-daily", "igs"} & set(settings.products)
        if "igs" in self._wanted and not settings.igs_name:
            raise ConfigError(NO_IGS_NAME)
        self.selection = RinexSelection(settings, state.decimator, ledger)
        self.on_problem: Callable[[Condition], object] = lambda problem: None
        self.problem: Condition | None = None
        # What was spooled after the state was saved will be spooled again.
        self.discard_unused()
        for hour in state.spooled():
            spool.cut(hour.file_name, hour.size_bytes)

    def add(self, observations: Observations, is_due: Bools) -> None:
        """Epochs of the open hour, with what `selection.due` said of each."""
        state = self._state
        if not len(chosen := self.selection.chosen(observations, is_due)):
            return
        # A phase that is shifted otherwise than before begins a new arc.
        phase_cycles, shifts = fitted(chosen.phase_cycles)
        arc = chosen.arc ^ shifts << _SHIFT_BIT
        written = state.slips.marked(replace(chosen, phase_cycles=phase_cycles, arc=arc))
        times_ns: list[int] = written.time_ns.tolist()
        if not state.hour:
            state.hours_begun += 1
            state.hour = SpooledHour(f"{state.hours_begun}.spool", times_ns[0], times_ns[0])
        hour = state.hour
        hour.step_ns = _smallest(hour.step_ns, *np.diff([hour.last_ns, *times_ns]).tolist())
        hour.last_ns = times_ns[-1]
        new_types = filter(self.selection.wants, types_in(written).difference(hour.types))
        hour.types = sorted({*new_types, *hour.types})
        hour.channels |= _channels_in(written)
        state.alignment.follow(written, hour.types, hour.phase_runs)
        block = self._spool.append(hour.file_name, written)
        hour.size_bytes += len(block)
        hour.crc32 = zlib.crc32(block, hour.crc32 or 0)

    def close_hour(self, facts: StationFacts) -> None:
        self.problem = None
        if self._wanted and not self._state.hour:
            kind = NoEpochOnInterval if self.selection.is_unrestricted() else NoEpochOfTheSystems
            self._note(kind(self._settings.interval_s))
        self._state.alignment.close_hour(self._state.hour.phase_runs if self._state.hour else [])
        if hour := self._state.hour:
            self._publish("rinex-hourly", HOUR_NS, [hour], facts)
            if self._wanted & {"rinex-daily", "igs"}:
                self._state.day.append(hour)
            self._state.hour = None

    def close_day(self, last_ns: int, facts: StationFacts) -> None:
        self._publish("rinex-daily", DAY_NS, self._state.day, facts)
        self._state.day = []
        publish_navigation(last_ns, facts, self._settings, self._output)
        publish_weather(last_ns, facts, self._settings, self._output)

    def sync(self) -> None:
        for hour in self._state.spooled():
            self._spool.sync(hour.file_name)

    def discard_unused(self) -> None:
        """Only once no saved state needs them."""
        self._spool.keep_only({hour.file_name for hour in self._state.spooled()})

    def _note(self, problem: Condition) -> None:
        self.problem = problem
        self.on_problem(problem)

    def _publish(
        self, product: str, span_ns: int, hours: list[SpooledHour], facts: StationFacts
    ) -> None:
        if not hours:
            return
        # An older release kept no runs. Its hours are taken for the same receiver's as the next.
        for later, earlier in pairwise(reversed(hours)):
            earlier.phase_runs = earlier.phase_runs or later.phase_runs[:1]
        header = self._header(hours, facts)
        start_ns = span_start(header.first_ns, span_ns)
        if product in self._wanted:
            self._publish_plain(product, header, hours, start_ns, facts)
        if "igs" in self._wanted:
            span = "01H" if span_ns == HOUR_NS else "01D"
            self._publish_for_igs(header, hours, start_ns, span, facts)

    def _publish_plain(
        self,
        product: str,
        header: ObservationHeader,
        hours: list[SpooledHour],
        start_ns: int,
        facts: StationFacts,
    ) -> None:
        if header.version == "2.11" and not any(map(version_2_type, header.types)):
            self._note(NoSignalInRinex2())
            return
        keep = product == "rinex-hourly" and "rinex-daily" in self._wanted
        name = product_name(product, start_ns, self._settings)
        self._output.publish(name, self._content(header, hours, facts, keep=keep))

    def _publish_for_igs(
        self,
        header: ObservationHeader,
        hours: list[SpooledHour],
        start_ns: int,
        span: str,
        facts: StationFacts,
    ) -> None:
        settings = self._settings
        header = replace(header, marker=settings.igs_name, version=igs_version(settings))
        interval_ms = round(settings.interval_s * 1000) or header.interval_ns // MILLISECOND_NS
        name = product_name("igs", start_ns, settings, igs_observation_form(span, interval_ms))
        compact = compacted(
            self._content(header, hours, facts), header.created_utc, self._spool.folder
        )
        try:
            self._output.publish(name, gzipped(compact))
        except FormatError as error:
            # Trying again would fail again, and hold up every other product.
            self._note(FileNotWritten(str(name), saying_of(error)))

    def _header(self, hours: list[SpooledHour], facts: StationFacts) -> ObservationHeader:
        last_ns = hours[-1].last_ns
        between_ns = (later.first_ns - earlier.last_ns for earlier, later in pairwise(hours))
        return ObservationHeader(
            marker=self._settings.code,
            site=facts.site(self._settings, hours[0].first_ns),
            position=facts.position(self._settings, hours[0].first_ns),
            is_moving=facts.equipment.stated_at(hours[0].first_ns).is_moving,
            types=frozenset(name for hour in hours for name in hour.types),
            first_ns=hours[0].first_ns,
            last_ns=last_ns,
            interval_ns=_smallest(*(hour.step_ns for hour in hours), *between_ns),
            leap_seconds=facts.broadcast.leap_seconds(last_ns),
            created_utc=facts.created_utc(last_ns),
            version=self._settings.rinex_version,
            channels=dict(chain.from_iterable(hour.channels.items() for hour in hours)),
            phase_shifts=common_shifts((hour.phase_runs, hour.types) for hour in hours),
        )

    def _content(
        self,
        header: ObservationHeader,
        hours: list[SpooledHour],
        facts: StationFacts,
        *,
        keep: bool = False,
    ) -> Iterator[bytes]:
        yield write_header(header)
        is_own_version = header.version == self._settings.rinex_version
        # Version 2 has one column for many types, so more hours can be copied into the day.
        types = header.types
        if header.version == "2.11":
            types = frozenset(filter(None, map(version_2_type, types)))
        written_ns = span_start(header.first_ns, HOUR_NS) - self._settings.interval_ns
        for hour in hours:
            name = hour.file_name
            changes = facts.changes(self._settings, written_ns, hour.last_ns)
            written_ns = hour.last_ns
            batches = self._spool.read(name, hour.size_bytes, hour.crc32)
            if header.version != "2.11":
                batches = aligned(batches, hour.phase_runs)
            if changes:  # its text is not kept, since a name may still be on its way
                yield from write_changing_epochs(header, batches, changes)
                continue
            text = self._spool.text(name, types) if is_own_version else None
            text = text or write_epochs(header, batches)
            yield from self._spool.keeping_text(name, types, text) if keep else text


def _channels_in(observations: Observations) -> dict[int, int]:
    """The last known channel of each GLONASS satellite."""
    satellite = observations.satellite
    is_glonass = satellite // SATELLITES_PER_SYSTEM == GLONASS
    rows = np.flatnonzero(is_glonass & (observations.channel != UNKNOWN_CHANNEL))
    last = dict(zip(satellite[rows].tolist(), observations.channel[rows].tolist(), strict=True))
    return dict(sorted(last.items()))


def _smallest(*steps_ns: int) -> int:
    return min(filter(None, steps_ns), default=0)
