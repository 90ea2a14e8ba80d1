"""SBF blocks by name: mosaic-X5 4.14.10 Reference Guide, 4.2 and appendix B."""

import struct
from binascii import crc_hqx
from functools import lru_cache

from acquisd.gnss.ephemeris import Ephemeris, GlonassEphemeris
from acquisd.gnss.notes import ReceiverInfo
from acquisd.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS
from acquisd.gnss.time import SECOND_NS, WEEK_S, known_leap_seconds, to_calendar
from simulators.encoders import sbf
from simulators.firmware import orbit_fields
from simulators.firmware.base import CACHED_MESSAGES
from simulators.stream import KLOBUCHAR
from simulators.view import View

IDENTITY = ReceiverInfo("mosaic-X5", "SIMULATOR", "4.14.10")
MEASUREMENTS = ("MeasEpoch", "MeasExtra", "EndOfMeas")
SYSTEM_OF_BLOCK = {"GPSNav": GPS, "GLONav": GLONASS, "GALNav": GALILEO, "BDSNav": BEIDOU,
                   "QZSNav": QZSS}  # fmt: skip
# These hold zeros: the number, and the body's bytes in all, for each satellite and for each signal
_SIZES = {
    "Meas3Ranges": (4109, 12, 2, 8), "PosCovGeodetic": (5906, 42, 0, 0), "DOP": (4001, 18, 0, 0),
    "ChannelStatus": (4013, 6, 20, 0), "SatVisibility": (4012, 2, 8, 0),
    "ReceiverStatus": (4014, 42, 0, 0), "EndOfPVT": (5921, 0, 0, 0),
}  # fmt: skip
# The blocks that follow a stream's interval, in the order in which they leave
FLEXIBLE = (*MEASUREMENTS, "PVTGeodetic", "ReceiverTime", *_SIZES)
EACH_SECOND = ("ReceiverTime", "ChannelStatus", "SatVisibility", "ReceiverStatus")
_NAVIGATION = "GPSNav GPSIon GPSUtc GLONav GALNav GALUtc GALGstGps GEONav BDSNav QZSNav"
_RAW = "GPSRawCA GPSRawL2C GPSRawL5 GLORawCA GALRawFNAV GALRawINAV GEORawL1 BDSRaw QZSRawL1CA"
_STATUS = "SatVisibility ChannelStatus ReceiverStatus InputLink OutputLink QualityInd RFStatus"
GROUPS = {
    name: blocks.split()
    for name, blocks in {
        "Measurements": " ".join(MEASUREMENTS),
        "Meas3": "Meas3Ranges Meas3CN0HiRes Meas3Doppler Meas3PP Meas3MP",
        "RawNavBits": _RAW,
        "GPS": "GPSNav GPSCNav GPSAlm GPSIon GPSUtc",
        "GLO": "GLONav GLOAlm GLOTime",
        "GAL": "GALNav GALAlm GALIon GALUtc GALGstGps",
        "BDS": "BDSAlm BDSNav BDSIon BDSUtc",
        "QZS": "QZSNav QZSAlm",
        "PVTCart": "PVTCartesian PosCovCartesian VelCovCartesian BaseVectorCart",
        "PVTGeod": "PVTGeodetic PosCovGeodetic VelCovGeodetic BaseVectorGeod PosLocal",
        "PVTExtra": "DOP PVTSupport PVTSupportA EndOfPVT",
        "Time": "ReceiverTime xPPSOffset",
        "Status": _STATUS,
        "PostProcess": f"MeasEpoch MeasExtra {_NAVIGATION} GLOTime GALIon ReceiverSetup Commands",
        "Rinex": f"MeasEpoch {_NAVIGATION} GPSCNav PVTGeodetic ReceiverSetup Comment",
        "RinexMeas3": f"Meas3Ranges {_NAVIGATION} GPSCNav ReceiverSetup Comment",
    }.items()
}
# Any of these can be asked for. Those that this module cannot make never come.
NAMES = list(dict.fromkeys([*FLEXIBLE, *(name for names in GROUPS.values() for name in names)]))
NOT_ONCE = (*_RAW.split(), "xPPSOffset")
_GLO_NAV, _RECEIVER_TIME = (4004, 1), (5914, 0)
_TIME_IS_FINE = 0b111
_NO_TIME = b"\xff" * 6


@lru_cache(CACHED_MESSAGES)
def of_epoch(view: View, name: str, time_ns: int) -> bytes:
    if name in MEASUREMENTS:
        return _measurements(view, time_ns)[MEASUREMENTS.index(name)]
    if name in ("GPSIon", "GPSUtc"):
        return _split(sbf.ionosphere(time_ns, KLOBUCHAR, view.utc(time_ns)))[name == "GPSUtc"]
    satellites = len(view.satellites(time_ns))
    if name == "PVTGeodetic":
        return sbf.fix(time_ns, view.scenario.position, satellites)
    if name == "ReceiverTime":
        leap_s = known_leap_seconds(time_ns)
        year, *rest = to_calendar(time_ns - leap_s * SECOND_NS).timetuple()[:6]
        return sbf.block(_RECEIVER_TIME, time_ns, bytes([year % 100, *rest, leap_s, _TIME_IS_FINE]))
    if name not in _SIZES:
        return b""
    number, size, per_satellite, per_signal = _SIZES[name]
    size += per_satellite * satellites + per_signal * len(view.epoch(time_ns).signal)
    return sbf.block((number, 0), time_ns, bytes(size))


@lru_cache(CACHED_MESSAGES)
def of_ephemeris(orbit: Ephemeris) -> bytes:
    if not isinstance(orbit, GlonassEphemeris):
        return sbf.ephemeris(orbit)
    day, quarter = orbit_fields.moscow_day_and_quarter(orbit)
    motion_m = (*orbit.position_m, *orbit.velocity_m_s, *orbit.acceleration_m_s2)
    week, toe_s = divmod(orbit.toe_s, WEEK_S)
    body = struct.pack(
        "<2B3d9fIH4BH4B2HB", orbit_fields.number(orbit) + 37, orbit.channel + 8,
        *(value / 1000 for value in motion_m), orbit.af1_s_s, -orbit.af0_s, 0, toe_s, week % 1024,
        30, quarter % 2, orbit.age_days, orbit.health, 15 * quarter, 1, 3, 0, 0, day, 250, 255,
    )  # fmt: skip
    return sbf.block(_GLO_NAV, orbit.transmitted_s * SECOND_NS, body)


def receiver_setup(time_ns: int) -> bytes:
    data = sbf.receiver_setup(time_ns, IDENTITY)
    if time_ns:
        return data
    checked = data[4:8] + _NO_TIME + data[14:]
    return data[:2] + struct.pack("<H", crc_hqx(checked, 0)) + checked


@lru_cache(16)
def _measurements(view: View, time_ns: int) -> list[bytes]:
    return _split(sbf.epochs(view.epoch(time_ns))[0])


def _split(data: bytes) -> list[bytes]:
    size = int.from_bytes(data[6:8], "little")
    return [data[:size], *_split(data[size:])] if data else []
