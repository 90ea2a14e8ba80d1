import logging

from acquisd.conditions.condition import Routine, Words
from acquisd.monitor.events import RecentEvents


def logged(*entries):
    events = RecentEvents()
    for unix_s, fields in enumerate(entries):
        events.handle(
            logging.makeLogRecord({"msg": fields, "levelname": "INFO", "created": unix_s})
        )
    return events.newest_first()


def test_flood_of_deliveries_leaves_the_fault_before_it_in_view():
    deliveries = [
        {"event": Routine("file delivered", "文件已送达"), "file": f"file {n}"} for n in range(1000)
    ]
    events = logged({"event": Words("gap in the data", "数据中断"), "gap_s": 12}, *deliveries)
    details = [event["detail"]["en"] for event in events]
    assert details == ["file 999", "file 998", "file 997", "file 996", "12 s"]
    assert events[-1]["text"] == {"en": "Gap in the data", "zh": "数据中断"}


def test_only_the_last_events_are_kept_and_unknown_fields_are_not_shown():
    events = logged(*({"event": f"odd {n}", "url": "ftp://me:secret@host"} for n in range(100)))
    assert [event["text"]["en"] for event in events] == [f"Odd {n}" for n in range(99, 69, -1)]
    assert "secret" not in str(events)
