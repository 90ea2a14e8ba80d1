"""What the commands share that take a station's configuration or a hub's."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import click

from acquisd.cli.options import config_option
from acquisd.conditions.instruments import DataFolderOfAnother
from acquisd.config.base import likely_intent
from acquisd.config.hub import HubConfig
from acquisd.config.loading import load, top_keys
from acquisd.config.station import StationConfig
from acquisd.errors import AcquisdError
from acquisd.formats.names import SENDABLE_PRODUCTS
from acquisd.monitor import status_file
from acquisd.monitor.identity import label_of, was_started_with
from acquisd.storage.archive.catalogue import Catalogue
from acquisd.storage.archive.store import CATALOGUE_NAME, may_write
from acquisd.storage.data_folder import is_claimed
from acquisd.storage.export.backlog import EXPORT_QUEUE
from acquisd.storage.foreign_files import foreign_file
from acquisd.storage.owner import as_owner

station_or_hub_option = config_option("A station's or a hub's YAML file.", "path")


def load_station_or_hub(path: Path, *, checks_logins: bool = False) -> StationConfig | HubConfig:
    if _is_for_a_hub(top_keys(path)):
        return load(path, HubConfig, checks_logins=checks_logins)
    return load(path, StationConfig, checks_logins=checks_logins)


def stamp_shift(config: StationConfig | HubConfig) -> timedelta:
    """A hub does not know its stations' shifts, and goes by the names."""
    return timedelta(hours=0 if isinstance(config, HubConfig) else config.file_names.shift_hours)


def own_data_dir(data_dir: Path) -> None:
    """For the rest of a command that writes there."""
    click.get_current_context().with_resource(as_owner(data_dir))
    if data_dir.is_dir() and not may_write(data_dir):
        raise AcquisdError(
            f"This user may not write in {data_dir}. Put sudo before the command, or check that "
            "its disk is not read-only."
        )
    if found := foreign_file(data_dir, in_all_days=False):
        raise AcquisdError(found)


def refuse_other_instruments_folder(config: StationConfig | HubConfig, path: Path) -> None:
    """A file copied for a second instrument may still have the first's data_dir."""
    status = None
    with suppress(OSError):  # the command itself will meet it
        status = is_claimed(config.data_dir) and status_file.read(config.data_dir)
    if status and isinstance(config, StationConfig) and not was_started_with(status, path):
        own = config.station.instrument
        if status.get("instrument", own) != own:
            raise AcquisdError(DataFolderOfAnother(config.data_dir, label_of(status)))


def queues_of(
    config: StationConfig | HubConfig, path: Path, destination: str | None
) -> dict[str, Sequence[str]]:
    """The products of the chosen destination, or of each. Without any, all wait for `export`."""
    queues: dict[str, Sequence[str]] = {each.name: each.products for each in config.destinations}
    if destination is None:
        return queues or {EXPORT_QUEUE: SENDABLE_PRODUCTS}
    if destination not in queues:
        cure = f"Choose from: {', '.join(queues)}." if queues else "Leave --destination out."
        raise click.UsageError(f"{path} has no destination {destination!r}. {cure}")
    return {destination: queues[destination]}


def existing_catalogue(data_dir: Path) -> Catalogue:
    """Never a rebuilt one, whose checksums would agree with any damage."""
    if not (data_dir / CATALOGUE_NAME).exists():
        raise AcquisdError(
            f"There is no catalogue in {data_dir}. Check data_dir, or start the daemon, which "
            "makes one from the files."
        )
    return Catalogue(data_dir / CATALOGUE_NAME, read_only=not may_write(data_dir))


def _is_for_a_hub(keys: set[str]) -> bool:
    """By the better fit, so that a file with a misspelt key gets the right schema's advice."""
    station_keys = keys & StationConfig.model_fields.keys()
    hub_keys = keys & HubConfig.model_fields.keys()
    if len(station_keys) != len(hub_keys):
        return len(hub_keys) > len(station_keys)
    return likely_intent("sources", keys) is not None
