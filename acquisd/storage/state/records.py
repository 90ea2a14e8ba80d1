"""What a checkpoint holds: each stored record and field, and today's class and attribute.

The strings are the stored format, and stay as they are whatever the code is called. A field is
written `stored`, or `stored=attribute` once the two differ, with `:form` after it if it is stored
in one of `forms.FORMS`.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.channels import GlonassChannels
from acquisd.gnss.continuity import ArcCounter, SlipMarker
from acquisd.gnss.decimation import Decimator
from acquisd.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.geometry import Position
from acquisd.gnss.indices import RayIndices, SignalIndices
from acquisd.gnss.ledger import Ledger
from acquisd.gnss.notes import (
    AntennaInfo,
    Batch,
    EpochSource,
    Equipment,
    Handover,
    JournalMark,
    LeapSeconds,
    NewPlace,
    PhaseOrigin,
    ReceiverInfo,
    StatedEquipment,
    Weather,
)
from acquisd.gnss.observations import Observations
from acquisd.gnss.position import Survey
from acquisd.gnss.stretches import FalseStretch, Stretch
from acquisd.gnss.timeline import Refusal, Timeline
from acquisd.ionosphere.arcs import ArcTracker, Pair, Track
from acquisd.ionosphere.calibration import Calibration
from acquisd.ionosphere.gaussian import Gaussian
from acquisd.ionosphere.indices.meter import IndexMeter
from acquisd.ionosphere.indices.phase import PhaseMeter, PhaseTrack
from acquisd.ionosphere.indices.rays import RayMeter, RaySample, RayTrack
from acquisd.ionosphere.priors import BiasPrior
from acquisd.ionosphere.rays import FilterLevel, RayTec, Shell
from acquisd.ionosphere.slant import SlantArc, SlantTec
from acquisd.ionosphere.supervision import SupervisedCalibration
from acquisd.ionosphere.vertical import VerticalTec
from acquisd.products.antenna_history import AntennaHistory
from acquisd.products.equipment import EquipmentHistory, Period
from acquisd.products.gtex import GtexState
from acquisd.products.indices import IndexState, Summary
from acquisd.products.phase_alignment import PhaseAlignment, PhaseRun
from acquisd.products.pipeline import PipelineState
from acquisd.products.rinex import RinexState, SpooledHour
from acquisd.products.scintex import ScintexState
from acquisd.products.station_facts import StationFacts
from acquisd.products.weather import WeatherLog
from acquisd.receivers.rtcm3.epochs import Epoch, Gatherer
from acquisd.receivers.rtcm3.legacy import PhaseWraps
from acquisd.receivers.rtcm3.messages import Message
from acquisd.receivers.rtcm3.offsets import Scale
from acquisd.receivers.rtcm3.ranging import Sky
from acquisd.receivers.rtcm3.resolutions import Resolutions, Tracks
from acquisd.receivers.rtcm3.state import Rtcm3State
from acquisd.receivers.rtcm3.station_ids import IdChange, Sender, StationIds
from acquisd.receivers.rtcm3.time_scales import TimeScales
from acquisd.receivers.rtcm3.week import Calendar, Vote
from acquisd.storage.journal.place import Place
from acquisd.storage.state.index import Run


@dataclass
class Checkpoint:
    place: Place = field(default_factory=Place)
    pipeline: PipelineState = field(default_factory=PipelineState)
    rtcm3: Rtcm3State = field(default_factory=Rtcm3State)
    # Decoded before `place`, but not yet through the pipeline; and whether it was a flush
    pending: tuple[Batch, bool] | None = None
    runs: list[Run] = field(default_factory=list)  # the index of `place`'s file, so far
    # The first journal file whose index is whole, and the first not yet compared with the archive
    indexed_from: int = 0
    unreconciled_from: int = 0
    days_reconciled: int = 0  # of the pipeline's `days_closed`
    vouched_ns: int = 0  # the last jump that a clock bore out led to this time
    partial_day_ns: int = 0  # the start of a day that a replay joined too late to make whole


class Field(NamedTuple):
    name: str
    attribute: str
    form: str  # empty if the value is stored as it is


class Record:
    """`transient` names the attributes that are not stored, and so start from their defaults."""

    def __init__(self, name: str, kind: Any, fields: str, transient: str = "") -> None:
        self.name, self.kind, self.transient = name, kind, transient.split()
        self.fields = [_field(text) for text in fields.split()]


def _field(text: str) -> Field:
    names, _, form = text.partition(":")
    name, _, attribute = names.partition("=")
    return Field(name, attribute or name, form)


RECORDS = (
    # The root
    Record("checkpoint", Checkpoint,
        "place pipeline rtcm3 pending runs indexed_from unreconciled_from days_reconciled "
        "vouched_ns partial_day_ns"),
    Record("index-run", Run, "first_ns step_ns epochs"),
    Record("journal-place", Place, "number offset_bytes"),
    # Products
    Record("pipeline", PipelineState,
        "channels timeline arcs facts rinex tec gtex indices last_epoch open_spans_ns epochs "
        "hours_closed days_closed ledger rays"),
    Record("ledger", Ledger,
        "read written left_out values_left_out unread_messages damaged_messages beyond_version"),
    Record("station-facts", StationFacts, "broadcast survey equipment weather"),
    Record("equipment-history", EquipmentHistory,
        "periods unconfirmed unconfirmed_gap_ns last_break_ns waiting overtaking rtcm_named_ns "
        "rtcm_naming_step_ns last_ns step_ns longest_lock_s antennas stated left_positions marks"),
    Record("antenna-history", AntennaHistory,
        "periods changed_ns since_change break_ns since_break own_word_ns"),
    Record("equipment-period", Period, "since_ns protocol names"),
    Record("weather-log", WeatherLog, "minutes"),
    Record("rinex", RinexState, "slips day hour hours_begun alignment decimator"),
    Record("decimator", Decimator, "last_times_ns"),
    Record("spooled-hour", SpooledHour,
        "file_name first_ns last_ns size_bytes step_ns types channels crc32 phase_runs"),
    Record("phase-alignment", PhaseAlignment, "origin ahead last_votes"),
    Record("phase-run", PhaseRun, "since_ns origin votes"),
    Record("phase-origin", PhaseOrigin, "protocol records is_aligned"),
    Record("gtex", GtexState, "slant"),
    Record("indices", IndexState, "meter scintex reported summaries hourly_aatr"),
    Record("scintex", ScintexState, "signals:signal-rows rays:ray-rows published_ns"),
    Record("index-summary", Summary, "start_ns roti aatr s4"),
    # Observations, orbits and notes
    Record("glonass-channels", GlonassChannels, "channels tracked records"),
    Record("timeline", Timeline,
        "last_ns step_ns stretches doubtful held_notes on_probation refusal passed "
        "was_last_false repeated_epochs wild_epochs impossible_epochs"),
    Record("stretch", Stretch, "first_ns last_ns"),
    Record("false-stretch", FalseStretch, "after_ns stretch"),
    Record("refusal", Refusal, "tag_ns ahead_ns"),
    Record("observations", Observations,
        "time_ns counts satellite signal:signal channel code_m phase_cycles doppler_hz cn0_dbhz "
        "lock_s flags arc"),
    Record("receiver-info", ReceiverInfo, "model serial_number firmware protocol"),
    Record("antenna-info", AntennaInfo, "model serial_number up_m east_m north_m protocol"),
    Record("equipment", Equipment, "receiver antenna"),
    Record("stated-equipment", StatedEquipment, "equipment position is_moving is_event"),
    Record("journal-mark", JournalMark, "number offset_bytes overtaken_epochs"),
    Record("epoch-source", EpochSource, "protocol"),
    Record("handover", Handover, ""),
    Record("new-place", NewPlace, "is_far"),
    Record("weather", Weather, "pressure_hpa temperature_c humidity_percent"),
    Record("kepler-ephemeris", KeplerEphemeris,
        "satellite toc_s toe_s transmitted_s af0_s af1_s_s af2_s_s2 iode iodc sqrt_a eccentricity "
        "m0_rad delta_n_rad_s omega0_rad omega_dot_rad_s i0_rad i_dot_rad_s perigee_rad cuc_rad "
        "cus_rad crc_m crs_m cic_rad cis_rad accuracy_m health tgd_s l2_codes l2p_flag fit_hours "
        "tgd2_s data_sources"),
    Record("glonass-ephemeris", GlonassEphemeris,
        "satellite toe_s transmitted_s af0_s af1_s_s position_m velocity_m_s acceleration_m_s2 "
        "health channel age_days status_flags l2_delay_s accuracy_index health_flags"),
    Record("klobuchar", Klobuchar, "alpha0 alpha1 alpha2 alpha3 beta0 beta1 beta2 beta3"),
    Record("utc-offset", UtcOffset, "a0_s a1_s_s reference_s week"),
    Record("leap-seconds", LeapSeconds, "gps_minus_utc_s"),
    Record("position", Position, "x_m y_m z_m"),
    Record("signal-indices", SignalIndices,
        "time_ns satellite signal:signal s4_total s4_correction sigma_phi_rad cn0_dbhz lock_s "
        "divergence_m divergence_sigma_m"),
    Record("ray-indices", RayIndices,
        "time_ns satellite upper_signal:signal lower_signal:signal tec_tecu change_tecu change_s "
        "roti_tecu_min elevation_deg azimuth_deg"),
    Record("arc-counter", ArcCounter,
        "arcs:by-track seen_ns:by-track lock_s:by-track marks:by-track"),
    Record("broadcast", Broadcast, "ephemerides outvoted klobuchar utc leap unproven"),
    Record("survey", Survey, "fixes reported"),
    Record("slip-marker", SlipMarker, "arcs:by-track sources:signal"),
    Record("batch", Batch, "observations notes"),
    # The ionosphere
    Record("vertical-tec", VerticalTec,
        "samples arcs calibration satellites problems:tec-problems problem:tec-problem"),
    Record("arc-tracker", ArcTracker, "tracks arcs_begun"),
    Record("arc-track", Track,
        "codes phases arc lock_counts time_s tecu rate_tecu_s roughness_tecu"),
    Record("signal-pair", Pair, "upper:signal lower:signal"),
    Record("supervised-calibration", SupervisedCalibration,
        "main challenger jumping last_change_s"),
    Record("calibration", Calibration, "state time_s biases code_noises_tecu mean_tecu slots_seen "
        "daily_mean_tecu plasmasphere_tecu is_self_calibrated"),
    Record("gaussian", Gaussian, "places mean covariance"),
    Record("bias-prior", BiasPrior, "owner codes source value_ns sigma_ns"),
    Record("slant-tec", SlantTec,
        "samples rows:slant-rows tracks arcs arcs_begun arcs_at_last_step codes_jumped"),
    Record("slant-arc", SlantArc,
        "codes tecu_per_ns weight weighted_tecu published_level_tecu priors bias_tecu sigma_tecu "
        "bias_is_final start_s code_samples squares_tecu2"),
    Record("ray-tec", RayTec,
        "samples rows:slant-rows tracks arcs arcs_begun arcs_at_last_step codes_jumped levels "
        "shells"),
    Record("filter-level", FilterLevel,
        "filter_arc time_s offset_tecu sigma_tecu drift_tecu2 apart_tecu"),
    Record("shell", Shell, "station height_m"),
    Record("index-meter", IndexMeter,
        "change_s signals waiting samples measured rays phases origins:by-satellite-and-signal "
        "interval_ns aatr_squares aatr_count"),
    Record("ray-meter", RayMeter, "tracks"),
    Record("ray-track", RayTrack,
        "signals:signal last steps wide_lane_variance_m2 offset_sum_tecu offset_count"),
    Record("ray-sample", RaySample, "time_ns phase_tecu code_tecu wide_lane_m locks"),
    Record("phase-meter", PhaseMeter,
        "keep_clock tracks:by-satellite-and-signal last_ns interval_ns"),
    Record("phase-track", PhaseTrack, "phase_m arc settled_ns state"),
    # The RTCM decoder
    Record("rtcm", Rtcm3State,
        "calendar gatherer wraps channels leap_s own_first_ms own_last_ms reported dates "
        "run_first_ms run_last_ms run_step_ms stations time_scales resolutions"),
    Record("rtcm-calendar", Calendar,
        "now_ms votes held tags new_votes waited_ms guesses knows_the_day glonass_in_a_row",
        transient="warning"),
    Record("rtcm-vote", Vote, "time_ms reach_ms wraps"),
    Record("rtcm-message", Message, "number content tag_ms cycle_ms ends_epoch"),
    Record("rtcm-gatherer", Gatherer, "open closed_ms"),
    Record("rtcm-epoch", Epoch, "time_ms messages"),
    Record("rtcm-phase-wraps", PhaseWraps, "lead_cycles lock_s wraps"),
    Record("rtcm-station-ids", StationIds, "kept displaced senders is_holding changes"),
    Record("rtcm-sender", Sender, "descriptions held epochs beside_ms ignored_ms"),
    Record("rtcm-id-change", IdChange, "time_ms old new apart_m"),
    Record("rtcm-time-scales", TimeScales,
        "scales sky station anchor_ms anchor_step_ms last_step_ms has_ended held next_try"),
    Record("rtcm-scale", Scale,
        "offset_ms days_off is_known is_sure has_waited checked_ms leads anchor_ms latest_ms "
        "step_ms latest earlier"),
    Record("rtcm-sky", Sky, "orbits is_sent leap_s"),
    Record("rtcm-resolutions", Resolutions, "kind last_epoch last_shifts_cycles tracks"),
    Record("rtcm-tracks", Tracks,
        "is_legacy:by-track seen_ns:by-track lock_s:by-track is_paired:by-track "
        "shift_cycles:by-track"),
)  # fmt: skip
