"""u-blox's UBX messages, after the F9 HPG 1.32 Interface Description."""

import struct
from itertools import accumulate

import numpy as np

from acquisd.gnss.ephemeris import KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.geometry import Position
from acquisd.gnss.observations import HALF_CYCLE, Observations
from acquisd.gnss.signals import (
    BEIDOU,
    GLONASS,
    GPS,
    SATELLITES_PER_SYSTEM,
    SYSTEMS,
    UNKNOWN_CHANNEL,
    system_of,
)
from acquisd.gnss.time import MILLISECOND_NS, SECOND_NS, WEEK_NS, known_leap_seconds, to_calendar
from simulators import lnav
from simulators.encoders import rows

_SYNC = b"\xb5\x62"
_NAV_PVT, _RXM_SFRBX, _RXM_RAWX = b"\x01\x07", b"\x02\x13", b"\x02\x15"

_RAWX_HEAD = struct.Struct(
    "<d"  # seconds of the week
    "H"  # week
    "b"  # leap seconds
    "B"  # number of records
    "B"  # status
    "B"  # version
    "2x"
)
_LEAP_SECONDS_KNOWN = 1
_RAWX_RECORD = np.dtype(
    [
        ("pseudorange_m", "<f8"),
        ("phase_cycles", "<f8"),
        ("doppler_hz", "<f4"),
        ("gnss_id", "u1"),
        ("sv_id", "u1"),
        ("sig_id", "u1"),
        ("freq_id", "u1"),
        ("lock_ms", "<u2"),
        ("cn0_dbhz", "u1"),
        ("pseudorange_deviation", "u1"),  # 0.01 m × 2ⁿ
        ("phase_deviation", "u1"),  # 0.004 cycles × n; 15 is invalid
        ("doppler_deviation", "u1"),  # 0.002 Hz × 2ⁿ
        ("tracking", "u1"),  # from bit 0: pseudorange, phase and half cycle valid
        ("reserved", "u1"),
    ]
)
_LONGEST_LOCK_MS = 64_500

_SFRBX = struct.Struct(
    "<x"  # system: GPS
    "B"  # satellite
    "2x"  # signal: L1 C/A; GLONASS frequency
    "B"  # number of words
    "x"  # tracking channel
    "B"  # version
    "x"
    "10I"
)

_PVT = struct.Struct(
    "<I"  # milliseconds of the GPS week
    "H5B"  # UTC, from the year to the second
    "B"  # which of those are valid
    "4x"  # time accuracy
    "i"  # nanoseconds of UTC
    "B"  # type of fix
    "B"  # flags
    "x"
    "B"  # satellites used
    "2i"  # longitude and latitude, in 1e-7 degrees
    "2i"  # millimetres above the ellipsoid, and above the sea
    "2I"  # horizontal and vertical accuracy, in millimetres
    "28x"  # velocity and heading, and their accuracies
    "H"  # position dilution, in hundredths
    "14x"
)
_TIME_RESOLVED, _THREE_DIMENSIONS, _FIX_OK = 0b111, 3, 1
_UNDULATION_M = -12.5  # any but zero, so that a reader that takes the wrong height is found out

# Each system's gnssId, and what is added to its RINEX numbers
_SYSTEMS = {
    "G": (0, 0), "S": (1, 100), "E": (2, 0), "C": (3, 0), "J": (5, 0), "R": (6, 0), "I": (7, 0),
}  # fmt: skip
_GNSS_IDS, _SV_OFFSETS = np.array([_SYSTEMS[system] for system in SYSTEMS]).T

# No u-blox receiver tracks P(Y).
_SIG_IDS = rows.signal_table({
    "G1C": 0, "G2LX": 3, "G2S": 4, "G5I": 6, "G5QX": 7,
    "S1C": 0,
    "E1CX": 0, "E1B": 1, "E5I": 3, "E5QX": 4, "E7I": 5, "E7QX": 6, "E6B": 8, "E6CX": 9,
    "C2IX": 0, "C7IX": 2, "C6IX": 4, "C1PX": 5, "C1D": 6, "C5PX": 7, "C5D": 8,
    "J1C": 0, "J1Z": 1, "J2S": 4, "J2LX": 5, "J5I": 8, "J5QX": 9, "J1E": 12,
    "R1C": 0, "R2C": 2,
    "I5A": 0,
})  # fmt: skip
# BeiDou's geostationary satellites send D2 data, for which three signals have other numbers.
_GEOSTATIONARY_BEIDOU = (1, 2, 3, 4, 5, 59, 60, 61, 62, 63)
_D2_SIG_IDS = {0: 1, 2: 3, 4: 10}


