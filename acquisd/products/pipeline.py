"""The one way from decoded epochs to products, for the daemon, its recovery and `convert`."""

from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from acquisd.conditions.condition import Condition
from acquisd.conditions.stream import (
    GlonassChannelsUnknown,
    MisdatedEpochsInInput,
    RepeatedEpochsInInput,
)
from acquisd.gnss.arrays import Bools, run_starts
from acquisd.gnss.channels import GlonassChannels
from acquisd.gnss.continuity import ArcCounter
from acquisd.gnss.indices import Indices
from acquisd.gnss.ledger import Ledger
from acquisd.gnss.normalising import normalised
from acquisd.gnss.notes import Batch, EpochSource, EquipmentNote, NewPlace, Note, PhaseOrigin
from acquisd.gnss.observations import Observations
from acquisd.gnss.probation import SMALL_STEP_NS
from acquisd.gnss.range_check import check_orbits
from acquisd.gnss.rollover import with_rollovers
from acquisd.gnss.signals import satellite_name
from acquisd.gnss.stretches import (
    JUMP_NS,
    NEVER,
    FalseStretch,
    is_whole_rollovers,
    last_run_before,
    taken_back,
    wrongly_taken_back,
)
from acquisd.gnss.time import DAY_NS, HOUR_NS, MINUTE_NS, span_start
from acquisd.gnss.time_from_orbits import measured_time_ns, time_by_own_notes_ns
from acquisd.gnss.timeline import Evidence, Timeline
from acquisd.ionosphere.rays import RayTec
from acquisd.ionosphere.vertical import SLOT_NS, VerticalTec
from acquisd.products import setting_checks
from acquisd.products.equipment_remarks import equipment_remarks
from acquisd.products.gtex import GtexProducts, GtexState
from acquisd.products.indices import IndexProducts, IndexState
from acquisd.products.input_checks import about_biases, about_orbits
from acquisd.products.output import Output, Spool
from acquisd.products.rays import RayProducts
from acquisd.products.rinex import RinexProducts, RinexState
from acquisd.products.settings import Settings
from acquisd.products.station_facts import StationFacts
from acquisd.products.tec import TecProducts

SPANS_NS = (SLOT_NS, HOUR_NS, DAY_NS)


class RewindError(Exception):
    """The stream must be fed again from before this time: the state is of no further use."""

    def __init__(self, time_ns: int, false_stretches: Sequence[FalseStretch] = ()) -> None:
        self.time_ns, self.false_stretches = time_ns, false_stretches


@dataclass
class PipelineState:
    """All that the pipeline remembers. Saved and restored, it carries on as if never stopped."""

    channels: GlonassChannels = field(default_factory=GlonassChannels)
    timeline: Timeline = field(default_factory=Timeline)
    arcs: ArcCounter = field(default_factory=ArcCounter)
    facts: StationFacts = field(default_factory=StationFacts)
    rinex: RinexState = field(default_factory=RinexState)
    tec: VerticalTec = field(default_factory=VerticalTec)
    gtex: GtexState = field(default_factory=GtexState)
    rays: RayTec = field(default_factory=RayTec)
    indices: IndexState = field(default_factory=IndexState)
    last_epoch: Observations = field(default_factory=Observations.of)
    open_spans_ns: list[int] = field(default_factory=list)  # those that hold the last epoch
    epochs: int = 0
    hours_closed: int = 0
    days_closed: int = 0
    ledger: Ledger = field(default_factory=Ledger)

    @property
    def last_ns(self) -> int:
        return int(self.last_epoch.time_ns[0]) if len(self.last_epoch) else NEVER

    def next_end_ns(self) -> int | None:
        """When the first of the open spans is over."""
        ends_ns = (span_start(self.last_ns, span) + span for span in self.open_spans_ns)
        return min(ends_ns, default=None)


