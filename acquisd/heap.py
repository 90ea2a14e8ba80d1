"""Tunes the garbage collector, and glibc's allocator where that is the C library."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


@contextmanager
def importing() -> Iterator[None]:
    """Modules are never garbage, and searching them for it is a quarter of the start-up."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def keep_freed_memory() -> None:
    """Each batch's arrays would otherwise go back to the kernel, and be faulted in again."""
    _call("mallopt", _MMAP_THRESHOLD, 16 << 20)
    _call("mallopt", _TRIM_THRESHOLD, 32 << 20)


def share_one_heap() -> None:
    """Before any thread starts. With a heap for each, their holes add up year by year."""
    _call("mallopt", _ARENA_MAX, 1)


def return_freed_memory() -> None:
    _call("malloc_trim", 0)


def _call(name: str, *arguments: int) -> None:
    if function := getattr(ctypes.CDLL(None), name, None):
        function(*arguments)
