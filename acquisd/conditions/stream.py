"""What the receiver sends: its frames, its dates and its signals."""

from acquisd.conditions.condition import SKIPPED, WARNING, Condition, Words


class EpochsLost(Condition):
    code = "epochs-lost"
    severity = WARNING
    en = (
        "Epochs are being lost: {count} since the start. Check the line's load, the cable and the"
        " antenna."
    )
    zh = "正在丢失历元：启动以来共 {count} 个。请检查线路负载、线缆和天线。"

    count: int


class DamagedFrames(Condition):
    code = "damaged-frames"
    severity = WARNING
    en = (
        "Damaged frames dropped in the last ten minutes: {count}. Check the cable, its plugs and "
        "the baud rate."
    )
    zh = "最近十分钟丢弃了 {count} 个损坏的数据帧。请检查线缆、接头和波特率。"

    count: int


class FewDamagedFrames(DamagedFrames):
    severity = SKIPPED
    en = "Damaged frames dropped in the last ten minutes: {count}. So few do no harm."
    zh = "最近十分钟丢弃了 {count} 个损坏的数据帧。数量很少，不必处理。"


class RepeatedEpochs(Condition):
    code = "repeated-epochs"
    severity = WARNING
    en = (
        "Repeated or late epochs dropped in the last ten minutes: {count}. Check that the "
        "receiver sends its observations in one message type only."
    )
    zh = "最近十分钟丢弃了 {count} 个重复或延迟的历元。请确认接收机只用一种消息输出观测数据。"

    count: int


class FewRepeatedEpochs(RepeatedEpochs):
    severity = SKIPPED
    en = "Repeated or late epochs dropped in the last ten minutes: {count}. So few do no harm."
    zh = "最近十分钟丢弃了 {count} 个重复或延迟的历元。数量很少，不必处理。"


class RepeatedEpochsInInput(RepeatedEpochs):
    severity = SKIPPED
    en = "{count} epochs were repeated, and were dropped."
    zh = "{count} 个历元重复，已丢弃。"


class MisdatedEpochs(Condition):
    code = "misdated-epochs"
    severity = WARNING
    en = (
        "Epochs with a false date dropped in the last ten minutes: {count}. That is usual just "
        "after the receiver starts. If it lasts, check the antenna, and restart the receiver."
    )
    zh = (
        "最近十分钟丢弃了 {count} 个日期异常的历元。接收机刚开机时这是正常的。若一直如此，"
        "请检查天线并重启接收机。"
    )

    count: int


class FewMisdatedEpochs(MisdatedEpochs):
    severity = SKIPPED


class MisdatedEpochsInInput(MisdatedEpochs):
    en = "{count} epochs had a false date, and were dropped."
    zh = "{count} 个历元的日期异常，已丢弃。"


class UnusedMessages(Condition):
    code = "unused-messages"
    severity = SKIPPED
    en = (
        "The receiver sends messages that are not used: {types}. The journal keeps them. Turn "
        "them off only if the line is too full."
    )
    zh = "接收机发来了用不到的消息：{types}。它们保存在原始记录中。只有线路过载时才需要关闭它们。"

    types: tuple[str, ...]


class HalfCycles(Condition):
    code = "half-cycles"
    severity = WARNING
    en = (
        "Satellites whose half cycle has stayed unresolved for five minutes: {count}. Those "
        "phases are flagged in RINEX and left out of TEC. If there are many, check the antenna "
        "and look for interference."
    )
    zh = (
        "有 {count} 颗卫星的半周模糊度持续五分钟未能确定。这些相位在 RINEX 中加了标记，"
        "不用于计算 TEC。若数量较多，请检查天线并排查干扰。"
    )

    count: int


class FewHalfCycles(HalfCycles):
    severity = SKIPPED


class GlonassChannelsUnknown(Condition):
    code = "glonass-channels-unknown"
    severity = SKIPPED
    en = (
        "TEC and the position skip {satellites}: no GLONASS channel number is known for them. "
        "Supply GLONASS ephemerides, or measurements that carry the number."
    )
    zh = (
        "计算 TEC 和位置时跳过了 {satellites}：还不知道它们的 GLONASS 频道号。"
        "请提供 GLONASS 星历，或带频道号的观测数据。"
    )

    satellites: str


class StreamUndated(Condition):
    code = "stream-undated"
    en = (
        "No observations are arriving. The RTCM stream has given no date yet. Have the receiver "
        "send message 1013 or ephemerides."
    )
    zh = "收不到观测数据。RTCM 数据流还没有给出日期。请让接收机输出 1013 消息或星历。"


class UndatedEpochsDropped(StreamUndated):
    en = (
        "RTCM observations are being dropped: the stream gives no date, and the host's clock is "
        "not set. Have the receiver send message 1013 or ephemerides, or give convert --date."
    )
    zh = (
        "RTCM 观测数据正被丢弃：数据流没有给出日期，本机时钟也未设置。"
        "请让接收机输出 1013 消息或星历，或给 convert 加上 --date。"
    )


