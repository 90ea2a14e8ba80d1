"""`acquisd check`: validates a configuration, touching no device and no network."""

from pathlib import Path

import click

from acquisd.cli.station_or_hub import load_station_or_hub, station_or_hub_option
from acquisd.config.hub import HubConfig
from acquisd.config.pipeline_settings import settings_of
from acquisd.delivery.transports.login import spoilt_file


@click.command("check")
@station_or_hub_option
def command(path: Path) -> None:
    """Check a configuration file, without starting anything."""
    config = load_station_or_hub(path, checks_logins=True)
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
    rows["data_dir"] = str(config.data_dir)
    rows["status page"] = f"http://{config.monitor.listen}/" if config.monitor.listen else "off"
    # Names only: a URL may hold a password.
    rows["destinations"] = ", ".join(each.name for each in config.destinations) or "none"
    for label, value in rows.items():
        click.echo(f"  {label:<14}{value}")
    for link in [*config.destinations, *getattr(config, "sources", [])]:
        if problem := spoilt_file(link):
            click.echo(f"  {'warning':<14}{problem}")
