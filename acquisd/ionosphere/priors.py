"""What is known of the code biases before the station has measured anything."""

from functools import lru_cache
from typing import NamedTuple

from acquisd.gnss.biases import CodeBiases
from acquisd.gnss.ephemeris import Ephemeris
from acquisd.gnss.signals import (
    BAND_OF_SIGNAL,
    BEIDOU,
    GLONASS,
    SATELLITES_PER_SYSTEM,
    SIGNAL_NAMES,
    SYSTEMS,
    satellite_name,
    system_of,
)
from acquisd.gnss.time import SECOND_NS
from acquisd.ionosphere.arcs import Pair

# How well the broadcast group delay describes a pair, by the start of its name. GLONASS's biases
# depend on the receiver and the channel. GPS's P(Y) is known better than this, but a satellite
# keeps to one track, so its bias must also hold what the model misses there day after day.
BROADCAST_SIGMAS_NS = {"G1W G2": 1.0, "G1C G2": 1.0, "E": 0.5, "R": 8.0}
OTHER_SIGMA_NS = 3.0
FILE_SIGMA_NS = 0.1  # a file's own sigmas are formal ones
UNKNOWN_SIGMA_NS = 50.0
LAST_OF_BEIDOU_2 = 18
_BAND_OF_SIGNAL = BAND_OF_SIGNAL.tolist()


class BiasPrior(NamedTuple):
    """Of the lower code minus the upper."""

    owner: str  # a satellite, or the system whose signals the receiver delays
    codes: str  # as in Bias-SINEX: "C1C-C2W"
    source: str  # "broadcast", "file" or "none"
    value_ns: float
    sigma_ns: float

    @property
    def name(self) -> str:
        return f"bias {self.owner} {self.codes} {self.source}"


def priors_of(
    ephemeris: Ephemeris, codes: Pair, time_s: int, outside: CodeBiases | None, station: str
) -> tuple[BiasPrior, BiasPrior]:
    """The satellite's, and the receiver's."""
    satellite = ephemeris.satellite
    upper_s = ephemeris.group_delay_s(_BAND_OF_SIGNAL[codes.upper])
    lower_s = ephemeris.group_delay_s(_BAND_OF_SIGNAL[codes.lower])
    broadcast = _broadcast_priors(satellite, codes, lower_s - upper_s)
    if outside and (given := outside.satellite_ns(satellite, *codes, time_s)):
        (name, label, *_), (receiver, *_) = broadcast
        # The receiver's bias is then in the file's datum, and so another one.
        own = outside.station_ns(station, *codes, time_s)
        floor_ns = OTHER_SIGMA_NS if system_of(satellite) == GLONASS else FILE_SIGMA_NS
        return (
            BiasPrior(name, label, "file", given[0], max(given[1], floor_ns)),
            BiasPrior(receiver, label, "file", own[0], max(own[1], floor_ns))
            if own
            else BiasPrior(f"{receiver}-file", label, "none", 0.0, UNKNOWN_SIGMA_NS),
        )
    return broadcast


@lru_cache(maxsize=256)  # they seldom change from slot to slot
def _broadcast_priors(satellite: int, codes: Pair, delay_s: float) -> tuple[BiasPrior, BiasPrior]:
    system = system_of(satellite)
    label = "-".join(f"C{SIGNAL_NAMES[signal][1:]}" for signal in codes)
    name, receiver = satellite_name(satellite), f"receiver-{SYSTEMS[system]}"
    if system == BEIDOU and satellite % SATELLITES_PER_SYSTEM <= LAST_OF_BEIDOU_2:
        receiver += "2"  # receivers delay the two generations differently
    pair = " ".join(SIGNAL_NAMES[signal] for signal in codes)
    described = system == GLONASS or BAND_OF_SIGNAL[codes.lower] in (2, 5, 7)
    known = (
        ns for start, ns in BROADCAST_SIGMAS_NS.items() if described and pair.startswith(start)
    )
    sigma_ns = next(known, OTHER_SIGMA_NS)
    return (
        BiasPrior(name, label, "broadcast", delay_s * SECOND_NS, sigma_ns),
        BiasPrior(receiver, label, "none", 0.0, UNKNOWN_SIGMA_NS),
    )
