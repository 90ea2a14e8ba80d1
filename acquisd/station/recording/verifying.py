"""Finds the published spans that fall short of the journal, and changes nothing."""

import tempfile
from collections.abc import Iterable
from contextlib import closing
from datetime import datetime
from pathlib import Path

from acquisd.conditions.condition import Words
from acquisd.formats.names import ProductName
from acquisd.gnss.time import DAY_NS, from_calendar, span_start, to_calendar
from acquisd.products.settings import Settings
from acquisd.station.recording.comparing import Flaw
from acquisd.station.recording.issuing import NO_VERSION
from acquisd.station.recording.reconciling import flawed_spans
from acquisd.station.recording.reprocessing import SpanIssuer, replay
from acquisd.storage.archive.store import Archive, ArchiveView, may_write
from acquisd.storage.journal.files import journal_files
from acquisd.storage.state.folder import StateFolder
from acquisd.storage.state.index import IndexFolder, Run
from acquisd.storage.state.records import Checkpoint


class _Critic(SpanIssuer):
    flaws: dict[ProductName, Flaw]

    def wants(self, flaw: Flaw | None) -> bool:
        return flaw is not None

    def issue(self, name: ProductName, chunks: Iterable[bytes], flaw: Flaw | None) -> None:
        self.cannot_issue(name, None, flaw, NO_VERSION)

    def reissue(self, latest: ProductName, made: Path, flaw: Flaw | None) -> None:
        self.cannot_issue(latest, None, flaw, NO_VERSION)

    def cannot_issue(
        self, name: ProductName, made: Path | None, flaw: Flaw | None, why: Words
    ) -> None:
        if flaw and name.is_meridian and name.product != "tec-quality":
            self.flaws[name] = flaw


def flaws_against_journal(
    settings: Settings, data_dir: Path, start: datetime, end: datetime
) -> dict[ProductName, Flaw]:
    """By the index where there is one. The rest of the journal is replayed, which takes longer."""
    live = StateFolder(data_dir).read()
    if not live:
        return {}
    runs, is_all = _indexed(data_dir, live)
    archive = Archive(data_dir) if may_write(data_dir) else ArchiveView(data_dir)
    with closing(archive), tempfile.TemporaryDirectory() as folder:
        critic = _Critic(archive, settings, Path(folder), start, end)
        critic.flaws = {}
        start_ns, end_ns = from_calendar(start), from_calendar(end)
        if not is_all:
            if runs:
                critic.end = min(end, to_calendar(span_start(runs[0].first_ns, DAY_NS) + DAY_NS))
            if start < critic.end:
                replay(settings, data_dir, live, critic, needs_calibration=False)
        near = [
            run
            for run in runs
            if run.first_ns < end_ns + DAY_NS and start_ns - DAY_NS <= run.last_ns
        ]
        for first_ns, name, flaw in flawed_spans(critic, settings, near, live.pipeline):
            if start - name.span < to_calendar(first_ns) < end:
                critic.flaws.setdefault(name, flaw)
    return critic.flaws


def _indexed(data_dir: Path, live: Checkpoint) -> tuple[list[Run], bool]:
    """The epochs since the last journal file without a whole index, and whether that is all."""
    if not 0 < live.indexed_from <= live.place.number:
        return [], False
    runs, folder = live.runs, IndexFolder(data_dir)
    for file in reversed(journal_files(data_dir / "raw")):
        if file.number < live.place.number:
            if file.number < live.indexed_from or (earlier := folder.read(file.number)) is None:
                return runs, False
            runs = earlier + runs
    return runs, True
