"""How much work one file may cost. docs/data-centre/accepted-files.md states these figures."""

from acquisd.conditions.condition import Words
from acquisd.errors import FormatError
from acquisd.formats.names import ProductName
from acquisd.formats.tables import TABLES

_MIB = 1 << 20
# A day at 1 Hz from every system fits.
MAX_FILE_BYTES = 1 << 30
MAX_TABLE_BYTES = 32 * _MIB  # these are read whole
MAX_MEMORY_BYTES = 1 << 30
MAX_GZIP_RATIO = 100
MAX_CPU_S = 600
# Up to here, RINEX and JSON take a fraction of a second whatever they hold.
QUICK_BYTES = _MIB
_PACKING_RATIO = 10  # of real files, from RINEX to gzipped Compact RINEX
_FIRST_CPU_S = 5
_FREE_LINES = 10_000
_LEAST_BYTES_PER_LINE = 4


def check_size(size_bytes: int) -> None:
    if size_bytes > MAX_FILE_BYTES:
        raise FormatError(
            Words(
                f"The file has {size_bytes} bytes, and a hub takes {MAX_FILE_BYTES} at most. "
                "Write it with a longer interval.",
                f"文件有 {size_bytes} 字节，而汇集站最多接收 {MAX_FILE_BYTES} 字节。"
                "请用更长的采样间隔。",
            )
        )


def check_lines(count: int, size_bytes: int) -> None:
    """Work goes by the line, so empty lines are the cheapest way to cause it."""
    if count > _FREE_LINES + size_bytes // _LEAST_BYTES_PER_LINE:
        raise FormatError(
            Words(
                f"Its lines are nearly all empty: {count} hold {size_bytes} bytes. "
                "Make it and send it again.",
                f"文件几乎全是空行：{count} 行只有 {size_bytes} 字节。请重新生成并发送。",
            )
        )


def is_quick(name: ProductName, size_bytes: int) -> bool:
    """Whether its size alone bounds the work. Packed files and tables can grow as they are read."""
    return size_bytes <= QUICK_BYTES and name.product not in ("igs", *TABLES)


def plain_bytes(name: ProductName, size_bytes: int) -> int:
    """About what a sound file of this size holds."""
    return size_bytes * (_PACKING_RATIO if name.product == "igs" else 1)


def unpacked_bytes(size_bytes: int) -> int:
    return min(max(MAX_GZIP_RATIO * size_bytes, _MIB), MAX_FILE_BYTES)


def cpu_s(name: ProductName, size_bytes: int) -> int:
    return min(_FIRST_CPU_S + plain_bytes(name, size_bytes) // _MIB, MAX_CPU_S)


def over_limit(limit: str) -> FormatError:
    return FormatError(
        Words(
            f"Reading it takes over {limit}, a hub's limit for such a file. Make it and send it "
            "again.",
            f"读取它所需的资源超过了汇集站对此类文件的限额（{limit}）。请重新生成并发送。",
        )
    )
