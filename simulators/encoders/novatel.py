"""NovAtel's binary logs, after the OEM6 Firmware Reference Manual, revision 9."""

import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisd.gnss.arrays import Ints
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
from acquisd.gnss.time import MILLISECOND_NS, SECOND_NS, WEEK_NS, WEEK_S, known_leap_seconds
from simulators import lnav
from simulators.encoders import rows

_IONUTC, _RAWEPHEM, _BESTPOS, _RANGE = 8, 41, 42, 43

# Table 3
_HEADER = struct.Struct(
    "<3s"  # sync
    "B"  # header length
    "H"  # message ID
    "B"  # message type: binary, and in its lowest bit the antenna
    "B"  # port
    "H"  # body length
    "2x"  # sequence
    "B"  # idle time, in half per cent
    "B"  # time status
    "H"  # week
    "I"  # milliseconds of the week
    "8x"  # receiver status, reserved, software build
)
_SYNC = b"\xaa\x44\x12"
_COM1 = 0x20
_IDLE = 150
_FINE_STEERING = 180

# Section 3.2.116: one record per signal, after their count
_RANGE_RECORD = np.dtype(
    [
        ("prn", "<u2"),
        ("glonass_frequency", "<u2"),
        ("pseudorange_m", "<f8"),
        ("pseudorange_deviation_m", "<f4"),
        ("adr_cycles", "<f8"),
        ("adr_deviation_cycles", "<f4"),
        ("doppler_hz", "<f4"),
        ("cn0_dbhz", "<f4"),
        ("lock_s", "<f4"),
        ("status", "<u4"),
    ]
)

# Section 3.2.16
_BESTPOS_BODY = struct.Struct(
    "<I"  # solution status
    "I"  # position type
    "3d"  # latitude, longitude, height above the sea
    "f"  # undulation
    "I"  # datum
    "3f"  # deviations of latitude, longitude and height
    "12x"  # base station, ages of the corrections and the solution
    "4B"  # satellites: tracked, used, used on L1, used on several bands
    "3x"  # reserved, extended status, Galileo and BeiDou signals used
    "B"  # GPS and GLONASS signals used
)
_COMPUTED, _SINGLE, _WGS84, _GPS_L1_AND_L2 = 0, 16, 61, 0b11
_UNDULATION_M = -12.5  # any but zero, so that a reader that forgets it is found out

# Section 3.2.68
_IONUTC_BODY = struct.Struct(
    "<8d"  # alpha and beta
    "2I"  # UTC reference week and second
    "2d"  # A0, A1
    "2I"  # week and day of the latest leap second
    "2i"  # leap seconds before and after it
    "4x"
)

# Each system's code in the tracking status, and what is added to its RINEX numbers
_SYSTEMS = {
    "G": (0, 0), "R": (1, 37), "S": (2, 100), "E": (3, 0), "C": (4, 0), "J": (5, 192), "I": (6, 0),
}  # fmt: skip
_SYSTEM_CODES, _PRN_OFFSETS = np.array([_SYSTEMS[system] for system in SYSTEMS]).T

# Table 130, with the signals that OEM7 added
_SIGNAL_TYPES = rows.signal_table({
    "G1C": 0, "G2P": 5, "G2W": 9, "G5QX": 14, "G1LX": 16, "G2SLX": 17,
    "R1C": 0, "R2C": 1, "R2P": 5, "R3QX": 6,
    "S1C": 0, "S5IX": 6,
    "E1CX": 2, "E6B": 6, "E6CX": 7, "E5QX": 12, "E7QX": 17, "E8QX": 20,
    "C2IX": 0, "C7IX": 1, "C6IX": 2, "C1PX": 7, "C5PX": 9, "C7D": 11,
    "J1C": 0, "J5QX": 14, "J1LX": 16, "J2SLX": 17, "J6LX": 27,
    "I5A": 0,
})  # fmt: skip
# BeiDou's geostationary satellites send D2 data, and their three older signals count from 4.
_GEOSTATIONARY_BEIDOU = (1, 2, 3, 4, 5, 59, 60, 61, 62, 63)
_FIRST_D2_TYPE = 4
_PHASE_LOCK_LOOP = 4
_PAC_CORRELATOR = 4


def epochs(observations: Observations) -> list[bytes]:
    return [
        binary_log(_RANGE, time_ns, struct.pack("<I", len(share)) + share.tobytes())
        for time_ns, share in rows.by_epoch(*range_records(observations))
    ]


