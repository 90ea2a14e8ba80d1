"""Keeps a map of each recent day in `maps/`, and makes it again when late files come."""

import asyncio
import sys
import time
from collections import defaultdict
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import structlog

from acquisd.conditions.condition import Saying, Words
from acquisd.conditions.hub import MapNotMade
from acquisd.errors import saying_of
from acquisd.formats.ionex import ionex_name
from acquisd.hub.intake.dates import latest_stamp
from acquisd.storage import durable
from acquisd.tasks import Fault

log = structlog.get_logger()

FIRST_LOOK_S = 5
LOOK_EVERY_S = 600
RECENT_DAYS = 7
LONGEST_RUN_S = 3600
_TOO_SLOW = Words("It took over an hour.", "耗时超过一小时。")
_KILLED = Words("It was killed.", "进程被终止。")


class DailyMaps:
    def __init__(self, data_dir: Path) -> None:
        self._archive, self._maps = data_dir / "archive", data_dir / "maps"
        self.fault = Fault(Words("map", "TEC 地图"), str(self._maps))

    async def run(self) -> None:
        wait_s = float(FIRST_LOOK_S)
        while True:
            await asyncio.sleep(wait_s)
            begun_s = time.monotonic()
            try:
                faults = [await self._make(*day) for day in await asyncio.to_thread(self._due)]
            except (OSError, TimeoutError) as error:
                faults = [_TOO_SLOW if isinstance(error, TimeoutError) else saying_of(error)]
            if fault := next(filter(None, faults), None):
                self.fault.report(MapNotMade(fault))
            else:
                self.fault.clear()
            # Soon while there is nothing to do, and never more than a fifth of the time
            wait_s = max(min(2 * wait_s, LOOK_EVERY_S), 4 * (time.monotonic() - begun_s))

    def _due(self) -> list[tuple[str, list[Path], int]]:
        """Each day whose files have changed, with its folders and their number of files."""
        days, last_day = defaultdict(list), f"{latest_stamp():%Y%m%d}"
        for station in self._archive.glob("*/GTEX"):
            # False dates must not pass for the most recent days.
            folders = (day for day in station.glob("[0-9]" * 8) if day.name <= last_day)
            for folder in sorted(folders)[-RECENT_DAYS:]:
                days[folder.name].append(folder)
        due = []
        for day in sorted(days, reverse=True)[:RECENT_DAYS]:
            count = sum(1 for folder in days[day] for _ in folder.glob("*_TEC"))
            # Fewer files, after retention, would only make a worse map.
            if count > self._files_used(day):
                due.append((day, days[day], count))
        return due

    def _count_path(self, day: str) -> Path:
        return self._maps / f".{ionex_name(datetime.strptime(day, '%Y%m%d'))}.files"

    def _files_used(self, day: str) -> int:
        with suppress(OSError, ValueError):
            return int(self._count_path(day).read_text())
        return 0

    async def _make(self, day: str, folders: list[Path], count: int) -> Saying | None:
        """In a process of its own, whose memory goes back when it ends. Returns its fault."""
        command: list[str | Path] = [
            sys.executable,
            "-m",
            "acquisd",
            "map",
            "--picture",
            "12:00",
            "--out",
            self._maps,
        ]
        process = await asyncio.create_subprocess_exec(
            *command,
            "--",
            *folders,
            stdout=asyncio.subprocess.DEVNULL,
            stderr=asyncio.subprocess.PIPE,
        )
        try:
            async with asyncio.timeout(LONGEST_RUN_S):
                _, errors = await process.communicate()
        finally:
            with suppress(ProcessLookupError):
                process.kill()
        if process.returncode:
            last_line = errors.decode(errors="replace").strip().rpartition("\n")[2]
            return Words(last_line, f"`acquisd map` 报告：{last_line}") if last_line else _KILLED
        await asyncio.to_thread(durable.write_file, self._count_path(day), [b"%d\n" % count])
        log.info(Words("map made", "TEC 地图已生成"), day=day, stations=len(folders))
        return None
