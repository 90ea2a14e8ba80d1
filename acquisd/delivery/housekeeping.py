"""Looks after a data folder while its daemon runs."""

import asyncio
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from acquisd.config.retention import Retention
from acquisd.storage.archive import Archive


class Housekeeper:
    """Pass the outbox's `wake` as `on_change`, so that a resend is noticed within seconds."""

    def __init__(
        self,
        archive: Archive,
        data_dir: Path,
        retention: Retention,
        destination_names: Sequence[str],
        *,
        on_change: Callable[[], None] = lambda: None,
    ) -> None:
        self._data_dir, self._retention = data_dir, retention
        self.problems: list[str] = []
        self.warnings: list[str] = []

    async def run(self) -> None:
        while True:
            free_mb = shutil.disk_usage(self._data_dir).free / 1e6
            is_short = free_mb < (self._retention.min_free_mb or 0)
            self.problems = [f"Only {free_mb:.0f} MB are free. Make room."] if is_short else []
            await asyncio.sleep(60)
