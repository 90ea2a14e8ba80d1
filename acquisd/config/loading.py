"""Reads a configuration file, or names every mistake in it with its line."""

import re
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from acquisd.config.base import KeyPath, Section
from acquisd.config.document import Document, Problem, Unreadable, parse
from acquisd.config.messages import explain
from acquisd.config.text import read_text, typing_slips
from acquisd.errors import ConfigError

MAX_PROBLEMS_SHOWN = 20

Model = TypeVar("Model", bound=Section)


def load(path: Path, model: type[Model], *, checks_logins: bool = False) -> Model:
    """With `checks_logins`, a file or library that a link lacks is a mistake too."""
    context = {"folder": path.absolute().parent, "checks_logins": checks_logins}
    text = read_text(path)
    document = _parse(path, text)
    problems = list(document.problems)
    values = {} if document.values is None else document.values
    try:
        config = model.model_validate(values, context=context)
    except ValidationError as error:
        problems += [
            Problem(document.line_of(key_path), key_path, message)
            for key_path, message in explain(error, model)
        ]
    if problems:
        raise _refusal(path, text, problems)
    return config


def top_keys(path: Path) -> set[str]:
    """Enough to tell which schema a file is meant for."""
    values = _parse(path, read_text(path)).values
    return set(values) if isinstance(values, dict) else set()


def _parse(path: Path, text: str) -> Document:
    try:
        return parse(text)
    except Unreadable as error:
        raise _refusal(path, text, [error.problem]) from None


def _refusal(path: Path, text: str, problems: list[Problem]) -> ConfigError:
    # A slip changes how the lines around it are read, so the other findings would mislead.
    problems = [Problem(line, (), cause) for line, cause in typing_slips(text)] or problems
    lines = [
        f"{path}:{line}: {_spell(key_path)}{message}"
        for line, key_path, message in sorted(problems, key=lambda problem: problem.line)
    ]
    if len(lines) > MAX_PROBLEMS_SHOWN:
        lines[MAX_PROBLEMS_SHOWN:] = [f"{path}: and {len(lines) - MAX_PROBLEMS_SHOWN} more."]
    return ConfigError("\n".join(lines))


def _spell(key_path: KeyPath) -> str:
    # The line says which item of a list is meant. A "key" may have run into a secret value.
    keys = [re.split(r"[:\s]", key)[0][:40] for key in key_path if isinstance(key, str)]
    return f"{'.'.join(keys)}: " if keys else ""
