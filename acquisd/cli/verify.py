"""`acquisd verify`"""

import json
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from acquisd.analysis.instruments import labels
from acquisd.cli.span import EARLIEST, LATEST, open_span_options
from acquisd.cli.station_or_hub import (
    existing_catalogue,
    load_station_or_hub,
    refuse_other_instruments_folder,
    stamp_shift,
    station_or_hub_option,
)
from acquisd.config.pipeline_settings import settings_of
from acquisd.config.station import StationConfig
from acquisd.errors import AcquisdError
from acquisd.formats.names import ProductName
from acquisd.station.recording.comparing import Flaw
from acquisd.station.recording.verifying import flaws_against_journal
from acquisd.storage.archive.audit import Audit, Span, audit
from acquisd.storage.owner import as_owner


@click.command("verify")
@station_or_hub_option
@open_span_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
def command(path: Path, start: datetime, end: datetime, as_json: bool) -> None:
    """Check the archive against its checksums and the journal, and list the gaps.

    The exit status is 1 if a file is damaged, or a span is short or wrong.
    """
    config = load_station_or_hub(path)
    refuse_other_instruments_folder(config, path)
    span = Span(
        None if start == EARLIEST else start, None if end == LATEST else end, stamp_shift(config)
    )
    settings = settings_of(config) if isinstance(config, StationConfig) else None
    click.get_current_context().with_resource(as_owner(config.data_dir))
    with closing(existing_catalogue(config.data_dir)) as catalogue:
        catalogue.database.check()
        found = audit(config.data_dir / "archive", catalogue, span)
    flaws: dict[ProductName, Flaw] = {}
    if settings:
        flaws = flaws_against_journal(settings, config.data_dir, start, end)
    spans = [{"file": str(name), "fault": str(flaw)} for name, flaw in flaws.items()]
    if as_json:
        click.echo(json.dumps(_facts(found) | {"spans": spans}, indent=2))
    else:
        lines = [
            f"{flaw} against the journal: {name}"
            for name, flaw in flaws.items()
            if flaw != Flaw.DAMAGED
        ]
        click.echo("\n".join([*lines, *_lines(found)]))
    if found.damage:
        raise AcquisdError(
            "The archive is damaged. Restore those files from a destination's copy or, at a "
            "station, with `acquisd reprocess`."
        )
    if flaws:
        raise AcquisdError("Some spans fall short of the journal. Run `acquisd reprocess` on them.")


def _facts(found: Audit) -> dict[str, Any]:
    return {
        "checked_files": found.checked_files,
        "removed_files": found.removed_files,
        "damaged": [{"path": str(path), "fault": fault} for path, fault in found.damage.items()],
        "uncatalogued": [str(path) for path in found.uncatalogued],
        "gaps": [
            vars(gap) | {"start": gap.start.isoformat(), "end": gap.end.isoformat()}
            for gap in found.gaps
        ],
    }


def _lines(found: Audit) -> Iterator[str]:
    yield from (f"{fault}: {path}" for path, fault in found.damage.items())
    yield from (f"not in the catalogue: {path}" for path in found.uncatalogued)
    names = labels(found.instruments)
    for gap in found.gaps:
        whose = names.get((gap.station, gap.instrument), gap.station)
        times = f"from {gap.start:%Y-%m-%dT%H} to {gap.end:%Y-%m-%dT%H}"
        yield f"gap: {whose} {gap.product} {times}"
    yield (
        f"Checked: {found.checked_files}. Damaged: {len(found.damage)}. Gaps: {len(found.gaps)}. "
        f"Deleted by retention: {found.removed_files}."
    )
