"""The estimator under a simulated sky, with faults added to its observations."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.continuity import ArcCounter
from acquisd.gnss.geometry import look_angles
from acquisd.gnss.ledger import Ledger
from acquisd.gnss.normalising import normalised
from acquisd.gnss.notes import Batch
from acquisd.gnss.observations import Observations
from acquisd.gnss.orbits import locate
from acquisd.gnss.signals import BAND_OF_SIGNAL, LIGHT_M_S, SIGNALS, carrier_hz
from acquisd.gnss.time import HOUR_NS, SECOND_NS
from acquisd.ionosphere.bias_history import BiasHistory
from acquisd.ionosphere.vertical import SLOT_NS, VerticalTec
from simulators.scenario import Scenario
from simulators.sky import Sky

SCENARIO = Scenario(duration_s=14 * 3600)


@cache
def sky():
    items = list(Sky(SCENARIO))
    observations = Observations.join([i for i in items if isinstance(i, Observations)])
    observations = ArcCounter().counted(normalised(Batch(observations, []), Ledger()).observations)
    return observations, [i for i in items if not isinstance(i, Observations)]


def hours(observations):
    return (observations.row_times_ns() - SCENARIO.start_ns) / HOUR_NS


def broadcast_of(ephemerides):
    broadcast = Broadcast()
    for ephemeris in ephemerides:
        broadcast.add(ephemeris, ephemeris.transmitted_s)
    return broadcast


def run(observations, ephemerides=None, history=None):
    """Rows of TEC, sigma and provisional by slot, as published; and the estimator."""
    tec, broadcast = VerticalTec(), broadcast_of(ephemerides or sky()[1])
    slots = (observations.time_ns - SCENARIO.start_ns) // SLOT_NS
    rows = []
    for slot in range(14 * 12):
        epochs = observations.take(np.flatnonzero((slots == slot) & (observations.counts > 0)))
        if len(epochs):
            tec.add(epochs)
            tec.close_slot(SCENARIO.position, broadcast, history=history)
        if slot % 12 == 11:
            rows += [tec.estimate(k) or (np.nan,) * 3 for k in range(12)]
            tec.close_hour()
    return np.array(rows), tec


@cache
def undisturbed():
    return run(sky()[0])


def delayed(observations, nanoseconds):
    lower = BAND_OF_SIGNAL[observations.signal] == 2
    delay_m = lower * nanoseconds * LIGHT_M_S / SECOND_NS
    return replace(observations, code_m=observations.code_m + delay_m)


def with_electrons(observations, slant_tecu):
    hz = carrier_hz(observations.signal, observations.channel)
    delay_m = 40.308e16 * slant_tecu / hz**2
    phase_cycles = observations.phase_cycles - delay_m * hz / LIGHT_M_S
    return replace(observations, code_m=observations.code_m + delay_m, phase_cycles=phase_cycles)


def test_values_are_provisional_on_the_first_day_and_sigmas_cover_the_error():
    (tecu, sigma_tecu, provisional), tec = undisturbed()[0].T, undisturbed()[1]
    truth = [Sky(SCENARIO).slot_tec(SCENARIO.start_ns + k * SLOT_NS) for k in range(0, 168, 6)]
    assert provisional.all()
    assert (np.abs(tecu[::6] - truth) < 2 * sigma_tecu[::6]).all()
    # Under the anomaly the model's part outweighs the filter's, which is all that a day can shrink.
    assert 2 < tec.calibration.model_sigma_tecu(tecu[-1]) < sigma_tecu[-1] < 5
    assert np.abs(tecu[::6] - truth)[12:].max() < 1.5
    assert tec.calibration.last_change_s is None


@pytest.mark.parametrize(
    ("gap_hours", "step_ns", "limit_tecu"), [(0, 8, 0.7), (0, -2, 0.7), (0.2, 5, 2), (3, -12, 4)]
)
def test_step_in_the_receivers_bias_is_noticed_and_calibrated_out(gap_hours, step_ns, limit_tecu):
    observations, time = sky()[0], hours(sky()[0])
    swapped = delayed(observations, (time > 8.04) * step_ns)
    rows, tec = run(swapped.where((time <= 8.04) | (time > 8.04 + gap_hours)))
    assert np.nanmax(np.abs(rows - undisturbed()[0])[:, 0]) < limit_tecu
    assert np.isfinite(rows[-24:]).all()
    if abs(step_ns) < 2.5:  # as receivers step of themselves
        assert tec.calibration.last_change_s is None
    else:
        assert 8 <= (tec.calibration.last_change_s * SECOND_NS - SCENARIO.start_ns) / HOUR_NS < 12


@pytest.mark.parametrize("error_ns", [1e6, -1e6, 300])
def test_codes_that_are_far_out_for_ten_minutes_leave_no_trace(error_ns):
    time = hours(sky()[0])
    rows, _ = run(delayed(sky()[0], ((time > 8.04) & (time < 8.21)) * error_ns))
    assert np.abs(rows - undisturbed()[0])[:, 0].max() < 0.7


@pytest.mark.parametrize(("gap_hours", "step_ns"), [(0, 0), (0, 8), (0.2, 8)])
def test_second_pass_gives_each_receiver_its_own_bias(gap_hours, step_ns):
    observations, time, history = sky()[0], hours(sky()[0]), BiasHistory()
    swapped = delayed(observations, (time > 8.04) * step_ns)
    swapped = swapped.where((time <= 8.04) | (time > 8.04 + gap_hours))
    run(swapped, history=history)
    history.is_complete = True
    second, tec = run(swapped, history=history)
    truth = np.array(
        [Sky(SCENARIO).slot_tec(SCENARIO.start_ns + k * SLOT_NS) for k in (0, 101, 160)]
    )
    assert (np.abs(second[[0, 101, 160], 0] - truth) < 2).all()
    assert (tec.calibration.last_change_s is not None) == bool(step_ns)
    assert second[np.isfinite(second[:, 0]), 2].all(), "14 hours, twice over, are not a day"


def test_gap_alone_keeps_the_calibration():
    time = hours(sky()[0])
    rows, tec = run(sky()[0].where((time < 8) | (time >= 11)))
    assert np.isnan(rows[96:132]).all() and tec.calibration.main.slots_seen == 132
    assert np.abs(rows - undisturbed()[0])[132:, 0].max() < 1
    assert tec.calibration.last_change_s is None


def test_unflagged_slips_and_millisecond_clock_jumps_change_little():
    observations, time = sky()[0], hours(sky()[0])
    jumps_m = np.floor(time * 8) % 2 * LIGHT_M_S / 1000
    slips = np.floor(time * 1.5 + observations.satellite / 7) * (observations.satellite % 5 + 1)
    slips *= observations.signal == SIGNALS["G1C"]
    phase_cycles = observations.phase_cycles + slips
    rows, _ = run(
        replace(observations, code_m=observations.code_m + jumps_m, phase_cycles=phase_cycles)
    )
    assert np.abs(rows - undisturbed()[0])[72:, 0].max() < 1


def test_storm_that_adds_sixty_tecu_in_an_hour_is_followed():
    observations, time = sky()[0], hours(sky()[0])
    mapping = np.ones(len(time))
    for satellite, ephemeris in {e.satellite: e for e in sky()[1]}.items():
        rows = observations.satellite == satellite
        places_m = locate([ephemeris], observations.row_times_ns()[rows, None] / SECOND_NS)[0]
        elevation_rad = look_angles(SCENARIO.position, places_m[:, 0])[0]
        mapping[rows] = (1 - (np.cos(elevation_rad) * 6371 / 6771) ** 2) ** -0.5

    def storm_tecu(time):
        return 60 * np.sin(np.clip(time - 9, 0, 2) * np.pi / 2) ** 2

    rows, tec = run(with_electrons(observations, mapping * storm_tecu(time)))
    added_tecu = (rows - undisturbed()[0])[:, 0]
    assert np.abs(added_tecu - storm_tecu((np.arange(168) + 0.45) / 12)).max() < 0.06 * 60
    assert tec.calibration.last_change_s is None


@pytest.mark.parametrize("flagged", [True, False])
def test_one_broken_satellite_does_no_harm_whether_or_not_it_is_flagged(flagged):
    observations, time = sky()[0], hours(sky()[0])
    victim = int(np.bincount(observations.satellite[time > 7]).argmax())
    wrong = (observations.satellite == victim) * (time > 7) * (40 + 20 * np.sin(time * 3))
    health = [e._replace(health=63 * (flagged and e.satellite == victim)) for e in sky()[1]]
    rows, tec = run(with_electrons(observations, wrong), health)
    assert np.abs(rows - undisturbed()[0])[72:, 0].max() < 1.5
    assert any(f"G{victim:02}" in name for name in tec.calibration.main.biases) != flagged


@pytest.mark.parametrize("signal", ["G2L", "G5Q"])
def test_receiver_with_only_the_civil_signals_works(signal):
    observations = sky()[0]
    civil = np.isin(observations.signal, [SIGNALS[name] for name in ("G1C", "G2L", "G2S", "G2X")])
    observations = observations.where(civil)
    if signal == "G5Q":
        # The same sky on another carrier: what differs from L1 grows as the wavelength squared.
        l2 = np.flatnonzero(observations.signal != SIGNALS["G1C"])
        grow = ((154 / 115) ** 2 - 1) / ((154 / 120) ** 2 - 1)
        code_m, cycles = observations.code_m.copy(), observations.phase_cycles.copy()
        code_m[l2] = code_m[l2 - 1] + grow * (code_m[l2] - code_m[l2 - 1])
        cycles[l2] = 115 * (cycles[l2 - 1] / 154 + grow * (cycles[l2] / 120 - cycles[l2 - 1] / 154))
        signals = np.where(observations.signal == SIGNALS["G1C"], SIGNALS["G1C"], SIGNALS[signal])
        observations = replace(observations, code_m=code_m, phase_cycles=cycles, signal=signals)
    assert np.abs(run(observations)[0] - undisturbed()[0])[72:, 0].max() < 1.5
