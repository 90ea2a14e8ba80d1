"""What a u-blox receiver sends of the sky."""

import struct
from functools import lru_cache

from acquisd.gnss.ephemeris import KeplerEphemeris
from acquisd.gnss.signals import GPS, QZSS, SATELLITES_PER_SYSTEM, SIGNAL_NAMES, system_of
from acquisd.gnss.time import MILLISECOND_NS, SECOND_NS, WEEK_NS, known_leap_seconds
from simulators import lnav
from simulators.encoders import rtcm3, ubx
from simulators.firmware import nmea
from simulators.firmware.base import CACHED_MESSAGES
from simulators.firmware.ublox_models import MESSAGES
from simulators.stream import KLOBUCHAR
from simulators.view import RECEIVED_NS, View

# These hold their time and zeros: bytes in all, for each satellite, and for each signal
_SIZES = {
    "NAV-SAT": (8, 12, 0), "NAV-SIG": (8, 0, 16), "NAV-STATUS": (16, 0, 0),
    "NAV-POSECEF": (20, 0, 0), "NAV-POSLLH": (28, 0, 0), "NAV-TIMEGPS": (16, 0, 0),
    "NAV-TIMEUTC": (20, 0, 0), "NAV-TIMELS": (24, 0, 0), "NAV-CLOCK": (20, 0, 0),
    "NAV-EOE": (4, 0, 0),
}  # fmt: skip
# Navigation data other than L1 C/A's is of the true size and pace, but holds no ephemeris:
# gnssId, sigId, seconds between messages, words, and the first word
_CNAV, _ALMANAC_STRING, _SPARE_PAGE, _ALMANAC_SUBFRAME = 0x8B << 24, 6 << 27, 0, 0x38904000
_NAVIGATION = {
    "G2S": (0, 4, 12, 10, _CNAV), "J2S": (5, 4, 12, 10, _CNAV), "J5Q": (5, 8, 6, 10, _CNAV),
    "R1C": (6, 0, 2, 4, _ALMANAC_STRING), "R2C": (6, 2, 2, 4, _ALMANAC_STRING),
    "E1C": (2, 1, 2, 8, _SPARE_PAGE), "E7Q": (2, 5, 2, 8, _SPARE_PAGE),
    "E5Q": (2, 3, 10, 8, _SPARE_PAGE), "C2I": (3, 0, 6, 10, _ALMANAC_SUBFRAME),
    "C7I": (3, 2, 6, 10, _ALMANAC_SUBFRAME), "C6I": (3, 4, 6, 10, _ALMANAC_SUBFRAME),
}  # fmt: skip
_PAGES, _IONOSPHERE_PAGE = 25, 18


def frame(number: int, payload: bytes) -> bytes:
    return ubx.frame(number.to_bytes(2), payload)


@lru_cache(CACHED_MESSAGES)
def messages(view: View, name: str, time_ns: int) -> list[bytes]:
    protocol, _, kind = name.partition("-")
    if protocol == "NMEA":
        return nmea.sentences(view, kind, time_ns) if kind in nmea.KINDS else []
    if protocol == "RTCM":
        return [
            each for each in _rtcm(view, time_ns) if int.from_bytes(each[3:5]) >> 4 == int(kind)
        ]
    if name == "RXM-RAWX":
        return ubx.epochs(view.epoch(time_ns))
    if name == "RXM-SFRBX":
        return _subframes(view, time_ns) + _other_navigation(view, time_ns)
    satellites, signals = len(view.satellites(time_ns)), len(view.epoch(time_ns).signal)
    if name == "NAV-PVT":
        return [ubx.fix(time_ns, view.scenario.position, satellites)]
    if name not in _SIZES:
        return []
    size, per_satellite, per_signal = _SIZES[name]
    count = satellites if per_satellite else signals if per_signal else 0
    head = struct.pack("<IxB", time_ns % WEEK_NS // MILLISECOND_NS, count)[:size]
    return [
        frame(MESSAGES[name][0], head.ljust(size + count * (per_satellite + per_signal), b"\0"))
    ]


@lru_cache(256)
def _rtcm(view: View, time_ns: int) -> list[bytes]:
    data = rtcm3.epochs(view.epoch(time_ns))[0] + rtcm3.fix(time_ns, view.scenario.position, 0)
    frames = []
    while data:
        size = 6 + int.from_bytes(data[1:3])
        frames.append(data[:size])
        data = data[size:]
    return frames


def _subframes(view: View, time_ns: int) -> list[bytes]:
    """The L1 C/A subframe that has just ended, from each satellite of GPS and QZSS."""
    if time_ns % (lnav.SUBFRAME_S * SECOND_NS):
        return []
    frame_number, into_s = divmod(time_ns // SECOND_NS - lnav.SUBFRAME_S, lnav.FRAME_S)
    frame_s, number = frame_number * lnav.FRAME_S, into_s // lnav.SUBFRAME_S + 1
    made = []
    for system in (GPS, QZSS):
        for orbit in view.ephemerides(frame_s * SECOND_NS + RECEIVED_NS, system):
            assert isinstance(orbit, KeplerEphemeris)
            if number <= 3:
                words = lnav.ephemeris_subframes(orbit)[number - 1]
            elif (system, number, frame_number % _PAGES + 1) == (GPS, 4, _IONOSPHERE_PAGE):
                utc, leap_s = view.utc(time_ns), known_leap_seconds(time_ns)
                words = lnav.ionosphere_subframe(frame_s + lnav.FRAME_S, KLOBUCHAR, utc, leap_s)
            else:
                words = lnav.empty_subframe(frame_s, number)
            gnss_id = 0 if system_of(orbit.satellite) == GPS else 5
            made.append(_sfrbx(gnss_id, orbit.satellite, 0, 0, tuple(ubx.sfrbx_words(words))))
    return made


def _other_navigation(view: View, time_ns: int) -> list[bytes]:
    epoch, made = view.epoch(time_ns), []
    columns = epoch.satellite.tolist(), epoch.signal.tolist(), epoch.channel.tolist()
    for satellite, signal, channel in zip(*columns, strict=True):
        if SIGNAL_NAMES[signal] in _NAVIGATION:
            gnss_id, sig_id, period_s, count, first = _NAVIGATION[SIGNAL_NAMES[signal]]
            # Galileo's pages on E1 end on odd seconds, and BeiDou's time is 14 s behind.
            shift_s = 1 if (gnss_id, sig_id) == (2, 1) else 14 if gnss_id == 3 else 0
            if (time_ns // SECOND_NS - shift_s) % period_s == 0:
                words = (first, *[0] * (count - 1))
                made.append(_sfrbx(gnss_id, satellite, sig_id, max(0, channel + 7), words))
    return made


@lru_cache(1024)
def _sfrbx(
    gnss_id: int, satellite: int, sig_id: int, freq_id: int, words: tuple[int, ...]
) -> bytes:
    head = (gnss_id, satellite % SATELLITES_PER_SYSTEM, sig_id, freq_id, len(words), 0, 2, 0)
    return frame(MESSAGES["RXM-SFRBX"][0], struct.pack(f"<8B{len(words)}I", *head, *words))
