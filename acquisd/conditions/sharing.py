"""Passing the receiver's bytes on. The journal loses nothing by these, so none is a problem."""

from acquisd.conditions.condition import WARNING, Condition, Saying, Words
from acquisd.conditions.doctor import Untried
from acquisd.conditions.service import OtherFault


class StreamPortTaken(Condition):
    code = "stream-port-taken"
    severity = WARNING
    is_alarming = True
    en = (
        "The stream cannot be shared at {listen} ({reason}); still trying. Free the port, or "
        "change streams.listen to an address of this machine and a port above 1023."
    )
    zh = (
        "无法在 {listen} 转发数据流（{reason}），仍在重试。请释放端口，或把 streams.listen "
        "改为本机的地址和大于 1023 的端口。"
    )

    listen: str
    reason: Words


class StreamClientsDropped(Condition):
    code = "stream-clients-dropped"
    severity = WARNING
    en = (
        "Clients of {listen} that fell behind and were dropped in the last ten minutes: {clients}. "
        "The last was {peer}. Check that program, and the speed of its link."
    )
    zh = (
        "最近十分钟内，{listen} 有 {clients} 个客户端因跟不上而被断开，最后一个是 {peer}。"
        "请检查该程序及其链路的速度。"
    )

    listen: str
    clients: int
    peer: str


class StreamFull(Condition):
    code = "stream-full"
    severity = WARNING
    en = (
        "Clients that {listen} has turned away in the last ten minutes: {clients}. It takes "
        "{max_clients} at a time. Close some, or raise streams.max_clients."
    )
    zh = (
        "最近十分钟内，{listen} 拒绝了 {clients} 个客户端：它同时最多接受 {max_clients} 个。"
        "请关闭一些客户端，或调大 streams.max_clients。"
    )

    listen: str
    clients: int
    max_clients: int


class CasterUnreachable(Condition):
    code = "caster-unreachable"
    severity = WARNING
    is_alarming = True
    en = (
        "Cannot reach the caster {url} ({reason}). Check the address and port, the network, and "
        "that the caster is running."
    )
    zh = "无法连接播发器 {url}（{reason}）。请检查地址、端口和网络，并确认播发器在运行。"

    url: str
    reason: Words


class CasterSilent(Condition):
    code = "caster-silent"
    severity = WARNING
    is_alarming = True
    en = "The caster {url} does not answer in time. Check the caster, its port and any firewall."
    zh = "播发器 {url} 应答超时。请检查播发器、端口和防火墙。"

    url: str


class CasterConnectionLost(Condition):
    code = "caster-connection-lost"
    severity = WARNING
    is_alarming = True
    en = (
        "The connection to the caster {url} was lost. If this goes on, check the network, that "
        "the receiver sends what the caster takes, and that no other source has the mount point."
    )
    zh = (
        "与播发器 {url} 的连接已断开。若一直如此，请检查网络，确认接收机在发送播发器接受的数据，"
        "且没有别的数据源使用该挂载点。"
    )

    url: str


class CasterTooSlow(CasterConnectionLost):
    en = (
        "The caster {url} did not keep up, and was dropped. If this goes on, check the caster "
        "and the link's speed, or lower receiver.rate."
    )
    zh = (
        "播发器 {url} 跟不上数据，已被断开。若一直如此，请检查播发器和链路的速度，"
        "或调低 receiver.rate。"
    )


class CasterLoginRefused(Condition):
    code = "caster-login-refused"
    severity = WARNING
    is_alarming = True
    en = (
        "The caster {url} turned us away. Check the mount point and the password for sending, "
        "which may differ from a client's. NTRIP 2 may need a username too."
    )
    zh = (
        "播发器 {url} 拒绝登录。请检查挂载点和上传密码（可能与客户端的密码不同）。"
        "NTRIP 2 可能还需要 username。"
    )

    url: str


class CasterMountRefused(Condition):
    code = "caster-mount-refused"
    severity = WARNING
    is_alarming = True
    en = (
        "The mount point of {url} is taken or unknown. Check its spelling, and stop any other "
        "source that uses it. After a broken link, the caster frees it by itself."
    )
    zh = (
        "{url} 的挂载点已被占用或不存在。请检查拼写，并停止使用它的其他数据源。"
        "若链路刚中断过，播发器会自行释放它。"
    )

    url: str


class CasterMountUnknown(CasterMountRefused):
    en = (
        "The caster does not know the mount point of {url}. Check its spelling and capitals, and "
        "ask the caster's owner to create it."
    )
    zh = "播发器上没有 {url} 的挂载点。请检查拼写和大小写，并请播发器的管理员创建它。"


class CasterMountTaken(CasterMountRefused):
    en = (
        "The mount point of {url} is taken. Stop the other source that uses it. After a broken "
        "link, the caster frees it by itself."
    )
    zh = "{url} 的挂载点已被占用。请停止使用它的其他数据源。若链路刚中断过，播发器会自行释放它。"


class CasterGaveSourceTable(CasterMountRefused):
    en = (
        "The caster {url} answered with its source table. Check the mount point, and that this "
        "port takes sources as well as clients."
    )
    zh = "播发器 {url} 以源列表作答。请检查挂载点，并确认该端口除客户端外也接受数据源。"


class CasterRefused(Condition):
    code = "caster-refused"
    severity = WARNING
    is_alarming = True
    en = (
        "The caster {url} takes no stream from us ({status}). It may be full or failing, or have "
        "banned this address. Ask its owner."
    )
    zh = (
        "播发器 {url} 不接收本站的数据流（{status}）。它可能已满、有故障，或封禁了本机地址。"
        "请联系其管理员。"
    )

    url: str
    status: str


class CasterNotUnderstood(Condition):
    code = "caster-not-understood"
    severity = WARNING
    is_alarming = True
    en = (
        "{url} does not answer as an NTRIP caster does. Check the port, whether it needs TLS "
        "(ntrips://), and streams.version if it is set."
    )
    zh = (
        "{url} 的应答不符合 NTRIP。请检查端口、是否需要 TLS（ntrips://），"
        "以及 streams.version（若已设置）。"
    )

    url: str


class CasterHungUp(CasterNotUnderstood):
    en = (
        "{url} hangs up without an answer. Check that this port takes NTRIP sources, whether it "
        "needs TLS (ntrips://), and streams.version if it is set."
    )
    zh = (
        "{url} 未作应答就断开了连接。请确认该端口接受 NTRIP 数据源，并检查是否需要 TLS"
        "（ntrips://），以及 streams.version（若已设置）。"
    )


class CasterTlsFailed(CasterNotUnderstood):
    en = "TLS with {url} failed. For a caster without TLS, write ntrip:// in place of ntrips://."
    zh = "与 {url} 建立 TLS 连接失败。若播发器不使用 TLS，请把 ntrips:// 改为 ntrip://。"


class CasterLoginUnusable(Condition):
    code = "caster-login-unusable"
    severity = WARNING
    is_alarming = True
    en = "Cannot log in to the caster {url}. {cause}"
    zh = "无法登录播发器 {url}。{cause}"

    url: str
    cause: Saying


class StreamLeftAlone(Untried):
    en = "The station is running, so {stream} is left alone. See `acquisd status`."
    zh = "台站正在运行，因此没有试连 {stream}。请查看 `acquisd status`。"

    stream: str


class StreamFaultInStatus(OtherFault):
    """The running station's own words, as the doctor repeats them."""

    severity = WARNING
