"""`acquisd reprocess`"""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

import click

from acquisd.cli.options import config_option
from acquisd.cli.span import span_options
from acquisd.cli.station_or_hub import own_data_dir, refuse_other_instruments_folder
from acquisd.conditions.equipment import PastEquipmentKept
from acquisd.config.loading import load
from acquisd.config.pipeline_settings import settings_of
from acquisd.config.station import StationConfig
from acquisd.errors import AcquisdError
from acquisd.ionosphere.bias_history import BiasHistory
from acquisd.monitor.service import configure_logging
from acquisd.station.recording.equipment_log import with_history
from acquisd.station.recording.reprocessing import reprocess


@click.command("reprocess")
@config_option("The station's configuration, as it should have been; `equipment` has the past's.")
@span_options
@click.option("--two-pass", is_flag=True, help="Calibrate TEC on the days after the span too.")
def command(config_path: Path, start: datetime, end: datetime, two_pass: bool) -> None:
    """Rebuild a span from the journal, and issue what changed under the next version digit.

    The daemon may keep running, and delivers the new files.
    """
    config = load(config_path, StationConfig)
    refuse_other_instruments_folder(config, config_path)
    configure_logging()
    settings = replace(settings_of(config), bias_history=BiasHistory() if two_pass else None)
    own_data_dir(config.data_dir)
    settings = with_history(settings, config.data_dir)
    if not (count := reprocess(settings, config.data_dir, start, end, click.echo)):
        raise AcquisdError("The journal has no finished hour in that span. Check the dates.")
    click.echo(f"{count} files were rebuilt and compared.", err=True)
    today = settings.site.equipment()
    if not config.equipment and any(each.equipment != today for each in settings.recorded):
        click.echo(str(PastEquipmentKept()), err=True)
