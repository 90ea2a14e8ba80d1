"""A log that becomes notes. Binary and ASCII carry the same fields in the same order."""

import math
import struct
from collections.abc import Callable
from typing import Any

from acquisd.gnss.arrays import Ints
from acquisd.gnss.notes import Note

Fields = dict[str, Any]


class Log:
    """`layout` lists the fields that we need and those before them, as `struct` code:name.
    A log about a satellite has `satellites`: ours or 0, by the make's number."""

    def __init__(
        self,
        name: str,
        number: int,
        layout: str,
        notes: Callable[[Fields], list[Note]],
        satellites: Ints | None = None,
    ) -> None:
        self.name, self.number = name, number
        pairs = [field.split(":") for field in layout.split()]
        self.codes = [code for code, _ in pairs]
        self.binary = struct.Struct("<" + "".join(self.codes))
        self._names = [name for _, name in pairs]
        self._notes = notes
        self._satellites = {} if satellites is None else dict(enumerate(satellites.tolist()))

    def notes(self, values: tuple[Any, ...], now_s: int) -> list[Note] | None:
        """None if the log is unusable. A sound one may still have nothing to tell."""
        if not all(math.isfinite(value) for value in values if isinstance(value, float)):
            return None
        fields = dict(zip(self._names, values, strict=True), now_s=now_s)
        if self._satellites:
            fields["satellite"] = self._satellites.get(fields["satellite"], 0)
            if not fields["satellite"]:
                return None
        return self._notes(fields) or (None if "EPH" in self.name else [])
