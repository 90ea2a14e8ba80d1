"""What a station and a hub both need: a disk, and servers that let them in."""

import os
import pwd
import shutil
from pathlib import Path

from acquisd.config.links import Destination, Link, Source
from acquisd.config.retention import Retention
from acquisd.config.secrets import read_secret
from acquisd.delivery.outbox import try_login
from acquisd.errors import AcquisdError, describe
from acquisd.station.doctor.findings import Finding
from acquisd.storage.retention.sweeper import DEFAULT_FLOOR_BYTES, MB


def user_name() -> str:
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return str(os.getuid())


def disk(data_dir: Path, retention: Retention) -> Finding:
    # A missing folder will be created, if the nearest one that exists allows it.
    nearest = next(place for place in (data_dir, *data_dir.parents) if os.access(place, os.F_OK))
    if not nearest.is_dir():
        return Finding("FAILED", "disk", f"{nearest} is not a folder. Correct data_dir.")
    if os.statvfs(nearest).f_flag & os.ST_RDONLY:
        words = f"The disk of {nearest} is read-only, as after errors. Check it, or replace it."
        return Finding("FAILED", "disk", words)
    for place in (nearest, data_dir / "raw", data_dir / "archive", data_dir / "state"):
        if os.access(place, os.F_OK) and not os.access(place, os.W_OK | os.X_OK):
            words = (
                f"{user_name()} may not write in {place}. Run doctor as the service's user. If "
                f"this is that user, create {data_dir} and give it, with all inside, to them."
            )
            return Finding("FAILED", "disk", words)
    usage = shutil.disk_usage(nearest)
    floor_bytes = min(DEFAULT_FLOOR_BYTES, usage.total // 10)
    if retention.min_free_mb is not None:
        floor_bytes = retention.min_free_mb * MB
    words = f"{usage.free // MB} MB are free for {data_dir}"
    if usage.free <= floor_bytes:
        words += (
            f", under the floor of {floor_bytes // MB} MB, so old files get deleted. Make room, "
            "or lower retention.min_free_mb."
        )
        return Finding("FAILED", "disk", words)
    return Finding("ok", "disk", f"{words}.")


async def destination(link: Destination) -> Finding:
    return await _login("destination", f"{link.name}: ", link)


async def source(link: Source) -> Finding:
    if link.scheme != "file":
        shared = {key: getattr(link, key) for key in Link.model_fields}
        return await _login("source", "", Destination.model_construct(name="source", **shared))
    folder = link.folder
    if os.access(folder, os.R_OK | os.W_OK | os.X_OK) and folder.is_dir():
        return Finding("ok", "source", f"{folder} can be read and emptied.")
    words = (
        f"{folder} is not a folder that {user_name()} may read and write. Create it, or allow that."
    )
    return Finding("FAILED", "source", words)


async def _login(subject: str, label: str, link: Destination) -> Finding:
    for place in (link.password_from, link.key_from):
        if place and not place.startswith("file:"):
            try:
                read_secret(place)
            except ValueError:
                words = f"{label}only the service is given {place}. See `acquisd status`."
                return Finding("skipped", subject, words)
    try:
        await try_login(link)
    except (AcquisdError, OSError) as error:
        return Finding("FAILED", subject, label + describe(error))
    outcome = "can be written" if link.scheme == "file" else "lets us in"
    return Finding("ok", subject, f"{label}{link.url} {outcome}.")
