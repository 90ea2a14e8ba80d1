"""The logs that become notes. `now_s` is the time in the log's header, negative if it has none."""

import math

import numpy as np

from acquisd.gnss.ephemeris import Klobuchar, UtcOffset
from acquisd.gnss.notes import Note, ReceiverInfo
from acquisd.gnss.time import BEIDOU_BEHIND_S, DAY_S, WEEK_S
from acquisd.receivers.navigation import lnav
from acquisd.receivers.oem_logs import ephemerides, positions
from acquisd.receivers.oem_logs.log import Fields, Log
from acquisd.receivers.unicore import measurements
from acquisd.receivers.unicore.measurements import BEIDOU, GALILEO, GLONASS, GPS, SATELLITES

# Table 7-50, and what came after it. ASCII has the name.
MODELS = {
    17: "UM982",
    18: "UM980",
    19: "UM960",
    21: "UM980A",
    24: "UM960L",
    26: "UM981",
    31: "UM981S",
    52: "UB9A0",
}

# Earlier firmware sends QZSS in GPSEPH, from 33. Later firmware has QZSSEPH, from 1.
_QZSS = SATELLITES[measurements.QZSS].copy()
_QZSS[1:11] = _QZSS[193:203]
_GPS_AND_QZSS = np.where(SATELLITES[GPS], SATELLITES[GPS], _QZSS)

_BDSEPH = ephemerides.GPS_LAYOUT.replace("d:tgd_s", "d:tgd_s d:tgd2_s")
_GPSION = " ".join(f"d:{name}" for name in Klobuchar._fields)
_GPSUTC = "I:week I:reference_s d:a0_s d:a1_s_s I:leap_week I:leap_day i:leap_s i:next_leap_s"
_VERSION = "I:model 33s:firmware 129s:authorisation 66s:part_and_serial_number"


def _kepler(fields: Fields, behind_s: int = 0) -> list[Note]:
    if fields["iode"] != fields["iode_again"] or fields["a_m"] <= 0:
        return []
    sent_s = fields["z_week"] * WEEK_S + int(fields["transmitted_s"]) + behind_s
    # Late on Saturday the week may already be that of the reference time.
    if fields["now_s"] >= 0 and DAY_S < sent_s - fields["now_s"] <= WEEK_S:
        sent_s -= WEEK_S
    ephemeris = ephemerides.kepler(
        fields,
        sent_s,
        toc_s=fields["toc_s"] + behind_s,
        toe_s=fields["toe_s"] + behind_s,
        sqrt_a=math.sqrt(fields["a_m"]),
        accuracy_m=math.sqrt(abs(fields["variance_m2"])),
    )
    return [ephemeris]


def _beidou(fields: Fields) -> list[Note]:
    """The manual says GPS time. The weeks are GPS's, but real receivers' seconds are BeiDou's."""
    return _kepler(fields, BEIDOU_BEHIND_S)


def _galileo(fields: Fields) -> list[Note]:
    """Only the header tells its week."""
    return ephemerides.galileo_both(fields) if fields["now_s"] >= 0 else []


def _glonass(fields: Fields) -> list[Note]:
    """The manual has 1 for an unhealthy satellite in its table, and 4 in its example."""
    health = ephemerides.FIRST_BAD_GLONASS_HEALTH if fields["health"] else 0
    return ephemerides.glonass_state(fields | {"health": health})


def _gpsion(fields: Fields) -> list[Note]:
    model = Klobuchar(*(fields[name] for name in Klobuchar._fields))
    return [model] if any(model) else []  # all zero until the page has been heard


def _gpsutc(fields: Fields) -> list[Note]:
    """The header's leap seconds are not used: a cold receiver has its firmware's there."""
    if not fields["week"] or fields["now_s"] < 0:
        return []
    leap = {name: value for name, value in fields.items() if "leap" in name}
    offset = UtcOffset(*(fields[name] for name in UtcOffset._fields))
    return [offset, lnav.leap_seconds(fields["now_s"], **leap)]


def receiver_info(model: str, firmware: str, part_and_serial_number: str) -> ReceiverInfo:
    model, firmware, numbers = (
        "".join(letter for letter in text.partition("\0")[0] if " " <= letter <= "~")
        for text in (model, firmware, part_and_serial_number)
    )
    # R4.10Build14208 is only 14208 in some binary logs, and that must not pass for a change.
    if (build := firmware.rpartition("Build")[2]).isdigit():
        firmware = f"Build{build}"
    return ReceiverInfo(model and f"UNICORE {model}", numbers.rpartition("-")[2], firmware)


def _version(fields: Fields) -> list[Note]:
    texts = (fields[name].decode("latin-1") for name in ("firmware", "part_and_serial_number"))
    return [receiver_info(MODELS.get(fields["model"], ""), *texts)]


NOTE_LOGS = (
    Log("GPSEPH", 106, ephemerides.GPS_LAYOUT, _kepler, _GPS_AND_QZSS),
    Log("QZSSEPH", 110, ephemerides.GPS_LAYOUT, _kepler, _QZSS),
    Log("BDSEPH", 108, _BDSEPH, _beidou, SATELLITES[BEIDOU]),
    Log("GALEPH", 109, ephemerides.GALILEO_LAYOUT, _galileo, SATELLITES[GALILEO]),
    Log("GLOEPH", 107, ephemerides.GLONASS_LAYOUT, _glonass, SATELLITES[GLONASS]),
    Log("GPSION", 8, _GPSION, _gpsion),
    Log("GPSUTC", 19, _GPSUTC, _gpsutc),
    Log("BESTNAV", 2118, positions.GEODETIC, positions.geodetic),
    Log("ADRNAV", 142, positions.GEODETIC, positions.geodetic),
    Log("PPPNAV", 1026, positions.GEODETIC, positions.geodetic),
    Log("SPPNAV", 46, positions.GEODETIC, positions.geodetic),
    Log("BESTNAVXYZ", 240, positions.CARTESIAN, positions.cartesian),
    Log("VERSION", 37, _VERSION, _version),
)
