"""`acquisd show`: a product, for a person or a script."""

import json
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import click

from acquisd.analysis.collection import (
    KINDS,
    by_station,
    companion_slots,
    find_products,
    product_name_of,
    tables_in,
)
from acquisd.analysis.instruments import instrument_of
from acquisd.cli.printing import print_csv, print_json, print_text, printable
from acquisd.errors import FormatError
from acquisd.files.reading import read_table, refuse_damage
from acquisd.files.unpacking import PEEK_BYTES, chunks_of, start_of, unpacked_name
from acquisd.formats.meridian import SLOT_S, TEC_FILE_BYTES, decode_tec
from acquisd.formats.names import instrument_in, instrument_name, parse_name, shifted
from acquisd.formats.rinex.summary import Summary, summarise
from acquisd.formats.tables import table_kind

# Far over any RINEX line; a file without line ends is not read whole.
_MAX_LINE_BYTES = 65536

Facts = dict[str, Any]


@click.command("show")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...", type=Path)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
@click.option("--csv", "as_csv", is_flag=True, help="Print one CSV table of all the values.")
@click.option(
    "--product",
    type=click.Choice(KINDS, case_sensitive=False),
    help="Which files of a folder to show.  [default: the first of these that it has]",
)
def command(inputs: tuple[Path, ...], as_json: bool, as_csv: bool, product: str | None) -> None:
    """Print a .TEC, rays, GTEX or SCINTEX file's values, or a summary of a RINEX file.

    Several files, or folders, become one CSV table.
    """
    if as_json and as_csv:
        raise click.UsageError("Give --json or --csv, not both.")
    if as_csv or len(inputs) > 1 or inputs[0].is_dir():
        _show_many(inputs, product, as_json)
    elif kind := table_kind(start_of(inputs[0])) or _rays_by_name(inputs[0]):
        table = read_table(inputs[0], kind)
        if name := product_name_of(inputs[0]):
            table = replace(table, instrument=instrument_of(inputs[0], name))
        print_json(kind, [table]) if as_json else print_text(kind, table)
    else:
        _show_one(inputs[0], as_json)


def _rays_by_name(path: Path) -> str | None:
    """So that a damaged one is explained by its own reader."""
    return "rays" if unpacked_name(path).upper().endswith(".CSV") else None


def _show_many(inputs: tuple[Path, ...], product: str | None, as_json: bool) -> None:
    files, faults = find_products(inputs, partial(click.echo, err=True)), list[str]()
    kind = product or next((kind for kind in KINDS if kind in files), "tec")
    if tables := by_station(tables_in(files.get(kind, []), kind, faults.append)):
        print_json(kind, tables) if as_json else print_csv(tables)
    if faults or not tables:
        raise FormatError("\n".join(faults) or f"The input holds no {kind} file. Check the path.")


def _show_one(file: Path, as_json: bool) -> None:
    try:
        facts = _read(file)
    except FormatError as error:
        raise FormatError(f"{file}: {error}") from None
    for value, slot in zip(facts.get("values", []), companion_slots(file), strict=False):
        value |= {key: slot.get(key) for key in ("sigma_tecu", "provisional")}
    rows = _tec_rows(facts) if facts["kind"] == "tec" else _rinex_rows(facts)
    if (instrument := instrument_in(file.name)) not in (None, 1):
        facts["instrument"] = instrument
        rows.insert(1, ("Instrument", instrument_name(facts["instrument"])))
    if as_json:
        click.echo(json.dumps(facts, indent=2, ensure_ascii=False))
        return
    for label, value in rows:
        click.echo(printable(f"{label:<21}{value}").rstrip())


def _read(path: Path) -> Facts:
    name = unpacked_name(path)
    with closing(chunks_of(path, refuse_damage, PEEK_BYTES)) as chunks:
        if not (start := next(chunks, b"")):
            raise FormatError("It is empty, so neither RINEX nor a .TEC file. Fetch it again.")
        could_be_tec = len(start) == TEC_FILE_BYTES or name.upper().endswith(".TEC")
        if could_be_tec and b"RINEX" not in start and len(start) < 10 * TEC_FILE_BYTES:
            return _tec_facts(start, name)
        return _rinex_facts(summarise(_lines(chain([start.removeprefix(BOM_UTF8)], chunks))))


def _lines(chunks: Iterable[bytes]) -> Iterator[str]:
    last = b""
    for chunk in chunks:
        *lines, last = (last[:_MAX_LINE_BYTES] + chunk).splitlines(keepends=True) or [b""]
        # Each stray byte in a header stays one column wide.
        yield from (line.decode("ascii", "replace") for line in lines)
    if last:
        yield last.decode("ascii", "replace")


