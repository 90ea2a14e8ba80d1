"""Who is told of a problem. A URL holds secrets, so no message here repeats one."""

import logging
import re
import shutil
from pathlib import Path
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from acquisd.conditions.condition import Words
from acquisd.config.base import ProblemBelow, Section, beside_file, checks_logins, one_of
from acquisd.config.durations import IN_SECONDS
from acquisd.config.secrets import SecretPlace, read_secret
from acquisd.threads import look

MAX_ENTRIES = 20
NO_APPRISE = Words(
    "This URL needs Apprise. Run: pip install 'acquisd[alarms]'",
    "这个 URL 需要 Apprise。请运行：`pip install 'acquisd[alarms]'`",
)
NOT_APPRISES = Words(
    "Apprise does not understand the URL. Check its scheme and its parts, and write @ / ? # in a "
    "password as %40 %2F %3F %23.",
    "Apprise 无法识别这个 URL。请检查协议名和各部分；密码中的 @ / ? # 应写作 %40 %2F %3F %23。",
)
# These answer our JSON with HTTP 200, and show nobody anything.
_CHAT_ROBOTS = {
    "oapi.dingtalk.com": "dingtalk://TOKEN",
    "qyapi.weixin.qq.com": "wecombot://KEY",
    "open.feishu.cn": "feishu://TOKEN",
    "open.larksuite.com": "lark://TOKEN",
}


def is_webhook(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


def check_form(url: str) -> None:
    """A ValueError gives the cause and the cure."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9+.-]{0,31}://.+", url) or not url.isprintable():
        raise ValueError(
            Words(
                "This is not a URL. Write one, on one line, as https://hooks.example.org/fkt.",
                "这不是 URL。请在一行内写一个 URL，如 https://hooks.example.org/fkt。",
            )
        )
    if is_webhook(url) and not _has_address(url):
        raise ValueError(
            Words(
                "The URL's host or port is wrong. In a password, write / ? # as %2F %3F %23.",
                "URL 的主机或端口有误。密码中的 / ? # 应写作 %2F %3F %23。",
            )
        )


def check_not_a_chat_robot(url: str) -> None:
    if is_webhook(url) and (form := _CHAT_ROBOTS.get(urlsplit(url).hostname or "")):
        raise ValueError(
            Words(
                "This service would take acquisd's JSON and show nothing. Write the URL as "
                f"{form}.",
                f"该服务会收下 acquisd 的 JSON，但不显示任何内容。请把 URL 写成 {form}。",
            )
        )


class Alarm(Section):
    url: SecretStr | None = Field(
        None,
        description="An `https://` or `http://` webhook, which gets JSON by POST. Any other "
        "scheme is Apprise's, such as `mailtos://` or `dingtalk://`.",
    )
    url_from: SecretPlace | None = Field(
        None, description="In place of `url`: `file:PATH`, `env:VARIABLE` or `credential:NAME`."
    )
    command: tuple[str, ...] | None = Field(
        None,
        repr=False,
        description="In place of `url`: a program and its arguments, as a list. It gets the JSON "
        "on standard input. There is no shell.",
    )
    after: Annotated[float, Field(ge=0), IN_SECONDS] = Field(
        300.0, description="Seconds that a problem must last before it is sent."
    )
    language: Annotated[str, one_of(("en", "zh"))] | None = Field(
        None, description="The alarms' language. Without it, the daemon's locale decides."
    )
    warnings: bool = Field(False, description="Whether every warning is sent too.")

    @property
    def label(self) -> str:
        """All that may be shown. In many of Apprise's URLs, the host is the token."""
        if self.command:
            return Path(self.command[0].split()[0]).name
        if not self.url:
            return str(self.url_from)
        scheme = (url := self.url.get_secret_value()).partition("://")[0].lower()
        host = urlsplit(url).netloc.rpartition("@")[2] if is_webhook(url) else ""
        return f"{scheme}://{host}"

    def read_url(self) -> str:
        """Blocks. A ValueError gives the cause and the cure."""
        url = self.url.get_secret_value() if self.url else read_secret(str(self.url_from))
        check_form(url := url.strip())
        check_not_a_chat_robot(url)
        return url

    @model_validator(mode="before")
    @classmethod
    def _refuse_split_url(cls, values: Any) -> Any:
        # What follows the comma would be shown, as a key that is not known.
        if isinstance(values, dict) and any(
            value is None and key not in cls.model_fields for key, value in values.items()
        ):
            raise ValueError("A key has no value. If the URL holds a comma, put it in quotes.")
        return values

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: SecretStr) -> SecretStr:
        check_form(text := url.get_secret_value().strip())
        return SecretStr(text)

    @field_validator("command")
    @classmethod
    def _check_command(cls, command: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        if not (command and command[0].strip()) or "\0" in "".join(command):
            raise ValueError("Give a program and its arguments, as [/usr/local/bin/send-sms, fkt].")
        program = str(beside_file(Path(command[0]), info)) if "/" in command[0] else command[0]
        if checks_logins(info) and not look(lambda: bool(shutil.which(program)), True):
            raise ValueError(
                "There is no such program, or it may not be run. Give its full path, and each "
                "argument as an item of its own."
            )
        return program, *command[1:]

    @model_validator(mode="after")
    def _check_target(self, info: ValidationInfo) -> Self:
        given = [key for key in ("url", "url_from", "command") if getattr(self, key)]
        if len(given) != 1:
            raise ProblemBelow(
                tuple(given[-1:]), "An entry takes one of url, url_from and command. Give one."
            )
        is_readable = self.url or str(self.url_from).startswith("file:")
        if is_readable and checks_logins(info):
            try:
                if (url := look(self.read_url, "")) and not is_webhook(url):
                    _ask_apprise(url)
            except ValueError as error:
                raise ProblemBelow(tuple(given), str(error)) from None
        return self


def _are_few(entries: list[Alarm]) -> list[Alarm]:
    if len(entries) > MAX_ENTRIES:
        raise ValueError(f"There are over {MAX_ENTRIES} entries. Let one reach several people.")
    return entries


Alarms = Annotated[list[Alarm], AfterValidator(_are_few)]


def _has_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return bool(re.fullmatch(r"[\w.:%-]+", parts.hostname or "")) and parts.port != 0
    except ValueError:
        return False


def _ask_apprise(url: str) -> None:
    """Only `acquisd check` comes here, so no daemon loads Apprise."""
    try:
        import apprise
    except ImportError:
        raise ValueError(NO_APPRISE) from None
    logging.getLogger("apprise").disabled = True  # it quotes the URL
    try:
        service = apprise.Apprise.instantiate(url)
    except Exception:
        service = None
    if service is None:
        raise ValueError(NOT_APPRISES)
