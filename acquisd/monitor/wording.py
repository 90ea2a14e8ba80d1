"""A status in an operator's words, in English or Chinese."""

import re
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

from acquisd.monitor.chinese import CHINESE

# At a full stop, but not within brackets, where a server's own words are quoted.
_BETWEEN_SENTENCES = re.compile(r"(?<=\.) (?![^()]*\))")
_DESTINATION = re.compile(r"([\w.-]+): (.+)")
# Matching slows steeply with length, and none of ours is as long.
_LONGEST_SENTENCE = 1000


def headline(status: Mapping[str, Any], language: str = "en") -> str:
    """One line: all is well, or what is wrong and what to do. `language` is "en" or "zh"."""
    problems, warnings = status.get("problems", []), status.get("warnings", [])
    if problems:
        parts = [problems[0], *_others("problems", len(problems) - 1)]
    elif warnings:
        parts = ["Working, but needs a look.", warnings[0], *_others("warnings", len(warnings) - 1)]
    else:
        parts = ["All is well."]
    parts = [" ".join(part.split()) for part in parts]
    return _joined([in_chinese(part) for part in parts]) if language == "zh" else " ".join(parts)


@lru_cache(maxsize=512)
def in_chinese(text: str) -> str:
    """Sentence by sentence. Paths, names, numbers and unknown sentences stay as they are."""
    return _joined([_sentence(sentence) for sentence in _BETWEEN_SENTENCES.split(text)])


def _others(kind: str, count: int) -> list[str]:
    return [f"Other {kind}: {count}."] if count else []


def _joined(sentences: list[str]) -> str:
    *first, last = sentences
    return "".join(each if each.endswith(("。", "？")) else f"{each} " for each in first) + last


def _sentence(sentence: str) -> str:
    if (named := _DESTINATION.fullmatch(sentence)) and (rest := _translated(named[2])):
        return f"{named[1]}：{rest}"
    return _translated(sentence) or sentence


def _translated(text: str) -> str | None:
    if len(text) <= _LONGEST_SENTENCE:
        for pattern, chinese in _patterns():
            if match := pattern.fullmatch(text):
                return chinese.format(*(_translated(part) or part for part in match.groups()))
    return None


@cache
def _patterns() -> list[tuple[re.Pattern[str], str]]:
    """The wordiest first, since a terse pattern may fit a sentence that is not its own."""
    wordiest = sorted(CHINESE, key=lambda english: -len(english.replace("{}", "")))
    return [
        (re.compile("(.+?)".join(map(re.escape, english.split("{}")))), CHINESE[english])
        for english in wordiest
    ]
