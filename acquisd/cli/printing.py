"""Tables as text, CSV or JSON."""

import csv
import json
import sys
from collections.abc import Iterator
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from acquisd.formats.names import instrument_label
from acquisd.formats.tables import Table


def printable(text: str) -> str:
    """A file's text must not reach the terminal as control codes."""
    return "".join(c if c.isprintable() else " " for c in text)


def csv_cell(value: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def rows_of(table: Table) -> Iterator[tuple[Any, ...]]:
    return zip(*map(_plain, table.columns.values()), strict=True)


def print_json(kind: str, tables: list[Table]) -> None:
    """A line for each station and instrument."""
    for table in tables:
        head = {"kind": kind} | {k: v for k, v in vars(table).items() if k != "columns"}
        values = [dict(zip(table.columns, row, strict=True)) for row in rows_of(table)]
        click.echo(json.dumps(head | {"values": values}, ensure_ascii=False))


def print_csv(tables: list[Table]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    # Last, and only where it is needed, so that scripts for one instrument keep their columns
    is_needed = any(table.instrument not in (None, 1) for table in tables)
    writer.writerow(["station", *tables[0].columns, *["instrument"] * is_needed])
    for table in tables:
        station, last = printable(table.station), [table.instrument] * is_needed
        writer.writerows(map(csv_cell, (station, *row, *last)) for row in rows_of(table))


def print_text(kind: str, table: Table) -> None:
    label = instrument_label(table.station, None if table.instrument == 1 else table.instrument)
    click.echo(printable(f"{kind.upper()}{' of ' if label else ''}{label}, in GPS time"))
    widths = [max(15, len(name) + 2) for name in table.columns][1:]
    for first, *rest in (table.columns, *rows_of(table)):
        cells = "".join(map(str.rjust, ("-" if c is None else str(c) for c in rest), widths))
        sys.stdout.write(printable(f"{first:<19}{cells}") + "\n")


def _plain(column: NDArray[Any]) -> list[Any]:
    if column.dtype.kind == "M":
        is_whole = (column == column.astype("M8[s]")).all()
        return list(np.datetime_as_string(column, "s" if is_whole else "ms").tolist())
    if column.dtype.kind == "f":
        return [None if value != value else value for value in column.round(9).tolist()]
    return list(column.tolist())
