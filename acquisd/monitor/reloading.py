"""Takes up a changed configuration on SIGHUP, and meanwhile watches the file on disk."""

import asyncio
import os
import signal
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Generic, TypeVar

import structlog

from acquisd.conditions.condition import Condition, Words, quoted
from acquisd.conditions.service import ConfigurationBroken, ConfigurationNotInUse, ReloadFailed
from acquisd.config.base import Section
from acquisd.config.loading import load
from acquisd.errors import AcquisdError, ConfigError, saying_of
from acquisd.tasks import Fault, Worker, until_beat_s, wait_at_most

log = structlog.get_logger()

Config = TypeVar("Config", bound=Section)
Derived = TypeVar("Derived")
Signature = tuple[object, ...]

LOOK_EVERY_S = 1
# A file is judged once it has stayed the same over so many looks: an editor may be half way.
STEADY_LOOKS = 3
PATIENCE_S = 120


class Reloader(Generic[Config, Derived]):
    """Without a file, it idles.

    `derive` blocks, and reads what a start reads besides the configuration. `apply` is given
    both, and raises before it changes anything.
    """

    def __init__(
        self,
        path: Path | None,
        in_use: tuple[Config, Derived],
        derive: Callable[[Config], Derived],
        apply: Callable[[Path, Config, Derived], None],
    ) -> None:
        self._path, self._in_use, self._derive, self._apply = path, in_use, derive, apply
        self._on_disk = in_use  # the last that loaded
        self._broken = Fault(Words("configuration file", "配置文件"), str(path))
        self._failure: Condition | None = None
        self._named_files = list(named_files(in_use[0].model_dump()))
        self._seen: Signature = ()
        self._steady_looks = 0
        self._is_judged = False
        self._is_due = False
        self._worker, self._asked = Worker(), asyncio.Event()
        if path:
            asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, self._asked.set)

    def conditions(self) -> list[Condition]:
        if broken := self._broken.condition:
            return [broken]
        due = ConfigurationNotInUse(self._path) if self._path and self._is_due else None
        return list(filter(None, [self._failure, due]))

    async def run(self) -> None:
        while not self._path:
            await asyncio.Event().wait()
        is_watched = not self._path.is_fifo()  # a pipe can be read only once
        while True:
            await wait_at_most(self._asked, until_beat_s(LOOK_EVERY_S))
            if self._asked.is_set():
                self._asked.clear()
                await self._reload(self._path)
            elif is_watched:
                await self._look(self._path)

    async def _reload(self, path: Path) -> None:
        # On a worker of its own, since the last look may hang still
        self._worker = Worker()
        try:
            found = await self._in_thread(path, self._read)
        except Exception as error:  # whatever it is, it must not stop the daemon
            self._note_broken(error)
            _log_failure(error)
            return
        self._broken.clear()
        try:
            self._apply(path, *found)
        except Exception as error:
            self._failure, self._on_disk, self._is_due = ReloadFailed(_cause(error)), found, True
            _log_failure(error)
            return
        self._in_use = self._on_disk = found
        self._failure, self._is_due = None, False
        log.info(Words("configuration reloaded", "配置已重新加载"), file=str(path))

    async def _look(self, path: Path) -> None:
        try:
            found = await self._in_thread(path, self._read_if_changed)
        except Exception as error:
            self._note_broken(error)
            return
        if found:
            self._broken.clear()
            self._is_judged, self._is_due = True, found != self._in_use
            if found != self._on_disk or not self._is_due:
                self._on_disk, self._failure = found, None

    def _note_broken(self, error: Exception) -> None:
        self._broken.report(ConfigurationBroken(_cause(error)))
        # It is tried again and again, since the cure may lie in a file that we do not know of.
        self._is_judged, self._steady_looks = False, 0

    async def _in_thread(self, path: Path, work: Callable[[Path], Any]) -> Any:
        stuck = Words(
            f"{path}, or a file that it names, does not answer. Check its disk.",
            f"读取 {path} 或其中指定的文件时没有响应。请检查所在的磁盘。",
        )
        return await self._worker.call(lambda: work(path), PATIENCE_S, ConfigError(stuck))

    def _read_if_changed(self, path: Path) -> tuple[Config, Derived] | None:
        """While nothing changes, this costs a `stat` of each file."""
        paths = [path, *self._named_files]
        signature = _signature(paths)
        if signature != self._seen:
            self._seen, self._steady_looks, self._is_judged = signature, 0, False
        else:
            self._steady_looks += 1
        if self._is_judged or self._steady_looks < STEADY_LOOKS:
            return None
        try:
            found = self._read(path)
        except Exception:
            if _signature(paths) == signature:
                raise
            return None
        return found if _signature(paths) == signature else None

    def _read(self, path: Path) -> tuple[Config, Derived]:
        config = load(path, type(self._in_use[0]))
        self._named_files = list(named_files(config.model_dump()))
        return config, self._derive(config)


def check_same_folder(path: Path, running: Path, wanted: Path) -> None:
    if wanted.resolve() != running.resolve():
        raise ConfigError(
            Words(
                f"{path}: data_dir: A new folder needs a restart. Restart the service, or change "
                f"it back to {running} and reload.",
                f"{path}：更换 data_dir 需要重启。请重启服务，或改回 {running} 后重新加载。",
            )
        )


def named_files(value: Any, key: str = "") -> Iterator[Path]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from named_files(item, name)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from named_files(item, key)
    elif isinstance(value, Path) and key != "data_dir":
        yield value
    elif key.endswith("_from") and str(value).startswith("file:"):
        yield Path(value.removeprefix("file:"))


def _signature(paths: list[Path]) -> Signature:
    def of(path: Path) -> object:
        try:
            found = path.stat()
        except (OSError, ValueError):
            return None
        times = found.st_mtime_ns, found.st_ctime_ns
        return found.st_ino, found.st_size, times, os.access(path, os.R_OK)

    return tuple(map(of, paths))


def _cause(error: Exception) -> Words:
    cause = saying_of(error) if isinstance(error, AcquisdError) else quoted(f"{error!r}.")
    return Words(*(" ".join(text.splitlines()) for text in (str(cause), cause.text("zh"))))


def _log_failure(error: Exception) -> None:
    log.error(
        Words("configuration not reloaded", "配置未能重新加载"),
        cause=_cause(error),
        exc_info=not isinstance(error, AcquisdError),
    )
