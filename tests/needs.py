"""Things that some tests need and a fresh machine lacks. In CI their absence is a failure."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[1]
SHARED = PROJECT.parent / "shared"
ACQUISD = [sys.executable, "-m", "acquisd"]
# A checkout of another commit, to see a fault's test fail there
if _other := os.environ.get("ACQUISD_TESTS_PROGRAM"):
    ACQUISD = ["env", f"PYTHONPATH={_other}", sys.executable, "-P", "-m", "acquisd"]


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


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def wait_for(condition, what, timeout_s=60):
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
