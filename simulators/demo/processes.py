"""Child processes that never outlive the demo."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Self

from acquisd.errors import AcquisdError

_PR_SET_PDEATHSIG = 1
_POLL_S = 0.1
_PATIENCE_S = 60
_STOP_S = 5
_LOG_LINES_SHOWN = 12


class Processes:
    """Each has a name, and a log of that name in `log_folder`."""

    def __init__(self, log_folder: Path) -> None:
        self._log_folder = log_folder
        self._children: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for child in reversed(self._children.values()):
            child.terminate()
            try:
                child.wait(_STOP_S)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()

    def start(self, name: str, *command: str | Path) -> None:
        with self.log(name).open("wb") as log:
            self._children[name] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C comes to us alone, and we stop them in order
                preexec_fn=partial(_end_with_parent, os.getpid()),
            )

    def start_acquisd(self, name: str, *arguments: str | Path) -> None:
        self.start(name, sys.executable, "-m", "acquisd", *arguments)

    def log(self, name: str) -> Path:
        return self._log_folder / f"{name}.log"

    def has_finished(self, name: str) -> bool:
        return self._children[name].poll() == 0

    def wait_until(
        self, done: Callable[[], bool], what: str, progress: Callable[[], object] = lambda: None
    ) -> None:
        """Gives up if a process fails, or if `progress()` returns the same for a minute."""
        state, changed_s = progress(), time.monotonic()
        while not done():
            self.check()
            if (new_state := progress()) != state:
                state, changed_s = new_state, time.monotonic()
            elif time.monotonic() > changed_s + _PATIENCE_S:
                raise AcquisdError(
                    f"Waited {_PATIENCE_S} s in vain for {what}. "
                    f"See the logs in {self._log_folder}."
                )
            time.sleep(_POLL_S)

    def check(self) -> None:
        for name, child in self._children.items():
            if child.poll():
                lines = self.log(name).read_text(errors="replace").splitlines()
                raise AcquisdError(
                    f"The {name} process failed with status {child.returncode}. "
                    f"The end of {self.log(name)}:\n" + "\n".join(lines[-_LOG_LINES_SHOWN:])
                )


def _end_with_parent(parent_pid: int) -> None:
    """For when the demo is killed and cannot clean up."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
        if os.getppid() != parent_pid:  # killed before we had asked
            os._exit(1)
