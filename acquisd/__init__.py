"""A GNSS ionosphere station. The names in `__all__` are the whole Python interface."""

import importlib
from typing import TYPE_CHECKING

from acquisd.errors import AcquisdError

if TYPE_CHECKING:
    from acquisd.api import convert, read_gtex, read_rays, read_scintex, read_tec

__all__ = ["AcquisdError", "convert", "read_gtex", "read_rays", "read_scintex", "read_tec"]


def __getattr__(name: str) -> object:
    # Loaded late, so that a command pays only for what it uses.
    if name in __all__:
        return getattr(importlib.import_module("acquisd.api"), name)
    raise AttributeError(f"module 'acquisd' has no attribute {name!r}")
