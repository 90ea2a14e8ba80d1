"""A daemon's `data_dir`: one user at a time, and a layout that this version understands."""

import fcntl
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from acquisd.errors import AcquisdError
from acquisd.storage import durable

# The catalogue and the checkpoint carry their own versions.
FORMATS = {"journal": 1, "archive": 1}


@contextmanager
def claimed(data_dir: Path) -> Iterator[None]:
    """The lock dies with the process, so a crash leaves nothing to clean up."""
    try:
        durable.ensure_folder(data_dir)
        descriptor = os.open(data_dir, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise AcquisdError(
            f"Cannot use {data_dir}: {error.strerror}. Create it and give it to this user, "
            "or change data_dir."
        ) from None
    try:
        # `is_claimed` takes the lock for an instant.
        if not any(_locked(descriptor, fcntl.LOCK_EX, wait_s) for wait_s in (0, 0.1, 0.3)):
            raise AcquisdError(
                f"Another acquisd is running on {data_dir}. Stop it, or give this one a "
                "data_dir of its own."
            )
        _check_formats(data_dir / "format.json")
        yield
    finally:
        os.close(descriptor)


def is_claimed(data_dir: Path) -> bool:
    """Whether a daemon is running on it."""
    try:
        descriptor = os.open(data_dir, os.O_RDONLY | os.O_DIRECTORY)
    except (FileNotFoundError, NotADirectoryError):
        return False
    try:
        return not _locked(descriptor, fcntl.LOCK_SH)
    finally:
        os.close(descriptor)


def _locked(descriptor: int, kind: int, after_s: float = 0) -> bool:
    if after_s:
        time.sleep(after_s)
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _check_formats(path: Path) -> None:
    try:
        found = json.loads(path.read_bytes())
        newer = [name for name, version in FORMATS.items() if found[name] > version]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        durable.write_file(path, [json.dumps(FORMATS).encode(), b"\n"])
        return
    if newer:
        raise AcquisdError(
            f"A later acquisd wrote the {newer[0]} in {path.parent}. Install that version again."
        )
