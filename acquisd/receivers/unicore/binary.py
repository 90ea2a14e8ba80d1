"""Unicore's binary logs."""

import numpy as np

from acquisd.gnss.arrays import Bools, Bytes, Ints
from acquisd.gnss.ledger import Reason
from acquisd.gnss.time import SECOND_NS
from acquisd.receivers.contract import Decoder, Findings, Frames
from acquisd.receivers.frame_reading import count_types, read_at, read_runs
from acquisd.receivers.oem_logs.crc import crc32
from acquisd.receivers.unicore.header_time import NO_TIME, gps_time_ns
from acquisd.receivers.unicore.measurements import MEASUREMENT_LOGS
from acquisd.receivers.unicore.notes import NOTE_LOGS

# Table 7-48
HEAD = np.dtype([
    ("sync", "S3"),
    ("idle", "u1"),
    ("log", "<u2"),
    ("body_bytes", "<u2"),
    ("time_system", "u1"),
    ("time_status", "u1"),
    ("week", "<u2"),
    ("time_of_week_ms", "<u4"),
    ("version_leap_and_delay", "V8"),
])  # fmt: skip
SYNC = b"\xaa\x44\xb5"
CRC_BYTES = 4
COUNT_BYTES = 4
MAX_BODY_BYTES = 32_768
TIME_UNKNOWN = 201

_NOTE_LOGS = {log.number: log for log in NOTE_LOGS}
_IS_NOTE, _IS_READ = np.zeros((2, 1 << 16), bool)
_IS_NOTE[list(_NOTE_LOGS)] = True
_IS_READ[[*_NOTE_LOGS, *(log.number for log in MEASUREMENT_LOGS)]] = True


class BinaryDecoder(Decoder):
    FIRST_BYTE = SYNC[0]
    HEAD_BYTES = HEAD.itemsize

    def lengths(self, data: Bytes, starts: Ints) -> Ints:
        head = read_at(data, starts, HEAD)
        possible = (head["sync"] == SYNC) & (head["body_bytes"] <= MAX_BODY_BYTES)
        lengths = head["body_bytes"].astype(np.int64) + HEAD.itemsize + CRC_BYTES
        return np.where(possible, lengths, 0)

    def intact(self, data: Bytes, starts: Ints, ends: Ints) -> Bools:
        view = data.data
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
        return np.array([crc32(view[start:end]) == 0 for start, end in spans])

    def decode(self, frames: Frames, found: Findings) -> None:
        data, starts = frames.data, frames.starts
        head = read_at(data, starts, HEAD)
        logs, bodies = head["log"], starts + HEAD.itemsize
        is_known = head["time_status"] != TIME_UNKNOWN
        time_ns = gps_time_ns(head["time_system"], is_known, head["week"], head["time_of_week_ms"])
        counts = read_at(data, bodies, "<u4").astype(np.int64)
        for log in MEASUREMENT_LOGS:
            if not (chosen := logs == log.number).any():
                continue
            fits = head["body_bytes"] == COUNT_BYTES + counts * log.layout.itemsize
            count_types(logs[chosen & ~fits], "Unicore {}, malformed", found.unused)
            chosen &= fits
            if log.not_ours:
                found.ledger.pass_over(log.not_ours, counts[chosen].sum())
                continue
            found.ledger.pass_over(Reason.NO_TIME, counts[chosen & (time_ns == NO_TIME)].sum())
            if (chosen := chosen & (time_ns != NO_TIME)).any():
                rows = read_runs(data, bodies[chosen] + COUNT_BYTES, counts[chosen], log.layout)
                epochs = log.observations(time_ns[chosen], counts[chosen], rows)
                found.offers.append(log.offer(starts[chosen], epochs, is_text=False))
        columns = (c[_IS_NOTE[logs]].tolist() for c in (logs, starts, head["body_bytes"], time_ns))
        for number, start, size, now_ns in zip(*columns, strict=True):
            layout = _NOTE_LOGS[number].binary
            if size < layout.size:
                found.unused[f"Unicore {number}, malformed"] += 1
                continue
            values = layout.unpack_from(data.data, start + HEAD.itemsize)
            if (notes := _NOTE_LOGS[number].notes(values, now_ns // SECOND_NS)) is None:
                found.unused[f"Unicore {number}, unusable"] += 1
            else:
                found.notes += [(start, note) for note in notes]
        found.leave_types_unread("Unicore {}", logs[~_IS_READ[logs]], starts[~_IS_READ[logs]])
