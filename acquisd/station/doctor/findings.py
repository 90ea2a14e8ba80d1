"""What the doctor says about one link."""

from typing import Literal, NamedTuple

# A warning loses no data. What is skipped could not be tried.
Verdict = Literal["ok", "warning", "FAILED", "skipped"]


class Finding(NamedTuple):
    verdict: Verdict
    subject: str
    words: str  # for a failure, the cause and the cure
