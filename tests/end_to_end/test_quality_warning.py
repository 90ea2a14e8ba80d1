"""A real station whose signals weaken by 6 dB."""

from datetime import datetime, timedelta

import pytest

from simulators.device import SerialDevice
from simulators.losses import Loss
from simulators.scenario import Scenario
from simulators.stream import stream
from tests.alarms.receivers import Command
from tests.browser import Browser
from tests.end_to_end.test_network_page import CHINESE
from tests.needs import wait_for
from tests.stations import StationProcess


def half_day(number, *losses):
    start = datetime(2025, 3, 21, 11) + timedelta(number)
    scenario = Scenario(
        seed=number, start=start, duration_s=13.5 * 3600, interval_s=120, losses=losses
    )
    return b"".join(data for _, data in stream(scenario, "novatel"))


def departures(station):
    conditions = station.status()["conditions"]
    return [each for each in conditions if each["code"].startswith(("signals-", "quality-"))]


def test_loss_of_6_db_is_warned_of_at_the_days_end_until_it_is_accepted(tmp_path):
    command = Command(tmp_path)
    alarms = [{"command": command.words, "after": "0s"}]
    with StationProcess(tmp_path / "station", products=["nav"], alarms=alarms) as station:
        with SerialDevice(station.port) as device:
            station.start("--once")
            device.send(half_day(0))
        assert station.wait() == 0, station.log()
        assert (station.data_dir / "quality" / "2025-03-21.json").exists()
        with SerialDevice(station.port) as device:
            before = station.start().status()["quality"]
            assert (before["date"], departures(station)) == ("2025-03-21", [])
            device.send(half_day(2, Loss(db=6)))
            [warning] = wait_for(lambda: departures(station), "the warning")
            assert (warning["code"], warning["severity"]) == ("signals-weaker", "warning")
            assert warning["values"]["loss_db"] == pytest.approx(6, abs=0.5)
            after = station.status()["quality"]
            assert (after["date"], after["verdict"]) == ("2025-03-23", "departed")
            assert before["cn0_dbhz"] - after["cn0_dbhz"] == pytest.approx(6, abs=0.5)
            assert f"acquisd_quality_cn0_dbhz {after['cn0_dbhz']}" in station.get("/metrics")[1]
            wait_for(lambda: warning["code"] in [a["code"] for a in command.alarms()], "the alarm")
            station.kill()
        assert departures(station.start()) == [warning]  # in its very first answer

        with Browser(tmp_path / "browser") as browser:
            browser.open(station.url, width=320, language="zh-CN")
            assert len(browser.all("#quality svg")) == len(browser.all("path.departed")) == 4
            assert warning["text_zh"] in browser.text("#quality .rows")
            assert all(map(CHINESE.search, browser.all("#quality h3, #quality h4")))
            assert (browser.all("html", "scrollWidth"), browser.errors()) == ([320], [])

        station.settings["quality"] = {"normal_since": "2025-03-23"}
        station.reload()
        wait_for(lambda: station.status()["quality"]["verdict"] == "unjudged", "the new normal")
        assert departures(station) == []
