"""A sender's side of healing: queues again what a hub asks for. See docs/data-centre/mqtt.md."""

import asyncio
import re
import time
from collections import Counter
from collections.abc import Callable

import structlog

from acquisd.conditions.condition import Words
from acquisd.config.links import Destination
from acquisd.delivery.messages import Want, WantedSpan, decode
from acquisd.errors import FormatError, saying_of
from acquisd.formats.names import STATION_CODE, ProductName
from acquisd.storage.archive.catalogue import CatalogueError
from acquisd.storage.archive.spans import catalogued, merged, queue_delivered_again
from acquisd.storage.archive.store import Archive

log = structlog.get_logger()

WINDOW_S = 600
MAX_REQUESTS_PER_WINDOW = 30  # for each station
MAX_STATIONS = 10_000
MAX_PENDING_REQUESTS = 2000
MAX_DIRECT_FILES = 20_000

# Told the station, the request, and those of its spans that have no file here
OnLacking = Callable[[str, Want, list[WantedSpan]], None]


class Refiller:
    def __init__(
        self,
        archive: Archive,
        destination: Destination,
        sender: str,
        wake: Callable[[], None],
        on_lacking: OnLacking | None = None,
    ) -> None:
        self._archive, self._destination, self._sender = archive, destination, sender
        self._wake, self._on_lacking = wake, on_lacking
        self._pending: asyncio.Queue[tuple[str, Want]] = asyncio.Queue(MAX_PENDING_REQUESTS)
        self._askers: dict[ProductName, str] = {}
        self._counts: Counter[str] = Counter()
        self._window_start_s = time.monotonic()

    def hear(self, station: str, payload: bytes) -> None:
        """Returns at once, so that receipts never wait. A hub repeats what is dropped."""
        if not (re.fullmatch(STATION_CODE, station) and self._is_within_rate(station)):
            return
        try:
            want, _ = decode(Want, payload)
        except FormatError as fault:
            log.warning(
                Words("request ignored", "已忽略补传请求"),
                destination=self._destination.name,
                reason=saying_of(fault),
            )
            return
        if self._sender not in want.hubs and not self._pending.full():
            self._pending.put_nowait((station, want))

    def take_asker(self, name: ProductName) -> str | None:
        """The one hub to offer a file to. Given once, so that a dead hub cannot block the queue."""
        return self._askers.pop(name, None)

    async def run(self) -> None:
        while True:
            station, want = await self._pending.get()
            try:
                count, lacking = await asyncio.to_thread(self._queue, station, want)
            except (CatalogueError, OSError):
                continue  # the courier reports a disk that fails
            if count:
                log.info(
                    Words("files asked for again", "收到补传请求"),
                    station=station,
                    hub=want.hubs[-1],
                    files=count,
                )
                self._wake()
            if lacking and self._on_lacking:
                self._on_lacking(station, want, lacking)

    def _is_within_rate(self, station: str) -> bool:
        if time.monotonic() - self._window_start_s > WINDOW_S:
            self._counts.clear()
            self._window_start_s = time.monotonic()
        if station not in self._counts and len(self._counts) >= MAX_STATIONS:
            return False
        self._counts[station] += 1
        return self._counts[station] <= MAX_REQUESTS_PER_WINDOW

    def _queue(self, station: str, want: Want) -> tuple[int, list[WantedSpan]]:
        """How many files were queued, and the parts of the spans that have no file here."""
        held, lacking = [], []
        for span in want.spans:
            if span.product not in self._destination.products:
                continue
            # A station's IGS name need not begin with its code.
            owner = None if span.product == "igs" and station == self._sender else station
            names = catalogued(self._archive, owner, span.product, span.start, span.end)
            names = [name for name in names if span.instrument in (name.instrument, None)]
            names = [name for name in names if self._archive.path(name).exists()]
            held += names
            covered = span.start
            runs = merged((name.stamp, name.end) for name in names)
            for start, end in [*runs, (span.end, span.end)]:
                if start > covered:
                    lacking.append(span.model_copy(update={"start": covered, "end": start}))
                covered = end
        if want.direct:
            if len(self._askers) > MAX_DIRECT_FILES:
                self._askers.clear()
            self._askers.update(dict.fromkeys(held, want.hubs[-1]))
        return queue_delivered_again(self._archive, self._destination.name, held), lacking
