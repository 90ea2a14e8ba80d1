"""The rays files in a station's archive."""

from dataclasses import replace
from datetime import timedelta

from acquisd.formats.names import parse_name
from acquisd.formats.rays import read_rays
from acquisd.hub.intake.checks import check_content
from acquisd.products.settings import Settings
from acquisd.station.recording.reprocessing import reprocess
from acquisd.station.recording.verifying import flaws_against_journal
from tests.faults.false_times import another_sky, at, newest, times, true
from tests.station.archiving import EVER, flip, process, silence_until
from tests.stations import archived

RAYS = Settings("FKT", instrument=2, products=("tec", "rays"))


def name(hour, version=1):
    return f"FKT_GPS02_DDD_L2{version}_01H_{at(hour):%Y%m%d%H%M%S}.CSV"


def path(folder, *which):
    return folder / "archive" / parse_name(name(*which)).archive_path()


def newest_times(folder):
    contents = newest(archived(folder), ".CSV").values()
    return sorted(set(read_rays(b"".join(contents))["time"].tolist()))


def flaws(folder):
    return {str(n): str(flaw) for n, flaw in flaws_against_journal(RAYS, folder, *EVER).items()}


def test_hour_is_carried_over_a_restart_and_its_damage_is_found_and_mended(tmp_path):
    process(tmp_path, true(10.5, 10.75), settings=RAYS)
    process(tmp_path, true(10.75, 11.1), settings=RAYS)
    assert newest_times(tmp_path) == times(10.5, 11) and flaws(tmp_path) == {}
    assert path(tmp_path, 10).with_suffix(".TEC").is_file()
    assert not check_content(parse_name(name(10)), path(tmp_path, 10))
    before = archived(tmp_path)
    flip(path(tmp_path, 10))
    assert flaws(tmp_path) == {name(10): "damaged"}
    reprocess(RAYS, tmp_path, at(10), at(11), lambda _: None)
    assert archived(tmp_path) == before


def test_hour_that_a_silence_closed_is_reissued_when_the_rest_comes(tmp_path):
    parts = true(10.5, 10.75), silence_until(11), true(10.75, 11.1)
    process(tmp_path, *parts, settings=RAYS)
    assert name(10, 2) in archived(tmp_path) and newest_times(tmp_path) == times(10.5, 11)


def test_product_that_is_turned_on_is_made_for_the_whole_day(tmp_path):
    process(tmp_path, true(22.75, 23.5), settings=replace(RAYS, products=("tec",)))
    process(tmp_path, true(23.5, 24.1), settings=RAYS)
    assert newest_times(tmp_path) == times(22.75, 24) and flaws(tmp_path) == {}


def test_hour_keeps_its_name_when_the_shift_changes(tmp_path):
    process(tmp_path, true(10.75, 11.1), settings=RAYS)
    before = archived(tmp_path)
    reprocess(replace(RAYS, stamp_offset_hours=8), tmp_path, at(10), at(11), lambda _: None)
    assert archived(tmp_path) == before


def test_hour_that_only_a_false_time_reached_is_withdrawn(tmp_path):
    false = another_sky(12, 13.25, timedelta(hours=10))
    process(tmp_path, true(10.5, 12), false, true(13.25, 13.5), settings=RAYS, finish=True)
    assert newest_times(tmp_path) == times(10.5, 12) + times(13.25, 13.5)
    assert check_content(parse_name(name(22, 2)), path(tmp_path, 22, 2))
