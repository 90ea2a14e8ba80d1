"""Logging in to a server or a broker, and getting files through."""

from pathlib import Path

from acquisd.conditions.condition import WARNING, Condition, Saying, Words


class Backlog(Condition):
    code = "backlog"
    severity = WARNING
    en = (
        "{files} files are waiting for {destination}. They go by themselves while the link works."
        " If the number does not fall, check the link's speed."
    )
    zh = (
        "有 {files} 个文件等待发往 {destination}。链路正常时会自动补传。若数量不见减少，"
        "请检查链路的速度。"
    )

    files: int


class FilesRefused(Condition):
    code = "files-refused"
    severity = WARNING
    en = (
        "Files that {destination} has refused: {files}. The log gives the reasons, and they are "
        "tried again each hour."
    )
    zh = "{destination} 拒收了 {files} 个文件。原因见日志，每小时会重试一次。"

    files: int


class FilesInConflict(Condition):
    code = "files-in-conflict"
    en = "Files that cannot be delivered until someone acts: {files}. The first is {file}. {cause}"
    zh = "有 {files} 个文件须经人工处理才能送达，第一个是 {file}。{cause}"

    files: int
    file: str
    cause: Saying


class NotDelivered(Condition):
    code = "not-delivered"
    en = "{file} was not delivered. {cause}"
    zh = "{file} 未能送达。{cause}"

    file: str
    cause: Saying


class ArchivedFileChanged(Condition):
    code = "archived-file-damaged"
    en = "{path} has changed since it was published. Restore it."
    zh = "{path} 在发布之后被改动过。请恢复该文件。"

    path: Path


class ArchivedFileShrunk(ArchivedFileChanged):
    en = "{path} has shrunk since it was published. Restore it."
    zh = "{path} 在发布之后变短了。请恢复该文件。"


class ArchivedFileUnreadable(ArchivedFileChanged):
    en = "{path} cannot be read: {reason}. Restore it."
    zh = "无法读取 {path}：{reason}。请恢复该文件。"

    reason: Words


class ServerUnreachable(Condition):
    code = "server-unreachable"
    en = (
        "Cannot reach {url} ({reason}). Check the address and port, the network, and that the "
        "server is running."
    )
    zh = "无法连接 {url}（{reason}）。请检查地址、端口和网络，并确认服务器在运行。"

    url: str
    reason: Words


class ServerSilent(Condition):
    code = "server-silent"
    en = "{url} does not answer in time. Check the server, the network and any firewall."
    zh = "{url} 应答超时。请检查服务器、网络和防火墙。"

    url: str


class ConnectionLost(Condition):
    code = "connection-lost"
    en = "The connection to {url} was lost. If this goes on, check the network."
    zh = "与 {url} 的连接已断开。若一直如此，请检查网络。"

    url: str


class BrokerConnectionLost(ConnectionLost):
    en = (
        "The connection to {url} was lost. If this goes on, check the network, and that no other "
        "station or hub has our name."
    )
    zh = "与 {url} 的连接已断开。若一直如此，请检查网络，并确认没有别的台站或汇集站与本站同名。"


class LoginRefused(Condition):
    code = "login-refused"
    en = "{url} turned us away. Check the username and password."
    zh = "{url} 拒绝登录。请检查用户名和密码。"

    url: str


class LoginRefusedWithReason(LoginRefused):
    en = "{url} turned us away ({reason}). Check the username and password."
    zh = "{url} 拒绝登录（{reason}）。请检查用户名和密码。"

    reason: str


class KeyRefused(LoginRefused):
    en = "{url} turned us away. Check the username and key."
    zh = "{url} 拒绝登录。请检查用户名和密钥。"


class SecretUnusable(Condition):
    code = "secret-unusable"
    en = "{cause}"
    zh = "{cause}"

    cause: Saying


class LoginFilesSilent(Condition):
    code = "login-files-silent"
    en = "The password, key or certificate file for {url} does not answer. Check its disk or share."
    zh = "{url} 的密码、密钥或证书文件没有响应。请检查它所在的磁盘或共享。"

    url: str


class PasswordOfSeveralLines(Condition):
    code = "password-of-several-lines"
    en = "The password for {url} has several lines. Leave only the password in {place}."
    zh = "{url} 的密码有多行。请在 {place} 中只保留密码本身。"

    url: str
    place: str


class KeyUnusable(Condition):
    code = "key-unusable"
    en = (
        "The key in {place} cannot be used ({reason}). Give a private key, and its passphrase as "
        "the password if it has one."
    )
    zh = "{place} 中的密钥无法使用（{reason}）。请提供私钥；若私钥有口令，请把口令填作密码。"

    place: str
    reason: str


class CertificateUntrusted(Condition):
    code = "certificate-untrusted"
    en = (
        "The certificate of {url} is not trusted ({reason}). Check the host's name and this "
        "machine's clock, and set ca_file if its authority is private."
    )
    zh = (
        "{url} 的证书不受信任（{reason}）。请检查主机名和本机时钟；若证书由私有机构签发，"
        "请设置 ca_file。"
    )

    url: str
    reason: str


