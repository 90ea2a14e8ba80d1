"""Septentrio's SBF blocks, after the mosaic-X5 4.14.10 Reference Guide."""

import math
import struct
from binascii import crc_hqx

import numpy as np
from numpy.typing import NDArray

from acquisd.gnss.arrays import Floats, Ints, run_starts
from acquisd.gnss.ephemeris import KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.geometry import Position
from acquisd.gnss.notes import ReceiverInfo
from acquisd.gnss.observations import HALF_CYCLE, Observations
from acquisd.gnss.signals import (
    BEIDOU,
    GALILEO,
    GPS,
    LIGHT_M_S,
    QZSS,
    carrier_hz,
    satellite_number,
    system_of,
)
from acquisd.gnss.time import (
    BEIDOU_BEHIND_S,
    MILLISECOND_NS,
    SECOND_NS,
    WEEK_NS,
    WEEK_S,
    known_leap_seconds,
)
from simulators.encoders import rows

# Each block's number and revision
_MEAS_EPOCH, _MEAS_EXTRA, _END_OF_MEAS = (4027, 1), (4000, 3), (5922, 0)
_GPS_NAV, _QZS_NAV, _GAL_NAV, _BDS_NAV = (5891, 0), (4095, 0), (4002, 0), (4081, 0)
_GPS_ION, _GPS_UTC, _PVT_GEODETIC, _RECEIVER_SETUP = (5893, 0), (5894, 0), (4007, 2), (5902, 3)
_DO_NOT_USE = -2e10

_SVIDS = np.zeros(satellite_number("I99") + 1, np.int64)
for _first, _svid, _count in (
    ("G01", 1, 37), ("R01", 38, 24), ("R25", 63, 6), ("E01", 71, 36), ("S20", 120, 21),
    ("C01", 141, 40), ("J01", 181, 7), ("I01", 191, 7), ("S41", 198, 18), ("I08", 216, 7),
    ("C41", 223, 23),
):  # fmt: skip
    _SVIDS[satellite_number(_first) :][:_count] = range(_svid, _svid + _count)

_SIGNAL_NUMBERS = rows.signal_table({
    "G1C": 0, "G1WP": 1, "G2WP": 2, "G2LXS": 3, "G5QXI": 4, "G1LX": 5,
    "R1C": 8, "R1P": 9, "R2P": 10, "R2C": 11, "R3QX": 12,
    "E1CX": 17, "E6CX": 19, "E5QX": 20, "E7QX": 21, "E8QX": 22,
    "C1PX": 13, "C5PX": 14, "C2IX": 28, "C7IX": 29, "C6IX": 30, "C7D": 34,
    "J1C": 6, "J2LX": 7, "J5QX": 26, "J1LX": 32, "J1Z": 33, "J1E": 38, "J5P": 39,
    "S1C": 24, "S5I": 25, "I5A": 15,
})  # fmt: skip

_TYPE_1 = np.dtype([
    ("RxChannel", "u1"), ("Type", "u1"), ("SVID", "u1"), ("CodeMSB", "u1"), ("CodeLSB", "<u4"),
    ("Doppler", "<i4"), ("CarrierLSB", "<u2"), ("CarrierMSB", "i1"), ("CN0", "u1"),
    ("LockTime", "<u2"), ("ObsInfo", "u1"), ("N2", "u1"),
])  # fmt: skip
_TYPE_2 = np.dtype([
    ("Type", "u1"), ("LockTime", "u1"), ("CN0", "u1"), ("OffsetsMSB", "u1"), ("CarrierMSB", "i1"),
    ("ObsInfo", "u1"), ("CodeOffsetLSB", "<u2"), ("CarrierLSB", "<u2"), ("DopplerOffsetLSB", "<u2"),
])  # fmt: skip
_EXTRA = np.dtype([
    ("RxChannel", "u1"), ("Type", "u1"), ("Corrections", "<i2", 2), ("Variances", "<u2", 2),
    ("LockTime", "<u2"), ("CumLossCont", "u1"), ("CarMPCorr", "i1"), ("Info", "u1"), ("Misc", "u1"),
])  # fmt: skip
# A receiver starts each phase near its code. Ours is brought there by a multiple of this,
# so a phase that wanders across an odd multiple of half of it jumps.
_PHASE_FOLD_CYCLES = 16_384

