"""The port, the line and the receiver's set-up."""

from acquisd.conditions.condition import WARNING, Condition, Words


class PortNotOpenYet(Condition):
    code = "port-not-open"
    en = "{port} is not open yet."
    zh = "{port} 尚未打开。"

    port: str


class ReceiverAbsent(Condition):
    code = "receiver-absent"
    en = "Cannot open {port}. It does not exist. Plug the receiver in, or correct receiver.port."
    zh = "无法打开 {port}。该设备不存在。请插好接收机，或改正 receiver.port。"

    port: str


class ReceiverGone(Condition):
    code = "receiver-gone"
    en = "{port} has gone. Check the cable and the power."
    zh = "{port} 已断开。请检查线缆和电源。"

    port: str


class NetworkReceiverGone(ReceiverGone):
    en = "{port} has gone. Check the network and the power."
    zh = "{port} 已断开。请检查网络和电源。"


class PortDenied(Condition):
    code = "port-denied"
    en = (
        "Cannot open {port}. Permission is denied. Add this user to the port's group, usually "
        "dialout."
    )
    zh = "无法打开 {port}。没有权限。请把本用户加入串口所属的组（通常是 dialout）。"

    port: str


class PortUnusable(Condition):
    code = "port-unusable"
    en = "Cannot open {port}. {reason}. Is it a serial port?"
    zh = "无法打开 {port}：{reason}。请确认它是串口。"

    port: str
    reason: Words


class PortHeld(Condition):
    code = "port-held"
    en = (
        "Cannot open {port}. It is held by {programs}. Stop that program, or make it leave this "
        "port alone."
    )
    zh = "无法打开 {port}。它被 {programs}占用。请停止该程序，或让它不再使用这个串口。"

    port: str
    programs: Words


class PortProbablyHeld(PortHeld):
    en = (
        "Cannot open {port}. Another program holds it, probably {programs}. Make it leave this "
        "port alone."
    )
    zh = "无法打开 {port}。它被别的程序占用，很可能是 {programs}。请让该程序不再使用这个串口。"


class PortHeldByUnknown(PortHeld):
    en = (
        "Cannot open {port}. Another program holds it. Find it with `sudo fuser -v {port}`, and "
        "stop it."
    )
    zh = "无法打开 {port}。它被别的程序占用。请用 `sudo fuser -v {port}` 找出并停止该程序。"


class PortShared(Condition):
    code = "port-shared"
    severity = WARNING
    en = "{port} is also open in {programs}, which may take its bytes."
    zh = "{port} 同时被 {programs}打开，数据可能被它读走。"

    port: str
    programs: Words


class ReceiverUnreachable(Condition):
    code = "receiver-unreachable"
    en = (
        "Cannot connect to {port}: {reason}. Check the address, the network, and that no other "
        "client is connected."
    )
    zh = "无法连接 {port}：{reason}。请检查地址和网络，并确认没有别的客户端连着。"

    port: str
    reason: Words


class LinkWasBroken(Condition):
    code = "link-was-broken"
    severity = WARNING
    en = (
        "The link to the receiver was broken for {gap_s} s, and is back. If that happens often, "
        "check the cable and the power."
    )
    zh = "与接收机的连接曾中断 {gap_s} 秒，现已恢复。若经常如此，请检查线缆和电源。"

    gap_s: float


class LineFull(Condition):
    code = "line-full"
    severity = WARNING
    en = (
        "The line is {load:.0%} full at {baud} baud. Raise the receiver's baud rate, lower "
        "receiver.rate, or turn off messages that are not used."
    )
    zh = (
        "线路负载已达 {load:.0%}（波特率 {baud}）。请提高接收机的波特率、调低 receiver.rate，"
        "或关闭用不到的消息。"
    )

    load: float
    baud: int


class NoObservations(Condition):
    code = "no-observations"
    en = "No observations are arriving. Check the antenna, the baud rate and the receiver."
    zh = "收不到观测数据。请检查天线、波特率和接收机。"


class JustStarted(NoObservations):
    en = (
        "No observations are arriving yet, or too few to trust their time. The station has just "
        "started. Wait some seconds, or three minutes if the receiver sends every 30 s."
    )
    zh = (
        "尚未收到观测数据，或数据太少，还不能确认其时间。台站刚刚启动，请等几秒钟；"
        "若接收机每 30 秒输出一次，请等三分钟。"
    )


class WrongProtocol(Condition):
    code = "wrong-protocol"
    en = (
        "No observations are arriving. The receiver speaks {heard}, not {configured}. Correct "
        "receiver.protocol."
    )
    zh = "收不到观测数据。接收机使用的协议是 {heard}，不是 {configured}。请改正 receiver.protocol。"

    heard: str
    configured: str


class NoValidFrames(Condition):
    code = "no-valid-frames"
    en = (
        "No observations are arriving. Bytes arrive, but no valid frame. Check the receiver's "
        "protocol and baud rate."
    )
    zh = "收不到观测数据。收到了字节，但没有有效的数据帧。请检查接收机的协议和波特率。"


class NoValidFramesAtRate(NoValidFrames):
    en = (
        "No observations are arriving. Bytes arrive, but no valid frame at {baud} baud. Try "
        "receiver.baud: auto."
    )
    zh = (
        "收不到观测数据。收到了字节，但在波特率 {baud} 下没有有效的数据帧。"
        "请试试 receiver.baud: auto。"
    )

    baud: int


class ReceiverSilent(Condition):
    code = "receiver-silent"
    en = (
        "No observations are arriving. The receiver is silent and does not answer. Check its "
        "power, cable and baud rate."
    )
    zh = "收不到观测数据。接收机没有输出，也不应答。请检查它的电源、线缆和波特率。"


class ReceiverSilentUnasked(ReceiverSilent):
    en = (
        "No observations are arriving. The receiver is silent, and receiver.set_up is false. Set "
        "the receiver up yourself."
    )
    zh = "收不到观测数据。接收机没有输出，而 receiver.set_up 为 false。请自行设置接收机。"


class SetUpRefused(Condition):
    code = "set-up-refused"
    severity = WARNING
    en = "The receiver refused the request for {request}: {reason}."
    zh = "接收机拒绝了设置请求（{request}）：{reason}。"

    request: Words
    reason: Words


class SetUpUnanswered(Condition):
    code = "set-up-unanswered"
    severity = WARNING
    en = "The receiver did not answer the request for {request}."
    zh = "接收机没有应答设置请求（{request}）。"

    request: Words
