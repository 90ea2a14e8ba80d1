"""The status as a file, for `acquisd status` where no status server answers.

It is no stored data: it is never synced, and stays outside `storage.durable`.
"""

import asyncio
import json
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from acquisd.conditions.condition import Severity
from acquisd.tasks import until_beat_s

NAME = "status.json"
FORMAT = 1
# A daemon writes it at least once a minute.
STALE_S = 150
TURN_S = 2
UNCHANGED_S = 60


def write(data_dir: Path, status: Mapping[str, Any]) -> None:
    """Blocks. Never raises: a disk that fails has its own alarm."""
    part = data_dir / f".{NAME}.new"
    with suppress(OSError, TypeError, ValueError):
        part.write_text(json.dumps({"format": FORMAT, "status": dict(status)}))
        part.replace(data_dir / NAME)


def read(data_dir: Path) -> dict[str, Any] | None:
    """None if it is missing, damaged or stale."""
    path = data_dir / NAME
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        found = json.loads(path.read_bytes())
        if found["format"] == FORMAT and abs(time.time() - path.stat().st_mtime) < STALE_S:
            return dict(found["status"])
    return None


async def keep_status_file(data_dir: Path, get_status: Callable[[], dict[str, Any]]) -> None:
    """Runs until cancelled. Counters alone are no news: they would wear out a memory card."""
    written, written_s = None, 0.0
    while True:
        status = get_status()
        news = [each for each in status["conditions"] if each["severity"] != Severity.SKIPPED]
        news.append(status.get("receiver", {}).get("set_up"))  # `doctor` shows its plan
        if news != written or time.monotonic() - written_s >= UNCHANGED_S:
            with suppress(OSError):  # the status itself reports a disk that fails
                await asyncio.to_thread(write, data_dir, status)
                written, written_s = news, time.monotonic()
        await asyncio.sleep(until_beat_s(TURN_S))
