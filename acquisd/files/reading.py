"""Reads finished products from files, plain or packed."""

from dataclasses import replace
from pathlib import Path

from acquisd.errors import FormatError
from acquisd.files.unpacking import chunks_of, unpacked_name
from acquisd.formats.names import instrument_in
from acquisd.formats.tables import TABLES, Table

MAX_BYTES = 256 << 20


def refuse_damage(_warning: str) -> None:
    raise FormatError("This packed file is cut or damaged. Fetch it again.")


def read_whole(path: Path, limit_bytes: int = MAX_BYTES) -> bytes:
    content = bytearray()
    for chunk in chunks_of(path, refuse_damage):
        content += chunk
        if len(content) > limit_bytes:
            raise FormatError(f"It holds over {limit_bytes >> 20} MB. Use a shorter span's file.")
    return bytes(content)


def read_table(path: Path, kind: str) -> Table:
    try:
        table = TABLES[kind](read_whole(path))
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from None
    if kind == "rays" and (instrument := instrument_in(name := unpacked_name(path))) is not None:
        return replace(table, station=name.partition("_")[0].upper(), instrument=instrument)
    return table
