"""The CPU time and peak memory of a command, with all that it starts."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

# Linux counts a parent's memory into its child's peak, so a small process starts each program.
METER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(status)
"""


class RunError(Exception):
    """A program failed, or gave no result."""


def measure(command: Sequence[str | Path]) -> tuple[float, float]:
    """CPU seconds of all threads, and peak resident MiB."""
    run = subprocess.run([sys.executable, "-c", METER, *command], capture_output=True, text=True)
    if run.returncode:
        raise RunError(run.stderr.strip().rpartition("\n")[2] or f"exit {run.returncode}")
    cpu_s, peak_kib = map(float, run.stdout.split())
    return cpu_s, peak_kib / 1024


def peer_python(environment: Path, requirements: Path) -> Path:
    """That of a peer's own environment, which is made if it is missing."""
    python = environment / "bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    subprocess.run([python, "-m", "pip", "install", "-q", "-r", requirements], check=True)
    return python
