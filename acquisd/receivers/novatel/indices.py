"""The scintillation monitors' logs of one minute: the GPStation-6's and the GSV4004B's."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from acquisd.gnss.indices import Indices, RayIndices, SignalIndices
from acquisd.gnss.ledger import Ledger, Reason
from acquisd.gnss.signals import NO_SIGNAL, SIGNALS
from acquisd.receivers.frame_reading import Records, satellite_table, signal_table

Row = dict[str, float]
Track = tuple[int, int, int]  # a satellite, and its upper and lower signals

# Until then the receiver's high-pass filter rings, and σφ reads up to millions of radians.
SETTLING_S = 240
QUARTERS = (45, 30, 15, 0)  # seconds before the minute's end


def _layout(fields: str) -> np.dtype[np.void]:
    pairs = (field.split(":") for field in fields.split())
    return np.dtype([(name, f"<{code}") for code, name in pairs])


_TEC = " ".join(f"f4:tec_{ago_s} f4:change_{ago_s}" for ago_s in QUARTERS)
ISMREDOBS = _layout("""u1:number i1:channel u1:system u1:signal f4:azimuth_deg f4:elevation_deg
    f4:cn0_dbhz f4:lock_s f4:divergence_m f4:divergence_sigma_m f4:s4_total f4:s4_correction
    f4:phi_1 f4:phi_3 f4:phi_10 f4:phi_30 f4:sigma_phi_rad""")
ISMREDTEC = _layout(f"""u1:number i1:channel u1:system u1:signal u1:lower_signal u1:spare_1
    u1:spare_2 u1:spare_3 f4:azimuth_deg f4:elevation_deg f4:lower_lock_s f4:lower_cn0_dbhz
    {_TEC}""")
GSV_ISMR = _layout(f"""u2:number u2:spare f4:azimuth_deg f4:elevation_deg f8:cn0_dbhz f8:s4_total
    f8:s4_correction f8:phi_1 f8:phi_3 f8:phi_10 f8:phi_30 f8:sigma_phi_rad f8:divergence_m
    f8:divergence_sigma_m {_TEC} f8:lock_s u4:status f8:lower_lock_s f8:lower_cn0_dbhz""")

# These logs number systems and signals in their own way, not as RANGE does.
GPS, GLONASS, SBAS, GALILEO, QZSS = 0, 1, 2, 5, 7
_SATELLITES = satellite_table(
    {
        GPS: ("G", range(1, 33), 1),
        GLONASS: ("R", range(1, 25), 1),
        SBAS: ("S", range(120, 159), 20),
        GALILEO: ("E", range(1, 51), 1),
        QZSS: ("J", range(193, 203), 1),
    },
    (256, 256),
)
_SIGNALS = signal_table(
    {
        GPS: {1: "G1C", 4: "G2W", 5: "G2S", 6: "G2P", 7: "G5Q"},
        GLONASS: {1: "R1C", 3: "R2C", 4: "R2P"},
        SBAS: {1: "S1C", 2: "S5I"},
        GALILEO: {1: "E1C", 2: "E5Q", 3: "E7Q", 4: "E8Q"},
        QZSS: {1: "J1C", 3: "J2S", 4: "J5Q"},
    },
    (256, 256),
)


_CHANGES = [f"change_{ago_s}" for ago_s in QUARTERS]
_WITHOUT_PLACE = ("phi_1", "phi_3", "phi_10", "phi_30", "tec_45", "tec_30", "tec_15")
_OF_LOWER = ("tec_0", "change_tecu", "lower_cn0_dbhz", "lower_lock_s")
_VALUES = {*SignalIndices._fields[3:], "azimuth_deg", "elevation_deg", *_OF_LOWER, *_WITHOUT_PLACE}


def _values(row: Row) -> Row:
    """What the receiver has measured. The minute's four changes of TEC are one value."""
    if "tec_0" in row:
        row = row | {"change_tecu": sum(row[name] for name in _CHANGES)}
    absent: list[str] = []
    if not (row["elevation_deg"] or row["azimuth_deg"]):
        absent += "elevation_deg", "azimuth_deg"  # until the receiver has an orbit
    if not row.get("lower_lock_s", 0) > 0:
        absent += *_OF_LOWER, *_WITHOUT_PLACE[4:]
    return {n: v for n, v in row.items() if n in _VALUES and n not in absent and not math.isnan(v)}


