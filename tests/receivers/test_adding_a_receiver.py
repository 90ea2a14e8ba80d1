"""Follows the page on adding a receiver to the letter, in a copy of the project."""

import json
import os
import re
import shutil
import struct
import subprocess
import sys
import threading
import zlib
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

from acquisd.receivers import MAKES
from acquisd.station.link.dialogue import Dialogue
from acquisd.station.link.ports import open_port
from acquisd.station.link.probing import Prober
from simulators.device import SerialDevice
from simulators.firmware import Firmware
from simulators.receiver import SimulatedReceiver
from tests.needs import ACQUISD, PROJECT, wait_for
from tests.stations import StationProcess, epochs

PAGE = PROJECT / "docs/developer/adding-a-receiver.md"
# 2025-03-21 is the Friday of GPS week 2358. From 00:50 to 01:10, so that one hour ends.
WEEK, FIRST_S = 2358, 5 * 86_400 + 50 * 60
TIMES_S = range(FIRST_S, FIRST_S + 20 * 60, 30)
FIRST_HOUR = "FKT_GPS01_DOG_L01_01H_20250321000000.RNX"


def frame(time_s):
    rows = [struct.pack("<Bdd", prn, 2e7 + prn + 0.125, 1e8 + prn + 0.25) for prn in (3, 17, 200)]
    body = b"\xac\xe1" + struct.pack("<BHI", len(rows), WEEK, 1000 * time_s) + b"".join(rows)
    return body + struct.pack("<I", zlib.crc32(body))


class Acme(Firmware):
    def __init__(self):
        super().__init__()
        self.lines = []

    def _answers(self):
        *lines, self._input = self._input.split(b"\n")
        self.lines += lines
        self.is_observing |= b"RAW 5" in lines
        answers = {b"WHO": b"ACME\n", b"RAW 5": b"YES\n", b"FLY": b"NO\n"}
        return b"".join(answers.get(line, b"") for line in lines)


@pytest.fixture
def project(tmp_path, monkeypatch):
    """The copy, which every process that the test starts will run."""
    copy = tmp_path / "project"
    for folder in ("acquisd", "simulators", "scripts", "config", "docs"):
        shutil.copytree(PROJECT / folder, copy / folder)
    monkeypatch.chdir(copy)
    monkeypatch.setenv("PYTHONPATH", str(copy), prepend=os.pathsep)
    return copy


def follow_the_page(project):
    page = PAGE.read_text("utf-8")
    (line,) = re.findall(r"```diff\n\+(.*\n)```", page)
    modules = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    paths = [project / re.match(r"# (\S+)\n", module)[1] for module in modules]
    (folder,) = {path.parent for path in paths}
    folder.mkdir()
    for path, module in zip(paths, modules, strict=True):
        path.write_text(module, "utf-8")
    registry = project / "acquisd/receivers/__init__.py"
    text = registry.read_text("utf-8")
    end = text.index("\n)", text.index("FOLDERS = (")) + 1
    registry.write_text(text[:end] + line + text[end:], "utf-8")


def acquisd(*arguments):
    return subprocess.run([*ACQUISD, *arguments], capture_output=True, text=True)


def assert_is_the_first_hour(rinex):
    text = rinex.decode()
    assert len(re.findall(r"(?m)^ 25  3 21  0 5\d .* 2G03G17$", text)) == 20
    for value in ("20000003.125", "20000017.125", "100000003.250", "100000017.250"):
        assert text.count(value) == 20


@contextmanager
def playing(path, firmware):
    with SimulatedReceiver(path, firmware, 115_200) as device:
        items = [(time_s * 10**9, frame(time_s)) for time_s in TIMES_S]
        thread = threading.Thread(target=device.play, args=(items,))
        thread.start()
        try:
            yield device
        finally:
            device.stop()
            thread.join()


def test_convert_recognises_the_new_make(project, tmp_path):
    capture, out = tmp_path / "capture", tmp_path / "out"
    capture.write_bytes(b"".join(map(frame, TIMES_S)))
    assert acquisd("convert", capture, "--out", out, "--station", "FKT").returncode != 0
    follow_the_page(project)
    result = acquisd("convert", capture, "--out", out, "--station", "FKT")
    assert result.returncode == 0, result.stderr
    assert_is_the_first_hour((out / FIRST_HOUR).read_bytes())


def test_check_and_the_generated_schema_accept_the_new_protocol(project, tmp_path):
    station = StationProcess(tmp_path / "station")
    station.settings["receiver"]["protocol"] = "acme"
    station.configure()
    assert "receiver.protocol" in acquisd("check", "-c", station.config).stderr
    follow_the_page(project)
    result = acquisd("check", "-c", station.config)
    assert result.returncode == 0 and "protocol acme" in result.stdout, result.stderr
    subprocess.run([sys.executable, "scripts/config-reference"], check=True)
    schema = json.loads((project / "config/station.schema.json").read_text("utf-8"))
    assert '"acme"' in json.dumps(schema["properties"]["receiver"]["properties"]["protocol"])


def test_station_finds_the_silent_new_make_sets_it_up_and_publishes_its_hour(project, tmp_path):
    follow_the_page(project)
    with StationProcess(tmp_path / "station") as station, playing(station.port, Acme) as device:
        station.settings["receiver"] |= {"rate": 5, "commands": ["FLY"]}
        station.start()
        wait_for(lambda: station.status()["receiver"]["set_up"] == "refused", "the set-up")
        assert_is_the_first_hour(
            wait_for(lambda: station.files().get(FIRST_HOUR), "the first hour")
        )
        status = station.status()
    assert (status["receiver"]["protocol"], status["receiver"]["baud"]) == ("acme", 115_200)
    assert [text for text in status["warnings"] if "request" in text] == [
        "The receiver refused the request for item 1 of receiver.commands: not supported."
    ]
    lines = device.firmware.lines
    assert lines.index(b"WHO") < lines.index(b"RAW 5") < lines.index(b"FLY")


async def test_make_without_a_set_up_is_not_greeted_as_another(monkeypatch):
    monkeypatch.setitem(MAKES, "ubx", replace(MAKES["ubx"], set_up=None))
    # Its own frames tell the make, however many more there are of RTCM.
    heard = epochs(hours=0.05, protocol="ubx")[-1:] + epochs(hours=0.05, protocol="rtcm3")
    with SerialDevice() as device, closing(open_port(str(device.path), 115_200)) as port:
        dialogue = Dialogue(port)
        dialogue.hear(b"".join(heard))
        sighting = await Prober(dialogue, "auto", may_write=True).here(trust_standard=False)
        assert sighting.frames["rtcm3"] > sighting.frames["ubx"]
        assert (sighting.protocol, device.take_written()) == ("ubx", b"")
