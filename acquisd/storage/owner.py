"""Lets root work in a data folder as its owner.

What is made there then belongs to the service, and a link that the service has laid leads root
nowhere that the service could not go itself. The user changes for the whole process.
"""

import os
import pwd
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

SERVICE_USERS = ("acquisd", "acquisd-hub")
# From linux/capability.h and linux/prctl.h
_READ_ANYTHING, _ALL_RIGHTS = 1 << 2, (1 << 32) - 1
_CAPABILITY_VERSION_3, _PR_CAP_AMBIENT, _PR_CAP_AMBIENT_RAISE = 0x20080522, 47, 2


class _Identity(NamedTuple):
    user: int
    group: int
    groups: list[int]
    rights: int = 0  # those of root's that are kept


_taken: list[_Identity] = []  # root's own first


@contextmanager
def as_owner(data_dir: Path, *, for_daemon: bool = False) -> Iterator[None]:
    """Changes nothing unless we are root and the folder is another's.

    A daemon on a person's folder keeps root's rights: its port or its secrets may need them.
    """
    if os.geteuid() != 0 or not (found := _owner_of(data_dir)):
        yield
        return
    name, owner = str(found.st_uid), _Identity(found.st_uid, found.st_gid, [])
    with suppress(KeyError):
        user = pwd.getpwuid(found.st_uid)
        name, group = user.pw_name, user.pw_gid
        owner = _Identity(user.pw_uid, group, os.getgrouplist(name, group))
    if for_daemon and name not in SERVICE_USERS:
        owner = owner._replace(rights=_ALL_RIGHTS)
    root = _Identity(0, os.getegid(), os.getgroups())
    with ExitStack() as stack:
        try:
            with _as(root), _as(owner):
                # Modules are imported late, and a Python in /root is closed to others.
                places = (__file__, os.__file__, sys.executable)
                rights = 0 if all(os.access(each, os.R_OK) for each in places) else _READ_ANYTHING
        except OSError:
            pass  # a container's root may be unable to change its user, and must still record
        else:
            stack.enter_context(_as(root))
            stack.enter_context(_as(owner._replace(rights=owner.rights | rights)))
        yield


@contextmanager
def as_caller() -> Iterator[None]:
    """Inside `as_owner`, for a place outside the data folder that may be root's alone."""
    if not _taken:
        yield
        return
    with _as(_taken[0]):
        yield


def user_name(user: int) -> str:
    try:
        return pwd.getpwuid(user).pw_name
    except KeyError:
        return str(user)


def _owner_of(data_dir: Path) -> os.stat_result | None:
    """The first thing that is not root's, of those that tell whose folder this is."""
    places = [data_dir.absolute(), *data_dir.absolute().parents]
    nearest = next(place for place in places if os.path.lexists(place))
    links = [place for place in places if place.is_symlink()]
    # Root's folder may be open to the service through its group.
    inside = [data_dir / name for name in ("format.json", "raw", "archive")]
    for place in (Path(os.path.realpath(nearest)), *links, *inside):
        with suppress(OSError):
            if (found := place.lstat()).st_uid != 0:
                return found
    return None


@contextmanager
def _as(identity: _Identity) -> Iterator[None]:
    _taken.append(identity)
    try:
        _become(identity)
        yield
    finally:
        _taken.pop()
        if _taken:
            _become(_taken[-1])


def _become(identity: _Identity) -> None:
    # The saved user stays root, which is the way back.
    os.setresuid(0, 0, 0)
    os.setgroups(identity.groups)
    os.setresgid(identity.group, identity.group, -1)
    os.setresuid(identity.user, identity.user, 0)
    _keep(identity.rights)


def _keep(rights: int) -> None:
    """For this thread, and the threads and programs that it starts."""
    import ctypes

    libc = ctypes.CDLL(None)
    head = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION_3, 0)
    sets = (ctypes.c_uint32 * 6)()  # effective, permitted and inheritable: low halves, then high
    libc.capget(head, sets)
    sets[2] = rights & sets[1]
    sets[0] |= sets[2]
    libc.capset(head, sets)
    for bit in range(32):
        if sets[2] >> bit & 1:
            libc.prctl(_PR_CAP_AMBIENT, *map(ctypes.c_ulong, (_PR_CAP_AMBIENT_RAISE, bit, 0, 0)))
