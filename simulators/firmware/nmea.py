"""NMEA 0183 version 4.11, as every make sends it."""

from functools import lru_cache, reduce
from itertools import groupby
from operator import xor

from acquisd.gnss.signals import SATELLITES_PER_SYSTEM, SIGNAL_NAMES, SYSTEMS, system_of
from acquisd.gnss.time import SECOND_NS, known_leap_seconds, to_calendar
from simulators.firmware.base import CACHED_MESSAGES
from simulators.view import View

KINDS = ("RMC", "VTG", "GGA", "GSA", "GSV", "GLL", "GST", "ZDA")
_UNDULATION_M = -12.5
# Each system's talker and number, and what is added to its satellites' numbers
_SYSTEMS = {"G": ("GP", 1, 0), "R": ("GL", 2, 64), "E": ("GA", 3, 0), "C": ("GB", 4, 0),
            "J": ("GQ", 5, 0)}  # fmt: skip
_SIGNAL_IDS = {
    "G2W": 4, "G2S": 5, "R2C": 3, "R2P": 4, "E1C": 7, "E7Q": 2, "E8Q": 3,
    "C7I": 11, "C6I": 8, "C1P": 3, "C5P": 5, "J2S": 5, "J5Q": 8,
}  # fmt: skip


def sentence(text: str) -> bytes:
    return f"${text}*{reduce(xor, text.encode('latin-1')):02X}\r\n".encode("latin-1")


@lru_cache(CACHED_MESSAGES)
def sentences(view: View, kind: str, time_ns: int, talker: str = "GN") -> list[bytes]:
    if kind == "GSV":
        return _in_view(view, time_ns - time_ns % (10 * SECOND_NS))
    utc = to_calendar(time_ns - known_leap_seconds(time_ns) * SECOND_NS)
    clock = f"{utc:%H%M%S}.{time_ns % SECOND_NS // 10**7:02d}"
    latitude_deg, longitude_deg, height_m = view.scenario.position.geodetic()
    place = f"{_angle(latitude_deg, 2, 'NS')},{_angle(longitude_deg, 3, 'EW')}"
    satellites = view.satellites(time_ns)
    if kind == "GSA":
        return [_used(talker, system, list(of)) for system, of in groupby(satellites, system_of)]
    heights = f"{height_m - _UNDULATION_M:.1f},M,{_UNDULATION_M},M"
    fields = {
        "RMC": f"{clock},A,{place},0.004,,{utc:%d%m%y},,,A,V",
        "VTG": ",T,,M,0.004,N,0.008,K,A",
        "GGA": f"{clock},{place},1,{min(len(satellites), 12):02d},0.60,{heights},,",
        "GLL": f"{place},{clock},A,A",
        "GST": f"{clock},12,1.4,1.1,40,1.2,1.2,2.5",
        "ZDA": f"{clock},{utc:%d,%m,%Y},00,00",
    }
    return [sentence(f"{talker}{kind},{fields[kind]}")]


def _angle(degrees: float, digits: int, signs: str) -> str:
    whole, minutes = divmod(abs(degrees) * 60, 60)
    return f"{int(whole):0{digits}d}{minutes:08.5f},{signs[degrees < 0]}"


def _used(talker: str, system: int, satellites: list[int]) -> bytes:
    _, number, offset = _SYSTEMS[SYSTEMS[system]]
    names = [f"{satellite % SATELLITES_PER_SYSTEM + offset:02d}" for satellite in satellites]
    return sentence(f"{talker}GSA,A,3,{','.join((names + [''] * 12)[:12])},1.10,0.60,0.92,{number}")


@lru_cache(256)
def _in_view(view: View, time_ns: int) -> list[bytes]:
    """A set of sentences for each signal, with four satellites to a sentence."""
    epoch, directions, made = view.epoch(time_ns), view.directions(time_ns), []
    for signal in dict.fromkeys(epoch.signal.tolist()):
        name, rows = SIGNAL_NAMES[signal], epoch.signal == signal
        talker, _, offset = _SYSTEMS[name[0]]
        items = [
            "{:02d},{:02.0f},{:03.0f},{:02.0f}".format(
                satellite % SATELLITES_PER_SYSTEM + offset, *directions[satellite], cn0_dbhz
            )
            for satellite, cn0_dbhz in zip(
                epoch.satellite[rows].tolist(), epoch.cn0_dbhz[rows].tolist(), strict=True
            )
        ]
        starts = range(0, len(items), 4)
        for number, start in enumerate(starts, 1):
            head = f"{talker}GSV,{len(starts)},{number},{len(items):02d}"
            tail = f"{_SIGNAL_IDS.get(name, 1):X}"
            made.append(sentence(",".join([head, *items[start : start + 4], tail])))
    return made
