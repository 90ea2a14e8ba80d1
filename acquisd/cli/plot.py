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
@click.option("--out", required=True, metavar="FILE", type=Path, help="A .png, .svg or .pdf file.")
@click.option(
    "--what",
    multiple=True,
    type=click.Choice(list(QUANTITIES), case_sensitive=False),
    help="A panel to draw; may be repeated.  [default: all that the files hold]",
)
def command(inputs: tuple[Path, ...], out: Path, what: tuple[str, ...]) -> None:
    """Draw TEC or indices against time, from .TEC, rays, GTEX and SCINTEX files, or folders.

    Provisional values are pale.
    """
    if out.suffix.lower() not in SUFFIXES:
        raise click.BadParameter("The name must end in .png, .svg or .pdf.", param_hint="--out")
    warn = partial(click.echo, err=True)
    files = find_products(inputs, warn)

    @cache
    def tables(kind: str) -> list[Table]:
        return by_station(tables_in(files.get(kind, []), kind, warn))

    def with_values(kind: str, quantity: str) -> list[Table]:
        return [t for t in tables(kind) if np.isfinite(series_of(t, quantity)[1]).any()]

    panels = {}
    for quantity in what or QUANTITIES:
        kind = QUANTITIES[quantity][0]
        found = with_values(kind, quantity)
        if quantity == "slant":
            drawn = {(table.station, table.instrument) for table in found}
            rays = with_values("rays", quantity)
            found += [t for t in rays if not drawn & {(t.station, t.instrument), (t.station, None)}]
            kind = "gtex or rays"
        if found:
            panels[quantity] = found
        elif what:
            raise AcquisdError(f"The input has no values of {quantity}. It needs {kind} files.")
    if not panels:
        raise AcquisdError(
            "The input has no values to draw. Name .TEC, rays, GTEX or SCINTEX files."
        )
    draw(panels, out)
    click.echo(out)
