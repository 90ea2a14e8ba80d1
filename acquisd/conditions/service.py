"""The daemon itself, and its configuration."""

from pathlib import Path

from acquisd.conditions.condition import WARNING, Condition, Saying, Words


class NotRunning(Condition):
    code = "not-running"
    en = "acquisd is not running on {folder}. Start it with `sudo systemctl start {unit}`."
    zh = "acquisd 没有运行（数据目录 {folder}）。请用 `sudo systemctl start {unit}` 启动。"

    folder: Path
    unit: str


class NoStatus(Condition):
    code = "no-status"
    en = (
        "acquisd is running, but gives no status. Unless it has just started, check its disk and "
        "its log, and restart it."
    )
    zh = "acquisd 在运行，但没有给出状态。若不是刚刚启动，请检查磁盘和日志，然后重启。"


class ConfigurationNotInUse(Condition):
    code = "configuration-not-in-use"
    severity = WARNING
    en = "The changed configuration is not in use. {cause}"
    zh = "修改后的配置没有生效，仍在使用原来的配置。{cause}"

    cause: Saying


class OtherFault(Condition):
    code = "other-fault"
    en = "{reason}"
    zh = "{reason}"

    reason: Words
