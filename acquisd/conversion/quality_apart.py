"""Measures quality in a process of its own, for a station's daemon and for a hub.

The kernel limits its CPU time and memory, and all its memory goes back when it ends. It reads a
pickled job and writes JSON, since what it reads may be a stranger's. It ends with its input, and
so with the daemon.
"""

import asyncio
import errno
import json
import os
import pickle
import pkgutil
import resource
import shutil
import signal
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from acquisd import heap
from acquisd.conditions.condition import Words
from acquisd.errors import AcquisdError, saying_of

MAX_MEMORY_BYTES = 1 << 30
# The temporary folder may share a disk with the journal or the archive.
LEAST_FREE_BYTES = 100_000_000
_NICENESS = 5
_CRASHES = (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE)
# For a job that waits for a dead disk. One on a busy machine has its CPU time long before.
_PATIENCE_S, _PATIENCE_PER_CPU_S = 600, 4


class Job(NamedTuple):
    function: str  # as "module:name", so that the daemon need not import it
    arguments: tuple[object, ...]  # a temporary folder is added


class UnmeasurableError(AcquisdError):
    """Another try with the same input would end the same way."""


async def measured_apart(job: Job, cpu_s: int) -> Any:
    """Raises UnmeasurableError, or OSError if it is worth another try."""
    scratch = await asyncio.to_thread(_new_scratch)
    try:
        status, output = await _run(pickle.dumps((*job, cpu_s)), scratch, cpu_s)
    finally:
        await asyncio.to_thread(shutil.rmtree, scratch, ignore_errors=True)
    if status == -signal.SIGPROF:
        raise _over_limit(f"{cpu_s} s CPU")
    if -status in _CRASHES:
        raise _broken(signal.Signals(-status).name)
    if status:
        raise ChildProcessError(
            Words(
                f"The process that measures it ended with status {status}.",
                f"计算质量的进程已退出，状态为 {status}。",
            )
        )
    answer = json.loads(output)
    if "system_error" in answer:
        raise OSError(*answer["system_error"])
    if "reason" in answer:
        raise UnmeasurableError(Words(*answer["reason"]))
    return answer["result"]


def _new_scratch() -> str:
    if shutil.disk_usage(folder := tempfile.gettempdir()).free < LEAST_FREE_BYTES:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), folder)
    return tempfile.mkdtemp(prefix="acquisd-quality-")


async def _run(request: bytes, scratch: str, cpu_s: int) -> tuple[int, bytes]:
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", __name__, scratch),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.DEVNULL,
        # Each thread's buffers count as memory.
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "TMPDIR": scratch},
    )
    assert process.stdin and process.stdout
    try:
        async with asyncio.timeout(_PATIENCE_S + _PATIENCE_PER_CPU_S * cpu_s):
            process.stdin.write(request)
            output = await process.stdout.read()
            return await process.wait(), output
    except TimeoutError:
        raise TimeoutError(Words("Measuring it stood still.", "质量计算停滞不前。")) from None
    finally:
        process.stdin.close()
        with suppress(ProcessLookupError):
            process.kill()
        with suppress(TimeoutError):  # a dead disk holds even a killed process
            await asyncio.wait_for(process.wait(), 5)


def _over_limit(limit: str) -> UnmeasurableError:
    return UnmeasurableError(
        Words(f"Measuring it takes over {limit}.", f"计算质量所需的资源超过了限额（{limit}）。")
    )


def _broken(error: str) -> UnmeasurableError:
    return UnmeasurableError(
        Words(
            f"Measuring it failed with {error}. Report it to the developers.",
            f"计算质量时出错：{error}。请报告给开发者。",
        )
    )


def _serve(scratch: Path) -> None:
    os.nice(_NICENESS)
    with suppress(OSError):  # when memory runs out, the kernel takes this process first
        Path("/proc/self/oom_score_adj").write_text("1000")
    with heap.importing():
        function, arguments, cpu_s = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_input, args=[scratch], daemon=True).start()
    signal.setitimer(signal.ITIMER_PROF, cpu_s)  # its signal ends the process
    # The programs that it starts inherit these.
    for kind, most in (resource.RLIMIT_DATA, MAX_MEMORY_BYTES), (resource.RLIMIT_CPU, cpu_s + 60):
        with suppress(ValueError):  # a lower limit is in force
            resource.setrlimit(kind, (most, most))
    sys.stdout.write(json.dumps(_answer(Job(function, arguments), scratch)))


def _answer(job: Job, scratch: Path) -> dict[str, Any]:
    try:
        with heap.importing():
            function = pkgutil.resolve_name(job.function)
        return {"result": function(*job.arguments, scratch)}
    except OSError as error:
        return {"system_error": [error.errno, error.strerror, str(error.filename or "") or None]}
    except MemoryError:
        reason = saying_of(_over_limit(f"{MAX_MEMORY_BYTES >> 20} MiB"))
    except AcquisdError as error:
        reason = saying_of(error)
    except Exception as error:
        reason = saying_of(_broken(repr(error)[:200]))
    return {"reason": [reason.text()[:400], reason.text("zh")[:400]]}


def _end_with_input(scratch: Path) -> None:
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
