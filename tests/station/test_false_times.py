"""Each kind of false time costs only its own span."""

import shutil
from dataclasses import replace
from datetime import timedelta

import pytest

from acquisd.formats.names import parse_name
from acquisd.gnss.stretches import MAX_STRETCHES
from acquisd.gnss.time import DAY_NS, WEEK_NS
from acquisd.station.health.symptoms import Symptoms
from simulators.scenario import Scenario
from simulators.sky import Sky
from tests.conversions import converted, read_epochs, stream_of
from tests.faults.false_times import (
    ROLLOVER,
    another_sky,
    assert_holds_just,
    at,
    newest,
    newest_epochs,
    retagged,
    times,
    true,
)
from tests.station.archiving import flaws, flip, process, silence_until
from tests.stations import archived

HOUR, DAY = timedelta(hours=1), timedelta(days=1)


def assert_no_version_holds_less(files, true_times):
    for name in (name for name in files if name.endswith(".RNX")):
        version = parse_name(name).version
        if earlier := files.get(str(replace(parse_name(name), version=version - 1))):
            held = read_epochs(files[name]).keys()
            assert read_epochs(earlier).keys() & set(true_times) <= held, name


@pytest.mark.parametrize(
    ("kind", "offset"),
    [
        *((another_sky, each) for each in (10 * HOUR, -10 * HOUR, DAY, -ROLLOVER, 9000 * DAY)),
        *((retagged, each) for each in (-10 * HOUR, -ROLLOVER, ROLLOVER)),
    ],
)
def test_time_that_is_false_for_longer_than_any_probation_is_taken_back(tmp_path, kind, offset):
    process(tmp_path, true(10.5, 12), kind(12, 13.25, offset), true(13.25, 13.75), finish=True)
    files, expected = archived(tmp_path), times(10.5, 12) + times(13.25, 13.75)
    assert_holds_just(files, expected)
    assert_no_version_holds_less(files, expected)
    assert flaws(tmp_path) == {}
    unbroken, _ = converted(true(10.5, 12) + true(13.25, 13.75), tmp_path / "unbroken")
    last_tec = "_DDD_L2_01H_20250321130000.TEC"
    assert newest(files, last_tec) == newest(unbroken, last_tec), "it reached the calibration"


def test_new_stations_true_time_that_was_outlasted_is_reinstated_when_it_comes_back(tmp_path):
    process(tmp_path, true(11.5, 12), another_sky(12, 12.75, -10 * HOUR))
    process(tmp_path, true(12.75, 13.25), finish=True)
    assert_holds_just(archived(tmp_path), times(11.5, 12) + times(12.75, 13.25))


def test_false_time_that_began_while_true_epochs_were_held_is_taken_back(tmp_path):
    before, held, after = (-0.75, -0.25), (0.75, 1.5), (3, 3.5)
    false = retagged(1.5, 3, ROLLOVER)
    process(tmp_path, true(*before), true(*held), false, true(*after), finish=True)
    assert_holds_just(archived(tmp_path), times(*before) + times(*held) + times(*after))


@pytest.mark.parametrize("lost", ["state", "list"])
def test_false_time_that_is_forgotten_is_not_published_again(tmp_path, lost):
    parts = true(1.5, 2), another_sky(2, 3.25, 10 * HOUR), true(3.25, 4), true(12.75, 13.25)
    process(tmp_path, *parts)
    before = archived(tmp_path)
    if lost == "state":
        shutil.rmtree(tmp_path / "state")
    else:
        (tmp_path / "state/false-times.json").unlink()
        flip(max(tmp_path.glob("state/v2/*.spool")))
    process(tmp_path, true(13.25, 13.5))
    assert archived(tmp_path) == before


def test_same_false_time_twice_is_taken_back_twice(tmp_path):
    first, second = another_sky(2, 2.75, 10 * HOUR), another_sky(3, 3.75, 10 * HOUR)
    process(tmp_path, true(1.5, 2), first, true(2.75, 3), second, true(3.75, 4), finish=True)
    assert_holds_just(archived(tmp_path), times(1.5, 2) + times(2.75, 3) + times(3.75, 4))


def earlier_days(count, epochs):
    sky = Sky(Scenario(start=at(0), duration_s=30 * epochs)).observations()
    days = (replace(sky, time_ns=sky.time_ns + day * DAY_NS) for day in range(-count, 0))
    return b"".join(stream_of(*days))


def test_a_few_minutes_from_each_of_many_days_all_come_out(tmp_path):
    files, warnings = converted(earlier_days(40, 6), tmp_path, products=["rinex-daily"])
    assert ([len(read_epochs(each)) for each in files.values()], warnings) == (40 * [6], [])


def test_time_is_believed_after_many_short_false_runs(tmp_path):
    data = true(11.75, 12) + earlier_days(20, 3) + true(15, 15.25)
    files, _ = converted(data, tmp_path, products=["rinex-daily"])
    assert newest_epochs(files, "01D") == times(11.75, 12) + times(15, 15.25)


