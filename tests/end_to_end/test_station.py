import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import acquisd
from acquisd.formats.meridian import decode_tec
from acquisd.formats.names import parse_name
from acquisd.gnss.time import MINUTE_NS, from_calendar
from simulators.device import SerialDevice
from simulators.scenario import Scenario
from simulators.sky import Sky
from tests.clocks import DaemonClock
from tests.needs import ACQUISD, PATIENCE_S, program, wait_for
from tests.stations import StationProcess, archived, epochs


@pytest.fixture
def station(tmp_path):
    with StationProcess(tmp_path / "station") as process:
        yield process


def converted(station, data, folder):
    (folder / "bytes").write_bytes(data)
    paths = acquisd.convert(folder / "bytes", folder / "converted", config=station.config)
    return {path.name: path.read_bytes() for path in paths}


def send_and_wait(station, device, data):
    size = len(station.journal()) + len(data)
    device.send(data)
    wait_for(lambda: len(station.journal()) == size, "the journal")


def test_a_day_reaches_the_data_centre_unchanged_and_within_a_tecu_of_the_truth(tmp_path):
    path = str(Path(program("mosquitto")).parent)
    command = [*ACQUISD, "demo", "--out", tmp_path, "--hours", "24.2"]
    result = subprocess.run(command, capture_output=True, text=True, env={"PATH": path})
    assert result.returncode == 0 and "through Mosquitto" in result.stderr, result.stderr
    made = archived(tmp_path / "station")
    day = {name: data for name, data in archived(tmp_path / "centre").items() if "0321" in name}
    products = [parse_name(name).product for name in day]
    assert [products.count(p) for p in ("rinex-hourly", "tec", "rinex-daily")] == [24, 24, 1]
    assert all(made[name] == data for name, data in day.items())

    sky = Sky(Scenario())
    errors = [
        value - sky.slot_tec(from_calendar(stamp) + 5 * slot * MINUTE_NS)
        for name, data in day.items()
        if name.endswith(".TEC") and (stamp := parse_name(name).stamp).hour >= 6
        for slot, value in enumerate(decode_tec(data).values_tecu)
    ]
    assert len(errors) == 18 * 12 and np.sqrt(np.mean(np.square(errors))) < 1


