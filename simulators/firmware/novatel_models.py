"""What differs between NovAtel's generations."""

from typing import NamedTuple

_BAUDS = (300, 600, 900, 1200, 2400, 4800, 9600, 19_200, 38_400, 57_600, 115_200, 230_400)
_PORTS = ("COM1", "COM2", "COM3", "USB1", "USB2", "USB3", "ICOM1")
_ON_ALL = """RANGE RANGECMP RAWEPHEM GPSEPHEM GLOEPHEMERIS IONUTC BESTPOS BESTXYZ BESTVEL TIME
    TRACKSTAT RXSTATUS RXSTATUSEVENT VERSION LOGLIST PORTSTATS INTERFACEMODE
    GPGGA GPGLL GPGSA GPGST GPGSV GPRMC GPVTG GPZDA"""
_SINCE_OEM6 = """SERIALCONFIG RANGECMP2 GALINAVEPHEMERIS GALFNAVEPHEMERIS BDSEPHEMERIS
    QZSSEPHEMERIS QZSSRAWEPHEM"""
_BANDS = "G1C G2W G2S R1C R2P E1C E7Q E5Q E8Q J1C J2S J5Q"


class Model(NamedTuple):
    version: str  # the words of the VERSION log
    logs: str
    bands: str
    speed_commands: tuple[str, ...]
    bauds: tuple[int, ...]
    most_logs: int
    shortest_period_s: float = 0.05
    ports: tuple[str, ...] = _PORTS
    names_wrong_field: bool = False  # in its answer to a log that it does not know


OEM7 = Model(
    "FFNRNNCBN SIMULATOR OEM729-2.01 OM7MR0810RN0000 OM7BR0002RB0000 2021/Aug/25 11:24:37",
    f"{_ON_ALL} {_SINCE_OEM6} RANGECMP4",
    f"{_BANDS} C2I C7I C6I C1P C5P",
    ("SERIALCONFIG",),
    (*_BAUDS[4:], 460_800),
    80,
)
_OEM6 = Model(
    "D5SR0G550 SIMULATOR OEM628-2.01 OEM060700RN0000 OEM060200RB0000 2016/Feb/26 10:02:23",
    f"{_ON_ALL} {_SINCE_OEM6} GALEPHEMERIS",
    f"{_BANDS} C2I C7I",
    ("SERIALCONFIG", "COM"),
    (*_BAUDS, 460_800, 921_600),
    64,
)
MODELS = {
    "oem7": OEM7,
    "oem6": _OEM6,
    "gpstation6": _OEM6._replace(
        version="TASB0P11S SIMULATOR OEM628-2.01 OEM060400SN0056 OEM060200RB0000 2014/Oct/08 "
        "10:02:23",
        logs=f"{_OEM6.logs} ISMREDOBS ISMREDTEC ISMRAWOBS ISMRAWTEC ISMDETOBS",
        bands=_BANDS,
        shortest_period_s=0.02,
    ),
    "oemv": Model(
        "L12GRV SIMULATOR OEMV3G-5.01-X2T 3.904 3.002 2012/Jun/14 09:12:41",
        f"{_ON_ALL} COMCONFIG",
        "G1C G2W R1C R2P",
        ("COM",),
        _BAUDS,
        30,
        ports=_PORTS[:-1],
        names_wrong_field=True,
    ),
}
