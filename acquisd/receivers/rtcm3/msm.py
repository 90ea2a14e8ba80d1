"""Multiple signal messages, MSM4 to MSM7: masks, then a run of each field for all satellites,
then a run of each field for all cells."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisd.gnss.arrays import Bools, Bytes, Ints, picked, places_in_groups
from acquisd.gnss.observations import HALF_CYCLE, UNRESOLVED_PHASE
from acquisd.gnss.signals import LIGHT_M_S, UNKNOWN_CHANNEL, carrier_hz
from acquisd.receivers.frame_reading import read_at, satellite_table, signal_table
from acquisd.receivers.rtcm3.bits import Rows, measured, read_words, words_of

# A message's number is ten times its system's, plus its kind.
GPS, GLONASS, GALILEO, SBAS, QZSS, BEIDOU, NAVIC = SYSTEMS = range(107, 114)
KINDS = (4, 5, 6, 7)
LIGHT_M_MS = LIGHT_M_S / 1000

SATELLITE_MASK, SIGNAL_MASK, CELL_MASK = slice(73, 137), slice(137, 169), slice(169, 233)
_COARSE = {"whole_ms": 8, "part_ms": 10}
_EXTENDED = {"whole_ms": 8, "channel_plus_7": 4, "part_ms": 10, "rate_m_s": -14}
SATELLITE_FIELDS = {4: _COARSE, 5: _EXTENDED, 6: _COARSE, 7: _EXTENDED}
_PLAIN = {"code": -15, "phase": -22, "lock": 4, "half_cycle": 1, "cn0": 6}
_FINE = {"code": -20, "phase": -24, "lock": 10, "half_cycle": 1, "cn0": 10}
CELL_FIELDS = {4: _PLAIN, 5: _PLAIN | {"rate": -15}, 6: _FINE, 7: _FINE | {"rate": -15}}

SATELLITES = satellite_table(
    {
        GPS: ("G", range(1, 64), 1),
        GLONASS: ("R", range(1, 33), 1),
        GALILEO: ("E", range(1, 51), 1),
        SBAS: ("S", range(1, 40), 20),
        QZSS: ("J", range(1, 11), 1),
        BEIDOU: ("C", range(1, 64), 1),
        NAVIC: ("I", range(1, 15), 1),
    },
    (SYSTEMS.stop, 65),
)
# The number of a band's first signal, the band, and its modes from that number on. QZSS's 3,
# BeiDou's 26 and 27 and NavIC's 8 are provisional, and other readers agree on them. They do not
# agree on GLONASS's CDMA signals.
_RUNS = {
    GPS: {2: "G1CPW", 8: "G2CPW", 15: "G2SLX", 22: "G5IQX", 30: "G1SLX"},
    GLONASS: {2: "R1CP", 8: "R2CP"},
    GALILEO: {2: "E1CABXZ", 8: "E6CABXZ", 14: "E7IQX", 18: "E8IQX", 22: "E5IQX"},
    SBAS: {2: "S1C", 22: "S5IQX"},
    QZSS: {2: "J1CE", 9: "J6SLX", 15: "J2SLX", 22: "J5IQX", 30: "J1SLX"},
    BEIDOU: {2: "C2IQX", 8: "C6IQX", 14: "C7IQX", 22: "C5DPX", 25: "C7DPZ", 30: "C1DPX"},
    NAVIC: {8: "I9A", 22: "I5A"},
}
SIGNALS = signal_table(
    {
        system: {
            n: run[:2] + mode
            for first, run in runs.items()
            for n, mode in enumerate(run[2:], first)
        }
        for system, runs in _RUNS.items()
    },
    (SYSTEMS.stop, 33),
)

# The least lock time that each indicator allows. The fine scale doubles its step every 32.
PLAIN_LOCK_S = np.array([0, *(2**n for n in range(5, 20))]) / 1000
FINE_LOCK_S = (
    np.array(
        [
            n if n < 64 else (32 + n % 32) << (n // 32 - 1) if n <= 704 else np.nan
            for n in range(1024)
        ]
    )
    / 1000
)


class Heads(NamedTuple):
    """A message whose masks ask for more than it has is not sound, and has no cells."""

    bits: Bools
    has_cell: Bools
    satellites: Ints
    signals: Ints
    cells: Ints
    satellites_at: Ints
    cells_at: Ints
    is_sound: Bools


def read_heads(kind: int, data: Bytes, starts: Ints, ends: Ints) -> Heads:
    heads = np.unpackbits(read_at(data, starts, "V30").view(np.uint8)).reshape(-1, 240).view(bool)
    satellites, signals = heads[:, SATELLITE_MASK].sum(1), heads[:, SIGNAL_MASK].sum(1)
    mask_bits = satellites * signals
    has_cell = heads[:, CELL_MASK] & (np.arange(64) < mask_bits[:, None])
    cells = has_cell.sum(1)
    satellite_fields, cell_fields = SATELLITE_FIELDS[kind], CELL_FIELDS[kind]
    satellites_at = 8 * starts + CELL_MASK.start + mask_bits
    cells_at = satellites_at + satellites * _bits(satellite_fields)
    sound = (mask_bits <= 64) & (cells_at + cells * _bits(cell_fields) <= 8 * ends)
    heads[~sound] = has_cell[~sound] = satellites[~sound] = signals[~sound] = cells[~sound] = 0
    return Heads(heads, has_cell, satellites, signals, cells, satellites_at, cells_at, sound)


def decode_msm(kind: int, data: Bytes, masks: Heads, systems: Ints, channels: Ints) -> Rows:
    """Messages of one kind. `channels` has a row for each: GLONASS's, by slot."""
    heads, has_cell, satellites, signals, cells, satellites_at, cells_at, _ = masks
    satellite_fields, cell_fields = SATELLITE_FIELDS[kind], CELL_FIELDS[kind]
    words = words_of(data)
    of_satellite = _runs(words, satellites_at, satellites, satellite_fields)
    of_cell = _runs(words, cells_at, cells, cell_fields)
    owner, number = _set_bits(heads[:, SATELLITE_MASK])
    system, number = systems[owner], number + 1
    channel = channels[owner, number]
    if "channel_plus_7" in of_satellite:
        given = of_satellite["channel_plus_7"]
        channel = np.where(given <= 13, given - 7, channel)
    channel = np.where(system == GLONASS, channel, UNKNOWN_CHANNEL)
    whole_ms = of_satellite["whole_ms"]
    range_m = np.where(whole_ms == 255, np.nan, whole_ms + of_satellite["part_ms"] / 1024)
    range_m *= LIGHT_M_MS

    message, cell = _set_bits(has_cell)
    width = signals.repeat(cells)
    which = ((cell + 0.5) / width).astype(np.int64)  # dividing integers is several times slower
    column = cell - which * width + (signals.cumsum() - signals).repeat(cells)
    which += (satellites.cumsum() - satellites).repeat(cells)
    signal_owner, signal_number = _set_bits(heads[:, SIGNAL_MASK])
    signal = picked(SIGNALS[systems[signal_owner], signal_number + 1], column)
    channel, range_m = picked(channel.astype(np.int8), which), picked(range_m, which)
    cycles_m = carrier_hz(signal, channel) / LIGHT_M_S

    fine = kind >= 6
    code_ms, phase_ms = (2**-29, 2**-31) if fine else (2**-24, 2**-29)
    fine_phase_m = measured(of_cell["phase"], cell_fields["phase"], phase_ms * LIGHT_M_MS)
    phase_cycles = (range_m + fine_phase_m) * cycles_m
    flags = of_cell["half_cycle"].astype(np.uint8) * HALF_CYCLE
    # Without a rough range the sender has no phase, whatever the fine field holds.
    flags[np.isnan(cycles_m) & ~np.isnan(range_m + fine_phase_m)] |= UNRESOLVED_PHASE
    rate_m_s = np.full(len(message), np.nan)
    if "rate" in of_cell:
        rate_m_s = picked(measured(of_satellite["rate_m_s"], 14, 1.0), which)
        rate_m_s += measured(of_cell["rate"], 15, 1e-4)
    cn0_dbhz = of_cell["cn0"].astype(np.float32) / (16 if fine else 1)
    cn0_dbhz[cn0_dbhz == 0] = np.nan
    return {
        "message": message,
        "satellite": picked(SATELLITES[system, number], which),
        "signal": signal,
        "channel": channel,
        "code_m": range_m + measured(of_cell["code"], cell_fields["code"], code_ms * LIGHT_M_MS),
        "phase_cycles": phase_cycles,
        "doppler_hz": -rate_m_s * cycles_m,
        "cn0_dbhz": cn0_dbhz,
        "lock_s": picked(FINE_LOCK_S if fine else PLAIN_LOCK_S, of_cell["lock"]),
        "flags": flags,
    }


def _set_bits(masks: Bools) -> tuple[Ints, Ints]:
    """The row and the place of each, as `np.nonzero` but quicker."""
    places = np.flatnonzero(masks)
    rows = places // masks.shape[1]
    return rows, places - rows * masks.shape[1]


def _bits(fields: dict[str, int]) -> int:
    return sum(map(abs, fields.values()))


def _runs(
    words: NDArray[np.uint32], first_bits: Ints, counts: Ints, fields: dict[str, int]
) -> dict[str, Ints]:
    at, place, count = first_bits.repeat(counts), places_in_groups(counts), counts.repeat(counts)
    values = {}
    for name, width in fields.items():
        values[name] = read_words(words, at + place * abs(width), width)
        at += count * abs(width)
    return values
