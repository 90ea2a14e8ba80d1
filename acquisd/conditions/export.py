"""Files that are carried by hand: at the sender's stick, and at the hub."""

from pathlib import Path

from acquisd.conditions.condition import WARNING, Condition, Words


class NothingMounted(Condition):
    code = "export-place-wrong"
    en = (
        "Nothing is mounted at {folder}, so the files would stay on this computer. Mount the "
        "stick, or name another folder."
    )
    zh = "{folder} 处没有挂载任何设备，文件会留在本机上。请挂载 U 盘，或另选一个目录。"

    folder: Path


class NoFolderToExportTo(NothingMounted):
    en = "There is no folder {folder}. Mount the stick, or create the folder."
    zh = "目录 {folder} 不存在。请挂载 U 盘，或创建该目录。"


class ExportIntoOwnFolder(NothingMounted):
    en = "{folder} is inside {own}, which acquisd itself uses. Name a folder on the stick."
    zh = "{folder} 位于 acquisd 自己使用的 {own} 之内。请指定 U 盘上的目录。"

    own: Path


class ExportUnderWay(NothingMounted):
    en = "Another export is writing to {folder}. Wait for it, or name another folder."
    zh = "另一个导出正在写入 {folder}。请等它结束，或另选一个目录。"


class ExportOnOwnDisk(NothingMounted):
    severity = WARNING
    en = "{folder} is on the same disk as the data. If you meant a stick, it is not mounted there."
    zh = "{folder} 与数据在同一块磁盘上。若本想写入 U 盘，它并没有挂载在那里。"


class MediumFull(Condition):
    code = "export-stopped"
    en = "{folder} is full. Export the rest to another stick; --mark-delivered keeps them apart."
    zh = "{folder} 已满。请把其余文件导出到另一个 U 盘；用 --mark-delivered 可避免重复。"

    folder: Path


class MediumFailed(MediumFull):
    en = (
        "The export to {folder} failed: {reason}. Nothing is marked as delivered. Check that the "
        "stick is plugged in and that this user may write there, and run it again."
    )
    zh = (
        "导出到 {folder} 失败：{reason}。没有文件被标为已送达。请确认 U 盘已插好、"
        "当前用户可以写入，然后重新运行。"
    )

    reason: Words


class MediumGone(MediumFull):
    en = "{folder} is no longer mounted. Nothing is marked as delivered. Mount it and run it again."
    zh = "{folder} 已不再挂载。没有文件被标为已送达。请重新挂载后再运行。"


class MediumCorrupts(MediumFull):
    en = (
        "{folder} returns other bytes than were written to {file}. Nothing is marked as "
        "delivered. Use another stick."
    )
    zh = "从 {folder} 读回的 {file} 与写入的内容不同。没有文件被标为已送达。请换一个 U 盘。"

    file: str


class ExportNameTaken(Condition):
    code = "export-incomplete"
    en = (
        "{path} is there already with other content, perhaps another instrument's. Export to "
        "another folder."
    )
    zh = "{path} 已存在且内容不同，可能来自另一台仪器。请导出到别的目录。"

    path: Path


class ExportVanished(ExportNameTaken):
    en = "{path} vanished before the end, and is not marked. Export where nothing takes files away."
    zh = "{path} 在导出结束前消失，未被标为已送达。请导出到不会有程序取走文件的目录。"


class ExportDuringRebuild(ExportNameTaken):
    en = "{path} is being rebuilt, and lacks some files. Let the daemon finish, and export again."
    zh = "{path} 正在重建，还缺少部分文件。请等服务完成重建后再导出一次。"


class DamagedOnTheWay(Condition):
    code = "carried-files-missing"
    en = (
        "{first} does not match the checksum that came with it. Copy it from the stick again, or "
        "at its sender run `acquisd resend` for its day, and export again."
    )
    zh = (
        "{first} 与随附的校验和不符。请从 U 盘重新复制；或在发送方对当天运行 `acquisd resend`，"
        "再导出一次。"
    )

    first: str


class CarriedFilesMissing(DamagedOnTheWay):
    en = (
        "Files that {path} lists have not come: {files}. The first is {first}. Copy them from the "
        "stick again, or at their sender run `acquisd resend` for their days, and export again."
    )
    zh = (
        "{path} 所列的文件中有 {files} 个没有到达，第一个是 {first}。请从 U 盘重新复制；"
        "或在发送方对这些日期运行 `acquisd resend`，再导出一次。"
    )

    path: Path
    files: int


class CarriedFilesDiffer(Condition):
    code = "carried-files-differ"
    en = (
        "Archived files that do not match their checksums in {path}: {files}. The first is "
        "{first}. Compare them with the sender's, then delete that list."
    )
    zh = (
        "有 {files} 个已存档的文件与 {path} 中的校验和不符，第一个是 {first}。"
        "请与发送方的文件比对，然后删除该清单。"
    )

    first: str
    path: Path
    files: int


class ChecksumsDamaged(Condition):
    code = "checksums-damaged"
    en = (
        "The checksums in {path} are damaged or unreadable, so older files beside it wait. Copy "
        "it from the "
        "stick again, or delete it and export again."
    )
    zh = (
        "{path} 中的校验和已损坏或无法读取，同目录下较早的文件暂不接收。请从 U 盘重新复制，"
        "或删除它后再导出一次。"
    )

    path: Path
