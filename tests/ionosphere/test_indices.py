import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner

from acquisd.cli.simulate import command
from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.indices import RayIndices, SignalIndices
from acquisd.gnss.observations import LOST_LOCK, Observations
from acquisd.gnss.signals import LIGHT_M_S, SIGNALS, carrier_hz
from acquisd.gnss.time import MINUTE_NS, SECOND_NS, WEEK_NS
from acquisd.ionosphere.indices import IndexMeter
from acquisd.ionosphere.indices.high_pass import filtered
from acquisd.ionosphere.indices.phase import PhaseMeter
from acquisd.ionosphere.indices.signals import s4_correction
from acquisd.storage.state import checkpoint
from simulators.scenario import Scenario
from simulators.sky import Sky
from tests.ionosphere.metering import DISTURBED_TECU_MIN, metered, read, roti_of_day, slots
from tests.needs import shared

L1, L2 = SIGNALS["G1C"], SIGNALS["G2W"]
START_NS = Scenario().start_ns


def test_change_of_tec_matches_a_polarxs():
    folder = shared("data/captures/ismr")
    theirs = {}
    for line in (folder / "PRU1305C.11_.ismr").read_text().splitlines():
        cells = line.split(",")
        end_ns = int(cells[0]) * WEEK_NS + int(cells[1]) * SECOND_NS
        if int(cells[2]) <= 32:
            for ago_s, column in ((45, 17), (30, 19), (15, 21), (0, 23)):
                theirs[end_ns - ago_s * SECOND_NS, int(cells[2])] = float(cells[column])
    observations = read(folder / "pru13050.11o")[0]
    for span_s in (15, 60):
        errors = []
        for ray in metered(observations, RayIndices, change_s=span_s):
            # The minute's last epoch is 15 s before its end.
            ends_ns = [ray.time_ns - ago_s * SECOND_NS for ago_s in range(15, span_s + 1, 15)]
            change = sum(theirs.get((end_ns, ray.satellite), math.nan) for end_ns in ends_ns)
            if ray.change_tecu is not None and not math.isnan(change):
                errors.append(abs(ray.change_tecu - change))
        print(f"{span_s} s: median {np.median(errors):.4f} TECU of {len(errors)}")
        assert len(errors) > 300
        assert np.median(errors) < 0.02


@cache
def gpstation6():
    observations, notes, _ = read(shared("data/captures/novatel/gpstation6.bin"))
    return observations, {note[:3]: note for note in notes if isinstance(note, SignalIndices)}


def ratios_to_gpstation6(name, least=0, **settings):
    observations, theirs = gpstation6()
    ours = [r for r in metered(observations, SignalIndices, **settings) if r[:3] in theirs]
    pairs = [(getattr(r, name), getattr(theirs[r[:3]], name) or 0) for r in ours]
    ratios = np.array([a / b for a, b in pairs if a is not None and b > least])
    error = np.median(abs(ratios - 1))
    print(f"{name} > {least}: ratio {np.median(ratios):.3f}, error {error:.3f} of {len(ratios)}")
    return ratios


def test_sigma_phi_matches_a_gpstation6_when_we_too_keep_the_clock():
    ratios = ratios_to_gpstation6("sigma_phi_rad", phases=PhaseMeter(keep_clock=True))
    assert len(ratios) > 150
    assert np.median(abs(ratios - 1)) < 0.1


def test_removing_the_clock_lowers_a_gpstation6s_floor_and_keeps_its_scintillation():
    assert np.median(ratios_to_gpstation6("sigma_phi_rad")) < 0.5
    scintillating = ratios_to_gpstation6("sigma_phi_rad", least=0.3)
    assert len(scintillating) > 20
    assert scintillating == pytest.approx(np.ones(len(scintillating)), abs=0.12)


def test_s4_correction_matches_a_gpstation6s_for_the_same_signal_strength():
    theirs = gpstation6()[1].values()
    ours = s4_correction(10 ** (np.array([record.cn0_dbhz for record in theirs]) / 10))
    error = abs(ours / [record.s4_correction for record in theirs] - 1)
    print(f"S4 correction: median error {np.median(error):.5f} of {len(error)}")
    assert np.median(error) < 0.01
    # Its RANGE log gives a C/N0 about 2.1 dB below that of its index log.
    from_range = np.median(ratios_to_gpstation6("s4_correction"))
    assert from_range == pytest.approx(10 ** (2.1 / 20), rel=0.02)


