"""Where the receiver's set-up fell short of what was wished."""

from acquisd.conditions.condition import SKIPPED, WARNING, Condition, Words

# What to do for a faster line
LET_SPEED_RISE = Words(
    "Write receiver.baud: auto, so that the speed can be raised, or lower receiver.rate.",
    "请写 receiver.baud: auto，以便提高波特率；或调低 receiver.rate。",
)
RAISE_SPEED_BY_HAND = Words(
    "Raise the speed of the receiver's port and of whatever lies between, or lower receiver.rate.",
    "请提高接收机串口及中间设备的波特率，或调低 receiver.rate。",
)
USE_ANOTHER_LINE = Words(
    "Use the receiver's USB or network port, a shorter cable or a faster adapter, or lower "
    "receiver.rate.",
    "请改用接收机的 USB 或网络端口、更短的线缆或更快的转换器，或调低 receiver.rate。",
)


class MessageNotOffered(Condition):
    code = "message-not-offered"
    severity = SKIPPED
    en = "The receiver did not take the request for {request}: {reason}."
    zh = "接收机没有接受设置请求（{request}）：{reason}。"

    request: Words
    reason: Words


class LoginNeeded(Condition):
    code = "receiver-login-needed"
    severity = WARNING
    en = (
        "The receiver takes no setting before a login. Add one to receiver.commands: "
        '["login, USER, PASSWORD"].'
    )
    zh = '接收机须先登录才能设置。请在 receiver.commands 中加上：["login, 用户名, 密码"]。'


class LogCompressed(Condition):
    code = "log-compressed"
    severity = SKIPPED
    en = "At {baud} baud the line has no room for {full}, so the smaller {log} is used."
    zh = "波特率 {baud} 的线路容不下 {full}，因此改用较小的 {log}。"

    baud: int
    full: str
    log: str


class OthersStopped(Condition):
    code = "other-messages-stopped"
    severity = SKIPPED
    en = "To leave room for the observations, these were turned off on our port: {messages}."
    zh = "为给观测数据留出线路容量，已在本端口关闭这些消息：{messages}。"

    messages: tuple[str, ...]


class RateLowered(Condition):
    code = "rate-lowered"
    severity = WARNING
    en = (
        "At {baud} baud the line cannot carry {signals} signals at {rate_hz} Hz, so an epoch comes "
        "only every {interval_s:g} s. That rate needs {needed_baud} baud. {cure}"
    )
    zh = (
        "波特率 {baud} 的线路无法以 {rate_hz} Hz 传送 {signals} 个信号，因此每 {interval_s:g} 秒"
        "才有一个历元。该采样率需要波特率 {needed_baud}。{cure}"
    )

    baud: int
    signals: int
    rate_hz: int
    interval_s: float
    needed_baud: int
    cure: Words


class LineTooSlow(Condition):
    code = "line-too-slow"
    en = (
        "At {baud} baud no setting lets the line carry {signals} signals. {rate_hz} Hz needs "
        "{needed_baud} baud. {cure}"
    )
    zh = (
        "波特率 {baud} 的线路在任何设置下都无法传送 {signals} 个信号。{rate_hz} Hz 需要波特率 "
        "{needed_baud}。{cure}"
    )

    baud: int
    signals: int
    rate_hz: int
    needed_baud: int
    cure: Words


class RateNotGiven(Condition):
    code = "rate-not-given"
    severity = WARNING
    en = (
        "The receiver gives an epoch every {interval_s:g} s, and not {rate_hz} a second. Check "
        "what its model allows, or lower receiver.rate."
    )
    zh = (
        "接收机每 {interval_s:g} 秒给出一个历元，而不是每秒 {rate_hz} 个。请确认该型号支持的"
        "采样率，或调低 receiver.rate。"
    )

    interval_s: float
    rate_hz: int


class RateIsShared(Condition):
    code = "rate-is-shared"
    severity = WARNING
    en = (
        "The receiver gives an epoch every {interval_s:g} s, and not {rate_hz} a second: its rate "
        "is the same for all ports, and another may be in use. To change it for all, add "
        '"{command}" to receiver.commands.'
    )
    zh = (
        "接收机每 {interval_s:g} 秒给出一个历元，而不是每秒 {rate_hz} 个：采样率对所有端口相同，"
        '而别的端口可能有人在用。若要一并更改，请在 receiver.commands 中加上 "{command}"。'
    )

    interval_s: float
    rate_hz: int
    command: str


class SpeedUndone(Condition):
    code = "speed-undone"
    severity = SKIPPED
    en = "The receiver did not answer at {baud} baud, so the line is kept slower."
    zh = "接收机在波特率 {baud} 下没有应答，因此线路保持较低的波特率。"

    baud: int


class LostAtSpeed(Condition):
    code = "lost-at-speed"
    en = (
        "No observations are arriving. The receiver has not answered since it went to {baud} baud, "
        "which the cable or adapter may not carry. Switch the receiver off and on. That speed is "
        "not tried again while acquisd runs."
    )
    zh = (
        "收不到观测数据。接收机改到波特率 {baud} 后不再应答，线缆或转换器可能不支持该波特率。"
        "请给接收机断电重启。acquisd 运行期间不会再尝试该波特率。"
    )

    baud: int
