"""Secrets that are kept outside the configuration file. No message here repeats a value."""

import os
import re
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from acquisd.conditions.condition import Words, system_reason
from acquisd.config.base import beside_file, checks_logins
from acquisd.threads import look

# Far more than any key, so that a wrong file cannot use up the memory
MAX_CHARACTERS = 1 << 20


def read_secret(place: str) -> str:
    """The secret at a SecretPlace. A ValueError gives the cause and the cure."""
    kind, _, name = place.partition(":")
    if kind == "env":
        if not (secret := os.environ.get(name)):
            raise ValueError(
                Words(
                    f"The environment variable {name} is not set, or is empty. Set it.",
                    f"环境变量 {name} 未设置或为空。请设置它。",
                )
            )
        return secret
    if kind == "file":
        return _read(Path(name))
    if not (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
        raise ValueError(
            Words(
                f"systemd has passed no credentials. Add LoadCredential={name}:FILE to the "
                "service.",
                f"systemd 没有传入凭据。请在服务中加上 LoadCredential={name}:FILE。",
            )
        )
    # For a file that is missing, systemd/acquisd-drop-ins has systemd pass a newline.
    if not (path := Path(folder, name)).is_file() or path.stat().st_size <= len("\n"):
        raise ValueError(
            Words(
                f"systemd has passed nothing as {name}. Check the file that LoadCredential={name}"
                ":FILE names, and restart the service.",
                f"systemd 没有传入凭据 {name}。请检查 LoadCredential={name}:FILE 指定的文件，"
                "然后重启服务。",
            )
        )
    return _read(path)


def _read(path: Path) -> str:
    try:
        # Editors add a last newline, and some a byte-order mark. Spaces may be meant.
        with path.open(encoding="utf-8-sig") as file:
            secret = file.read(MAX_CHARACTERS).strip("\n")
    except OSError as error:
        raise ValueError(
            Words(
                f"{path} cannot be read: {error.strerror}. Check that it is there, and who may "
                "read it.",
                f"无法读取 {path}：{system_reason(error).zh}。请确认文件存在，且有读取权限。",
            )
        ) from None
    except UnicodeError:
        raise ValueError(
            Words(
                f"{path} is not UTF-8 text. Save it as that.",
                f"{path} 不是 UTF-8 文本。请以 UTF-8 编码保存。",
            )
        ) from None
    if not secret:
        raise ValueError(
            Words(
                f"{path} is empty. Write the secret into it.", f"{path} 是空的。请把密码写入其中。"
            )
        )
    return secret


def _checked_place(place: str, info: ValidationInfo) -> str:
    kind, colon, name = place.partition(":")
    place = kind.lower() + colon + name
    # Only the service has its environment and credentials, so `acquisd check` cannot ask for them.
    if re.fullmatch(r"env:\w+|credential:\w[\w.-]*", place, re.ASCII):
        return place
    if not place.startswith("file:"):
        raise ValueError("Say where the secret is: file:PATH, env:VARIABLE or credential:NAME.")
    path = beside_file(Path(place.removeprefix("file:").strip()), info)
    if checks_logins(info):
        look(lambda: _read(path), if_silent="")  # the login will report a share that hangs
    return f"file:{path}"


SecretPlace = Annotated[str, AfterValidator(_checked_place)]
