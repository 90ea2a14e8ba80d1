from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from acquisd.gnss.ephemeris import KeplerEphemeris
from acquisd.gnss.observations import HALF_CYCLE, LOST_LOCK
from acquisd.gnss.orbits import locate
from acquisd.gnss.signals import LIGHT_M_S, SIGNALS
from acquisd.gnss.time import HOUR_NS, SECOND_NS
from simulators.constellation import Constellation
from simulators.ionosphere import Ionosphere
from simulators.scenario import Scenario
from simulators.sky import Sky
from simulators.stream import stream

HOURS = Scenario(duration_s=4 * 3600)
EXACT = replace(HOURS, noise=0, slips_per_hour=0)
L1_M, L2_M = LIGHT_M_S / 1575.42e6, LIGHT_M_S / 1227.60e6
TECU_PER_M = 9.52  # of L2 minus L1


def stream_bytes(scenario):
    return b"".join(data for _, data in stream(scenario, "novatel"))


def track(observations, prn, signal):
    return observations.where(
        (observations.satellite == prn) & (observations.signal == SIGNALS[signal])
    )


def test_same_seed_gives_the_same_bytes_and_another_seed_does_not():
    assert stream_bytes(HOURS) == stream_bytes(HOURS) != stream_bytes(replace(HOURS, seed=2))


def test_short_run_is_the_start_of_a_long_one():
    assert stream_bytes(HOURS).startswith(stream_bytes(replace(HOURS, duration_s=9000)))


