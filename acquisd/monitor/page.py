"""What a daemon gives to the status page, and the part of it that all daemons share."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Protocol

from acquisd.formats.names import ProductName
from acquisd.monitor.wording import headline, in_chinese

# JSON-able, with at least "healthy": bool and "problems": list[str]
StatusSource = Callable[[], Mapping[str, Any]]


class Page(Protocol):
    """What the page shows below its headline and problems."""

    view: str  # the script in assets/ whose `cards(data)` draws it

    async def data(self) -> Mapping[str, Any]:
        """JSON-able. Its "title", if it has one, heads the page."""

    def path(self, name: ProductName) -> Path:
        """Where a file to download would lie."""


def summary(status: Mapping[str, Any]) -> dict[str, Any]:
    """The top of the page, in both languages, so that the switch needs no daemon."""
    return {
        "status": status,
        "headline": {language: headline(status, language) for language in ("en", "zh")},
        "notes": [
            {"kind": kind, "text": in_both_languages(text)}
            for kind in ("problems", "warnings", "skipped")
            for text in status.get(kind, [])
        ],
    }


def in_both_languages(text: str) -> dict[str, str]:
    return {"en": text, "zh": in_chinese(text) or text}
