"""`acquisd check`: validates a configuration, touching no device and no network."""

from pathlib import Path

import click

from acquisd.config.base import likely_intent
from acquisd.config.hub import HubConfig
from acquisd.config.loading import load, top_keys
from acquisd.config.station import StationConfig
from acquisd.station.configured import settings_of


@click.command("check")
@click.option(
    "-c",
    "--config",
    "path",
    required=True,
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help="A station's or a hub's YAML file.",
)
def command(path: Path) -> None:
    """Check a configuration file, without starting anything."""
    config: StationConfig | HubConfig
    if _is_for_a_hub(top_keys(path)):
        config = load(path, HubConfig)
        click.echo(f"{path}: a valid configuration for a hub.")
        rows = {"sources": str(len(config.sources))}
    else:
        config = load(path, StationConfig)
        settings_of(config)  # reads the files that it names
        click.echo(f"{path}: a valid configuration for a station.")
        receiver = config.receiver
        rows = {
            "station": f"{config.station.code} {config.station.name}".strip(),
            "receiver": f"{receiver.port}, baud {receiver.baud}, protocol {receiver.protocol}",
            "set-up": f"at {receiver.rate} Hz" if receiver.set_up else "none: it only listens",
            "products": ", ".join(config.products) or "none",
        }
    rows["data_dir"] = str(config.data_dir)
    # Names only: a URL may hold a password.
    rows["destinations"] = ", ".join(each.name for each in config.destinations) or "none"
    for label, value in rows.items():
        click.echo(f"  {label:<14}{value}")


def _is_for_a_hub(keys: set[str]) -> bool:
    """By the better fit, so that a file with a misspelt key gets the right schema's advice."""
    station_keys = keys & StationConfig.model_fields.keys()
    hub_keys = keys & HubConfig.model_fields.keys()
    if len(station_keys) != len(hub_keys):
        return len(hub_keys) > len(station_keys)
    return likely_intent("sources", keys) is not None
