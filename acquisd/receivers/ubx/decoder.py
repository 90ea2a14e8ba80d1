"""UBX frames, and which message goes where."""

from collections.abc import Callable
from functools import partial

import numpy as np

from acquisd.gnss.arrays import Bools, Bytes, Ints
from acquisd.gnss.geometry import Position
from acquisd.receivers.contract import Decoder, Findings, Frames
from acquisd.receivers.frame_reading import count_types, read_at
from acquisd.receivers.ubx import identity, rawx, sfrbx

HEAD = np.dtype([("sync", ">u2"), ("message", ">u2"), ("payload_bytes", "<u2")])
SYNC = 0xB562
CHECKSUM_BYTES = 2
EVERY_BYTE = bytes(range(256))
MAX_PAYLOAD_BYTES = 8192  # RAWX with 255 signals

RXM_RAWX, RXM_SFRBX, NAV_PVT = 0x0215, 0x0213, 0x0107
MON_VER, SEC_UNIQID = 0x0A04, 0x2703

PVT = np.dtype([
    ("time", "V20"),
    ("fix_type", "u1"),
    ("flags", "u1"),
    ("more_flags", "u1"),
    ("satellites", "u1"),
    ("longitude_1e7_deg", "<i4"),
    ("latitude_1e7_deg", "<i4"),
    ("height_mm", "<i4"),
])  # fmt: skip
FIX_3D, FIX_TIME_ONLY = 3, 5


class UbxDecoder(Decoder):
    FIRST_BYTE, SECOND_BYTE = SYNC.to_bytes(2)
    HEAD_BYTES = HEAD.itemsize

    def __init__(self) -> None:
        self._clock = rawx.Clock()
        # Each with the least payload that it can read. RAWX is first, since it sets the clock.
        self._handlers: dict[int, tuple[Callable[[Frames, Findings], None], int]] = {
            RXM_RAWX: (partial(rawx.decode_rawx, self._clock), rawx.HEAD.itemsize),
            RXM_SFRBX: (sfrbx.SfrbxDecoder(self._clock).decode, sfrbx.HEAD.itemsize),
            NAV_PVT: (_decode_pvt, PVT.itemsize),
            MON_VER: (identity.decode_version, identity.VERSION_BYTES),
            SEC_UNIQID: (identity.decode_unique_id, identity.UNIQUE_ID.stop - 1),
        }

    def lengths(self, data: Bytes, starts: Ints) -> Ints:
        head = read_at(data, starts, HEAD)
        payload_bytes = head["payload_bytes"].astype(np.int64)
        possible = (head["sync"] == SYNC) & (payload_bytes <= MAX_PAYLOAD_BYTES)
        return np.where(possible, HEAD.itemsize + payload_bytes + CHECKSUM_BYTES, 0)

    def intact(self, data: Bytes, starts: Ints, ends: Ints) -> Bools:
        # Fletcher's second sum weighs each byte by its distance from the end. So both follow from
        # running totals of the bytes, and of the bytes times their places, all modulo 256.
        first, end = starts + 2, ends - CHECKSUM_BYTES
        edges, at = np.unique(np.append(first, end), return_inverse=True)
        places = np.frombuffer(EVERY_BYTE * (len(data) // 256 + 1), np.uint8, len(data))
        pieces = [np.add.reduceat(terms, edges, dtype=np.uint8) for terms in (data, data * places)]
        totals = (np.cumsum(pieces, axis=1, dtype=np.int64) - pieces)[:, at]
        plain, weighted = totals[:, len(first) :] - totals[:, : len(first)]
        intact: Bools = (plain % 256 == data[end]) & (
            (end * plain - weighted) % 256 == data[end + 1]
        )
        return intact

    def decode(self, frames: Frames, found: Findings) -> None:
        message = read_at(frames.data, frames.starts, HEAD)["message"]
        self._clock.begin_batch()
        starts, ends = frames.starts + HEAD.itemsize, frames.ends - CHECKSUM_BYTES
        used = np.zeros(len(message), bool)
        for number, (handler, least_bytes) in self._handlers.items():
            if (chosen := (message == number) & (ends - starts >= least_bytes)).any():
                used |= chosen
                handler(Frames(frames.data, starts[chosen], ends[chosen]), found)
        if used.all():
            return
        known = np.isin(message, list(self._handlers))
        count_types(message[known & ~used], "UBX {:04X}, malformed", found.unused)
        found.leave_types_unread("UBX {:04X}", message[~known], starts[~known])


def _decode_pvt(payloads: Frames, found: Findings) -> None:
    starts = payloads.starts
    fixes = read_at(payloads.data, starts, PVT)
    good = np.isin(fixes["fix_type"], (FIX_3D, FIX_TIME_ONLY)) & (fixes["flags"] & 1 > 0)
    for start, fix in zip(starts[good].tolist(), fixes[good].tolist(), strict=True):
        longitude, latitude, height_mm = fix[-3:]
        position = Position.from_geodetic(latitude / 1e7, longitude / 1e7, height_mm / 1000)
        found.notes.append((start, position))
