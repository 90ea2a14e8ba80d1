"""A saved file's content, out of gzip, Unix compress and Compact RINEX."""

import gzip
import io
import subprocess
import tempfile
import zlib
from codecs import BOM_UTF8
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from importlib import resources
from itertools import chain
from pathlib import Path

CHUNK_BYTES = 1 << 20
PEEK_BYTES = 1 << 16
_GZIP_MAGIC = b"\x1f\x8b\x08"
# With the third byte, for codes of 9 to 16 bits: a capture may begin with any two.
_COMPRESS_MAGIC = tuple(b"\x1f\x9d" + bytes([0x80 | bits]) for bits in range(9, 17))
_CRX2RNX_DONE = (0, 2)  # its exit status, without and with warnings

Warn = Callable[[str], None]
Chunks = Generator[bytes, None, None]


def chunks_of(path: Path, warn: Warn, chunk_bytes: int = CHUNK_BYTES) -> Chunks:
    """A cut or damaged file gives all that precedes the fault."""
    with closing(_unpacked(path, warn, chunk_bytes)) as chunks:
        first = next(chunks)
        if _is_compact(first):
            yield from _expanded(chain([first], chunks), path, warn, chunk_bytes)
        else:
            yield first
            yield from chunks


def start_of(path: Path) -> bytes:
    """Enough for a RINEX header and some epochs."""
    with closing(_unpacked(path, ignore, 4 * PEEK_BYTES)) as chunks:
        start = next(chunks)
    if _is_compact(start):
        return b"".join(_expanded([start], path, ignore, CHUNK_BYTES)) or start
    return start


def ignore(_warning: str) -> None:
    """For a first look at a file, whose faults will be told when it is read."""


def _is_compact(start: bytes) -> bool:
    return b"COMPACT RINEX FORMAT" in start[:80]


def _unpacked(path: Path, warn: Warn, chunk_bytes: int) -> Chunks:
    with path.open("rb") as file:
        source: io.BufferedIOBase = file
        if file.peek().startswith(_GZIP_MAGIC):
            source = gzip.GzipFile(fileobj=file)
        elif file.peek().startswith(_COMPRESS_MAGIC):
            source = _uncompressed(file, path, warn)
        pieces: list[bytes] = []
        try:
            # In small reads, so that a cut archive loses nothing before the cut.
            while piece := source.read1(chunk_bytes):
                pieces.append(piece)
                if sum(map(len, pieces)) >= chunk_bytes:
                    yield b"".join(pieces)
                    pieces = []
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            warn(_damage(path, error))
        yield b"".join(pieces)


def _uncompressed(file: io.BufferedReader, path: Path, warn: Warn) -> io.BytesIO:
    import ncompress  # type: ignore[import-untyped]  # late, as few runs need it

    content = io.BytesIO()
    try:
        ncompress.decompress(file.read(), content)
    except ValueError as error:
        warn(_damage(path, error))
    content.seek(0)
    return content


def _expanded(compact: Iterable[bytes], path: Path, warn: Warn, chunk_bytes: int) -> Chunks:
    # hatanaka's own function holds the whole file in memory, and gives nothing of a cut one.
    program = resources.files("hatanaka.bin") / "crx2rnx"
    with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as errors:
        partial_line = b""
        for chunk in compact:
            # A line that was cut would give a wrong number, so only whole lines go in.
            lines, end, partial_line = (partial_line + chunk).rpartition(b"\n")
            source.write(lines.removeprefix(BOM_UTF8) + end)
        source.seek(0)
        with subprocess.Popen(
            [str(program), "-"], stdin=source, stdout=subprocess.PIPE, stderr=errors
        ) as process:
            while process.stdout and (chunk := process.stdout.read(chunk_bytes)):
                yield chunk
        if process.returncode not in _CRX2RNX_DONE or partial_line.strip():
            errors.seek(0)
            reason = errors.read(200).decode("ascii", "replace").strip().partition("\n")[0]
            warn(_damage(path, reason.removeprefix("ERROR").strip(" :.") or "Compact RINEX"))


def _damage(path: Path, reason: object) -> str:
    return f"{path} is cut or damaged ({reason}). Only its first part is used."
