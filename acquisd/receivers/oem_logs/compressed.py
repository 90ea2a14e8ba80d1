"""The 24-byte record of NovAtel's RANGECMP and Unicore's OBSVMCMP. Their status words differ."""

from dataclasses import replace

import numpy as np

from acquisd.gnss.observations import UNRESOLVED_PHASE, Observations
from acquisd.gnss.signals import LIGHT_M_S, UNKNOWN_CHANNEL, carrier_hz
from acquisd.receivers.frame_reading import Records

RECORD = np.dtype([
    ("status", "<u4"),
    ("doppler_and_range", "<i8"),  # 28 bits of 1/256 Hz, signed; 36 bits of 1/128 m
    ("adr_256ths", "<i4"),
    ("sigmas", "u1"),
    ("number", "u1"),
    ("lock_cn0_channel", "<u4"),  # 21 bits of 1/32 s; 5 bits over 20 dB-Hz; 6 bits, plus 7
    ("reserved", "V2"),
])  # fmt: skip
ADR_ROLLOVER_CYCLES = 2**23


def columns(rows: Records) -> dict[str, Records]:
    packed, tail = rows["doppler_and_range"], rows["lock_cn0_channel"]
    return {
        "number": rows["number"],
        "channel_plus_7": tail >> 26,
        "pseudorange_m": (packed >> 28 & (1 << 36) - 1) / 128,
        "adr_cycles": rows["adr_256ths"] / 256,
        "doppler_hz": (packed << 36 >> 36) / 256,
        "cn0_dbhz": (tail >> 21 & 31) + 20,
        "lock_s": (tail & (1 << 21) - 1) / 32,
        "status": rows["status"],
    }


def with_whole_phases(wrapped: Observations) -> Observations:
    # The range tells how often the phase has wrapped; a nominal GLONASS carrier is near enough.
    channel = np.where(wrapped.channel == UNKNOWN_CHANNEL, 0, wrapped.channel)
    range_cycles = wrapped.code_m * carrier_hz(wrapped.signal, channel) / LIGHT_M_S
    wraps = np.rint((range_cycles - wrapped.phase_cycles) / ADR_ROLLOVER_CYCLES)
    wraps[wrapped.code_m == 0] = np.nan
    is_unresolved = np.isnan(wraps) & ~np.isnan(wrapped.phase_cycles)
    return replace(
        wrapped,
        phase_cycles=wrapped.phase_cycles + wraps * ADR_ROLLOVER_CYCLES,
        flags=wrapped.flags | is_unresolved * np.uint8(UNRESOLVED_PHASE),
    )
