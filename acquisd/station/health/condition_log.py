"""Logs a condition when it comes, and not again while only its figures move."""

import structlog

from acquisd.conditions.condition import Condition, Severity, Words

log = structlog.get_logger()


class ConditionLog:
    def __init__(self) -> None:
        self._problems: list[tuple[object, ...]] = []
        self._others: set[tuple[object, ...]] = set()

    def note(self, conditions: list[Condition]) -> bool:
        """Whether the problems have changed."""
        problems = [each for each in conditions if each.severity == Severity.PROBLEM]
        others = {each.identity(): each for each in conditions if each not in problems}
        for identity, condition in others.items():
            if identity not in self._others:
                log.warning(Words("station has a warning", "台站警告"), warning=condition)
        self._others = set(others)
        before, self._problems = self._problems, [each.identity() for each in problems]
        if has_changed := self._problems != before:
            codes = [each.code for each in problems]
            event = Words("state changed", "状态变化")
            log.info(event, healthy=not problems, problems=problems, codes=codes)
        return has_changed
