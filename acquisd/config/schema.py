"""A JSON Schema for editors. It may pass what `acquisd check` refuses, but not the reverse."""

import re
from typing import Any

from pydantic import BaseModel

from acquisd.config.durations import NUMBER

Schema = dict[str, Any]

_TRUTHS = ("true", "false", "yes", "no", "on", "off", "t", "f", "y", "n", "0", "1")
_NUMBER = r"[-+]?[0-9_.]+(?:[eE][-+]?[0-9]+)?"


def json_schema(model: type[BaseModel], title: str) -> Schema:
    strict = model.model_json_schema()
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": title}
    return head | _as_typed(strict, strict["$defs"])


def _as_typed(node: Schema, definitions: Schema) -> Schema:
    """We read every value as text, but an editor takes 2.11 for a number and "30" for text."""
    if "$ref" in node:
        return _as_typed(definitions[node["$ref"].rpartition("/")[2]], definitions)
    if "anyOf" in node:
        forms = [_as_typed(form, definitions) for form in node["anyOf"] if form != {"type": "null"}]
        return forms[0] if len(forms) == 1 else {"anyOf": forms}
    if words := node.get("enum") or ("const" in node and [node["const"]]):
        # The first form is what the editor offers.
        return {"anyOf": [{"enum": words}, {"type": "string", "pattern": f"^{_any_case(words)}$"}]}
    kind = node["type"]
    if kind == "object":
        return _section(node, definitions)
    if kind == "array":
        return {"type": "array", "items": _as_typed(node["items"], definitions)}
    if kind == "boolean":
        return {"type": ["boolean", "string", "integer"], "pattern": f"^{_any_case(_TRUTHS)}$"}
    if kind == "string":
        return {"type": ["string", "number", "boolean"]}
    units = node.get("x-units")
    text = rf"{NUMBER}\s*{_any_case(units)}?" if units else _NUMBER
    limits = {key: value for key, value in node.items() if key.lower().endswith("imum")}
    return {"type": [kind, "string"], "pattern": rf"^\s*{text}\s*$"} | limits


def _section(node: Schema, definitions: Schema) -> Schema:
    if "properties" not in node:
        values = _as_typed(node["additionalProperties"], definitions)
        return {"type": "object", "additionalProperties": values}
    required, keys = node.get("required", []), {}
    for key, field in node["properties"].items():
        form = _as_typed(field, definitions)
        if key not in required:
            form = _or_empty(form)
        keys[key] = {"description": field["description"]} | form
        if field.get("default") not in (None, "") and not isinstance(field["default"], dict):
            keys[key]["default"] = field["default"]
    section = {"type": "object", "additionalProperties": False, "properties": keys}
    return section | ({"required": required} if required else {})


def _or_empty(form: Schema) -> Schema:
    if "anyOf" in form:
        return {"anyOf": [*form["anyOf"], {"type": "null"}]}
    kinds = form["type"] if isinstance(form["type"], list) else [form["type"]]
    return form | {"type": [*kinds, "null"]}


def _any_case(words: list[str] | tuple[str, ...]) -> str:
    """JSON Schema's patterns have no flags."""
    return re.sub(
        "[a-z]", lambda letter: f"[{letter[0]}{letter[0].upper()}]", f"({'|'.join(words)})"
    )
