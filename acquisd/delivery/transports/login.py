"""What every login needs: secrets and trust."""

import ssl
from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

from acquisd.conditions.condition import system_reason
from acquisd.conditions.delivery import (
    CaFileUnusable,
    LoginFilesSilent,
    PasswordOfSeveralLines,
    SecretUnusable,
)
from acquisd.config.links import Link
from acquisd.config.secrets import read_secret
from acquisd.delivery.transports.contract import LinkError
from acquisd.errors import saying_of
from acquisd.tasks import Worker

T = TypeVar("T")

READ_TIMEOUT_S = 60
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
        raise LinkError(PasswordOfSeveralLines(link.url))
    return text


def tls_context(link: Link) -> ssl.SSLContext | None:
    if link.scheme not in ("mqtts", "ftps"):
        return None
    try:
        return ssl.create_default_context(cafile=link.ca_file)
    except OSError as error:
        raise LinkError(CaFileUnusable(str(link.ca_file), system_reason(error))) from error
