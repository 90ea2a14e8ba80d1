"""An alarm or an all-clear: as it waits, and as it is sent."""

import os
import socket
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, Self

from acquisd.conditions.condition import Condition, Language, Words
from acquisd.conditions.hub import StationsSilent
from acquisd.config.hub import HubConfig
from acquisd.config.station import StationConfig
from acquisd.formats.names import instrument_label
from acquisd.monitor.alarms.topics import SILENT

MAX_TEXT_CHARACTERS = 2000

_TITLES = {
    "raised": Words("{name}: alarm ({code})", "{name}：告警（{code}）"),
    "cleared": Words("{name}: all clear ({code})", "{name}：告警解除（{code}）"),
}
_IS_OVER = Words("This is over: {}", "以下情况已经结束：{}")
_STATIONS = Words("Stations: {}", "台站：{}")
_BEGAN = Words("Began: {}", "开始时间：{}")
_ENDED = Words("Ended: {}", "结束时间：{}")
_HOST = Words("Host: {}", "主机：{}")


def _new_id() -> str:
    return os.urandom(8).hex()


@dataclass(frozen=True)
class Message:
    topic: str
    code: str
    severity: str
    values: dict[str, Any]
    text: str
    text_zh: str
    began: str
    ended: str | None = None
    id: str = field(default_factory=_new_id)  # the same in each try

    @classmethod
    def of(cls, topic: str, condition: Condition, age_s: float = 0) -> Self:
        return cls(topic, **condition.as_json(), began=_time_ago(age_s))

    @property
    def state(self) -> Literal["raised", "cleared"]:
        return "cleared" if self.ended else "raised"

    def cleared(self, ago_s: float) -> Self:
        # The host's clock may have been put back meanwhile.
        return replace(self, ended=max(self.began, _time_ago(ago_s)), id=_new_id())

    def joined_with(self, other: Self) -> Self | None:
        """A hub's stations often fall silent together, and then share a message."""
        if self.state != other.state or not all(m.topic.startswith(SILENT) for m in (self, other)):
            return None
        codes = (*self.values.get("stations", ()), *other.values.get("stations", ()))
        joined = StationsSilent(len(codes), codes).as_json()
        return replace(
            self, **joined, topic=SILENT, began=min(self.began, other.began), ended=other.ended
        )


def origin_of(config: StationConfig | HubConfig) -> dict[str, Any]:
    """The keys that say who sends."""
    host = socket.gethostname()
    if isinstance(config, HubConfig):
        return {"station": config.hub_name, "hub": config.hub_name, "host": host}
    return {"station": config.station.code, "instrument": config.station.instrument, "host": host}


def as_sent(message: Message, origin: Mapping[str, Any], language: Language) -> dict[str, Any]:
    instrument = origin.get("instrument", 1)
    name = instrument_label(origin["station"], None if instrument == 1 else instrument)
    text = Words(message.text, message.text_zh).text(language)
    line = _on_one_line(text)
    stations = message.values.get("stations", ()) if message.topic.startswith(SILENT) else ()
    unnamed = [code for code in stations if code not in line]
    facts = {
        _STATIONS: ", ".join(stations) if unnamed else None,
        _BEGAN: message.began,
        _ENDED: message.ended,
        _HOST: origin["host"],
    }
    lines = [
        _IS_OVER.text(language).format(line) if message.ended else line,
        *(words.text(language).format(_on_one_line(fact)) for words, fact in facts.items() if fact),
    ]
    return {
        "state": message.state,
        **origin,
        "code": message.code,
        "severity": message.severity,
        "values": message.values,
        "text": text,
        "text_zh": message.text_zh,
        "began": message.began,
        "ended": message.ended,
        "id": message.id,
        # Nothing from outside is in it, since it becomes a mail's header.
        "title": _TITLES[message.state].text(language).format(name=name, code=message.code),
        "body": "\n".join(lines),
    }


def _on_one_line(text: str) -> str:
    """A file's name or a server's answer must not pass for a line of ours."""
    return "".join(each if each.isprintable() else " " for each in text[:MAX_TEXT_CHARACTERS])


def _time_ago(span_s: float) -> str:
    return f"{datetime.now(UTC) - timedelta(seconds=span_s):%Y-%m-%dT%H:%M:%SZ}"
