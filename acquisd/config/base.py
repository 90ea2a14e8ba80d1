"""What the station's and the hub's schemas share."""

import difflib
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

# The way to a value: keys, and places in lists
KeyPath = tuple[str | int, ...]

DEFAULT_LISTEN = "127.0.0.1:8080"


class ProblemBelow(ValueError):
    """Raised by a check of several keys, to put the blame on one of them."""

    def __init__(self, key_path: KeyPath, message: str) -> None:
        super().__init__(message)
        self.key_path = key_path


class Section(BaseModel):
    """A validator's ValueError is shown as it is, so it gives the problem and the cure."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True
    )

    @model_validator(mode="before")
    @classmethod
    def _leave_out_empty_keys(cls, values: Any) -> Any:
        # A section whose keys are all commented out is as good as absent.
        if not isinstance(values, dict):
            return values
        return {k: v for k, v in values.items() if v is not None or k not in cls.model_fields}

    @field_validator("*")
    @classmethod
    def _anchor_paths(cls, value: Any, info: ValidationInfo) -> Any:
        return beside_file(value, info) if isinstance(value, Path) else value


def beside_file(path: Path, info: ValidationInfo) -> Path:
    """A relative path starts at the configuration file. Links are left to be followed later."""
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / os.path.expanduser(path)  # noqa: PTH111 (Path's raises for an unknown user)


def checks_logins(info: ValidationInfo) -> bool:
    """Whether what a login needs must be there now. A daemon records without it."""
    return bool((info.context or {}).get("checks_logins", True))


def likely_intent(word: str, choices: Iterable[str]) -> str | None:
    matches = difflib.get_close_matches(word.lower(), list(choices), n=1, cutoff=0.7)
    return matches[0] if matches else None


@dataclass(frozen=True)
class _Choice:
    choices: tuple[str, ...]

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        return core_schema.no_info_after_validator_function(self._choose, handler(source))

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return {"enum": list(self.choices)}

    def _choose(self, word: str) -> str:
        if word.lower() in self.choices:
            return word.lower()
        intent = likely_intent(word, self.choices)
        guess = f"Did you mean {intent}? " if intent else ""
        raise ValueError(f"{word!r} is not known. {guess}Choose from: {', '.join(self.choices)}.")


def one_of(choices: Sequence[str]) -> _Choice:
    """Accepts any of the lower-case `choices`, in either case."""
    return _Choice(tuple(choices))


def split_address(listen: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:([\w.-]+)|\[([\w:.%]+)\]):(\d{1,5})", listen, re.ASCII)
    if not match or not 0 < int(match[3]) < 65536:
        raise ValueError(
            f'{listen!r} is not an address and a port. Write "127.0.0.1:8080" for this machine '
            'alone, "0.0.0.0:8080" for the whole network, or off.'
        )
    return match[1] or match[2], int(match[3])


class Monitor(Section):
    listen: str | None = Field(
        default=DEFAULT_LISTEN,
        description="The `host:port` of the status page, or `off` for none. It has no password, "
        "and `0.0.0.0:8080` shows it to the whole network. A taken port is only a warning.",
    )

    @field_validator("listen", mode="before")
    @classmethod
    def _may_be_off(cls, listen: Any) -> Any:
        # A program that rewrites the YAML turns off into false.
        return None if str(listen).lower() in ("off", "false", "no", "none") else listen

    @field_validator("listen")
    @classmethod
    def _is_an_address(cls, listen: str | None) -> str | None:
        if listen is not None:
            split_address(listen)
        return listen
