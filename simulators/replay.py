"""A saved capture as a stream."""

import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path

from acquisd.errors import FormatError
from acquisd.gnss.time import SECOND_NS

_GZIP_MAGIC = b"\x1f\x8b\x08"
_BITS_PER_BYTE = 10  # with the start and stop bits
_PIECE_BYTES = 1000


def replay(capture: Path, baud: int) -> Iterator[tuple[int, bytes]]:
    """The bytes unchanged, in pieces, each with the nanoseconds that the line needs to reach it."""
    with capture.open("rb") as file:
        source = gzip.GzipFile(fileobj=file) if file.peek().startswith(_GZIP_MAGIC) else file
        sent = 0
        try:
            while piece := source.read(_PIECE_BYTES):
                yield sent * _BITS_PER_BYTE * SECOND_NS // baud, piece
                sent += len(piece)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise FormatError(
                f"{capture}: the gzip data is damaged after {sent} bytes ({error}). Copy it again."
            ) from None