_URA_LIMITS_M = (2.4, 3.4, 4.85, 6.85, 9.65, 13.65, 24, 48, 96, 192, 384, 768, 1536, 3072, 6144)
_SISA_CM = (*range(50), *range(50, 100, 2), *range(100, 200, 4), *range(200, 601, 16))
_UNDULATION_M = -12.5  # any but zero, so that a reader that takes the wrong height is found out


def epochs(observations: Observations) -> list[bytes]:
    observations = _sendable(observations)
    is_master = run_starts(observations.row_epochs() << 16 | observations.satellite)
    type_1, type_2, extra = _sub_blocks(observations, np.flatnonzero(is_master))
    # Each row as 20 bytes, of which a slave uses 12
    table = np.zeros((len(is_master), _TYPE_1.itemsize), np.uint8)
    table[:, : _TYPE_2.itemsize] = type_2.view(np.uint8).reshape(-1, _TYPE_2.itemsize)
    table[is_master] = type_1[is_master].view(np.uint8).reshape(-1, _TYPE_1.itemsize)
    used = is_master[:, None] | (np.arange(_TYPE_1.itemsize) < _TYPE_2.itemsize)
    messages = []
    for time_ns, share in rows.by_epoch(observations, np.arange(len(table))):
        head = struct.pack("<3B3x", is_master[share].sum(), _TYPE_1.itemsize, _TYPE_2.itemsize)
        extra_head = struct.pack("<2Bf", len(share) % 256, _EXTRA.itemsize, 163.0)
        messages.append(
            block(_MEAS_EPOCH, time_ns, head + table[share][used[share]].tobytes())
            + block(_MEAS_EXTRA, time_ns, extra_head + extra[share].tobytes())
            + block(_END_OF_MEAS, time_ns, b"")
        )
    return messages


def _sendable(observations: Observations) -> Observations:
    """By satellite, and then by signal number. All else is sent relative to a code."""
    observations = rows.carried(observations, _SIGNAL_NUMBERS)
    has_carrier = np.isfinite(carrier_hz(observations.signal, observations.channel))
    has_number = _SVIDS[observations.satellite] > 0
    observations = observations.where(has_carrier & has_number & (observations.code_m > 0))
    order = _SIGNAL_NUMBERS[observations.signal], observations.satellite, observations.row_epochs()
    return observations.reordered(np.lexsort(order))


