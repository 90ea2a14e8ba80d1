"""The strings of GLONASS's L1 and L2 message: its ICD, edition 5.1, 4.4 and 4.7."""

from datetime import datetime
from typing import Any

from acquisd.gnss.ephemeris import GlonassEphemeris
from acquisd.gnss.notes import Note
from acquisd.gnss.signals import GLONASS, SATELLITES_PER_SYSTEM
from acquisd.gnss.time import DAY_S, SECOND_NS, from_calendar, known_leap_seconds, nearest_in_cycle
from acquisd.receivers.navigation.bits import SPARE, Layout, in_a_row, read_fields

STRING_BITS = 85
MOSCOW_AHEAD_S = 3 * 3600
MAX_SPREAD_S = 20  # five strings take 10 s, and the same five come again after 30 s
FIRST_DAY_S = from_calendar(datetime(1996, 1, 1)) // SECOND_NS
FOUR_YEARS_DAYS = 1461


def _axis(name: str) -> Layout:
    motion = (f"v{name}", -24, 1e3 * 2**-20), (f"a{name}", -5, 1e3 * 2**-30)
    return in_a_row(21, *motion, (name, -27, 1e3 * 2**-11))


# P to P4 and M are scaled to their places in RINEX's status flags.
_STRINGS: tuple[Layout, ...] = (
    {**in_a_row(7, ("p1", 2, 4), ("h", 5, 3600), ("min", 6, 60), ("s", 1, 30)), **_axis("x")},
    {**in_a_row(5, ("health", 1, 1), (SPARE, 2, 1), ("p2", 1, 16), ("tb", 7, 900)), **_axis("y")},
    {
        **in_a_row(5, ("p3", 1, 32), ("gamma", -11, 2**-40), (SPARE, 1, 1), ("p", 2, 1)),
        "ln": (20, 1, 1),
        **_axis("z"),
    },
    {
        **in_a_row(5, ("tau", -22, 2**-30), ("delta_tau", -5, 2**-30), ("age", 5, 1)),
        **in_a_row(51, ("p4", 1, 64), ("ft", 4, 1)),
        **in_a_row(59, ("day", 11, 1), ("slot", 5, 1), ("m", 2, 128)),
    },
    {"four_years": (49, 5, 1)},
)
_TIME_OF_FRAME = (1 << 12) - 1 << STRING_BITS - 21
_CHECK_BITS = 8

# A Hamming code: from the last, the data bits take the places that are not powers of two.
_PLACES = [place for place in range(1, STRING_BITS) if place & (place - 1)]
_CHECKS = [
    1 << check | sum((p >> check & 1) << bit for bit, p in enumerate(_PLACES, _CHECK_BITS))
    for check in range(_CHECK_BITS - 1)
] + [(1 << STRING_BITS) - 1]


def parity_holds(string: int) -> bool:
    return not any((string & check).bit_count() & 1 for check in _CHECKS)


def from_moscow_s(moscow_s: int, leap_s: int | None) -> int:
    """GPS time. Without the receiver's count of leap seconds, our table's is used."""
    utc_s = moscow_s - MOSCOW_AHEAD_S
    if leap_s is None:
        leap_s = known_leap_seconds((utc_s + known_leap_seconds(utc_s * SECOND_NS)) * SECOND_NS)
    return utc_s + leap_s


class StringCollector:
    """Turns strings, as they come on each channel, into notes. The strings name the satellite
    and the date, which a receiver may not know yet."""

    def __init__(self) -> None:
        self._frames: dict[int, tuple[float, list[int]]] = {}
        self._reported: dict[int, list[int]] = {}

    def add(self, channel: int, string: int, now_s: float, leap_s: int | None = None) -> list[Note]:
        # Strings bear no issue number, so we take them only in order and close together.
        number = string >> STRING_BITS - 5
        if number == 1:
            self._frames[channel] = now_s, [string]
            return []
        first_s, held = self._frames.get(channel, (now_s, []))
        if number != len(held) + 1 or abs(now_s - first_s) > MAX_SPREAD_S:
            return []
        held.append(string)
        if number < len(_STRINGS):
            return []
        del self._frames[channel]
        content = [(held[0] & ~_TIME_OF_FRAME) >> _CHECK_BITS, held[1], held[3]]
        if content == self._reported.get(channel) or not all(map(parity_holds, held)):
            return []
        if notes := _ephemeris(channel, held, leap_s):
            self._reported[channel] = content
        return notes


def _ephemeris(channel: int, strings: list[int], leap_s: int | None) -> list[Note]:
    fields: dict[str, Any] = {}
    for string, layout in zip(strings, _STRINGS, strict=True):
        fields |= read_fields(string, STRING_BITS, layout, sign_bit=True)
    if not (fields["slot"] and fields["day"] and fields["four_years"]):
        return []
    days = (fields["four_years"] - 1) * FOUR_YEARS_DAYS + fields["day"] - 1
    toe_s = FIRST_DAY_S + days * DAY_S + fields["tb"]
    sent_s = nearest_in_cycle(FIRST_DAY_S + fields["h"] + fields["min"] + fields["s"], DAY_S, toe_s)
    ephemeris = GlonassEphemeris(
        satellite=GLONASS * SATELLITES_PER_SYSTEM + fields["slot"],
        toe_s=from_moscow_s(toe_s, leap_s),
        transmitted_s=from_moscow_s(sent_s, leap_s),
        af0_s=-fields["tau"],
        af1_s_s=fields["gamma"],
        position_m=(fields["x"], fields["y"], fields["z"]),
        velocity_m_s=(fields["vx"], fields["vy"], fields["vz"]),
        acceleration_m_s2=(fields["ax"], fields["ay"], fields["az"]),
        health=fields["health"],
        channel=channel,
        age_days=fields["age"],
        status_flags=sum(fields[name] for name in ("p", "p1", "p2", "p3", "p4", "m")),
        l2_delay_s=fields["delta_tau"],
        accuracy_index=fields["ft"],
        health_flags=fields["ln"] << 2,
    )
    return [ephemeris]
