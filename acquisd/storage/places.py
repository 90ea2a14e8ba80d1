"""Whether a folder is what it seems, for a service in a sandbox. A dead share can block these."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from acquisd.conditions.condition import Condition
from acquisd.conditions.sandbox import (
    FolderAtRisk,
    FolderHidden,
    FolderOutsideSandbox,
    FolderPrivate,
    FolderTemporary,
)
from acquisd.threads import look

# /run is left out, since removable disks are mounted below it.
_TEMPORARY = ("/tmp", "/var/tmp", "/dev/shm")
_IN_MEMORY = ("tmpfs", "ramfs", "devtmpfs")


class _Mount(NamedTuple):
    root: str  # the folder of its file system that it shows
    kind: str
    is_made_read_only: bool  # while the file system itself takes writes


def unfit_destination(folder: Path) -> Condition | None:
    """Why files that are written there would not arrive, or would not last."""
    found = unfit(folder)
    return FolderTemporary(folder) if isinstance(found, FolderAtRisk) else found


def unfit(folder: Path) -> Condition | None:
    """A daemon that is started by hand may use temporary folders, as a trial does."""
    if not (mount := _mount_of(folder)):
        return None
    if "/systemd-private-" in mount.root:
        return FolderPrivate(folder)
    if mount.root.endswith("/inaccessible/dir"):
        return FolderHidden(folder)
    # systemd sets this, and each of our units has a folder of its own name.
    unit = Path(os.environ.get("STATE_DIRECTORY", "").split(":")[0]).name
    if not unit.startswith("acquisd"):
        return None
    if _temporary_place(folder):
        return FolderAtRisk(folder)
    return FolderOutsideSandbox(folder, unit) if mount.is_made_read_only else None


def misplaced(folder: Path, config_path: Path) -> Condition | None:
    """For a command, which may be outside the sandbox. It does not wait for a dead share."""

    def find() -> Condition | None:
        place = _temporary_place(folder)
        # A configuration that is as temporary as its folders is a trial's.
        is_at_risk = place not in (None, _temporary_place(config_path.absolute().parent))
        return unfit(folder) or (FolderAtRisk(folder) if is_at_risk else None)

    return look(find, None)


def _temporary_place(path: Path) -> str | None:
    """The name of the storage that holds it, if the system empties that."""
    real = Path(os.path.realpath(path))
    if named := next(filter(real.is_relative_to, _TEMPORARY), None):
        return named
    mount = _mount_of(real)
    return mount.kind if mount and mount.kind in _IN_MEMORY else None


def _mount_of(folder: Path) -> _Mount | None:
    """Of the nearest folder that is there. A link leads to where its target would be."""
    real = Path(os.path.realpath(folder))
    for place in (real, *real.parents):
        try:
            descriptor = os.open(place, os.O_PATH | os.O_DIRECTORY)
        except (FileNotFoundError, NotADirectoryError, PermissionError):
            continue
        except OSError:  # whoever uses the folder reports that
            return None
        try:
            return _mount_at(descriptor)
        finally:
            os.close(descriptor)
    return None


def _mount_at(descriptor: int) -> _Mount | None:
    """See proc(5)."""
    with suppress(OSError, ValueError):
        about = Path(f"/proc/self/fdinfo/{descriptor}").read_text().split()
        number = about[about.index("mnt_id:") + 1]
        for line in Path("/proc/self/mountinfo").read_text(errors="replace").splitlines():
            if line.startswith(f"{number} "):
                own, shared = (part.split(" ") for part in line.split(" - ", 1))
                is_made_read_only = own[5].startswith("ro") and shared[2].startswith("rw")
                return _Mount(own[3], shared[0], is_made_read_only)
    return None
