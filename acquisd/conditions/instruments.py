"""Two daemons on one computer, and two instruments at one station."""

from pathlib import Path

from acquisd.conditions.condition import WARNING, Condition, Words


class DataFolderInUse(Condition):
    code = "data-folder-in-use"
    en = "Another acquisd is running on {folder}. Stop it, or give this one a data_dir of its own."
    zh = "另一个 acquisd 正在使用 {folder}。请停止它，或给本实例一个单独的 data_dir。"

    folder: Path


class DataFolderOfAnother(DataFolderInUse):
    en = (
        "Another acquisd, {daemon}, is running on {folder}. Name its file with -c, or give this "
        "one a data_dir of its own."
    )
    zh = (
        "另一个 acquisd（{daemon}）正在使用 {folder}。请用 -c 指定它的配置，"
        "或给本实例一个单独的 data_dir。"
    )

    daemon: str


class StatusPortTaken(Condition):
    code = "status-port-taken"
    severity = WARNING
    en = (
        "The status page cannot be served at {listen}: {reason}. Give each daemon a "
        "monitor.listen of its own."
    )
    zh = "状态页无法使用 {listen}：{reason}。请给每个实例设置各自的 monitor.listen。"

    listen: str
    reason: Words


class NamesShared(Condition):
    code = "names-shared"
    severity = WARNING
    en = (
        "The names of {products} carry no instrument, so this one's and another's may overwrite "
        "each other. Put {folder} in the destination's subfolder, or leave them out of its "
        "products."
    )
    zh = (
        "{products} 的文件名不含仪器号，可能与另一台仪器的文件互相覆盖。"
        "请在该目的地的 subfolder 中加入 {folder}，或从它的 products 中去掉这些产品。"
    )

    products: tuple[str, ...]
    folder: str
