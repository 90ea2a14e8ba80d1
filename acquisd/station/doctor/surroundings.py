"""What a station and a hub both need: a disk, and servers that let them in."""

import os
import pwd
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from acquisd.conditions.condition import Condition, Saying, Words
from acquisd.conditions.disk import FloorOutOfReach
from acquisd.conditions.doctor import (
    DataFolderUnwritable,
    DiskReadOnly,
    NotAFolder,
    SecretOnlyForService,
    SourceClosed,
    UnderTheFloor,
)
from acquisd.config.links import Destination, Link, Source
from acquisd.config.retention import Retention
from acquisd.config.secrets import read_secret
from acquisd.delivery.outbox import try_login
from acquisd.errors import AcquisdError, condition_of
from acquisd.station.doctor.findings import Finding
from acquisd.storage.retention.floor import MB, measure
from acquisd.threads import look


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


async def destination(link: Destination) -> Finding:
    saying = await _login(link)
    if isinstance(saying, Condition):
        return Finding("destination", replace(saying, destination=link.name))
    return Finding("destination", Words(f"{link.name}: {saying}", f"{link.name}：{saying.zh}"))


async def source(link: Source) -> Finding:
    if link.scheme != "file":
        shared = {key: getattr(link, key) for key in Link.model_fields}
        return Finding("source", await _login(Destination.model_construct(name="source", **shared)))
    folder = link.folder
    if look(lambda: os.access(folder, os.R_OK | os.W_OK | os.X_OK) and folder.is_dir(), False):
        words = Words(f"{folder} can be read and emptied.", f"{folder} 可以读取和清空。")
        return Finding("source", words)
    return Finding("source", SourceClosed(folder, user_name()))


async def _login(link: Destination) -> Saying:
    for place in (link.password_from, link.key_from):
        if place and not place.startswith("file:"):
            try:
                read_secret(place)
            except ValueError:
                return SecretOnlyForService(place)
    try:
        await try_login(link)
    except (AcquisdError, OSError) as error:
        return condition_of(error)
    if link.scheme == "file":
        return Words(f"{link.url} can be written.", f"{link.url} 可以写入。")
    return Words(f"{link.url} lets us in.", f"{link.url} 登录成功。")
