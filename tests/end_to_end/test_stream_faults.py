"""Faults of the line, the clock and the signals, from a receiver's bytes to the products."""

import random
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest

from acquisd.conversion.converter import FolderOutput
from acquisd.gnss.observations import HALF_CYCLE
from acquisd.gnss.signals import SIGNALS
from acquisd.products.pipeline import Pipeline, PipelineState
from acquisd.products.settings import Settings
from acquisd.receivers.stream import StreamDecoder
from acquisd.storage.state.spool import SpoolFolder
from simulators.encoders import ENCODERS
from simulators.scenario import Scenario
from simulators.sky import Sky
from tests.conversions import converted, named, read_epochs, stream_of, tec_values

START = datetime(2025, 3, 21, 5, 45)
SCENARIO = Scenario(start=START, duration_s=1800, slips_per_hour=0)
SKY = Sky(SCENARIO).observations()
ORBITS = Sky(SCENARIO).ephemerides()
TIMES = [START + timedelta(seconds=30 * index) for index in range(60)]
WEEK_NS = 604_800 * 10**9
L1, L2P, L2C = SIGNALS["G1C"], SIGNALS["G2W"], SIGNALS["G2S"]
both_protocols = pytest.mark.parametrize("protocol", ["novatel", "ubx"])


def day_of(files):
    [content] = named(files, "_01D_")
    return read_epochs(content)


def flagged(epochs):
    return {
        (time, *key): indicator
        for time, values in epochs.items()
        for key, (_, indicator) in values.items()
        if indicator
    }


def always_with(*signals):
    """The satellites that have these signals, and lock, from the first epoch to the last."""
    locked = np.isin(SKY.signal, signals) & (SKY.lock_s > 30)
    counts = np.bincount(SKY.satellite[locked])
    return np.flatnonzero(counts == 60 * len(signals)).tolist()


def steady(observations):
    """Without the flags of satellites that rise."""
    return replace(observations, flags=observations.flags * 0)


