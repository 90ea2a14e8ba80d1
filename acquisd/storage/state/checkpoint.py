"""Saves a tree of records, lists, dicts and arrays, and reads it back.

The file is a NumPy .npz archive: the tree as JSON, and each array as a member. Nothing in it is
executed. A field that a file lacks takes its default, and one that we do not know is passed over.
"""

import errno
import io
import json
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from acquisd.errors import AcquisdError, FormatError
from acquisd.storage import durable
from acquisd.storage.state import version_1
from acquisd.storage.state.forms import FORMS
from acquisd.storage.state.records import RECORDS

VERSION = 2

_BY_NAME = {record.name: record for record in RECORDS}
_BY_CLASS = {record.kind: record for record in RECORDS}

T = TypeVar("T")


def save(path: Path, tree: object) -> None:
    arrays: dict[str, Any] = {}
    document = json.dumps({"version": VERSION, "tree": _plain(tree, arrays)})
    content = io.BytesIO()
    np.savez_compressed(content, document=np.frombuffer(document.encode(), np.uint8), **arrays)
    durable.write_file(path, [content.getvalue()])


def load(path: Path, root: type[T]) -> T:
    """Reads every earlier version too. Raises FormatError if the file is damaged."""
    if path.exists() and not path.is_file():  # a pipe would hang us
        raise FormatError(f"{path} is not a file.")
    try:
        content = io.BytesIO(path.read_bytes())
    except OSError as error:
        if error.errno != errno.EIO:
            raise
        raise FormatError(f"{path} is damaged: {error.strerror}.") from None
    try:
        with np.load(content) as arrays:
            document = json.loads(arrays["document"].tobytes())
            if document["version"] > VERSION:
                raise AcquisdError(f"A later acquisd wrote {path}. Install that version again.")
            plain = document["tree"]
            if document["version"] == 1:
                plain = version_1.migrated(plain)
            tree = _restored(plain, arrays)
    except (AcquisdError, MemoryError):
        raise
    except Exception as error:  # zipfile has a dozen ways to say so
        raise FormatError(f"{path} is damaged: {error!r}") from None
    if not isinstance(tree, root):
        raise FormatError(f"{path} holds no {root.__name__}.")
    return tree


def _plain(value: Any, arrays: dict[str, Any]) -> Any:
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        arrays[name := f"array{len(arrays)}"] = value
        return {"array": name}
    if record := _BY_CLASS.get(type(value)):
        fields = {
            name: _plain(FORMS[form].stored(getattr(value, attribute)), arrays)
            for name, attribute, form in record.fields
        }
        return {"record": record.name, "fields": fields}
    if isinstance(value, dict):
        return {"dict": [[_plain(part, arrays) for part in item] for item in value.items()]}
    if type(value) not in (list, tuple):
        raise TypeError(f"{type(value).__name__} is not among the stored records.")
    items = [_plain(item, arrays) for item in value]
    return {"tuple": items} if isinstance(value, tuple) else items


def _restored(plain: Any, arrays: Any) -> Any:
    match plain:
        case list():
            return [_restored(item, arrays) for item in plain]
        case {"array": name}:
            return arrays[name]
        case {"tuple": items}:
            return tuple(_restored(items, arrays))
        case {"dict": items}:
            return dict(_restored(items, arrays))
        case {"record": name, "fields": fields}:
            record = _BY_NAME[name]
            values = {
                field.attribute: FORMS[field.form].restored(_restored(fields[field.name], arrays))
                for field in record.fields
                if field.name in fields
            }
            return record.kind(**values)
    return plain
