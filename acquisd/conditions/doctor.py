"""What only `acquisd doctor` finds."""

from pathlib import Path

from acquisd.conditions.condition import PROBLEM, SKIPPED, WARNING, Condition, Words
from acquisd.conditions.disk import LowSpace
from acquisd.conditions.link import NoObservations, PortDenied, PortShared, ReceiverAbsent
from acquisd.conditions.stream import DamagedFrames, WeekRollover


class Untried(Condition):
    code = "untried"
    severity = SKIPPED
    en = "Mend the failure above first."
    zh = "请先解决上面的故障。"


class PortLeftAlone(Untried):
    en = "The station is running, so the port is left alone. See `acquisd status`."
    zh = "台站正在运行，因此没有打开串口。请查看 `acquisd status`。"


class HeldPortLeftAlone(Untried):
    en = (
        "The station is running, so the port is left alone. {port} is held by {programs}. See "
        "`acquisd status`."
    )
    zh = "台站正在运行，因此没有打开串口。{port} 被 {programs}占用。请查看 `acquisd status`。"

    port: str
    programs: Words


class SecretOnlyForService(Untried):
    en = "Only the service is given {place}. Use `sudo`, or see `acquisd status`."
    zh = "只有服务进程才能得到 {place}。请加上 `sudo`，或查看 `acquisd status`。"

    place: str


class NoSuchPort(ReceiverAbsent):
    en = (
        "{port} does not exist. Plug the receiver in and switch it on, or correct receiver.port. "
        "`ls /dev/serial/by-id` lists the USB ports."
    )
    zh = (
        "{port} 不存在。请插好接收机并开机，或改正 receiver.port。"
        "`ls /dev/serial/by-id` 可列出 USB 串口。"
    )


class PortWithoutGroup(PortDenied):
    en = "{user} may not open {port}. Give the port to the group dialout, and add the user to that."
    zh = "{user} 无权打开 {port}。请把串口归到 dialout 组，并把该用户加入这个组。"

    user: str


class UserNotInGroup(PortDenied):
    en = (
        "{user} may not open {port}. Run `sudo usermod -aG {group} {user}`, and restart the "
        "machine."
    )
    zh = "{user} 无权打开 {port}。请运行 `sudo usermod -aG {group} {user}`，然后重启机器。"

    user: str
    group: str


class SeveralReaders(PortShared):
    severity = PROBLEM
    en = "{programs} all read {port}, and take each other's bytes. Stop all but acquisd."
    zh = "{programs}都在读取 {port}，互相抢走数据。请停止 acquisd 以外的程序。"


class DataFolderUnreadable(Condition):
    code = "data-folder-closed"
    en = (
        "Cannot read {path}, so the port is left alone: the station may be using it. Run doctor "
        "as the station's user, and not as {user}."
    )
    zh = (
        "无法读取 {path}，因此没有打开串口：台站可能正在使用它。请以台站的用户运行 doctor，"
        "而不是 {user}。"
    )

    path: str
    user: str


class DataFolderUnwritable(DataFolderUnreadable):
    en = (
        "{user} may not write in {path}. Run doctor as the service's user. If this is that user, "
        "create {folder} and give it, with all inside, to them."
    )
    zh = (
        "{user} 无权写入 {path}。请以服务的用户运行 doctor。若已是该用户，请创建 {folder}，"
        "并把它连同其中的内容都交给该用户。"
    )

    folder: Path


class NotAFolder(Condition):
    code = "not-a-folder"
    en = "{path} is not a folder. Correct data_dir."
    zh = "{path} 不是目录。请改正 data_dir。"

    path: Path


class DiskReadOnly(Condition):
    code = "disk-read-only"
    en = "The disk of {path} is read-only, as after errors. Check it, or replace it."
    zh = "{path} 所在的磁盘是只读的，常见于出错之后。请检查或更换磁盘。"

    path: Path


class UnderTheFloor(LowSpace):
    en = (
        "{free_mb} MB are free for {folder}, under the floor of {floor_mb:.0f} MB, so old files "
        "get deleted if enough are delivered. Make room, or lower retention.min_free_mb."
    )
    zh = (
        "{folder} 剩余 {free_mb} MB，低于下限 {floor_mb:.0f} MB，若已送达的文件足够多，"
        "旧文件会被删除。"
        "请腾出空间，或调低 retention.min_free_mb。"
    )

    free_mb: int


