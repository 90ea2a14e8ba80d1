"""The scintillation monitors' logs of one minute: the GPStation-6's and the GSV4004B's."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from acquisd.gnss.indices import Indices, RayIndices, SignalIndices
from acquisd.gnss.signals import NO_SIGNAL, SIGNALS
from acquisd.receivers.frame_reading import Records, satellite_table, signal_table

Row = dict[str, float]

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


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _of_signal(time_ns: int, satellite: int, signal: int, row: Row) -> SignalIndices:
    values = (_known(row[name]) for name in SignalIndices._fields[3:])
    indices = SignalIndices(time_ns, satellite, signal, *values)
    return indices if row["lock_s"] >= SETTLING_S else indices._replace(sigma_phi_rad=None)


def _of_ray(time_ns: int, satellite: int, upper: int, lower: int, row: Row) -> list[Indices]:
    ray = RayIndices(time_ns, satellite, upper, NO_SIGNAL)
    # Both angles are zero until the receiver has an orbit.
    if row["elevation_deg"] or row["azimuth_deg"]:
        ray = ray._replace(
            elevation_deg=_known(row["elevation_deg"]), azimuth_deg=_known(row["azimuth_deg"])
        )
    if lower == NO_SIGNAL or not row["lower_lock_s"] > 0:
        return [ray]
    ray = ray._replace(lower_signal=lower, tec_tecu=_known(row["tec_0"]))
    if row["lower_lock_s"] >= 60 and row.get("lock_s", 60) >= 60:
        change_tecu = _known(sum(row[f"change_{ago_s}"] for ago_s in QUARTERS))
        ray = ray._replace(change_tecu=change_tecu, change_s=60.0)
    cn0_dbhz, lock_s = _known(row["lower_cn0_dbhz"]), _known(row["lower_lock_s"])
    return [ray, SignalIndices(time_ns, satellite, lower, cn0_dbhz=cn0_dbhz, lock_s=lock_s)]


def _gpstation(time_ns: int, row: Row) -> list[Indices]:
    system = int(row["system"])
    satellite = int(_SATELLITES[system, int(row["number"])])
    upper, lower = (int(_SIGNALS[system, int(row.get(n, 0))]) for n in ("signal", "lower_signal"))
    if not satellite or upper == NO_SIGNAL:
        return []
    ray = _of_ray(time_ns, satellite, upper, lower, row)
    return [_of_signal(time_ns, satellite, upper, row), *ray] if "s4_total" in row else ray


def _gsv(time_ns: int, row: Row) -> list[Indices]:
    number = min(int(row["number"]), 255)
    if satellite := int(_SATELLITES[GPS, number]):
        upper, lower = SIGNALS["G1C"], SIGNALS["G2W"]
    elif satellite := int(_SATELLITES[SBAS, number]):
        upper, lower = SIGNALS["S1C"], NO_SIGNAL
    else:
        return []
    ray = _of_ray(time_ns, satellite, upper, lower, row)
    return [_of_signal(time_ns, satellite, upper, row), *ray]


class IndexLog(NamedTuple):
    """A count, then that many records."""

    layout: np.dtype[np.void]
    of_row: Callable[[int, Row], list[Indices]]

    def notes(self, time_ns: int, rows: Records) -> list[Indices]:
        names = self.layout.names or ()
        named = (dict(zip(names, row, strict=True)) for row in rows.tolist())
        return [note for row in named for note in self.of_row(time_ns, row)]


BINARY_LOGS = {
    1393: IndexLog(ISMREDOBS, _gpstation),
    1394: IndexLog(ISMREDTEC, _gpstation),
    274: IndexLog(GSV_ISMR, _gsv),
}
ASCII_LOGS = {"ISMREDOBSA": BINARY_LOGS[1393], "ISMREDTECA": BINARY_LOGS[1394]}
