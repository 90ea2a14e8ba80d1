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


class ConfigurationBroken(Condition):
    code = "configuration-broken"
    en = "The configuration on disk would not load, so the next start would fail. {cause}"
    zh = "磁盘上的配置无法加载，下次启动将会失败。{cause}"

    cause: Saying


class ReloadFailed(Condition):
    code = "reload-failed"
    en = "The reload failed, and the old configuration still runs. {cause}"
    zh = "重新加载失败，仍在使用原来的配置。{cause}"

    cause: Saying


class ConfigurationNotInUse(Condition):
    code = "configuration-not-in-use"
    severity = WARNING
    en = "The changed configuration is not in use. Reload the service to apply {path}."
    zh = "修改后的配置没有生效。请重新加载服务，使 {path} 生效。"

    path: Path


class OtherFault(Condition):
    code = "other-fault"
    en = "{reason}"
    zh = "{reason}"

    reason: Words
