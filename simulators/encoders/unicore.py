"""Unicore's logs, after the Reference Commands Manual for N4 High Precision Products, R1.1.

Each function gives the binary log, whose name ends in B, or with `as_text` the one that ends in A.
"""

import math
import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisd.gnss.ephemeris import KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.geometry import Position
from acquisd.gnss.observations import HALF_CYCLE, Observations
from acquisd.gnss.signals import (
    GLONASS,
    GPS,
    SATELLITES_PER_SYSTEM,
    SYSTEMS,
    UNKNOWN_CHANNEL,
    system_of,
)
from acquisd.gnss.time import MILLISECOND_NS, SECOND_NS, WEEK_S, known_leap_seconds
from simulators.encoders import rows

MESSAGE_IDS = {
    "GPSION": 8, "OBSVM": 12, "OBSVH": 13, "GPSUTC": 19, "VERSION": 37, "GPSEPH": 106,
    "GLOEPH": 107, "BDSEPH": 108, "GALEPH": 109, "QZSSEPH": 110, "OBSVMCMP": 138, "OBSVHCMP": 139,
    "OBSVBASE": 284, "BESTNAV": 2118,
}  # fmt: skip

# Table 7-48
_HEADER = struct.Struct(
    "<3s"  # sync
    "B"  # idle time, in per cent
    "H"  # message ID
    "H"  # body length
    "x"  # time reference: GPS
    "B"  # time status
    "H"  # week
    "I"  # milliseconds of the week
    "5x"  # reserved, version
    "B"  # leap seconds
    "H"  # output delay, in milliseconds
)
_SYNC = b"\xaa\x44\xb5"
_IDLE, _FINE, _DELAY_MS = 97, 160, 20

# Table 7-51: one record per signal, after their count
_RECORD = np.dtype(
    [
        ("glonass_frequency", "<u2"),
        ("prn", "<u2"),
        ("psr_m", "<f8"),
        ("adr_cycles", "<f8"),
        ("psr_deviation", "<u2"),
        ("adr_deviation", "<u2"),
        ("doppler_hz", "<f4"),
        ("cn0_hundredths", "<u2"),
        ("reserved", "<u2"),
        ("lock_s", "<f4"),
        ("status", "<u4"),
    ]
)
_RECORD_TEXT = ",%d,%d,%.3f,%.6f,%d,%d,%.3f,%d,%d,%.3f,%08x"

# Each system's code in the tracking status, and what is added to its RINEX numbers (table 7-52)
_SYSTEMS = {
    "G": (0, 0), "R": (1, 37), "S": (2, 100), "E": (3, 0), "C": (4, 0), "J": (5, 192), "I": (6, 0),
}  # fmt: skip
_SYSTEM_CODES, _PRN_OFFSETS = np.array([_SYSTEMS[system] for system in SYSTEMS]).T

# Table 7-54, bits 21 to 26
_L2C_FLAG = 32
_SIGNAL_TYPES = rows.signal_table({
    "G1C": 0, "G1LX": 3, "G1S": 11, "G2WP": 9, "G2SX": 9 + _L2C_FLAG, "G2L": 17,
    "G5I": 6, "G5QX": 14,
    "R1C": 0, "R2CP": 5, "R3I": 6, "R3QX": 7,
    "S1C": 0, "S5IX": 6,
    "E1B": 1, "E1CX": 2, "E5QX": 12, "E7QX": 17, "E6B": 18, "E6CX": 22,
    "C2IX": 0, "C2Q": 4, "C1PX": 8, "C1D": 23, "C7Q": 5, "C7IX": 17, "C5PX": 12, "C5D": 28,
    "C6Q": 6, "C6IX": 21, "C7D": 13,
    "J1C": 0, "J1LX": 3, "J1S": 11, "J2SX": 9 + _L2C_FLAG, "J2L": 17, "J5I": 6, "J5QX": 14,
    "I5A": 6,
})  # fmt: skip
_UNDULATION_M = -12.5  # any but zero, so that a reader that forgets it is found out
_EARTH_GM_M3_S2 = 3.986005e14


def binary_log(message_id: int, time_ns: int, body: bytes) -> bytes:
    times = (*_week_and_ms(time_ns), known_leap_seconds(time_ns), _DELAY_MS)
    frame = _HEADER.pack(_SYNC, _IDLE, message_id, len(body), _FINE, *times) + body
    return frame + struct.pack("<I", _crc(frame))


