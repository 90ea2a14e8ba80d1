"""Where files go to, and where they come from."""

import os
import re
from importlib.util import find_spec
from pathlib import Path, PurePosixPath
from typing import Annotated, ClassVar, NamedTuple, Self
from urllib.parse import unquote, urlsplit

from pydantic import (
    AfterValidator,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from acquisd.config.base import ProblemBelow, Section, checks_logins, one_of
from acquisd.config.durations import IN_SECONDS
from acquisd.config.secrets import SecretPlace
from acquisd.formats.names import SENDABLE_PRODUCTS, SENT_BY_DEFAULT, ProductName
from acquisd.threads import look

DEFAULT_TOPIC_ROOT = "acquisd"
_PORTS = {"mqtt": 1883, "mqtts": 8883, "ftp": 21, "ftps": 21, "sftp": 22}
_MQTT = ("mqtt", "mqtts")
# The keys that only some kinds of URL can use
_SCHEMES_OF_KEY = {
    "username": tuple(_PORTS),
    "ca_file": ("mqtts", "ftps"),
    "known_hosts": ("sftp",),
    "key_from": ("sftp",),
    "share": _MQTT,
    "subfolder": ("file", "ftp", "ftps", "sftp"),
}
_DATE_FIELDS = {"year": "%Y", "yy": "%y", "month": "%m", "day": "%d", "doy": "%j", "hour": "%H"}
_FIELDS = ("station", "product", "archive", *_DATE_FIELDS)
_WORD = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,31}"


class Broker(NamedTuple):
    host: str
    port: int
    topic_root: str


class Link(Section):
    """What a destination and a source share."""

    SCHEMES: ClassVar[tuple[str, ...]] = (*_MQTT, "file")

    url: str = Field(
        description="`mqtts://host`, `mqtt://host` or `file:///folder`; for a destination also "
        "`ftp://`, `ftps://` or `sftp://host/folder`."
    )
    username: str | None = Field(
        None, description="The account at the server. Without one, FTP is anonymous."
    )
    password: SecretStr | None = Field(None, description="The account's password.")
    password_from: SecretPlace | None = Field(
        None,
        description="In place of `password`: `file:PATH`, `env:VARIABLE` or `credential:NAME`.",
    )
    ca_file: Path | None = Field(
        None,
        description="For `mqtts` and `ftps`, authorities to trust instead of the system's, as PEM.",
    )

    @property
    def scheme(self) -> str:
        return urlsplit(self.url).scheme

    @property
    def folder(self) -> Path:
        """For a file:// link."""
        return Path(unquote(urlsplit(self.url).path))

    @property
    def address(self) -> tuple[str, int]:
        """The host and the port, for any but a file:// link."""
        return _parse_address(self.url)

    @property
    def broker(self) -> Broker:
        """For an mqtt:// or mqtts:// link."""
        return _parse_broker(self.url)

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        # No message repeats the URL, which may hold a password.
        try:
            parts = urlsplit(url)
        except ValueError:
            raise ValueError("This is not a URL. Check its brackets and punctuation.") from None
        # A slash in a password pushes the @ into the path.
        if "@" in (parts.netloc if parts.scheme == "file" else url):
            raise ValueError("A URL is shown in logs. Move the account to username and password.")
        if parts.query or parts.fragment:
            raise ValueError("A URL takes no options. In a folder's name, write ? %3F and # %23.")
        if parts.scheme not in cls.SCHEMES:
            raise ValueError(f"The URL must begin with {_either(cls.SCHEMES)}.")
        if not unquote(parts.path).isprintable():
            raise ValueError("The path holds a control character. Remove it.")
        if parts.scheme in _MQTT:
            if not re.fullmatch(rf"{_WORD}(/{_WORD})*", _parse_broker(url).topic_root):
                raise ValueError(
                    "The path is the root of the topics. Use letters, digits, _, . and -."
                )
        elif parts.scheme != "file":
            _parse_address(url)
        elif parts.netloc or not parts.path.startswith("/"):
            raise ValueError("A folder needs three slashes and its full path: file:///mnt/share.")
        return url

    @field_validator("ca_file")
    @classmethod
    def _check_ca_file(cls, path: Path | None, info: ValidationInfo) -> Path | None:
        if path and _is_lacking(path, info):
            raise ValueError(f"There is no file {path}. Give the full path of a PEM certificate.")
        return path

    @model_validator(mode="after")
    def _check_settings_apply(self) -> Self:
        for key, schemes in _SCHEMES_OF_KEY.items():
            if getattr(self, key, None) and self.scheme not in schemes:
                raise ProblemBelow((key,), f"This is only for {_either(schemes)}. Remove it.")
        if self.password and self.password_from:
            raise ProblemBelow(("password",), "There is also password_from. Keep one of the two.")
        for key in ("password", "password_from"):
            if getattr(self, key) and not self.username:
                raise ProblemBelow((key,), "A password needs a username. Add one.")
        return self


