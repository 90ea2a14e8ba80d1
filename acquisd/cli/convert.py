"""`acquisd convert`"""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import click

from acquisd.api import convert
from acquisd.formats.names import DEFAULT_PRODUCTS, PRODUCTS, checked_code, checked_products
from acquisd.formats.rinex.header import VERSIONS, checked_interval, checked_version


def _checked_by(check: Callable[[Any], object]) -> Callable[..., object]:
    def callback(context: click.Context, option: click.Parameter, value: object) -> object:
        try:
            return None if value is None else check(value)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return callback


@click.command("convert")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...", type=click.Path())
@click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=click.Path(file_okay=False),
    help="The folder for the products. A file of the same name there is replaced.",
)
@click.option(
    "-c",
    "--config",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="A station's configuration. The other options override it.",
)
@click.option(
    "--station", metavar="CODE", callback=_checked_by(checked_code), help="The station's code."
)
@click.option(
    "--products",
    metavar="LIST",
    callback=_checked_by(checked_products),
    help=f"Any of {', '.join(PRODUCTS)}.  [default: {','.join(DEFAULT_PRODUCTS)}]",
)
@click.option(
    "--rinex-version",
    metavar="V",
    callback=_checked_by(checked_version),
    help=f"One of {', '.join(VERSIONS)}.  [default: 2.11]",
)
@click.option(
    "--interval",
    "interval_s",
    metavar="SECONDS",
    type=float,
    callback=_checked_by(checked_interval),
    help="Between RINEX epochs; 0 keeps every epoch.  [default: 30]",
)
@click.option(
    "--date",
    metavar="YYYY-MM-DD",
    type=click.DateTime(["%Y-%m-%d"]),
    help="About when the data were recorded, for a stream that does not give its week.",
)
@click.option(
    "--biases",
    metavar="FILE",
    multiple=True,
    help="Code biases in Bias-SINEX, in place of self-calibration. May be repeated.",
)
def command(inputs: tuple[str, ...], out: str, date: datetime | None, **options: Any) -> None:
    """Make a station's products from saved files, given in any order.

    An INPUT is a receiver's output, a RINEX observation or navigation file, or a folder of
    these. Each file's kind is found from its content. Partial hours and days are written too.
    """
    warn = partial(click.echo, err=True)
    for path in convert(inputs, out, date=date and date.date(), warn=warn, **options):
        click.echo(path)