class Pipeline:
    def __init__(
        self,
        settings: Settings,
        state: PipelineState,
        spool: Spool,
        output: Output,
        *,
        live: bool = False,
        false_stretches: Sequence[FalseStretch] = (),
    ) -> None:
        """`false_stretches` are those that an earlier pass over this stream found."""
        self._false_stretches, self._is_live = false_stretches, live
        self.on_believed: Callable[[Observations], object] = lambda epochs: None
        self.on_dropped: Callable[[int], object] = lambda time_ns: None
        # Epochs of one slot with their arcs counted; and the spans that are over, as in SPANS_NS
        self.on_counted: Callable[[Observations], object] = lambda epochs: None
        self.on_closed: Callable[[list[int]], object] = lambda spans_ns: None
        self.let_in: Collection[tuple[int, int]] = ()  # as in `Evidence`
        self.state, self._settings = state, settings
        self.rinex = RinexProducts(settings, state.rinex, spool, output, state.ledger)
        self.tec = TecProducts(settings, state.tec, output)
        self.gtex = GtexProducts(settings, state.gtex, state.tec, output, state.ledger)
        self.rays = RayProducts(settings, state.rays, state.tec, output)
        self.indices = IndexProducts(settings, state.indices, output, state.ledger, live=live)

    def feed(self, batch: Batch, *, final: bool = False) -> None:
        """`final` says that the stream has ended: no epoch is held back. Raises RewindError."""
        state = self.state
        batch = with_rollovers(batch, self._settings.week_rollovers)
        # Channels come first: moving a phase onto the grid takes its frequency.
        batch = normalised(state.channels.filled(batch), state.ledger)
        evidence = Evidence(self._false_stretches, self._measured_ns, self.on_dropped, self.let_in)
        # In pieces, so that a jump is judged by all that came before it and by nothing after.
        for piece, is_last in _cut_at_jumps(batch):
            is_final = final and is_last
            believed = state.timeline.sift(piece, state.ledger, final=is_final, evidence=evidence)
            self._check_time(believed, final=is_final)
            self._use(believed)

    def _measured_ns(self, epoch: Observations, near_ns: int, notes: list[Note]) -> int | None:
        facts = self.state.facts
        station = facts.survey.position()
        by_known_ns = station and measured_time_ns(epoch, facts.broadcast, station, near_ns)
        return by_known_ns or time_by_own_notes_ns(epoch, notes, station)

    def _disproved_before(self, believed: Batch) -> list[FalseStretch]:
        """Time that was believed for want of orbits may be behind. Its end looks like a gap."""
        state, times_ns = self.state, believed.observations.time_ns
        if not len(times_ns) or state.last_ns == NEVER or times_ns[0] - state.last_ns <= JUMP_NS:
            return []
        notes = [note for _, note in believed.notes]
        measured_ns = self._measured_ns(state.last_epoch, int(times_ns[0]), notes)
        behind_ns = (measured_ns or state.last_ns) - state.last_ns
        if behind_ns <= JUMP_NS or is_whole_rollovers(behind_ns):
            return []
        return last_run_before(state.timeline.stretches, int(times_ns[0]))

    def _check_time(self, batch: Batch, *, final: bool) -> None:
        state, believed = self.state, batch.observations
        if not (len(believed) or final):
            return
        stretches, passed = state.timeline.stretches, state.timeline.passed
        found = wrongly_taken_back(stretches, passed)
        since_ns = passed[-1].after_ns if found else None
        found = found or taken_back(stretches, final=final) or self._disproved_before(batch)
        if new := [each for each in found if each not in self._false_stretches]:
            raise RewindError(since_ns or new[0].after_ns, new)
        if len(believed) and (first_ns := int(believed.time_ns[0])) > state.last_ns != NEVER:
            closed = {HOUR_NS, DAY_NS}.difference(state.open_spans_ns)
            if any(first_ns // span_ns == state.last_ns // span_ns for span_ns in closed):
                raise RewindError(first_ns)  # a silence closed the span, and here is more of it

    def _use(self, believed: Batch) -> None:
        state = self.state
        self.on_believed(believed.observations)
        observations, notes = believed.observations, deque(believed.notes)
        time_ns = observations.time_ns
        is_due = self.rinex.selection.due(observations)
        begins = run_starts(time_ns // SLOT_NS) | (np.diff(time_ns, prepend=0) <= 0)
        begins[[n for n, note in notes if isinstance(note, NewPlace) and n < len(begins)]] = True
        for first, end in pairwise([*np.flatnonzero(begins).tolist(), len(observations)]):
            self._close_spans_without(int(time_ns[first]))
            of_equipment = []
            while notes and notes[0][0] < end:
                before, note = notes.popleft()
                if isinstance(note, EquipmentNote):
                    of_equipment.append((before - first, note))
                self._learn(note, int(time_ns[before]))
            slot = state.facts.equipment.followed(observations.between(first, end), of_equipment)
            self._add(state.arcs.counted(slot), is_due[first:end])
        for _, note in notes:
            if isinstance(note, EquipmentNote):
                state.facts.equipment.waiting.append(note)
            self._learn(note, state.last_ns)

    def close_until(self, time_ns: int) -> None:
        """Close the spans that end by this time, although no later epoch has come."""
        if time_ns > self.state.last_ns:
            self._close_spans_without(time_ns)
            self.indices.publish_until(time_ns, self.state.facts)

    def finish(self) -> None:
        """Publish the open hour and day as they are."""
        self.state.facts.equipment.finish()
        self.close_until(self.state.last_ns + DAY_NS)

    def dropped(self) -> list[Condition]:
        """The epochs that were not used, since the very first."""
        timeline = self.state.timeline
        counts = (
            (RepeatedEpochsInInput, timeline.repeated_epochs),
            (MisdatedEpochsInInput, timeline.wild_epochs),
        )
        return [kind(count) for kind, count in counts if count]

    def faults(self) -> list[Condition]:
        """Why a product is missing or has no values just now."""
        tec_fault = None if self._was_last_slot_a_stub() else self.state.tec.problem
        return [fault for fault in (self.rinex.problem, tec_fault) if fault]

    def _was_last_slot_a_stub(self) -> bool:
        """Data that began in its last minute are too few to blame the receiver for its 999."""
        stretches, end_ns = self.state.timeline.stretches, span_start(self.state.last_ns, SLOT_NS)
        return bool(stretches) and 0 < end_ns - stretches[-1].first_ns < MINUTE_NS

    def remarks(self, host_now_ns: int) -> list[Condition]:
        """What is left out, and settings that look wrong. The host's clock only prompts these."""
        state, settings = self.state, self._settings
        if not state.epochs:
            return []
        skipped = " ".join(map(satellite_name, state.channels.unknown()))
        remarks = (
            GlonassChannelsUnknown(skipped) if skipped else None,
            setting_checks.about_date(settings, state.last_ns, host_now_ns),
            setting_checks.about_position(settings.position, state.facts.survey.position()),
            *about_biases(settings.biases, state.tec.calibration.main, state.facts.broadcast),
            about_orbits(state.facts.broadcast, state.last_ns - DAY_NS if self._is_live else 0),
            *equipment_remarks(state.facts, settings, live=self._is_live),
        )
        return [remark for remark in remarks if remark]

    def _learn(self, note: Note, now_ns: int) -> None:
        if isinstance(note, NewPlace) and note.is_far:
            self.state.tec.start_again()
            self.rays.start_again()
        if isinstance(note, Indices):
            self.indices.add_reported(note)
        elif isinstance(note, EpochSource | PhaseOrigin):
            self.state.rinex.alignment.ahead.append((now_ns, PhaseOrigin(*note)))
        else:
            self.state.facts.learn(note, now_ns)

    def _add(self, observations: Observations, is_due: Bools) -> None:
        self.rinex.add(observations, is_due)
        self.tec.add(observations)
        self.gtex.add(observations)
        self.rays.add(observations)
        self.indices.add(observations)
        self.on_counted(observations)
        self.state.last_epoch = observations.between(len(observations) - 1, len(observations))
        self.state.open_spans_ns = list(SPANS_NS)
        self.state.epochs += len(observations)

    def _close_spans_without(self, time_ns: int) -> None:
        state, facts, last_ns = self.state, self.state.facts, self.state.last_ns
        over = [
            span_ns
            for span_ns in state.open_spans_ns
            if time_ns <= last_ns or time_ns // span_ns != last_ns // span_ns
        ]
        if SLOT_NS in over:
            position = facts.survey.follow(state.last_epoch, facts.broadcast)
            # The configured position comes last: it may be wrong.
            station = position or facts.survey.position() or self._settings.position
            check_orbits(state.last_epoch, facts.broadcast, station)
            self.tec.close_slot(last_ns, facts)
            self.gtex.close_slot(last_ns, facts)
            self.rays.close_slot(last_ns, facts)
            self.indices.close_slot(last_ns, facts)
        if HOUR_NS in over:
            self.rinex.close_hour(facts)
            self.gtex.close_hour(last_ns, facts)
            self.rays.close_hour(last_ns)
            self.tec.close_hour(last_ns, facts)
            self.indices.close_hour(last_ns)
            state.hours_closed += 1
        if DAY_NS in over:
            self.rinex.close_day(last_ns, facts)
            self.gtex.close_day(last_ns, facts)
            state.days_closed += 1
        if over:
            self.on_closed(over)
            # A slot late: a receiver reports on a span's last minute just after the span.
            until_ns = time_ns - SLOT_NS if time_ns > last_ns else last_ns + DAY_NS
            self.indices.publish_until(until_ns, facts)
        state.open_spans_ns = [span for span in state.open_spans_ns if span not in over]


def _cut_at_jumps(batch: Batch) -> Iterator[tuple[Batch, bool]]:
    """Each piece, and whether it is the last."""
    observations = batch.observations
    steps_ns = np.diff(observations.time_ns)
    is_odd = ((steps_ns <= 0) | (steps_ns > SMALL_STEP_NS)) & run_starts(steps_ns)
    cuts = [0, *(np.flatnonzero(is_odd) + 1).tolist(), len(observations)]
    for first, end in pairwise(cuts):
        is_last = end == len(observations)
        notes = [(n - first, note) for n, note in batch.notes if first <= n < end + is_last]
        yield Batch(observations.between(first, end), notes), is_last
