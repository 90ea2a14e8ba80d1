"""Unicore's logs by name: Reference Commands Manual for N4 High Precision Products, R1.1, 7.3."""

import struct
from functools import lru_cache, reduce
from operator import xor

from acquisd.gnss.ephemeris import Ephemeris, GlonassEphemeris
from acquisd.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, system_of
from acquisd.gnss.time import BEIDOU_BEHIND_S, SECOND_NS
from simulators.encoders import unicore
from simulators.firmware import orbit_fields as fields
from simulators.firmware.base import CACHED_MESSAGES
from simulators.firmware.novatel_logs import LOGS, packed
from simulators.stream import KLOBUCHAR
from simulators.view import View

OBSERVATIONS = ("OBSVM", "OBSVMCMP")
SYSTEMS_OF_LOG = {"GPSEPH": (GPS, QZSS), "GLOEPH": (GLONASS,), "BDSEPH": (BEIDOU,),
                  "GALEPH": (GALILEO,)}  # fmt: skip
ALMANAC_LOGS = ("GPSION", "GPSUTC")
# These can be asked for, and never come.
SILENT_LOGS = ("BD3EPH", "BDSION", "BD3ION", "GALION", "BDSUTC", "BD3UTC", "GALUTC")
_LAYOUTS = {
    "GPSEPH": LOGS["GPSEPHEM"].head,
    "GLOEPH": LOGS["GLOEPHEMERIS"].head,
    "GALEPH": LOGS["GALEPHEMERIS"].head,
    "BDSEPH": "I d 5*I 16*d I 6*d I:bool 2*d",
}
_UM980 = 18
_VERSION = ("R4.10Build7923", "HRPT00-S10C-P", "2310415000001-SIMULATOR", "ff3b1e9d11b3b07b",
            "2022/09/28")  # fmt: skip


def checked(line: str) -> bytes:
    """Unlike NMEA's, this checksum takes in the first character."""
    return f"{line}*{reduce(xor, line.encode('latin-1')):02X}\r\n".encode("latin-1")


def header(name: str, time_ns: int) -> str:
    return unicore.ascii_log(name, time_ns, "").decode().partition("*")[0]


def version(form: str, time_ns: int) -> bytes:
    if form == "B":
        body = struct.pack("<I33s129s66s33s43s", _UM980, *(text.encode() for text in _VERSION))
        return unicore.binary_log(unicore.MESSAGE_IDS["VERSION"], time_ns, body)
    if form == "A":
        return unicore.ascii_log(
            "VERSIONA", time_ns, ",".join(f'"{t}"' for t in ("UM980", *_VERSION))
        )
    return checked(header("VERSION", time_ns) + ",".join(("UM980", *_VERSION)))


@lru_cache(CACHED_MESSAGES)
def of_epoch(view: View, name: str, as_text: bool, time_ns: int) -> bytes:
    if name in OBSERVATIONS:
        return unicore.epochs(view.epoch(time_ns), name, as_text)[0]
    if name == "GPSION":
        return unicore.gpsion(time_ns, KLOBUCHAR, as_text)
    if name == "GPSUTC":
        return unicore.gpsutc(time_ns, view.utc(time_ns), as_text)
    return unicore.fix(time_ns, view.scenario.position, len(view.satellites(time_ns)), as_text)


@lru_cache(CACHED_MESSAGES)
def of_ephemeris(name: str, as_text: bool, orbit: Ephemeris) -> bytes:
    if isinstance(orbit, GlonassEphemeris):
        values = fields.glonass(orbit)
    elif name == "GALEPH":
        values = fields.galileo(orbit)
    elif name == "BDSEPH":
        values = fields.gps(orbit, fields.number(orbit), BEIDOU_BEHIND_S)
        values.insert(-6, orbit.tgd2_s)
    else:
        values = fields.gps(orbit, fields.number(orbit) + 32 * (system_of(orbit.satellite) == QZSS))
    time_ns = orbit.transmitted_s * SECOND_NS
    if as_text:
        return unicore.ascii_log(f"{name}A", time_ns, ",".join(map(str, values)))
    return unicore.binary_log(unicore.MESSAGE_IDS[name], time_ns, packed(_LAYOUTS[name], values))
