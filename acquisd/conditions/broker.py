"""What an MQTT broker refuses, drops or cuts off."""

from acquisd.conditions.condition import SKIPPED, WARNING, Condition, Saying
from acquisd.conditions.delivery import NoHubAnswers, TopicDenied


class TopicUnwritable(TopicDenied):
    en = (
        "{url} does not let the account {account!r} publish on {topic}. Check the username, and "
        "allow the topic in the broker's ACL."
    )
    zh = "{url} 不允许账号 {account!r} 向 {topic} 发布消息。请检查用户名，并在服务器的 ACL 中放行。"

    account: str


class AccountInOtherCase(TopicUnwritable):
    en = (
        "{url} does not let the account {account!r} publish on {topic}. Its ACL tells capitals "
        "from small letters: name the account {sender}, at the broker and as username."
    )
    zh = (
        "{url} 不允许账号 {account!r} 向 {topic} 发布消息。它的 ACL 区分大小写："
        "请把服务器上的账号和 username 都改为 {sender}。"
    )

    sender: str


class MinorTopicDenied(Condition):
    code = "minor-topic-denied"
    severity = WARNING
    en = "Files may still flow, but not all else. {cause}"
    zh = "文件也许仍能传送，但其他功能受限。{cause}"

    cause: Saying


class ReadingUnconfirmed(MinorTopicDenied):
    en = (
        "{url} takes our messages but gives us none, and a broker denies reading without a word. "
        "Check that its ACL lets the account {cause} read {topic}."
    )
    zh = (
        "{url} 接受本站的消息，却没有发来任何消息；服务器拒绝读取时不会给出提示。"
        "请确认它的 ACL 允许账号 {cause} 读取 {topic}。"
    )

    url: str
    topic: str


class NoHubListens(NoHubAnswers):
    en = (
        "The broker {url} is up, but no hub answers: nobody subscribes to {topic}. Start the hub, "
        "give both the same root in their URLs, or set receipts: false if the far end is not "
        "acquisd."
    )
    zh = (
        "MQTT 服务器 {url} 正常，但没有汇集站应答：无人订阅 {topic}。请启动汇集站，"
        "并使双方 URL 中的主题根相同；若对方不是 acquisd，请设置 receipts: false。"
    )

    topic: str


class NoReplyForAccount(NoHubAnswers):
    en = (
        "The broker {url} is up, but no hub answers. Start the hub, and check that the broker's "
        "ACL "
        "lets the account {account!r} write {topic}/offer and read {topic}/reply, with capitals "
        "as here, and lets the hub do the reverse."
    )
    zh = (
        "MQTT 服务器 {url} 正常，但没有汇集站应答。请启动汇集站，并确认服务器的 ACL 允许账号 "
        "{account!r} 写 {topic}/offer、读 {topic}/reply（区分大小写），且允许汇集站反向读写。"
    )

    account: str
    topic: str


class BrokerRefuses(Condition):
    code = "broker-refuses"
    en = "{url} refuses our messages ({reason}). Check the broker's limits and its log."
    zh = "{url} 拒收本站的消息（{reason}）。请检查服务器的限额设置和日志。"

    url: str
    reason: str


class Evicted(Condition):
    code = "evicted"
    en = (
        "{url} keeps evicting us, as it does when another client connects with our client ID, "
        "{client_id}, or, under use_username_as_clientid, with our account {account!r}. Give each "
        "station and hub its own name and account. The broker's log shows who connects."
    )
    zh = (
        "{url} 反复把本站踢下线。别的客户端使用本站的客户端标识 {client_id}，或在启用 "
        "use_username_as_clientid 时使用本站的账号 {account!r}，就会这样。"
        "请给每个台站和汇集站各自的名称和账号。服务器的日志记有谁在连接。"
    )

    url: str
    client_id: str
    account: str


class ConnectionShared(Condition):
    code = "connection-shared"
    severity = SKIPPED
    en = (
        "{url} evicts a second connection of the account {account!r}, so we share that of {holder} "
        "on this computer. If the computer or its link fails, only that one is shown as offline."
    )
    zh = (
        "{url} 只允许账号 {account!r} 有一个连接，因此与本机的 {holder} 共用连接。"
        "若本机或链路出现故障，只有它会显示为离线。"
    )

    url: str
    account: str
    holder: str


class AccountInUse(Condition):
    code = "account-in-use"
    severity = SKIPPED
    en = (
        "{url} was not tried, since a second connection might evict the running daemon. Run doctor "
        "as the service's user, after restarting the service if it or its settings have changed."
    )
    zh = (
        "没有试连 {url}，因为第二个连接可能把正在运行的服务踢下线。请以服务的用户运行 doctor；"
        "若程序或设置有改动，请先重启服务。"
    )

    url: str


class SentToNobody(Condition):
    code = "sent-to-nobody"
    severity = WARNING
    en = (
        "Files that {url} took while nobody subscribed, and so discarded: {files}. Start the far "
        "end, then run `acquisd resend`."
    )
    zh = (
        "{url} 收下 {files} 个文件时无人订阅，文件已被丢弃。请启动接收方，再运行 `acquisd resend`。"
    )

    url: str
    files: int


class LostWithoutReceipts(Condition):
    code = "lost-without-receipts"
    severity = WARNING
    en = (
        "Files sent without receipts that were not archived: {files}. Their senders count them as "
        "delivered. The last is {file}. {cause}"
    )
    zh = "有 {files} 个不要回执的文件未能存档，而发送方认为已经送达。最近的一个是 {file}。{cause}"

    files: int
    file: str
    cause: Saying


class BrokerDropped(Condition):
    code = "broker-dropped"
    severity = WARNING
    en = (
        "{url} has dropped {messages} messages since it started, for queues that were full. Files "
        "sent without receipts may be among them. Raise max_queued_messages, or turn receipts on."
    )
    zh = (
        "{url} 自启动以来因队列已满丢弃了 {messages} 条消息，其中可能有不要回执的文件。"
        "请调高 max_queued_messages，或打开 receipts。"
    )

    url: str
    messages: int


class SessionForgotten(Condition):
    code = "session-forgotten"
    severity = WARNING
    en = (
        "{url} has forgotten our session, and any files without receipts that waited in it. Turn "
        "its persistence on, and let nothing else use our account."
    )
    zh = (
        "{url} 丢失了本站的会话，其中等待的不要回执的文件也随之丢失。"
        "请打开它的 persistence，且不要让别人使用本站的账号。"
    )

    url: str
