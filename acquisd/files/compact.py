"""Compact RINEX and gzip, as the IGS wants them, in bounded memory."""

import gzip
import resource
import subprocess
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from importlib import resources
from pathlib import Path
from typing import IO

from acquisd.conditions.condition import Words
from acquisd.errors import FormatError

_CHUNK_BYTES = 1 << 20
_WARNING_STATUS = 2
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
def unpacked(path: Path, max_bytes: int, cpu_s: int, *, is_compact: bool) -> Iterator[IO[bytes]]:
    """The RINEX in a gzipped file. Read it to its end: some damage shows only then."""
    with tempfile.TemporaryFile(prefix=".", dir=path.parent) as inner, gzip.open(path) as packed:
        try:
            while chunk := packed.read(_CHUNK_BYTES):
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
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise FormatError(
                Words(
                    "This is not a whole gzip file. Send it again, as binary.",
                    "这不是完整的 gzip 文件。请以二进制方式重新发送。",
                )
            ) from None
        if is_compact:
            with _converted("crx2rnx", inner, cpu_s) as plain:
                yield plain
        else:
            inner.seek(0)
            yield inner


@contextmanager
def _converted(program: str, source: IO[bytes], cpu_s: int | None = None) -> Iterator[IO[bytes]]:
    """A program's output, to be read to its end. Its failure is raised there, as FormatError."""
    # hatanaka's own functions hold the whole file in memory.
    command = [str(resources.files("hatanaka.bin") / program), "-"]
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
