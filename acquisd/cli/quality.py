"""`acquisd quality`"""

import gc
import json
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import click

from acquisd import heap
from acquisd.analysis.pictures import SUFFIXES
from acquisd.cli.printing import printable
from acquisd.conversion.inputs import Failure
from acquisd.conversion.quality import quality_of
from acquisd.errors import AcquisdError
from acquisd.formats.names import checked_code, instrument_label
from acquisd.quality.day import DayQuality, Figures
from acquisd.quality.departures import departures
from acquisd.quality.unknowns import unknowns

_COLUMNS = "signal", "observations", "complete", "slips", "multipath m", "C/N0 dB-Hz"


@click.command("quality")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...", type=Path)
@click.option("--json", "as_json", is_flag=True, help="Print every figure as JSON.")
@click.option(
    "--out",
    metavar="PICTURE",
    type=Path,
    help="Draw it in a .png, .svg or .pdf file. Of several days, each file's name gets its "
    "station and date.",
)
@click.option("-c", "--config", metavar="FILE", type=Path, help="A station's configuration.")
@click.option("--station", metavar="CODE", help="The station's code.")
@click.option(
    "--date",
    metavar="YYYY-MM-DD",
    type=click.DateTime(["%Y-%m-%d"]),
    help="About when the data were recorded, for a stream that does not give its week.",
)
def command(
    inputs: tuple[Path, ...],
    as_json: bool,
    out: Path | None,
    config: Path | None,
    station: str | None,
    date: datetime | None,
) -> None:
    """Judge each station-day: completeness, multipath, slips and signal strength.

    It reads whatever `convert` reads. RINEX needs its navigation file. Of several days, it also
    tells how each departs from those before it.
    """
    if out and out.suffix.lower() not in SUFFIXES:
        raise click.BadParameter("The name must end in .png, .svg or .pdf.", param_hint="--out")
    try:
        station = None if station is None else checked_code(station)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--station") from None
    heap.keep_freed_memory()
    gc.set_threshold(50_000)  # as in `convert`
    failures: list[str] = []

    def warn(text: str) -> None:
        failures.append(text) if isinstance(text, Failure) else click.echo(text, err=True)

    try:
        days = quality_of(
            inputs, config=config, station=station, date=date and date.date(), warn=warn
        )
    except AcquisdError:
        click.echo("".join(f"{failure}\n" for failure in failures), err=True, nl=False)
        raise
    _report(days, as_json=as_json)
    if out:
        _draw(days, out)
    if failures:
        raise AcquisdError("\n".join(failures))


def _report(days: list[DayQuality], *, as_json: bool) -> None:
    for index, day in enumerate(days):
        past = [each for each in days[:index] if _whose(each) == _whose(day)]
        told = {"departures": departures(day, past), "unknown": unknowns(day)}
        if as_json:
            document = day.as_json() | {k: [c.as_json() for c in v] for k, v in told.items()}
            text = json.dumps(document, ensure_ascii=False, separators=(",", ":"))
            click.echo(("[" if index == 0 else " ") + text + ("," if days[index + 1 :] else "]"))
        else:
            click.echo("\n" * (index > 0) + "\n".join(map(printable, _table(day))))
        for condition in told["unknown"] + told["departures"]:
            click.echo(f"{_whose(day)} {day.date}: {condition}", err=True)


def _draw(days: list[DayQuality], out: Path) -> None:
    from acquisd.analysis.quality_picture import draw

    for day in days:
        mark = "-".join(str(part) for part in (day.station, day.instrument, day.date) if part)
        path = out.with_stem(f"{out.stem}-{mark}") if days[1:] else out
        draw(day, path)
        click.echo(path, err=True)


def _whose(day: DayQuality) -> str:
    return instrument_label(day.station, day.instrument)


def _table(day: DayQuality) -> Iterator[str]:
    epochs = f"{day.epochs.found} of {day.epochs.expected} epochs" if day.interval_s else "1 epoch"
    yield f"{_whose(day)} {day.date}: {epochs}" + (
        f", every {day.interval_s:g} s" if day.interval_s else ""
    )
    if day.completeness is not None and day.tracked is not None:
        yield (
            f"Completeness above 10°: {day.completeness:.1%} of the whole day, "
            f"{day.tracked:.1%} while recording"
        )
    if day.never_tracked:
        yield f"Visible, but never tracked: {' '.join(day.never_tracked)}"
    if day.left_out:
        yield f"Left out while unhealthy or without an orbit: {' '.join(day.left_out)}"
    yield _row(*_COLUMNS)
    for name, signal in day.signals.items():
        is_masked = signal.observations is not None
        figures: Figures = signal if is_masked else signal.all_elevations
        yield _row(
            name if is_masked else f"{name} *",
            _shown(figures.observations, "d"),
            _shown(signal.completeness, ".1%"),
            _shown(figures.slips, "d"),
            _shown(figures.multipath_m, ".3f"),
            _shown(figures.cn0_dbhz, ".1f"),
        )
    if any(signal.observations is None for signal in day.signals.values()):
        yield "* At all elevations, not only above 10°"


def _row(first: str, *rest: str) -> str:
    widths = [len(name) + 3 for name in _COLUMNS[1:]]
    return first.ljust(len(_COLUMNS[0])) + "".join(map(str.rjust, rest, widths))


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
