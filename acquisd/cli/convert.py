"""`acquisd convert`"""

import gc
import os
import sys
from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import click

from acquisd import heap
from acquisd.conversion.converter import Effort
from acquisd.conversion.report import Report
from acquisd.conversion.request import PartlyConvertedError, Request, convert_request
from acquisd.formats.names import DEFAULT_PRODUCTS, PRODUCTS, checked_code, checked_products
from acquisd.formats.rinex.header import VERSIONS, checked_interval, checked_version


def _checked_by(check: Callable[[Any], object]) -> Callable[..., object]:
    def callback(context: click.Context, option: click.Parameter, value: object) -> object:
        try:
            return None if value is None else check(value)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return callback


def _check_report(path: Path, inputs: tuple[Path, ...]) -> None:
    """Before the work, not after it."""
    if any(path.resolve() == each.resolve() for each in inputs):
        raise click.BadParameter("It is also an input. Name another file.", param_hint="--report")
    path.parent.mkdir(parents=True, exist_ok=True)


@click.command("convert")
@click.argument(
    "inputs", nargs=-1, required=True, metavar="INPUT...", type=click.Path(path_type=Path)
)
@click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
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
    type=click.Path(path_type=Path),
    help="Code biases in Bias-SINEX, in place of self-calibration. May be repeated.",
)
@click.option("--two-pass", is_flag=True, help="Calibrate TEC on the whole input, and then write.")
@click.option(
    "--jobs",
    metavar="N",
    type=click.IntRange(1, 256),
    help="Processes to use on several files.  [default: one for each core]",
)
@click.option(
    "--report",
    "report_path",
    metavar="FILE",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help="Write as JSON what was read, what was written, and why the rest was left out.",
)
def command(
    inputs: tuple[Path, ...],
    out: Path,
    report_path: Path | None,
    date: datetime | None,
    jobs: int | None,
    **options: Any,
) -> None:
    """Make a station's products from saved files, given in any order.

    Each file's kind is found from its content. Partial hours and days are written too.
    """
    heap.keep_freed_memory()
    # Ephemerides and notes come by the thousand and form no cycles, so look for those less often.
    gc.set_threshold(50_000)
    is_terminal = sys.stderr.isatty()

    def show(text: str, end: str = "") -> None:
        click.echo(("\r\x1b[K" if is_terminal else "") + text + end, err=True, nl=False)

    effort = Effort(jobs or os.cpu_count() or 1, show if is_terminal else None)
    request = Request(date=date and date.date(), **options)
    written, report = list[Path](), Report() if report_path else None
    if report_path:
        _check_report(report_path, inputs)
    try:
        written = convert_request(
            list(inputs), out, request, partial(show, end="\n"), effort, report
        )
    except PartlyConvertedError as error:
        written = error.written
        raise
    finally:
        show("")
        for path in written:
            click.echo(path)
        if report and report_path:
            report.write(report_path)