def ascii_log(name: str, time_ns: int, body: str) -> bytes:
    """`name` has its suffix, as in VERSIONA."""
    week, of_week_ms = _week_and_ms(time_ns)
    head = f"{name},{_IDLE},GPS,FINE,{week},{of_week_ms},0,0,{known_leap_seconds(time_ns)}"
    line = f"{head},{_DELAY_MS};{body}".encode()
    return b"#%s*%08x\r\n" % (line, _crc(line))


def epochs(observations: Observations, name: str = "OBSVM", as_text: bool = False) -> list[bytes]:
    """`name` may also be OBSVMCMP, or that of another antenna's log."""
    observations = rows.carried(observations, _SIGNAL_TYPES)
    records, is_compressed = _records(observations), name.endswith("CMP")
    logs = []
    for time_ns, share in rows.by_epoch(
        observations, _compressed(records) if is_compressed else records
    ):
        if not as_text:
            body = struct.pack("<I", len(share)) + share.tobytes()
            logs.append(binary_log(MESSAGE_IDS[name], time_ns, body))
            continue
        if is_compressed:
            texts = ["," + record.tobytes().hex() for record in share]
        else:
            texts = [_RECORD_TEXT % record for record in share.tolist()]
        logs.append(ascii_log(f"{name}A", time_ns, f"{len(share)}{''.join(texts)}"))
    return logs


def ephemeris(orbit: KeplerEphemeris, as_text: bool = False) -> bytes:
    """Table 7-71"""
    if system_of(orbit.satellite) != GPS:
        return b""
    sent_week, sent_s = divmod(orbit.transmitted_s, WEEK_S)
    toe_week, toe_s = divmod(orbit.toe_s, WEEK_S)
    motion_rad_s = math.sqrt(_EARTH_GM_M3_S2) / orbit.sqrt_a**3 + orbit.delta_n_rad_s
    fields = [
        ("I", orbit.satellite), ("d", sent_s),
        ("5I", orbit.health, orbit.iode, orbit.iode, toe_week, sent_week),
        ("3d", toe_s, orbit.sqrt_a**2, orbit.delta_n_rad_s),
        ("3d", orbit.m0_rad, orbit.eccentricity, orbit.perigee_rad),
        ("4d", orbit.cuc_rad, orbit.cus_rad, orbit.crc_m, orbit.crs_m),
        ("2d", orbit.cic_rad, orbit.cis_rad),
        ("4d", orbit.i0_rad, orbit.i_dot_rad_s, orbit.omega0_rad, orbit.omega_dot_rad_s),
        ("I", orbit.iodc), ("2d", orbit.toc_s % WEEK_S, orbit.tgd_s),
        ("3d", orbit.af0_s, orbit.af1_s_s, orbit.af2_s_s2),
        ("I", _Word("TRUE", 1)), ("2d", motion_rad_s, orbit.accuracy_m**2),
    ]  # fmt: skip
    return _log("GPSEPH", orbit.transmitted_s * SECOND_NS, fields, as_text)


def ionosphere(time_ns: int, model: Klobuchar, utc: UtcOffset, as_text: bool = False) -> bytes:
    return gpsion(time_ns, model, as_text) + gpsutc(time_ns, utc, as_text)


def gpsion(time_ns: int, model: Klobuchar, as_text: bool = False) -> bytes:
    """Table 7-63"""
    return _log("GPSION", time_ns, [("8d", *model), ("2H2I", 0, 0, 0, 0)], as_text)


def gpsutc(time_ns: int, utc: UtcOffset, as_text: bool = False) -> bytes:
    """Table 7-67"""
    leap_s = known_leap_seconds(time_ns)
    fields = [
        ("2I2d", utc.week, utc.reference_s, utc.a0_s, utc.a1_s_s),
        ("2I2i2I", utc.week - 1, 7, leap_s, leap_s, 0, 0),
    ]
    return _log("GPSUTC", time_ns, fields, as_text)


