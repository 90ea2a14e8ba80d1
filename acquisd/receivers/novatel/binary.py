"""NovAtel's binary logs."""

import numpy as np

from acquisd.gnss.arrays import Bools, Bytes, Ints
from acquisd.gnss.ledger import Reason
from acquisd.gnss.time import MILLISECOND_NS, SECOND_NS, WEEK_NS, WEEK_S
from acquisd.receivers.contract import Decoder, Findings, Frames
from acquisd.receivers.frame_reading import count_types, read_at
from acquisd.receivers.novatel import indices
from acquisd.receivers.novatel.notes import note_logs
from acquisd.receivers.novatel.range_logs import BINARY, RANGE_LOGS, RangeReader, pass_over
from acquisd.receivers.oem_logs.crc import crc32
from acquisd.receivers.weeks import week_or_zero

HEAD = np.dtype([
    ("sync", "S3"),
    ("head_bytes", "u1"),
    ("log", "<u2"),
    ("kind", "u1"),
    ("port", "u1"),
    ("body_bytes", "<u2"),
    ("sequence", "<u2"),
    ("idle", "u1"),
    ("time_status", "u1"),
    ("week", "<u2"),
    ("time_of_week_ms", "<u4"),
    ("receiver", "V8"),
])  # fmt: skip
SYNC = b"\xaa\x44\x12"
CRC_BYTES = 4
COUNT_BYTES = 4
MAX_BODY_BYTES = 32_768
SECOND_ANTENNA, RESPONSE = 0x01, 0x80
TIME_FROM_SATELLITES = 80  # below it, the time is unknown or was typed in


class BinaryDecoder(Decoder):
    FIRST_BYTE = SYNC[0]
    HEAD_BYTES = HEAD.itemsize

    def __init__(self) -> None:
        self._logs = {log.number: log for log in note_logs()}
        self._ranges = RangeReader(BINARY)

    def lengths(self, data: Bytes, starts: Ints) -> Ints:
        head = read_at(data, starts, HEAD)
        possible = (head["sync"] == SYNC) & (head["head_bytes"] >= HEAD.itemsize)
        possible &= head["body_bytes"] <= MAX_BODY_BYTES
        lengths = head["body_bytes"].astype(np.int64) + head["head_bytes"] + CRC_BYTES
        return np.where(possible, lengths, 0)

    def intact(self, data: Bytes, starts: Ints, ends: Ints) -> Bools:
        view = data.data
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
        return np.array([crc32(view[start:end]) == 0 for start, end in spans])

    def decode(self, frames: Frames, found: Findings) -> None:
        data = frames.data
        head = read_at(data, frames.starts, HEAD)
        bodies = frames.starts + head["head_bytes"]
        logs = np.where(head["kind"] & RESPONSE, -1, head["log"].astype(np.int64))
        is_main = head["kind"] & SECOND_ANTENNA == 0
        time_of_week_ms = head["time_of_week_ms"].astype(np.int64)
        time_ns = week_or_zero(head["week"]) * WEEK_NS + time_of_week_ms * MILLISECOND_NS
        timed = head["time_status"] >= TIME_FROM_SATELLITES
        timed &= time_of_week_ms <= WEEK_S * 1000
        counts = read_at(data, bodies, "<u4").astype(np.int64)

        def whole(chosen: Bools, item_bytes: int) -> Bools:
            spare_bytes = head["body_bytes"] - COUNT_BYTES - counts * item_bytes
            # A list of bytes may be padded to a whole word.
            fits: Bools = (spare_bytes >= 0) & (spare_bytes < (4 if item_bytes == 1 else 1))
            count_types(logs[chosen & ~fits], "NovAtel {}, malformed", found.unused)
            return chosen & fits

        def payloads(chosen: Bools, item_bytes: int) -> list[memoryview]:
            starts, view = bodies[chosen] + COUNT_BYTES, data.data
            spans = zip(
                starts.tolist(), (starts + counts[chosen] * item_bytes).tolist(), strict=True
            )
            return [view[start:end] for start, end in spans]

        for kind in RANGE_LOGS:
            if not (chosen := logs == kind.number).any():
                continue
            chosen = whole(chosen, kind.item_bytes)
            for reason, others in (Reason.OTHER_ANTENNA, ~is_main), (Reason.NO_TIME, ~timed):
                pass_over(kind, payloads(chosen & others, kind.item_bytes), reason, found.ledger)
                chosen &= ~others
            ours = payloads(chosen, kind.item_bytes)
            if malformed := self._ranges.offer(kind, ours, time_ns[chosen], bodies[chosen], found):
                found.unused[f"NovAtel {kind.number}, malformed"] += malformed
        noted = is_main & np.isin(logs, list(self._logs))
        columns = logs, bodies, head["body_bytes"], time_ns // SECOND_NS
        for number, body, size, now_s in zip(*(c[noted].tolist() for c in columns), strict=True):
            if size < (log := self._logs[number]).binary.size:
                found.unused[f"NovAtel {number}, malformed"] += 1
            elif (notes := log.notes(log.binary.unpack_from(data.data, body), now_s)) is None:
                found.unused[f"NovAtel {number}, unusable"] += 1
            else:
                found.notes += [(body, note) for note in notes]
        known = noted | np.isin(logs, [kind.number for kind in RANGE_LOGS])
        for number, index_log in indices.BINARY_LOGS.items():
            if not (chosen := is_main & (logs == number)).any():
                continue
            known |= chosen
            chosen = whole(chosen, index_log.layout.itemsize)
            count_types(logs[chosen & ~timed], "NovAtel {}, unusable", found.unused)
            for frame in np.flatnonzero(chosen & timed).tolist():
                body = int(bodies[frame])
                rows = np.frombuffer(data, index_log.layout, counts[frame], body + COUNT_BYTES)
                records = index_log.notes(int(time_ns[frame]), rows, found.ledger)
                found.notes += [(body, record) for record in records]
        found.leave_types_unread("NovAtel {}", head["log"][~known], bodies[~known])
