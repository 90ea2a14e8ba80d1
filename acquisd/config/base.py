"""What the station's and the hub's schemas share."""

import difflib
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

# The way to a value: keys, and places in lists
KeyPath = tuple[str | int, ...]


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


def likely_intent(word: str, choices: Iterable[str]) -> str | None:
    matches = difflib.get_close_matches(word.lower(), list(choices), n=1, cutoff=0.7)
    return matches[0] if matches else None


def one_of(choices: Sequence[str]) -> AfterValidator:
    """Accepts any of the lower-case `choices`, in either case."""

    def choose(word: str) -> str:
        if word.lower() in choices:
            return word.lower()
        intent = likely_intent(word, choices)
        guess = f"Did you mean {intent}? " if intent else ""
        raise ValueError(f"{word!r} is not known. {guess}Choose from: {', '.join(choices)}.")

    return AfterValidator(choose)


def split_address(listen: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:([\w.-]+)|\[([\w:.%]+)\]):(\d{1,5})", listen, re.ASCII)
    if not match or not 0 < int(match[3]) < 65536:
        raise ValueError(
            f'{listen!r} is not an address and a port. Write "127.0.0.1:8080" for this machine '
            'alone, or "0.0.0.0:8080" for the whole network.'
        )
    return match[1] or match[2], int(match[3])


class Monitor(Section):
    listen: str | None = Field(
        default=None,
        description="The host:port of the HTTP status server. Without it there is none.",
    )

    @field_validator("listen")
    @classmethod
    def _is_an_address(cls, listen: str | None) -> str | None:
        if listen is not None:
            split_address(listen)
        return listen
