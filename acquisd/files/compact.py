"""Compact RINEX and its packing, as the IGS wants them, in bounded memory."""

import resource
import subprocess
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import IO

from acquisd.conditions.condition import Words
from acquisd.errors import FormatError
from acquisd.files.compression import Content, decompressed

_CHUNK_BYTES = 1 << 20
_WARNING_STATUS = 2
_MAGIC = {".gz": b"\x1f\x8b", ".bz2": b"BZh"}
_FAILURES = {
    "rnx2crx": Words(
        "rnx2crx refused it, as it does an epoch of over 100 satellites. "
        "Choose fewer rinex.systems.",
        "rnx2crx 拒绝处理，历元中的卫星超过 100 颗时就会这样。请减少 rinex.systems。",
    ),
    "crx2rnx": Words(
        "This is not whole Compact RINEX: crx2rnx refused it. Make it and send it again.",
        "这不是完整的 Compact RINEX：crx2rnx 拒绝处理。请重新生成并发送。",
    ),
}
# Not strftime's, which follow the locale
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"


def program_path(program: str) -> str:
    """One of hatanaka's. Importing the package would take longer than reading an hour's file."""
    spec = find_spec("hatanaka")
    if not (spec and spec.origin):
        raise ModuleNotFoundError("No module named 'hatanaka'", name="hatanaka")
    return str(Path(spec.origin).parent / "bin" / program)


def gzipped(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """With no name and no date, so that the same content gives the same bytes."""
    packer = zlib.compressobj(wbits=16 + zlib.MAX_WBITS)
    yield from map(packer.compress, chunks)
    yield packer.flush()


def compacted(chunks: Iterable[bytes], created_utc: datetime, scratch: Path) -> Iterator[bytes]:
    """Compact RINEX that bears the given date, not the host's."""
    with tempfile.TemporaryFile(dir=scratch) as plain:
        plain.writelines(chunks)
        with _converted("rnx2crx", plain) as compact:
            first, second, t = compact.readline(), compact.readline(), created_utc
            date = f"{t:%d}-{_MONTHS[3 * t.month - 3 :][:3]}-{t:%y %H:%M}"
            yield first + second[:40] + date.ljust(20).encode() + second[60:]
            while chunk := compact.read(_CHUNK_BYTES):
                yield chunk


@contextmanager
def unpacked(
    path: Path, packing: str, max_bytes: int, cpu_s: int, *, is_compact: bool
) -> Iterator[IO[bytes]]:
    """The RINEX in a file whose name ends in `packing`. Read it to its end: some damage shows
    only then."""
    with tempfile.TemporaryFile(prefix=".", dir=path.parent) as inner, path.open("rb") as packed:
        for chunk in _pieces(packed, packing):
            inner.write(chunk)
            if inner.tell() > max_bytes:
                raise FormatError(
                    Words(
                        f"The file unpacks to over {max_bytes} bytes, a hub's limit for its "
                        "size. Make it again, with a longer interval if it is large.",
                        f"文件解压后超过 {max_bytes} 字节，即汇集站对此大小文件的限额。"
                        "请重新生成；若文件很大，请用更长的采样间隔。",
                    )
                )
        if is_compact:
            with _converted("crx2rnx", inner, cpu_s) as plain:
                yield plain
        else:
            inner.seek(0)
            yield inner


def _pieces(file: IO[bytes], packing: str) -> Iterator[bytes]:
    not_whole = FormatError(
        Words(
            f"This is not a whole {packing} of one file. Send it again, as binary.",
            f"这不是完整的、只含一个文件的 {packing} 压缩包。请以二进制方式重新发送。",
        )
    )
    try:
        if packing == ".zip":
            from acquisd.files.archive_formats import zip_entries  # late, as few runs need it

            entries = list(islice(zip_entries(file), 2))
            if len(entries) != 1 or not entries[0].pieces:
                raise not_whole
            yield from entries[0].pieces
            return
        content = Content(iter(lambda: file.read(_CHUNK_BYTES), b""))
        if packing:
            if not content.peek(3).startswith(_MAGIC[packing]):
                raise not_whole
            content = decompressed(content, most_layers=1)
        yield from iter(content.read, b"")
    except FormatError:
        raise not_whole from None


@contextmanager
def _converted(program: str, source: IO[bytes], cpu_s: int | None = None) -> Iterator[IO[bytes]]:
    """A program's output, to be read to its end. Its failure is raised there, as FormatError."""
    # hatanaka's own functions hold the whole file in memory.
    command = [program_path(program), "-"]
    source.seek(0)
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    with subprocess.Popen(command, stdin=source, stdout=pipe, stderr=nowhere) as process:
        assert process.stdout
        if cpu_s:
            with suppress(OSError):  # it has ended, or has a lower limit
                resource.prlimit(process.pid, resource.RLIMIT_CPU, (cpu_s, cpu_s))
        yield process.stdout
    if process.returncode not in (0, _WARNING_STATUS):
        raise FormatError(_FAILURES[program])