def test_epochs_fill_a_half_open_span():
    times = [time_ns for time_ns, _ in stream(replace(HOURS, duration_s=60, interval_s=0.2), "ubx")]
    assert times == [HOURS.start_ns + index * SECOND_NS // 5 for index in range(300)]


@pytest.mark.parametrize("year", [1999, 2025, 2060])
def test_enough_satellites_are_in_view_at_any_date(year):
    observations = Sky(Scenario(start=datetime(year, 5, 5), interval_s=600)).observations()
    in_view = observations.where(observations.signal == SIGNALS["G1C"]).counts
    assert 6 <= in_view.min() <= in_view.max() <= 15


def test_every_issue_agrees_with_the_true_orbit_even_across_the_end_of_a_week():
    scenario = Scenario(start=datetime(2025, 3, 22, 20), duration_s=8 * 3600)
    orbits = Constellation(scenario).true_orbits
    for ephemeris in Sky(scenario).ephemerides():
        assert ephemeris.toe_s % 7200 == 0
        assert 0 < ephemeris.toe_s - ephemeris.transmitted_s <= 7200
        time_s = ephemeris.toe_s + np.array([[-7200.0], [7200.0]])
        places_m, clocks_s = locate([ephemeris, orbits[ephemeris.satellite - 1]], time_s)
        assert np.abs(np.diff(places_m, axis=1)).max() < 0.3
        assert np.abs(np.diff(clocks_s)).max() < 1e-9


def test_satellites_send_ephemerides_while_in_view_and_only_then():
    known, just_sent = {}, set()
    for item in Sky(HOURS):
        if isinstance(item, KeplerEphemeris):
            known[item.satellite] = item.transmitted_s
            just_sent.add(item.satellite)
            continue
        assert just_sent <= set(item.between(0, 1).satellite.tolist())
        just_sent.clear()
        sent_s = [known[prn] for prn in item.satellite.tolist()]
        assert (item.row_times_ns() // SECOND_NS - sent_s).max() < 1900


def test_satellites_have_p_code_or_l2c_or_both():
    observations = Sky(HOURS).observations()
    p_code, l2c = (
        set(observations.satellite[observations.signal == SIGNALS[name]]) for name in ("G2W", "G2S")
    )
    assert p_code - l2c and l2c - p_code and p_code & l2c


def test_code_and_phase_see_the_same_ionosphere_with_opposite_signs():
    observations = Sky(EXACT).observations()
    l1, l2 = track(observations, 26, "G1C"), track(observations, 26, "G2W")
    code_m = l2.code_m - l1.code_m
    phase_m = l1.phase_cycles * L1_M - l2.phase_cycles * L2_M
    assert np.ptp(code_m) > 1
    assert np.ptp(code_m - phase_m) < 1e-4


def test_receiver_bias_is_added_to_the_code_tec():
    def code_tec(bias_tecu):
        observations = Sky(replace(EXACT, receiver_bias_tecu=bias_tecu)).observations()
        l1, l2 = track(observations, 26, "G1C"), track(observations, 26, "G2W")
        return (l2.code_m - l1.code_m) * TECU_PER_M

    assert code_tec(40) - code_tec(0) == pytest.approx(40, abs=0.05)


def test_code_tec_without_the_biases_is_the_truth_for_a_satellite_overhead():
    scenario = replace(EXACT, duration_s=86_400, mask_deg=75)
    sky = Sky(scenario)
    observations = sky.observations()
    errors = []
    for prn, tgd_s in {e.satellite: e.tgd_s for e in sky.ephemerides()}.items():
        l1, l2 = track(observations, prn, "G1C"), track(observations, prn, "G2W")
        if len(l2.code_m):
            tec = (l2.code_m - l1.code_m - 0.647 * tgd_s * LIGHT_M_S) * TECU_PER_M
            errors.append(np.mean(tec - sky.vertical_tec(l1.row_times_ns())))
    # What is left: the C1-P1 biases, about 1.5 TECU each, and a path up to 3% longer.
    assert len(errors) > 3
    assert np.mean(errors) == pytest.approx(scenario.receiver_bias_tecu, abs=2)
    assert np.std(errors) < 3


def test_doppler_is_the_rate_of_the_phase():
    l1 = track(Sky(replace(EXACT, duration_s=60, interval_s=1)).observations(), 26, "G1C")
    between_hz = (l1.doppler_hz[1:] + l1.doppler_hz[:-1]) / 2
    assert -np.diff(l1.phase_cycles) == pytest.approx(between_hz, abs=0.1)


def test_most_slips_reset_the_lock_time_and_some_do_not():
    smooth = Sky(EXACT).observations()
    slipping = Sky(replace(EXACT, slips_per_hour=60)).observations()
    added = replace(slipping, phase_cycles=slipping.phase_cycles - smooth.phase_cycles)
    flagged = []
    for prn in range(1, 31):
        l1 = track(added, prn, "G1C")
        l1 = l1.where(l1.flags & HALF_CYCLE == 0)
        assert l1.phase_cycles == pytest.approx(np.round(l1.phase_cycles), abs=1e-4)
        assert ((l1.lock_s < 30) == (l1.flags & LOST_LOCK > 0)).all()
        flagged += (l1.lock_s[1:][np.abs(np.diff(l1.phase_cycles)) > 0.9] < 60).tolist()
    assert 0.6 < np.mean(flagged) < 0.9


def test_vertical_tec_peaks_in_the_local_afternoon():
    tec = Sky(HOURS).vertical_tec(HOURS.start_ns + np.arange(24) * HOUR_NS)
    assert 13 <= tec.argmax() + 109 / 15 <= 15
    assert 5 < tec.min() < 15 and 25 < tec.max() < 50


def test_plasmasphere_adds_a_few_tecu_at_low_latitude():
    with_it, without = (
        Sky(Scenario(plasmasphere_tecu=tecu)).vertical_tec(HOURS.start_ns) for tecu in (4, 0)
    )
    assert 3 < with_it - without < 4


def test_ray_at_the_horizon_crosses_about_three_times_the_vertical_content():
    ionosphere, noon_s = Ionosphere(HOURS), np.array([HOURS.start_ns / 1e9 + 6 * 3600])
    east = HOURS.position.local_axes()[:1]
    assert 2.4 < (ionosphere.slant_tec(noon_s, east) / ionosphere.vertical_tec(noon_s))[0] < 3.3
