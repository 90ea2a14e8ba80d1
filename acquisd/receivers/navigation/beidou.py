"""BeiDou's D1 and, from the geostationary satellites, D2: the B1I ICD, 5.2 and 5.3."""

from collections.abc import Sequence

from acquisd.gnss.ephemeris import KeplerEphemeris
from acquisd.gnss.notes import Note
from acquisd.gnss.signals import SATELLITES_PER_SYSTEM
from acquisd.gnss.time import BEIDOU_BEHIND_S, WEEK_S, nearest_in_cycle
from acquisd.receivers.navigation.bits import SEMICIRCLE_RAD, SPARE, cut, in_a_row, read_fields
from acquisd.receivers.navigation.lnav import ACCURACY_M

PREAMBLE = 0b11100010010
FIRST_WEEK = 1356  # the GPS week in which BeiDou's count began
DATA_BITS = 224  # of a subframe, without parity

_ANGLE_RAD, _RATE_RAD_S = 2**-31 * SEMICIRCLE_RAD, 2**-43 * SEMICIRCLE_RAD
_STATUS = (
    ("health", 1, 1),
    ("iodc", 5, 1),
    ("accuracy_index", 4, 1),
    ("week", 13, 1),
    ("toc_s", 17, 8),
    ("tgd_s", -10, 1e-10),
    ("tgd2_s", -10, 1e-10),
)
_AF0_AF1, _AF2 = (("af0_s", -24, 2**-33), ("af1_s_s", -22, 2**-50)), ("af2_s_s2", -11, 2**-66)
_MOTION = (
    ("iode", 5, 1),
    ("delta_n_rad_s", -16, _RATE_RAD_S),
    ("cuc_rad", -18, 2**-31),
    ("m0_rad", -32, _ANGLE_RAD),
)
_E, _SQRT_A, _TOE = ("eccentricity", 32, 2**-33), ("sqrt_a", 32, 2**-19), ("toe_s", 17, 8)
_CUS, _CIC, _CIS = ((name, -18, 2**-31) for name in ("cus_rad", "cic_rad", "cis_rad"))
_RADIAL = ("crc_m", -18, 2**-6), ("crs_m", -18, 2**-6)
_I0, _OMEGA0, _PERIGEE = ((n, -32, _ANGLE_RAD) for n in ("i0_rad", "omega0_rad", "perigee_rad"))
_I_DOT, _OMEGA_DOT = ("i_dot_rad_s", -14, _RATE_RAD_S), ("omega_dot_rad_s", -24, _RATE_RAD_S)

# Fields run on from one subframe or page to the next. So each gives a span of its data bits (the
# first, and how many), and the layouts describe those spans joined.
_D1_SPANS = {1: (38, 186), 2: (38, 186), 3: (38, 185)}
_D1 = in_a_row(
    0, *_STATUS, (SPARE, 64, 1), _AF2, *_AF0_AF1, *_MOTION, _E, _CUS, *_RADIAL, _SQRT_A, _TOE,
    _I0, _CIC, _OMEGA_DOT, _CIS, _I_DOT, _OMEGA0, _PERIGEE,
)  # fmt: skip
_D2_SPANS = {
    1: (42, 60), 3: (80, 28), 4: (42, 64), 5: (42, 64), 6: (42, 64), 7: (42, 64), 8: (42, 66),
    9: (42, 64), 10: (42, 19),
}  # fmt: skip
_D2 = in_a_row(
    0, *_STATUS, *_AF0_AF1, _AF2, *_MOTION, _CUS, _E, _SQRT_A, _CIC, _CIS, _TOE, _I0, *_RADIAL,
    _OMEGA_DOT, _OMEGA0, _PERIGEE, _I_DOT,
)  # fmt: skip


def _bch_parity(data: int) -> int:
    """BCH(15,11): the remainder by x⁴ + x + 1."""
    remainder = data << 4
    for shift in range(10, -1, -1):
        if remainder >> shift + 4:
            remainder ^= 0b10011 << shift
    return remainder


_PARITY = [_bch_parity(data) for data in range(1 << 11)]


def is_geostationary(satellite: int) -> bool:
    return not 5 < satellite % SATELLITES_PER_SYSTEM < 59


def _data(words: Sequence[int]) -> int | None:
    """The data bits, followed by zeros for absent words. None if a parity is wrong."""
    data = words[0] >> 4 & (1 << 26) - 1
    if data >> 15 != PREAMBLE or _PARITY[data & 0x7FF] != words[0] & 15:
        return None
    for word in words[1:]:
        bits = word >> 8 & 0x3FFFFF
        if _PARITY[bits >> 11] << 4 | _PARITY[bits & 0x7FF] != word & 255:
            return None
        data = data << 22 | bits
    return data << 22 * (10 - len(words))


class SubframeCollector:
    """Turns subframes, as they come from each satellite, into notes."""

    def __init__(self) -> None:
        self._frames: dict[int, tuple[int, dict[int, int]]] = {}
        self._reported: dict[int, dict[int, int]] = {}

    def add(self, satellite: int, words: Sequence[int]) -> list[Note]:
        """Ten words of 30 bits, de-interleaved: in each, the data come before the parity."""
        is_d2, subframe = is_geostationary(satellite), words[0] >> 12 & 7
        if not 1 <= subframe <= (1 if is_d2 else 3):
            return []
        data = _data(words[:5] if is_d2 else words)
        return [] if data is None else self.add_data(satellite, data)

    def add_data(self, satellite: int, data: int) -> list[Note]:
        """For a receiver that has checked the parity and taken it out."""
        is_d2, subframe = is_geostationary(satellite), cut(data, DATA_BITS, 15, 3)
        number = cut(data, DATA_BITS, 38, 4) if is_d2 else subframe
        spans = _D2_SPANS if is_d2 else _D1_SPANS
        if number not in spans or (is_d2 and subframe != 1):
            return []
        # The parts bear no issue number, so only those of one frame are known to belong together.
        frame_s = cut(data, DATA_BITS, 18, 20) - (number - 1) * (3 if is_d2 else 6)
        held_s, parts = self._frames.get(satellite, (None, {}))
        if held_s != frame_s:
            self._frames[satellite] = frame_s, (parts := {})
        parts[number] = cut(data, DATA_BITS, *spans[number])
        if len(parts) < len(spans) or parts == self._reported.get(satellite):
            return []
        self._reported[satellite] = dict(parts)
        return _ephemeris(satellite, parts, frame_s)


def _ephemeris(satellite: int, parts: dict[int, int], frame_s: int) -> list[Note]:
    spans, layout = (_D2_SPANS, _D2) if is_geostationary(satellite) else (_D1_SPANS, _D1)
    joined = size_bits = 0
    for number, (_, width) in spans.items():
        joined, size_bits = joined << width | parts[number], size_bits + width
    fields = read_fields(joined, size_bits, layout)
    if fields["toc_s"] != fields["toe_s"]:  # the issue changed within the frame
        return []
    sent_s = (FIRST_WEEK + fields.pop("week")) * WEEK_S + frame_s + BEIDOU_BEHIND_S
    toe_s = nearest_in_cycle(fields["toe_s"] + BEIDOU_BEHIND_S, WEEK_S, sent_s)
    fields["accuracy_m"] = ACCURACY_M[fields.pop("accuracy_index")]
    fields |= {"toc_s": toe_s, "toe_s": toe_s, "transmitted_s": sent_s}
    return [KeplerEphemeris(satellite, **fields)]
