"""`acquisd run`"""

from pathlib import Path

import click

from acquisd import heap
from acquisd.cli.options import config_option


@click.command("run")
@config_option("The station's configuration.")
@click.option(
    "--once",
    is_flag=True,
    help="For a replay: when the port hangs up, publish the open hour and day, deliver, and exit.",
)
def command(config_path: Path, once: bool) -> None:
    """Run the station: journal the receiver's bytes, make the products, and deliver them."""
    with heap.importing():
        from acquisd.config.loading import load
        from acquisd.config.station import StationConfig
        from acquisd.monitor.service import configure_logging, run_service
        from acquisd.station.daemon import run_station
        from acquisd.storage.owner import as_owner

    heap.share_one_heap()
    config = load(config_path, StationConfig)
    configure_logging()
    with as_owner(config.data_dir, for_daemon=True):
        run_service(lambda: run_station(config, config_path, once=once))
