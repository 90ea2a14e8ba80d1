"""A day's figures, against what was put into it."""

from dataclasses import replace

import numpy as np
import pytest

from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.observations import LOST_LOCK
from acquisd.gnss.signals import carrier_hz
from acquisd.quality.unknowns import unknowns
from tests.quality.days import simulated

LIGHT_M_S = 299_792_458


@pytest.fixture(scope="module")
def clean():
    """Six hours without a slip."""
    return simulated(duration_s=6 * 3600, slips_per_hour=0)


def slips(day):
    return {name: signal.all_elevations.slips for name, signal in day.quality().signals.items()}


def after(day, satellite, epoch):
    return (day.observations.satellite == satellite) & (day.observations.row_epochs() >= epoch)


def high_satellite(day, epoch):
    rows = (day.observations.row_epochs() == epoch) & day.are("G2W")
    return day.observations.satellite[rows][day.directions_deg()[0][rows].argmax()]


def test_figures_are_those_that_were_simulated():
    day = simulated()
    quality, elevation_deg = day.quality(), day.directions_deg()[0]
    assert (quality.completeness, quality.systems) == (1, "G")
    for name, signal in quality.signals.items():
        rows = day.are(name) & (elevation_deg >= 10)
        # Noise and multipath are each 0.12 m at the zenith.
        sigma_m = 0.12 * 2**0.5 * 1.25 / (0.25 + np.sin(np.radians(elevation_deg[rows])))
        assert signal.observations == pytest.approx(rows.sum(), abs=5)
        assert signal.multipath_m == pytest.approx(np.sqrt(np.mean(sigma_m**2)), rel=0.03)
        assert signal.cn0_dbhz == pytest.approx(day.observations.cn0_dbhz[rows].mean(), abs=0.06)
        assert sum(filter(None, signal.sky.slips)) == signal.slips
    assert quality.signals["G1C"].by_elevation.cn0_dbhz[6] == pytest.approx(48, abs=0.1)  # at 32.5°


def test_unflagged_slips_are_found_on_their_own_signal():
    flagged, unflagged = (
        simulated(duration_s=6 * 3600, slips_per_hour=20, unflagged_share=n) for n in (0, 1)
    )
    assert (
        flagged.observations.phase_cycles.round() == unflagged.observations.phase_cycles.round()
    ).mean() > 0.99
    told, found = flagged.quality().signals, unflagged.quality().signals
    for name, signal in told.items():
        assert signal.slips > 15
        assert found[name].slips == pytest.approx(signal.slips, abs=2)
        assert found[name].multipath_m == pytest.approx(signal.multipath_m, rel=0.02)


@pytest.mark.parametrize(
    ("l1", "l2"), [(1, 0), (0, -1), (1, 1), (4, 5), (7, 9), (77, 60), (9e5, 0)]
)
def test_slip_is_found_although_one_combination_hides_it(clean, l1, l2):
    cycles = (l1 * clean.are("G1C") + l2 * clean.are("G2W", "G2S")) * after(
        clean, high_satellite(clean, 300), 300
    )
    found = slips(clean.adding(phase_cycles=cycles))
    assert (found["G1C"], found["G2W"]) == (l1 != 0, l2 != 0)


def with_tec(day, tecu):
    hz = carrier_hz(day.observations.signal, day.observations.channel)
    delay_m = 40.308e16 * tecu / hz**2
    return day.adding(code_m=delay_m, phase_cycles=-delay_m * hz / LIGHT_M_S)


def test_walls_and_bubbles_are_not_slips_and_do_not_hide_one(clean):
    rows, satellite = clean.observations, high_satellite(clean, 300)
    walk_tecu = np.random.default_rng(1).normal(0, 3, (len(rows), 33))
    walk_tecu[:250], walk_tecu[400:] = 0, 0
    walk_tecu[100], walk_tecu[500] = -30, 2
    stormy = with_tec(clean, walk_tecu.cumsum(axis=0)[rows.row_epochs(), rows.satellite])
    assert set(slips(stormy).values()) == {0}
    calm_m = clean.quality().signals["G1C"].multipath_m
    assert stormy.quality().signals["G1C"].multipath_m == pytest.approx(calm_m, rel=0.02)
    slipped = stormy.adding(phase_cycles=2 * (clean.are("G2W") & after(clean, satellite, 300)))
    assert slips(slipped)["G2W"] == 1


