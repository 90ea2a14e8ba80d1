"""Saves a tree of dataclasses, named tuples, lists, dicts and arrays, and reads it back.

The file is a NumPy .npz archive: the tree as JSON, and each array as a member. Fields are stored
by name, so a later version may add one with a default, or drop one. Nothing in it is executed.
"""

import dataclasses
import io
import json
import typing
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from acquisd.conditions.products import NoTec
from acquisd.errors import AcquisdError, FormatError
from acquisd.storage import durable

VERSION = 1

T = TypeVar("T")


def save(path: Path, tree: object) -> None:
    arrays: dict[str, Any] = {}
    document = json.dumps({"version": VERSION, "tree": _plain(tree, arrays)})
    content = io.BytesIO()
    np.savez_compressed(content, document=np.frombuffer(document.encode(), np.uint8), **arrays)
    durable.write_file(path, [content.getvalue()])


def load(path: Path, root: type[T]) -> T:
    """Raises FormatError if the file is damaged."""
    content = io.BytesIO(path.read_bytes())
    try:
        with np.load(content) as arrays:
            text = arrays["document"].tobytes().replace(b'"Knowledge"', b'"StationFacts"')
            document = json.loads(text.replace(b'"knowledge"', b'"facts"'))
            if document["version"] > VERSION:
                raise AcquisdError(f"A later acquisd wrote {path}. Install that version again.")
            tree = _restored(document["tree"], arrays, _classes_in(root, {}))
    except (AcquisdError, MemoryError):
        raise
    except Exception as error:  # zipfile has a dozen ways to say so
        raise FormatError(f"{path} is damaged: {error!r}") from None
    if not isinstance(tree, root):
        raise FormatError(f"{path} holds no {root.__name__}.")
    return tree


def _field_names(kind: Any) -> tuple[str, ...]:
    if dataclasses.is_dataclass(kind):
        return tuple(field.name for field in dataclasses.fields(kind))
    return tuple(getattr(kind, "_fields", ()))


def _classes_in(kind: Any, found: dict[str, Any]) -> dict[str, Any]:
    """Those that the root's annotations lead to: the only ones that a file can ask for."""
    inner = typing.get_args(kind)
    if isinstance(kind, type) and _field_names(kind) and kind.__name__ not in found:
        found[kind.__name__] = kind
        inner = tuple(typing.get_type_hints(kind).values())
    for part in inner:
        _classes_in(part, found)
    return found


def _plain(value: Any, arrays: dict[str, Any]) -> Any:
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        arrays[name := f"array{len(arrays)}"] = value
        return {"array": name}
    if isinstance(value, NoTec):
        return {"condition": value.code}
    if names := _field_names(type(value)):
        fields = {name: _plain(getattr(value, name), arrays) for name in names}
        return {"class": type(value).__name__, "fields": fields}
    if isinstance(value, dict):
        return {"dict": [[_plain(part, arrays) for part in item] for item in value.items()]}
    items = [_plain(item, arrays) for item in value]
    return {"tuple": items} if isinstance(value, tuple) else items


def _restored(plain: Any, arrays: Any, classes: dict[str, Any]) -> Any:
    match plain:
        case list():
            return [_restored(item, arrays, classes) for item in plain]
        case {"array": name}:
            return arrays[name]
        case {"condition": code}:
            return next(kind() for kind in NoTec.__subclasses__() if kind.code == code)
        case {"tuple": items}:
            return tuple(_restored(items, arrays, classes))
        case {"dict": items}:
            return dict(_restored(items, arrays, classes))
        case {"class": name, "fields": fields}:
            known = [field for field in _field_names(classes[name]) if field in fields]
            return classes[name](**{f: _restored(fields[f], arrays, classes) for f in known})
    return plain
