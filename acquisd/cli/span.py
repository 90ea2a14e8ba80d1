"""`--from` and `--to`, for the commands that work on a span of time."""

import functools
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import click

# The ends of a span that is left open
EARLIEST = datetime(1980, 1, 1)
LATEST = datetime(9000, 1, 1)

_TIME = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d)(?::00){0,2})?", re.ASCII | re.IGNORECASE)

Command = Callable[..., None]


def span_options(function: Command) -> Command:
    """Gives `start` and `end`, half-open. Without --to, the span is the day or hour of --from."""
    return _with_span(function, required=True)


def open_span_options(function: Command) -> Command:
    """The same, but an option that is left out leaves that end open."""
    return _with_span(function, required=False)


def _with_span(function: Command, *, required: bool) -> Command:
    @functools.wraps(function)
    def with_span(first: str | None, last: str | None, **options: Any) -> None:
        start, end = EARLIEST, LATEST
        if first is not None:
            start, is_day = _parse(first, "--from")
            if required:
                end = start + timedelta(hours=24 if is_day else 1)
        if last is not None:
            end, is_day = _parse(last, "--to")
            end += timedelta(days=is_day)
        if end <= start:
            raise click.UsageError("--to is not after --from, so the span is empty. Change one.")
        function(start=start, end=end, **options)

    from_help = "The first day or hour, in GPS time: 2025-03-21 or 2025-03-21T06."
    to_help = "The last day, or the hour at which to stop."
    if required:
        to_help += "  [default: only the day or hour of --from]"
    add_from = click.option("--from", "first", required=required, metavar="TIME", help=from_help)
    add_to = click.option("--to", "last", metavar="TIME", help=to_help)
    return add_from(add_to(with_span))


def _parse(text: str, option: str) -> tuple[datetime, bool]:
    """The time, and whether it names a whole day."""
    if match := _TIME.fullmatch(text.strip()):
        with suppress(ValueError):
            time = datetime(int(match[1]), int(match[2]), int(match[3]), int(match[4] or 0))
            if EARLIEST <= time < LATEST:
                return time, match[4] is None
    raise click.BadParameter(
        f"{text!r} is not a day or a whole hour since 1980. Write 2025-03-21 or 2025-03-21T06, "
        "in GPS time and with no zone.",
        param_hint=option,
    )
