"""Slant TEC along each ray, every 30 s: the phase, levelled to the code over its arc."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisd.gnss.arrays import Bools, Floats, Ints
from acquisd.gnss.biases import CodeBiases
from acquisd.gnss.broadcast import USABLE_S, Broadcast
from acquisd.gnss.ephemeris import Ephemeris
from acquisd.gnss.geometry import Position, look_angles
from acquisd.gnss.observations import Observations
from acquisd.gnss.orbits import locate
from acquisd.gnss.possible_values import RAW_TECU
from acquisd.gnss.signals import GALILEO, GLONASS, GPS, SBAS, system_of
from acquisd.gnss.time import SECOND_NS, span_start
from acquisd.ionosphere.arcs import (
    BANDS,
    MAX_GAP_S,
    Bands,
    Pair,
    Series,
    SlotTable,
    Track,
    track_of,
)
from acquisd.ionosphere.calibration import HOUR_S, STEP_S
from acquisd.ionosphere.priors import BiasPrior, priors_of
from acquisd.ionosphere.supervision import SIGMA_FACTOR, SupervisedCalibration
from acquisd.ionosphere.vertical import NO_SAMPLES, SLOT_NS, with_samples

# A sample's status, numbered as in GTEX, unless an arc begins with it
NORMAL, LACKING, TOO_LARGE = 0, 1, 2
NO_ARC = 0
MAX_TECU = 998.0  # 999 means no value
MAX_SIGMA_TECU, MAX_SIGMA_SHARE = 5.0, 0.1  # absolute TEC must be within one of the two
ASSUMED_ELEVATION_DEG, LEAST_ELEVATION_DEG = 30.0, 3.0  # for the weights

# The systems that GTEX can name
SLANT_BANDS = {s: BANDS[s] for s in (GPS, GLONASS, GALILEO)} | {SBAS: ((1,), (5,))}

ROW = np.dtype([
    ("time_ns", "<i8"),
    ("satellite", "<u2"),
    ("arc", "<i8"),
    ("status", "i1"),
    ("phase_tecu", "<f8"),
    ("elevation_deg", "<f4"),
    ("azimuth_deg", "<f4"),
])  # fmt: skip


@dataclass
class SlantArc:
    codes: Pair
    tecu_per_ns: float
    weight: float = 0.0  # in samples at the zenith
    weighted_tecu: float = 0.0  # the sum of code minus phase
    published_level_tecu: float | None = None  # later files keep it, and so join without a step
    priors: tuple[BiasPrior, BiasPrior] | None = None
    bias_tecu: float = math.nan
    sigma_tecu: float = math.nan  # of level and bias together
    bias_is_final: bool = False  # the receiver may have been changed since
    start_s: int = 0
    code_samples: int = 0
    squares_tecu2: float = 0.0  # the weighted sum of code minus phase's squared deviations

    def add(self, code_minus_phase_tecu: float, weight: float) -> None:
        if self.weight:
            miss_tecu = code_minus_phase_tecu - self.weighted_tecu / self.weight
            self.squares_tecu2 += miss_tecu**2 * weight * self.weight / (weight + self.weight)
        self.weight += weight
        self.weighted_tecu += weight * code_minus_phase_tecu
        self.code_samples += 1

    def scatter_tecu(self) -> float:
        """Of one code at the zenith about the level. A lone code may be anything."""
        spare = self.code_samples - 1
        return math.sqrt(self.squares_tecu2 / spare) if spare > 0 else math.inf

    def calibrate(self, calibration: SupervisedCalibration) -> None:
        if self.bias_is_final or not (self.priors and self.weight):
            return
        main, (satellite, receiver) = calibration.main, self.priors
        if receiver.name not in main.state:
            return
        # A satellite that is still too low for the filter has only its prior.
        names = [prior.name for prior in self.priors if prior.name in main.state]
        offset_ns, sigma_ns = main.state.weighted_sum(names, np.ones(len(names)))
        if satellite.name not in names:
            sigma_ns = math.hypot(sigma_ns, satellite.sigma_ns)
        self.bias_tecu = (satellite.value_ns + receiver.value_ns + offset_ns) * self.tecu_per_ns
        level_sigma_tecu = main.code_noise_tecu(receiver.name) / math.sqrt(self.weight)
        self.sigma_tecu = SIGMA_FACTOR * math.hypot(sigma_ns * self.tecu_per_ns, level_sigma_tecu)
        if calibration.is_in_doubt():
            self.sigma_tecu = math.inf


class SlantSpan(NamedTuple):
    rows: NDArray[Any]  # of ROW
    raw_tecu: Floats
    absolute_tecu: Floats
    codes: dict[int, Pair]  # by arc


@dataclass
class SlantTec:
    """Give it epochs, close each slot once the calibration has stepped, and take each span."""

    bands: ClassVar[Bands] = SLANT_BANDS
    needs_code: ClassVar[bool] = True  # whether a phase is of no use without its code

    samples: Observations = field(default_factory=Observations.of)  # of the open slot
    rows: NDArray[Any] = field(default_factory=lambda: np.zeros(0, ROW))  # of the open span
    tracks: dict[int, Track] = field(default_factory=dict)
    arcs: dict[int, SlantArc] = field(default_factory=dict)
    arcs_begun: int = 0
    arcs_at_last_step: int = 0  # begun when the calibration last took in a slot
    codes_jumped: bool = False  # in the last slot

    def add(self, observations: Observations) -> None:
        """Epochs of the open slot, at any rate."""
        self.samples = with_samples(self.samples, observations)

    def close_slot(
        self,
        station: Position | None,
        broadcast: Broadcast,
        calibration: SupervisedCalibration,
        outside: CodeBiases | None = None,
        code: str = "",
    ) -> None:
        """`code` is the station's name in the `outside` biases."""
        samples, self.samples = self.samples, NO_SAMPLES
        if not len(samples.satellite):
            return
        middle_s = span_start(int(samples.time_ns[0]), SLOT_NS) // SECOND_NS + STEP_S // 2
        table = SlotTable(samples)
        self._follow_receiver(calibration, middle_s)
        self.tracks = {
            satellite: track
            for satellite, track in self.tracks.items()
            if 0 < table.times_s[0] - track.time_s <= MAX_GAP_S
        }
        rows = _rows_of(samples, self.bands)
        satellites = sorted(set(rows["satellite"].tolist()))
        known = {s: e for s in satellites if (e := broadcast.healthy(s, middle_s, USABLE_S))}
        if station and known:
            _point(rows, station, known)
        pairs = table.pairs(self.bands)
        series = table.series(pairs)
        for place, satellite in enumerate(pairs):
            own = rows["satellite"] == satellite
            epochs = np.searchsorted(samples.time_ns, rows["time_ns"][own])
            track = track_of(self.tracks, satellite, pairs[satellite])
            rows[own] = self._follow(track, rows[own], epochs, series, place)
            # No one bias describes a slot in which the codes jumped.
            if satellite in known and not self.codes_jumped:
                for number in set(rows["arc"][own].tolist()) - {NO_ARC}:
                    arc = self.arcs[number]
                    arc.priors = priors_of(known[satellite], arc.codes, middle_s, outside, code)
                    arc.calibrate(calibration)
        self.rows = np.concatenate([self.rows, rows])
        if calibration.main.time_s == middle_s:
            self.arcs_at_last_step = self.arcs_begun
        if middle_s % HOUR_S < STEP_S:
            # Finished arcs must be up to date, lest a change of receiver makes their biases final.
            for arc in self.arcs.values():
                arc.calibrate(calibration)

    def close_span(self, calibration: SupervisedCalibration) -> SlantSpan:
        rows, self.rows = self.rows, np.zeros(0, ROW)
        numbers, places = np.unique(rows["arc"], return_inverse=True)
        by_arc = np.full((len(numbers), 3), np.nan)
        for place, number in enumerate(numbers.tolist()):
            if arc := self.arcs.get(number):
                arc.calibrate(calibration)
                level_tecu = arc.weighted_tecu / arc.weight
                if arc.published_level_tecu is None:
                    arc.published_level_tecu = level_tecu
                by_arc[place] = arc.published_level_tecu, level_tecu - arc.bias_tecu, arc.sigma_tecu
        raw_tecu, absolute_tecu = rows["phase_tecu"] + by_arc[places, :2].T
        too_large = (raw_tecu < RAW_TECU[0]) | (raw_tecu > MAX_TECU) | (absolute_tecu > MAX_TECU)
        rows["status"][too_large], raw_tecu[too_large] = TOO_LARGE, np.nan
        absolute_tecu[too_large | ~is_sound(absolute_tecu, by_arc[places, 2])] = np.nan
        codes = {number: arc.codes for number, arc in self.arcs.items()}
        self.forget_ended_arcs()
        return SlantSpan(rows, raw_tecu, absolute_tecu, codes)

    def forget_ended_arcs(self) -> None:
        self.arcs = {t.arc: self.arcs[t.arc] for t in self.tracks.values() if t.arc != NO_ARC}

    def _follow_receiver(self, calibration: SupervisedCalibration, middle_s: int) -> None:
        """What is learnt after a new receiver or cable must not reach the arcs before it."""
        main, challenger = calibration.main, calibration.challenger
        stepped = main.time_s == middle_s
        jumped = stepped and calibration.jumping
        if jumped or self.codes_jumped:
            self.tracks = {}
        self.codes_jumped = jumped
        # After a break in every arc, a second filter starts, and may take over at once.
        youngest = challenger or (main if calibration.last_change_s == middle_s else None)
        if not (jumped or (stepped and youngest and youngest.slots_seen == 1)):
            return
        for number, arc in self.arcs.items():
            arc.bias_is_final = True
            if number > self.arcs_at_last_step:  # it may be from either side of the change
                arc.sigma_tecu = math.inf
        self.tracks = {s: t for s, t in self.tracks.items() if t.arc <= self.arcs_at_last_step}

    def _follow(
        self, track: Track, rows: NDArray[Any], epochs: Ints, series: Series, place: int
    ) -> NDArray[Any]:
        """Fills in the arc, status and phase of one satellite's rows."""
        phases_tecu, codes_tecu, locks = (each[epochs, place].tolist() for each in series[1:])
        used_tecu = [
            phase_tecu if abs(code_tecu) <= MAX_TECU or not self.needs_code else math.nan
            for phase_tecu, code_tecu in zip(phases_tecu, codes_tecu, strict=True)
        ]
        times_s = (rows["time_ns"] / SECOND_NS).tolist()
        breaks = track.breaks(times_s, used_tecu, locks)
        elevation_deg = np.nan_to_num(rows["elevation_deg"], nan=ASSUMED_ELEVATION_DEG)
        # The calibration assumes the same rise of code noise towards the horizon.
        weights = np.sin(np.radians(np.maximum(elevation_deg, LEAST_ELEVATION_DEG))) ** 1.4
        found = []
        for index, weight in enumerate(weights.tolist()):
            phase_tecu, code_tecu = phases_tecu[index], codes_tecu[index]
            if math.isnan(used_tecu[index]):
                lacking = math.isnan(phase_tecu + code_tecu)
                found.append((NO_ARC, LACKING if lacking else TOO_LARGE, math.nan))
                continue
            if index in breaks:
                track.arc = self.arcs_begun = self.arcs_begun + 1
                tecu_per_ns, start_s = series.tecu_per_ns[place], int(times_s[index])
                self.arcs[track.arc] = SlantArc(track.codes, tecu_per_ns, start_s=start_s)
            if abs(code_tecu) <= MAX_TECU:
                self.arcs[track.arc].add(code_tecu - phase_tecu, weight)
            found.append((track.arc, breaks.get(index, NORMAL), phase_tecu))
        rows["arc"], rows["status"], rows["phase_tecu"] = zip(*found, strict=True)
        return rows


