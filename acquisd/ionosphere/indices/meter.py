"""Gathers epochs into minutes, and gives each minute's indices."""

import math
from dataclasses import dataclass, field

import numpy as np

from acquisd.gnss.arrays import run_starts
from acquisd.gnss.broadcast import USABLE_S, Broadcast
from acquisd.gnss.geometry import Position, look_angles
from acquisd.gnss.indices import Indices, RayIndices, SignalIndices
from acquisd.gnss.observations import Observations
from acquisd.gnss.orbits import locate
from acquisd.gnss.time import MINUTE_NS, SECOND_NS
from acquisd.ionosphere.indices.phase import PhaseMeter
from acquisd.ionosphere.indices.rays import RayMeter, RayMinute
from acquisd.ionosphere.indices.signals import (
    PHASE_INTERVAL_NS,
    S4_INTERVAL_NS,
    Origins,
    signal_indices,
)
from acquisd.ionosphere.shell import SHELL_HEIGHT_M, mapping

# ROTI grows as the sampling quickens. At one rate, the usual one, stations can be compared.
RATE_SAMPLE_S = 30
AATR_MASK_DEG = 10
_MILLISECOND_NS = SECOND_NS // 1000


@dataclass
class IndexMeter:
    """Give it every epoch, and take the records as each slot closes."""

    change_s: int = 60  # what `change_tecu` spans: SCINTEX's DEC is from one record to the next
    signals: bool = False  # whether more than ROTI, AATR and S4 is wanted
    waiting: list[Observations] = field(default_factory=list)  # of minutes not yet measured
    samples: list[Observations] = field(default_factory=list)  # for the rays
    measured: list[SignalIndices] = field(default_factory=list)
    rays: RayMeter = field(default_factory=RayMeter)
    phases: PhaseMeter = field(default_factory=PhaseMeter)
    origins: Origins = field(default_factory=dict)
    interval_ns: int = 0  # between epochs, lately
    aatr_squares: float = 0.0
    aatr_count: int = 0

    def add(self, observations: Observations, *, signals: bool) -> None:
        """Epochs of the open slot at the receiver's full rate, with their arcs counted."""
        self.signals = signals
        if not len(observations):
            return
        self.waiting.append(observations)
        # Joining equals keeps the pieces few, without copying the minute for every epoch.
        while len(self.waiting) > 1 and len(self.waiting[-1]) >= len(self.waiting[-2]):
            self.waiting[-2:] = [Observations.join(self.waiting[-2:])]
        self._measure(int(observations.time_ns[-1]))

    def take(self, station: Position | None, broadcast: Broadcast, until_ns: int) -> list[Indices]:
        """The records of the minutes that end by `until_ns`, in order of time."""
        self._measure(until_ns)
        samples = Observations.join(self.samples)
        count = int(np.searchsorted(samples.time_ns, until_ns // MINUTE_NS * MINUTE_NS))
        self.samples = [samples.between(count, len(samples))] if count < len(samples) else []
        found: list[Indices] = [r for r in self.measured if r.time_ns <= until_ns]
        self.measured = self.measured[len(found) :]
        if count:
            change_s = self.change_s if self.signals else None
            minutes = self.rays.minutes(samples.between(0, count), change_s)
            found += self._located(minutes, station, broadcast)
        return sorted(found, key=lambda record: record.time_ns)

    def aatr_so_far(self) -> float | None:
        """In TECU a minute. It needs the station's position and ephemerides."""
        return math.sqrt(self.aatr_squares / self.aatr_count) if self.aatr_count else None

    def close_hour(self) -> float | None:
        aatr = self.aatr_so_far()
        self.aatr_squares, self.aatr_count = 0.0, 0
        return aatr

    def methods(self) -> list[str]:
        """How each index is made at the present rate, in lines of up to 60 characters."""
        interval_ns = self.interval_ns or MINUTE_NS
        rate = f"{SECOND_NS / interval_ns:.3g} Hz"
        sample_s = max(interval_ns / SECOND_NS, min(RATE_SAMPLE_S, self.change_s))
        lines = [
            f"S4: deviation over mean of {rate} C/N0 in 60 s, with noise"
            if interval_ns <= S4_INTERVAL_NS
            else "S4: not computed; needs signal strength at 10 Hz or more",
            "S4 correction: sqrt(100/c*(1+500/(19c))), c the mean C/N0",
        ]
        if interval_ns <= PHASE_INTERVAL_NS:
            lines.append(f"Sigma phi: 60 s of {rate} phase, receiver clock removed,")
            lines.append("  6th-order Butterworth high-pass at 0.1 Hz")
        else:
            lines.append("Sigma phi: not computed; needs phase at 1 Hz or more")
        return [
            *lines,
            "CCD: code minus carrier in 60 s, from the arc's first minute",
            f"ROTI: TECU/min, over 5 min of {sample_s:.3g} s samples, without slips",
            "TEC: phase levelled to code; raw, with the code biases",
            f"DEC: from phase, over the {self.change_s} s to the minute's last epoch",
            f"AATR: hourly, above {AATR_MASK_DEG} deg, shell at {SHELL_HEIGHT_M / 1000:.0f} km",
        ]

    def _measure(self, until_ns: int) -> None:
        """Whole minutes only, so that nothing depends on how the epochs were batched."""
        end_ns = until_ns // MINUTE_NS * MINUTE_NS
        if not self.waiting or self.waiting[0].time_ns[0] >= end_ns:
            return
        epochs = Observations.join(self.waiting)
        count = int(np.searchsorted(epochs.time_ns, end_ns))
        self.waiting = [epochs.between(count, len(epochs))] if count < len(epochs) else []
        time_ns = epochs.time_ns[:count]
        spans = time_ns // (min(RATE_SAMPLE_S, self.change_s) * SECOND_NS)
        self.samples.append(epochs.take(np.flatnonzero(np.diff(spans, append=-1))))
        firsts = np.flatnonzero(run_starts(time_ns // MINUTE_NS)).tolist()
        for first, end in zip(firsts, [*firsts[1:], count], strict=True):
            self.interval_ns = interval_ns = _interval_ns(time_ns[first:end].tolist())
            if self.signals or interval_ns <= S4_INTERVAL_NS:
                stamp_ns = (int(time_ns[first]) // MINUTE_NS + 1) * MINUTE_NS
                phases = self.phases if self.signals else None
                minute = epochs.between(first, end)
                self.measured += signal_indices(minute, stamp_ns, interval_ns, phases, self.origins)

    def _located(
        self, minutes: list[RayMinute], station: Position | None, broadcast: Broadcast
    ) -> list[RayIndices]:
        records = [minute.indices for minute in minutes]
        if not (station and records):
            return records
        time_s = records[0].time_ns // SECOND_NS
        satellites = {record.satellite for record in records}
        orbits = {s: orbit for s in satellites if (orbit := broadcast.healthy(s, time_s, USABLE_S))}
        if not (rows := [row for row, r in enumerate(records) if r.satellite in orbits]):
            return records
        times_s = np.array([records[row].time_ns / SECOND_NS for row in rows])
        places_m, _ = locate([orbits[records[row].satellite] for row in rows], times_s)
        elevation_rad, azimuth_rad = look_angles(station, places_m)
        columns = np.degrees(elevation_rad), np.degrees(azimuth_rad), mapping(elevation_rad)
        for row, values in zip(rows, np.array(columns).T.tolist(), strict=True):
            elevation_deg, azimuth_deg, factor = values
            records[row] = records[row]._replace(
                elevation_deg=elevation_deg, azimuth_deg=azimuth_deg
            )
            if elevation_deg >= AATR_MASK_DEG:
                rates = minutes[row].rates_tecu_min
                self.aatr_squares += (math.hypot(*rates) / factor**2) ** 2
                self.aatr_count += len(rates)
        return records


def _interval_ns(times_ns: list[int]) -> int:
    """The usual step of a minute's epochs, to a millisecond."""
    steps_ns = sorted(map(int.__sub__, times_ns[1:], times_ns)) or [MINUTE_NS]
    return max(round(steps_ns[len(steps_ns) // 2] / _MILLISECOND_NS), 1) * _MILLISECOND_NS
