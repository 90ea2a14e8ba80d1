"""Things that some tests need and a fresh machine lacks. In CI their absence is a failure."""

import os
import shutil
import socket
import subprocess
import sys
import time
from collections import deque
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[1]
SHARED = PROJECT.parent / "shared"
ACQUISD = [sys.executable, "-m", "acquisd"]
# A checkout of another commit, to see a fault's test fail there
if _other := os.environ.get("ACQUISD_TESTS_PROGRAM"):
    _script = 'export PYTHONPATH="$0:$PYTHONPATH"; exec "$@"'
    ACQUISD = ["sh", "-c", _script, _other, sys.executable, "-P", "-m", "acquisd"]
# For whatever must happen. It only ends a test that has failed, so it suits the slowest machine.
PATIENCE_S = 180
_MOST_PORTS_HELD = 200
_held_ports = deque()


def missing(reason):
    if os.environ.get("ACQUISD_TESTS_COMPLETE"):
        pytest.fail(f"{reason}; no test may be skipped in CI")
    pytest.skip(reason)


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        missing(f"needs ../shared/{relative}")
    return path


def program(name):
    folders = [str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"]
    return shutil.which(name, path=os.pathsep.join(folders)) or missing(f"needs the program {name}")


def python_path(folder):
    """The environment in which Python finds this folder's modules too."""
    return {"PYTHONPATH": os.pathsep.join([str(folder), str(PROJECT)])}


def free_port():
    """It stays bound, so the kernel hands it to nobody else, and refuses connections to it.

    Linux still lets a server listen there if it sets SO_REUSEADDR, as all of ours do.
    """
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    _held_ports.append(holder)
    if len(_held_ports) > _MOST_PORTS_HELD:
        _held_ports.popleft().close()
    return holder.getsockname()[1]


def wait_for(condition, what, timeout_s=PATIENCE_S):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def code_of(commit, folder):
    """Takes a commit of this project out of git, into `folder`."""
    command = [program("git"), "-C", PROJECT, "archive", commit, "acquisd", "simulators"]
    if (archive := subprocess.run(command, capture_output=True)).returncode:
        missing(f"needs commit {commit} in the git history")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder
