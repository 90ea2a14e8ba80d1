"""Satellites and signals, named as in RINEX 3 ("G07", "G2W") and numbered for NumPy."""

import numpy as np

from acquisd.gnss.arrays import Floats, Ints, picked

LIGHT_M_S = 299_792_458.0

SYSTEMS = "GRECJSI"
GPS, GLONASS, GALILEO, BEIDOU, QZSS, SBAS, NAVIC = range(len(SYSTEMS))
SYSTEM_NAMES = ("GPS", "GLONASS", "Galileo", "BeiDou", "QZSS", "SBAS", "NavIC")

# A satellite is 100 × its system + its RINEX number.
SATELLITES_PER_SYSTEM = 100
UNKNOWN_CHANNEL = -128

# Each band's carrier, and its tracking modes from the most wanted to the least.
_BANDS = {
    "G1": (1575.42e6, "CWPYMLXSNR"),
    "G2": (1227.60e6, "WPYDMNLXSCR"),
    "G5": (1176.45e6, "QXI"),
    "R1": (1602.00e6, "CP"),
    "R2": (1246.00e6, "PC"),
    "R3": (1202.025e6, "QXI"),
    "R4": (1600.995e6, "BXA"),
    "R6": (1248.06e6, "BXA"),
    "E1": (1575.42e6, "CXBAZ"),
    "E5": (1176.45e6, "QXI"),
    "E6": (1278.75e6, "CXBAZ"),
    "E7": (1207.14e6, "QXI"),
    "E8": (1191.795e6, "QXI"),
    "C1": (1575.42e6, "PXDLSZ"),
    "C2": (1561.098e6, "IXQ"),
    "C5": (1176.45e6, "PXD"),
    "C6": (1268.52e6, "IXQPDZ"),
    "C7": (1207.14e6, "IXQDPZ"),
    "C8": (1191.795e6, "PXD"),
    "J1": (1575.42e6, "CELXSZB"),
    "J2": (1227.60e6, "LXS"),
    "J5": (1176.45e6, "QXIPDZ"),
    "J6": (1278.75e6, "LXSEZ"),
    "S1": (1575.42e6, "C"),
    "S5": (1176.45e6, "IQX"),
    "I1": (1575.42e6, "PXD"),
    "I5": (1176.45e6, "ABCX"),
    "I9": (2492.028e6, "ABCX"),
}
_CHANNEL_STEPS_HZ = {"R1": 562_500.0, "R2": 437_500.0}

# A signal is an index here, so within a band the lower number is the one preferred. Files hold
# other numbers, so a new signal also needs its place in storage/state/signal_numbers.py.
SIGNAL_NAMES = ("", *(band + mode for band, (_, modes) in _BANDS.items() for mode in modes))
SIGNALS = {name: signal for signal, name in enumerate(SIGNAL_NAMES)}
NO_SIGNAL = SIGNALS[""]

BAND_OF_SIGNAL = np.array([0, *(int(name[1]) for name in SIGNAL_NAMES[1:])], np.uint8)
_CARRIERS_HZ = np.array([np.nan, *(_BANDS[name[:2]][0] for name in SIGNAL_NAMES[1:])])
_STEPS_HZ = np.array([_CHANNEL_STEPS_HZ.get(name[:2], 0.0) for name in SIGNAL_NAMES])
# By signal, and by the channel's byte
_BY_CHANNEL_HZ = _CARRIERS_HZ[:, None] + np.outer(_STEPS_HZ, np.arange(256).astype(np.int8))
_BY_CHANNEL_HZ[_STEPS_HZ > 0, UNKNOWN_CHANNEL] = np.nan


def satellite_number(name: str) -> int:
    return SYSTEMS.index(name[0]) * SATELLITES_PER_SYSTEM + int(name[1:])


def satellite_name(satellite: int) -> str:
    system, number = divmod(satellite, SATELLITES_PER_SYSTEM)
    return f"{SYSTEMS[system]}{number:02d}"


def system_of(satellite: int) -> int:
    return satellite // SATELLITES_PER_SYSTEM


def carrier_hz(signal: Ints, channel: Ints) -> Floats:
    """NaN for a GLONASS signal that needs a channel number and has none."""
    return picked(_BY_CHANNEL_HZ.ravel(), signal.astype(np.uint16) << 8 | channel.astype(np.uint8))
