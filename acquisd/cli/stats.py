"""`acquisd stats`"""

import csv
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import click

from acquisd.analysis.station_files import choose, longitude_of
from acquisd.analysis.statistics import BAND_DEG, Statistics
from acquisd.analysis.statistics_notes import notes_on
from acquisd.analysis.statistics_pictures import draw_exceedance, draw_quantiles
from acquisd.analysis.tallies import PERCENTS
from acquisd.cli.printing import csv_cell, printable
from acquisd.cli.span import open_span_options
from acquisd.errors import AcquisdError

Levels = list[tuple[str, float]]

LEVELS = {"roti": (0.5, 1.0), "aatr": (0.5, 1.0), "s4": (0.3, 0.6), "sigma-phi": (0.3, 0.6)}
# Each quantity's file, unit and label
_QUANTILES = {
    "tec": ("tec_by_hour", "tecu", "Vertical TEC (TECU)"),
    "slant": ("slant_by_elevation", "tecu", "Slant TEC (TECU)"),
    "rate": ("rate_by_elevation", "tecu_min", "Size of the rate of slant TEC (TECU/min)"),
}
_EXCEEDANCE = "exceedance"
_NEEDS = {
    "tec": ".TEC files",
    "slant": "GTEX files with A1 and ZN",
    "rate": "GTEX files with 1F and ZN",
}


def _levels(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> Levels:
    given = sorted(set(map(_level, texts)))
    return [
        (index, level)
        for index, defaults in LEVELS.items()
        for level in [level for name, level in given if name == index] or defaults
    ]


def _level(text: str) -> tuple[str, float]:
    index, _, number = (part.strip() for part in text.lower().partition("="))
    with suppress(ValueError):
        if index in LEVELS and 0 <= float(number) < math.inf:
            return index, float(number)
    raise click.BadParameter(
        f"{text!r} is not an index and a level. Write one of {', '.join(LEVELS)}, then = and a "
        "number from 0 up, as s4=0.3."
    )


@click.command("stats")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...", type=Path)
@click.option("--out", required=True, metavar="DIR", type=Path, help="The folder for the results.")
@click.option(
    "--station",
    metavar="CODE",
    help="Needed if the input has several; FKT_GPS02 for one instrument.",
)
@click.option(
    "--level",
    "levels",
    multiple=True,
    metavar="INDEX=LEVEL",
    callback=_levels,
    help="A level to count values above, in place of that index's defaults; may be repeated.  "
    f"[default: {'; '.join(f'{i}={low:g} and {high:g}' for i, (low, high) in LEVELS.items())}]",
)
@open_span_options
def command(
    inputs: tuple[Path, ...],
    out: Path,
    station: str | None,
    levels: Levels,
    start: datetime,
    end: datetime,
) -> None:
    """Make a station's monthly statistics, from .TEC, GTEX and SCINTEX files or their folders."""
    if out.exists() and not out.is_dir():
        raise click.BadParameter(f"{out} is a file. Name a folder.", param_hint="--out")
    sources = choose(inputs, station, start, end, _warn)
    statistics = Statistics(printable(sources[0].station), longitude_of(sources), start, end)
    for source in sources:
        statistics.add(source, _warn)
    if not statistics.days:
        raise AcquisdError("The files have no values in the span. Name others, or widen it.")
    for quantity, tally in statistics.tallies.items():
        if not tally:
            needs = _NEEDS.get(quantity, "SCINTEX files that hold it")
            _warn(f"Skipped {quantity}: there are no values. It needs {needs}.")
    if statistics.longitude_deg is None:
        _warn("No file gives the station's position, so hours are GPS time and not local time.")
    out.mkdir(parents=True, exist_ok=True)
    # An earlier run's tables must not stand beside this run's notes.
    for stem in (_EXCEEDANCE, *(stem for stem, _, _ in _QUANTILES.values())):
        for suffix in (".csv", ".png"):
            (out / f"{stem}{suffix}").unlink(missing_ok=True)
    for path in _write(statistics, levels, out):
        click.echo(path)


def _warn(message: str) -> None:
    click.echo(printable(message), err=True)


def _write(statistics: Statistics, levels: Levels, out: Path) -> Iterator[Path]:
    station, tallies = statistics.station, statistics.tallies
    is_local = statistics.longitude_deg is not None
    hours = "Local time (h)" if is_local else "GPS time (h)"
    for quantity, (stem, unit, label) in _QUANTILES.items():
        if tally := tallies[quantity]:
            band, edges, axis = "elevation_deg", range(0, 90, BAND_DEG), "Elevation (degrees)"
            if quantity == "tec":
                band, edges, axis = "hour", range(24), hours
            head = ["month", band, "count", *(f"p{percent:02d}_{unit}" for percent in PERCENTS)]
            rows = ([*group, *values.tolist()] for *group, values in tally.quantiles())
            yield _write_csv(out / f"{stem}.csv", station, head, rows)
            draw_quantiles(tally, edges, (station, axis, label), out / f"{stem}.png")
            yield out / f"{stem}.png"
    if levels := [(index, level) for index, level in levels if tallies[index]]:
        head = ["index", "level", "month", "hour", "count", "above", "share"]
        shares = (
            [index, level, month, hour, count, above, round(above / count, 6)]
            for index, level in levels
            for month, hour, count, above in tallies[index].above(level)
        )
        yield _write_csv(out / f"{_EXCEEDANCE}.csv", station, head, shares)
        draw_exceedance(tallies, levels, station, hours, out / f"{_EXCEEDANCE}.png")
        yield out / f"{_EXCEEDANCE}.png"
    notes = "".join(f"{printable(line)}\n" for line in notes_on(statistics))
    (out / "notes.txt").write_text(notes, "utf-8")
    yield out / "notes.txt"


def _write_csv(path: Path, station: str, head: list[str], rows: Iterable[Iterable[object]]) -> Path:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["station", *head])
        writer.writerows([csv_cell(station), *row] for row in rows)
    return path