class Destination(Link):
    SCHEMES = (*_PORTS, "file")

    name: str = Field(description="Names its queue: under a new name, everything is sent again.")
    products: tuple[Annotated[str, one_of(SENDABLE_PRODUCTS)], ...] = Field(
        SENT_BY_DEFAULT, description="The kinds of file to send. Name any extra kind on each hop."
    )
    receipts: bool = Field(True, description="Over MQTT, whether to wait for a hub's receipt.")
    subfolder: str = Field(
        "",
        description="A template for the folders below the URL's, such as `{station}/{year}/{doy}`. "
        "Not for MQTT, where the hub chooses.",
    )
    max_kbit_per_s: float | None = Field(
        None,
        ge=1,
        description="Caps the files' bytes, in 1000 bits a second; protocol overhead is extra. "
        "At least 1.",
    )
    known_hosts: Path | None = Field(
        None,
        description="Required for SFTP: a file with the server's key, as `ssh-keyscan` prints it.",
    )
    key_from: SecretPlace | None = Field(
        None,
        description="For SFTP, where our private key is, written as for `password_from`. "
        "A password is then its passphrase.",
    )

    def place_of(self, name: ProductName) -> PurePosixPath:
        """Where a file belongs, below the URL's folder."""
        dates = {field: name.stamp.strftime(code) for field, code in _DATE_FIELDS.items()}
        folder = self.subfolder.format(
            station=name.station, product=name.product, archive=name.archive_path().parent, **dates
        )
        return PurePosixPath(folder, str(name))

    @field_validator("subfolder")
    @classmethod
    def _check_subfolder(cls, template: str) -> str:
        rest = re.sub(rf"\{{({'|'.join(_FIELDS)})\}}", "x", template)
        if stray := re.search(r"\{[^{}/]*\}?|\}", rest):
            fields = ", ".join(f"{{{field}}}" for field in _FIELDS)
            raise ValueError(f"{stray[0]} is not a field. Choose from: {fields}.")
        if rest.startswith("/") or ".." in rest.split("/") or not rest.isprintable():
            raise ValueError("This must lead below the URL's folder, as {station}/{year}/{doy}.")
        return template

    @model_validator(mode="after")
    def _check_sftp(self, info: ValidationInfo) -> Self:
        if self.scheme != "sftp":
            return self
        if checks_logins(info) and not find_spec("asyncssh"):
            raise ProblemBelow(("url",), "SFTP needs asyncssh. Run: pip install 'acquisd[sftp]'")
        if not (self.username and (self.password or self.password_from or self.key_from)):
            raise ProblemBelow(("url",), "SFTP needs a username, and a password or key_from.")
        if not self.known_hosts or _is_lacking(self.known_hosts, info):
            host, port = self.address
            raise ProblemBelow(
                ("known_hosts",) if self.known_hosts else ("url",),
                "SFTP needs known_hosts, a file with the server's key. Save the output of "
                f"`ssh-keyscan -p {port} {host}`, and have the server's owner confirm it.",
            )
        return self

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not re.fullmatch(_WORD, name):
            raise ValueError(f"{name!r} will not do. Use up to 32 letters, digits, _, . and -.")
        return name


class Source(Link):
    settle_time: Annotated[float, Field(ge=0), IN_SECONDS] = Field(
        2.0, description="Seconds that a file in a folder lies unchanged before it is taken."
    )
    give_up_time: Annotated[float, Field(ge=0), IN_SECONDS] = Field(
        120.0,
        description="The same, for a file that is faulty or still open for writing, as a stalled "
        "upload is. A faulty one is then set aside.",
    )
    share: str | None = Field(
        None,
        description="Over MQTT, the name of a group of hubs. The broker gives each file to one "
        "hub of the group.",
    )

    @field_validator("share")
    @classmethod
    def _check_share(cls, group: str | None) -> str | None:
        if group is not None and not re.fullmatch(_WORD, group):
            raise ValueError(f"{group!r} will not do. Use up to 32 letters, digits, _, . and -.")
        return group


def _have_names_of_their_own(destinations: list[Destination]) -> list[Destination]:
    # The name is the key to a destination's queue.
    names = [destination.name for destination in destinations]
    for index, name in enumerate(names):
        if name in names[:index]:
            message = f"Another destination is called {name!r}. Give each a name of its own."
            raise ProblemBelow((index, "name"), message)
    return destinations


Destinations = Annotated[list[Destination], AfterValidator(_have_names_of_their_own)]


def _is_lacking(path: Path, info: ValidationInfo) -> bool:
    # Path's own test raises in a folder that is closed to us.
    return checks_logins(info) and not look(lambda: os.path.isfile(path), True)  # noqa: PTH113


def _either(schemes: tuple[str, ...]) -> str:
    return " or ".join(", ".join(f"{scheme}://" for scheme in schemes).rsplit(", ", 1))


def _parse_address(url: str) -> tuple[str, int]:
    parts = urlsplit(url)
    try:
        port = parts.port or _PORTS[parts.scheme]
    except ValueError:
        raise ValueError("The port must be a number up to 65535.") from None
    if not parts.hostname:
        raise ValueError(f"The host is missing. Write it as in {parts.scheme}://node.example.org.")
    return parts.hostname, port


def _parse_broker(url: str) -> Broker:
    host, port = _parse_address(url)
    root = urlsplit(url).path.strip("/") or DEFAULT_TOPIC_ROOT
    return Broker(host, port, root)