class SourceClosed(Condition):
    code = "source-closed"
    en = "{folder} is not a folder that {user} may read and write. Create it, or allow that."
    zh = "{folder} 不是 {user} 可以读写的目录。请创建它，或给予权限。"

    folder: Path
    user: str


class NoDestination(Condition):
    code = "no-destination"
    severity = WARNING
    en = "There is none, so files stay on this machine. Add one under destinations."
    zh = "没有设置目的地，文件只保存在本机。请在 destinations 下添加。"


class NothingArrives(NoObservations):
    en = "Nothing arrives. Check the receiver's power and cable."
    zh = "收不到任何数据。请检查接收机的电源和线缆。"


class OnlyBytesArrive(NoObservations):
    en = (
        "Bytes arrive, but no observations. Set receiver.baud to auto, and check that the "
        "receiver is able and set to send raw measurements."
    )
    zh = (
        "收到了字节，但没有观测数据。请把 receiver.baud 设为 auto，"
        "并确认接收机能够且已设置为输出原始观测量。"
    )


class OnlyAnswersArrive(NoObservations):
    en = (
        "The receiver answers, but sends no observations. Check the antenna and its cable, and "
        "that the receiver is able and set to send raw measurements."
    )
    zh = (
        "接收机有应答，但不输出观测数据。请检查天线和馈线，"
        "并确认接收机能够且已设置为输出原始观测量。"
    )


class DamagedAmongGood(DamagedFrames):
    en = (
        "{good} good frames of {protocol}, and {count} damaged. Check the cable, or use a shorter"
        " one."
    )
    zh = "{protocol} 数据帧有 {good} 个完好，{count} 个损坏。请检查线缆，或换一根短的。"

    good: int
    protocol: str


class RolloverFound(WeekRollover):
    severity = PROBLEM


class FewOnTwoFrequencies(Condition):
    code = "few-on-two-frequencies"
    en = (
        "{dual} of {satellites} satellites are on two frequencies. TEC needs two. Check that the "
        "antenna and the receiver both take L2 or L5."
    )
    zh = (
        "{satellites} 颗卫星中有 {dual} 颗有双频观测。计算 TEC 需要双频。"
        "请确认天线和接收机都支持 L2 或 L5。"
    )

    dual: int
    satellites: int


class FewInView(FewOnTwoFrequencies):
    en = (
        "{dual} of {satellites} satellites are on two frequencies. Check the antenna's cable and "
        "its view of the sky."
    )
    zh = "{satellites} 颗卫星中有 {dual} 颗有双频观测。请检查天线的馈线，并确认天空没有遮挡。"


class FewOrbits(Condition):
    code = "few-orbits"
    en = (
        "The orbits of {known} of {satellites} satellites are known. After a cold start they take"
        " some minutes: try again. If that does not help, set the receiver to send ephemerides."
    )
    zh = (
        "{satellites} 颗卫星中有 {known} 颗的轨道已知。冷启动后需要几分钟，请再试一次。若仍不行，"
        "请设置接收机输出星历。"
    )

    known: int
    satellites: int


class NoPosition(Condition):
    code = "no-position"
    en = "It cannot be worked out. Give the antenna open sky, or set station.position."
    zh = "无法算出位置。请把天线放在开阔处，或设置 station.position。"


class ClocksDisagree(Condition):
    code = "clocks-disagree"
    severity = WARNING
    en = (
        "The receiver says {receiver_utc} UTC, this machine {host_utc}. Files go by the receiver,"
        " but encrypted logins need this machine's date. If that is the wrong one, run: sudo "
        "timedatectl set-ntp true"
    )
    zh = (
        "接收机的时间是 {receiver_utc} UTC，本机是 {host_utc}。文件以接收机为准，"
        "但加密登录要用本机的日期。若是本机有误，请运行：sudo timedatectl set-ntp true"
    )

    receiver_utc: str
    host_utc: str