@pytest.mark.parametrize("protocol", ["novatel", "ubx"])
def test_kills_and_stops_in_mid_frame_change_no_product(station, tmp_path, protocol):
    data = b"".join(epochs(protocol=protocol))
    cuts = [0, len(data) // 8, len(data) // 2, len(data) * 7 // 8]
    with SerialDevice(station.port) as device:
        for start, end, ending in zip(cuts, cuts[1:], ["kill", "terminate", "kill"], strict=False):
            station.start()
            send_and_wait(station, device, data[start:end])
            getattr(station.process, ending)()
            assert station.process.wait() == (0 if ending == "terminate" else -signal.SIGKILL)
            assert not any("01D_20250322" in name for name in station.files())
        station.start("--once")
        device.send(data[cuts[-1] :])
    assert station.wait() == 0, station.log()
    assert station.journal() == data
    assert len(station.files()) == 13
    assert station.files() == converted(station, data, tmp_path)
    assert not (station.data_dir / "aside").exists()


def test_absent_receiver_is_waited_for_and_no_files_are_made(station):
    station.start().wait_for_problem("does not exist")
    assert station.get("/healthz")[0] == 503
    assert not list(station.data_dir.glob("*/*"))
    with SerialDevice(station.port) as device:
        device.send(b"".join(epochs()[:30]))
        wait_for(lambda: station.get("/healthz")[0] == 200, "health")


def test_pulled_cable_is_noticed_and_the_path_is_followed_to_the_new_device(station):
    def cpu_ticks():
        fields = Path(f"/proc/{station.process.pid}/stat").read_text().split()
        return int(fields[13]) + int(fields[14])

    station.start()
    with SerialDevice(station.port) as device:
        send_and_wait(station, device, b"".join(epochs()[:10]))
    station.wait_for_problem("does not exist")
    wait_for(lambda: station.status()["last_epoch"] == "2025-03-21T22:34:30", "the work to end")
    before = cpu_ticks()
    time.sleep(1)
    assert cpu_ticks() - before < 30, "it spins on the dead port"
    with SerialDevice(), SerialDevice(station.port) as device:
        send_and_wait(station, device, b"".join(epochs()[10:20]))
        assert station.status()["receiver"]["gaps"] == 1
    assert station.journal() == b"".join(epochs()[:20])
    assert "gap in the data" in station.log()


def test_open_port_without_epochs_is_unhealthy(station):
    with SerialDevice(station.port) as device:
        station.start()
        send_and_wait(station, device, b"$GPTXT,alive\r\n")
        station.wait_for_problem("No observations")
        assert station.get("/healthz")[0] == 503


def problems_when_level(station):
    """Their codes, once all that this run has received is processed."""

    def level():
        status = station.status()
        is_level = status["receiver"]["bytes"] and not status["journal"]["unprocessed_bytes"]
        return is_level and status

    status = wait_for(level, "the journal to be processed")
    assert status["last_epoch"]
    return [each["code"] for each in status["conditions"] if each["severity"] == "problem"]


@pytest.mark.parametrize("is_state_lost", [False, True])
def test_epochs_from_before_a_kill_are_no_sign_of_life(station, is_state_lost):
    station.settings["receiver"]["set_up"] = False
    with SerialDevice(station.port) as device:
        station.start()
        send_and_wait(station, device, b"".join(epochs()[:70]))
        wait_for(station.files, "the first hour")
        send_and_wait(station, device, b"".join(epochs()[70:80]))
        station.kill()
        if is_state_lost:
            shutil.rmtree(station.data_dir / "state")
        station.start()
        send_and_wait(station, device, b"$GPTXT,alive\r\n")
        assert problems_when_level(station) == ["no-observations"]
        device.send(epochs()[80])
        wait_for(lambda: station.status()["healthy"], "health")


def test_epochs_that_are_processed_late_are_no_sign_of_life(station, tmp_path):
    clock = DaemonClock(tmp_path)
    station.settings["receiver"]["set_up"] = False
    station.settings["journal"]["sync_interval"] = 60
    with SerialDevice(station.port) as device:
        station.start(clock=clock)
        send_and_wait(station, device, b"".join(epochs()[:30]))
        clock.advance(600)
        assert problems_when_level(station) == ["no-observations"]


def test_silence_is_put_down_to_the_start_for_three_minutes_only(station, tmp_path):
    clock = DaemonClock(tmp_path)
    with SerialDevice(station.port) as device:
        station.start(clock=clock)

        def says(words):
            device.send(epochs()[1])  # a receiver is there, but one time is never believed
            return words in str(station.status()["problems"])

        wait_for(lambda: says("has just started"), "word of the start")
        clock.advance(180)
        wait_for(lambda: says("Check the antenna"), "the usual advice")


def test_silent_receivers_hour_is_published_a_minute_after_its_end(station, tmp_path):
    clock = DaemonClock(tmp_path)

    def current_values():
        paths = (station.data_dir / "current").glob("[!.]*")
        return [len(decode_tec(path.read_bytes()).values_tecu) for path in paths]

    with SerialDevice(station.port) as device:
        station.start(clock=clock)
        device.send(b"".join(epochs()[:59]))
        wait_for(lambda: station.status()["last_epoch"] == "2025-03-21T22:59:00", "the epochs")
        wait_for(lambda: current_values() == [11], "the current hour's file")
        assert not station.files()
        wait_for(lambda: station.status()["healthy"], "health")
        clock.advance(60 + 60)
        wait_for(lambda: len(station.files()) == 3, "the hour's files")
        station.wait_for_problem("No observations")
    wait_for(lambda: not any((station.data_dir / "current").iterdir()), "the current file to go")
    assert all("_01H_20250321220000" in name for name in station.files())


# The second steps a minute each time that it is read.
@pytest.mark.parametrize("clock", ["@1970-01-02 00:00:00", "@2001-01-01 00:00:00 i60"])
def test_host_clock_changes_no_product(station, tmp_path, clock):
    data = b"".join(epochs()[:90])
    with SerialDevice(station.port) as device:
        faked = [program("faketime"), "--exclude-monotonic", "-f", clock]
        # libfaketime's work-around would make threads spin for the interpreter's lock.
        station.start("--once", prefix=faked, environment={"FAKETIME_FORCE_MONOTONIC_FIX": "0"})
        device.send(data)
    assert station.wait() == 0, station.log()
    assert station.files() == converted(station, data, tmp_path)


def test_systemd_hears_of_readiness_and_the_watchdog_and_the_stop(station, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(f"\0acquisd-{station.url}")
        listener.settimeout(PATIENCE_S)
        station.start(environment={"NOTIFY_SOCKET": f"@acquisd-{station.url}"})
        assert listener.recv(999) == b"READY=1"
        assert listener.recv(999).startswith(b"WATCHDOG=1\nSTATUS=")
        station.process.terminate()
        while listener.recv(999) != b"STOPPING=1":
            pass
    assert station.wait() == 0


def test_latest_tec_and_status_are_on_the_broker_and_a_death_is_too(station, broker):
    def retained(subject):
        return broker.retained(f"+/FKT/{subject}")

    station.settings["destinations"] = [{"name": "node", "url": broker.url}]
    with SerialDevice(station.port) as device:
        station.start()
        device.send(b"".join(epochs()[:45]))
        wait_for(lambda: retained("tec").get("time") == "2025-03-21T22:45:00", "the TEC value")
        assert 5 < retained("tec")["tecu"] < 20
        assert retained("status")["online"]
        station.kill()
    wait_for(lambda: retained("status")["online"] is False, "the last will")
