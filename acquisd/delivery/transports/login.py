"""What every login needs: secrets and trust."""

import asyncio
import importlib
import os
import ssl
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import TypeVar

from acquisd.conditions.condition import Condition, Words, system_reason
from acquisd.conditions.delivery import (
    CaFileUnusable,
    LoginFilesSilent,
    PasswordOfSeveralLines,
    SecretUnusable,
)
from acquisd.conditions.servers import SftpLibraryMissing
from acquisd.config.links import Link
from acquisd.config.secrets import read_secret
from acquisd.delivery.transports.contract import LinkError
from acquisd.errors import condition_of, saying_of
from acquisd.tasks import Fault, Worker
from acquisd.threads import look

T = TypeVar("T")

READ_TIMEOUT_S = 60
LOOK_EVERY_S = 3
# Each outlives a reload, so that a file which hangs holds one thread and no more.
_workers: dict[Link, Worker] = defaultdict(Worker)


async def prepared(link: Link, read: Callable[[], T]) -> T:
    """Calls what reads a login's files, which may lie on a share."""
    return await _workers[link].call(read, READ_TIMEOUT_S, LinkError(LoginFilesSilent(link.url)))


def secret(place: str) -> str:
    """Read at each login, so that a changed file needs no restart."""
    try:
        return read_secret(place)
    except ValueError as error:
        raise LinkError(SecretUnusable(saying_of(error))) from None


def password(link: Link) -> str | None:
    text = link.password.get_secret_value() if link.password else None
    if link.password_from:
        text = secret(link.password_from)
    if text and ("\n" in text or "\r" in text):
        raise LinkError(PasswordOfSeveralLines(link.url, link.password_from or "password"))
    return text


def tls_context(link: Link) -> ssl.SSLContext | None:
    if link.scheme not in ("mqtts", "ftps", "ntrips"):
        return None
    try:
        return ssl.create_default_context(cafile=link.ca_file)
    except (OSError, ValueError) as error:
        raise LinkError(CaFileUnusable(str(link.ca_file), system_reason(error))) from error


def sftp_module() -> ModuleType:
    """Late, since asyncssh is an extra, and costs memory that other stations need not spend."""
    try:
        return importlib.import_module("acquisd.delivery.transports.sftp")
    except ImportError as error:
        importlib.invalidate_caches()  # it may be installed meanwhile
        raise LinkError(SftpLibraryMissing(str(error))) from None


def spoilt_file(link: Link) -> Condition | None:
    """For `check`, which lacks the service's environment and credentials."""
    if any(not place.startswith("file:") for place in _places(link)):
        link = link.model_copy(update={"password_from": None, "key_from": None})
    return look(lambda: _problem(link), None)


class Watch:
    """Names what a login lacks without waiting for one, which may be an hour away."""

    def __init__(self, link: Link) -> None:
        self.fault = Fault(Words("login", "登录"), link.url)
        self._link = link
        self._seen: object = None

    async def run(self, on_mended: Callable[[], object]) -> None:
        while self._link.ca_file or self._link.scheme == "sftp" or _places(self._link):
            try:
                await prepared(self._link, self._read_if_changed)
            except LinkError as error:
                self.fault.report(condition_of(error))
            else:
                if self.fault.condition:
                    self.fault.clear()
                    on_mended()
            await asyncio.sleep(LOOK_EVERY_S)
        await asyncio.Event().wait()

    def _read_if_changed(self) -> None:
        link, seen = self._link, self._seen
        files = [place.removeprefix("file:") for place in _places(link)]
        marks = [_mark(str(p)) for p in (*files, link.ca_file, getattr(link, "known_hosts", ""))]
        self._seen = None
        if marks != seen and (problem := _problem(link)):
            raise LinkError(problem)
        self._seen = marks


def _problem(link: Link) -> Condition | None:
    try:
        password(link)
        if link.ca_file:
            tls_context(link)
        if link.scheme == "sftp":
            sftp_module().SftpSession(link)
    except Exception as error:  # whatever a parser makes of a spoilt file
        return condition_of(error)
    return None


def _places(link: Link) -> list[str]:
    return list(filter(None, (link.password_from, getattr(link, "key_from", None))))


def _mark(path: str) -> tuple[int, int, int] | None:
    with suppress(OSError, ValueError):
        found = os.stat(path)  # noqa: PTH116
        return found.st_ino, found.st_size, found.st_ctime_ns
    return None
