"""Keeps the file that `acquisd status` reads up to date."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from acquisd.monitor import status_file

TURN_S = 2
UNCHANGED_S = 60


async def keep_status_file(data_dir: Path, get_status: Callable[[], dict[str, Any]]) -> None:
    """Runs until cancelled. Counters alone are no news: they would wear out a memory card."""
    written, written_s = None, 0.0
    while True:
        status = get_status()
        news = status["problems"], status["warnings"]
        if news != written or time.monotonic() - written_s >= UNCHANGED_S:
            with suppress(OSError):  # the status itself reports a disk that fails
                await asyncio.to_thread(status_file.write, data_dir, status)
                written, written_s = news, time.monotonic()
        await asyncio.sleep(TURN_S)
