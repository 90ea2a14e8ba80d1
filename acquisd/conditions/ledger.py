"""What the ledger has left out, where somebody can do something about it."""

from acquisd.conditions.condition import SKIPPED, WARNING, Condition, Saying


class NotInRinexVersion(Condition):
    code = "not-in-rinex-version"
    severity = SKIPPED
    en = (
        "RINEX 2.11 has no place for {signals}. To keep them, choose version 3.05 "
        "with --rinex-version or rinex.version."
    )
    zh = (
        "RINEX 2.11 无法容纳 {signals}。如需保留，请用 --rinex-version 或 "
        "rinex.version 选择 3.05 版。"
    )

    signals: tuple[str, ...]


class UnknownSignals(Condition):
    code = "unknown-signals"
    severity = SKIPPED
    en = (
        "Observations left out because RINEX has no name for their satellite or signal, or acquisd "
        "does not know it: {count}. A GLONASS satellite is unnamed until its slot is known. If "
        "there are many, keep the raw data and report it."
    )
    zh = (
        "有 {count} 个观测量因卫星或信号在 RINEX 中没有名称（或 acquisd 不认识）而未写入。"
        "GLONASS 卫星在轨位号确定之前也没有名称。若数量很多，请保留原始数据并向开发者报告。"
    )

    count: int


class ImpossibleValues(Condition):
    code = "impossible-values"
    severity = WARNING
    en = (
        "Values left out because they are damaged or cannot be right: {count} ({reasons}). Check "
        "the receiver, or the observation types in the input's header."
    )
    zh = (
        "有 {count} 个数值因损坏或不可能正确而未写入（{reasons}）。"
        "请检查接收机，或输入文件头中的观测类型。"
    )

    count: int
    reasons: tuple[str, ...]


class UnresolvedPhases(Condition):
    code = "unresolved-phases"
    severity = SKIPPED
    en = (
        "Phases left out because their GLONASS channel, or the code that they are counted from, "
        "is not known: {count}. For GLONASS, supply its ephemerides or a navigation file."
    )
    zh = (
        "有 {count} 个相位因 GLONASS 频道号或作为基准的伪距未知而未写入。"
        "若是 GLONASS，请提供它的星历或导航文件。"
    )

    count: int


class UnplacedObservations(Condition):
    code = "unplaced-observations"
    severity = WARNING
    en = (
        "Observations left out because their RTCM message came late, or its epoch could not be "
        "decided: {count}. Have the sender add ephemerides and message 1005, and check its leap "
        "seconds."
    )
    zh = (
        "有 {count} 个观测量因 RTCM 消息延迟或无法确定所属历元而未写入。"
        "请让发送方输出星历和 1005 消息，并检查它的闰秒。"
    )

    count: int


class LedgerUnbalanced(Condition):
    code = "ledger-unbalanced"
    en = (
        "Observations that were read, and neither written nor left out for a reason: {count}. "
        "This is a fault in acquisd. Please report it."
    )
    zh = "有 {count} 个观测量已读入，却既未写入也无弃用原因。这是 acquisd 的缺陷，请报告。"

    count: int


class EmptyTecSlots(Condition):
    code = "empty-tec-slots"
    severity = WARNING
    en = "{cause} This concerns {count} of {total} five-minute values."
    zh = "{cause}共 {total} 个五分钟值，其中 {count} 个如此。"

    cause: Saying
    count: int
    total: int
