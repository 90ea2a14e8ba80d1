"""NovAtel's ASCII logs: `#NAMEA,header fields;body fields*crc`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from acquisd.gnss.arrays import Bools, Bytes, Ints
from acquisd.gnss.ledger import Ledger, Reason
from acquisd.gnss.notes import Note
from acquisd.gnss.observations import Observations
from acquisd.gnss.time import MAX_WEEK, MILLISECOND_NS, SECOND_NS, WEEK_NS, WEEK_S
from acquisd.receivers.contract import Decoder, Findings, Frames
from acquisd.receivers.frame_reading import Records, read_at, text_lengths
from acquisd.receivers.novatel import indices, ranges
from acquisd.receivers.novatel.notes import ENUMERATIONS, note_logs
from acquisd.receivers.oem_logs import lines

TRAILER_BYTES = len("*0123abcd")
MAX_LINE_BYTES = 65_536
TIME_STATUS, WEEK, TIME_OF_WEEK = 4, 5, 6  # among the header's fields
TIME_NOT_FROM_SATELLITES = ("UNKNOWN", "APPROXIMATE")
SECOND_ANTENNA = "_1"  # ends a log's name


def _rows(fields: list[str], layout: np.dtype[np.void] = ranges.RANGE) -> Records:
    names = layout.names or ()
    rows = np.zeros(len(fields) // len(names), layout)
    for index, name in enumerate(names):
        texts = fields[index :: len(names)]
        rows[name] = [int(text, 16) for text in texts] if name == "status" else texts
    return rows


def _rangecmp_rows(fields: list[str]) -> Records:
    return np.frombuffer(bytes.fromhex("".join(fields)), ranges.RANGECMP)


RANGE_LOGS: dict[
    str, tuple[Callable[[list[str]], Records], Callable[[Ints, Ints, Records], Observations]]
] = {
    "RANGEA": (_rows, ranges.from_range),
    "RANGECMPA": (_rangecmp_rows, ranges.from_rangecmp),
}


class AsciiDecoder(Decoder):
    FIRST_BYTE = ord("#")
    HEAD_BYTES = lines.HEAD_BYTES

    def __init__(self) -> None:
        self._logs = {f"{log.name}A": log for log in note_logs()}

    def lengths(self, data: Bytes, starts: Ints) -> Ints:
        name = read_at(data, starts + 1, "<u4").view(np.uint8).reshape(-1, 4)
        named = np.flatnonzero(((name >= ord("A")) & (name <= ord("Z"))).all(axis=1))
        named = named[~lines.has_unicore_head(data, starts[named])]
        lengths = np.zeros(len(starts), np.int64)
        lengths[named] = text_lengths(data, starts[named], TRAILER_BYTES, MAX_LINE_BYTES)
        # RXCONFIG quotes a command with that command's own checksum, so it ends at its second star.
        quotes = (read_at(data, starts + 1, "S4") == b"RXCO") & (lengths > 0)
        lengths[quotes] += TRAILER_BYTES
        return lengths

    def intact(self, data: Bytes, starts: Ints, ends: Ints) -> Bools:
        return lines.intact(data, starts, ends)

    def decode(self, frames: Frames, found: Findings) -> None:
        epochs: dict[str, list[tuple[int, int, Records]]] = {name: [] for name in RANGE_LOGS}
        for start, end in zip(frames.starts.tolist(), frames.ends.tolist(), strict=True):
            line = frames.data[start + 1 : end - TRAILER_BYTES].tobytes().decode("latin-1")
            head, _, body = (part.split(",") for part in line.partition(";"))
            name = head[0]
            try:
                if range_log := RANGE_LOGS.get(name.removesuffix(SECOND_ANTENNA)):
                    rows = _as_many_as(body[0], range_log[0](body[1:]))
                    if name.endswith(SECOND_ANTENNA):
                        found.ledger.pass_over(Reason.OTHER_ANTENNA, len(rows))
                    elif time_ns := _time_ns(head):
                        epochs[name].append((start, time_ns, rows))
                    else:
                        found.ledger.pass_over(Reason.NO_TIME, len(rows))
                elif name not in self._logs and name not in indices.ASCII_LOGS:
                    found.leave_unread(f"NovAtel {name[:24]}", [start])
                elif (notes := self._notes(head, body, found.ledger)) is None:
                    found.unused[f"NovAtel {name}, unusable"] += 1
                else:
                    found.notes += [(start, note) for note in notes]
            except (ValueError, IndexError, OverflowError):
                found.unused[f"NovAtel {name}, malformed"] += 1
        for name, held in epochs.items():
            if held:
                starts, times_ns, runs = zip(*held, strict=True)
                counts = np.array([len(run) for run in runs])
                observations = RANGE_LOGS[name][1](np.array(times_ns), counts, np.concatenate(runs))
                found.epochs.append((np.array(starts), observations))

    def _notes(self, head: list[str], body: list[str], ledger: Ledger) -> Sequence[Note] | None:
        time_ns = _time_ns(head)
        if index_log := indices.ASCII_LOGS.get(head[0]):
            rows = _as_many_as(body[0], _rows(body[1:], index_log.layout))
            return index_log.notes(time_ns, rows, ledger) if time_ns else None
        log = self._logs[head[0]]
        return log.notes(tuple(map(_value, log.codes, body)), (time_ns or 0) // SECOND_NS)


def _as_many_as(count: str, rows: Records) -> Records:
    if len(rows) != int(count):
        raise ValueError
    return rows


def _time_ns(head: list[str]) -> int | None:
    week, time_of_week_s = int(head[WEEK]), float(head[TIME_OF_WEEK])
    possible = week >= 0 and 0 <= time_of_week_s <= WEEK_S
    if not possible or head[TIME_STATUS] in TIME_NOT_FROM_SATELLITES:
        return None
    return (week if week <= MAX_WEEK else 0) * WEEK_NS + round(
        time_of_week_s * 1000
    ) * MILLISECOND_NS


def _value(code: str, text: str) -> Any:
    if code in "df":
        return float(text)
    if code.endswith("s"):
        content = text.strip('"').encode() if text.startswith('"') else bytes.fromhex(text)
        size = int(code[:-1])
        return content.ljust(size, b"\0")[:size]
    if text[:1].isalpha():
        return ENUMERATIONS.get(text, -1)
    return int(np.int32(text))
