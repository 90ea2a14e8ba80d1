"""From values to a receiver's bytes: one module per protocol, and one line in `ENCODERS`.

They share no layout with `acquisd.receivers`, so that a misread manual does not cancel out.
"""

from typing import Protocol

from acquisd.gnss.ephemeris import KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.geometry import Position
from acquisd.gnss.observations import Observations
from simulators.encoders import novatel, rtcm3, sbf, ubx, unicore


class Encoder(Protocol):
    """Whatever a protocol cannot carry is left out."""

    def epochs(self, observations: Observations) -> list[bytes]:
        """The measurements, an item for each epoch."""

    def ephemeris(self, orbit: KeplerEphemeris) -> bytes: ...

    def ionosphere(self, time_ns: int, model: Klobuchar, utc: UtcOffset) -> bytes: ...

    def fix(self, time_ns: int, position: Position, satellites: int) -> bytes: ...


ENCODERS: dict[str, Encoder] = {
    "novatel": novatel,
    "ubx": ubx,
    "sbf": sbf,
    "rtcm3": rtcm3,
    "unicore": unicore,
}
