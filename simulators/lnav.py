"""The GPS navigation message (IS-GPS-200, section 20.3), as a satellite composes it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from acquisd.gnss.ephemeris import KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.time import WEEK_S

SUBFRAME_S = 6
FRAME_S = 30
WORDS = 10
_DATA_BITS = 24
_PREAMBLE = 0x8B
_SEMICIRCLE = math.pi

# The worst error, in metres, that each accuracy index stands for
_ACCURACY_LIMITS_M = (
    2.4,
    3.4,
    4.85,
    6.85,
    9.65,
    13.65,
    24,
    48,
    96,
    192,
    384,
    768,
    1536,
    3072,
    6144,
)


class Field(NamedTuple):
    name: str  # empty for reserved bits
    bits: int
    unit: float = 1


# Words 3 to 10 of each subframe, without parity and the last two bits, which serve the parity
_CLOCK = (
    Field("week", 10),
    Field("l2_codes", 2),
    Field("accuracy_index", 4),
    Field("health", 6),
    Field("iodc_high", 2),
    Field("l2p_flag", 1),
    Field("", 87),
    Field("tgd_s", 8, 2**-31),
    Field("iodc", 8),
    Field("toc_s", 16, 16),
    Field("af2_s_s2", 8, 2**-55),
    Field("af1_s_s", 16, 2**-43),
    Field("af0_s", 22, 2**-31),
)
_ORBIT_SHAPE = (
    Field("iode", 8),
    Field("crs_m", 16, 2**-5),
    Field("delta_n_rad_s", 16, 2**-43 * _SEMICIRCLE),
    Field("m0_rad", 32, 2**-31 * _SEMICIRCLE),
    Field("cuc_rad", 16, 2**-29),
    Field("eccentricity", 32, 2**-33),
    Field("cus_rad", 16, 2**-29),
    Field("sqrt_a", 32, 2**-19),
    Field("toe_s", 16, 16),
    Field("long_fit", 1),
    Field("", 5),
)
_ORBIT_PLANE = (
    Field("cic_rad", 16, 2**-29),
    Field("omega0_rad", 32, 2**-31 * _SEMICIRCLE),
    Field("cis_rad", 16, 2**-29),
    Field("i0_rad", 32, 2**-31 * _SEMICIRCLE),
    Field("crc_m", 16, 2**-5),
    Field("perigee_rad", 32, 2**-31 * _SEMICIRCLE),
    Field("omega_dot_rad_s", 24, 2**-43 * _SEMICIRCLE),
    Field("iode", 8),
    Field("i_dot_rad_s", 14, 2**-43 * _SEMICIRCLE),
)
_EPHEMERIS = (_CLOCK, _ORBIT_SHAPE, _ORBIT_PLANE)
_PAGE_18 = (
    Field("data_id", 2),
    Field("page_id", 6),
    Field("alpha0", 8, 2**-30),
    Field("alpha1", 8, 2**-27),
    Field("alpha2", 8, 2**-24),
    Field("alpha3", 8, 2**-24),
    Field("beta0", 8, 2**11),
    Field("beta1", 8, 2**14),
    Field("beta2", 8, 2**16),
    Field("beta3", 8, 2**16),
    Field("a1_s_s", 24, 2**-50),
    Field("a0_s", 32, 2**-30),
    Field("reference_s", 8, 2**12),
    Field("week", 8),
    Field("leap_s", 8),
    Field("leap_week", 8),
    Field("leap_day", 8),
    Field("future_leap_s", 8),
    Field("", 14),
)

# Table 20-XIV: each parity bit's bit of the word before (29 or 30), and its data bits
_PARITY = (
    (29, (1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23)),
    (30, (2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24)),
    (29, (1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22)),
    (30, (2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23)),
    (30, (1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24)),
    (29, (3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24)),
)
_PARITY_MASKS = [
    (30 - earlier_bit, sum(1 << _DATA_BITS - bit for bit in bits)) for earlier_bit, bits in _PARITY
]


def quantised(ephemeris: KeplerEphemeris) -> KeplerEphemeris:
    """Each value rounded to what the message can hold."""
    values = ephemeris._asdict()
    for layout in _EPHEMERIS:
        for name, _, unit in layout:
            if unit < 1:
                values[name] = round(values[name] / unit) * unit
    return KeplerEphemeris(**values)


def ephemeris_subframes(ephemeris: KeplerEphemeris) -> list[list[int]]:
    """Subframes 1 to 3, each as ten words of 24 data bits."""
    frame_s = ephemeris.transmitted_s // FRAME_S * FRAME_S
    values = ephemeris._asdict() | {
        "week": frame_s // WEEK_S,  # of transmission: the orbit's own time may be in the next
        "toc_s": ephemeris.toc_s % WEEK_S,
        "toe_s": ephemeris.toe_s % WEEK_S,
        "iodc_high": ephemeris.iodc >> 8,
        "accuracy_index": sum(ephemeris.accuracy_m > limit for limit in _ACCURACY_LIMITS_M),
        "long_fit": ephemeris.fit_hours > 4,
    }
    return [
        _subframe(frame_s, number, layout, values) for number, layout in enumerate(_EPHEMERIS, 1)
    ]


def ionosphere_subframe(time_s: int, model: Klobuchar, utc: UtcOffset, leap_s: int) -> list[int]:
    """Page 18 of subframe 4, from the last whole frame, with no leap second announced."""
    values = model._asdict() | utc._asdict() | {"data_id": 1, "page_id": 56}
    values |= {"leap_s": leap_s, "future_leap_s": leap_s, "leap_week": utc.week - 1, "leap_day": 7}
    return _subframe((time_s // FRAME_S - 1) * FRAME_S, 4, _PAGE_18, values)


def empty_subframe(frame_s: int, number: int) -> list[int]:
    """Subframe 4 or 5 with the almanac of no satellite."""
    return _subframe(frame_s, number, (Field("data_id", 2), Field("", 188)), {"data_id": 1})


def parity(data: int, parity_before: int) -> int:
    """A word's six parity bits, as transmitted."""
    bits = 0
    for shift, mask in _PARITY_MASKS:
        bits = bits << 1 | ((data & mask).bit_count() + (parity_before >> shift)) & 1
    return bits


def _subframe(
    frame_s: int, number: int, layout: tuple[Field, ...], values: Mapping[str, float]
) -> list[int]:
    body = 0
    for name, bits, unit in layout:
        body = body << bits | (round(values[name] / unit) % 2**bits if name else 0)
    body <<= 2
    next_subframe = (frame_s // SUBFRAME_S + number) % (WEEK_S // SUBFRAME_S)
    anti_spoof = 1 << 5
    words = [_PREAMBLE << 16, next_subframe << 7 | anti_spoof | number << 2]
    words += [body >> _DATA_BITS * later & 0xFFFFFF for later in reversed(range(WORDS - 2))]

    # Words 2 and 10 end in two spare bits, chosen so that their parity ends in two zeros.
    before = 0
    for index, word in enumerate(words):
        if index in (1, WORDS - 1):
            words[index] |= next(bits for bits in range(4) if parity(word | bits, before) & 3 == 0)
        before = parity(words[index], before)
    return words