def _sub_blocks(observations: Observations, masters: Ints) -> tuple[NDArray[np.void], ...]:
    """Every row as a Type1, a Type2 and a MeasExtra sub-block."""
    count = len(observations.signal)
    sizes = np.diff(masters, append=count)
    master = np.repeat(masters, sizes)
    number = _SIGNAL_NUMBERS[observations.signal]
    frequency_hz = carrier_hz(observations.signal, observations.channel)
    code_mm = np.rint(observations.code_m * 1000).astype(np.int64)
    doppler = np.rint(observations.doppler_hz * 1e4)
    cycles = observations.phase_cycles - code_mm / 1000 * frequency_hz / LIGHT_M_S
    carrier = _signed(
        (cycles - np.rint(cycles / _PHASE_FOLD_CYCLES) * _PHASE_FOLD_CYCLES) * 1e3, 24
    )
    code_offset = _signed((code_mm - code_mm[master]).astype(float), 19)
    doppler_offset = _signed(doppler - (doppler / frequency_hz)[master] * frequency_hz, 21)
    above_floor_db = observations.cn0_dbhz - np.where(np.isin(number, (1, 2)), 0, 10)
    cn0 = np.nan_to_num(np.clip(np.rint(above_floor_db * 32), 0, 254 * 8), nan=255 * 8).astype(int)
    lock_s, has_phase = rows.lock_times_s(observations), np.isfinite(cycles)
    high_number = np.maximum(number - 32, 0) << 3

    type_1, type_2, extra = (np.zeros(count, layout) for layout in (_TYPE_1, _TYPE_2, _EXTRA))
    for records in (type_1, type_2, extra):
        records["Type"] = np.minimum(number, 31)
        none = np.iinfo(records["LockTime"].dtype).max
        records["LockTime"] = np.where(has_phase, np.minimum(lock_s, none - 1), none)
    for records in (type_1, type_2):
        records["CarrierMSB"], records["CarrierLSB"] = np.divmod(carrier, 1 << 16)
        records["CN0"] = cn0 >> 3
        records["ObsInfo"] = high_number | (observations.flags & HALF_CYCLE > 0) << 2
    type_1["RxChannel"] = extra["RxChannel"] = type_1["SVID"] = _SVIDS[observations.satellite]
    type_1["CodeMSB"], type_1["CodeLSB"] = np.divmod(code_mm, 1 << 32)
    type_1["Doppler"] = _signed(doppler, 32)
    is_fdma = (number >= 8) & (number <= 11)
    type_1["ObsInfo"][is_fdma] |= (observations.channel[is_fdma] + 8).astype(np.uint8) << 3
    type_1["N2"][masters] = sizes - 1
    type_2["OffsetsMSB"] = code_offset >> 16 & 7 | (doppler_offset >> 16 & 31) << 3
    type_2["CodeOffsetLSB"], type_2["DopplerOffsetLSB"] = code_offset, doppler_offset
    extra["Variances"] = 0xFFFF
    extra["Misc"] = high_number | cn0 & 7
    return type_1, type_2, extra


def _signed(values: Floats, bits: int) -> Ints:
    """The lowest number stands for a value that is missing or does not fit."""
    limit = 1 << (bits - 1)
    return np.where(np.abs(values) < limit - 1, np.rint(values), -limit).astype(np.int64)


def ephemeris(orbit: KeplerEphemeris) -> bytes:
    system, svid = system_of(orbit.satellite), int(_SVIDS[orbit.satellite])
    ura = sum(orbit.accuracy_m > limit_m for limit_m in _URA_LIMITS_M)
    if system == GALILEO:
        identity, body = _GAL_NAV, _galileo(orbit, svid)
    elif system == BEIDOU:
        start_s = 1356 * WEEK_S + BEIDOU_BEHIND_S
        identity, body = _BDS_NAV, struct.pack(
            "<BxH4B2x2f", svid, (orbit.transmitted_s - start_s) // WEEK_S % 8192, ura,
            orbit.health, orbit.iodc % 32, orbit.iode % 32, orbit.tgd_s, orbit.tgd2_s,
        ) + _clock_and_orbit(orbit, start_s, 8192)  # fmt: skip
    else:
        identity, short_fit_hours = {GPS: (_GPS_NAV, 4), QZSS: (_QZS_NAV, 2)}[system]
        body = struct.pack(
            "<BxH4BH3Bxf", svid, orbit.transmitted_s // WEEK_S % 1024, orbit.l2_codes, ura,
            orbit.health, orbit.l2p_flag, orbit.iodc, orbit.iode, orbit.iode,
            orbit.fit_hours != short_fit_hours, orbit.tgd_s,
        ) + _clock_and_orbit(orbit, 0, 1024)  # fmt: skip
    return block(identity, orbit.transmitted_s * SECOND_NS, body)


def _clock_and_orbit(orbit: KeplerEphemeris, start_s: int, weeks: int) -> bytes:
    toc_week, toc_s = divmod(orbit.toc_s - start_s, WEEK_S)
    toe_week, toe_s = divmod(orbit.toe_s - start_s, WEEK_S)
    return struct.pack(
        "<I3f2fdfdfdIfdfdfd2f2H", toc_s, orbit.af2_s_s2, orbit.af1_s_s, orbit.af0_s,
        orbit.crs_m, orbit.delta_n_rad_s / math.pi, orbit.m0_rad / math.pi,
        orbit.cuc_rad, orbit.eccentricity, orbit.cus_rad, orbit.sqrt_a,
        toe_s, orbit.cic_rad, orbit.omega0_rad / math.pi, orbit.cis_rad,
        orbit.i0_rad / math.pi, orbit.crc_m, orbit.perigee_rad / math.pi,
        orbit.omega_dot_rad_s / math.pi, orbit.i_dot_rad_s / math.pi,
        toc_week % weeks, toe_week % weeks,
    )  # fmt: skip


