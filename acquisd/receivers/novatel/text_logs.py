"""A log's fields as text, in ASCII or abbreviated ASCII: the same fields in the same order."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from acquisd.gnss.ledger import Ledger, Reason
from acquisd.gnss.notes import Note
from acquisd.gnss.time import MAX_WEEK, MILLISECOND_NS, SECOND_NS, WEEK_NS, WEEK_S
from acquisd.receivers.contract import Findings
from acquisd.receivers.frame_reading import Records
from acquisd.receivers.novatel import indices, range_logs, ranges
from acquisd.receivers.novatel.notes import ENUMERATIONS, note_logs
from acquisd.receivers.novatel.range_logs import RangeLog, RangeReader

TIME_STATUS, WEEK, TIME_OF_WEEK = 4, 5, 6  # among the header's fields
TIME_NOT_FROM_SATELLITES = ("UNKNOWN", "APPROXIMATE")
RANGE_LOGS = {log.name: log for log in range_logs.RANGE_LOGS}


class Head(NamedTuple):
    place: int
    fields: list[str]
    log: str  # its name, without the marks of framing and antenna
    is_main: bool  # from the first antenna
    label: str  # as it is counted

    def time_ns(self) -> int | None:
        week, time_of_week_s = int(self.fields[WEEK]), float(self.fields[TIME_OF_WEEK])
        possible = week >= 0 and 0 <= time_of_week_s <= WEEK_S
        if not possible or self.fields[TIME_STATUS] in TIME_NOT_FROM_SATELLITES:
            return None
        of_week_ns = round(time_of_week_s * 1000) * MILLISECOND_NS
        return (week if week <= MAX_WEEK else 0) * WEEK_NS + of_week_ns


def name_and_antenna(name: str) -> tuple[str, bool]:
    """True for the first antenna. A suffix gives the binary header's source, where odd is the
    second; old receivers put 2 there."""
    stem, _, source = name.partition("_")
    return stem, not source.endswith(tuple("13579"))


@contextmanager
def counting_if_malformed(head: Head, found: Findings) -> Iterator[None]:
    try:
        yield
    except (ValueError, IndexError, OverflowError):
        found.unused[f"{head.label}, malformed"] += 1


class TextLogs:
    """Range logs are gathered with `add_ranges`, so that `offer_ranges` reads them together."""

    def __init__(self, reader: RangeReader) -> None:
        self._reader, self._logs = reader, {log.name: log for log in note_logs()}
        self._ranges: dict[tuple[RangeLog, Reason | None], list[tuple[Head, int, bytes]]] = {}

    def read(self, head: Head, body: list[str], found: Findings) -> None:
        with counting_if_malformed(head, found):
            if head.log == range_logs.RANGE.name:
                self.add_ranges(head, int(body[0]), rows_of(body[1:], ranges.RANGE).tobytes())
            elif head.log in RANGE_LOGS:
                self.add_ranges(head, int(body[0]), bytes.fromhex("".join(body[1:])))
            elif not head.is_main or not (head.log in self._logs or head.log in indices.TEXT_LOGS):
                found.leave_unread(head.label, [head.place])
            elif (notes := self._notes(head, body, found.ledger)) is None:
                found.unused[f"{head.label}, unusable"] += 1
            else:
                found.notes += [(head.place, note) for note in notes]

    def add_ranges(self, head: Head, count: int, payload: bytes) -> None:
        log, time_ns = RANGE_LOGS[head.log], head.time_ns()
        if len(payload) != count * log.item_bytes:
            raise ValueError
        reason = Reason.OTHER_ANTENNA if not head.is_main else None if time_ns else Reason.NO_TIME
        self._ranges.setdefault((log, reason), []).append((head, time_ns or 0, payload))

    def offer_ranges(self, found: Findings) -> None:
        gathered, self._ranges = self._ranges, {}
        for (log, reason), alike in gathered.items():
            heads, times_ns, payloads = zip(*alike, strict=True)
            places = np.array([head.place for head in heads])
            if reason:
                range_logs.pass_over(log, payloads, reason, found.ledger)
            elif bad := self._reader.offer(log, payloads, np.array(times_ns), places, found):
                found.unused[f"{heads[0].label}, malformed"] += bad

    def _notes(self, head: Head, body: list[str], ledger: Ledger) -> Sequence[Note] | None:
        time_ns = head.time_ns()
        if index_log := indices.TEXT_LOGS.get(head.log):
            if len(rows := rows_of(body[1:], index_log.layout)) != int(body[0]):
                raise ValueError
            return index_log.notes(time_ns, rows, ledger) if time_ns else None
        log = self._logs[head.log]
        return log.notes(tuple(map(_value, log.codes, body)), (time_ns or 0) // SECOND_NS)


def rows_of(fields: list[str], layout: np.dtype[np.void]) -> Records:
    names = layout.names or ()
    rows = np.zeros(len(fields) // len(names), layout)
    for index, name in enumerate(names):
        texts = fields[index :: len(names)]
        rows[name] = [int(text, 16) for text in texts] if name == "status" else texts
    return rows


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