class CaFileUnusable(Condition):
    code = "ca-file-unusable"
    en = "{path} cannot be used ({reason}). Set ca_file to a PEM certificate."
    zh = "{path} 无法使用（{reason}）。请把 ca_file 设为 PEM 格式的证书。"

    path: str
    reason: Words


class TlsFailed(Condition):
    code = "tls-failed"
    en = "TLS with {url} failed. Check that the broker offers TLS on that port."
    zh = "与 {url} 建立 TLS 连接失败。请确认 MQTT 服务器在该端口提供 TLS。"

    url: str


class FtpTlsFailed(TlsFailed):
    en = (
        "TLS with {url} failed ({reason}). Check that the server offers explicit TLS, version 1.2"
        " or later."
    )
    zh = "与 {url} 建立 TLS 连接失败（{reason}）。请确认服务器支持 1.2 或更高版本的显式 TLS。"

    reason: str


class HostKeyUntrusted(Condition):
    code = "host-key-untrusted"
    en = (
        "The host key of {url} is not trusted: {known_hosts} does not list it. Have the server's "
        "owner confirm the key before you put it there."
    )
    zh = "{url} 的主机密钥不受信任：{known_hosts} 中没有它。请先向服务器管理员核实，再添加该密钥。"

    url: str
    known_hosts: str


class NoCommonCipher(HostKeyUntrusted):
    en = (
        "{url} shares no cipher or kind of host key with us. Check that {known_hosts} lists its "
        "present keys."
    )
    zh = "{url} 与本站没有共同的加密算法或主机密钥类型。请确认 {known_hosts} 中列有它现在的密钥。"


class KnownHostsUnreadable(HostKeyUntrusted):
    en = (
        "{known_hosts} cannot be read as a list of host keys. Check its permissions, and that it "
        "holds what ssh-keyscan prints."
    )
    zh = "无法从 {known_hosts} 读出主机密钥列表。请检查它的权限，并确认内容是 ssh-keyscan 的输出。"


class TopicDenied(Condition):
    code = "topic-denied"
    en = "{url} does not let us read {topic}. Allow it in its ACL."
    zh = "{url} 不允许读取 {topic}。请在它的访问控制列表（ACL）中放行。"

    url: str
    topic: str


class NoHubAnswers(Condition):
    code = "no-hub-answers"
    en = (
        "The broker {url} is up, but no hub answers. Start the hub and check the broker's ACL, or"
        " set receipts: false if the far end is not acquisd."
    )
    zh = (
        "MQTT 服务器 {url} 正常，但没有汇集站应答。请启动汇集站并检查服务器的 ACL；"
        "若对方不是 acquisd，请设置 receipts: false。"
    )

    url: str


class HubRefused(Condition):
    code = "hub-refused"
    en = "The hub {hub} says: {reason}"
    zh = "汇集站 {hub} 答复：{reason}"

    hub: str
    reason: Words


class HubNotTaking(Condition):
    code = "hub-not-taking"
    en = "The hub {hub} cannot take files: {reason}"
    zh = "汇集站 {hub} 无法接收文件：{reason}"

    hub: str
    reason: Words


class FolderSilent(Condition):
    code = "folder-silent"
    en = "The folder {folder} does not answer. Check its disk or its share."
    zh = "目录 {folder} 没有响应。请检查它所在的磁盘或共享。"

    folder: Path


class FolderUnwritable(Condition):
    code = "folder-unwritable"
    en = "{folder} is not a folder that we may write. Check its permissions."
    zh = "{folder} 不是可写入的目录。请检查它的权限。"

    folder: Path


class ServerFailing(Condition):
    code = "server-failing"
    en = "{url} cannot serve us ({reason}). Check the FTP server."
    zh = "{url} 无法提供服务（{reason}）。请检查 FTP 服务器。"

    url: str
    reason: str


class DataConnectionsRefused(Condition):
    code = "data-connections-refused"
    en = "{url} refuses data connections. Open its passive ports to us."
    zh = "{url} 拒绝数据连接。请向本站开放它的被动模式端口。"

    url: str


class RequestDenied(Condition):
    code = "request-denied"
    en = (
        "{url} does not let us {request} ({reason}). Check that the folder exists, and the "
        "account's permissions and free space there."
    )
    zh = "{url} 不允许{request}（{reason}）。请确认目录存在，并检查该账号的权限和剩余空间。"

    url: str
    request: Words
    reason: str


class UploadIncomplete(Condition):
    code = "upload-incomplete"
    en = (
        "{url} reports {reported} for an upload of {size_bytes} bytes. Check its free space, and "
        "that it leaves files named .*.part alone."
    )
    zh = (
        "上传了 {size_bytes} 字节，而 {url} 报告的是{reported}。请检查它的剩余空间，"
        "并确认它不会动名为 .*.part 的文件。"
    )

    url: str
    reported: Words
    size_bytes: int


class OtherContentThere(Condition):
    code = "other-content-there"
    en = "{place} exists with other content. Move it away."
    zh = "{place} 已存在，且内容不同。请把它移走。"

    place: Words


class CannotCompare(OtherContentThere):
    en = "{place} exists, and cannot be compared. {cause}"
    zh = "{place} 已存在，且无法比对。{cause}"

    cause: Saying
