"""All of a station's streams. They run apart from the link, so as to outlast its last byte."""

import asyncio
from collections.abc import Sequence
from typing import Any

import structlog

from acquisd.conditions.condition import Condition, Words
from acquisd.config.streams import Stream
from acquisd.station.streams.caster import Caster
from acquisd.station.streams.listener import Listener

log = structlog.get_logger()

AFTER_FAULT_S = 60


def sharer_for(stream: Stream) -> Listener | Caster:
    return Listener(stream) if stream.listen else Caster(stream)


class Sharing:
    def __init__(self) -> None:
        self._running: dict[Listener | Caster, asyncio.Task[None]] = {}
        self._ending: list[asyncio.Task[None]] = []

    def configure(self, streams: Sequence[Stream]) -> None:
        """Starts them. One that was there before keeps its connections."""
        wanted = {stream.name: stream for stream in streams}
        kept = {}
        self._ending = [task for task in self._ending if not task.done()]
        for sharer, task in self._running.items():
            if (stream := wanted.get(sharer.stream.name)) and sharer.adopt(stream):
                kept[stream.name] = sharer
            else:
                task.cancel()
                self._ending.append(task)
        sharers = [kept.get(stream.name) or sharer_for(stream) for stream in streams]
        self._running = {
            sharer: self._running.get(sharer) or asyncio.create_task(self._run(sharer))
            for sharer in sharers
        }

    def put(self, data: bytes) -> None:
        for sharer in self._running:
            sharer.put(data)

    async def close(self) -> None:
        self.configure([])
        await self._until_ended()

    def conditions(self) -> list[Condition]:
        return [condition for sharer in self._running for condition in sharer.conditions()]

    def as_json(self) -> list[dict[str, Any]]:
        return [sharer.as_json() for sharer in self._running]

    async def _until_ended(self) -> None:
        if self._ending:
            await asyncio.wait(self._ending)

    async def _run(self, sharer: Listener | Caster) -> None:
        await self._until_ended()  # one of them may hold our port or mount point
        while sharer in self._running:
            try:
                await sharer.run()
            except Exception:  # whatever it is, it must not stop the journal
                event = Words("fault in sharing the stream", "转发数据流时内部出错")
                log.exception(event, name=sharer.stream.name)
                await asyncio.sleep(AFTER_FAULT_S if sharer in self._running else 0)
