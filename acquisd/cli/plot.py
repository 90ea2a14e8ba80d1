"""`acquisd plot`"""

from functools import cache, partial
from pathlib import Path

import click
import numpy as np

from acquisd.analysis.collection import by_station, find_products, tables_in
from acquisd.analysis.pictures import SUFFIXES
from acquisd.analysis.series import QUANTITIES, draw, series_of
from acquisd.errors import AcquisdError
from acquisd.formats.tables import Table


@click.command("plot")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...", type=Path)
@click.option("--out", required=True, metavar="FILE", type=Path, help="A .png or .svg file.")
@click.option(
    "--what",
    multiple=True,
    type=click.Choice(list(QUANTITIES), case_sensitive=False),
    help="A panel to draw; may be repeated.  [default: all that the files hold]",
)
def command(inputs: tuple[Path, ...], out: Path, what: tuple[str, ...]) -> None:
    """Draw TEC or indices against time, from .TEC, GTEX and SCINTEX files, or folders of them."""
    if out.suffix.lower() not in SUFFIXES:
        raise click.BadParameter("The name must end in .png or .svg.", param_hint="--out")
    warn = partial(click.echo, err=True)
    files = find_products(inputs, warn)

    @cache
    def tables(kind: str) -> list[Table]:
        return by_station(tables_in(files.get(kind, []), kind, warn))

    panels = {}
    for quantity in what or QUANTITIES:
        kind = QUANTITIES[quantity][0]
        if found := [t for t in tables(kind) if np.isfinite(series_of(t, quantity)[1]).any()]:
            panels[quantity] = found
        elif what:
            raise AcquisdError(f"The input has no values of {quantity}. It needs {kind} files.")
    if not panels:
        raise AcquisdError("The input has no values to draw. Name .TEC, GTEX or SCINTEX files.")
    draw(panels, out)
    click.echo(out)
