"""What the service's user and its sandbox allow."""

from pathlib import Path

from acquisd.conditions.condition import SKIPPED, WARNING, Condition, Words


class FolderPrivate(Condition):
    code = "folder-not-lasting"
    en = (
        "For the service, {folder} is a private copy: no other program sees it, and it vanishes "
        "at each stop. Use a folder outside /tmp and /var/tmp."
    )
    zh = (
        "对服务来说，{folder} 是私有的副本：别的程序看不到它，服务一停止它就消失。"
        "请改用 /tmp 和 /var/tmp 以外的目录。"
    )

    folder: Path


class FolderTemporary(FolderPrivate):
    en = (
        "{folder} is temporary storage, which the system empties, so the service delivers nothing "
        "there. Use a lasting folder, such as one in /srv."
    )
    zh = "{folder} 是会被系统清空的临时目录，服务不会向它传送文件。请改用 /srv 等处的目录。"


class FolderAtRisk(FolderPrivate):
    severity = WARNING
    en = (
        "{folder} is temporary storage: its files can vanish at a restart, and the service has a "
        "/tmp and a /var/tmp of its own. Use a lasting folder, such as one in /srv."
    )
    zh = (
        "{folder} 是临时目录：其中的文件可能在重启时消失，而且服务有自己单独的 /tmp 和 /var/tmp。"
        "请改用长期保存的目录，如 /srv 下。"
    )


class FolderOutsideSandbox(Condition):
    code = "folder-outside-sandbox"
    en = (
        "The service's sandbox lets it write only in its own folder, and not in {folder}. Run "
        "`sudo systemctl edit {unit}`, add `ProtectSystem=full` under `[Service]`, and restart it."
    )
    zh = (
        "服务的沙箱只允许写入它自己的目录，不允许写入 {folder}。请运行 "
        "`sudo systemctl edit {unit}`，在 `[Service]` 下加上 `ProtectSystem=full`，然后重启服务。"
    )

    folder: Path
    unit: str


class FolderHidden(Condition):
    code = "folder-hidden"
    en = "The service's sandbox hides {folder}. Use a folder outside /home and /root, as in /srv."
    zh = "服务的沙箱看不到 {folder}。请改用 /home 和 /root 以外的目录，如 /srv 下。"

    folder: Path


class FolderOfAnotherUser(Condition):
    code = "folder-of-another-user"
    en = (
        "{path} belongs to {owner}, and {user} cannot write there. Give the data back with "
        "`sudo chown -R {user}: {folder}/`. No restart is needed."
    )
    zh = (
        "{path} 属于 {owner}，{user} 无法写入。请用 `sudo chown -R {user}: {folder}/` "
        "把数据交还给该用户，无需重启。"
    )

    path: Path
    owner: str
    user: str
    folder: Path


class SandboxUntried(Condition):
    code = "sandbox-untried"
    severity = SKIPPED
    en = "This was tried as {user}, and not inside the service's sandbox. {reason}"
    zh = "以上是以 {user} 的身份检查的，没有进入服务的沙箱。{reason}"

    user: str
    reason: Words


class SandboxFailed(Condition):
    code = "sandbox-failed"
    en = (
        "systemd cannot start a program with the settings of {unit} (status {status}), so the "
        "service would not start either. See `systemctl cat {unit}` and `journalctl -u {trial}`."
    )
    zh = (
        "systemd 无法按 {unit} 的设置启动程序（状态 {status}），服务也将无法启动。"
        "请查看 `systemctl cat {unit}` 和 `journalctl -u {trial}`。"
    )

    unit: str
    status: int
    trial: str
