"""The real daemons, with real receivers of alarms."""

import json
import threading
from contextlib import contextmanager

import pytest

from simulators.device import SerialDevice
from tests.alarms.receivers import TOKEN, Command, MailServer, Webhook
from tests.clocks import DaemonClock
from tests.hub.made_files import tec, tec_name
from tests.needs import wait_for
from tests.stations import StationProcess, epochs


@pytest.fixture
def station(tmp_path):
    with StationProcess(tmp_path / "station") as process:
        process.settings["receiver"] |= {"set_up": False, "protocol": "novatel", "baud": 115200}
        yield process


@pytest.fixture
def to_send():
    return iter(epochs())


@contextmanager
def observing(device, to_send):
    def play():
        for epoch in to_send:
            device.send(epoch)
            if stopped.wait(0.5):
                return

    stopped = threading.Event()
    (thread := threading.Thread(target=play)).start()
    try:
        yield
    finally:
        stopped.set()
        device.stop()
        thread.join()


def wait_until_saved(daemon, expected):
    """For each entry, how many alarms stand and how many messages wait."""

    def saved():
        entries = json.loads(path.read_bytes())["entries"]
        standing = [
            [e for e in each["episodes"]["open"].values() if e["alarm"]] for each in entries
        ]
        return [(len(a), len(each["waiting"])) for a, each in zip(standing, entries, strict=True)]

    path = daemon.data_dir / "alarms.json"
    wait_for(lambda: path.exists() and saved() == expected, f"{expected} in {path.name}")


def wait_until_sent(daemon, count):
    wait_for(lambda: daemon.log().count("alarm sent") >= count, f"{count} alarms")


def test_unplugged_receiver_is_one_alarm_and_one_all_clear_to_each(station, to_send, tmp_path):
    command = Command(tmp_path)
    with Webhook() as hook, MailServer() as mail:
        entries = [{"url": hook.url}, {"command": command.words}, {"url": mail.url}]
        station.settings["alarms"] = [each | {"after": "1s", "language": "en"} for each in entries]
        station.settings["alarms"][2]["language"] = "zh"
        with SerialDevice(station.port) as device, observing(device, to_send):
            station.start()
            wait_for(lambda: station.status()["last_epoch"], "epochs")
        wait_until_sent(station, 3)
        with SerialDevice(station.port) as device, observing(device, to_send):
            wait_for(lambda: station.log().count("all-clear sent") == 3, "the all-clears")
            wait_until_saved(station, [(0, 0)] * 3)
            station.process.terminate()
            assert station.wait() == 0
    for raised, cleared in (hook.alarms(), command.alarms()):
        assert (raised["state"], cleared["state"]) == ("raised", "cleared")
        assert raised["code"] == cleared["code"] in ("receiver-absent", "receiver-gone")
        assert raised["station"] == "FKT" and raised["values"] == {"port": str(station.port)}
        assert raised["began"] == cleared["began"] < cleared["ended"]
    subjects = [each["Subject"].partition("（")[0] for each in mail.mails]
    assert subjects == ["FKT：告警", "FKT：告警解除"]
    assert str(station.port) in mail.mails[0].get_content()


def test_start_with_too_few_epochs_to_believe_is_an_outage_only_after_minutes(station, tmp_path):
    clock, command = DaemonClock(tmp_path), Command(tmp_path)
    station.settings["alarms"] = [{"command": command.words, "after": 0, "language": "en"}]
    with SerialDevice(station.port) as device:
        station.start(clock=clock)
        device.send(b"".join(epochs()[:2]))
        wait_for(lambda: station.status()["journal"]["unprocessed_bytes"] == 0, "the epochs")
        wait_for(station.journal, "the journal")
        clock.advance(50)
        station.settings["rinex"] = {"version": 9}
        station.reload()
        wait_until_saved(station, [(1, 0)])
        clock.advance(250)
        wait_until_saved(station, [(2, 0)])
    assert [each["code"] for each in command.alarms()] == [
        "configuration-broken",
        "no-observations",
    ]
    assert "Check the antenna" in command.alarms()[1]["text"]


