"""Each fault from the field, in real daemons, as an operator sees it."""

import errno
import json
import os
import re
import socket
import subprocess
import threading
import time
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
import serial
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

from acquisd.cli.status import command
from acquisd.formats.names import parse_name
from acquisd.gnss.observations import HALF_CYCLE
from acquisd.gnss.signals import GLONASS, SATELLITES_PER_SYSTEM, SIGNALS
from acquisd.storage.archive.store import Archive
from simulators.device import SerialDevice
from simulators.scenario import Scenario
from simulators.sky import Sky
from tests import needs
from tests.clocks import DaemonClock
from tests.conversions import stream_of
from tests.processes import paused
from tests.stations import StationProcess

WEEK_NS = 604_800 * 10**9
SCENARIO = Scenario(start=datetime(2025, 3, 21, 5), duration_s=3600, slips_per_hour=0)
SKY, ORBITS = Sky(SCENARIO).observations(), Sky(SCENARIO).ephemerides()
UNKNOWN_UBX = bytes.fromhex("b5 62 0a 77 00 00 81 8d")


@pytest.fixture
def station(tmp_path):
    with StationProcess(tmp_path / "station") as process:
        process.settings["receiver"]["set_up"] = False
        yield process


def ask(config, *options, locale="C"):
    arguments = ["-c", str(config), *options]
    result = CliRunner().invoke(command, arguments, env={"LC_ALL": locale}, catch_exceptions=False)
    return result.exit_code, result.output


def shows(station, kind, words):
    """In /api/status, on the page, in `acquisd status` and in the metrics, in both languages."""

    def found():
        status = station.status()
        listed = [text for text in status[kind] if words in text]
        return [each for each in status["conditions"] if each["text"] in listed]

    def printed(part, locale):
        exit_status, output = ask(station.config, locale=locale)
        return part in output and (kind != "problems" or exit_status == 1)

    def on_the_page():
        notes = json.loads(station.get("/page/data")[1])["notes"]
        return kind in [note["kind"] for note in notes if words in note["text"]["en"]]

    [condition] = needs.wait_for(found, f"{words!r} in {kind}")
    assert not re.search(r"[a-z]{2,} [a-z]{2,} [a-z]{2,}", condition["text_zh"])
    last_in_chinese = condition["text_zh"].split("。")[-2]
    needs.wait_for(lambda: printed(words, "C"), "the words from the command")
    needs.wait_for(lambda: printed(last_in_chinese, "zh_CN.UTF-8"), "its Chinese")
    needs.wait_for(on_the_page, "the words on the page")
    metric = 'acquisd_condition{{code="{code}",severity="{severity}"}} 1'.format(**condition)
    needs.wait_for(lambda: metric in station.get("/metrics")[1], "its metric")


def play(station, device, first, end, sky=SKY, orbits=ORBITS):
    """Sends these epochs, and waits for the pipeline to take them."""
    device.send(b"".join(stream_of(*orbits, sky.between(first, end), protocol="ubx")))
    last = f":{(end - 1) // 2:02}:{(end - 1) % 2 * 30:02}"
    needs.wait_for(lambda: (station.status()["last_epoch"] or "").endswith(last), last)


