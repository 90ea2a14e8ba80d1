"""What the doctor says about one link."""

from typing import Literal, NamedTuple

from acquisd.conditions.condition import Condition, Saying, Severity

Verdict = Literal["ok", "warning", "FAILED", "skipped"]
_VERDICTS: dict[Severity, Verdict] = {
    Severity.PROBLEM: "FAILED",
    Severity.WARNING: "warning",
    Severity.SKIPPED: "skipped",
}


class Finding(NamedTuple):
    subject: str
    saying: Saying  # a condition if anything is amiss, and else words on what was seen

    @property
    def verdict(self) -> Verdict:
        return _VERDICTS[self.saying.severity] if isinstance(self.saying, Condition) else "ok"