def range_records(observations: Observations) -> tuple[Observations, NDArray[Any]]:
    """The rows that a RANGE log can carry, and its record for each."""
    observations = rows.carried(observations, _SIGNAL_TYPES)
    system, number = np.divmod(observations.satellite, SATELLITES_PER_SYSTEM)
    has_channel = (system == GLONASS) & (observations.channel != UNKNOWN_CHANNEL)
    records = np.zeros(len(system), _RANGE_RECORD)
    records["prn"] = number + _PRN_OFFSETS[system]
    records["glonass_frequency"] = np.where(has_channel, observations.channel + 7, 0)
    records["pseudorange_m"] = np.nan_to_num(observations.code_m)
    records["pseudorange_deviation_m"] = 0.1
    records["adr_cycles"] = np.nan_to_num(-observations.phase_cycles)
    records["adr_deviation_cycles"] = 0.01
    records["doppler_hz"] = np.nan_to_num(observations.doppler_hz)
    records["cn0_dbhz"] = np.nan_to_num(observations.cn0_dbhz)
    records["lock_s"] = rows.lock_times_s(observations)
    records["status"] = _tracking_status(observations, system, number)
    return observations, records


def ephemeris(orbit: KeplerEphemeris) -> bytes:
    if system_of(orbit.satellite) != GPS:
        return b""
    body = struct.pack("<3I", orbit.satellite, *divmod(orbit.toe_s, WEEK_S))
    for subframe in lnav.ephemeris_subframes(orbit):
        body += b"".join(word.to_bytes(3, "big") for word in subframe)
    return binary_log(_RAWEPHEM, orbit.transmitted_s * SECOND_NS, body)


def ionosphere(time_ns: int, model: Klobuchar, utc: UtcOffset) -> bytes:
    leap_s = known_leap_seconds(time_ns)
    body = _IONUTC_BODY.pack(
        *model, utc.week, utc.reference_s, utc.a0_s, utc.a1_s_s, utc.week - 1, 7, leap_s, leap_s
    )
    return binary_log(_IONUTC, time_ns, body)


def fix(time_ns: int, position: Position, satellites: int) -> bytes:
    latitude_deg, longitude_deg, height_m = position.geodetic()
    place = (latitude_deg, longitude_deg, height_m - _UNDULATION_M, _UNDULATION_M, _WGS84)
    deviations_m = (1.2, 1.2, 2.5)
    body = _BESTPOS_BODY.pack(
        _COMPUTED, _SINGLE, *place, *deviations_m, *[satellites] * 4, _GPS_L1_AND_L2
    )
    return binary_log(_BESTPOS, time_ns, body)


def _tracking_status(observations: Observations, system: Ints, number: Ints) -> Ints:
    signal_type = _SIGNAL_TYPES[observations.signal]
    is_geostationary = (system == BEIDOU) & np.isin(number, _GEOSTATIONARY_BEIDOU)
    signal_type += _FIRST_D2_TYPE * (is_geostationary & (signal_type < _FIRST_D2_TYPE))
    has_phase = np.isfinite(observations.phase_cycles)
    # Table 130, by each field's lowest bit
    fields = {
        0: _PHASE_LOCK_LOOP,
        5: number % 32,  # the channel
        10: has_phase,
        11: has_phase & (observations.flags & HALF_CYCLE == 0),  # parity known
        12: np.isfinite(observations.code_m),
        13: _PAC_CORRELATOR,
        16: _SYSTEM_CODES[system],
        20: True,  # grouped
        21: signal_type,
        27: signal_type == 0,  # primary
    }
    status = np.zeros(len(system), np.int64)
    for bit, value in fields.items():
        status |= np.asarray(value, np.int64) << bit
    return status


def week_and_ms(time_ns: int) -> tuple[int, int]:
    return divmod((time_ns + MILLISECOND_NS // 2) // MILLISECOND_NS, WEEK_NS // MILLISECOND_NS)


def crc(content: bytes) -> int:
    # zlib's polynomial, without its inversions at the start and the end
    return zlib.crc32(content, 0xFFFFFFFF) ^ 0xFFFFFFFF


def binary_log(message_id: int, time_ns: int, body: bytes, antenna: int = 0) -> bytes:
    clock = (_IDLE, _FINE_STEERING, *week_and_ms(time_ns))
    header = _HEADER.pack(_SYNC, _HEADER.size, message_id, antenna, _COM1, len(body), *clock)
    return header + body + struct.pack("<I", crc(header + body))
