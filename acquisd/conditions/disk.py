"""The data folder: the journal, the catalogue and free space."""

from pathlib import Path

from acquisd.conditions.condition import WARNING, Condition, Saying, Words


class DiskFault(Condition):
    code = "disk-fault"
    en = "{reason}. Check the disk, its free space and permissions."
    zh = "{reason}。请检查磁盘及其剩余空间和权限。"

    reason: Words


class FileFault(DiskFault):
    en = "{path}: {reason}. Check the disk, its free space and permissions."
    zh = "{path}：{reason}。请检查磁盘及其剩余空间和权限。"

    path: str


class JournalUnwritable(Condition):
    code = "journal-unwritable"
    en = "The journal cannot be written: {reason}. Check the disk."
    zh = "无法写入原始记录：{reason}。请检查磁盘。"

    reason: Words


class JournalPutBack(Condition):
    code = "journal-put-back"
    severity = WARNING
    en = (
        "The open journal file {path} was deleted, moved or changed, and has been put back whole. "
        "Stop whatever touches raw/: older files cannot be put back."
    )
    zh = (
        "正在写入的原始记录 {path} 被删除、移走或改动，现已完整恢复。"
        "请停止改动 raw/ 的程序：更早的文件无法恢复。"
    )

    path: Path


class JournalCut(Condition):
    code = "journal-cut"
    severity = WARNING
    en = (
        "The open journal file {path} was cut, and {lost_bytes} bytes could not be put back. Stop "
        "whatever touches raw/."
    )
    zh = "正在写入的原始记录 {path} 被截断，有 {lost_bytes} 字节无法恢复。请停止改动 raw/ 的程序。"

    path: Path
    lost_bytes: int


class JournalFileLeft(Condition):
    code = "journal-file-left"
    severity = WARNING
    en = (
        "The journal file {path} could not be written: {reason}. Recording goes on in a new file. "
        "Check the disk."
    )
    zh = "无法写入原始记录 {path}：{reason}。已改用新文件继续记录。请检查磁盘。"

    path: Path
    reason: Words


class JournalDamaged(Condition):
    code = "journal-damaged"
    severity = WARNING
    en = (
        "The journal file {path} is damaged ({count} in all): {reason}. What cannot be read is "
        "passed over. Check the disk, then move the file away."
    )
    zh = (
        "原始记录 {path} 已损坏（共 {count} 个）：{reason}。无法读取的部分已跳过。"
        "请检查磁盘，然后移走该文件。"
    )

    path: Path
    reason: Words
    count: int


class DataFolderUnwritable(Condition):
    code = "data-folder-unwritable"
    en = "The data folder {folder} is not ready. {cause}"
    zh = "数据目录 {folder} 尚不可用。{cause}"

    folder: Path
    cause: Saying


class BytesLost(Condition):
    code = "bytes-lost"
    severity = WARNING
    en = (
        "{lost_bytes} bytes from the receiver were lost while the disk took no writes. Check the "
        "disk, then restart acquisd to end this warning."
    )
    zh = (
        "磁盘无法写入期间，丢失了接收机的 {lost_bytes} 字节数据。请检查磁盘，"
        "然后重启 acquisd 以消除本警告。"
    )

    lost_bytes: int


class UpkeepFailing(Condition):
    code = "upkeep-failing"
    en = "The data folder cannot be kept in order. {cause}"
    zh = "无法整理数据目录。{cause}"

    cause: Saying


class LowSpace(Condition):
    code = "low-space"
    en = "{folder} has less than {floor_mb:.0f} MB free. Make room."
    zh = "{folder} 的剩余空间不足 {floor_mb:.0f} MB。请腾出空间。"

    folder: Path
    floor_mb: float


class LowSpaceAtCentre(LowSpace):
    en = (
        "{folder} has less than {floor_mb:.0f} MB free. A data centre never deletes a product. "
        "Add space."
    )
    zh = "{folder} 的剩余空间不足 {floor_mb:.0f} MB。数据中心从不删除产品。请扩充磁盘空间。"


class LowSpaceWithUndelivered(LowSpace):
    en = (
        "{folder} has less than {floor_mb:.0f} MB free. Undelivered products will be deleted, "
        "oldest first, once recording is about to fail. Make room, or get them delivered."
    )
    zh = (
        "{folder} 的剩余空间不足 {floor_mb:.0f} MB。记录即将中断时，尚未送达的产品将被删除，"
        "从最旧的开始。请腾出空间，或尽快恢复传输。"
    )