def test_time_is_taken_back_after_more_gaps_than_are_remembered(tmp_path):
    # The earlier days are copies of today's midnight, which the orbits of its hour would disprove.
    data = earlier_days(MAX_STRETCHES, 10) + true(6.5, 7.75) + another_sky(7.75, 8.25, 10 * HOUR)
    files, _ = converted(data + true(8.25, 9), tmp_path, products=["rinex-daily"])
    assert list(read_epochs(files[max(files)])) == times(6.5, 7.75) + times(8.25, 9)
    assert len(files) == MAX_STRETCHES + 1


def test_time_that_returns_into_times_it_has_given_replaces_them(tmp_path):
    ahead = another_sky(12, 12.5, HOUR / 4)
    process(tmp_path, true(11.5, 12), ahead, true(12.5, 13.25), finish=True)
    assert_holds_just(archived(tmp_path), times(11.5, 12) + times(12.5, 13.25))


@pytest.mark.parametrize("pause_h", [0.25, 3])
def test_time_that_returns_after_a_silence_is_followed(tmp_path, pause_h):
    back = 2.25 + pause_h
    parts = true(1, 1.75), another_sky(1.75, 2.25, 10 * HOUR), silence_until(12.25 + pause_h)
    process(tmp_path, *parts, true(back, back + 0.75), finish=True)
    assert_holds_just(archived(tmp_path), times(1, 1.75) + times(back, back + 0.75))


@pytest.mark.parametrize("offset", [-DAY, 10 * HOUR + DAY])
def test_false_time_that_a_silence_let_in_is_withdrawn_after_a_rebuild_too(tmp_path, offset):
    silence = silence_until(13.1 + offset / HOUR)
    process(tmp_path, true(11, 12), another_sky(12, 12.25, offset), silence)
    assert len(newest_epochs(archived(tmp_path), "01H")) == 150
    next(tmp_path.glob("state/*/checkpoint.npz")).unlink()
    process(tmp_path, true(14, 15.25), finish=True)
    assert_holds_just(archived(tmp_path), times(11, 12) + times(14, 15.25))


def test_five_false_epochs_and_a_pause_publish_nothing(tmp_path):
    false = another_sky(12.25, 12.3, DAY)
    process(tmp_path, true(12, 12.25), false, silence_until(24 + 12.6))
    assert archived(tmp_path) == {}
    process(tmp_path, true(12.75, 13), finish=True)
    assert_holds_just(archived(tmp_path), times(12, 12.25) + times(12.75, 13))


def test_first_epochs_that_are_1024_weeks_behind_are_withdrawn(tmp_path):
    process(tmp_path, retagged(11.75, 12.25, -ROLLOVER), true(12.25, 13.5), finish=True)
    assert_holds_just(archived(tmp_path), times(12.25, 13.5))


@pytest.mark.parametrize("offset", [-10 * HOUR, -DAY])
def test_first_epochs_without_orbits_are_disproved_when_true_time_comes(tmp_path, offset):
    process(tmp_path, retagged(11.5, 12.25, offset), true(12.25, 13.5), finish=True)
    assert_holds_just(archived(tmp_path), times(12.25, 13.5))


@pytest.mark.parametrize("gap_h", [0.5, 3, 10, 23.93, 24])
def test_true_first_epochs_without_orbits_outlast_a_real_gap(tmp_path, gap_h):
    later = 12 + round(gap_h * 120) / 120
    data = retagged(11.75, 12, 0 * HOUR) + true(later, later + 0.25)
    files, _ = converted(data, tmp_path, products=["rinex-daily"])
    assert newest_epochs(files, "01D") == times(11.75, 12) + times(later, later + 0.25)


def test_five_first_epochs_of_a_far_date_publish_nothing(tmp_path):
    process(tmp_path, another_sky(12, 12.05, 400 * DAY), true(12.05, 12.5), finish=True)
    assert {parse_name(name).stamp.date() for name in archived(tmp_path)} == {at(0).date()}


@pytest.mark.parametrize("offset", [10 * HOUR, ROLLOVER])
def test_orbits_of_a_stray_epoch_are_dropped_only_if_they_share_its_date(tmp_path, offset):
    def nav(name, *stray):
        data = b"".join([true(12, 12.25), *stray, true(12.25, 12.5)])
        return converted(data, tmp_path / name, products=["nav"])[0]

    other = Sky(Scenario(start=at(12.25) + offset, duration_s=30, seed=2))
    assert nav("stray", *stream_of(*other.ephemerides(), other.observations())) == nav("sound")


