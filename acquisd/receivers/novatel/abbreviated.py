"""NovAtel's abbreviated ASCII logs: `<NAME header fields`, then lines of `<  body fields`.

They have no checksum. A log passes if it has all its lines and fields, each in its proper form,
and its ranges are then compared with those before them: see `jumps`.
"""

import re

import numpy as np

from acquisd.gnss.arrays import Bools, Bytes, Ints
from acquisd.gnss.ledger import Ledger
from acquisd.gnss.observations import Observations
from acquisd.receivers.contract import Decoder, Findings, Frames
from acquisd.receivers.frame_reading import Records, read_at
from acquisd.receivers.novatel import abbreviated_forms as forms
from acquisd.receivers.novatel.abbreviated_ranges import plain_logs
from acquisd.receivers.novatel.jumps import JumpWatch
from acquisd.receivers.novatel.range_logs import (
    ABBREVIATED,
    RANGE_LOGS,
    RANGECMP4,
    RangeLog,
    RangeReader,
)
from acquisd.receivers.novatel.text_logs import Head, TextLogs, name_and_antenna

MAX_HEAD_BYTES, MAX_LOG_BYTES = 128, 65_536
_FIRST_LINE = re.compile(rb"<([A-Z0-9]*+)[^\n]*+\n")
_FIELD = re.compile(r'"[^"]*"|[^ <\r\n]+')
_WITH_BODY = {*forms.SINGLE_LINES, *forms.LISTS, *forms.PACKED}
_IN_HEX = {name.decode() for name in (b"RANGECMP", *forms.PACKED)}


class AbbreviatedDecoder(Decoder):
    """Of a log that is not read, the frame is the first line."""

    FIRST_BYTE = ord("<")
    HEAD_BYTES = 2

    def __init__(self) -> None:
        self._watches = {log: JumpWatch(is_differential=log == RANGECMP4) for log in RANGE_LOGS}
        self._logs = TextLogs(RangeReader(ABBREVIATED, self._vetted))
        # By a RANGE log's start. To check one is to read it, so `intact` leaves this for `decode`.
        self._records: dict[int, Records] = {}

    def lengths(self, data: Bytes, starts: Ints) -> Ints:
        ends, first, view = starts.copy(), data[starts + 1], data.data
        bodies = []
        for index in np.flatnonzero((first >= ord("A")) & (first <= ord("Z"))).tolist():
            start = int(starts[index])
            if not (line := _FIRST_LINE.match(view, start, start + MAX_HEAD_BYTES)):
                ends[index] += MAX_HEAD_BYTES * (start + MAX_HEAD_BYTES > len(data))
            elif line[1] in _WITH_BODY:
                bodies.append((index, line.end(), _body_lines(line[1], view, line.end())))
            elif forms.HEAD.match(view, start, line.end()):
                ends[index] = line.end()
        if bodies:
            indexes, body_starts, lines = np.array(bodies).T
            ends[indexes] = _body_ends(data, body_starts, lines)
        lengths: Ints = np.minimum(ends - starts, MAX_LOG_BYTES)
        return lengths

    def intact(self, data: Bytes, starts: Ints, ends: Ints) -> Bools:
        view, spans = data.data, list(zip(starts.tolist(), ends.tolist(), strict=True))
        heads = [forms.HEAD.match(view, start, end) for start, end in spans]
        listed = [
            (start, count.end(), end, int(count[1]))
            for head, (start, end) in zip(heads, spans, strict=True)
            if head and head[1] == b"RANGE" and (count := forms.COUNT.match(view, head.end(), end))
        ]
        logs = zip(listed, plain_logs(data, *np.array(listed).T[1:]) if listed else (), strict=True)
        self._records = {start: rows for (start, *_), rows in logs if rows is not None}
        return np.array([
            start in self._records
            or bool(head and forms.is_sound(head[1], bytes(view[head.end() : end])))
            for head, (start, end) in zip(heads, spans, strict=True)
        ])  # fmt: skip

    def decode(self, frames: Frames, found: Findings) -> None:
        view, records, self._records = frames.data.data, self._records, {}
        for start, end in zip(frames.starts.tolist(), frames.ends.tolist(), strict=True):
            line = bytes(view[start + 1 : start + MAX_HEAD_BYTES]).partition(b"\n")[0]
            fields, body = line.decode("latin-1").split(), view[start + len(line) + 2 : end]
            label = f"NovAtel {fields[0][:24]} (abbreviated ASCII)"
            head = Head(start, fields, *name_and_antenna(fields[0]), label)
            if (rows := records.get(start)) is not None:
                self._logs.add_ranges(head, len(rows), rows.tobytes())
            elif head.log in _IN_HEX:
                text = bytes(body).replace(b"<", b" ").decode("latin-1")
                self._logs.read(head, text.split(None, 1), found)
            else:
                self._logs.read(head, _FIELD.findall(str(body, "latin-1")), found)
        self._logs.offer_ranges(found)

    def _vetted(self, log: RangeLog, epochs: Observations, ledger: Ledger) -> Observations:
        return self._watches[log].without_jumps(epochs, ledger)


def _body_lines(name: bytes, view: memoryview, start: int) -> int:
    if name in forms.SINGLE_LINES or not (count := forms.COUNT.match(view, start)):
        return 1
    return 1 + (int(count[1]) if name in forms.LISTS else int(count[1]) > 0)


def _body_ends(data: Bytes, starts: Ints, lines: Ints) -> Ints:
    """Past the data where that is not known yet. A log that is cut ends where its lines do."""
    line_ends, unknown = np.flatnonzero(data == ord("\n")) + 1, len(data) + MAX_LOG_BYTES
    followed = line_ends[line_ends <= len(data) - 2]
    breaks = followed[read_at(data, followed, ">u2") != int.from_bytes(b"< ")]
    lasts = np.minimum(np.searchsorted(line_ends, starts) + lines, len(line_ends))
    first_breaks = np.append(breaks, unknown)[np.searchsorted(breaks, starts)]
    ends: Ints = np.minimum(np.append(line_ends, unknown)[lasts], first_breaks)
    return ends