def test_port_that_opens_after_a_kill_is_no_all_clear_until_epochs_come(station, to_send, tmp_path):
    clock, command = DaemonClock(tmp_path), Command(tmp_path)
    station.settings["alarms"] = [{"command": command.words, "after": 0, "language": "en"}]
    with SerialDevice(station.port) as device, observing(device, to_send):
        station.start(clock=clock)
        wait_for(lambda: station.status()["last_epoch"], "epochs")
    wait_until_saved(station, [(1, 0)])
    station.kill()
    with SerialDevice(station.port) as device:
        station.start(clock=clock)
        wait_for(lambda: station.status()["last_epoch"], "the journal's old epochs")
        # Another fault comes and goes, in more time than an all-clear takes.
        station.settings["rinex"] = {"version": 9}
        station.reload()
        wait_for(lambda: "code=configuration-broken name='1" in station.log(), "the other alarm")
        del station.settings["rinex"]
        station.reload()
        clock.advance(15)
        wait_for(lambda: len(command.alarms()) >= 3, "the other fault's end")
        with observing(device, to_send):
            wait_for(lambda: len(command.alarms()) >= 4, "the all-clear")
    story = [(each["state"], each["code"].partition("-")[0]) for each in command.alarms()]
    assert story[:4] == [
        ("raised", "receiver"),
        ("raised", "configuration"),
        ("cleared", "configuration"),
        ("cleared", "receiver"),
    ]


def test_alarms_wait_in_order_through_a_dead_link_a_restart_and_a_reordering(
    station, to_send, tmp_path
):
    dead, command = Webhook(), Command(tmp_path)
    entries = [{"url": dead.url}, {"command": ["sleep", "999"]}, {"command": command.words}]
    station.settings["alarms"] = [entry | {"after": 0} for entry in entries]
    station.start()
    wait_for(lambda: "Connection refused" in str(station.status()["warnings"]), "the warning")
    status = station.get("/api/status")[1]
    wait_until_saved(station, [(1, 1), (1, 1), (1, 0)])
    station.process.terminate()
    assert station.wait() == 0
    assert TOKEN not in status + station.log() + (station.data_dir / "alarms.json").read_text()
    station.settings["alarms"].reverse()
    with SerialDevice(station.port) as device, observing(device, to_send):
        station.start()
        wait_for(lambda: len(command.alarms()) >= 2, "the all-clear")
        with dead:
            wait_for(lambda: len(dead.requests) >= 2, "what waited")
            wait_for(lambda: "127.0.0.1" not in str(station.status()["warnings"]), "its end")
    assert dead.story()[:2] == [("raised", "receiver-absent"), ("cleared", "receiver-absent")]
    assert [each["state"] for each in command.alarms()[:2]] == ["raised", "cleared"]


def test_hub_tells_of_each_station_that_falls_silent_and_of_each_that_returns(start_hub, tmp_path):
    (inbox := tmp_path / "in").mkdir()
    with Webhook() as hook:
        sources = [{"url": inbox.as_uri(), "settle_time": 0}]
        hub = start_hub(sources=sources, stations=["FKT"], silent_after=0.01)
        hub.settings["alarms"] = [{"url": hook.url, "after": 0}]
        hub.reload()
        wait_until_sent(hub, 1)
        hub.settings["stations"].append("SAY")
        hub.reload()
        wait_until_sent(hub, 2)
        (tmp_path / "file").write_bytes(tec())
        (tmp_path / "file").rename(inbox / tec_name())
        wait_for(hub.archived, "the file")
        hub.settings["silent_after"] = 3600
        hub.reload()
        wait_for(lambda: "all-clear sent" in hub.log(), "the all-clear")
    story = [(each["state"], each["hub"], each["values"]["stations"]) for each in hook.alarms()]
    assert story == [
        ("raised", "centre", ["FKT"]),
        ("raised", "centre", ["SAY"]),
        ("cleared", "centre", ["FKT"]),
    ]