@pytest.mark.parametrize("bit", [0, 3, 9, 11, 12, 15])
@pytest.mark.parametrize(("protocol", "length_at"), [("novatel", 8), ("ubx", 4)])
def test_flipped_bit_in_a_length_loses_that_epoch_only(protocol, length_at, bit, tmp_path):
    epochs = [bytearray(data) for data in stream_of(SKY, protocol=protocol)]
    for index in (20, 58):
        epochs[index][length_at + bit // 8] ^= 1 << bit % 8
    files, _ = converted(epochs, tmp_path, products="rinex-daily")
    assert list(day_of(files)) == TIMES[:20] + TIMES[21:58] + TIMES[59:]


@both_protocols
def test_cold_receiver_in_week_zero_writes_nothing_under_that_date(protocol, tmp_path):
    time_ns = SKY.time_ns.copy()
    time_ns[:10] %= WEEK_NS
    files, warnings = converted(ENCODERS[protocol].epochs(replace(SKY, time_ns=time_ns)), tmp_path)
    assert all("20250321" in name for name in files)
    assert list(day_of(files)) == TIMES[10:]
    assert "10 epochs had a false date, and were dropped." in warnings


@pytest.mark.parametrize("index", [0, 2, 25, 59])
@pytest.mark.parametrize("hours", [-24 * 700, 2, 24 * 700])
def test_one_wild_date_loses_that_epoch_only(index, hours, tmp_path):
    time_ns = SKY.time_ns.copy()
    time_ns[index] += hours * 3600 * 10**9
    files, _ = converted(stream_of(replace(SKY, time_ns=time_ns)), tmp_path)
    assert {name[22:32] for name in files} == {"2025032100", "2025032105", "2025032106"}
    assert list(day_of(files)) == TIMES[:index] + TIMES[index + 1 :]


def test_jump_is_believed_when_the_epochs_after_it_agree(tmp_path):
    time_ns = SKY.time_ns + (np.arange(60) >= 40) * WEEK_NS
    files, _ = converted(stream_of(replace(SKY, time_ns=time_ns)), tmp_path)
    first, second = map(read_epochs, named(files, "_01D_"))
    assert list(first) == TIMES[:40]
    assert list(second) == [time + timedelta(weeks=1) for time in TIMES[40:]]


def test_epoch_on_the_hour_goes_to_the_new_file_and_the_day_equals_its_hours(tmp_path):
    files, _ = converted(stream_of(SKY), tmp_path)
    hours = named(files, "L01_01H")
    assert [list(read_epochs(hour)) for hour in hours] == [TIMES[:30], TIMES[30:]]
    *bodies, day = (c.split(b"END OF HEADER\n")[1] for c in hours + named(files, "_01D_"))
    assert b"".join(bodies) == day


def test_midnight_at_the_end_of_the_week_begins_a_new_day(tmp_path):
    sky = Sky(Scenario(start=datetime(2025, 3, 22, 23, 55), duration_s=600))
    files, _ = converted(stream_of(*sky), tmp_path)
    first, second = (list(read_epochs(day)) for day in named(files, "_01D_"))
    assert (len(first), len(second), second[0]) == (10, 10, datetime(2025, 3, 23))
    assert {"fkt_0810.25n", "fkt_0820.25n"} <= files.keys()


@both_protocols
@pytest.mark.parametrize("offset_ms", [-8, 1])
def test_tags_off_the_grid_are_moved_onto_it_with_code_and_phase(protocol, offset_ms, tmp_path):
    # A clock that is ahead adds its offset to the tag and to every range.
    offset_s = offset_ms / 1000
    hz = np.where(SKY.signal == L1, 1575.42e6, 1227.6e6)
    shifted = replace(
        SKY,
        time_ns=SKY.time_ns + offset_ms * 10**6,
        code_m=SKY.code_m + offset_s * 299_792_458,
        phase_cycles=SKY.phase_cycles + offset_s * hz,
    )
    found, expected = (
        day_of(converted(stream_of(sky, protocol=protocol), tmp_path, products="rinex-daily")[0])
        for sky in (shifted, SKY)
    )
    assert list(found) == TIMES
    for time, values in expected.items():
        assert list(found[time]) == list(values)
        assert np.abs(np.subtract([*found[time].values()], [*values.values()])).max() < 0.0011


def test_repeated_and_late_epochs_are_dropped_and_counted(tmp_path):
    epochs = stream_of(*ORBITS, SKY)
    disordered = epochs[:20] + epochs[19:35] + epochs[28:30] + epochs[35:]
    files, warnings = converted(disordered, tmp_path)
    assert files == converted(epochs, tmp_path)[0]
    assert "3 epochs were repeated, and were dropped." in warnings


def test_l2c_l2p_and_both_all_give_l2_without_false_slips(tmp_path):
    only_c, only_p, both = always_with(L1, L2P, L2C)[:3]
    dropped = (SKY.satellite == only_c) & (SKY.signal == L2P)
    dropped |= (SKY.satellite == only_p) & (SKY.signal == L2C)
    epochs = day_of(converted(stream_of(steady(SKY).where(~dropped)), tmp_path)[0])
    assert flagged(epochs) == {}
    for satellite, codes, source in [(only_c, "C", L2C), (only_p, "P", L2P), (both, "CP", L2P)]:
        name = f"G{satellite:02}"
        phases = SKY.phase_cycles[(SKY.satellite == satellite) & (SKY.signal == source)]
        found = [values[name, "L2"][0] for values in epochs.values()]
        assert found == pytest.approx(phases, abs=0.001, rel=0)
        assert "".join(c for c in "CP" if (name, c + "2") in epochs[START]) == codes


def test_change_of_the_l2_source_is_flagged_as_a_slip(tmp_path):
    satellite = always_with(L1, L2P, L2C)[0]
    away = (SKY.satellite == satellite) & (SKY.signal == L2P) & (SKY.row_epochs() // 10 == 2)
    epochs = day_of(converted(stream_of(steady(SKY).where(~away)), tmp_path)[0])
    name = f"G{satellite:02}"
    assert flagged(epochs) == {(TIMES[20], name, "L2"): 1, (TIMES[30], name, "L2"): 1}


@both_protocols
def test_unresolved_half_cycle_has_its_own_flag_and_stays_out_of_tec(protocol, tmp_path):
    satellite = always_with(L1, L2C)[0]
    rows = (SKY.satellite == satellite) & (SKY.signal == L1) & (SKY.row_epochs() // 4 == 8)
    unresolved = replace(SKY, flags=rows * np.uint8(HALF_CYCLE))
    half_off = replace(unresolved, phase_cycles=SKY.phase_cycles + 0.5 * rows)
    files, other = (
        converted(stream_of(*ORBITS, sky, protocol=protocol), tmp_path)[0]
        for sky in (half_off, unresolved)
    )
    assert flagged(day_of(files)) == {(time, f"G{satellite:02}", "L1"): 2 for time in TIMES[32:36]}
    assert min(tec_values(named(files, ".TEC")[1])) < 999
    assert named(files, ".TEC") == named(other, ".TEC")


@both_protocols
@pytest.mark.parametrize(("slip", "written"), [(13, 20), (20, 20), (29, 30)])
def test_slip_between_written_epochs_is_carried_by_the_next(protocol, slip, written, tmp_path):
    satellite = always_with(L1)[0]
    since_s = (SKY.row_epochs() - slip) * 30.0
    after = (SKY.satellite == satellite) & (SKY.signal == L1) & (since_s >= 0)
    sky = replace(steady(SKY), lock_s=np.where(after, since_s + 1, SKY.lock_s))
    files, _ = converted(stream_of(sky, protocol=protocol), tmp_path, interval_s=300)
    assert flagged(day_of(files)) == {(TIMES[written], f"G{satellite:02}", "L1"): 1}


@both_protocols
@pytest.mark.parametrize(
    ("source", "cause"),
    [([*ORBITS, SKY.where(SKY.signal == L1)], "two frequencies"), ([SKY], "no ephemerides")],
)
def test_without_what_tec_needs_it_is_999_and_the_cause_is_named(protocol, source, cause, tmp_path):
    files, warnings = converted(stream_of(*source, protocol=protocol), tmp_path)
    assert list(day_of(files)) == TIMES
    assert [tec_values(content) for content in named(files, ".TEC")] == [(999,) * 12] * 2
    assert [cause in warning for warning in warnings] == [True]


@both_protocols
@pytest.mark.parametrize("seed", range(3))
def test_any_split_of_a_faulty_stream_gives_the_same_products(protocol, seed, tmp_path):
    chance = random.Random(seed)
    epochs = stream_of(*Sky(replace(SCENARIO, slips_per_hour=60)), protocol=protocol)
    [wild] = stream_of(replace(SKY.between(0, 1), time_ns=SKY.time_ns[:1] + WEEK_NS))
    for fault in (wild, epochs[7], epochs[9][:100], chance.randbytes(500)):
        epochs.insert(chance.randrange(len(epochs)), fault)
    data = b"".join(epochs)
    whole, _ = converted(data, tmp_path)
    assert len(whole) == 8

    (folder := tmp_path / "split").mkdir()
    output, decoder = FolderOutput(folder, tmp_path), StreamDecoder()
    pipeline = Pipeline(Settings("FKT"), PipelineState(), SpoolFolder(tmp_path / "spool"), output)
    cuts = sorted(chance.sample(range(len(data)), 10 * 4**seed))
    for start, end in pairwise([0, *cuts, len(data)]):
        pipeline.feed(decoder.feed(data[start:end]))
    pipeline.feed(decoder.feed(b"", final=True), final=True)
    pipeline.finish()
    assert {path.name: path.read_bytes() for path in output.written} == whole
