"""Finds out which other programs are using a serial port. Every function blocks."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

PROC = Path("/proc")
# They run as root, whose open files we may not see, and take ports without being asked.
USUAL_SUSPECTS = ("gpsd", "ModemManager", "brltty")


def why_busy(port: str) -> str:
    if names := _names(_lockers(port)) or other_readers(port):
        return f"It is held by {names}. Stop that program, or make it leave this port alone."
    if names := _names([pid for pid in _processes() if _name(pid) in USUAL_SUSPECTS]):
        return f"Another program holds it, probably {names}. Make it leave this port alone."
    return f"Another program holds it. Find it with `sudo fuser -v {port}`, and stop it."


def other_readers(port: str) -> str:
    """Those that we are allowed to see, or nothing."""
    device, readers = os.path.realpath(port), []
    for pid in _processes():
        files = set(_open_files(pid))
        # Whoever made a pseudo-terminal is the receiver, not a rival.
        is_maker = device.startswith("/dev/pts/") and files & {"/dev/ptmx", "/dev/pts/ptmx"}
        if device in files and not is_maker:
            readers.append(pid)
    return _names(readers)


def _lockers(port: str) -> list[int]:
    """The kernel's list of locks is open to all, whoever holds them."""
    try:
        status, locks = Path(port).stat(), (PROC / "locks").read_text()
    except OSError:
        return []
    place = f"{os.major(status.st_dev):02x}:{os.minor(status.st_dev):02x}:{status.st_ino}"
    rows = [line.split() for line in locks.splitlines()]
    return [int(row[4]) for row in rows if row[5:6] == [place]]


def _processes() -> list[int]:
    pids = [int(path.name) for path in PROC.glob("[0-9]*")]
    return [pid for pid in pids if pid != os.getpid()]


def _open_files(pid: int) -> Iterator[str]:
    with suppress(OSError):
        for path in (PROC / str(pid) / "fd").iterdir():
            with suppress(OSError):
                yield str(path.readlink())


def _name(pid: int) -> str:
    try:
        return (PROC / str(pid) / "comm").read_text(errors="replace").strip()
    except OSError:
        return ""


def _names(pids: list[int]) -> str:
    return " and ".join(f"{name} (process {pid})" for pid in pids if (name := _name(pid)))
