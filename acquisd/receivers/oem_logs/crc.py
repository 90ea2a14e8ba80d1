"""NovAtel's CRC-32: the usual polynomial, without the usual inversions."""

import zlib


def crc32(data: memoryview) -> int:
    return zlib.crc32(data, 0xFFFFFFFF) ^ 0xFFFFFFFF
