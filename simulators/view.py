"""What one receiver tracks of the sky, at any instant. Receivers that see the same share it."""

from collections import OrderedDict
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from acquisd.gnss.ephemeris import Ephemeris, UtcOffset
from acquisd.gnss.geometry import look_angles
from acquisd.gnss.observations import LOST_LOCK, Observations
from acquisd.gnss.orbits import locate
from acquisd.gnss.signals import GPS, LIGHT_M_S, SIGNALS, SYSTEMS, carrier_hz, system_of
from acquisd.gnss.time import SECOND_NS, WEEK_NS
from simulators import lnav
from simulators.constellation import Constellation
from simulators.measurements import Receiver
from simulators.other_systems import OtherSystem
from simulators.scenario import Scenario

FRAME_NS = lnav.FRAME_S * SECOND_NS
RECEIVED_NS = 3 * lnav.SUBFRAME_S * SECOND_NS  # an ephemeris is whole this long into its frame
ALMANAC_NS = 25 * FRAME_NS  # the ionosphere model is broadcast this often
_BLOCK_S = 60
_KEPT_BLOCKS = 20


class Direction(NamedTuple):
    elevation_deg: float
    azimuth_deg: float


class _System:
    """One system's measurements. The tracking loops run at 1 Hz, from the scenario's start."""

    def __init__(self, scenario: Scenario, system: int) -> None:
        self._scenario = scenario
        self.constellation = (
            Constellation(scenario) if system == GPS else OtherSystem(scenario, system)
        )
        self.orbits = self.constellation.true_orbits
        self._rewind()

    def at(self, time_ns: int) -> Observations:
        second, fraction_ns = divmod(time_ns - self._scenario.start_ns, SECOND_NS)
        number, place = divmod(second, _BLOCK_S)
        epoch = self._block(number).between(place, place + 1)
        if not fraction_ns:
            return epoch
        before_m, now_m = self._receiver.range_m(np.array([time_ns - fraction_ns, time_ns]))
        moved_m = (now_m - before_m)[epoch.satellite - self.orbits[0].satellite]
        moved_cycles = moved_m * carrier_hz(epoch.signal, epoch.channel) / LIGHT_M_S
        return replace(
            epoch,
            time_ns=np.array([time_ns]),
            code_m=epoch.code_m + moved_m,
            phase_cycles=epoch.phase_cycles + moved_cycles,
            lock_s=epoch.lock_s + np.float32(fraction_ns / SECOND_NS),
            flags=epoch.flags & ~np.uint8(LOST_LOCK),
        )

    def _block(self, number: int) -> Observations:
        if number < self._next and number not in self._blocks:
            self._rewind()
        while self._next <= number:
            seconds = self._next * _BLOCK_S + np.arange(_BLOCK_S)
            times_ns = self._scenario.start_ns + seconds * SECOND_NS
            self._blocks[self._next] = self._receiver.observe(times_ns)
            self._next += 1
            if len(self._blocks) > _KEPT_BLOCKS:
                self._blocks.popitem(last=False)
        return self._blocks[number]

    def _rewind(self) -> None:
        self._receiver = Receiver(self._scenario, self.orbits)
        self._blocks: OrderedDict[int, Observations] = OrderedDict()
        self._next = 0


_system = lru_cache(20)(_System)


class View:
    """`bands` names the signals that the receiver can track, such as "G1C G2W R1C". It takes
    whole satellites, a system at a time in that order, until it has about `signals`."""

    def __init__(self, scenario: Scenario, signals: int, bands: str) -> None:
        self.scenario, self._signals = scenario, signals
        self._bands = [SIGNALS[name] for name in bands.split()]
        self._systems = list(dict.fromkeys(SYSTEMS.index(name[0]) for name in bands.split()))
        self.epoch = lru_cache(512)(self._epoch)
        self._frame = lru_cache(256)(self._ephemerides_of_frame)
        self._directions = lru_cache(64)(self._directions_at)

    def satellites(self, time_ns: int) -> list[int]:
        return list(dict.fromkeys(self.epoch(time_ns).satellite.tolist()))

    def directions(self, time_ns: int) -> dict[int, Direction]:
        return self._directions(time_ns - time_ns % FRAME_NS, tuple(self.satellites(time_ns)))

    def ephemerides(self, time_ns: int, system: int) -> list[Ephemeris]:
        """The latest that the receiver has heard from each satellite that it tracks."""
        return self._frame((time_ns - RECEIVED_NS) // FRAME_NS, system)

    def new_ephemerides(self, time_ns: int, system: int) -> list[Ephemeris]:
        """Those that differ from a frame earlier."""
        known = {(e.satellite, e.issue()) for e in self.ephemerides(time_ns - FRAME_NS, system)}
        return [
            e for e in self.ephemerides(time_ns, system) if (e.satellite, e.issue()) not in known
        ]

    def utc(self, time_ns: int) -> UtcOffset:
        return UtcOffset(2**-29, 2**-49, 15 * 2**12, time_ns // WEEK_NS)

    def _epoch(self, time_ns: int) -> Observations:
        time_ns = max(time_ns, self.scenario.start_ns)
        parts, room = [], self._signals
        for system in self._systems:
            if room <= 0:
                break
            part = _system(self.scenario, system).at(time_ns)
            part = part.where(np.isin(part.signal, self._bands))
            part = part.where(np.isin(part.satellite, part.satellite[:room]))
            parts.append(part)
            room -= len(part.signal)
        joined = Observations.join(parts)
        return replace(joined, time_ns=np.array([time_ns]), counts=joined.counts.sum(keepdims=True))

    def _ephemerides_of_frame(self, frame: int, system: int) -> list[Ephemeris]:
        tracked = [s for s in self.satellites(frame * FRAME_NS) if system_of(s) == system]
        if not tracked:
            return []
        source = _system(self.scenario, system)
        first, frame_s = source.orbits[0].satellite, frame * lnav.FRAME_S
        return [source.constellation.broadcast(satellite - first, frame_s) for satellite in tracked]

    def _directions_at(self, time_ns: int, satellites: tuple[int, ...]) -> dict[int, Direction]:
        systems = (_system(self.scenario, system_of(satellite)).orbits for satellite in satellites)
        orbits = [of[s - of[0].satellite] for s, of in zip(satellites, systems, strict=True)]
        places_m, _ = locate(orbits, np.array(time_ns / SECOND_NS))
        angles_deg = np.degrees(look_angles(self.scenario.position, places_m)).T.tolist()
        return dict(zip(satellites, map(Direction._make, angles_deg), strict=True))


_view = lru_cache(16)(View)


def view_of(scenario: Scenario, signals: int, bands: str) -> View:
    return _view(replace(scenario, interval_s=1, duration_s=0), signals, bands)
