"""`acquisd simulate`: a receiver on a pseudo-terminal, synthetic or replayed."""

import math
import signal
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from itertools import chain, islice
from pathlib import Path
from threading import Event
from typing import Any

import click
from click.core import ParameterSource

from acquisd.config.receiver import BAUD_RATES
from acquisd.conversion.inputs import Inputs
from acquisd.conversion.stations import check_one_station
from acquisd.gnss.time import GPS_EPOCH
from simulators.encoders import ENCODERS
from simulators.firmware import FIRMWARES, MODELS
from simulators.hardware import Hardware
from simulators.receiver import SimulatedReceiver
from simulators.recorded import recorded
from simulators.replay import replay
from simulators.scenario import Scenario
from simulators.sky import Sky
from simulators.stream import stream
from simulators.terminal import Terminal
from simulators.truth import truth_csv

_FILE = click.Path(dir_okay=False, path_type=Path)
_KIND_OPTIONS = ("out", "protocol", "interval", "replayed", "baud", "no_set_up")
_SYNTHETIC_OPTIONS = ("seed", "start", "hours", "interval", "scintillation", "truth")


class Number(click.FloatRange):
    """A range of numbers without "nan" and "inf", which click lets through."""

    name = "number"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        number: float = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a number.", param, ctx)
        return number


HOURS = Number(0, 24_000, min_open=True)


def _parse_start(context: click.Context, option: click.Parameter, text: str) -> datetime:
    if text == "now":
        # On the minute, so that the epochs fall on the grid of any usual interval
        return datetime.now(UTC).replace(second=0, microsecond=0, tzinfo=None)
    try:
        start = datetime.fromisoformat(text)
    except ValueError:
        start = None
    if start is None or start.tzinfo or not GPS_EPOCH < start < datetime(2200, 1, 1):
        raise click.BadParameter(
            "give a GPS time between 1980 and 2200 with no zone, such as 2025-03-21T06:00, or now."
        )
    return start


