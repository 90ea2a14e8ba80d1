"""SBF frames, and which block goes where."""

from binascii import crc_hqx

import numpy as np

from acquisd.gnss.arrays import Bools, Bytes, Ints
from acquisd.receivers.contract import AT_END, Decoder, Findings, Frames
from acquisd.receivers.frame_reading import crc_function, read_at
from acquisd.receivers.sbf import blocks, ephemerides, notes
from acquisd.receivers.sbf.blocks import BLOCK_NUMBER, chosen, count_blocks
from acquisd.receivers.sbf.measurements import decode_epochs
from acquisd.receivers.sbf.navigation_pages import PageDecoder

HEAD = np.dtype(blocks.HEAD)
SYNC = 0x2440  # "$@"
UNCHECKED_BYTES = 4  # the sync and the CRC itself
MAX_BLOCK_BYTES = 16_384  # MeasExtra with a thousand signals
SHORT_BYTES = 200  # up to here the slower CRC wins, as its call costs less

MEAS_EPOCH, MEAS_EXTRA, END_OF_MEAS = 4027, 4000, 5922
HANDLERS = {
    5891: ephemerides.decode_gps,  # GPSNav
    4095: ephemerides.decode_qzss,  # QZSNav
    4002: ephemerides.decode_galileo,  # GALNav
    4081: ephemerides.decode_beidou,  # BDSNav
    4004: ephemerides.decode_glonass,  # GLONav
    5893: notes.decode_ionosphere,  # GPSIon
    5894: notes.decode_utc,  # GPSUtc
    4006: notes.decode_cartesian,  # PVTCartesian
    4007: notes.decode_geodetic,  # PVTGeodetic
    5914: notes.decode_time,  # ReceiverTime
    5902: notes.decode_setup,  # ReceiverSetup
}
PAGE_HANDLERS = {
    4017: PageDecoder.decode_lnav,  # GPSRawCA
    4066: PageDecoder.decode_lnav,  # QZSRawL1CA
    4023: PageDecoder.decode_inav,  # GALRawINAV
    4022: PageDecoder.decode_fnav,  # GALRawFNAV
    4047: PageDecoder.decode_beidou,  # BDSRaw
    4026: PageDecoder.decode_glonass,  # GLORawCA
}


class SbfDecoder(Decoder):
    """An epoch is complete at the next MeasExtra, EndOfMeas or MeasEpoch, and is held till then."""

    FIRST_BYTE, SECOND_BYTE = SYNC.to_bytes(2)
    HEAD_BYTES = HEAD.itemsize

    def __init__(self) -> None:
        self._held_epoch = b""
        self._pages = PageDecoder()

    def lengths(self, data: Bytes, starts: Ints) -> Ints:
        head = read_at(data, starts, HEAD)
        size = head["block_bytes"].astype(np.int64)
        possible = (head["sync"] == SYNC) & (size % 4 == 0)
        return np.where(possible & (size > HEAD.itemsize) & (size <= MAX_BLOCK_BYTES), size, 0)

    def intact(self, data: Bytes, starts: Ints, ends: Ints) -> Bools:
        crc, buffer = crc_function("CRC16-XMODEM"), data.tobytes()
        spans = zip((starts + UNCHECKED_BYTES).tolist(), ends.tolist(), strict=True)
        checked = (buffer[first:end] for first, end in spans)
        crcs = np.array([crc(b) if len(b) > SHORT_BYTES else crc_hqx(b, 0) for b in checked])
        intact: Bools = crcs == read_at(data, starts, HEAD)["crc"]
        return intact

    def decode(self, frames: Frames, found: Findings) -> None:
        number = read_at(frames.data, frames.starts, HEAD)["id"] & BLOCK_NUMBER
        measured = (number == MEAS_EPOCH) | (number == MEAS_EXTRA) | (number == END_OF_MEAS)
        if measured.any():
            self._decode_measurements(chosen(frames, measured), number[measured], found)
        for present in dict.fromkeys(number[~measured].tolist()):
            if handler := HANDLERS.get(present):
                handler(chosen(frames, number == present), found)
            elif page_handler := PAGE_HANDLERS.get(present):
                page_handler(self._pages, chosen(frames, number == present), found)
            else:
                found.leave_unread(f"SBF {present}", frames.starts[number == present].tolist())

    def held_epochs(self) -> int:
        return int(bool(self._held_epoch))

    def flush(self, found: Findings) -> None:
        if self._held_epoch:
            end = np.array([AT_END])
            nothing = Frames(np.zeros(0, np.uint8), end, end)
            self._decode_measurements(nothing, np.array([END_OF_MEAS]), found)

    def _decode_measurements(self, frames: Frames, number: Ints, found: Findings) -> None:
        data, starts, ends = frames
        places = starts
        if held_bytes := len(self._held_epoch):
            data = np.concatenate([np.frombuffer(self._held_epoch, np.uint8), data])
            starts, ends = np.append(0, starts + held_bytes), np.append(0, ends) + held_bytes
            places, number = np.append(0, places), np.append(MEAS_EPOCH, number)
        waits = number[-1] == MEAS_EPOCH
        self._held_epoch = data[starts[-1] : ends[-1]].tobytes() if waits else b""

        is_stray = (number == MEAS_EXTRA) & (np.append(0, number[:-1]) != MEAS_EPOCH)
        count_blocks(Frames(data, starts, ends), starts[is_stray], "unusable", found)
        epochs = np.flatnonzero(number[:-1] == MEAS_EPOCH)
        if len(epochs):
            after = epochs + 1
            extra_ends = np.where(number[after] == MEAS_EXTRA, ends[after], starts[after])
            extras = Frames(data, starts[after], extra_ends)
            decode_epochs(Frames(data, starts[epochs], ends[epochs]), extras, places[after], found)