def fix(time_ns: int, position: Position, satellites: int, as_text: bool = False) -> bytes:
    """Table 7-82"""
    latitude_deg, longitude_deg, height_m = position.geodetic()
    computed = _Word("SOL_COMPUTED", 0)
    fields: list[tuple[Any, ...]] = [
        ("2I", computed, _Word("SINGLE", 16)),
        ("3df", latitude_deg, longitude_deg, height_m - _UNDULATION_M, _UNDULATION_M),
        ("I3f", _Word("WGS84", 61), 1.2, 1.2, 2.5),
        ("I2f", _Word('"0"', ord("0")), 0.0, 0.0),  # the base station, and two ages
        ("8B", satellites, satellites, satellites, 0, 0, 0, 0, 3),
        ("2I", computed, _Word("DOPPLER_VELOCITY", 8)),
        ("2f3d2f", *[0.0] * 7),
    ]
    return _log("BESTNAV", time_ns, fields, as_text)


class _Word(int):
    """A number that ASCII logs spell out."""

    text: str

    def __new__(cls, text: str, number: int) -> "_Word":
        word = super().__new__(cls, number)
        word.text = text
        return word

    def __str__(self) -> str:
        return self.text


def _log(name: str, time_ns: int, fields: list[Any], as_text: bool) -> bytes:
    """Each item of `fields` is a `struct` format and its values."""
    if as_text:
        text = ",".join(str(value) for _, *values in fields for value in values)
        return ascii_log(f"{name}A", time_ns, text)
    body = b"".join(struct.pack(f"<{codes}", *values) for codes, *values in fields)
    return binary_log(MESSAGE_IDS[name], time_ns, body)


def _records(observations: Observations) -> NDArray[Any]:
    system, number = np.divmod(observations.satellite.astype(np.int64), SATELLITES_PER_SYSTEM)
    has_channel = (system == GLONASS) & (observations.channel != UNKNOWN_CHANNEL)
    # With no flag for an unresolved half cycle, such a phase can only be called invalid.
    has_phase = np.isfinite(observations.phase_cycles) & (observations.flags & HALF_CYCLE == 0)
    records = np.zeros(len(system), _RECORD)
    records["glonass_frequency"] = np.where(has_channel, observations.channel + 7, 0)
    records["prn"] = number + _PRN_OFFSETS[system]
    records["psr_m"] = np.nan_to_num(observations.code_m)
    records["adr_cycles"] = np.nan_to_num(-observations.phase_cycles)
    records["psr_deviation"], records["adr_deviation"] = 14, 50
    records["doppler_hz"] = np.nan_to_num(observations.doppler_hz)
    records["cn0_hundredths"] = np.rint(np.nan_to_num(observations.cn0_dbhz).clip(0) * 100)
    records["lock_s"] = np.where(has_phase, rows.lock_times_s(observations), 0)
    records["status"] = (
        number % 32 << 5  # the channel
        | has_phase << 10
        | np.isfinite(observations.code_m) << 12
        | _SYSTEM_CODES[system] << 16
        | _SIGNAL_TYPES[observations.signal] << 21
    )
    return records


def _compressed(records: NDArray[Any]) -> NDArray[Any]:
    """Table 7-56, whose fields follow one another from the lowest bit."""
    fields = (
        (32, records["status"]),
        (28, np.rint(records["doppler_hz"].astype(float) * 256)),
        (36, np.rint(records["psr_m"] * 128)),
        (32, np.rint(np.fmod(records["adr_cycles"], 2**23) * 256)),
        (8, np.full(len(records), 0x22)),  # the deviations
        (8, records["prn"]),
        (21, np.minimum(records["lock_s"] * 32, 2**21 - 1)),
        (5, (records["cn0_hundredths"] // 100).clip(20, 51) - 20),
        (22, records["glonass_frequency"]),  # 16 of these are reserved
    )
    bits = []
    for width, values in fields:
        whole = values.astype("<i8").view(np.uint8).reshape(-1, 8)
        bits.append(np.unpackbits(whole, axis=1, count=width, bitorder="little"))
    return np.packbits(np.hstack(bits), axis=1, bitorder="little")


def _week_and_ms(time_ns: int) -> tuple[int, int]:
    return divmod((time_ns + MILLISECOND_NS // 2) // MILLISECOND_NS, WEEK_S * 1000)


def _crc(data: bytes) -> int:
    """zlib's polynomial, without its inversions at the start and the end."""
    return zlib.crc32(data, 0xFFFFFFFF) ^ 0xFFFFFFFF
