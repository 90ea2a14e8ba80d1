"""`acquisd check`: validates a configuration, touching no device and no network."""

import os
from contextlib import suppress
from functools import partial
from pathlib import Path

import click

from acquisd.cli.station_or_hub import load_station_or_hub, station_or_hub_option
from acquisd.config.hub import HubConfig
from acquisd.config.links import Link
from acquisd.config.pipeline_settings import settings_of
from acquisd.config.station import StationConfig
from acquisd.delivery.transports.login import spoilt_file
from acquisd.errors import ConfigError
from acquisd.monitor.reloading import named_files
from acquisd.storage.archive.store import may_write
from acquisd.storage.owner import SERVICE_USERS, user_name
from acquisd.storage.places import misplaced
from acquisd.threads import look


@click.command("check")
@station_or_hub_option
def command(path: Path) -> None:
    """Check a configuration file, without starting anything."""
    config, closed = _load(path)
    if isinstance(config, HubConfig):
        click.echo(f"{path}: a valid configuration for a hub.")
        rows = {"sources": str(len(config.sources))}
    else:
        settings_of(config)  # reads the files that it names
        click.echo(f"{path}: a valid configuration for a station.")
        receiver = config.receiver
        rows = {
            "station": f"{config.station.code} {config.station.name}".strip(),
            "receiver": f"{receiver.port}, baud {receiver.baud}, protocol {receiver.protocol}",
            "set-up": f"at {receiver.rate} Hz" if receiver.set_up else "none: it only listens",
            "products": ", ".join(config.products) or "none",
        }
        if config.streams:
            rows["streams"] = ", ".join(stream.name for stream in config.streams)
    rows["data_dir"] = str(config.data_dir)
    rows["status page"] = f"http://{config.monitor.listen}/" if config.monitor.listen else "off"
    # Names only: a URL may hold a password.
    rows["destinations"] = ", ".join(each.name for each in config.destinations) or "none"
    rows["alarms"] = ", ".join(each.label for each in config.alarms) or "none"
    for label, value in rows.items():
        click.echo(f"  {label:<14}{value}")
    links = _links(config)
    folders = [config.data_dir, *(link.folder for link in links if link.scheme == "file")]
    faults = [*map(spoilt_file, [] if closed else links), *(misplaced(f, path) for f in folders)]
    for fault in filter(None, faults):
        click.echo(f"  {'warning':<14}{fault}")
    if closed:
        click.echo(
            f"  {'skipped':<14}The logins' files: {closed} is closed to this user. Use sudo."
        )


def _load(path: Path) -> tuple[StationConfig | HubConfig, str | None]:
    try:
        return load_station_or_hub(path, checks_logins=True), None
    except ConfigError:
        with suppress(ConfigError):
            if closed := _closed_to_a_visitor(config := load_station_or_hub(path)):
                return config, closed
        raise


def _links(config: StationConfig | HubConfig) -> list[Link]:
    if isinstance(config, HubConfig):
        return [*config.destinations, *config.sources]
    return [*config.destinations, *(stream.link for stream in config.streams if stream.url)]


def _closed_to_a_visitor(config: StationConfig | HubConfig) -> str | None:
    """A login's file that is rightly closed to a user who is not the daemon's."""
    user = os.geteuid()
    if user == 0 or user_name(user) in SERVICE_USERS or may_write(config.data_dir):
        return None
    for file in named_files([each.model_dump() for each in (*_links(config), *config.alarms)]):
        if look(partial(_is_closed, file), False):
            return str(file)
    return None


def _is_closed(file: Path) -> bool:
    try:
        file.open("rb").close()
    except OSError as error:
        return isinstance(error, PermissionError)
    return False
