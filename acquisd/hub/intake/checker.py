"""Checks files in other processes, where the kernel limits their CPU time and memory.

A checker reads requests from its input and writes verdicts, each a line of JSON. It ends with
its input, and so with the hub.
"""

import errno
import json
import os
import resource
import signal
import subprocess
import sys
import threading
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from acquisd.conditions.condition import Words
from acquisd.errors import FormatError, saying_of
from acquisd.formats.names import ProductName, parse_name
from acquisd.hub.intake import limits
from acquisd.hub.intake.checks import BrokenStepError, check_content

_NICENESS = 5
_CRASHES = (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE)
# Starting one costs more than most checks, so it waits a little for the next file.
_IDLE_S = 3
_idle: "dict[subprocess.Popen[bytes], threading.Timer]" = {}


def check_apart(name: ProductName, path: Path, aliases: Collection[str]) -> bool:
    """Like `check_content`. Blocks."""
    size_bytes = path.stat().st_size
    cpu_s = limits.cpu_s(name, size_bytes)
    request = json.dumps([str(name), str(path.absolute()), list(aliases), cpu_s])
    process = _checker()
    assert process.stdin and process.stdout
    with suppress(BrokenPipeError):  # its exit status says why
        process.stdin.write(f"{request}\n".encode())
    if not (line := process.stdout.readline()):
        raise _death(_end(process), cpu_s)
    verdict = json.loads(line)
    if size_bytes > limits.QUICK_BYTES or "reason" in verdict:
        _end(process)  # so that its memory goes back
    else:
        timer = _idle[process] = threading.Timer(_IDLE_S, _retire, [process])
        timer.daemon = True
        timer.start()
    if "reason" in verdict:
        raise FormatError(Words(*verdict["reason"]))
    if "system_error" in verdict:
        raise OSError(*verdict["system_error"])
    return bool(verdict["withdraws"])


def _checker() -> "subprocess.Popen[bytes]":
    with suppress(KeyError):
        process, timer = _idle.popitem()
        timer.cancel()
        if process.poll() is None:
            return process
        _end(process)
    return subprocess.Popen(
        [sys.executable, "-m", "acquisd.hub.intake.checker"],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread's buffers count as memory
    )


def _retire(process: "subprocess.Popen[bytes]") -> None:
    if _idle.pop(process, None):
        _end(process)


def _end(process: "subprocess.Popen[bytes]") -> int:
    process.communicate()
    return process.returncode


def _death(status: int, cpu_s: int) -> Exception:
    if status == -signal.SIGPROF:
        return limits.over_limit(f"{cpu_s} s CPU")
    if -status in _CRASHES:
        return BrokenStepError(signal.Signals(-status).name)
    # Stopped from outside, which says nothing against the file: it is tried again.
    return OSError(errno.ECHILD, f"the process that checks files ended with status {status}")


def _serve() -> None:
    os.nice(_NICENESS)
    with suppress(ValueError):  # a lower limit is in force
        resource.setrlimit(resource.RLIMIT_DATA, (limits.MAX_MEMORY_BYTES,) * 2)
    for line in sys.stdin:
        name, path, aliases, cpu_s = json.loads(line)
        signal.setitimer(signal.ITIMER_PROF, cpu_s)  # its signal ends the process
        verdict: dict[str, object]
        try:
            verdict = {"withdraws": check_content(parse_name(name), Path(path), aliases)}
        except FormatError as fault:
            verdict = {"reason": [saying_of(fault).text(), saying_of(fault).text("zh")]}
        except OSError as error:
            verdict = {"system_error": [error.errno, error.strerror]}
        sys.stdout.write(json.dumps(verdict) + "\n")
        sys.stdout.flush()


if __name__ == "__main__":
    _serve()
