"""What each entry has been told and has yet to be told, and its file, `alarms.json`."""

import hashlib
import json
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import TypeAdapter

from acquisd.config.alarms import Alarm
from acquisd.monitor.alarms.episodes import Episodes
from acquisd.monitor.alarms.messages import Message
from acquisd.monitor.alarms.topics import SILENT

NAME = "alarms.json"
VERSION = 1
MAX_WAITING = 200
_MAX_FILE_BYTES = 64 << 20
_PASSWORD = re.compile(r":[^/@:]*(?=@)|(?<=[?&])pass(word)?=[^&]*")

Marks = tuple[str, str, str]


@dataclass
class Record:
    marks: Marks
    episodes: Episodes = field(default_factory=Episodes)
    waiting: list[Message] = field(default_factory=list)  # the first may be on its way
    dropped: int = 0  # since the queue was last empty

    def add(self, messages: Sequence[Message]) -> None:
        waiting, fixed = self.waiting, len(self.waiting[:1])
        for message in sorted(
            messages, key=lambda each: (each.topic.startswith(SILENT), each.state)
        ):
            if waiting[fixed:] and (joined := waiting[-1].joined_with(message)):
                waiting[-1] = joined
            else:
                waiting.append(message)
        while len(waiting) > MAX_WAITING:
            for place in reversed(self._least_needed()):
                del waiting[place]
                self.dropped += 1

    def _least_needed(self) -> tuple[int, ...]:
        """The first alarm that is over, with its all-clear; or else the oldest message."""
        raised: dict[str, int] = {}
        for place, message in enumerate(self.waiting[1:], 1):
            if message.state == "raised" and message.topic != SILENT:
                raised[message.topic] = place
            elif message.topic in raised:
                return raised[message.topic], place
        return (1,)


def marks_of(entry: Alarm) -> Marks:
    """By these an entry is known again, from the surest to the weakest. They give no secret away:
    a token is too long to be guessed from its hash, and a password, which is not, is left out."""
    url = entry.url and _PASSWORD.sub("", entry.url.get_secret_value())
    target = url, entry.url_from, entry.command
    settings = entry.after, entry.language, entry.warnings
    return _hash(target, settings), _hash(target), _hash(entry.label)


def match(entries: Sequence[Alarm], records: Sequence[Record]) -> list[Record]:
    """Each entry's record, whatever their order, or a new one.

    A changed URL of the same service is a correction if messages wait for it. Otherwise it may
    reach other people, who have not heard of the faults that stand.
    """
    marks, spare = [marks_of(entry) for entry in entries], list(records)
    found: dict[int, Record] = {}
    for level, needs_waiting in enumerate((False, False, True)):
        for place, own in enumerate(marks):
            for record in [] if place in found else spare:
                if record.marks[level] == own[level] and (record.waiting or not needs_waiting):
                    found[place], record.marks = record, own
                    spare = [each for each in spare if each is not record]
                    break
    return [found.get(place) or Record(own) for place, own in enumerate(marks)]


def encode(records: Sequence[Record]) -> bytes:
    stored = {"version": VERSION, "boot": _BOOT, "uptime_s": time.monotonic(), "entries": records}
    return json.dumps(stored, default=vars).encode()


def load(path: Path) -> list[Record]:
    """Blocks. What is missing, damaged or of another version is begun anew."""
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        with path.open("rb") as file:
            stored = json.loads(file.read(_MAX_FILE_BYTES))
        if stored["version"] == VERSION:
            records = TypeAdapter(list[Record]).validate_python(stored["entries"])
            # How long a computer was off, only its clock could say, and that may be wrong.
            is_same_boot = _BOOT and stored["boot"] == _BOOT
            stopped_s = max(0, time.monotonic() - stored["uptime_s"]) if is_same_boot else 0
            for record in records:
                for episode in record.episodes.open.values():
                    episode.resume(stopped_s)
            return records
    return []


def _hash(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


def _boot_id() -> str | None:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return None


_BOOT = _boot_id()
