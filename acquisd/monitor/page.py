"""What a daemon gives to the status page, and the part of it that all daemons share."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Protocol

from acquisd.formats.names import ProductName
from acquisd.monitor.health import LISTS, headline

# JSON-able, with at least what `health.health` gives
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
        "headline": {"en": headline(status), "zh": headline(status, "zh")},
        "notes": [
            {"kind": LISTS[each["severity"]], "text": {"en": each["text"], "zh": each["text_zh"]}}
            for each in status["conditions"]
        ],
    }
