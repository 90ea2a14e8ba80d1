"""A saved file's content, out of its compression, its archive and Compact RINEX."""

import fcntl
import os
import re
import subprocess
from codecs import BOM_UTF8
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from acquisd.conditions.inputs import InputCut, LastLineUnended
from acquisd.errors import FormatError
from acquisd.files.archives import Spool, is_archive, why_not_opened
from acquisd.files.compact import program_path
from acquisd.files.compression import Content, CutError
from acquisd.files.saved_file import SavedFile, Unread, nameless_file
from acquisd.formats.rinex.saved_header import with_tidy_header

CHUNK_BYTES = 1 << 20
PEEK_BYTES = 1 << 16
_START_BYTES = 4 * PEEK_BYTES
_MOST_BLANK_SATELLITES = 4  # at a file's very end
_CRX2RNX_DONE = (0, 2)  # its exit status, without and with warnings

Warn = Callable[[str], None]
Chunks = Generator[bytes, None, None]


def chunks_of(
    file: Path | SavedFile, warn: Warn, chunk_bytes: int = CHUNK_BYTES, *, checked: bool = False
) -> Chunks:
    """A cut file gives all that precedes the cut. A damaged one raises DamagedError, and with
    `checked` it does so before the first chunk. A path may be that of an archive of one file."""
    with _opened(file) as (saved, content, is_compressed):
        chunks = _until_cut(content, saved, warn, chunk_bytes)
        if _is_compact(content.peek(80)):
            yield from _expanded(chunks, saved, warn, chunk_bytes)
        elif checked and is_compressed:
            with nameless_file(saved.scratch) as whole:
                whole.writelines(chunks)
                whole.seek(0)
                while chunk := whole.read(chunk_bytes):
                    yield chunk
        else:
            yield from chunks


def start_of(file: Path | SavedFile) -> bytes:
    """Enough for a RINEX header and some epochs."""
    try:
        with _opened(file) as (_, content, _):
            start = content.read(_START_BYTES)
    except FormatError as error:
        if isinstance(file, SavedFile):
            raise
        raise FormatError(f"{file}: {error}") from None
    if _is_compact(start):
        lines = _with_line_feeds(start).removeprefix(BOM_UTF8).rpartition(b"\n")[0] + b"\n"
        return subprocess.run(_crx2rnx(), input=lines, capture_output=True).stdout or start
    return start


def unpacked_name(path: Path) -> str:
    return path.stem if path.suffix in (".gz", ".Z", ".bz2", ".xz", ".zip") else path.name


def ignore(_warning: str) -> None:
    """For a first look at a file, whose faults will be told when it is read."""


@contextmanager
def _opened(file: Path | SavedFile) -> Iterator[tuple[SavedFile, Content, bool]]:
    saved = file if isinstance(file, SavedFile) else SavedFile(file)
    with saved.opened() as (content, is_compressed):
        if saved is not file and (reason := why_not_opened(content.peek(80))):
            raise FormatError(reason)
        if saved is file or not is_archive(content):
            start = content.peek(PEEK_BYTES)
            content.replace_start(len(start), with_tidy_header(start))
            yield saved, content, is_compressed
            return
    spool = Spool(None)
    members = spool.members_of(saved.path)
    if unread := [member for member in members if isinstance(member, Unread) and member.is_failure]:
        raise FormatError(unread[0].reason)
    if len(members) != 1 or isinstance(members[0], Unread):
        raise FormatError(f"This archive holds {len(members)} files. Unpack it, and name one.")
    with _opened(members[0]) as opened:
        yield opened


def _until_cut(content: Content, file: SavedFile, warn: Warn, chunk_bytes: int) -> Chunks:
    try:
        while chunk := content.read(chunk_bytes):
            yield chunk
    except CutError:
        warn(str(InputCut(str(file))))


def _is_compact(start: bytes) -> bool:
    return b"COMPACT RINEX FORMAT" in start[:80]


def _crx2rnx() -> list[str]:
    # hatanaka's own function holds the whole file in memory, and gives nothing of a cut one.
    return [program_path("crx2rnx"), "-"]


def _expanded(compact: Iterable[bytes], file: SavedFile, warn: Warn, chunk_bytes: int) -> Chunks:
    with nameless_file(file.scratch) as source:
        partial_line = b""
        for chunk in compact:
            # A line that was cut would give a wrong number, so only whole lines go in.
            lines, end, partial_line = _with_line_feeds(partial_line + chunk).rpartition(b"\n")
            source.write(lines.removeprefix(BOM_UTF8) + end)
        if partial_line.endswith(b"\r"):
            source.write(partial_line.replace(b"\r", b"\n"))
            partial_line = b""
        source.flush()
        _drop_spare_blank_lines(source.fileno())
        os.lseek(source.fileno(), 0, os.SEEK_SET)
        with subprocess.Popen(
            _crx2rnx(), stdin=source, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            assert process.stdout
            with suppress(OSError):  # with room for a chunk, the two need not keep taking turns
                fcntl.fcntl(process.stdout, fcntl.F_SETPIPE_SZ, CHUNK_BYTES)
            while chunk := process.stdout.read(chunk_bytes):
                yield chunk
        if partial_line.strip(b" \x1a\0"):
            warn(str(LastLineUnended(str(file))))
        elif process.returncode not in _CRX2RNX_DONE:
            warn(str(InputCut(str(file))))


def _with_line_feeds(text: bytes) -> bytes:
    """A CR at the end is kept, as it may be half of a CRLF."""
    return re.sub(rb"\r?\r\n|\r(?!\r?\Z)", b"\n", text) if b"\r" in text else text


def _drop_spare_blank_lines(descriptor: int) -> None:
    """At the end, a blank line is a satellite without values, or an editor's: crx2rnx knows."""
    start = max(os.fstat(descriptor).st_size - 4096, 0)
    text = (tail := os.pread(descriptor, 4096, start)).rstrip()
    if not (blank_count := max(tail[len(text) :].count(b"\n") - 1, 0)):
        return
    end = start + tail.index(b"\n", len(text))
    for count in [*range(min(blank_count, _MOST_BLANK_SATELLITES)), blank_count]:
        os.ftruncate(descriptor, end)
        os.pwrite(descriptor, b"\n" * (1 + count), end)
        os.lseek(descriptor, 0, os.SEEK_SET)
        nowhere = subprocess.DEVNULL
        trial = subprocess.run(_crx2rnx(), stdin=descriptor, stdout=nowhere, stderr=nowhere)
        if trial.returncode in _CRX2RNX_DONE:
            return
