"""`acquisd map`"""

from datetime import datetime
from functools import partial
from pathlib import Path

import click

from acquisd.analysis.collection import find_products, tables_in
from acquisd.analysis.map_picture import map_figure
from acquisd.analysis.mapping import Mapper, Region
from acquisd.analysis.pictures import SUFFIXES, save
from acquisd.errors import AcquisdError
from acquisd.formats.ionex import ionex_name, write_ionex
from acquisd.storage import durable


@click.command("map")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...", type=Path)
@click.option("--out", required=True, metavar="DIR", type=Path, help="Gets a file for each day.")
@click.option(
    "--step",
    "step_minutes",
    metavar="MINUTES",
    type=click.IntRange(5, 1440),
    default=15,
    show_default=True,
    help="Between maps; it must divide a day.",
)
@click.option(
    "--grid",
    type=click.Choice(["0.5", "1", "2", "2.5", "5"]),
    default="1",
    show_default=True,
    help="Degrees between nodes.",
)
@click.option(
    "--region",
    type=(float, float, float, float),
    metavar="SOUTH NORTH WEST EAST",
    help="In degrees.  [default: all that the stations see]",
)
@click.option(
    "--picture",
    "pictures",
    multiple=True,
    metavar="HH:MM",
    type=click.DateTime(["%H:%M"]),
    help="Also draw each day's map nearest to this time. May be repeated.",
)
@click.option(
    "--picture-format",
    type=click.Choice([suffix[1:] for suffix in SUFFIXES], case_sensitive=False),
    default="png",
    show_default=True,
    help="Of each --picture.",
)
def command(
    inputs: tuple[Path, ...],
    out: Path,
    step_minutes: int,
    grid: str,
    region: Region | None,
    pictures: tuple[datetime, ...],
    picture_format: str,
) -> None:
    """Make regional maps of vertical TEC as IONEX, from GTEX files or folders of them."""
    if 1440 % step_minutes:
        raise click.BadParameter("Choose one that divides a day, such as 15.", param_hint="--step")
    if region and not (-90 <= region[0] < region[1] <= 90 and all(abs(v) <= 360 for v in region)):
        raise click.BadParameter("Give four degrees, such as 15 55 70 135.", param_hint="--region")
    mapper, warn = Mapper(60 * step_minutes), partial(click.echo, err=True)
    mapper.add(tables_in(find_products(inputs, warn).get("gtex", []), "gtex", warn), warn)
    written = False
    for day in mapper.days(float(grid), region):
        path, written = out.absolute() / ionex_name(day.times[0]), True
        durable.write_file(path, write_ionex(day, mapper.description()))
        click.echo(path)
        for picture in pictures:
            wanted = datetime.combine(day.times[0], picture.time())
            apart = [abs(time - wanted) for time in day.times]
            index = apart.index(min(apart))
            drawn = path.with_name(f"tec-{day.times[index]:%Y%m%dT%H%M}.{picture_format}")
            save(map_figure(day, index), drawn)
            click.echo(drawn)
    if not written:
        raise AcquisdError(
            "The input holds no absolute slant TEC (A1) with angles. Name GTEX files, which "
            "`acquisd convert --products gtex` makes from observations and ephemerides."
        )