def _records(time_ns: int, track: Track, values: Row, ledger: Ledger) -> list[Indices]:
    def leave_out(reason: Reason, names: Iterable[str]) -> None:
        ledger.leave_out_values(reason, sum(values.pop(n, None) is not None for n in list(names)))

    satellite, upper, lower = track
    if not satellite or upper == NO_SIGNAL:
        leave_out(Reason.UNKNOWN_SIGNAL if satellite else Reason.UNKNOWN_SATELLITE, values)
        return []
    leave_out(Reason.NOT_IN_SCINTEX, _WITHOUT_PLACE)
    leave_out(Reason.IMPOSSIBLE_INDEX, (n for n, value in values.items() if math.isinf(value)))
    if lower == NO_SIGNAL:
        leave_out(Reason.UNKNOWN_SIGNAL, _OF_LOWER)
    if values.get("lock_s", 0) < SETTLING_S:
        leave_out(Reason.UNSETTLED_INDEX, ["sigma_phi_rad"])
    if min(values.get("lower_lock_s", 0), values.get("lock_s", 60)) < 60:
        leave_out(Reason.UNSETTLED_INDEX, ["change_tecu"])

    records: list[Indices] = []
    if of_upper := {name: values[name] for name in SignalIndices._fields if name in values}:
        records.append(SignalIndices(time_ns, satellite, upper, **of_upper))
    has_lower = "lower_lock_s" in values
    ray = RayIndices(
        time_ns,
        satellite,
        upper,
        lower if has_lower else NO_SIGNAL,
        tec_tecu=values.get("tec_0"),
        change_tecu=values.get("change_tecu"),
        change_s=60.0 if "change_tecu" in values else None,
        elevation_deg=values.get("elevation_deg"),
        azimuth_deg=values.get("azimuth_deg"),
    )
    records.append(ray)
    if has_lower or "lower_cn0_dbhz" in values:
        cn0_dbhz, lock_s = values.get("lower_cn0_dbhz"), values.get("lower_lock_s")
        records.append(SignalIndices(time_ns, satellite, lower, cn0_dbhz=cn0_dbhz, lock_s=lock_s))
    return records


def _gpstation(row: Row) -> Track:
    system = int(row["system"])
    upper, lower = (int(_SIGNALS[system, int(row.get(n, 0))]) for n in ("signal", "lower_signal"))
    return int(_SATELLITES[system, int(row["number"])]), upper, lower


def _gsv(row: Row) -> Track:
    number = min(int(row["number"]), 255)
    if satellite := int(_SATELLITES[GPS, number]):
        return satellite, SIGNALS["G1C"], SIGNALS["G2W"]
    return int(_SATELLITES[SBAS, number]), SIGNALS["S1C"], NO_SIGNAL


class IndexLog(NamedTuple):
    """A count, then that many records."""

    layout: np.dtype[np.void]
    track: Callable[[Row], Track]

    def notes(self, time_ns: int, rows: Records, ledger: Ledger) -> list[Indices]:
        names = self.layout.names or ()
        named = (dict(zip(names, row, strict=True)) for row in rows.tolist())
        return [
            n for row in named for n in _records(time_ns, self.track(row), _values(row), ledger)
        ]


BINARY_LOGS = {
    1393: IndexLog(ISMREDOBS, _gpstation),
    1394: IndexLog(ISMREDTEC, _gpstation),
    274: IndexLog(GSV_ISMR, _gsv),
}
TEXT_LOGS = {"ISMREDOBS": BINARY_LOGS[1393], "ISMREDTEC": BINARY_LOGS[1394]}
