"""pydantic's findings, in words that an operator can act on."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from acquisd.config.base import KeyPath, ProblemBelow, likely_intent

_NOT_ONE_VALUE = "One value belongs here, not a list or more keys. Check the indentation."
_NOT_A_LIST = "A list belongs here. Write [one, two], or start each item's line with a dash."
_NOT_A_NUMBER = "{value} is not a number. Write digits and a decimal point, without a unit."
_NOT_WHOLE = "{value} is not a whole number. Write digits alone."
_MESSAGES = {
    "string_type": _NOT_ONE_VALUE,
    "path_type": _NOT_ONE_VALUE,
    "int_type": _NOT_ONE_VALUE,
    "float_type": _NOT_ONE_VALUE,
    "bool_type": _NOT_ONE_VALUE,
    "list_type": _NOT_A_LIST,
    "tuple_type": _NOT_A_LIST,
    "float_parsing": _NOT_A_NUMBER,
    "finite_number": _NOT_A_NUMBER,
    "int_parsing": _NOT_WHOLE,
    "bool_parsing": "{value} is neither true nor false. Write one of those.",
    "literal_error": "{value} is not known. Choose {expected}.",
    "greater_than": "{value} is too small. Write more than {gt:g}.",
    "greater_than_equal": "{value} is too small. Write {ge:g} or more.",
    "less_than": "{value} is too large. Write less than {lt:g}.",
    "less_than_equal": "{value} is too large. Write {le:g} or less.",
    "too_short": "The list is too short. Give at least {min_length}.",
}


def explain(error: ValidationError, model: type[BaseModel]) -> list[tuple[KeyPath, str]]:
    findings = error.errors()
    misspelt = {
        (*finding["loc"][:-1], _intended_key(model, finding["loc"]))
        for finding in findings
        if finding["type"] == "extra_forbidden"
    }
    # A misspelt key is one mistake, not also a missing key.
    return [
        _explain(finding, model)
        for finding in findings
        if not (finding["type"] == "missing" and finding["loc"] in misspelt)
    ]


def all_keys(model: type[BaseModel]) -> Iterator[tuple[str, ...]]:
    """Every key of a schema, each section before its own keys."""
    for key, field in model.model_fields.items():
        yield (key,)
        if section := _section_in(field.annotation):
            yield from ((key, *below) for below in all_keys(section))


def _explain(finding: ErrorDetails, model: type[BaseModel]) -> tuple[KeyPath, str]:
    key_path, kind, context = finding["loc"], finding["type"], finding.get("ctx", {})
    if kind == "value_error":
        cause = context["error"]
        below = cause.key_path if isinstance(cause, ProblemBelow) else ()
        return (*key_path, *below), str(cause)
    if kind == "extra_forbidden":
        return key_path, f"This key is not known. {_cure_for_unknown(model, key_path)}"
    if kind == "missing":
        field = _section_at(model, key_path[:-1]).model_fields[str(key_path[-1])]
        return key_path, f"This key is missing or empty. Add it. {field.description or ''}".strip()
    if finding["input"] is None:
        return key_path, "This item is empty. Fill it in, or delete it."
    if kind == "model_type":
        keys = ", ".join(_section_at(model, key_path).model_fields)
        return key_path, f"Keys belong here, not a value or a list. Write key: value for {keys}."
    if kind in _MESSAGES:
        return key_path, _MESSAGES[kind].format(value=repr(finding["input"])[:60], **context)
    return key_path, f"{finding['msg']}. Correct the value."


def _cure_for_unknown(model: type[BaseModel], key_path: KeyPath) -> str:
    homes = [keys[:-1] for keys in all_keys(model) if keys[-1] == key_path[-1]]
    if intent := _intended_key(model, key_path):
        return f"Did you mean {intent}?"
    if homes:
        places = " or ".join(f"under {'.'.join(home)}" if home else "at the top" for home in homes)
        return f"It belongs {places}: check the indentation."
    return f"The keys here are: {', '.join(_section_at(model, key_path[:-1]).model_fields)}."


def _intended_key(model: type[BaseModel], key_path: KeyPath) -> str | None:
    word, keys = str(key_path[-1]).lower(), _section_at(model, key_path[:-1]).model_fields
    # Such as lat for latitude, or baudrate for baud
    alike = [key for key in keys if len(word) > 2 and (key.startswith(word) or key in word)]
    return likely_intent(word, keys) or next(iter(alike), None)


def _section_at(model: type[BaseModel], key_path: KeyPath) -> type[BaseModel]:
    for key in key_path:
        if isinstance(key, str) and key in model.model_fields:
            model = _section_in(model.model_fields[key].annotation) or model
    return model


def _section_in(annotation: Any) -> type[BaseModel] | None:
    """The section in a type such as `list[Destination]` or `Coordinates | None`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
