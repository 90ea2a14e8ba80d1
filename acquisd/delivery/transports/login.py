"""What every login needs: secrets and trust."""

import ssl

from acquisd.conditions.condition import system_reason
from acquisd.conditions.delivery import CaFileUnusable, PasswordOfSeveralLines, SecretUnusable
from acquisd.config.links import Link
from acquisd.config.secrets import read_secret
from acquisd.delivery.transports.contract import LinkError
from acquisd.errors import saying_of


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