def is_sound(tecu: Floats, sigma_tecu: Floats, max_sigma_tecu: float = MAX_SIGMA_TECU) -> Bools:
    return (tecu >= 0) & (sigma_tecu <= np.maximum(max_sigma_tecu, MAX_SIGMA_SHARE * tecu))


def _rows_of(samples: Observations, bands: Bands) -> NDArray[Any]:
    """One for each epoch and satellite, with nothing known yet."""
    samples = samples.where(np.array([system_of(s) in bands for s in samples.satellite.tolist()]))
    keys = np.unique(samples.row_epochs() << 16 | samples.satellite)
    rows = np.full(len(keys), np.array((0, 0, NO_ARC, LACKING, np.nan, np.nan, np.nan), ROW))
    rows["time_ns"], rows["satellite"] = samples.time_ns[keys >> 16], keys & 0xFFFF
    return rows


def _point(rows: NDArray[Any], station: Position, known: dict[int, Ephemeris]) -> None:
    located = np.isin(rows["satellite"], list(known))
    ephemerides = [known[satellite] for satellite in rows["satellite"][located].tolist()]
    satellites_m, _ = locate(ephemerides, rows["time_ns"][located] / SECOND_NS)
    angles_deg = np.degrees(look_angles(station, satellites_m))
    rows["elevation_deg"][located], rows["azimuth_deg"][located] = angles_deg
