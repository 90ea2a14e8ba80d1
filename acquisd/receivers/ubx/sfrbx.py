"""UBX-RXM-SFRBX: the navigation message, a subframe at a time."""

import numpy as np

from acquisd.receivers import lnav
from acquisd.receivers.contract import Findings, Frames, read_at
from acquisd.receivers.ubx.rawx import SATELLITES

TEN_WORDS = np.dtype([
    ("system", "u1"),
    ("number", "u1"),
    ("signal", "u1"),
    ("channel_plus_7", "u1"),
    ("word_count", "u1"),
    ("reserved", "V3"),
    ("words", "<u4", 10),
])  # fmt: skip
UBX_GPS = 0


class SfrbxDecoder:
    def __init__(self) -> None:
        self._lnav = lnav.SubframeCollector()

    def decode(self, payloads: Frames, found: Findings) -> None:
        starts = payloads.starts[payloads.ends - payloads.starts == TEN_WORDS.itemsize]
        messages = read_at(payloads.data, starts, TEN_WORDS)
        satellites = SATELLITES[messages["system"], messages["number"]]
        first_word = messages["words"][:, 0]
        # Old firmware does not name the signal. The modern message has its preamble 2 bits up.
        is_lnav = (first_word >> 22 & 0xFF == lnav.PREAMBLE) & (first_word >> 24 != lnav.PREAMBLE)
        wanted = is_lnav & (messages["system"] == UBX_GPS) & (satellites > 0)
        # Each word is 2 spare bits, 24 of data and 6 of parity.
        words = (messages["words"][wanted] << 2).astype(">u4")
        subframes = words.view(np.uint8).reshape(-1, 10, 4)[:, :, :3]
        for start, satellite, subframe in zip(
            starts[wanted].tolist(), satellites[wanted].tolist(), subframes, strict=True
        ):
            found.notes += [(start, note) for note in self._lnav.add(satellite, subframe.tobytes())]
