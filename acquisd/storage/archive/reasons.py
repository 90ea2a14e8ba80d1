"""The note beside a file that is set aside: a line of English, and a line of Chinese."""

from pathlib import Path

from acquisd.conditions.condition import Saying, Words
from acquisd.storage import durable

REASON_SUFFIX = ".reason.txt"
_MAX_CHARACTERS = 500


def write_reason(kept: Path, reason: Saying) -> None:
    lines = (" ".join(text.split()) + "\n" for text in (reason.text(), reason.text("zh")))
    durable.write_file(_note_of(kept), ["".join(lines).encode(errors="replace")])


def read_reason(kept: Path) -> Words:
    try:
        lines = _note_of(kept).read_text("utf-8", "replace").splitlines()
    except OSError:
        lines = []
    if not lines:
        return Words("No reason is noted.", "没有记录原因。")
    return Words(lines[0][:_MAX_CHARACTERS], lines[-1][:_MAX_CHARACTERS])


def _note_of(kept: Path) -> Path:
    return kept.with_name(kept.name + REASON_SUFFIX)
