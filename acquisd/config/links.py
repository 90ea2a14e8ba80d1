"""Where files go to, and where they come from."""

import re
from pathlib import Path
from typing import Annotated, NamedTuple, Self
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from acquisd.config.base import ProblemBelow, Section, one_of
from acquisd.formats.names import MERIDIAN_PRODUCTS, SENDABLE_PRODUCTS

DEFAULT_TOPIC_ROOT = "acquisd"
_MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_WORD = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,31}"


class Broker(NamedTuple):
    host: str
    port: int
    topic_root: str


class Link(Section):
    """What a destination and a source share."""

    url: str = Field(description="mqtts://host, mqtt://host or file:///folder.")
    username: str | None = Field(None, description="The account at the broker.")
    password: SecretStr | None = Field(None, description="The account's password.")
    ca_file: Path | None = Field(None, description="Authorities to trust instead of the system's.")

    @property
    def scheme(self) -> str:
        return urlsplit(self.url).scheme

    @property
    def folder(self) -> Path:
        """For a file:// link."""
        return Path(unquote(urlsplit(self.url).path))

    @property
    def broker(self) -> Broker:
        """For an mqtt:// or mqtts:// link."""
        return _parse_broker(self.url)

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        # No message repeats the URL, which may hold a password.
        parts = urlsplit(url)
        if "@" in parts.netloc:
            raise ValueError("A URL is shown in logs. Move the account to username and password.")
        if parts.query or parts.fragment:
            raise ValueError("A URL takes no options. In a folder's name, write ? %3F and # %23.")
        if parts.scheme in _MQTT_PORTS:
            _parse_broker(url)
        elif parts.scheme != "file":
            raise ValueError("The URL must begin with mqtt://, mqtts:// or file://.")
        elif parts.netloc or not parts.path.startswith("/"):
            raise ValueError("A folder needs three slashes and its full path: file:///mnt/share.")
        return url

    @field_validator("ca_file")
    @classmethod
    def _check_ca_file(cls, path: Path | None) -> Path | None:
        if path and not path.is_file():
            raise ValueError(f"There is no file {path}. Give the full path of a PEM certificate.")
        return path

    @model_validator(mode="after")
    def _check_settings_apply(self) -> Self:
        if self.ca_file and self.scheme != "mqtts":
            raise ProblemBelow(("ca_file",), "This is for TLS only. Use mqtts://, or remove it.")
        if self.password and not self.username:
            raise ProblemBelow(("password",), "A password needs a username. Add one.")
        if self.username and self.scheme == "file":
            raise ProblemBelow(("username",), "A folder has no account. Remove this.")
        return self


class Destination(Link):
    name: str = Field(description="Names its queue: under a new name, everything is sent again.")
    products: tuple[Annotated[str, one_of(SENDABLE_PRODUCTS)], ...] = Field(
        MERIDIAN_PRODUCTS, description="The kinds of file to send."
    )
    receipts: bool = Field(True, description="Over MQTT, whether to wait for a hub's receipt.")

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not re.fullmatch(_WORD, name):
            raise ValueError(f"{name!r} will not do. Use up to 32 letters, digits, _, . and -.")
        return name


class Source(Link):
    settle_time: float = Field(
        2.0, ge=0, description="Seconds that a file in a folder lies unchanged before it is taken."
    )
    give_up_time: float = Field(
        120.0, ge=0, description="Seconds that a faulty one lies unchanged before it is set aside."
    )


def _have_names_of_their_own(destinations: list[Destination]) -> list[Destination]:
    # The name is the key to a destination's queue.
    names = [destination.name for destination in destinations]
    for index, name in enumerate(names):
        if name in names[:index]:
            message = f"Another destination is called {name!r}. Give each a name of its own."
            raise ProblemBelow((index, "name"), message)
    return destinations


Destinations = Annotated[list[Destination], AfterValidator(_have_names_of_their_own)]


def _parse_broker(url: str) -> Broker:
    parts = urlsplit(url)
    try:
        port = parts.port or _MQTT_PORTS[parts.scheme]
    except ValueError:
        raise ValueError("The port must be a number up to 65535.") from None
    if not parts.hostname:
        raise ValueError("The broker's host is missing. Write it as in mqtts://node.example.org.")
    root = parts.path.strip("/") or DEFAULT_TOPIC_ROOT
    if not re.fullmatch(rf"{_WORD}(/{_WORD})*", root):
        raise ValueError("The path is the root of the topics. Use letters, digits, _, . and -.")
    return Broker(parts.hostname, port, root)
