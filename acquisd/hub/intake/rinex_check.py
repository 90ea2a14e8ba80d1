"""Finds whether a RINEX file is whole, and which times it holds, without reading its values."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from typing import IO

from acquisd.conditions.condition import Words
from acquisd.errors import FormatError
from acquisd.formats.rinex.summary import summarise

MAX_LINE_BYTES = 4096
MAX_HEADER_LINES = 2000
_LINES_AT_ONCE = 256
_TYPES_LABEL = "# / TYPES OF OBSERV"
# Flags whose count is of header lines that follow, not of satellites
_EVENT_FLAGS = "2345"


class _Lines:
    def __init__(self, file: IO[bytes]) -> None:
        self._raw = iter(partial(file.readline, MAX_LINE_BYTES), b"")
        self.number = 0

    def __iter__(self) -> Iterator[str]:
        for line in self._raw:
            self._count(line)
            yield line.decode("latin-1").rstrip("\r\n")

    def _count(self, line: bytes) -> None:
        self.number += 1
        if len(line) == MAX_LINE_BYTES:
            raise self.fault(
                Words(f"is over {MAX_LINE_BYTES} bytes long", f"超过 {MAX_LINE_BYTES} 字节")
            )
        if not line.endswith(b"\n"):
            raise self.cut()

    def take(self) -> str:
        line = next(iter(self), None)
        if line is None:
            raise self.cut()
        return line

    def skip(self, count: int) -> None:
        """Nearly all lines come this way, so they are looked at one by one only for a fault."""
        while count > 0:
            if not (lines := list(islice(self._raw, min(count, _LINES_AT_ONCE)))):
                raise self.cut()
            if max(map(len, lines)) < MAX_LINE_BYTES and lines[-1].endswith(b"\n"):
                self.number += len(lines)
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


def observation_times(file: IO[bytes]) -> Iterator[datetime]:
    """The time of each epoch, in version 2, 3 or 4."""
    lines = _Lines(file)
    version, header = _read_header(lines, "O")
    types_label = _TYPES_LABEL if version == 2 else "SYS / # / OBS TYPES"
    for label in ("MARKER NAME", types_label, "TIME OF FIRST OBS"):
        if label not in header:
            raise FormatError(
                Words(
                    f"The header lacks {label}. Correct the program that wrote it.",
                    f"文件头缺少 {label}。请改正生成它的程序。",
                )
            )
    try:
        times = (
            _epochs_2(lines, int(header[_TYPES_LABEL][:6])) if version == 2 else _epochs_3(lines)
        )
        last = None
        for last in times:
            yield last
        # A cut between two epochs shows only here, and only if the header has this record.
        promised = header.get("TIME OF LAST OBS")
        if last and promised and last < _parse_time(promised[:43]) - timedelta(seconds=1):
            raise lines.cut()
    except FormatError:
        raise
    except (ValueError, OverflowError):
        raise lines.fault(
            Words("is not the record that RINEX has there", "不是 RINEX 在该处应有的记录")
        ) from None


def navigation_times(file: IO[bytes], file_type: str) -> Iterator[datetime]:
    """The clock time of each ephemeris in version 2. The type is N for GPS, and G for GLONASS."""
    lines = _Lines(file)
    version, _ = _read_header(lines, file_type)
    if version != 2:
        raise FormatError(
            Words(
                f"This name is for RINEX 2, not {version}. Send it as version 2, or end its name "
                "in p.",
                f"这个文件名用于 RINEX 2，而文件是第 {version} 版。请按第 2 版发送，"
                "或让文件名以 p 结尾。",
            )
        )
    for line in lines:
        if line.strip():
            try:
                yield _parse_time(line[2:22])
            except (ValueError, OverflowError):
                raise lines.fault(
                    Words("does not begin an ephemeris", "不是一条星历的开头")
                ) from None
            lines.skip(7 if file_type == "N" else 3)


def mixed_navigation_times(file: IO[bytes]) -> list[datetime]:
    """The first and last clock time, in version 3 or 4."""
    lines = _Lines(file)
    version, _ = _read_header(lines, "N")
    if version == 2:
        raise FormatError(
            Words(
                "This name is for RINEX 3 or 4, not 2. End its name in n.",
                "这个文件名用于 RINEX 3 或 4，而文件是第 2 版。请让文件名以 n 结尾。",
            )
        )
    return _first_and_last(file)


def weather_times(file: IO[bytes]) -> list[datetime]:
    """The first and last reading's time."""
    _read_header(_Lines(file), "M")
    return _first_and_last(file)


def _first_and_last(file: IO[bytes]) -> list[datetime]:
    file.seek(0)
    summary = summarise(lines := _Lines(file))
    if summary.cut_short:
        raise lines.cut()
    return [time for time in (summary.first, summary.last) if time]


def _read_header(lines: _Lines, file_type: str) -> tuple[int, dict[str, str]]:
    """The major version, and the first record under each label."""
    try:
        first = lines.take()
    except FormatError:
        first = ""
    version = first[:9].strip().partition(".")[0]
    if first[60:].strip() != "RINEX VERSION / TYPE" or version not in ("2", "3", "4"):
        raise FormatError(
            Words(
                "This is not RINEX 2, 3 or 4: it does not begin with RINEX VERSION / TYPE. "
                "Send it whole, and neither packed nor compressed.",
                "这不是 RINEX 2、3 或 4：它不以 RINEX VERSION / TYPE 开头。请完整发送，"
                "不要打包或压缩。",
            )
        )
    if first[20] != file_type:
        raise FormatError(
            Words(
                f"The name is for RINEX of type {file_type!r}, and the header says {first[20]!r}. "
                "Correct the name.",
                f"文件名表示 RINEX 类型 {file_type!r}，文件头中的却是 {first[20]!r}。"
                "请改正文件名。",
            )
        )
    header: dict[str, str] = {}
    for _ in range(MAX_HEADER_LINES):
        line = lines.take()
        if (label := line[60:].strip()) == "END OF HEADER":
            return int(version), header
        header.setdefault(label, line[:60])
    raise lines.fault(Words("is reached without END OF HEADER", "仍未出现 END OF HEADER"))


def _epochs_2(lines: _Lines, type_count: int) -> Iterator[datetime]:
    for line in lines:
        if not line.strip():
            continue
        count = int(line[29:32])
        if line[28] in _EVENT_FLAGS:
            for _ in range(count):
                record = lines.take()
                if record[60:].strip() == _TYPES_LABEL and record[:6].strip():
                    type_count = int(record[:6])
            continue
        yield _parse_time(line[:26])
        further_satellite_lines = max(count - 1, 0) // 12
        lines.skip(further_satellite_lines + count * math.ceil(type_count / 5))


def _epochs_3(lines: _Lines) -> Iterator[datetime]:
    for line in lines:
        if not line.strip():
            continue
        if not line.startswith(">"):
            raise lines.fault(Words("does not begin an epoch", "不是一个历元的开头"))
        count = int(line[32:35])
        if line[31] not in _EVENT_FLAGS:
            yield _parse_time(line[1:29])
        lines.skip(count)


def _parse_time(text: str) -> datetime:
    *whole, seconds = text.split()
    year, month, day, hour, minute = map(int, whole)
    if year < 100:
        year += 1900 if year >= 80 else 2000
    return datetime(year, month, day, hour, minute) + timedelta(seconds=float(seconds))
