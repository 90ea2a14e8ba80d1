"""Unicore's ASCII logs: `#NAMEA,header fields;body fields*crc`.

Answers to commands begin with `$`. They are no frames, and the set-up reads them.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from acquisd.gnss.arrays import Bools, Bytes, Ints
from acquisd.gnss.ledger import Reason
from acquisd.gnss.notes import Note
from acquisd.gnss.time import SECOND_NS
from acquisd.receivers.contract import Decoder, Findings, Frames
from acquisd.receivers.frame_reading import Records, read_at, text_lengths
from acquisd.receivers.oem_logs import lines
from acquisd.receivers.oem_logs.positions import SOLUTION_COMPUTED
from acquisd.receivers.unicore.header_time import BEIDOU_TIME, GPS_TIME, NO_TIME, gps_time_ns
from acquisd.receivers.unicore.measurements import MEASUREMENT_LOGS, RECORD, MeasurementLog
from acquisd.receivers.unicore.notes import NOTE_LOGS, receiver_info
from acquisd.receivers.unicore.text_records import full_records, records

MAX_LINE_BYTES = 65_536
# Table 7-49: the name, the idle time, the time's system and status, the week and its milliseconds
_HEAD = re.compile(rb"#(\w+),\d+,(\w+),(\w+),(\d{1,5}),(\d{1,10}),[^;*]*;")
_COUNT = re.compile(rb"\d{1,4}(?=,|\Z)")
_TIME_SYSTEMS = {b"GPS": GPS_TIME, b"GPST": GPS_TIME, b"BDS": BEIDOU_TIME, b"BDST": BEIDOU_TIME}
_ENUMERATIONS = {"SOL_COMPUTED": SOLUTION_COMPUTED, "FALSE": 0, "TRUE": 1}
_MEASUREMENT_LOGS = {f"{log.name}A": log for log in MEASUREMENT_LOGS}
_NOTE_LOGS = {f"{log.name}A": log for log in NOTE_LOGS}
# Asked for without a suffix, it comes without quotes.
_VERSION_LOGS = ("VERSIONA", "VERSION")


class _Line(NamedTuple):
    start: int
    name: str
    time_ns: int
    body: bytes


class AsciiDecoder(Decoder):
    FIRST_BYTE = ord("#")
    HEAD_BYTES = lines.HEAD_BYTES

    def lengths(self, data: Bytes, starts: Ints) -> Ints:
        lengths = np.zeros(len(starts), np.int64)
        if not (named := lines.has_unicore_head(data, starts)).any():
            return lengths
        first = data[starts + 1]
        named &= (first >= ord("A")) & (first <= ord("Z"))
        # MODE's answer has a header like a log's, but a checksum like NMEA's.
        named &= read_at(data, starts, "S6") != b"#MODE,"
        lengths[named] = text_lengths(data, starts[named], lines.TRAILER_BYTES, MAX_LINE_BYTES)
        return lengths

    def intact(self, data: Bytes, starts: Ints, ends: Ints) -> Bools:
        return lines.intact(data, starts, ends)

    def decode(self, frames: Frames, found: Findings) -> None:
        measured: dict[str, list[_Line]] = {}
        for line in _lines(frames, found):
            if line.name in _MEASUREMENT_LOGS:
                measured.setdefault(line.name, []).append(line)
            elif line.name in _NOTE_LOGS or line.name in _VERSION_LOGS:
                _read_notes(line, found)
            else:
                found.leave_unread(f"Unicore {line.name[:24]}", [line.start])
        for name, alike in measured.items():
            _read_epochs(_MEASUREMENT_LOGS[name], alike, found)


def _lines(frames: Frames, found: Findings) -> list[_Line]:
    view, parts, times = frames.data.data, [], []
    for start, end in zip(frames.starts.tolist(), frames.ends.tolist(), strict=True):
        if not (head := _HEAD.match(view, start, end)):
            found.unused["Unicore ASCII, malformed"] += 1
            continue
        name, system, status, week, of_week_ms = head.groups()
        parts.append((start, name.decode(), bytes(view[head.end() : end - lines.TRAILER_BYTES])))
        times.append(
            (_TIME_SYSTEMS.get(system, -1), status != b"UNKNOWN", int(week), int(of_week_ms))
        )
    systems, is_known, weeks, of_week_ms = np.array(times, np.int64).reshape(-1, 4).T
    times_ns = gps_time_ns(systems, is_known > 0, weeks, of_week_ms).tolist()
    return [
        _Line(start, name, time_ns, body)
        for (start, name, body), time_ns in zip(parts, times_ns, strict=True)
    ]


def _read_epochs(log: MeasurementLog, alike: list[_Line], found: Findings) -> None:
    starts, times_ns, counts, rows = _measurements(log, alike, found)
    if log.not_ours:
        found.ledger.pass_over(log.not_ours, len(rows))
        return
    if not (timed := times_ns != NO_TIME).all():
        found.ledger.pass_over(Reason.NO_TIME, counts[~timed].sum())
        rows = rows[np.repeat(timed, counts)]
    if timed.any():
        epochs = log.observations(times_ns[timed], counts[timed], rows)
        found.offers.append(log.offer(starts[timed], epochs, is_text=True))


def _measurements(
    log: MeasurementLog, alike: list[_Line], found: Findings
) -> tuple[Ints, Ints, Ints, Records]:
    """The start, time and count of each sound log, and all their records."""
    heads, texts = [], []
    for line in alike:
        if count := _COUNT.match(line.body):
            heads.append((line.start, line.time_ns, int(count[0])))
            texts.append(line.body[count.end() :])
    table, rows = np.array(heads, np.int64).reshape(-1, 3), None
    if log.layout is RECORD:
        with suppress(ValueError):
            rows = full_records(texts, table[:, 2])
    if rows is None:
        runs = {}
        for index, (text, (*_, rows_said)) in enumerate(zip(texts, heads, strict=True)):
            with suppress(ValueError, OverflowError):
                runs[index] = records(text, rows_said, log.layout).tobytes()
        table, rows = table[list(runs)], np.frombuffer(b"".join(runs.values()), log.layout)
    if malformed := len(alike) - len(table):
        found.unused[f"Unicore {log.name}A, malformed"] += malformed
    return table[:, 0], table[:, 1], table[:, 2], rows


def _read_notes(line: _Line, found: Findings) -> None:
    try:
        notes = _notes(line)
    except (ValueError, OverflowError):
        found.unused[f"Unicore {line.name}, malformed"] += 1
        return
    if notes is None:
        found.unused[f"Unicore {line.name}, unusable"] += 1
    else:
        found.notes += [(line.start, note) for note in notes]


def _notes(line: _Line) -> Sequence[Note] | None:
    texts = line.body.decode("latin-1").split(",")
    if line.name in _VERSION_LOGS:
        model, firmware, _, numbers, *_ = (text.strip('"') for text in texts)
        return [receiver_info(model, firmware, numbers)]
    log = _NOTE_LOGS[line.name]
    return log.notes(tuple(map(_value, log.codes, texts)), line.time_ns // SECOND_NS)


def _value(code: str, text: str) -> Any:
    if code in "df":
        return float(text)
    return _ENUMERATIONS.get(text, -1) if text[:1].isalpha() else int(np.int32(text))
