"""What a station and a hub both need: a disk, and servers that let them in."""

import os
import pwd
from contextlib import suppress
from pathlib import Path

from acquisd.conditions.condition import Words
from acquisd.conditions.disk import FloorOutOfReach
from acquisd.conditions.doctor import (
    DataFolderUnwritable,
    DiskReadOnly,
    NotAFolder,
    UnderTheFloor,
)
from acquisd.config.retention import Retention
from acquisd.station.doctor.findings import Finding
from acquisd.storage.retention.floor import MB, measure


def user_name() -> str:
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return str(os.getuid())


def disk(data_dir: Path, retention: Retention) -> Finding:
    # A missing folder will be created, if the nearest one that exists allows it.
    nearest = next(place for place in (data_dir, *data_dir.parents) if os.access(place, os.F_OK))
    if not nearest.is_dir():
        return Finding("disk", NotAFolder(nearest))
    if os.statvfs(nearest).f_flag & os.ST_RDONLY:
        return Finding("disk", DiskReadOnly(nearest))
    for place in (nearest, data_dir / "raw", data_dir / "archive", data_dir / "state"):
        if os.access(place, os.F_OK) and not os.access(place, os.W_OK | os.X_OK):
            return Finding("disk", DataFolderUnwritable(str(place), user_name(), data_dir))
    space = measure(nearest, retention)
    free_mb, floor_mb = space.free_bytes // MB, space.floor_bytes // MB
    if space.shortfall_bytes:
        is_within_reach = _holds(data_dir, space.spare_bytes_needed)
        kind = UnderTheFloor if is_within_reach else FloorOutOfReach
        return Finding("disk", kind(data_dir, floor_mb, free_mb))
    words = Words(f"{free_mb} MB are free for {data_dir}.", f"{data_dir} 剩余 {free_mb} MB。")
    return Finding("disk", words)


def _holds(data_dir: Path, size_bytes: float) -> bool:
    """Whether the journal and the archive come to so much. The catalogue is left to the daemon."""
    for folder in ("raw", "archive"):
        for path in (data_dir / folder).rglob("*.*"):
            with suppress(OSError):
                size_bytes -= path.stat().st_size
            if size_bytes <= 0:
                return True
    return False