class FloorOutOfReach(Condition):
    code = "floor-out-of-reach"
    en = (
        "{folder} has {free_mb} MB free. Deleting cannot reach the floor of {floor_mb:.0f} MB, or "
        "would leave too little, so files go only if recording is about to fail. Make room, or "
        "lower retention.min_free_mb."
    )
    zh = (
        "{folder} 剩余 {free_mb} MB。靠删除文件达不到 {floor_mb:.0f} MB 的下限，或会所剩无几，"
        "因此只在记录即将中断时才删除。请腾出空间，或调低 retention.min_free_mb。"
    )

    folder: Path
    floor_mb: float
    free_mb: int


class ManyDaysExpired(Condition):
    code = "many-days-expired"
    severity = WARNING
    en = (
        "{days} days of files are older than retention.{key}, and one is deleted every {hours} "
        "hours. If that is not meant, correct the setting and reload."
    )
    zh = (
        "有 {days} 天的文件超过了 retention.{key}，每 {hours} 小时删除一天。"
        "若非本意，请更正该设置并重新加载。"
    )

    key: str
    days: int
    hours: int


class JournalHeldBack(Condition):
    code = "journal-held-back"
    en = "The pipeline is stalled or behind, so its journal files cannot be deleted."
    zh = "数据处理停滞或落后，因此不能删除原始记录。"


class UndeliveredDeleted(Condition):
    code = "undelivered-deleted"
    severity = WARNING
    en = (
        "Undelivered products were deleted for want of space: see {record}. Move that file away "
        "to end this warning."
    )
    zh = "因空间不足，已删除部分尚未送达的产品，清单见 {record}。移走该文件即可消除本警告。"

    record: Path


class RetentionIgnored(Condition):
    code = "retention-ignored"
    severity = WARNING
    en = (
        "retention.product_days has no effect: a hub without destinations never deletes a "
        "product. Remove the key."
    )
    zh = "retention.product_days 不起作用：没有传输目的地的汇集站从不删除产品。请删去这一项。"


class ConflictsSetAside(Condition):
    code = "conflicts-set-aside"
    en = (
        "Files with a published name but other content are set aside in {folder}: {count}. Check "
        "the station's code and the receiver's date, then move them away."
    )
    zh = (
        "有文件与已发布的文件同名而内容不同，已另存到 {folder}，共 {count} 个。"
        "请核对台站代码和接收机的日期，然后移走这些文件。"
    )

    folder: Path
    count: int


class WorkingFilesRebuilt(Condition):
    code = "working-files-rebuilt"
    severity = WARNING
    en = (
        "Damaged working files were rebuilt, and the old ones are in {folder}. Check the disk, "
        "then delete them."
    )
    zh = "损坏的工作文件已重建，旧文件在 {folder}。请检查磁盘，然后删除旧文件。"

    folder: Path


class CatalogueUnusable(Condition):
    code = "catalogue-unusable"
    en = (
        "The catalogue {path} cannot be used: {reason}. Check that its disk has room and that we "
        "may write there."
    )
    zh = "文件索引 {path} 无法使用：{reason}。请确认磁盘有空间，且有写入权限。"

    path: Path
    reason: str


class CatalogueDamaged(Condition):
    code = "catalogue-damaged"
    en = (
        "The catalogue {path} cannot be used: {reason}. The daemon sets it aside and rebuilds it "
        "from the files."
    )
    zh = "文件索引 {path} 无法使用：{reason}。程序会把它另存，并根据现有文件重建。"

    path: Path
    reason: str


class CatalogueLost(Condition):
    code = "catalogue-lost"
    en = "{path} is lost. The daemon rebuilds it."
    zh = "{path} 已丢失。程序会自动重建。"

    path: Path


class CatalogueTooNew(Condition):
    code = "catalogue-too-new"
    en = (
        "{path} has schema version {version}, and this acquisd knows only {known}. A newer "
        "acquisd wrote it: install that one again."
    )
    zh = (
        "{path} 的结构版本是 {version}，而本程序只支持到 {known}。它由更新版本的 acquisd 写入，"
        "请重新安装那个版本。"
    )

    path: Path
    version: int
    known: int
