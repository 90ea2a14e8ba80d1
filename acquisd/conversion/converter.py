"""Products from saved files, through the same pipeline as the daemon's."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from acquisd.conditions.ledger import LedgerUnbalanced
from acquisd.conversion.closing_lines import closing_lines
from acquisd.conversion.inputs import Flow, Inputs
from acquisd.conversion.ismr_inputs import END_OF_TIME_NS, IsmrFeed
from acquisd.conversion.merging import in_whole_slots
from acquisd.errors import AcquisdError
from acquisd.formats.names import SHORT_NAMED_PRODUCTS, ProductName, instrument_in, instrument_name
from acquisd.gnss.ledger import Ledger, Reason
from acquisd.gnss.notes import Batch
from acquisd.gnss.stretches import NEVER, FalseStretch, revised
from acquisd.gnss.time import to_calendar
from acquisd.products.ledger_remarks import remarks_on
from acquisd.products.output import NoOutput
from acquisd.products.pipeline import Pipeline, PipelineState, RewindError
from acquisd.products.scintex import ScintexProducts, ScintexState
from acquisd.products.settings import Settings
from acquisd.products.station_facts import StationFacts
from acquisd.storage import durable
from acquisd.storage.state.spool import SpoolFolder


class FolderOutput:
    """One flat folder. Its files can be made again, so they are not synced."""

    def __init__(
        self,
        folder: Path,
        scratch: Path,
        ledger: Ledger | None = None,
        counted: str = "",
        apart: str = "",
    ) -> None:
        """`counted` is the product whose observations the ledger calls written.

        `apart` is a subfolder for the names that carry no instrument.
        """
        self._apart = apart
        self._folder, self.scratch = folder, scratch
        self._ledger, self._counted = ledger or Ledger(), counted
        self._observations: dict[Path, int] = {}  # in each file of that product
        self.written: list[Path] = []
        self.written_twice: list[Path] = []

    def publish(self, name: ProductName, chunks: Iterable[bytes]) -> None:
        folder = self._folder
        if self._apart and name.product in SHORT_NAMED_PRODUCTS:
            durable.make_folder(folder := folder / self._apart)
        path, staged = folder / str(name), self.scratch / str(name)
        with staged.open("wb") as file:
            file.writelines(chunks)
        is_new = path not in self.written
        (self.written if is_new else self.written_twice).append(path)
        if is_kept := is_new or staged.stat().st_size > path.stat().st_size:
            durable.rename(staged, path)
        if name.product == self._counted:
            self._count(path, is_kept=is_kept)

    def _count(self, path: Path, *, is_kept: bool) -> None:
        """What has been written since the last file is in this one."""
        ledger, counts = self._ledger, self._observations
        lost = ledger.written - sum(counts.values())
        if is_kept:
            counts[path], lost = lost, counts.get(path, 0)
        ledger.written -= lost
        ledger.leave_out(Reason.SPAN_COMES_TWICE, lost)

    def show_current(self, name: ProductName, content: bytes) -> None:
        pass


class Effort(NamedTuple):
    jobs: int = 1  # processes; more than one forks, which a library must not do unasked
    progress: Callable[[str], None] | None = None


def convert_files(
    inputs: Inputs, folder: Path, settings: Settings, effort: Effort, *, has_sibling: bool = False
) -> list[Path]:
    """Returns the files written, in order. A sibling is another instrument of the station."""
    folder.mkdir(parents=True, exist_ok=True)
    present = {instrument_in(path.name) for path in folder.glob(f"{settings.code}_GPS*")}
    is_shared = has_sibling or present - {settings.instrument, None}
    apart = instrument_name(settings.instrument) if is_shared else ""
    # A second pass must not say it all again.
    inputs.warn = cache(inputs.warn)
    inputs.week_rollovers = settings.week_rollovers
    false_stretches: list[FalseStretch] = []
    counted = "rinex-hourly" if "rinex-hourly" in settings.products else "rinex-daily"
    with tempfile.TemporaryDirectory(prefix=".acquisd-", dir=folder) as scratch:
        while True:
            ledger = Ledger()
            output = FolderOutput(folder, Path(scratch), ledger, counted, apart)
            try:
                _calibrate(inputs, settings, output.scratch, effort, false_stretches)
                inputs.ledger = ledger
                _convert(inputs, output, settings, effort, false_stretches)
            except RewindError as rewind:
                false_stretches = revised(false_stretches, rewind.false_stretches)
                for path in output.written:
                    durable.remove(path)
            else:
                return output.written


def _calibrate(
    inputs: Inputs,
    settings: Settings,
    scratch: Path,
    effort: Effort,
    false_stretches: list[FalseStretch],
) -> None:
    """The first of two passes."""
    if not (history := settings.bias_history) or not inputs.has_epochs():
        return
    history.begin()
    inputs.ledger, settings = Ledger(), replace(settings, products=("tec",))
    state, spool = PipelineState(ledger=inputs.ledger), SpoolFolder(scratch)
    pipeline = Pipeline(settings, state, spool, NoOutput(), false_stretches=false_stretches)
    for batch, final in in_whole_slots(_batches(inputs, settings, effort.jobs)):
        pipeline.feed(batch, final=final)
        if effort.progress and state.epochs:
            effort.progress(f"{to_calendar(state.last_ns):%Y-%m-%d %H:%M}: calibrating")
    pipeline.finish()
    history.is_complete = True


def _convert(
    inputs: Inputs,
    output: FolderOutput,
    settings: Settings,
    effort: Effort,
    false_stretches: list[FalseStretch],
) -> None:
    state, warn = PipelineState(ledger=inputs.ledger), inputs.warn
    if inputs.ismr and "scintex" not in settings.products:
        warn("An .ismr file gives only SCINTEX. Add scintex to the products.")
    ismr = IsmrFeed(inputs.ismr, warn, settings.week_rollovers)
    if inputs.ismr and not inputs.has_epochs():
        ismr.publish_all(
            ScintexProducts(settings, ScintexState(), output, inputs.ledger), StationFacts()
        )
        _tell_of(inputs)
        if not output.written:
            raise AcquisdError("No file was written.")
        return
    pipeline = Pipeline(
        settings, state, SpoolFolder(output.scratch), output, false_stretches=false_stretches
    )
    pipeline.tec.is_watched = False
    pipeline.rinex.on_problem = lambda problem: warn(str(problem))
    for batch, final in in_whole_slots(_batches(inputs, settings, effort.jobs)):
        hours_closed = state.hours_closed
        if inputs.ismr and len(batch.observations):
            ismr.add_until(int(batch.observations.time_ns.max()), pipeline.indices.scintex)
        pipeline.feed(batch, final=final)
        if state.hours_closed > hours_closed:
            pipeline.rinex.discard_unused()
        if effort.progress and state.epochs:
            reached = f"{to_calendar(state.last_ns):%Y-%m-%d %H:%M}"
            effort.progress(f"{reached}: {state.epochs} epochs, {len(output.written)} files")
    if inputs.ismr:
        ismr.add_until(END_OF_TIME_NS, pipeline.indices.scintex)
    pipeline.finish()
    if inputs.ismr:
        ismr.publish_all(pipeline.indices.scintex, state.facts)
    _tell_of(inputs)
    if state.last_ns == NEVER:
        raise AcquisdError(
            "No observations with a believable date were found. The input must be RINEX, or hold "
            "a receiver's raw measurements, such as RANGE, RXM-RAWX, MeasEpoch or MSM7."
        )
    for remark in closing_lines(pipeline, has_streams=bool(inputs.streams)):
        warn(str(remark))
    for path in output.written_twice:
        warn(f"Time steps back in the input, and {path.name} holds only the larger of its parts.")
    if not output.written:
        cause = ": the input holds no ephemeris" if settings.products == ("nav",) else ""
        raise AcquisdError(f"No file was written{cause}.")


def _tell_of(inputs: Inputs) -> None:
    for remark in remarks_on(inputs.ledger):
        inputs.warn(str(remark))
    if count := inputs.ledger.unaccounted():
        inputs.warn(str(LedgerUnbalanced(count)))


def _batches(inputs: Inputs, settings: Settings, jobs: int) -> Flow:
    """Calibration must see the epochs in order, but another process can read ahead."""
    if jobs == 1 or not inputs.is_worth_reading_ahead():
        yield from inputs.batches(settings.protocol, settings.date_hint_ns)
        return
    from acquisd.conversion.parallel import made_elsewhere

    def read() -> Iterator[tuple[Batch, bool] | str | Ledger]:
        warnings: list[str] = []
        inputs.warn, inputs.ledger = warnings.append, Ledger()
        for item in inputs.batches(settings.protocol, settings.date_hint_ns):
            yield from warnings
            yield item
            warnings.clear()
        yield from warnings
        yield inputs.ledger

    for item in made_elsewhere(read):
        if isinstance(item, str):
            inputs.warn(item)
        elif isinstance(item, Ledger):
            inputs.ledger.add(item)
        else:
            yield item
