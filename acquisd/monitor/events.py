"""The last things that the daemon logged, kept in memory for the status page."""

import functools
import logging
from collections import deque
from typing import Any

from acquisd.monitor.page import in_both_languages

KEPT_EVENTS = 30
# Kept apart, so that a backlog's deliveries cannot push out the fault that caused it.
KEPT_ROUTINE_EVENTS = 4
_ROUTINE = ("file published", "file delivered", "file archived")
_MAX_DETAIL_CHARACTERS = 400
# Only these fields are shown: the page has more readers than the log.
_DETAILS = ("name", "destination", "file", "port", "protocol", "baud", "outcome", "gap_s")
_SENTENCES = ("problem", "warning", "reason", "cause")
_CHINESE = {
    "Serving the status": "状态页已启动",
    "reading the receiver": "开始读取接收机",
    "receiver found": "已找到接收机",
    "receiver set-up": "接收机设置",
    "receiver has a problem": "接收机出现故障",
    "receiver works again": "接收机已恢复",
    "gap in the data": "数据中断",
    "file published": "文件已生成",
    "file delivered": "文件已送达",
    "file refused": "文件被拒收",
    "file set aside": "文件已隔离",
    "destination has a problem": "传输目的地出现故障",
    "destination works again": "传输目的地已恢复",
    "processing has a problem": "数据处理出现故障",
    "processing works again": "数据处理已恢复",
    "station has a warning": "台站警告",
    "all is well": "一切正常",
    "needs attention": "需要处理",
    "index over its threshold": "指数超过阈值",
    "indices are quiet": "指数恢复平静",
    "old products deleted": "已删除过期产品",
    "delivered products deleted for space": "为腾出空间，已删除已送达的产品",
    "deleting undelivered products for space": "为腾出空间，正在删除未送达的产品",
    "journal file deleted for space": "为腾出空间，已删除原始数据文件",
    "data are being lost: no more can be held until the disk takes writes": (
        "数据正在丢失：磁盘恢复写入前无法再缓存"
    ),
    "data are kept again": "数据已恢复保存",
    "configuration reloaded": "配置已重新加载",
}


class RecentEvents(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._notable: deque[tuple[float, str, dict[str, Any]]] = deque(maxlen=KEPT_EVENTS)
        self._routine: deque[tuple[float, str, dict[str, Any]]] = deque(maxlen=KEPT_ROUTINE_EVENTS)

    def emit(self, record: logging.LogRecord) -> None:
        fields = record.msg if isinstance(record.msg, dict) else {"event": record.getMessage()}
        kept = {
            key: str(fields[key])[:_MAX_DETAIL_CHARACTERS]
            for key in ("event", *_DETAILS, *_SENTENCES)
            if fields.get(key) is not None
        }
        if kept.get("event") == "state changed":
            kept["event"] = "all is well" if fields.get("healthy") else "needs attention"
            if problems := fields.get("problems"):
                kept["problem"] = problems[0]
        events = self._routine if kept.get("event") in _ROUTINE else self._notable
        events.append((record.created, record.levelname.lower(), kept))

    def newest_first(self) -> list[dict[str, Any]]:
        events = sorted([*self._notable.copy(), *self._routine.copy()], key=lambda e: -e[0])
        return [_worded(*event) for event in events]


@functools.cache
def recent_events() -> RecentEvents:
    """The process's one collector. It listens from the first call on."""
    events = RecentEvents()
    logging.getLogger("acquisd").addHandler(events)
    return events


def _worded(unix_s: float, level: str, fields: dict[str, str]) -> dict[str, Any]:
    event = fields.get("event", "")
    facts = [fields[key] + (" s" if key == "gap_s" else "") for key in _DETAILS if key in fields]
    sentences = [in_both_languages(fields[key]) for key in _SENTENCES if key in fields]
    return {
        "unix_s": unix_s,
        "level": level,
        "text": {
            "en": event[:1].upper() + event[1:],
            "zh": _CHINESE.get(event) or in_both_languages(event)["zh"],
        },
        "detail": {
            language: " · ".join([*facts, *(sentence[language] for sentence in sentences)])
            for language in ("en", "zh")
        },
    }
