"""Small JSON files with a version and a checksum."""

import json
import zlib
from pathlib import Path
from typing import Any

from acquisd.storage import durable


def write(path: Path, version: int, content: Any) -> None:
    document = {"version": version, "crc32": _crc32(content), "content": content}
    durable.write_file(path, [json.dumps(document).encode(), b"\n"])


def read(path: Path, version: int) -> Any:
    """None if it is missing, damaged or of another version: these files can all be made again."""
    try:
        document = json.loads(path.read_bytes() if path.is_file() else b"")
        if (document["version"], document["crc32"]) == (version, _crc32(document["content"])):
            return document["content"]
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        pass
    return None


def _crc32(content: Any) -> int:
    return zlib.crc32(json.dumps(content).encode())
