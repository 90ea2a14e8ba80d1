"""`acquisd export`: the files that are still to be delivered, onto a stick."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

import click

from acquisd.cli.station_or_hub import (
    existing_catalogue,
    load_station_or_hub,
    own_data_dir,
    queues_of,
    refuse_other_instruments_folder,
    station_or_hub_option,
)
from acquisd.conditions.condition import Condition, system_reason
from acquisd.conditions.export import ExportDuringRebuild, ExportOnOwnDisk, MediumFailed
from acquisd.config.hub import HubConfig
from acquisd.config.station import StationConfig
from acquisd.errors import AcquisdError, condition_of
from acquisd.monitor.health import terminal_language
from acquisd.storage.archive.catalogue import Entry
from acquisd.storage.export import medium
from acquisd.storage.export.backlog import Backlog
from acquisd.storage.export.copying import Export
from acquisd.storage.owner import as_caller, as_owner
from acquisd.storage.retention import floor


@click.command("export")
@station_or_hub_option
@click.option(
    "--to",
    "folder",
    required=True,
    metavar="DIR",
    type=click.Path(file_okay=False, readable=False, path_type=Path),
    help="A folder on the stick. It is created if its parent exists.",
)
@click.option("--destination", metavar="NAME", help="Only this one's files.  [default: everyone's]")
@click.option(
    "--mark-delivered",
    is_flag=True,
    help="Count the files as delivered once they are synced and read back. Retention may then "
    "delete them here.",
)
def command(path: Path, folder: Path, destination: str | None, mark_delivered: bool) -> None:
    """Copy the files that are still to be delivered, with checksums, to carry them to a hub.

    The daemon may keep running. The exit status is 1 if any file stays behind.
    """
    config, folder = load_station_or_hub(path), folder.absolute()
    refuse_other_instruments_folder(config, path)
    queues = queues_of(config, path, destination)
    if mark_delivered and len(queues) > 1:
        raise click.UsageError(
            f"Say where these files go, with --destination. Choose from: {', '.join(queues)}."
        )
    try:
        medium.check_place(folder, _own_folders(config))
        if mark_delivered:
            own_data_dir(config.data_dir)
        is_whole = _export(config, queues, folder, mark_delivered)
    except AcquisdError as error:
        _tell(condition_of(error))
        is_whole = False
    if not is_whole:
        sys.exit(1)


def _export(
    config: StationConfig | HubConfig, queues: dict[str, Sequence[str]], folder: Path, marks: bool
) -> bool:
    is_whole = True

    def on_fault(fault: Condition) -> None:
        nonlocal is_whole
        is_whole = False
        _tell(fault)

    with as_owner(config.data_dir), closing(existing_catalogue(config.data_dir)) as catalogue:
        if catalogue.is_rebuilding():
            on_fault(ExportDuringRebuild(catalogue.database.path))
        backlog = Backlog(catalogue, queues)
        if not (total := backlog.count()):
            click.echo("No file is waiting. `acquisd resend` queues delivered ones again.")
            return is_whole
        try:
            with (
                as_caller(),
                medium.opened(folder) as stick,
                closing(_onto(stick, config)) as export,
            ):
                export.copy(_with_progress(backlog.entries(), total), on_fault)
                export.read_back(on_fault)
                for names in export.copied_names() if marks else ():
                    backlog.mark_delivered(next(iter(queues)), names)
        except OSError as error:
            raise AcquisdError(MediumFailed(folder, system_reason(error))) from None
        click.echo(
            f"Files in {folder}, synced and read back: {export.files} of {total} "
            f"({export.size_bytes / 1e6:.1f} MB)."
        )
        if marks:
            click.echo(f"They are marked as delivered. Still waiting: {backlog.count()}.")
        else:
            click.echo("They are still queued. To clear them, run it again with --mark-delivered.")
    return is_whole


def _own_folders(config: StationConfig | HubConfig) -> list[Path]:
    sources = config.sources if isinstance(config, HubConfig) else []
    return [config.data_dir, *(source.folder for source in sources if source.scheme == "file")]


def _onto(stick: medium.Medium, config: StationConfig | HubConfig) -> Export:
    keep_free_bytes = 0
    if stick.device == config.data_dir.stat().st_dev:
        _tell(ExportOnOwnDisk(stick.folder))
        # Below its floor, retention would delete the station's files to make room for the copies.
        keep_free_bytes = floor.measure(config.data_dir, config.retention).floor_bytes
    return Export(config.data_dir, stick, keep_free_bytes)


def _with_progress(entries: Iterable[Entry], total: int) -> Iterator[Entry]:
    for done, entry in enumerate(entries):
        _show(f"{done} of {total} files")
        yield entry
    _show("Reading back. Leave the stick in.\n")


def _show(progress: str) -> None:
    if sys.stderr.isatty():
        click.echo(f"\r\x1b[K{progress}", err=True, nl=False)


def _tell(condition: Condition) -> None:
    _show("")
    click.echo(condition.text(terminal_language()), err=True)
