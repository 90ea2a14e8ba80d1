import json
import os
import subprocess
import threading
from datetime import datetime, timedelta

import pytest

from acquisd.gnss.geometry import Position
from acquisd.gnss.notes import Batch
from acquisd.gnss.signals import BAND_OF_SIGNAL
from acquisd.gnss.time import from_calendar
from acquisd.products.pipeline import PipelineState
from acquisd.products.settings import Settings
from acquisd.receivers.stream import StreamDecoder
from acquisd.station.doctor import signals
from simulators.device import SerialDevice
from tests import needs
from tests.file_servers import Vsftpd
from tests.stations import StationProcess, epochs

START = datetime(2025, 3, 21, 22, 30)


def doctor(path, *flags):
    """The exit status, and the lines by subject."""
    command = [*needs.ACQUISD, "doctor", "-c", path, *flags]
    result = subprocess.run(command, capture_output=True, text=True, timeout=needs.PATIENCE_S)
    assert "Traceback" not in result.stderr, result.stderr
    lines = {}
    for line in result.stdout.split("\n\n")[0].splitlines():
        lines[line.split()[1]] = f"{lines.get(line.split()[1], '')}{line}\n"
    return result.returncode, lines


@pytest.fixture
def examined(monkeypatch):
    def examine(change=lambda batch: batch, now=START, **settings):
        feed = StreamDecoder.feed
        monkeypatch.setattr(StreamDecoder, "feed", lambda *given: change(feed(*given)))
        monkeypatch.setattr(signals, "_host_ns", lambda: from_calendar(now))
        examination = signals.Examination(Settings("FKT", **settings), PipelineState())
        examination.hear(b"".join(epochs(hours=0.5)[:3]))
        return {f.subject: f"{f.verdict} {f.saying}" for f in examination.conclude()}

    return examine


def only_l1(batch):
    rows = batch.observations
    return Batch(rows.where(BAND_OF_SIGNAL[rows.signal] == 1), batch.notes)


@pytest.mark.parametrize(
    ("fault", "subject", "verdict", "cure"),
    [
        ({"change": only_l1}, "frequencies", "FAILED", "L2 or L5"),
        ({"change": lambda b: Batch(b.observations, [])}, "ephemerides", "FAILED", "cold start"),
        ({"protocol": "ubx"}, "frames", "FAILED", "speaks novatel, not ubx"),
        ({"now": START + timedelta(weeks=1024)}, "clock", "FAILED", "week_rollovers to 1"),
        ({"now": START + timedelta(hours=8)}, "clock", "warning", "timedatectl"),
        ({"position": Position.from_geodetic(0, 0, 0)}, "position", "warning", "Correct it"),
    ],
)
def test_each_fault_of_the_signal_shows_on_its_line_alone(examined, fault, subject, verdict, cure):
    lines = examined(**fault)
    line = lines.pop(subject)
    assert line.startswith(verdict) and cure in line
    assert all(other.startswith(("ok", "skipped")) for other in lines.values())


def test_rtcm_that_has_not_given_its_date_lacks_ephemerides_not_observations():
    examination = signals.Examination(Settings("FKT"), PipelineState())
    examination.hear(b"".join(epochs(hours=0.002, protocol="rtcm3", interval_s=1)[1:]))
    verdicts = {finding.subject: finding.verdict for finding in examination.conclude()}
    assert (verdicts["frames"], verdicts["ephemerides"]) == ("ok", "FAILED")


def test_absent_port_full_disk_and_wrong_password_are_all_named(tmp_path):
    with Vsftpd(tmp_path / "node", tls=False) as node:
        link = {"url": node.url, "username": "ftp"}
        station = StationProcess(
            tmp_path,
            retention={"min_free_mb": 10**9},
            destinations=[
                {"name": "a", "password": "hunter2", **link},
                {"name": "b", "password_from": "credential:b", **link},
            ],
        )
        station.configure()
        status, lines = doctor(station.config)
    assert status == 1
    assert "Plug the receiver in" in lines["port"] and "Make room" in lines["disk"]
    wrong, untried = lines["destination"].splitlines()
    assert wrong.startswith("FAILED") and "password" in wrong and "hunter2" not in wrong
    assert untried.startswith("skipped")
    assert not station.data_dir.exists()


def test_silent_port_fails_and_a_program_that_holds_it_is_named(tmp_path):
    master, slave = os.openpty()
    station = StationProcess(tmp_path, receiver={"port": os.ttyname(slave)})
    station.configure()
    status, lines = doctor(station.config, "--wait", "1")
    assert status == 1 and "power" in lines["frames"]
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=slave) as holder:
        _, lines = doctor(station.config)
    assert f"held by cat (process {holder.pid})" in lines["port"]
    os.close(master)
    os.close(slave)


def test_running_station_loses_no_byte_and_its_old_journal_does_not_pass(tmp_path):
    sent, enough = [], threading.Event()
    with StationProcess(tmp_path) as station, SerialDevice(station.port) as device:

        def send():
            for data in epochs(hours=3.0):
                device.send(data)
                sent.append(data)
                if enough.wait(0.5):
                    break

        sender = threading.Thread(target=send, daemon=True)
        station.start()
        sender.start()
        try:
            needs.wait_for(lambda: station.status()["last_epoch"], "the first epoch")
            status, lines = doctor(station.config)
        finally:
            enough.set()
        sender.join()
        assert status == 0, lines
        assert "journal" in lines["port"] and lines["position"].startswith("ok")
        needs.wait_for(lambda: station.journal() == b"".join(sent), "every byte")
        status, lines = doctor(station.config, "--wait", "1")
        assert status == 1 and "Nothing arrives" in lines["frames"]


def test_hub_has_its_sources_and_destinations_tried(tmp_path, broker):
    settings = {
        "data_dir": "data",
        "sources": [{"url": broker.url}, {"url": (tmp_path / "absent").as_uri()}],
        "destinations": [{"name": "copy", "url": (tmp_path / "copy").as_uri()}],
    }
    (tmp_path / "hub.yaml").write_text(json.dumps(settings))
    status, lines = doctor(tmp_path / "hub.yaml")
    assert status == 1
    verdicts = [line.split()[0] for line in "".join(lines.values()).splitlines()]
    assert verdicts == ["ok", "ok", "FAILED", "ok"]