def epochs(observations: Observations) -> list[bytes]:
    observations = rows.carried(observations, _SIG_IDS)
    system, number = np.divmod(observations.satellite, SATELLITES_PER_SYSTEM)
    has_channel = (system == GLONASS) & (observations.channel != UNKNOWN_CHANNEL)
    has_phase = np.isfinite(observations.phase_cycles)
    whole_cycles = has_phase & (observations.flags & HALF_CYCLE == 0)
    records = np.zeros(len(system), _RAWX_RECORD)
    records["pseudorange_m"] = np.nan_to_num(observations.code_m)
    records["phase_cycles"] = np.nan_to_num(observations.phase_cycles)
    records["doppler_hz"] = np.nan_to_num(observations.doppler_hz)
    records["gnss_id"] = _GNSS_IDS[system]
    records["sv_id"] = number + _SV_OFFSETS[system]
    records["sig_id"] = _SIG_IDS[observations.signal]
    is_geostationary = (system == BEIDOU) & np.isin(number, _GEOSTATIONARY_BEIDOU)
    for d1_id, d2_id in _D2_SIG_IDS.items():
        records["sig_id"][is_geostationary & (records["sig_id"] == d1_id)] = d2_id
    records["freq_id"] = np.where(has_channel, observations.channel + 7, 0)
    records["lock_ms"] = np.minimum(rows.lock_times_s(observations) * 1000, _LONGEST_LOCK_MS)
    records["cn0_dbhz"] = np.round(np.nan_to_num(observations.cn0_dbhz))
    records["pseudorange_deviation"] = 4
    records["phase_deviation"] = np.where(has_phase, 2, 15)
    records["doppler_deviation"] = 4
    records["tracking"] = np.isfinite(observations.code_m) | has_phase << 1 | whole_cycles << 2
    return [
        frame(_RXM_RAWX, _rawx_head(time_ns, len(share)) + share.tobytes())
        for time_ns, share in rows.by_epoch(observations, records)
    ]


def ephemeris(orbit: KeplerEphemeris) -> bytes:
    if system_of(orbit.satellite) != GPS:
        return b""
    return b"".join(_sfrbx(orbit.satellite, words) for words in lnav.ephemeris_subframes(orbit))


def ionosphere(time_ns: int, model: Klobuchar, utc: UtcOffset) -> bytes:
    words = lnav.ionosphere_subframe(time_ns // SECOND_NS, model, utc, known_leap_seconds(time_ns))
    return _sfrbx(1, words)  # every satellite sends the same page


def fix(time_ns: int, position: Position, satellites: int) -> bytes:
    latitude_deg, longitude_deg, height_m = position.geodetic()
    utc = to_calendar(time_ns - known_leap_seconds(time_ns) * SECOND_NS)
    payload = _PVT.pack(
        time_ns % WEEK_NS // MILLISECOND_NS,
        *utc.timetuple()[:6],
        _TIME_RESOLVED,
        time_ns % SECOND_NS,
        _THREE_DIMENSIONS,
        _FIX_OK,
        satellites,
        round(longitude_deg * 1e7),
        round(latitude_deg * 1e7),
        round(height_m * 1000),
        round((height_m - _UNDULATION_M) * 1000),
        *(1500, 2500, 160),
    )
    return frame(_NAV_PVT, payload)


def sfrbx_words(subframe: list[int]) -> list[int]:
    """Words as the receiver reports them: one that was sent inverted is turned back, whole."""
    words = []
    before = 0
    for data in subframe:
        parity = lnav.parity(data, before)
        words.append(data << 6 | (parity ^ 0b111111 if before & 1 else parity))
        before = parity
    return words


def _rawx_head(time_ns: int, count: int) -> bytes:
    week, of_week_ns = divmod(time_ns, WEEK_NS)
    leap_s = known_leap_seconds(time_ns)
    return _RAWX_HEAD.pack(of_week_ns / SECOND_NS, week, leap_s, count, _LEAP_SECONDS_KNOWN, 1)


def _sfrbx(prn: int, subframe: list[int]) -> bytes:
    return frame(_RXM_SFRBX, _SFRBX.pack(prn, lnav.WORDS, 2, *sfrbx_words(subframe)))


def frame(message: bytes, payload: bytes) -> bytes:
    checked = message + struct.pack("<H", len(payload)) + payload
    return _SYNC + checked + bytes([sum(checked) % 256, sum(accumulate(checked)) % 256])
