"""NovAtel's ASCII logs: `#NAMEA,header fields;body fields*crc`."""

import numpy as np

from acquisd.gnss.arrays import Bools, Bytes, Ints
from acquisd.receivers.contract import Decoder, Findings, Frames
from acquisd.receivers.frame_reading import read_at, text_lengths
from acquisd.receivers.novatel import range_logs
from acquisd.receivers.novatel.text_logs import Head, TextLogs, name_and_antenna
from acquisd.receivers.oem_logs import lines
from acquisd.receivers.oem_logs.lines import TRAILER_BYTES

MAX_LINE_BYTES = 65_536


class AsciiDecoder(Decoder):
    FIRST_BYTE = ord("#")
    HEAD_BYTES = lines.HEAD_BYTES

    def __init__(self) -> None:
        self._logs = TextLogs(range_logs.RangeReader(range_logs.ASCII))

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
        for start, end in zip(frames.starts.tolist(), frames.ends.tolist(), strict=True):
            line = frames.data[start + 1 : end - TRAILER_BYTES].tobytes().decode("latin-1")
            fields, _, body = (part.split(",") for part in line.partition(";"))
            name, is_main = name_and_antenna(fields[0])
            log = name[:-1] if name.endswith("A") else ""
            head = Head(start, fields, log, is_main, f"NovAtel {fields[0][:24]}")
            self._logs.read(head, body, found)
        self._logs.offer_ranges(found)
