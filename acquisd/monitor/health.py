"""The part of every status that is made from its conditions, and the line that sums it up."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from acquisd.conditions.condition import Condition, Language, Severity, Words

# Each severity's list in a status, worst first
LISTS = {Severity.PROBLEM: "problems", Severity.WARNING: "warnings", Severity.SKIPPED: "skipped"}
_ALL_IS_WELL = Words("All is well.", "一切正常。")
_NEEDS_A_LOOK = Words("Working, but needs a look. ", "运行中，但有情况需要留意。")
_OTHERS = {
    Severity.PROBLEM: Words(" Other problems: {}.", "另有 {} 个故障。"),
    Severity.WARNING: Words(" Other warnings: {}.", "另有 {} 条警告。"),
}


def health(conditions: Iterable[Condition | None]) -> dict[str, Any]:
    present = list(dict.fromkeys(filter(None, conditions)))
    records = [c.as_json() for severity in LISTS for c in present if c.severity == severity]
    lists = {name: texts(records, severity) for severity, name in LISTS.items()}
    return {"healthy": not lists["problems"], **lists, "conditions": records}


def texts(
    records: Iterable[Mapping[str, Any]], severity: Severity, language: Language = "en"
) -> list[str]:
    """`records` is a status's list of conditions."""
    key = "text_zh" if language == "zh" else "text"
    return [record[key] for record in records if record["severity"] == severity]


def text_of(condition: Condition | None) -> str | None:
    return condition.text() if condition else None


def headline(status: Mapping[str, Any], language: Language = "en") -> str:
    """One line: all is well, or the worst that is wrong and what to do."""
    for severity, others in _OTHERS.items():
        if found := texts(status["conditions"], severity, language):
            lead = _NEEDS_A_LOOK.text(language) if severity == Severity.WARNING else ""
            rest = others.text(language).format(len(found) - 1) if found[1:] else ""
            return " ".join(f"{lead}{found[0]}{rest}".split())
    return _ALL_IS_WELL.text(language)


def terminal_language() -> Language:
    locales = (os.environ.get(name) for name in ("LC_ALL", "LC_MESSAGES", "LANG"))
    return "zh" if next(filter(None, locales), "").startswith("zh") else "en"
