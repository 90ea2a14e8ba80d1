"""Keeps a hub running when one of its parts meets an error that nothing foresaw."""

import asyncio
from collections.abc import Awaitable, Callable

from acquisd.conditions.condition import Words
from acquisd.conditions.hub import StepFailing
from acquisd.tasks import LONGEST_DELAY_S, Backoff, Fault

# Longer than any wait between tries, so that the alarm stays while the error recurs
QUIET_S = 2 * LONGEST_DELAY_S


class Guard:
    """Its cause may be a file in the archive, which would stop the hub again at every start."""

    def __init__(self, step: Words, work: Callable[[], Awaitable[object]]) -> None:
        self.fault = Fault(step, step.en)
        self._step, self._work = step, work

    async def run(self) -> None:
        backoff = Backoff()
        while True:
            quiet = asyncio.get_running_loop().call_later(QUIET_S, self.fault.clear)
            try:
                await self._work()
            except Exception as error:
                self.fault.report(StepFailing(self._step, repr(error)[:200]))
            else:
                return
            finally:
                quiet.cancel()
            await backoff.wait()
