"""Small tools for loops that run for ever and meet failures."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

import structlog

from acquisd.conditions.condition import Condition, Words
from acquisd.threads import KeptThread

log = structlog.get_logger()

T = TypeVar("T")

FIRST_DELAY_S = 0.5
LONGEST_DELAY_S = 60.0
POLL_S = 0.1


async def run_together(*jobs: Awaitable[object]) -> None:
    """When one job ends, stop the rest. Unlike a TaskGroup, raise its error unwrapped."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        await stop_all(tasks)
    for task in done:
        task.result()


async def stop_all(tasks: Sequence[asyncio.Future[Any]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


async def wait_at_most(event: asyncio.Event, timeout_s: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout_s):
            await event.wait()


def until_beat_s(period_s: float) -> float:
    """About one period. Loops that wait for this long fall into step, and share one wake-up."""
    return 1.5 * period_s - (asyncio.get_running_loop().time() + period_s / 2) % period_s


class Restartable:
    """`work` is called anew at each restart, once its last run has tidied up."""

    def __init__(self, work: Callable[[], Awaitable[object]]) -> None:
        self._work, self._again = work, asyncio.Event()

    def restart(self) -> None:
        self._again.set()

    async def run(self) -> None:
        while True:
            self._again.clear()
            await run_together(self._work(), self._again.wait())
            if not self._again.is_set():
                return


class Backoff:
    """Doubling waits, with jitter so that a network's stations do not all return at once."""

    def __init__(self) -> None:
        self._delay_s = FIRST_DELAY_S
        self._last_try_s = time.monotonic()

    def reset(self) -> None:
        self._delay_s = FIRST_DELAY_S

    async def wait(self, cut_short: asyncio.Event | None = None) -> None:
        if time.monotonic() - self._last_try_s > LONGEST_DELAY_S:
            self.reset()
        await wait_at_most(cut_short or asyncio.Event(), self._delay_s * random.uniform(0.5, 1))
        self._delay_s = min(2 * self._delay_s, LONGEST_DELAY_S)
        self._last_try_s = time.monotonic()


class Fault:
    """What is wrong with one part now. Logs each change, and not each retry."""

    def __init__(self, part: Words, name: str) -> None:
        self.condition: Condition | None = None
        self._part, self._name = part, name

    def report(self, condition: Condition) -> None:
        if not self.condition or condition.identity() != self.condition.identity():
            event = Words(f"{self._part.en} has a problem", f"{self._part.zh}出现故障")
            log.warning(event, name=self._name, problem=condition)
        self.condition = condition

    def clear(self) -> None:
        if self.condition:
            event = Words(f"{self._part.en} works again", f"{self._part.zh}已恢复")
            log.info(event, name=self._name)
        self.condition = None


class Worker:
    """Runs calls that may never return, as on a dead network share, one at a time."""

    def __init__(self) -> None:
        self._running: Future[Any] | None = None
        self._thread: KeptThread | None = None

    async def call(self, function: Callable[[], T], timeout_s: float, if_stuck: Exception) -> T:
        try:
            async with asyncio.timeout(timeout_s):
                while self._running and not self._running.done():
                    await asyncio.sleep(POLL_S)
                self._thread = self._thread or KeptThread()
                self._running = result = self._thread.start(function)
                return await asyncio.wrap_future(result)
        except TimeoutError:
            raise if_stuck from None
