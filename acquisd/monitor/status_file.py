"""The status as a file, for `acquisd status` where no status server answers.

It is no stored data: it is never synced, and stays outside `storage.durable`.
"""

import json
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

NAME = "status.json"
FORMAT = 1
# A daemon writes it at least once a minute.
STALE_S = 150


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
