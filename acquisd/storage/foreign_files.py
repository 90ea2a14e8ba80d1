"""Finds what another user has left in a data folder, where it is in the daemon's way."""

import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from acquisd.conditions.sandbox import FolderOfAnotherUser
from acquisd.storage.owner import user_name

_OUR_FOLDERS = ("raw", "archive", "state", "aside", "transfers", "maps", "unmended", "quality")
_LATEST_DAYS = 2


def foreign_file(data_dir: Path, *, in_all_days: bool) -> FolderOfAnotherUser | None:
    """Blocks. New files go to the latest days, and a hub has too many to walk them often."""
    below = (_written_to(data_dir / name, in_all_days) for name in _OUR_FOLDERS)
    for path in chain(*below):
        with suppress(OSError):
            owner = path.stat().st_uid
            is_closed = owner != os.geteuid() and not os.access(path, os.W_OK, effective_ids=True)
            if is_closed and not os.statvfs(path).f_flag & os.ST_RDONLY:
                return FolderOfAnotherUser(
                    path, user_name(owner), user_name(os.geteuid()), data_dir
                )
    return None


def _written_to(folder: Path, in_all_days: bool) -> Iterator[Path]:
    """The folders, and the files that are appended to. Other files are only replaced."""
    yield folder
    try:
        with os.scandir(folder) as listing:
            items = [(item.name, item.is_dir(follow_symlinks=False)) for item in listing]
    except OSError:
        return
    yield from (folder / name for name, _ in items if name.endswith((".raw", ".spool", ".part")))
    names = sorted(name for name, is_folder in items if is_folder)
    days = [name for name in names if name.isdigit()]
    yield from (folder / name for name in (days if in_all_days else days[-_LATEST_DAYS:]))
    for name in names:
        if not name.isdigit():
            yield from _written_to(folder / name, in_all_days)
