"""Saved files as one stream of batches, in order of time."""

import gzip
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from acquisd.errors import FormatError
from acquisd.gnss.notes import Batch
from acquisd.gnss.timeline import Timeline
from acquisd.receivers.stream import StreamDecoder
from acquisd.station.settings import Settings

CHUNK_BYTES = 1 << 20
PEEK_BYTES = 1 << 16
_GZIP_MAGIC = b"\x1f\x8b\x08"

Warn = Callable[[str], None]


def batches_of(
    paths: Sequence[Path], settings: Settings, warn: Warn
) -> Iterator[tuple[Batch, bool]]:
    """Each batch, and whether it is the last."""
    for path in paths:
        if not path.is_file():
            what = "is a folder. Name the files in it" if path.is_dir() else "does not exist"
            raise FormatError(f"{path} {what}.")
    if len(paths) > 1:
        paths = sorted(paths, key=lambda path: _first_ns(path, settings))
    return _decoded(paths, settings, warn)


def _decoded(paths: Sequence[Path], settings: Settings, warn: Warn) -> Iterator[tuple[Batch, bool]]:
    # One decoder for all, since a frame may begin in one file of a journal and end in the next.
    decoder = StreamDecoder(settings.protocol)
    for path in paths:
        frames = decoder.frames.total()
        for chunk in _chunks(path, CHUNK_BYTES, warn):
            yield decoder.feed(chunk), False
        if decoder.frames.total() == frames and len(paths) > 1:
            warn(f"{path} holds nothing that acquisd reads.")
    yield decoder.feed(b"", final=True), True
    if decoder.damaged_frames:
        warn(f"{decoder.damaged_frames} damaged messages were skipped.")


def _first_ns(path: Path, settings: Settings) -> int:
    decoder, timeline = StreamDecoder(settings.protocol), Timeline()
    for chunk in _chunks(path, PEEK_BYTES, lambda _: None):
        if len(believed := timeline.sift(decoder.feed(chunk)).observations):
            return int(believed.time_ns[0])
    believed = timeline.sift(decoder.feed(b"", final=True), final=True).observations
    return int(believed.time_ns[0]) if len(believed) else 0


def _chunks(path: Path, chunk_bytes: int, warn: Warn) -> Iterator[bytes]:
    with path.open("rb") as file:
        packed = file.peek().startswith(_GZIP_MAGIC)
        source = gzip.GzipFile(fileobj=file) if packed else file
        pieces: list[bytes] = []
        try:
            # In small reads, so that a cut archive loses nothing before the cut.
            while piece := source.read1(chunk_bytes):
                pieces.append(piece)
                if sum(map(len, pieces)) >= chunk_bytes:
                    yield b"".join(pieces)
                    pieces = []
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            warn(f"{path} is cut or damaged ({error}). Only its first part is used.")
        yield b"".join(pieces)