def test_deviation_of_code_minus_carrier_matches_a_gpstation6():
    assert np.median(abs(ratios_to_gpstation6("divergence_sigma_m") - 1)) < 0.1


def test_s4_is_blank_at_one_hertz():
    assert {record.s4_total for record in metered(gpstation6()[0], SignalIndices)} == {None}


def test_roti_shows_the_bubbles_of_an_equatorial_evening():
    hours, roti, aatr = roti_of_day("2024-010", "BELE", hours=[1, 15])
    assert np.mean(roti[hours < 4] > DISTURBED_TECU_MIN) > 0.4
    assert np.mean(roti[abs(hours - 15) < 5] > DISTURBED_TECU_MIN) < 0.01
    assert aatr[0] > 3 * aatr[1]


def test_roti_stays_low_at_a_quiet_mid_latitude():
    _, roti, aatr = roti_of_day("2020-001", "BRUX")
    assert len(roti) > 4000
    assert roti.max() < DISTURBED_TECU_MIN
    assert max(aatr) < 0.2


@pytest.mark.parametrize(
    ("s4", "protocol", "interval_s"),
    [
        (0.1, "novatel", 0.02),
        (0.3, "ubx", 0.1),
        (0.5, "sbf", 0.1),
        (0.7, "novatel", 0.1),
        (0.9, "novatel", 0.02),
    ],
)
def test_simulated_s4_is_recovered_from_a_receivers_bytes(tmp_path, s4, protocol, interval_s):
    options = f"--scintillation {s4} --protocol {protocol} --interval {interval_s} --hours 0.0167"
    result = CliRunner().invoke(command, [*options.split(), "--out", str(tmp_path / "raw")])
    assert result.exit_code == 0, result.output
    records = metered(read(tmp_path / "raw")[0], SignalIndices, signals=False)
    found = {
        r.satellite: math.sqrt(max(r.s4_total**2 - r.s4_correction**2, 0))
        for r in records
        if r.signal == L1 and r.s4_total is not None
    }
    struck = [value for satellite, value in found.items() if satellite % 2]
    print(f"S4 {s4} in {protocol}: {min(struck):.3f} to {max(struck):.3f} of {len(struck)}")
    assert len(struck) >= 3
    assert struck == pytest.approx([s4] * len(struck), rel=0.1)
    assert max(value for satellite, value in found.items() if not satellite % 2) < 0.09


@pytest.mark.parametrize("interval_s", [1, 0.02])
@pytest.mark.parametrize("hz", [0.05, 0.1, 0.3])
def test_the_filter_has_butterworths_gain(interval_s, hz):
    time_s = np.arange(0, 220 + interval_s / 2, interval_s)
    phase = np.sin(math.tau * hz * time_s) + 800 * time_s
    output, _ = filtered(np.diff(phase)[:, None], np.zeros((6, 1)), interval_s)
    ratio = math.tan(math.pi * 0.1 * interval_s) / math.tan(math.pi * hz * interval_s)
    gain = output[-round(20 / interval_s) :].std() * math.sqrt(2)
    assert gain == pytest.approx((1 + ratio**12) ** -0.5, rel=0.001)


@cache
def shaken():
    scenario = Scenario(duration_s=600, interval_s=1, slips_per_hour=0, sigma_phi_rad=0.4)
    return Sky(scenario).observations()


