"""A hub's sources, its stations and its maps."""

from pathlib import Path

from acquisd.conditions.condition import WARNING, Condition, Saying, Words


class FilesSetAside(Condition):
    code = "files-set-aside"
    en = "Set aside in {folder}: {first}: {reason} Deal with each file, then move or delete it."
    zh = "已另存到 {folder}：{first}：{reason}请逐个处理这些文件，然后移走或删除。"

    folder: Path
    count: int
    first: str
    reason: Words


class SeveralSetAside(FilesSetAside):
    en = (
        "Set aside in {folder}: {first} and {others} more: {reason} Deal with each file, then "
        "move or delete it."
    )
    zh = (
        "已另存到 {folder}：{first} 及另外 {others} 个文件：{reason}请逐个处理这些文件，"
        "然后移走或删除。"
    )

    others: int


class FileStuck(Condition):
    code = "file-stuck"
    en = "{file} is stuck in {folder}. {cause}"
    zh = "{file} 滞留在 {folder} 中。{cause}"

    file: str
    folder: Path
    cause: Saying


class StepFailing(Condition):
    code = "step-failing"
    en = "The hub's {step} has failed with {error}. The rest goes on. Report it to the developers."
    zh = "汇集站的{step}出错：{error}。其余工作照常进行。请报告给开发者。"

    step: Words
    error: str


class FilePassedOver(Condition):
    code = "file-passed-over"
    severity = WARNING
    en = "The overview leaves out the archived file {file}: {reason}"
    zh = "总览未采用已存档的文件 {file}：{reason}"

    file: str
    reason: Saying


class SourceSlow(Condition):
    code = "source-slow"
    en = "{folder} is very slow. Check its disk or its share."
    zh = "{folder} 响应很慢。请检查它所在的磁盘或共享。"

    folder: Path


class NotTaken(Condition):
    code = "not-taken"
    severity = WARNING
    en = "Not taken from {sender}: {reason}"
    zh = "未接收 {sender} 发来的内容：{reason}"

    sender: str
    reason: Saying


class StationsSilent(Condition):
    code = "stations-silent"
    en = (
        "Silent stations: {count} ({stations}). Check their power and links, or leave retired "
        "ones out of the hub's stations."
    )
    zh = (
        "{count} 个台站失联（{stations}）。请检查它们的供电和网络；已停用的台站，"
        "请不要列在汇集站的 stations 中。"
    )

    count: int
    stations: tuple[str, ...]


class StillLooking(Condition):
    code = "still-looking"
    en = "The hub is still looking for silent stations in its catalogue."
    zh = "汇集站仍在文件索引中查找失联的台站。"


class MapNotMade(Condition):
    code = "map-not-made"
    severity = WARNING
    en = "A daily map was not made. {reason}"
    zh = "每日 TEC 地图未能生成。{reason}"

    reason: Saying
