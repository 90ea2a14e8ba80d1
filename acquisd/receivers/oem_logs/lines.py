"""ASCII logs: `#NAME,header fields;body fields*crc`."""

import numpy as np

from acquisd.gnss.arrays import Bools, Bytes, Ints
from acquisd.receivers.frame_reading import read_at
from acquisd.receivers.oem_logs.crc import crc32

HEAD_BYTES = 32  # past the longest name, and within the shortest log
TRAILER_BYTES = len("*0123abcd")
_IS_DIGIT = np.isin(np.arange(256), list(b"0123456789"))


def has_unicore_head(data: Bytes, starts: Ints) -> Bools:
    """After the log's name NovAtel names a port, and Unicore gives its processor's idle time.

    A line must be one make's alone, or its reader would depend on how the stream was split.
    """
    heads = read_at(data, starts, f"V{HEAD_BYTES - 1}").view(np.uint8).reshape(-1, HEAD_BYTES - 1)
    after_comma = data[starts + (heads == ord(",")).argmax(axis=1) + 1]
    is_digit: Bools = _IS_DIGIT[after_comma]
    return is_digit


def intact(data: Bytes, starts: Ints, ends: Ints) -> Bools:
    view = data.data
    stars = (ends - TRAILER_BYTES).tolist()
    return np.array([
        bytes(view[star : star + TRAILER_BYTES]).lower() == b"*%08x" % crc32(view[first:star])
        for first, star in zip((starts + 1).tolist(), stars, strict=True)
    ])  # fmt: skip