@click.command(context_settings={"show_default": True})
@click.option("--link", type=_FILE, metavar="PATH", help="Make this a link to the terminal.")
@click.option("--out", type=_FILE, help="Write this file at once, in place of a terminal.")
@click.option("--speed", type=Number(0), default=1, help="Times real time; 0 is unpaced.")
@click.option(
    "--protocol", type=click.Choice(list(ENCODERS)), default="novatel", help="What to speak."
)
@click.option(
    "--seed", type=click.IntRange(0), default=Scenario.seed, help="Same seed, same bytes."
)
@click.option(
    "--start",
    default=Scenario.start.isoformat(),
    callback=_parse_start,
    metavar="TIME",
    help="The first epoch, in GPS time, or 'now'.",
)
@click.option("--hours", type=HOURS, default=24, help="How long.")
@click.option(
    "--interval", type=Number(0.01, 3600), default=Scenario.interval_s, help="Seconds an epoch."
)
@click.option(
    "--scintillation",
    type=Number(0, 1),
    default=0,
    metavar="S4",
    help="S4, and sigma-phi in radians, on L1 of the satellites with odd numbers.",
)
@click.option("--truth", type=_FILE, help="Write the true vertical TEC here, as CSV.")
@click.option(
    "--replay",
    "replayed",
    multiple=True,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Send this capture or RINEX file in place of a synthetic sky. Repeat it for more RINEX "
    "files, such as the navigation file.",
)
@click.option(
    "--baud",
    type=click.IntRange(1),
    default=115_200,
    help="The line's rate. A reader at another gets noise; a capture is only paced by it.",
)
@click.option("--no-set-up", is_flag=True, help="Send at once, without waiting to be set up.")
@click.option(
    "--model",
    type=click.Choice(list(MODELS)),
    help="Be this receiver, from its box. It sends what it is asked for, and drops what its line "
    "cannot carry.",
)
@click.option(
    "--signals", type=click.IntRange(1), default=30, help="How many the model tracks, at most."
)
@click.option(
    "--cable", metavar="PORT", help="The model's port, such as COM2. [default: its first]"
)
def command(
    link: Path | None,
    out: Path | None,
    speed: float,
    protocol: str,
    seed: int,
    start: datetime,
    hours: float,
    interval: float,
    scintillation: float,
    truth: Path | None,
    replayed: tuple[Path, ...],
    baud: int,
    no_set_up: bool,
    model: str | None,
    signals: int,
    cable: str | None,
) -> None:
    """Act as a receiver on a pseudo-terminal, and print its path.

    A synthetic receiver is silent until it is set up, and forgets its set-up on SIGUSR1.
    It waits for a reader, and hangs up when the reader has taken the last byte.
    A --model waits for nobody, and SIGUSR1 cycles its power.
    """
    if model:
        _refuse(_KIND_OPTIONS, "does not go with --model, which sends what it is asked for")
        if not speed:
            raise click.UsageError("--model waits for no reader, so give a --speed above 0.")
    else:
        _refuse(("signals", "cable"), "goes only with --model")
    if out:
        _refuse(("link",), "does not go with --out, which makes no terminal")
    asked = Event()
    if replayed:
        if out and out.exists() and any(map(out.samefile, replayed)):
            raise click.UsageError("--out would overwrite the capture. Name another file.")
        items = _replay(replayed, protocol, baud)
    else:
        if out:
            _refuse(("baud",), "does not go with --out, which makes no terminal")
        if baud not in BAUD_RATES:
            raise click.UsageError(f"--baud {baud} is not a standard rate. Give one such as 9600.")
        scenario = Scenario(
            seed=seed,
            start=start,
            duration_s=hours * 3600,
            interval_s=interval,
            s4=scintillation,
            sigma_phi_rad=scintillation,
        )
        if truth:
            truth.write_text(truth_csv(Sky(scenario)))
        if model:
            _act_as(model, signals, cable, scenario, link, speed)
            return
        items = stream(scenario, protocol, asked)

    if out:
        with out.open("wb") as file:
            file.writelines(data for _, data in items)
        return
    # The first epoch is slow to make, and a reader's greeting would go unanswered meanwhile.
    items = chain(list(islice(items, 1)), items)
    # Leave by an exception, so that the link is removed.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    firmware = None if replayed or no_set_up else FIRMWARES.get(protocol)
    # One that just sends suits any reader, even cat, unless it is given a rate.
    has_rate = firmware or (not replayed and _is_given("baud"))
    with SimulatedReceiver(link, firmware, baud if has_rate else None, asked) as device:
        signal.signal(signal.SIGUSR1, lambda *_: device.forget())
        click.echo(device.path)
        device.play(items, speed)


def _act_as(
    model: str, signals: int, cable: str | None, scenario: Scenario, link: Path | None, speed: float
) -> None:
    try:
        hardware = Hardware(
            model, signals=signals, cable=cable and cable.upper(), scenario=scenario
        )
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with Terminal(hardware, link, speed) as terminal:
        signal.signal(signal.SIGUSR1, lambda *_: terminal.power_cycle())
        click.echo(terminal.path)
        terminal.run(scenario.duration_s)


def checked_replay(paths: tuple[Path, ...]) -> Inputs:
    inputs = Inputs(paths, partial(click.echo, err=True))
    check_one_station(inputs.files)
    kinds = {each["path"]: each["kind"] for each in inputs.described()}
    others = [*inputs.streams, *(path for path in paths if kinds.get(str(path)) == "stray")]
    if others and len(paths) > 1:
        raise click.UsageError(
            f"{others[0]} is not RINEX, and a capture is replayed by itself. "
            "Give one capture, or RINEX files only."
        )
    return inputs


def _replay(paths: tuple[Path, ...], protocol: str, baud: int) -> Iterator[tuple[int, bytes]]:
    _refuse(_SYNTHETIC_OPTIONS, "does not go with --replay, which has no synthetic sky")
    inputs = checked_replay(paths)
    if inputs.streams:
        _refuse(("protocol",), "does not go with --replay of a capture, which is sent unchanged")
        return replay(paths[0], baud)
    _refuse(("baud",), "does not go with --replay of RINEX, which is paced by its epochs")
    return recorded(inputs, protocol)


def _is_given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT


def _refuse(names: tuple[str, ...], reason: str) -> None:
    for option in click.get_current_context().command.params:
        if option.name in names and _is_given(option.name):
            raise click.UsageError(f"{option.opts[0]} {reason}. Leave it out.")
