"""The keeping of each day's quality."""

from acquisd.conditions.condition import WARNING, Condition, Saying


class QualityNotKept(Condition):
    code = "quality-not-kept"
    severity = WARNING
    en = (
        "The daily quality is not up to date, so a failing antenna may go unnoticed. {reason} "
        "Recording and products are not affected."
    )
    zh = "每日数据质量未能更新，天线故障可能无法被发现。{reason}记录和产品不受影响。"

    reason: Saying


class QualityHistoryLost(Condition):
    code = "quality-history-lost"
    severity = WARNING
    en = "The history of daily quality is damaged or missing. Its days are being judged again."
    zh = "每日数据质量的历史记录已损坏或丢失，正在重新评定各日的质量。"


class StationsNotRanked(Condition):
    code = "stations-not-ranked"
    severity = WARNING
    en = "The ranking by quality is not up to date. {reason} Files are taken and relayed as usual."
    zh = "数据质量排名未能更新。{reason}文件的接收和转发不受影响。"

    reason: Saying