@pytest.mark.parametrize("is_split", [False, True])
def test_orbits_of_a_false_time_that_passes_for_a_repeat_are_dropped(tmp_path, is_split):
    def nav(name, *false):
        parts = [true(2, 2.5), true(12, 12.25), *false, true(12.25, 12.5)]
        process(tmp_path / name, *(parts if is_split else [b"".join(parts)]), finish=True)
        return {n: data for n, data in archived(tmp_path / name).items() if n.endswith("n")}

    other = Sky(Scenario(start=at(2.25), duration_s=60, seed=2))
    epochs = other.observations()
    false = stream_of(epochs.between(0, 1), *other.ephemerides(), epochs.between(1, 2))
    assert nav("false", *false) == nav("sound") != {}


def test_true_orbits_that_follow_a_stale_first_epoch_are_kept(tmp_path):
    stale, now = (Sky(Scenario(start=at(hour), duration_s=s)) for hour, s in ((2, 30), (12, 600)))
    rest = stream_of(*now.ephemerides(), now.observations())
    files, _ = converted(stream_of(stale.observations()) + rest, tmp_path / "a", products=["nav"])
    assert files and files == converted(rest, tmp_path / "b", products=["nav"])[0]


@pytest.mark.parametrize("before", [(), (-169, -168)], ids=["at the start", "after a week's gap"])
@pytest.mark.parametrize("offset", [-10 * HOUR, -DAY])
def test_epochs_are_disproved_by_the_orbits_that_come_with_them(tmp_path, before, offset):
    sky = Sky(Scenario(start=at(12), duration_s=1800))
    epochs = sky.observations()
    epochs = replace(epochs, time_ns=epochs.time_ns + offset // timedelta(seconds=1) * 10**9)
    false = stream_of(epochs.between(0, 2), *sky.ephemerides(), epochs.between(2, 60))
    earlier = true(*before) if before else b""
    process(tmp_path, earlier + b"".join(false), true(12.5, 13), finish=True)
    assert_holds_just(archived(tmp_path), (times(*before) if before else []) + times(12.5, 13))


# The sky repeats after 23 h 56 min, which must not pass for a false time.
@pytest.mark.parametrize("gap_h", [0.2, 1, 3, 23.925, 24, 30 * 24])
def test_real_gap_loses_nothing(tmp_path, gap_h):
    later = 12 + gap_h
    process(tmp_path, true(11.5, 12), true(later, later + 0.25), true(later + 2, later + 3.25))
    process(tmp_path, finish=True)
    expected = times(11.5, 12) + times(later, later + 0.25) + times(later + 2, later + 3.25)
    assert_holds_just(files := archived(tmp_path), expected)
    assert all(parse_name(name).version == 1 for name in files)


def test_old_epochs_sent_again_take_nothing_back(tmp_path):
    parts = true(10, 10.5), true(10.75, 12), true(10.25, 11), true(12, 12.5)
    process(tmp_path, *parts, finish=True)
    assert_holds_just(archived(tmp_path), times(10, 10.5) + times(10.75, 12.5))


@pytest.mark.parametrize("silent_until", [24, 48], ids=["its hour", "its day"])
def test_span_that_a_silence_closed_is_reissued_when_the_rest_comes(tmp_path, silent_until):
    first = 22 if silent_until == 24 else 23
    parts = true(first, first + 0.5), silence_until(first + 1), true(first + 0.5, first + 1.25)
    process(tmp_path, *parts, finish=True)
    files = archived(tmp_path)
    assert_holds_just(files, times(first, first + 1.25))
    assert f"FKT_GPS01_DDD_L22_01H_20250321{first}0000.JSON" in files


def test_convert_takes_a_false_time_back_too(tmp_path):
    data = true(1, 1.75) + another_sky(1.75, 2.25, 10 * HOUR) + true(2.25, 3)
    files, warnings = converted(data, tmp_path)
    assert sorted(files) == sorted(path.name for path in (tmp_path / "out").iterdir())
    assert_holds_just(files, times(1, 1.75) + times(2.25, 3))
    assert warnings == ["60 epochs had a false date, and were dropped."]


def test_impossible_dates_are_told_of_after_a_restart_until_they_end(tmp_path):
    def codes(*parts):
        return [each.code for each in Symptoms().of(process(tmp_path, *parts), now_s=0)]

    codes(true(11.75, 12), retagged(12, 12.1, 3000 * 7 * DAY))
    assert (codes(), codes(true(12.1, 12.25))) == (["misdated-epochs"], [])


@pytest.mark.parametrize("protocol", ["novatel", "sbf", "ubx"])
def test_epochs_dated_after_2079_are_counted_too(tmp_path, protocol):
    epochs = Sky(Scenario(start=at(12), duration_s=600)).observations()
    time_ns = epochs.time_ns.copy()
    time_ns[8:11] += 3000 * WEEK_NS
    data = stream_of(replace(epochs, time_ns=time_ns), protocol=protocol)
    _, warnings = converted(data, tmp_path, products=["rinex-hourly"])
    assert warnings == ["3 epochs had a false date, and were dropped."]
