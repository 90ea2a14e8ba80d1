"""Finds out which other programs are using a serial port. Every function blocks."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from acquisd.conditions.condition import Words
from acquisd.conditions.link import PortHeld, PortHeldByUnknown, PortProbablyHeld

PROC = Path("/proc")
# They run as root, whose open files we may not see, and take ports without being asked.
USUAL_SUSPECTS = ("gpsd", "ModemManager", "brltty")

Program = tuple[str, int]  # its name and its process
# Root's `doctor` tells its self in the service's sandbox, which sees only one user's processes.
SEEN_BY_ROOT = "ACQUISD_PORT_READERS"


def why_busy(port: str) -> PortHeld:
    if programs := _programs(_lockers(port)) or other_readers(port):
        return PortHeld(port, listed(programs))
    if programs := _programs([pid for pid in _processes() if _name(pid) in USUAL_SUSPECTS]):
        return PortProbablyHeld(port, listed(programs))
    return PortHeldByUnknown(port, listed([]))


def listed(programs: list[Program]) -> Words:
    return Words(
        " and ".join(f"{name} (process {pid})" for name, pid in programs),
        "和 ".join(f"{name}（进程 {pid}）" for name, pid in programs),
    )


def other_readers(port: str) -> list[Program]:
    """Those that we are allowed to see."""
    device, readers = os.path.realpath(port), []
    for pid in _processes():
        files = set(_open_files(pid))
        # Whoever made a pseudo-terminal is the receiver, not a rival.
        is_maker = device.startswith("/dev/pts/") and files & {"/dev/ptmx", "/dev/pts/ptmx"}
        if device in files and not is_maker and _is_same_there(device, pid):
            readers.append(pid)
    readers += map(int, os.environ.get(SEEN_BY_ROOT, "").split())
    return _programs(sorted(set(readers)))


def _is_same_there(device: str, pid: int) -> bool:
    """A container has pseudo-terminals of its own, under the same names as ours."""
    try:
        there, here = (PROC / str(pid) / "root" / device[1:]).stat(), Path(device).stat()
    except OSError:
        return True
    return not device.startswith("/dev/pts/") or there.st_dev == here.st_dev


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


def _programs(pids: list[int]) -> list[Program]:
    return [(name, pid) for pid in pids if (name := _name(pid))]
