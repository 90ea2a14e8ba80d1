"""The last things that the daemon logged, kept in memory for the status page."""

import functools
import logging
from collections import deque
from typing import Any

from acquisd.conditions.condition import Language, Routine, Saying, Words, quoted

KEPT_EVENTS = 30
# Kept apart, so that a backlog's deliveries cannot push out the fault that caused it.
KEPT_ROUTINE_EVENTS = 4
_MAX_DETAIL_CHARACTERS = 400
# Only these fields are shown: the page has more readers than the log.
_DETAILS = ("name", "destination", "file", "port", "protocol", "baud", "outcome", "gap_s")
_SENTENCES = ("problem", "warning", "reason", "cause")
_WELL, _UNWELL = Words("all is well", "一切正常"), Words("needs attention", "需要处理")


class RecentEvents(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._notable: deque[dict[str, Any]] = deque(maxlen=KEPT_EVENTS)
        self._routine: deque[dict[str, Any]] = deque(maxlen=KEPT_ROUTINE_EVENTS)

    def emit(self, record: logging.LogRecord) -> None:
        fields = record.msg if isinstance(record.msg, dict) else {"event": record.getMessage()}
        events = self._routine if isinstance(fields["event"], Routine) else self._notable
        events.append(_shown(record.created, record.levelname.lower(), fields))

    def newest_first(self) -> list[dict[str, Any]]:
        return sorted([*self._notable.copy(), *self._routine.copy()], key=lambda e: -e["unix_s"])


@functools.cache
def recent_events() -> RecentEvents:
    """The process's one collector. It listens from the first call on."""
    events = RecentEvents()
    logging.getLogger("acquisd").addHandler(events)
    return events


def _shown(unix_s: float, level: str, fields: dict[str, Any]) -> dict[str, Any]:
    event = _saying(fields["event"])
    if "healthy" in fields:
        event = _WELL if fields["healthy"] else _UNWELL
    details = [
        quoted(f"{fields[key]} s") if key == "gap_s" else _saying(fields[key])
        for key in (*_DETAILS, *_SENTENCES)
        if fields.get(key) is not None
    ]
    details += fields.get("problems", [])[:1]

    def detail(language: Language) -> str:
        return " · ".join(each.text(language)[:_MAX_DETAIL_CHARACTERS] for each in details)

    english = event.text()
    return {
        "unix_s": unix_s,
        "level": level,
        "text": {"en": english[:1].upper() + english[1:], "zh": event.text("zh")},
        "detail": {"en": detail("en"), "zh": detail("zh")},
    }


def _saying(value: object) -> Saying:
    return value if isinstance(value, Saying) else quoted(str(value)[:_MAX_DETAIL_CHARACTERS])
