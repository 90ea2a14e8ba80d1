"""The GPS legacy navigation message (IS-GPS-200, 20.3.3), which receivers pass on raw."""

import math
from collections.abc import Mapping
from typing import Any

from acquisd.gnss.ephemeris import KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.notes import LeapSeconds, Note
from acquisd.gnss.time import WEEK_S, nearest_in_cycle

SUBFRAME_BYTES = 30  # ten words, without their parity
PREAMBLE = 0x8B
IONOSPHERE_PAGE_ID = 56
# Subframes further apart may belong to different passes that share an issue number by chance.
MAX_SUBFRAME_SPREAD_S = 90
ACCURACY_M = (2, 2.8, 4, 5.7, 8, 11.3, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192)

# Each field's first bit, its width (negative if signed) and its scale
Layout = Mapping[str, tuple[int, int, float]]
_PI = math.pi
_HANDOVER: Layout = {"next_subframe_s": (24, 17, 6), "subframe": (43, 3, 1)}
_SUBFRAME_1: Layout = {
    "week": (48, 10, 1),
    "l2_codes": (58, 2, 1),
    "accuracy_index": (60, 4, 1),
    "health": (64, 6, 1),
    "iodc_high": (70, 2, 256),
    "l2p_flag": (72, 1, 1),
    "tgd_s": (160, -8, 2**-31),
    "iodc": (168, 8, 1),
    "toc_s": (176, 16, 16),
    "af2_s_s2": (192, -8, 2**-55),
    "af1_s_s": (200, -16, 2**-43),
    "af0_s": (216, -22, 2**-31),
}
_SUBFRAME_2: Layout = {
    "iode": (48, 8, 1),
    "crs_m": (56, -16, 2**-5),
    "delta_n_rad_s": (72, -16, 2**-43 * _PI),
    "m0_rad": (88, -32, 2**-31 * _PI),
    "cuc_rad": (120, -16, 2**-29),
    "eccentricity": (136, 32, 2**-33),
    "cus_rad": (168, -16, 2**-29),
    "sqrt_a": (184, 32, 2**-19),
    "toe_s": (216, 16, 16),
    "long_fit": (232, 1, 1),
}
_SUBFRAME_3: Layout = {
    "cic_rad": (48, -16, 2**-29),
    "omega0_rad": (64, -32, 2**-31 * _PI),
    "cis_rad": (96, -16, 2**-29),
    "i0_rad": (112, -32, 2**-31 * _PI),
    "crc_m": (144, -16, 2**-5),
    "perigee_rad": (160, -32, 2**-31 * _PI),
    "omega_dot_rad_s": (192, -24, 2**-43 * _PI),
    "iode_again": (216, 8, 1),
    "i_dot_rad_s": (224, -14, 2**-43 * _PI),
}
_KLOBUCHAR: Layout = {
    name: (56 + 8 * index, -8, 2.0**power)
    for index, (name, power) in enumerate(
        zip(Klobuchar._fields, (-30, -27, -24, -24, 11, 14, 16, 16), strict=True)
    )
}
_UTC: Layout = {
    "a1_s_s": (120, -24, 2**-50),
    "a0_s": (144, -32, 2**-30),
    "reference_s": (176, 8, 4096),
    "week": (184, 8, 1),
}
_LEAP: Layout = {"gps_minus_utc_s": (192, -8, 1)}


def read_bits(message: bytes, layout: Layout) -> dict[str, Any]:
    """Fields of a message whose first bit is the most significant."""
    whole, size = int.from_bytes(message), 8 * len(message)
    fields = {}
    for name, (first, signed_width, scale) in layout.items():
        width = abs(signed_width)
        value = whole >> (size - first - width) & ((1 << width) - 1)
        if signed_width < 0 and value >> (width - 1):
            value -= 1 << width
        fields[name] = value * scale
    return fields


def ephemeris(satellite: int, first: bytes, second: bytes, third: bytes) -> KeplerEphemeris | None:
    """None unless the subframes are 1, 2 and 3 of one issue. The week wraps at 1024."""
    handovers = [read_bits(subframe, _HANDOVER) for subframe in (first, second, third)]
    if [handover["subframe"] for handover in handovers] != [1, 2, 3]:
        return None
    fields = read_bits(first, _SUBFRAME_1) | read_bits(second, _SUBFRAME_2)
    fields |= read_bits(third, _SUBFRAME_3)
    if not fields["iode"] == fields.pop("iode_again") == fields["iodc"]:
        return None
    sent_s = fields.pop("week") * WEEK_S + handovers[0]["next_subframe_s"] - 6
    fields["iodc"] += fields.pop("iodc_high")
    fields["accuracy_m"] = ACCURACY_M[fields.pop("accuracy_index")]
    fields["fit_hours"] = 0 if fields.pop("long_fit") else 4
    for name in ("toc_s", "toe_s"):
        fields[name] = nearest_in_cycle(fields[name], WEEK_S, sent_s)
    return KeplerEphemeris(satellite=satellite, transmitted_s=sent_s, **fields)


class SubframeCollector:
    """Turns subframes, as they come from each satellite, into notes."""

    def __init__(self) -> None:
        self._subframes: dict[tuple[int, int], tuple[int, bytes]] = {}
        self._reported: dict[int, bytes] = {}

    def add(self, satellite: int, subframe: bytes) -> list[Note]:
        handover = read_bits(subframe, _HANDOVER)
        number, time_s = handover["subframe"], handover["next_subframe_s"]
        if number == 4 and subframe[6] & 0x3F == IONOSPHERE_PAGE_ID:
            return [
                Klobuchar(**read_bits(subframe, _KLOBUCHAR)),
                UtcOffset(**read_bits(subframe, _UTC)),
                LeapSeconds(**read_bits(subframe, _LEAP)),
            ]
        if number not in (1, 2, 3):
            return []
        self._subframes[satellite, number] = time_s, subframe
        held = [self._subframes.get((satellite, n)) for n in (1, 2, 3)]
        parts = [h[1] for h in held if h and (time_s - h[0]) % WEEK_S <= MAX_SUBFRAME_SPREAD_S]
        content = b"".join(part[6:] for part in parts)
        if len(parts) < 3 or content == self._reported.get(satellite):
            return []
        if not (complete := ephemeris(satellite, *parts)):
            return []
        self._reported[satellite] = content
        return [complete]