def _galileo(orbit: KeplerEphemeris, svid: int) -> bytes:
    accuracy_cm = round(orbit.accuracy_m * 100)
    sisa = sum(cm < accuracy_cm for cm in _SISA_CM) if 0 <= accuracy_cm <= 600 else 255
    e1, e5a, e5b = ((orbit.health >> shift & 7) << 1 | 1 for shift in (0, 3, 6))
    if orbit.is_fnav():
        source, health, sisas, e5b_delay_s = 16, e5a << 8, (sisa, 255), _DO_NOT_USE
    else:
        source, health, sisas, e5b_delay_s = 2, e1 | e5b << 4, (255, sisa), orbit.tgd2_s
    angles = orbit.i0_rad, orbit.perigee_rad, orbit.omega0_rad
    rates = orbit.omega_dot_rad_s, orbit.i_dot_rad_s, orbit.delta_n_rad_s
    return struct.pack(
        "<2B6d9f2I2fd4Hx3B3fB", svid, source, orbit.sqrt_a, orbit.m0_rad / math.pi,
        orbit.eccentricity, *(value / math.pi for value in (*angles, *rates)),
        orbit.cuc_rad, orbit.cus_rad, orbit.crc_m, orbit.crs_m, orbit.cic_rad, orbit.cis_rad,
        orbit.toe_s % WEEK_S, orbit.toc_s % WEEK_S, orbit.af2_s_s2, orbit.af1_s_s, orbit.af0_s,
        orbit.toe_s // WEEK_S % 4096, orbit.toc_s // WEEK_S % 4096, orbit.iode, health,
        *sisas, 255, orbit.tgd_s, e5b_delay_s, _DO_NOT_USE, 255,
    )  # fmt: skip


def ionosphere(time_ns: int, model: Klobuchar, utc: UtcOffset) -> bytes:
    leap_s, week = known_leap_seconds(time_ns), utc.week % 256
    terms = utc.a1_s_s, utc.a0_s, utc.reference_s, week, leap_s, week, 7, leap_s
    return block(_GPS_ION, time_ns, struct.pack("<Bx8f", 1, *model)) + block(
        _GPS_UTC, time_ns, struct.pack("<BxfdIBbBBb", 1, *terms)
    )


def fix(time_ns: int, position: Position, satellites: int) -> bytes:
    latitude_deg, longitude_deg, height_m = position.geodetic()
    body = struct.pack(
        "<Bx3df12xf14xBx2H8x3Hx",  # velocity, clock and corrections are zero
        1,  # a stand-alone solution
        *(math.radians(latitude_deg), math.radians(longitude_deg), height_m, _UNDULATION_M),
        _DO_NOT_USE,  # the course
        satellites,
        *(0, 0xFFFF),  # no reference station
        *(100, 150, 250),  # latency; horizontal and vertical accuracy, in centimetres
    )
    return block(_PVT_GEODETIC, time_ns, body)


def receiver_setup(time_ns: int, receiver: ReceiverInfo) -> bytes:
    model, serial_number, firmware = (text.encode("ascii") for text in receiver[:3])
    body = struct.pack("<142x20s20s20s112x40s", serial_number, b"GRB0051", firmware, model)
    return block(_RECEIVER_SETUP, time_ns, body)


def block(identity: tuple[int, int], time_ns: int, body: bytes) -> bytes:
    number, revision = identity
    week, of_week_ms = divmod(round(time_ns / MILLISECOND_NS), WEEK_NS // MILLISECOND_NS)
    body = struct.pack("<IH", of_week_ms, week) + body
    body += bytes(-len(body) % 4)
    checked = struct.pack("<2H", number | revision << 13, 8 + len(body)) + body
    return b"$@" + struct.pack("<H", crc_hqx(checked, 0)) + checked
