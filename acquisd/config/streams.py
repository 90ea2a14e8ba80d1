"""Where the receiver's bytes are passed on: TCP ports and NTRIP casters."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, ValidationInfo, field_validator, model_validator

from acquisd.config.base import ProblemBelow, Section, checks_logins, split_address
from acquisd.config.links import Link
from acquisd.config.secrets import SecretPlace
from acquisd.threads import look

_PORTS = {"ntrip": 2101, "ntrips": 443}
_CASTER_KEYS = ("username", "password", "password_from", "version", "ca_file")
_LOCALHOST = ("127.0.0.1", "::1")


class Mount(NamedTuple):
    host: str
    port: int
    name: str


class Stream(Section):
    listen: str | None = Field(
        None,
        description="The `host:port` at which TCP clients connect. It has no password, and "
        "`0.0.0.0:2101` opens it to the whole network.",
    )
    max_clients: int = Field(
        10, ge=1, le=100, description="With `listen`, the most clients at a time, up to 100."
    )
    url: str | None = Field(
        None,
        description="In place of `listen`, a caster and its mount point: `ntrip://host:2101/MOUNT`"
        ", or `ntrips://host:443/MOUNT` for TLS.",
    )
    username: str | None = Field(None, description="The account at the caster, for NTRIP 2.")
    password: SecretStr | None = Field(None, description="The password for sending to the caster.")
    password_from: SecretPlace | None = Field(
        None,
        description="In place of `password`: `file:PATH`, `env:VARIABLE` or `credential:NAME`.",
    )
    version: int | None = Field(
        None, ge=1, le=2, description="The NTRIP version, 1 or 2. Without it, both are tried."
    )
    ca_file: Path | None = Field(
        None, description="For `ntrips`, authorities to trust instead of the system's, as PEM."
    )

    @property
    def name(self) -> str:
        return str(self.listen or self.url)

    @property
    def mount(self) -> Mount:
        """For a caster."""
        return _parse_mount(self.name)

    @property
    def link(self) -> Link:
        """A caster's login, for what reads and checks secrets and certificates."""
        return Link.model_construct(
            **{key: value for key, value in self if key in Link.model_fields}
        )

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        try:
            split_address(listen)
        except ValueError:
            # It is not repeated, since it may be a caster's URL with a password.
            raise ValueError(
                'This is not an address and a port. Write "127.0.0.1:2101" for this machine '
                'alone, or "0.0.0.0:2101" for the whole network.'
            ) from None
        return listen

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        _parse_mount(url)
        return url

    @field_validator("username")
    @classmethod
    def _check_username(cls, username: str) -> str:
        if ":" in username or not username.isprintable():
            raise ValueError("NTRIP allows no colon or line break here. Give the name alone.")
        return username

    @field_validator("ca_file")
    @classmethod
    def _check_ca_file(cls, path: Path, info: ValidationInfo) -> Path:
        if checks_logins(info) and not look(lambda: os.path.isfile(path), True):  # noqa: PTH113
            raise ValueError(f"There is no file {path}. Give the full path of a PEM certificate.")
        return path

    @model_validator(mode="after")
    def _check_keys_apply(self) -> Self:
        if self.listen and self.url:
            raise ProblemBelow(("url",), "There is also listen. Give each an item of its own.")
        if not (self.listen or self.url):
            raise ValueError("Add listen for TCP clients, or url for an NTRIP caster.")
        needed, foreign = ("url", _CASTER_KEYS) if self.listen else ("listen", ("max_clients",))
        for key in foreign:
            if key in self.model_fields_set:
                raise ProblemBelow((key,), f"This is only for an item with {needed}. Remove it.")
        if self.password and self.password_from:
            raise ProblemBelow(("password",), "There is also password_from. Keep one of the two.")
        if self.ca_file and self.link.scheme != "ntrips":
            raise ProblemBelow(("ca_file",), "This is only for ntrips://. Remove it.")
        return self


def check_apart(streams: Sequence[Stream], status_listen: str | None) -> None:
    """Each needs a port, or a mount point, of its own."""
    for index, stream in enumerate(streams):
        earlier = streams[:index]
        if not stream.listen:
            if any(other.url and other.mount == stream.mount for other in earlier):
                message = "Another stream has this mount point. Keep one of the two."
                raise ProblemBelow(("streams", index, "url"), message)
            continue
        holders = {each.listen: "Another stream" for each in earlier}
        for listen, holder in (holders | {status_listen: "The status page"}).items():
            if listen and _overlap(listen, stream.listen):
                message = f"{holder} listens at {listen}. Choose another port."
                raise ProblemBelow(("streams", index, "listen"), message)


def _overlap(listen: str, other_listen: str) -> bool:
    (host, port), (other_host, other_port) = split_address(listen), split_address(other_listen)
    return port == other_port and any(
        one == other or ("::" if ":" in one else "0.0.0.0") == other
        for hosts, others in ((host, other_host), (other_host, host))
        for one in (_LOCALHOST if hosts == "localhost" else (hosts,))
        for other in (_LOCALHOST if others == "localhost" else (others,))
    )


def _parse_mount(url: str) -> Mount:
    # No message repeats the URL, which may hold a password.
    if "@" in url:
        raise ValueError("A URL is shown in logs. Move the account to username and password.")
    # urlsplit would silently leave out a line break.
    if not re.fullmatch(r"[!-~]*", url):
        raise ValueError("The URL holds a space, or a character that is not ASCII. Remove it.")
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise ValueError("Check the URL's brackets, and that its port is at most 65535.") from None
    if parts.scheme not in _PORTS:
        raise ValueError("The URL must begin with ntrip://, or with ntrips:// for TLS.")
    if not parts.hostname:
        raise ValueError("The host is missing. Write it as in ntrip://caster.example.org/FKT0.")
    if parts.query or parts.fragment or not re.fullmatch(r"/[\w.-]{1,100}", parts.path):
        raise ValueError(
            "The URL must end with a mount point of letters, digits, _, . and -, as in "
            "ntrip://caster.example.org:2101/FKT0."
        )
    return Mount(parts.hostname, port or _PORTS[parts.scheme], parts.path[1:])
