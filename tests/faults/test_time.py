"""A receiver's time goes wrong, in a real station."""

import json
import subprocess
from datetime import timedelta

import pytest

from simulators.device import SerialDevice
from tests import needs
from tests.conversions import tec_values
from tests.faults.false_times import (
    ROLLOVER,
    another_sky,
    assert_holds_just,
    at,
    newest,
    retagged,
    times,
    true,
)
from tests.stations import StationProcess

TEN_HOURS = timedelta(hours=10)
FIVE_EPOCHS_H = 5 / 120


@pytest.fixture
def station(tmp_path):
    with StationProcess(tmp_path / "station") as process:
        process.settings["receiver"]["set_up"] = False
        yield process


def replayed(station, data):
    with SerialDevice(station.port) as device:
        station.start("--once")
        device.send(data)
    assert station.wait() == 0, station.log()
    return station.files()


def play(station, device, data, last_hour):
    device.send(data)
    last = (at(last_hour) - timedelta(seconds=30)).isoformat()
    needs.wait_for(lambda: station.status()["last_epoch"] == last, last)


def codes(station):
    return [condition["code"] for condition in station.status()["conditions"]]


@pytest.mark.parametrize("offset", [-ROLLOVER, timedelta(days=1)], ids=["behind", "ahead"])
def test_five_epochs_with_a_false_date_cost_only_themselves(station, offset):
    back = 12 + FIVE_EPOCHS_H
    files = replayed(station, true(11.5, 12) + retagged(12, back, offset) + true(back, 12.5))
    assert_holds_just(files, times(11.5, 12) + times(back, 12.5))
    assert [name for name in files if "20250321" not in name] == ["fkt_0800.25n"]


@pytest.mark.parametrize("first_hour", [1, 1.75], ids=["in mid-stream", "from the start"])
def test_epochs_after_time_ran_ten_hours_ahead_reach_the_products(station, first_hour):
    before = true(first_hour, 1.75) if first_hour < 1.75 else b""
    files = replayed(station, before + another_sky(1.75, 2.25, TEN_HOURS) + true(2.25, 3.25))
    assert_holds_just(files, times(first_hour, 1.75) + times(2.25, 3.25))
    assert "was false" in station.log()


def test_epochs_that_return_after_a_pause_reach_the_products(station):
    before, ahead = true(1, 1.75), another_sky(1.75, 2.25, TEN_HOURS)
    files = replayed(station, before + ahead + true(3.5, 4.25))
    assert_holds_just(files, times(1, 1.75) + times(3.5, 4.25))


def test_what_went_out_under_a_false_time_is_withdrawn_and_later_superseded(station, tmp_path):
    station.settings["destinations"] = [{"name": "copy", "url": (tmp_path / "share").as_uri()}]

    def delivered():
        return {path.name: path.read_bytes() for path in tmp_path.glob("share/**/F*_*.*")}

    with SerialDevice(station.port) as device:
        station.start()
        play(station, device, true(1, 1.75) + another_sky(1.75, 2.25, TEN_HOURS), 12.25)
        needs.wait_for(lambda: newest(delivered(), "20250321110000.TEC"), "the false hour")
        device.send(true(2.25, 3.25))
        needs.wait_for(lambda: newest(delivered(), "20250321020000.RNX"), "the true hour")
        withdrawn = "FKT_GPS01_DOG_L02_01H_20250321110000.RNX"
        needs.wait_for(lambda: withdrawn in delivered(), "the withdrawal")
        assert b"WITHDRAWN" in delivered()[withdrawn]
        needs.wait_for(lambda: "time-taken-back" in codes(station), "the warning")
        tec = needs.wait_for(
            lambda: delivered().get("FKT_GPS01_DDD_L22_01H_20250321110000.TEC"), "it"
        )
        assert tec_values(tec) == (999,) * 12
        play(station, device, true(11.5, 12.25), 12.25)
        assert "time-jumped" in codes(station)
    station.kill()
    files = replayed(station, true(12.25, 12.5))
    assert_holds_just(files, times(1, 1.75) + times(2.25, 3.25) + times(11.5, 12.5))
    assert min(tec_values(files["FKT_GPS01_DDD_L23_01H_20250321110000.TEC"])) < 999
    verified = subprocess.run([*needs.ACQUISD, "verify", "-c", station.config, "--json"], stdout=-1)
    assert (verified.returncode, json.loads(verified.stdout)["spans"]) == (0, [])


def test_time_that_the_orbits_contradict_is_a_problem_for_as_long_as_it_lasts(station):
    with SerialDevice(station.port) as device:
        station.start()
        play(station, device, true(1, 1.75), 1.75)
        device.send(retagged(1.75, 3, TEN_HOURS))
        needs.wait_for(lambda: "false by +36000 s" in str(station.status()["problems"]), "it")
        play(station, device, true(3, 3.25), 3.25)
        assert "time-contradicted" not in codes(station)
    assert not newest(station.files(), "_202503211")


def test_no_epoch_falls_between_the_names_when_their_shift_changes(station):
    station.settings["file_names"] = {"shift_hours": 8}
    station.settings["products"] = ["rinex-hourly", "rinex-daily", "tec"]
    with SerialDevice(station.port) as device:
        station.start()
        play(station, device, true(1.75, 2.25) + true(9.75, 10), 10)
        station.process.terminate()
        station.process.wait()
    station.settings["file_names"] = {"shift_hours": 0}
    files = replayed(station, true(10, 10.25))
    assert_holds_just(files, times(1.75, 2.25) + times(9.75, 10.25))
    assert len(newest(files, ".TEC")) == 4 and not list(station.data_dir.glob("aside/*"))
