"""Takes up a changed configuration on SIGHUP, while the daemon carries on."""

import asyncio
import signal
from collections.abc import Awaitable, Callable
from pathlib import Path

import structlog

from acquisd.conditions.condition import Condition, Words, quoted
from acquisd.conditions.service import ConfigurationNotInUse
from acquisd.errors import AcquisdError, ConfigError, saying_of

log = structlog.get_logger()


class Reloader:
    """`apply` reads the file, and raises before it changes anything. Without a file, it idles."""

    def __init__(
        self,
        path: Path | None,
        apply: Callable[[Path], Awaitable[None]],
    ) -> None:
        self._path, self._apply = path, apply
        self.condition: Condition | None = None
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
                cause = saying_of(error) if is_ours else quoted(f"{error!r}.")
                cause = Words(*(" ".join(t.splitlines()) for t in (str(cause), cause.text("zh"))))
                self.condition = ConfigurationNotInUse(cause)
                log.error(
                    Words("configuration not reloaded", "配置未能重新加载"),
                    cause=self.condition,
                    exc_info=not is_ours,
                )
            else:
                self.condition = None
                log.info(Words("configuration reloaded", "配置已重新加载"), file=str(self._path))


def check_same_folder(path: Path, running: Path, wanted: Path) -> None:
    if wanted.resolve() != running.resolve():
        raise ConfigError(
            Words(
                f"{path}: data_dir: A new folder needs a restart. Restart the service, or change "
                "it "
                f"back to {running} and reload.",
                f"{path}：更换 data_dir 需要重启。请重启服务，或改回 {running} 后重新加载。",
            )
        )
