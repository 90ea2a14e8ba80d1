"""What NovAtel's compressed and abbreviated range logs can lose."""

from acquisd.conditions.condition import SKIPPED, WARNING, Condition


class LostReferences(Condition):
    code = "lost-references"
    severity = SKIPPED
    en = (
        "Observations left out because NovAtel's RANGECMP4 or RANGECMP5 gives them as offsets from "
        "a value that did not arrive: {count}. Up to a second's worth is usual when a stream "
        "begins. If it goes on, check the line, and log RANGECMP4 without an offset."
    )
    zh = (
        "有 {count} 个观测量未写入：NovAtel 的 RANGECMP4 或 RANGECMP5 只给出它们相对于基准值的差，"
        "而基准值没有收到。数据流开始时损失不超过一秒属正常。若持续出现，请检查线路，"
        "并且输出 RANGECMP4 时不要设置时间偏移。"
    )

    count: int


class GarbledRanges(Condition):
    code = "garbled-ranges"
    severity = WARNING
    en = (
        "Observations left out because they jump, in NovAtel's abbreviated ASCII, which has no "
        "checksum: {count}. Smaller damage cannot be seen. Check the line, and have the receiver "
        "send a binary log such as RANGEB."
    )
    zh = (
        "有 {count} 个观测量因数值跳变而未写入。它们来自没有校验和的 NovAtel 简化 ASCII，"
        "较小的损坏无法发现。请检查线路，并让接收机输出 RANGEB 等二进制日志。"
    )

    count: int
