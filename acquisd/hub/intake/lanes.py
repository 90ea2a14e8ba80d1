"""Takes in the files that may be slow, beside the others and beside each other."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")

# A file never waits for one of a larger class.
_CLASS_BYTES = (2 << 20, 64 << 20)
_LANES_PER_CLASS = (3, 2, 2)


class _Job(NamedTuple):
    size_class: int
    station: str
    work: Callable[[], Any]
    result: Future[Any]


class Lanes:
    """A station gets one lane of a class at a time, so that its files cannot fill them all."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: list[_Job] = []
        self._busy: list[set[str]] = [set() for _ in _LANES_PER_CLASS]

    def submit(self, station: str, plain_bytes: int, work: Callable[[], T]) -> Future[T]:
        """From any thread. Work that has not begun can be cancelled."""
        size_class = sum(plain_bytes > most for most in _CLASS_BYTES)
        job = _Job(size_class, station, work, Future())
        with self._lock:
            self._waiting.append(job)
            self._start_next()
        return job.result

    def _start_next(self) -> None:
        for index, job in enumerate(self._waiting):
            busy = self._busy[job.size_class]
            if job.station not in busy and len(busy) < _LANES_PER_CLASS[job.size_class]:
                busy.add(job.station)
                del self._waiting[index]
                # A daemon, so that stopping the hub does not wait for it
                threading.Thread(target=self._run, args=[job], daemon=True).start()
                return

    def _run(self, job: _Job) -> None:
        if job.result.set_running_or_notify_cancel():
            try:
                job.result.set_result(job.work())
            except Exception as error:
                job.result.set_exception(error)
        with self._lock:
            self._busy[job.size_class].remove(job.station)
            self._start_next()
