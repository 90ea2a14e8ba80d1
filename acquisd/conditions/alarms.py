"""The sending of alarms. An `entry` is an item of the configuration's `alarms`."""

from pathlib import Path

from acquisd.conditions.condition import WARNING, Condition, Saying, Words


class AlarmsNotSent(Condition):
    code = "alarms-not-sent"
    severity = WARNING
    en = "Alarms cannot be sent to entry {entry}. {cause} Waiting: {waiting}."
    zh = "无法向告警条目 {entry} 发送告警。{cause}待发 {waiting} 条。"

    entry: str
    cause: Saying
    waiting: int


class AlarmsDropped(Condition):
    code = "alarms-dropped"
    severity = WARNING
    en = "Too many alarms are waiting for entry {entry}. Old ones given up: {count}. See the log."
    zh = "告警条目 {entry} 积压过多，已放弃 {count} 条较早的告警。请查看日志。"

    entry: str
    count: int


class AlarmsNotSaved(Condition):
    code = "alarms-not-saved"
    severity = WARNING
    en = (
        "{path} cannot be written: {reason}. Alarms still go out, but a restart may repeat or "
        "lose some. Check the disk."
    )
    zh = "无法写入 {path}：{reason}。告警照常发送，但重启后可能重复或丢失。请检查磁盘。"

    path: Path
    reason: Words


class TrialAlarm(Condition):
    code = "trial-alarm"
    severity = WARNING
    en = "This is a trial from `acquisd doctor`. Nothing need be done."
    zh = "这是 `acquisd doctor` 发出的测试告警，无需处理。"


class AlarmEntryFailed(Condition):
    code = "alarm-entry-failed"
    en = "Entry {entry}: {cause}"
    zh = "条目 {entry}：{cause}"

    entry: str
    cause: Saying


class NoAlarms(Condition):
    code = "no-alarms"
    en = "There is nowhere to send a trial. Add an entry under `alarms`."
    zh = "没有可发送测试告警的对象。请在 `alarms` 下添加条目。"
