"""`acquisd hub`"""

from pathlib import Path

import click

from acquisd import heap
from acquisd.cli.options import config_option


@click.command("hub")
@config_option("The hub's configuration.")
def command(config_path: Path) -> None:
    """Run a node station, or the data centre.

    Takes files from MQTT or a folder, checks and archives them, and relays them if the
    configuration has destinations.
    """
    with heap.importing():
        from acquisd.config.hub import HubConfig
        from acquisd.config.loading import load
        from acquisd.hub.daemon import run_hub
        from acquisd.monitor.service import configure_logging, run_service
        from acquisd.storage.owner import as_owner

    config = load(config_path, HubConfig)
    configure_logging()
    with as_owner(config.data_dir, for_daemon=True):
        run_service(lambda: run_hub(config, config_path))