def test_faults_of_the_link_and_the_stream_show_and_are_logged_once(station):
    station.start()
    shows(station, "problems", "Plug the receiver in")
    with ExitStack() as stack:
        with paused(station.process):  # so that the rival is first at the port
            device = stack.enter_context(SerialDevice(station.port))
            rival = stack.enter_context(serial.Serial(str(station.port), exclusive=True))
        shows(station, "problems", f"(process {os.getpid()})")
        rival.close()
        shows(station, "problems", "No observations are arriving")
        play(station, device, 0, 30)
        needs.wait_for(lambda: station.status()["healthy"], "health")
        exit_status, printed = ask(station.config)
        assert (exit_status, printed.splitlines()[0]) == (0, "All is well.")
        assert "2025-03-21T05:14:30" in printed

        sent = stream_of(SKY, protocol="ubx")
        flipped = [bytes([*each[:4], each[4] ^ 1, *each[5:]]) for each in sent]
        device.send(flipped[30] + sent[31])
        shows(station, "skipped", "Damaged frames dropped in the last ten minutes: 1.")
        device.send(b"".join(flipped[n] + sent[n + 1] for n in range(32, 42, 2)))
        shows(station, "warnings", "Damaged frames dropped in the last ten minutes: 6.")
        shows(station, "warnings", "Epochs are being lost")
        cold = replace(SKY, time_ns=SKY.time_ns % WEEK_NS + WEEK_NS).between(42, 48)
        device.send(UNKNOWN_UBX * 10 + b"".join(sent[10:17] + stream_of(cold, protocol="ubx")))
        shows(station, "skipped", "not used: UBX 0A77")
        shows(station, "warnings", "Repeated or late epochs dropped in the last ten minutes: 7.")
        shows(station, "warnings", "false date dropped in the last ten minutes: 6.")
    shows(station, "problems", "Plug the receiver in")
    with SerialDevice(station.port) as device:
        play(station, device, 42, 50)
        shows(station, "warnings", "The link to the receiver was broken")
        needs.wait_for(lambda: "was broken" in station.log(), "the line in the log")
        families = text_string_to_metric_families(station.get("/metrics")[1])
        values = {sample.name: sample.value for family in families for sample in family.samples}
    assert values["acquisd_receiver_wild_epochs_total"] == 6
    assert values["acquisd_receiver_gaps_total"] == values["acquisd_receiver_connected"] == 1
    assert values["acquisd_disk_free_bytes"] > 0 < values["acquisd_tec_tecu"]
    # The daemon has turned ten times a second all the while.
    for words in "Epochs are being lost", "UBX 0A77", "was broken", "its plugs":
        assert station.log().count(words) == 1, station.log()


def test_faults_of_the_signals_and_the_settings_show(station):
    station.settings["station"]["position"] = {"latitude": 30, "longitude": 100, "height": 0}
    station.start()
    with SerialDevice(station.port) as device:
        play(station, device, 0, 12, orbits=())
        shows(station, "problems", "sends no ephemerides")
        play(station, device, 12, 32, SKY.where(SKY.signal == SIGNALS["G1C"]))
        shows(station, "problems", "No satellite is tracked on two frequencies")
        shows(station, "warnings", "km from the measured position")

        unresolved = replace(SKY, flags=np.full_like(SKY.flags, HALF_CYCLE))
        play(station, device, 32, 34, unresolved)
        assert "half cycle" not in str(station.status())
        play(station, device, 34, 46, unresolved)
        shows(station, "warnings", "half cycle has stayed unresolved")

        rows = (SKY.satellite == SKY.satellite[-1]) & (SKY.signal == SIGNALS["G1C"])
        with_glonass = replace(
            SKY,
            satellite=np.where(rows, GLONASS * SATELLITES_PER_SYSTEM + 5, SKY.satellite),
            signal=np.where(rows, SIGNALS["R1C"], SKY.signal),
        )
        device.send(b"".join(stream_of(with_glonass.between(100, 120), protocol="rtcm3")))
        shows(station, "skipped", "skip R05: no GLONASS channel")

    station.settings["data_dir"] += "-new"
    station.reload()
    shows(station, "warnings", "The changed configuration is not in use")