@pytest.mark.parametrize("jump_s", [1e-3, -2e-5])
@pytest.mark.parametrize(("in_code", "in_phase"), [(1, 0), (0, 1), (1, 1)])
def test_clock_jumps_are_not_slips_or_multipath(clean, jump_s, in_code, in_phase):
    rows = clean.observations
    clock_s, hz = rows.row_epochs() // 50 * jump_s, carrier_hz(rows.signal, rows.channel)
    jumpy = clean.adding(code_m=in_code * clock_s * LIGHT_M_S, phase_cycles=in_phase * clock_s * hz)
    found, calm = jumpy.quality().signals["G1C"], clean.quality().signals["G1C"]
    assert found.all_elevations.slips == 0
    assert found.multipath_m == pytest.approx(calm.multipath_m, rel=0.02 if jump_s > 0 else 0.05)


def test_one_band_gives_slips_but_no_multipath(clean):
    day = clean.where(clean.are("G1C"))
    day = day.adding(phase_cycles=20 * after(day, high_satellite(clean, 300), 300))
    signal = with_tec(day, 30 * (day.observations.row_epochs() > 100)).quality().signals["G1C"]
    assert (signal.slips, signal.multipath_m) == (1, None)


def test_gaps_count_against_the_whole_day():
    quality = simulated().epochs([*range(120, 1000), *range(1240, 2520)]).quality()
    assert (quality.epochs.expected, quality.epochs.found) == (2880, 2160)
    assert (quality.completeness, quality.tracked) == (0.75, 1)


def test_satellite_that_is_never_tracked_is_missing_unless_it_is_unhealthy():
    day = simulated()
    rows = day.are("G1C") & (day.directions_deg()[0] >= 10)
    share = (day.observations.satellite[rows] == 7).mean()
    day = day.where(day.observations.satellite != 7)
    quality = day.quality()
    assert quality.completeness == pytest.approx(1 - share, abs=0.001)
    assert quality.never_tracked == ["G07"]
    records = dict(day.broadcast.ephemerides)
    records |= {n: [each._replace(health=1) for each in records[n]] for n in (7, 8)}
    quality = replace(day, broadcast=Broadcast(records)).quality()
    assert (quality.completeness, quality.never_tracked, quality.left_out) == (1, [], ["G08"])


def test_without_orbits_only_the_unmasked_figures_are_given(clean):
    quality = replace(clean, broadcast=Broadcast()).quality()
    signal = quality.signals["G1C"]
    assert {quality.completeness, signal.observations, signal.multipath_m, signal.cn0_dbhz} == {
        None
    }
    assert signal.all_elevations == clean.quality().signals["G1C"].all_elevations
    assert [each.systems for each in unknowns(quality)] == [("GPS",)]


def test_strength_in_other_units_is_not_given_as_db_hz(clean):
    assert (
        clean.adding(cn0_dbhz=clean.observations.cn0_dbhz * 3).quality().signals["G1C"].cn0_dbhz
        is None
    )


def test_every_fast_epoch_counts_however_they_are_split():
    day = simulated(duration_s=900, interval_s=1, slips_per_hour=0)
    rows, satellite = day.observations, high_satellite(day, 100)
    is_its = (rows.satellite == satellite) & day.are("G1C")
    day = day.adding(flags=np.uint8(LOST_LOCK) * (is_its & (rows.row_epochs() == 100)))
    day = day.where(~(is_its & (rows.row_epochs() % 30 == 7)))
    quality = day.quality()
    signal = quality.signals["G1C"]
    assert (quality.epochs.expected, quality.epochs.found) == (86_400, 900)
    assert (signal.all_elevations.observations, signal.slips) == (day.are("G1C").sum(), 1)
    assert quality == day.quality(piece_epochs=7)


def test_rate_may_change_within_the_day():
    quality = simulated().epochs([*range(1440), *range(1440, 2880, 10)]).quality()
    assert (quality.epochs.expected, quality.completeness) == (1440 + 144, 1)


@pytest.mark.parametrize("epochs", [1, 2, 5])
def test_few_epochs_give_no_multipath(clean, epochs):
    quality = clean.epochs(range(epochs)).quality()
    assert quality.epochs.expected == (2880 if epochs > 1 else None)
    assert quality.signals["G1C"].multipath_m is None