def sigmas(observations):
    """{(minute, satellite): sigma-phi on L1}"""
    return {
        ((r.time_ns - START_NS) // MINUTE_NS, r.satellite): r.sigma_phi_rad
        for r in metered(observations, SignalIndices)
        if r.signal == L1 and r.sigma_phi_rad is not None
    }


def seconds_of(observations):
    return (observations.row_times_ns() - START_NS) // SECOND_NS


def test_sigma_phi_survives_a_poor_clock_its_jumps_and_a_lost_epoch():
    clean, second = shaken(), seconds_of(shaken())
    clock_s = np.random.default_rng(1).normal(0, 0.3 / LIGHT_M_S, 600).cumsum()[second]
    jumps_s = 0.001 * (second >= 330) + 0.001 * (second >= 420)
    # After a jump the receiver also samples a millisecond earlier.
    cycles = (clock_s + jumps_s) * carrier_hz(clean.signal, clean.channel)
    rough = replace(clean, phase_cycles=clean.phase_cycles + cycles + jumps_s * clean.doppler_hz)
    found = sigmas(rough.take(np.delete(np.arange(600), 500)))
    assert {minute for minute, _ in found} == set(range(5, 11))
    struck = [value for (_, satellite), value in found.items() if satellite % 2]
    quiet = [value for (_, satellite), value in found.items() if not satellite % 2]
    print(f"sigma-phi {min(struck):.3f} to {max(struck):.3f}; quiet up to {max(quiet):.3f}")
    assert struck == pytest.approx([0.4] * len(struck), rel=0.15)
    assert max(quiet) < 0.2


@pytest.mark.parametrize(("flag", "blank"), [(LOST_LOCK, {6, 7, 8, 9, 10}), (0, {6, 7})])
def test_a_slip_leaves_sigma_phi_blank(flag, blank):
    clean, before = shaken(), sigmas(shaken())
    victim = next(s for _, s in before if not s % 2 and (10, s) in before)
    rows, second = (clean.satellite == victim) & (clean.signal == L1), seconds_of(clean)
    slipped = replace(
        clean,
        phase_cycles=clean.phase_cycles + (rows & (second >= 330)),
        flags=clean.flags | (rows & (second == 330)) * np.uint8(flag),
    )
    assert before.keys() - sigmas(slipped).keys() == {(minute, victim) for minute in blank}


def test_sigma_phi_is_blank_when_too_few_satellites_show_the_clock():
    clean = shaken()
    assert not sigmas(clean.where(np.isin(clean.satellite, np.unique(clean.satellite)[:3])))


def one_ray(tecu, slips=(0, 0)):
    """30 s samples of one satellite, whose phases slip unflagged at the 15th."""
    hz = np.array([1575.42e6, 1227.60e6])
    delay_m = 40.308e16 * tecu[:, None] / hz**2
    cycles = (2e7 - delay_m) * hz / LIGHT_M_S + np.outer(np.arange(len(tecu)) >= 14, slips)
    return Observations.of(
        START_NS + np.arange(len(tecu)) * 30 * SECOND_NS,
        [2] * len(tecu),
        satellite=[1, 1] * len(tecu),
        signal=[L1, L2] * len(tecu),
        code_m=(2e7 + delay_m).ravel(),
        phase_cycles=cycles.ravel() + 1000,
    )


@pytest.mark.parametrize("slips", [(1, 0), (0, 1), (1, 1), (-50, 7)])
def test_unflagged_slips_count_neither_in_roti_nor_in_tec(slips):
    rays = metered(one_ray(20 + 0.5 * np.arange(20), slips), RayIndices)
    assert [ray.roti_tecu_min for ray in rays] == pytest.approx([None] * 2 + [0] * 8, abs=1e-4)
    assert [ray.tec_tecu for ray in rays] == pytest.approx(20.5 + np.arange(10))
    assert [ray.change_tecu for ray in rays] == pytest.approx([None, *[1] * 6, None, 1, 1])


@pytest.mark.parametrize("slips", [(0, 0), (6, 0)])
def test_a_bubbles_fluctuations_count_and_a_slip_among_them_does_not(slips):
    rays = metered(one_ray(40 + 4.0 * (np.arange(20) % 2), slips), RayIndices, signals=False)
    assert rays[-1].roti_tecu_min == pytest.approx(8, rel=0.01)


def test_a_phase_that_slips_at_every_step_gives_no_roti():
    calm = one_ray(np.full(40, 20.0))
    cycles = np.random.default_rng(1).choice([-9, -4, 5, 12], 40).cumsum()
    lost = replace(calm, phase_cycles=calm.phase_cycles + np.outer(cycles, [0, 1]).ravel())
    assert {ray.roti_tecu_min for ray in metered(lost, RayIndices)} == {None}


def test_records_depend_neither_on_batches_nor_on_a_restart(tmp_path):
    meter, records = IndexMeter(), []
    for end_ns, epochs in slots(shaken()):
        for first in range(0, len(epochs), 7):
            meter.add(epochs.between(first, first + 7), signals=True)
            if first == 140:
                checkpoint.save(tmp_path / "state", meter)
                meter = checkpoint.load(tmp_path / "state", IndexMeter)
        records += meter.take(None, Broadcast(), end_ns)
    assert records == metered(shaken(), SignalIndices | RayIndices)
    assert all(len(line) <= 60 and line.isascii() for line in meter.methods())
    assert "60 s of 1 Hz phase" in " ".join(meter.methods())
