"""Tells once when an index rises above its threshold, and once when it is back below."""

from collections.abc import Mapping
from typing import Any

import structlog

from acquisd.conditions.condition import Words

log = structlog.get_logger()

_OVER = Words("index over its threshold", "指数超过阈值")
_QUIET = Words("indices are quiet", "指数恢复平静")


class Notices:
    def __init__(self) -> None:
        self._above: set[str] | None = None  # the first notice replaces one from before a restart

    def of(
        self, indices: Mapping[str, Any], thresholds: Mapping[str, float | None]
    ) -> dict[str, Any] | None:
        """None if nothing has changed. An index that is not measured keeps its side."""
        if not any(thresholds.values()):
            return None
        before = self._above or set()
        above = {
            name
            for name, level in thresholds.items()
            if level and (name in before if indices[name] is None else indices[name] > level)
        }
        if above == self._above:
            return None
        self._above = above
        levels = {name: {"value": indices[name], "threshold": thresholds[name]} for name in above}
        if above or before:
            log.warning(_OVER if above else _QUIET, **levels)
        return {"time": indices["time"], "above": dict(sorted(levels.items()))}
