"""Galileo's I/NAV (on E1 and E5b) and F/NAV (on E5a): OS SIS ICD, 4.2 and 4.3."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from acquisd.gnss.ephemeris import KeplerEphemeris
from acquisd.gnss.notes import Note
from acquisd.gnss.signals import SATELLITES_PER_SYSTEM
from acquisd.gnss.time import WEEK_S, nearest_in_cycle
from acquisd.receivers.navigation.bits import (
    SEMICIRCLE_RAD,
    SPARE,
    Layout,
    cut,
    in_a_row,
    read_fields,
)

# Pages up to the end of their CRC. I/NAV's is 114 bits of the even part, then 106 of the odd.
INAV_PAGE_BITS, FNAV_PAGE_BITS = 220, 238
INAV_WORD_BITS = 128
# `data_sources`, as in RINEX
FROM_E1, FROM_E5A, FROM_E5B = 0x201, 0x102, 0x204
FIRST_WEEK = 1024  # the GPS week in which Galileo's count began
MAX_SPREAD_S = 60
NO_ACCURACY = -1.0

_ANGLE_RAD, _RATE_RAD_S = 2**-31 * SEMICIRCLE_RAD, 2**-43 * SEMICIRCLE_RAD
_NUMBER, _ISSUE, _TOE = ("number", 6, 1), ("iode", 10, 1), ("toe_s", 14, 60)
_M0, _OMEGA0 = ("m0_rad", -32, _ANGLE_RAD), ("omega0_rad", -32, _ANGLE_RAD)
_SHAPE = ("eccentricity", 32, 2**-33), ("sqrt_a", 32, 2**-19)
_PLANE = ("i0_rad", -32, _ANGLE_RAD), ("perigee_rad", -32, _ANGLE_RAD)
_I_DOT, _OMEGA_DOT = ("i_dot_rad_s", -14, _RATE_RAD_S), ("omega_dot_rad_s", -24, _RATE_RAD_S)
_IN_PLANE = (
    ("delta_n_rad_s", -16, _RATE_RAD_S),
    ("cuc_rad", -16, 2**-29),
    ("cus_rad", -16, 2**-29),
    ("crc_m", -16, 2**-5),
    ("crs_m", -16, 2**-5),
)
_ACROSS_PLANE = ("cic_rad", -16, 2**-29), ("cis_rad", -16, 2**-29)
_CLOCK = (
    ("toc_s", 14, 60),
    ("af0_s", -31, 2**-34),
    ("af1_s_s", -21, 2**-46),
    ("af2_s_s2", -6, 2**-59),
)
_SISA, _IONOSPHERE, _BGD = ("sisa", 8, 1), (SPARE, 41, 1), ("tgd_s", -10, 2**-32)
_TIME = ("week", 12, 1), ("time_of_week_s", 20, 1)
# Each is scaled to its place in RINEX's health bits.
_INAV_HEALTH = ("e5b_hs", 2, 128), ("e1_hs", 2, 2), ("e5b_dvs", 1, 64), ("e1_dvs", 1, 1)
_E5A_HS, _E5A_DVS = ("e5a_hs", 2, 16), ("e5a_dvs", 1, 8)

_INAV = {
    1: in_a_row(6, _ISSUE, _TOE, _M0, *_SHAPE),
    2: in_a_row(6, _ISSUE, _OMEGA0, *_PLANE, _I_DOT),
    3: in_a_row(6, _ISSUE, _OMEGA_DOT, *_IN_PLANE, _SISA),
    4: in_a_row(6, _ISSUE, _NUMBER, *_ACROSS_PLANE, *_CLOCK),
    5: in_a_row(6, _IONOSPHERE, _BGD, ("tgd2_s", -10, 2**-32), *_INAV_HEALTH, *_TIME),
}
_FNAV = {
    1: in_a_row(6, _NUMBER, _ISSUE, *_CLOCK, _SISA, _IONOSPHERE, _BGD, _E5A_HS, *_TIME, _E5A_DVS),
    2: in_a_row(6, _ISSUE, _M0, _OMEGA_DOT, *_SHAPE, _OMEGA0, _I_DOT),
    3: in_a_row(6, _ISSUE, *_PLANE, *_IN_PLANE, _TOE),
    4: in_a_row(6, _ISSUE, *_ACROSS_PLANE),
}


def accuracy_m(sisa: int) -> float:
    for first, first_cm, step_cm in ((100, 200, 16), (75, 100, 4), (50, 50, 2), (0, 0, 1)):
        if first <= sisa <= 125:
            return (first_cm + (sisa - first) * step_cm) / 100
    return NO_ACCURACY


@cache
def _crc24q() -> Callable[[bytes], int]:
    import anycrc  # type: ignore[import-untyped]  # late, as many runs meet no Galileo page

    calculate: Callable[[bytes], int] = anycrc.Model("CRC24-LTE-A").calc
    return calculate


def crc_holds(page: int) -> bool:
    # Zeros in front leave this CRC as it is, so one length does for both messages.
    return _crc24q()(page.to_bytes(30)) == 0


class _Message:
    """Gathers the parts of one of the two messages."""

    def __init__(self, layouts: Mapping[int, Layout], size_bits: int) -> None:
        self._layouts, self._size_bits = layouts, size_bits
        self._masks = {kind: self._lasting_bits(layout) for kind, layout in layouts.items()}
        self._parts: dict[int, dict[int, tuple[float, int]]] = {}
        self._reported: dict[int, dict[int, int]] = {}

    def _lasting_bits(self, layout: Layout) -> int:
        """Those that are the same in every repeat."""
        return sum(
            (1 << abs(width)) - 1 << self._size_bits - first - abs(width)
            for name, (first, width, _) in layout.items()
            if name not in ("week", "time_of_week_s")
        )

    def add(self, satellite: int, part: int, now_s: float, sources: int) -> list[Note]:
        kind = part >> self._size_bits - 6
        if kind not in self._layouts:
            return []
        held = self._parts.setdefault(satellite, {})
        held[kind] = now_s, part
        if len(held) < len(self._layouts):
            return []
        content = {kind: part & self._masks[kind] for kind, (_, part) in held.items()}
        if content == self._reported.get(satellite):
            return []
        if any(abs(now_s - then_s) > MAX_SPREAD_S for then_s, _ in held.values()):
            return []
        fields: dict[str, Any] = {}
        for kind, (_, part) in held.items():
            more = read_fields(part, self._size_bits, self._layouts[kind])
            if "iode" in more and fields.get("iode", more["iode"]) != more["iode"]:
                return []
            fields |= more
        if fields.pop("number") != satellite % SATELLITES_PER_SYSTEM:
            return []
        self._reported[satellite] = content
        return [_ephemeris(satellite, fields, sources)]


def _ephemeris(satellite: int, fields: dict[str, Any], sources: int) -> KeplerEphemeris:
    sent_s = (FIRST_WEEK + fields.pop("week")) * WEEK_S + fields.pop("time_of_week_s")
    for name in ("toc_s", "toe_s"):
        fields[name] = nearest_in_cycle(fields[name], WEEK_S, sent_s)
    flags = [name for name in fields if name.endswith(("_hs", "_dvs"))]
    fields["health"] = sum(fields.pop(name) for name in flags)
    fields["accuracy_m"] = accuracy_m(fields.pop("sisa"))
    return KeplerEphemeris(
        satellite, transmitted_s=sent_s, iodc=fields["iode"], data_sources=sources, **fields
    )


class PageCollector:
    """Turns pages, as they come from each satellite, into notes."""

    def __init__(self) -> None:
        self._inav = _Message(_INAV, INAV_WORD_BITS)
        self._fnav = _Message(_FNAV, FNAV_PAGE_BITS)

    def add_inav(self, satellite: int, page: int, now_s: float, sources: int) -> list[Note]:
        """`sources` is FROM_E1 or FROM_E5B."""
        # Each part begins by saying whether it is the odd one, and whether it is an alert.
        is_nominal = page >> INAV_PAGE_BITS - 2 == 0 and cut(page, INAV_PAGE_BITS, 114, 2) == 0b10
        if not (is_nominal and crc_holds(page)):
            return []
        word = cut(page, INAV_PAGE_BITS, 2, 112) << 16 | cut(page, INAV_PAGE_BITS, 116, 16)
        return self.add_inav_word(satellite, word, now_s, sources)

    def add_inav_word(self, satellite: int, word: int, now_s: float, sources: int) -> list[Note]:
        """For a receiver that has checked the page and taken its word out."""
        return self._inav.add(satellite, word, now_s, sources)

    def add_fnav(self, satellite: int, page: int, now_s: float) -> list[Note]:
        return self.add_checked_fnav(satellite, page, now_s) if crc_holds(page) else []

    def add_checked_fnav(self, satellite: int, page: int, now_s: float) -> list[Note]:
        """The CRC's bits must be there, but may hold anything."""
        return self._fnav.add(satellite, page, now_s, FROM_E5A)