def _tec_facts(data: bytes, file_name: str) -> Facts:
    tec = decode_tec(data)
    try:
        start: datetime | None = parse_name(file_name).stamp
    except FormatError:
        start = None  # only the name holds the time
    return {
        "kind": "tec",
        "station": tec.station,
        "name": tec.name,
        "latitude_deg": _rounded(tec.latitude_deg, 5),
        "longitude_deg": _rounded(tec.longitude_deg, 5),
        "start": _iso(start),
        "values": [
            {
                "time": _iso(shifted(start, timedelta(seconds=slot * SLOT_S)) if start else None),
                "tec_tecu": _rounded(value, 3),
            }
            for slot, value in enumerate(tec.values_tecu)
        ],
    }


def _rinex_facts(summary: Summary) -> Facts:
    facts: Facts = {"kind": summary.kind, "version": summary.version, "program": summary.program}
    if summary.kind != "navigation":
        for key in ("marker", "receiver", "antenna", "position_m", "interval_s", "time_system"):
            facts[key] = getattr(summary, key)
        facts |= {"observation_types": summary.observation_types, "epochs": summary.count}
    else:
        facts["ephemerides"] = summary.count
    if summary.has_withdrawal_notice and not summary.count:
        facts["withdrawn"] = True
    return facts | {
        "first": _iso(summary.first),
        "last": _iso(summary.last),
        "satellites": dict(sorted(summary.satellites.items())),
        "cut_short": summary.cut_short,
    }


def _tec_rows(facts: Facts) -> list[tuple[str, str]]:
    rows = [
        ("Station", f"{facts['station']} {facts['name']}"),
        ("Latitude", _figure(facts["latitude_deg"], "{:.4f}° N")),
        ("Longitude", _figure(facts["longitude_deg"], "{:.4f}° E")),
        ("", ""),
        ("5 minutes from", "Vertical TEC (TECU)"),
    ]
    for slot, value in enumerate(facts["values"]):
        time = (value["time"] or "").replace("T", " ") or f"+{slot * SLOT_S // 60} min"
        rows.append((time, _figure(value["tec_tecu"], "{:.2f}").rjust(7)))
    # Below the values, whose lines scripts may read
    valued = {n: v for n, v in enumerate(facts["values"]) if v["tec_tecu"] is not None}
    if unsettled := [slot for slot, value in valued.items() if value.get("provisional")]:
        minutes = ", ".join(f"{slot * SLOT_S // 60:02d}" for slot in unsettled)
        which = "All values are" if len(unsettled) == len(valued) else f"Minutes {minutes} are"
        rows += [("", ""), ("Note", f"{which} provisional: the calibration has not settled.")]
    return rows


def _rinex_rows(facts: Facts) -> list[tuple[str, str]]:
    rows = [("Format", f"RINEX {facts['version']} {facts['kind']}")]
    for key in ("program", "marker", "receiver", "antenna"):
        if facts.get(key):
            rows.append((key.capitalize(), facts[key]))
    if facts.get("position_m"):
        rows.append(("Position (x y z)", "{:.3f} {:.3f} {:.3f} m".format(*facts["position_m"])))
    if facts.get("interval_s"):
        rows.append(("Interval", f"{facts['interval_s']:g} s"))
    counted = "epochs" if "epochs" in facts else "ephemerides"
    rows.append((counted.capitalize(), str(facts[counted])))
    for key in ("first", "last"):
        if facts[key]:
            time = facts[key].replace("T", " ")
            rows.append((key.capitalize(), f"{time} {facts.get('time_system', '')}"))
    for system, types in facts.get("observation_types", {}).items():
        rows.append((f"Types ({system})", " ".join(types)))
    for system, group in groupby(facts["satellites"], key=lambda name: name[0]):
        numbers = [name[1:] for name in group]
        rows.append((f"Satellites ({system})", f"{len(numbers)}: {' '.join(numbers)}"))
    if facts.get("withdrawn"):
        rows.append(("Warning", "This span is withdrawn. Do not use its earlier versions."))
    if facts["cut_short"]:
        rows.append(("Warning", "The file ends in the middle of a record. Fetch it again."))
    return rows


def _figure(number: float | None, form: str) -> str:
    return "none" if number is None else form.format(number)


def _rounded(number: float | None, digits: int) -> float | None:
    """The file's numbers are 32-bit: further digits would be noise."""
    return None if number is None else round(number, digits)


def _iso(time: datetime | None) -> str | None:
    return time.isoformat() if time else None
