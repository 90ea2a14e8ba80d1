"""Takes up a changed configuration on SIGHUP, while the daemon carries on."""

import asyncio
import signal
from collections.abc import Awaitable, Callable
from pathlib import Path

import structlog

from acquisd.errors import AcquisdError, ConfigError

log = structlog.get_logger()


class Reloader:
    """`apply` reads the file, and raises before it changes anything. Without a file, it idles."""

    def __init__(
        self,
        path: Path | None,
        apply: Callable[[Path], Awaitable[None]],
        show_problem: Callable[[str | None], None],
    ) -> None:
        self._path, self._apply, self._show_problem = path, apply, show_problem
        self._asked = asyncio.Event()
        if path:
            asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, self._asked.set)

    async def run(self) -> None:
        while await self._asked.wait() and self._path:
            self._asked.clear()
            try:
                await self._apply(self._path)
            except Exception as error:  # whatever it is, it must not stop the daemon
                is_ours = isinstance(error, AcquisdError)
                cause = " ".join(str(error).splitlines()) if is_ours else f"{error!r}."
                log.error("configuration not reloaded", cause=cause, exc_info=not is_ours)
                self._show_problem(f"The changed configuration is not in use. {cause}")
            else:
                self._show_problem(None)
                log.info("configuration reloaded", file=str(self._path))


def check_same_folder(path: Path, running: Path, wanted: Path) -> None:
    if wanted.resolve() != running.resolve():
        raise ConfigError(
            f"{path}: data_dir: A new folder needs a restart. Restart the service, or change it "
            f"back to {running} and reload."
        )
