"""The computer under a daemon: its clock, its disk and its power, worked from outside."""

import ctypes
import errno
import mmap
import os
import resource
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path

from acquisd.storage import durable


class Switches(ctypes.Structure):
    """Shared between the runner and the daemon."""

    _fields_ = (
        ("clock_ahead_s", ctypes.c_int64),
        ("syncs_until_crash", ctypes.c_int64),
        ("disk_errno", ctypes.c_int64),
        ("share_hangs", ctypes.c_bool),
    )


def switches_of(folder):
    with (folder / "switches").open("a+b") as file:
        file.truncate(ctypes.sizeof(Switches))
        return Switches.from_buffer(mmap.mmap(file.fileno(), 0))


def lose_unsynced_content(folder):
    """Names survive, and SQLite syncs out of our sight. Lost names: endurance/test_power_cuts."""
    synced = dict(map(int, line.split()) for line in (folder / "syncs").read_text().splitlines())
    for path in (folder / "data").rglob("*"):
        if path.is_file() and not path.name.startswith("catalogue.sqlite"):
            stat = path.stat()
            if stat.st_size > (size_bytes := synced.get(stat.st_ino, 0)):
                path.write_bytes(path.read_bytes()[:size_bytes])


def wire_up(folder):
    """In the daemon's process."""
    switches, monotonic, access = switches_of(folder), time.monotonic, os.access
    syncs = os.open(folder / "syncs", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    unnoted, noting = [], threading.Lock()
    if switches.disk_errno:  # for SQLite, which writes past the seam; it stops the log too
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))

    def fsync(descriptor):
        if switches.syncs_until_crash == 1:
            os.kill(os.getpid(), signal.SIGKILL)
        if switches.syncs_until_crash > 1:
            switches.syncs_until_crash -= 1
        stat = os.fstat(descriptor)
        unnoted.append(b"%d %d\n" % (stat.st_ino, stat.st_size))
        with noting, suppress(OSError):  # on a bad disk, until it is mended
            while unnoted:
                os.write(syncs, unnoted[0])
                del unnoted[0]

    def guarded(name, operation):
        def call(path, *arguments):
            while switches.share_hangs and path.is_relative_to(folder / "share"):
                time.sleep(0.2)
            if path.is_relative_to(folder / "data") and (number := _refusal(name, path, switches)):
                raise OSError(number, os.strerror(number), str(path))
            return operation(path, *arguments)

        return call

    def may_access(path, mode, **options):
        is_ours = mode & os.W_OK and Path(path).is_relative_to(folder / "data")
        is_refused = is_ours and _refusal("truncate", Path(path), switches)
        return not is_refused and access(path, mode, **options)

    os.fsync, os.access = fsync, may_access
    time.monotonic = lambda: monotonic() + switches.clock_ahead_s
    for name in ("append", "truncate", "rename", "remove", "make_folder"):
        setattr(durable, name, guarded(name, getattr(durable, name)))


def _refusal(operation, path, switches):
    takes_room = operation in ("append", "make_folder")
    if switches.disk_errno == errno.EROFS or (switches.disk_errno and takes_room):
        return switches.disk_errno
    # Root would write to it all the same.
    if operation in ("append", "truncate") and path.exists() and not path.stat().st_mode & 0o200:
        return errno.EACCES
    return 0
