"""Secrets that are kept outside the configuration file. No message here repeats a value."""

import os
import re
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from acquisd.config.base import beside_file


def read_secret(place: str) -> str:
    """The secret at a SecretPlace. A ValueError gives the cause and the cure."""
    kind, _, name = place.partition(":")
    if kind == "env":
        if not (secret := os.environ.get(name)):
            raise ValueError(f"The environment variable {name} is not set, or is empty. Set it.")
        return secret
    if kind == "file":
        return _read(Path(name))
    if not (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
        raise ValueError(
            f"systemd has passed no credentials. Add LoadCredential={name}:FILE to the service."
        )
    return _read(Path(folder, name))


def _read(path: Path) -> str:
    try:
        # Editors add a last newline, and some a byte-order mark. Spaces may be meant.
        secret = path.read_text("utf-8-sig").strip("\n")
    except OSError as error:
        raise ValueError(
            f"{path} cannot be read: {error.strerror}. Check that it is there, and who may read it."
        ) from None
    except UnicodeError:
        raise ValueError(f"{path} is not UTF-8 text. Save it as that.") from None
    if not secret:
        raise ValueError(f"{path} is empty. Write the secret into it.")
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
    _read(path)
    return f"file:{path}"


SecretPlace = Annotated[str, AfterValidator(_checked_place)]
