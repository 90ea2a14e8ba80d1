"""The checksums that travel with exported files, in the form that `sha256sum -c` reads."""

import hashlib
import re
from collections.abc import Mapping

# It sorts before every product, so that a copy in order of name brings it first. It ends with its
# own checksum, so that exports never overwrite each other's, and damage to it shows.
_NAME = re.compile(r"0-checksums-v1-([0-9a-f]{16})\.sha256", re.IGNORECASE)
_LINE = re.compile(rb"^([0-9a-f]{64})  ([\w.]+)$", re.MULTILINE)
MAX_BYTES = 1 << 20


def is_list_name(file_name: str) -> bool:
    return bool(_NAME.fullmatch(file_name))


def encode_list(sha256_by_name: Mapping[str, str]) -> tuple[str, bytes]:
    """The list's own name, and its content."""
    content = "".join(f"{sha256}  {name}\n" for name, sha256 in sha256_by_name.items()).encode()
    return _name_for(content), content


def decode_list(file_name: str, content: bytes) -> dict[str, str] | None:
    """Each file's checksum, or None if the list is damaged."""
    content = content.replace(b"\r\n", b"\n")
    if file_name.lower() != _name_for(content):
        return None
    return {name.decode(): sha256.decode() for sha256, name in _LINE.findall(content)}


def _name_for(content: bytes) -> str:
    return f"0-checksums-v1-{hashlib.sha256(content).hexdigest()[:16]}.sha256"
