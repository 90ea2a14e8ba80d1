"""The logs that become notes."""

from acquisd.gnss.ephemeris import Klobuchar, UtcOffset
from acquisd.gnss.notes import Note, ReceiverInfo
from acquisd.receivers.navigation import beidou, galileo, lnav
from acquisd.receivers.novatel.ranges import SATELLITES
from acquisd.receivers.oem_logs import ephemerides, positions
from acquisd.receivers.oem_logs.ephemerides import CLOCK, HARMONICS
from acquisd.receivers.oem_logs.log import Fields, Log
from acquisd.receivers.oem_logs.positions import SOLUTION_COMPUTED

GALILEO_E5B = 10499
# The words that we look for, and what binary logs have in their place
ENUMERATIONS = {"SOL_COMPUTED": SOLUTION_COMPUTED, "FALSE": 0, "TRUE": 1, "GALE5B": GALILEO_E5B}
GPS, GLONASS, GALILEO, BEIDOU, QZSS = SATELLITES[[0, 1, 3, 4, 5]]


def _rawephem(fields: Fields) -> list[Note]:
    subframes = fields["first"], fields["second"], fields["third"]
    ephemeris = lnav.ephemeris(fields["satellite"], *subframes)
    return [ephemeris] if ephemeris else []


def _ionutc(fields: Fields) -> list[Note]:
    if not fields["week"]:  # the receiver has not heard the page yet
        return []
    leap = {name: value for name, value in fields.items() if "leap" in name}
    return [
        Klobuchar(*(fields[name] for name in Klobuchar._fields)),
        UtcOffset(*(fields[name] for name in UtcOffset._fields)),
        lnav.leap_seconds(fields["now_s"], **leap),
    ]


def _version(fields: Fields) -> list[Note]:
    """The first component is the receiver's board. NovAtel's "model" only codes its options."""
    hardware, serial_number, firmware = (
        bytes(byte for byte in fields[name].partition(b"\0")[0] if 32 <= byte < 127).decode()
        for name in ("hardware", "serial_number", "firmware")
    )
    return [ReceiverInfo(f"NOV {hardware.partition('-')[0]}".strip(), serial_number, firmware)]


class _Raw:
    """For the logs that each hold a piece of a navigation message, without its parity."""

    def __init__(self) -> None:
        self._lnav = lnav.SubframeCollector()
        self._galileo = galileo.PageCollector()
        self._beidou = beidou.SubframeCollector()

    def lnav(self, fields: Fields) -> list[Note]:
        return self._lnav.add(fields["satellite"], fields["bits"])

    def inav(self, fields: Fields) -> list[Note]:
        sources = galileo.FROM_E5B if fields["signal"] == GALILEO_E5B else galileo.FROM_E1
        word = int.from_bytes(fields["bits"])
        return self._galileo.add_inav_word(fields["satellite"], word, fields["now_s"], sources)

    def fnav(self, fields: Fields) -> list[Note]:
        page = int.from_bytes(fields["bits"]) << galileo.FNAV_PAGE_BITS - 8 * len(fields["bits"])
        return self._galileo.add_checked_fnav(fields["satellite"], page, fields["now_s"])

    def beidou(self, fields: Fields) -> list[Note]:
        return self._beidou.add_data(fields["satellite"], int.from_bytes(fields["bits"]))


_RAWEPHEM = "I:satellite I:week I:toe_s 30s:first 30s:second 30s:third"
_GALILEO = f"""H:iode B:sisa B:_ I:toe_s I:toc_s d:m0_rad d:delta_n_rad_s d:eccentricity d:sqrt_a
    d:i0_rad d:i_dot_rad_s d:omega0_rad d:perigee_rad d:omega_dot_rad_s {HARMONICS} {CLOCK}
    d:tgd_s"""
_INAV = f"I:satellite B:e5b_hs B:e5b_dvs B:_ B:_ B:e1_hs B:e1_dvs B:_ B:_ {_GALILEO} d:tgd2_s"
_FNAV = f"I:satellite B:e5a_hs B:e5a_dvs B:_ B:_ {_GALILEO}"
_BDSEPHEMERIS = f"""I:satellite I:week d:accuracy_m I:health d:tgd_s d:tgd2_s I:iodc I:toc_s
    {CLOCK} I:iode I:toe_s d:sqrt_a d:eccentricity d:perigee_rad d:delta_n_rad_s d:m0_rad
    d:omega0_rad d:omega_dot_rad_s d:i0_rad d:i_dot_rad_s {HARMONICS}"""
_IONUTC = """d:alpha0 d:alpha1 d:alpha2 d:alpha3 d:beta0 d:beta1 d:beta2 d:beta3 I:week
    I:reference_s d:a0_s d:a1_s_s I:leap_week I:leap_day i:leap_s i:next_leap_s"""
_VERSION = "I:count I:kind 16s:model 16s:serial_number 16s:hardware 16s:firmware"


def note_logs() -> list[Log]:
    """For one decoder: the raw logs remember what came before."""
    raw = _Raw()
    return [
        Log("RAWEPHEM", 41, _RAWEPHEM, _rawephem, GPS),
        Log("QZSSRAWEPHEM", 1331, _RAWEPHEM, _rawephem, QZSS),
        Log("RAWGPSSUBFRAME", 25, "i:_ I:satellite I:_ 30s:bits", raw.lnav, GPS),
        Log("QZSSRAWSUBFRAME", 1330, "I:satellite I:_ 30s:bits", raw.lnav, QZSS),
        Log("GALINAVRAWWORD", 1414, "I:_ I:satellite I:signal 16s:bits", raw.inav, GALILEO),
        Log("GALFNAVRAWPAGE", 1413, "I:_ I:satellite 27s:bits", raw.fnav, GALILEO),
        Log("BDSRAWNAVSUBFRAME", 1695, "I:_ I:satellite I:_ I:_ 28s:bits", raw.beidou, BEIDOU),
        Log("GPSEPHEM", 7, ephemerides.GPS_LAYOUT, ephemerides.gps, GPS),
        Log("QZSSEPHEMERIS", 1336, f"{ephemerides.GPS_LAYOUT} B:long_fit", ephemerides.qzss, QZSS),
        Log("GALEPHEMERIS", 1122, ephemerides.GALILEO_LAYOUT, ephemerides.galileo_both, GALILEO),
        Log("GALINAVEPHEMERIS", 1309, _INAV, ephemerides.galileo_inav, GALILEO),
        Log("GALFNAVEPHEMERIS", 1310, _FNAV, ephemerides.galileo_fnav, GALILEO),
        Log("BDSEPHEMERIS", 1696, _BDSEPHEMERIS, ephemerides.beidou_d1_d2, BEIDOU),
        Log("GLOEPHEMERIS", 723, ephemerides.GLONASS_LAYOUT, ephemerides.glonass_state, GLONASS),
        Log("IONUTC", 8, _IONUTC, _ionutc),
        Log("BESTPOS", 42, positions.GEODETIC, positions.geodetic),
        Log("BESTXYZ", 241, positions.CARTESIAN, positions.cartesian),
        Log("VERSION", 37, _VERSION, _version),
    ]