def test_date_1024_weeks_behind_a_nearly_full_line_and_observations_that_stop_show(station):
    start = datetime.fromtimestamp(datetime.now().timestamp() // 3600 * 3600 - 1024 * 604_800)
    sky = Sky(replace(SCENARIO, start=start, duration_s=20, interval_s=1)).observations()
    station.settings["receiver"]["baud"] = 9600
    clock = DaemonClock(station.config.parent)
    with SerialDevice(station.port) as device:
        station.start(clock=clock)
        device.send(b"".join(stream_of(sky, protocol="ubx")))
        shows(station, "warnings", "set receiver.week_rollovers to 1")
        clock.advance(61)  # the load is that of the last minute, and those epochs came in a burst

        def fill():
            """95% of the line's 960 bytes a second, making up for any time that is lost."""
            began_s, sent_bytes = time.monotonic(), 0
            while not done.wait(0.02):
                due_bytes = round(0.95 * 960 * (time.monotonic() - began_s))
                device.send(bytes(due_bytes - sent_bytes))
                sent_bytes = due_bytes

        done, filler = threading.Event(), threading.Thread(target=fill)
        filler.start()
        try:
            shows(station, "warnings", "full at 9600 baud")
        finally:
            done.set()
            device.stop()
            filler.join()
        shows(station, "problems", "No observations are arriving")


def test_faults_of_the_disk_and_of_delivery_show(station):
    archive = Archive(station.data_dir)
    for hour in range(100):
        stamp = f"202503{hour // 24 + 1:02}{hour % 24:02}0000"
        name = parse_name(f"FKT_GPS01_DDD_L21_01H_{stamp}.TEC")
        archive.publish(name, [b"one"])
    archive.publish(name, [b"another"])
    archive.close()
    (station.data_dir / "state").mkdir()
    (station.data_dir / "state/checkpoint.npz").write_bytes(b"damaged")
    station.settings["retention"] = {"min_free_mb": 10**9}
    station.settings["destinations"] = [
        {"name": "node", "url": f"ftp://127.0.0.1:{needs.free_port()}/"}
    ]
    # No file may grow beyond 20 MB, which to the journal is a full disk.
    station.start(prefix=[needs.program("prlimit"), "--fsize=20000000"])
    shows(station, "problems", "Deleting cannot reach the floor")
    shows(station, "problems", "node: Cannot reach")
    shows(station, "warnings", "100 files are waiting for node")
    shows(station, "problems", "other content are set aside")
    shows(station, "warnings", "Damaged working files were rebuilt")
    for path in (station.data_dir / "aside").iterdir():
        path.unlink()
    needs.wait_for(lambda: "aside" not in str(station.status()), "the alarm to end")

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(needs.PATIENCE_S)
        station.settings["receiver"]["port"] = f"socket://127.0.0.1:{server.getsockname()[1]}"
        station.reload()
        with server.accept()[0] as line:
            line.sendall(bytes(80_000_000))
            shows(station, "problems", f"journal cannot be written: {os.strerror(errno.EFBIG)}")
            shows(station, "warnings", "lost while the disk took no writes")


def test_without_a_server_the_status_comes_from_the_folder_until_the_daemon_dies(station):
    station.settings["monitor"] = {"listen": "off"}
    station.start()
    needs.wait_for((station.data_dir / "status.json").exists, "the status file")
    needs.wait_for(lambda: "Plug the receiver in" in ask(station.config)[1], "the problem")
    assert ask(station.config)[0] == 1
    station.kill()
    arguments = [*needs.ACQUISD, "status", "-c", station.config, "--json"]
    result = subprocess.run(arguments, capture_output=True)
    status = json.loads(result.stdout)
    assert (result.returncode, status["running"], status["healthy"]) == (3, False, False)
    assert "systemctl start acquisd" in status["headline"]


def test_hub_gives_its_status_too(start_hub, tmp_path):
    (tmp_path / "in").mkdir()
    listen = f"127.0.0.1:{needs.free_port()}"
    hub = start_hub(sources=[{"url": (tmp_path / "in").as_uri()}], monitor={"listen": listen})
    config = hub.data_dir.with_name("hub.yaml")
    needs.wait_for(lambda: ask(config)[0] == 0, "health")
    assert ask(config)[1].split()[:5] == ["All", "is", "well.", "hub", "centre"]
    hub.kill()
    assert ask(config)[0] == 3


def test_hubs_reasons_are_in_chinese_too_also_after_a_restart(start_hub, tmp_path):
    (inbox := tmp_path / "in").mkdir()
    (inbox / "FKT_GPS01_DDD_L21_01H_20250321000000.TEC").write_bytes(b"cut")
    source = {"url": inbox.as_uri(), "settle_time": 0, "give_up_time": 0}
    hub = start_hub(sources=[source], monitor={"listen": f"127.0.0.1:{needs.free_port()}"})
    config = hub.data_dir.with_name("hub.yaml")
    for _ in range(2):
        needs.wait_for(lambda: "this has 3" in ask(config)[1], "the alarm")
        first_line = ask(config, locale="zh_CN.UTF-8")[1].splitlines()[0]
        assert "而这个是 3 字节" in first_line and not re.search("[a-z]+ [a-z]+", first_line)
        hub.kill()
        hub.start()