class DateGuessed(Condition):
    code = "date-guessed"
    severity = WARNING
    en = (
        "The RTCM stream gives no date, so {date} is taken from the host's clock. Have the "
        "receiver send message 1013."
    )
    zh = "RTCM 数据流没有给出日期，因此按本机时钟取为 {date}。请让接收机输出 1013 消息。"

    date: str


class DateGuessedFromFile(DateGuessed):
    en = (
        "The RTCM stream gives no date, so {date} is taken from the file's time. If that is "
        "wrong, give --date YYYY-MM-DD."
    )
    zh = "RTCM 数据流没有给出日期，因此按文件的时间取为 {date}。若不对，请加上 --date YYYY-MM-DD。"


class WeekRollover(Condition):
    code = "week-rollover"
    severity = WARNING
    en = (
        "The data are dated {date}, a multiple of 1024 weeks from today. If they are new, set "
        "receiver.week_rollovers to {rollovers}."
    )
    zh = (
        "数据的日期是 {date}，与今天相差 1024 周的整数倍。若这是实时数据，"
        "请把 receiver.week_rollovers 设为 {rollovers}。"
    )

    date: str
    rollovers: int


class PositionContradicted(Condition):
    code = "position-contradicted"
    severity = WARNING
    en = (
        "station.position is {apart_km:.1f} km from the measured position: latitude "
        "{latitude_deg:.5f}, longitude {longitude_deg:.5f}, height {height_m:.0f} m. Correct it, "
        "or remove it."
    )
    zh = (
        "station.position 与实测位置相距 {apart_km:.1f} 千米。实测纬度 {latitude_deg:.5f}，"
        "经度 {longitude_deg:.5f}，大地高 {height_m:.0f} 米。请改正或删去这一项。"
    )

    apart_km: float
    latitude_deg: float
    longitude_deg: float
    height_m: float


class PositionSwapped(PositionContradicted):
    en = (
        "station.position is {apart_km:.1f} km from the measured position: latitude "
        "{latitude_deg:.5f}, longitude {longitude_deg:.5f}, height {height_m:.0f} m. Latitude and"
        " longitude are swapped."
    )
    zh = (
        "station.position 与实测位置相距 {apart_km:.1f} 千米。实测纬度 {latitude_deg:.5f}，"
        "经度 {longitude_deg:.5f}，大地高 {height_m:.0f} 米。纬度和经度填反了。"
    )


class JumpHeld(Condition):
    code = "time-jump-held"
    severity = WARNING
    en = (
        "The receiver's time has jumped from {before} to {after}. The epochs since are held until"
        " they have run on for a while, an hour at most."
    )
    zh = (
        "接收机的时间从 {before} 跳到了 {after}。此后的历元暂不使用，"
        "待其持续一段时间（最多一小时）后再采信。"
    )

    before: str
    after: str


class TimeJumped(Condition):
    code = "time-jumped"
    severity = WARNING
    en = (
        "The receiver's time jumped from {before} to {after}, and no clock here bears that out. "
        "If the station was off, all is well. Otherwise check the receiver's date."
    )
    zh = (
        "接收机的时间从 {before} 跳到了 {after}，本机的时钟无法证实。若台站曾停机，"
        "则无需处理；否则请检查接收机的日期。"
    )

    before: str
    after: str


class TimeContradicted(Condition):
    code = "time-contradicted"
    en = (
        "The receiver's time is false by {ahead_s:+} s, as the satellites' orbits show. Its "
        "epochs are kept in the journal only. Restart the receiver."
    )
    zh = "根据卫星轨道，接收机的时间差了 {ahead_s:+} 秒。这些历元只保存在原始记录中。请重启接收机。"

    ahead_s: int


class TimeTakenBack(Condition):
    code = "time-taken-back"
    severity = WARNING
    en = (
        "The receiver's time from {first} to {last} was false. Those epochs are left out, and "
        "files that held them are superseded. If it recurs, check the receiver."
    )
    zh = (
        "接收机给出的 {first} 至 {last} 这段时间是错误的。这些历元已弃用，"
        "含有它们的文件已由新版本取代。若再次发生，请检查接收机。"
    )

    first: str
    last: str


class ReceiverSwapped(Condition):
    code = "receiver-swapped"
    severity = WARNING
    en = (
        "The receiver or its firmware changed at {time} GPS time, from {old} to {new}. Note it in "
        "the station's log."
    )
    zh = "接收机或其固件在 GPS 时 {time} 由 {old} 换成了 {new}。请记入台站日志。"

    time: str
    old: Words
    new: Words


class ConfiguredReceiverOutdated(Condition):
    code = "configured-receiver-outdated"
    severity = WARNING
    en = (
        "The receiver has changed, but headers take {keys} from the configuration. Correct or "
        "remove what describes the old one."
    )
    zh = "接收机已更换，但文件头中的 {keys} 仍取自配置。请改正或删除属于旧接收机的内容。"

    keys: tuple[str, ...]
