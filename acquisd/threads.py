"""Threads for calls that may never return, as to a dead share or a silent name server.

In asyncio's shared threads they would starve other work, and keep the process from exiting.
"""

import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from queue import SimpleQueue
from typing import ParamSpec, TypeVar

T = TypeVar("T")
P = ParamSpec("P")

LOOK_TIMEOUT_S = 2

_may_hang = ContextVar("may_hang", default=False)


def start_apart(function: Callable[[], T]) -> Future[T]:
    """In a thread of its own, which nothing waits for."""
    run, result = _job(function)
    threading.Thread(target=run, daemon=True).start()
    return result


class KeptThread:
    """Like `start_apart`, for frequent calls, one after another. It ends when it is dropped."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        threading.Thread(target=_serve, args=(self._jobs,), daemon=True).start()
        weakref.finalize(self, self._jobs.put, None)

    def start(self, function: Callable[[], T]) -> Future[T]:
        run, result = _job(function)
        self._jobs.put(run)
        return result


def _serve(jobs: SimpleQueue[Callable[[], None] | None]) -> None:
    while run := jobs.get():
        run()
        del run  # it may hold the thread's owner


def _job(function: Callable[[], T]) -> tuple[Callable[[], None], Future[T]]:
    result: Future[T] = Future()
    result.set_running_or_notify_cancel()

    def run() -> None:
        try:
            result.set_result(function())
        except Exception as error:
            result.set_exception(error)

    return run, result


def look(function: Callable[[], T], if_silent: T) -> T:
    """For a glance at a path that may be on a share, where no answer need not stop us."""
    try:
        return start_apart(function).result(LOOK_TIMEOUT_S)
    except TimeoutError:
        return if_silent


@contextmanager
def may_hang() -> Iterator[None]:
    """What a library gives to the loop's `SharedThreads` meanwhile is started apart instead."""
    token = _may_hang.set(True)
    try:
        yield
    finally:
        _may_hang.reset(token)


class SharedThreads(ThreadPoolExecutor):
    """A loop's default executor. aiomqtt and asyncssh look names up there, and offer no choice."""

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        if _may_hang.get():
            return start_apart(partial(fn, *args, **kwargs))
        return super().submit(fn, *args, **kwargs)
