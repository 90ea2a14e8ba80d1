"""Takes gzip, Unix compress, bzip2 and xz off a file's content, within limits."""

import io
import re
import zlib
from collections.abc import Callable, Iterator
from typing import Protocol

from acquisd.conditions.condition import Words
from acquisd.errors import FormatError

# docs/scientist/convert.md states these limits.
MOST_BYTES = 16 << 30
MOST_RATIO = 200
FREE_BYTES = 32 << 20  # whatever the ratio
MOST_LAYERS = 3
_MOST_XZ_MEMORY_BYTES = 256 << 20  # four times what `xz -9` asks for

PIECE_BYTES = 1 << 18
# Small, since a fault loses all that its step had unpacked.
_STEP_BYTES = 1 << 13
_MAGIC_BYTES = 13
_COMPRESS = re.compile(rb"\x1f\x9d[\x89-\x90]")

CUT_OR_DAMAGED = Words("It is cut or damaged. Fetch it again.", "它被截断或已损坏。请重新获取。")


class CutError(FormatError):
    """The content ends early. Nothing speaks against what came before."""


class DamagedError(FormatError):
    """What came before may be wrong too, since the checksum comes last."""


class LimitError(FormatError):
    def __init__(self, what: Words) -> None:
        super().__init__(
            Words(
                f"It {what}, which is acquisd's limit. If you trust it, unpack it first.",
                f"它{what.zh}，超出了 acquisd 的限额。若确信它可靠，请先自行解压。",
            )
        )


def check_size(unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > MOST_BYTES:
        size = f"{MOST_BYTES >> 30} GiB"
        raise LimitError(Words(f"unpacks to over {size}", f"解压后超过 {size}"))
    if unpacked_bytes > max(FREE_BYTES, MOST_RATIO * packed_bytes):
        raise LimitError(
            Words(
                f"unpacks to over {MOST_RATIO} times its size", f"解压后超过原来的 {MOST_RATIO} 倍"
            )
        )


def check_layers(count: int, most: int = MOST_LAYERS) -> None:
    if count > most:
        raise LimitError(Words(f"is packed over {most} deep", f"嵌套超过 {most} 层"))


class Content:
    """Bytes to be read once. A fault is raised only when all before it has been read."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._held = pieces, memoryview(b"")
        self._fault: FormatError | None = None
        self.read_bytes = 0

    def peek(self, count: int) -> bytes:
        pieces: list[bytes | memoryview] = [self._held]
        lacking = count - len(self._held)
        try:
            while lacking > 0 and (piece := next(self._pieces, None)) is not None:
                pieces.append(piece)
                lacking -= len(piece)
        except FormatError as fault:
            self._fault = fault
        if len(pieces) > 1:
            self._held = memoryview(joined := b"".join(pieces))
            return joined[:count]  # as a rule all of it, and so no copy
        return bytes(self._held[:count])

    def replace_start(self, count: int, start: bytes) -> None:
        """Of bytes that have been peeked at."""
        self._held = memoryview(start + self._held[count:])

    def read(self, count: int = PIECE_BYTES) -> bytes:
        data = self.peek(count)
        if self._fault and not data:
            raise self._fault
        self._held = self._held[count:]
        self.read_bytes += len(data)
        return data


def decompressed(packed: Content, most_layers: int = MOST_LAYERS) -> Content:
    """`packed` itself, if it is not compressed."""
    content, layers = packed, 0
    while pieces := _opened(content, packed):
        check_layers(layers := layers + 1, most_layers)
        content = Content(pieces)
    return content


def _opened(content: Content, outermost: Content) -> Iterator[bytes] | None:
    start = content.peek(_MAGIC_BYTES)
    if _COMPRESS.match(start):
        return _uncompressed(content, outermost)
    for magic, new in _UNPACKERS.items():
        if re.match(magic, start, re.DOTALL):
            return _streams(content, outermost, new)
    return None


class _Unpacker(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class _Gzip:
    """As the unpackers of bz2 and lzma are. Deflate grows a step only to 8 MiB."""

    eof, needs_input, unused_data = False, True, b""

    def __init__(self) -> None:
        self._inner = zlib.decompressobj(16 + zlib.MAX_WBITS)

    def decompress(self, data: bytes, max_length: int) -> bytes:
        piece = self._inner.decompress(data)
        self.eof, self.unused_data = self._inner.eof, self._inner.unused_data
        return piece


def _bzip2() -> _Unpacker:
    import bz2  # late, as few runs need it

    return bz2.BZ2Decompressor()


def _xz() -> _Unpacker:
    import lzma

    return lzma.LZMADecompressor(memlimit=_MOST_XZ_MEMORY_BYTES)


# Each is long, because a capture may begin with any two bytes.
_UNPACKERS: dict[bytes, Callable[[], _Unpacker]] = {
    rb"\x1f\x8b\x08": _Gzip,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": _bzip2,
    rb"\xfd7zXZ\x00|\]\x00\x00..\xff{8}": _xz,
}


def _streams(packed: Content, outermost: Content, new: Callable[[], _Unpacker]) -> Iterator[bytes]:
    """One after another, with zeros between. The library's readers end silently at a bad one."""
    data, total_bytes = b"", 0
    while data or (data := packed.read(_STEP_BYTES)):
        if not (data := data.lstrip(b"\0")):
            continue
        unpacker, sound_bytes = new(), total_bytes
        while not unpacker.eof:
            if unpacker.needs_input and not (data := data or packed.read(_STEP_BYTES)):
                raise CutError(CUT_OR_DAMAGED)
            try:
                piece, data = unpacker.decompress(data, PIECE_BYTES), b""
            except Exception as error:  # each library has its own
                kind = CutError if 0 < total_bytes == sound_bytes else DamagedError
                raise kind(CUT_OR_DAMAGED) from error
            check_size(total_bytes := total_bytes + len(piece), outermost.read_bytes)
            yield piece
        data = unpacker.unused_data


def _uncompressed(packed: Content, outermost: Content) -> Iterator[bytes]:
    import ncompress  # type: ignore[import-untyped]

    class Bounded(io.BytesIO):
        def write(self, data: bytes) -> int:  # type: ignore[override]
            check_size(self.tell() + len(data), outermost.read_bytes)
            return super().write(data)

    content, fault = Bounded(), None
    try:
        ncompress.decompress(packed, content)
    except FormatError as error:
        fault = error
    except ValueError:
        fault = DamagedError(CUT_OR_DAMAGED)
    content.seek(0)
    while not isinstance(fault, LimitError) and (piece := content.read(PIECE_BYTES)):
        yield piece
    if fault:
        raise fault
