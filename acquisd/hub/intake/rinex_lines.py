"""The lines of a RINEX file that nobody vouches for, within a hub's limits."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import IO

from acquisd.conditions.condition import Words
from acquisd.errors import FormatError
from acquisd.hub.intake import limits

MAX_LINE_BYTES = 4096
_LINES_AT_ONCE = 256
_MOST_SITES = 100


class Lines:
    """Also gathers what the file's header records, at its top or in events, say of the station."""

    def __init__(self, file: IO[bytes]) -> None:
        self._raw = iter(partial(file.readline, MAX_LINE_BYTES), b"")
        self._size_bytes = 0
        self.number = 0
        self.header: list[str] = []
        self.markers: set[str] = set()
        self.positions: set[str] = set()
        self.is_withdrawal = False

    def __iter__(self) -> Iterator[str]:
        for line in self._raw:
            self._count(line)
            yield line.decode("latin-1").rstrip("\r\n")

    def _count(self, line: bytes) -> None:
        if len(line) == MAX_LINE_BYTES:
            self.number += 1
            raise self.fault(
                Words(f"is over {MAX_LINE_BYTES} bytes long", f"超过 {MAX_LINE_BYTES} 字节")
            )
        self._add(1, len(line))
        if not line.endswith(b"\n"):
            raise self.cut()

    def _add(self, count: int, size_bytes: int) -> None:
        self.number += count
        self._size_bytes += size_bytes
        limits.check_lines(self.number, self._size_bytes)
        limits.check_size(self._size_bytes)

    def take(self) -> str:
        line = next(iter(self), None)
        if line is None:
            raise self.cut()
        return line

    def take_record(self) -> tuple[str, str]:
        """A header line's content and label."""
        line = self.take()
        content, label = line[:60], line[60:].strip()
        if label == "MARKER NAME" and len(self.markers) < _MOST_SITES:
            self.markers.add(content.strip())
        elif label == "APPROX POSITION XYZ" and len(self.positions) < _MOST_SITES:
            self.positions.add(content)
        return content, label

    def skip(self, count: int) -> None:
        """Nearly all lines come this way, so they are looked at one by one only for a fault."""
        while count > 0:
            if not (lines := list(islice(self._raw, min(count, _LINES_AT_ONCE)))):
                raise self.cut()
            sizes = list(map(len, lines))
            if max(sizes) < MAX_LINE_BYTES and lines[-1].endswith(b"\n"):
                self._add(len(lines), sum(sizes))
            else:
                for line in lines:
                    self._count(line)
            count -= len(lines)

    def cut(self) -> FormatError:
        return FormatError(
            Words(
                f"The file is cut short at line {self.number}. Send it again whole.",
                f"文件在第 {self.number} 行被截断。请完整地重新发送。",
            )
        )

    def fault(self, what: Words) -> FormatError:
        return FormatError(
            Words(
                f"Line {self.number} {what}. The file is damaged: send it again.",
                f"第 {self.number} 行{what.zh}。文件已损坏，请重新发送。",
            )
        )
