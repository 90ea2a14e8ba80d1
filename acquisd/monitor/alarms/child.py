"""Runs a program that may hang, so that nothing waits for it."""

import asyncio
import os
import signal
import subprocess
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial

from acquisd.threads import start_apart

Child = subprocess.Popen[bytes]

_MAX_ANSWER_BYTES = 1000
_ONLY_THE_DAEMONS = ("NOTIFY_SOCKET", "JOURNAL_STREAM", "WATCHDOG_PID", "WATCHDOG_USEC")


async def run_child(command: Sequence[str], given: bytes, *, is_heard: bool) -> tuple[int, bytes]:
    """Its exit status and, if it `is_heard`, its short answer. If cancelled, it is killed."""
    starting = start_apart(partial(_start, command, given, is_heard))
    try:
        child = await asyncio.wrap_future(starting)
        answer = await asyncio.wrap_future(start_apart(partial(_await_end, child)))
    except asyncio.CancelledError:
        starting.add_done_callback(_kill)
        raise
    return child.wait(), answer


def _start(command: Sequence[str], given: bytes, is_heard: bool) -> Child:
    # In memory: the disk may be full, and a pipe would hold us up if the child did not read.
    with os.fdopen(os.memfd_create("alarm"), "w+b") as source:
        source.write(given)
        source.seek(0)
        return subprocess.Popen(
            command,
            stdin=source,
            stdout=subprocess.PIPE if is_heard else subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,  # it may echo a token
            env={key: value for key, value in os.environ.items() if key not in _ONLY_THE_DAEMONS},
            start_new_session=True,
        )


def _await_end(child: Child) -> bytes:
    """It is not reaped, so its number cannot pass to a stranger while we may still kill it."""
    answer = b""
    if child.stdout:
        with child.stdout:
            answer = child.stdout.read(_MAX_ANSWER_BYTES)
    with suppress(ChildProcessError):  # killed and reaped meanwhile
        os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)
    return answer


def _kill(starting: Future[Child]) -> None:
    if not starting.exception():
        child = starting.result()
        with suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)
        start_apart(child.wait)
