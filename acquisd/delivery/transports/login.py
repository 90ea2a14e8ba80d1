"""What every login needs: secrets, trust, and the same words for the same failure."""

import ssl

from acquisd.config.links import Link
from acquisd.config.secrets import read_secret
from acquisd.delivery.transports.contract import LinkError


def secret(place: str) -> str:
    """Read at each login, so that a changed file needs no restart."""
    try:
        return read_secret(place)
    except ValueError as error:
        raise LinkError(str(error)) from None


def password(link: Link) -> str | None:
    text = link.password.get_secret_value() if link.password else None
    if link.password_from:
        text = secret(link.password_from)
    if text and ("\n" in text or "\r" in text):
        raise LinkError(f"The password for {link.url} has several lines. Leave only the password.")
    return text


def tls_context(link: Link) -> ssl.SSLContext | None:
    if link.scheme not in ("mqtts", "ftps"):
        return None
    try:
        return ssl.create_default_context(cafile=link.ca_file)
    except OSError as error:
        raise LinkError(
            f"{link.ca_file} cannot be used ({error.strerror}). Set ca_file to a PEM certificate."
        ) from error


def turned_away(link: Link, detail: str) -> str:
    return f"{link.url} turned us away ({detail}). Check the username and password."


def untrusted(link: Link, error: ssl.SSLCertVerificationError) -> str:
    return (
        f"The certificate of {link.url} is not trusted ({error.verify_message}). Check the "
        "host's name and this machine's clock, and set ca_file if its authority is private."
    )


def silent(link: Link) -> str:
    return f"{link.url} does not answer in time. Check the server, the network and any firewall."


def lost(link: Link) -> str:
    return f"The connection to {link.url} was lost. If this goes on, check the network."


def unreachable(link: Link, error: BaseException) -> str:
    return (
        f"Cannot reach {link.url} ({getattr(error, 'strerror', None) or error}). Check the "
        "address and port, the network, and that the server is running."
    )
