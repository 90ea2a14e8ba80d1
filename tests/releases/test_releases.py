"""Each release's data folder was stopped at 23:15, with the hour before still undelivered."""

import json
import subprocess

import pytest

from acquisd.station.quality.stored_days import QualityFolder
from simulators.device import SerialDevice
from tests.conversions import named, read_epochs
from tests.needs import ACQUISD, wait_for
from tests.releases.folders import ALARMS, unpack
from tests.stations import StationProcess


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_data_folder_of_a_release_opens_whole_and_carries_on(version, tmp_path):
    unpack(version, tmp_path)
    (share := tmp_path / "share").mkdir()
    station = StationProcess(tmp_path, destinations=[{"name": "copy", "url": share.as_uri()}])
    before, journal = station.files(), station.journal()
    with station:
        with SerialDevice(station.port) as device:
            station.start("--once")
            device.send(rest := (tmp_path / "rest.raw").read_bytes())
        assert station.process.wait(60) == 0, station.log()

    files = station.files()
    assert before and before.items() < files.items() and station.journal() == journal + rest
    assert not (station.data_dir / "aside").exists(), "something was taken for damaged"
    assert len(read_epochs(named(files, "_DOG_L01_01D_")[0])) == 90
    assert len(list(share.rglob("*_20250321220000.*"))) == 2
    slots = json.loads(files["FKT_GPS01_DDD_L21_01H_20250321230000.JSON"])["slots"]
    assert all(slot["tecu"] for slot in slots[:6]), "the open hour's calibration was lost"
    verified = subprocess.run([*ACQUISD, "verify", "-c", station.config], capture_output=True)
    assert verified.returncode == 0, verified.stdout


@pytest.mark.parametrize("version", ["0.2.0"])
def test_quality_and_waiting_alarms_of_a_release_are_carried_on(version, tmp_path, monkeypatch):
    """With no journal, from which they could be made again."""
    unpack(f"{version}-quality", tmp_path)
    days = {path: path.read_bytes() for path in (tmp_path / "data/quality").glob("2*.json")}
    monkeypatch.setenv("ALARMS_TO", str(sent := tmp_path / "alarms.lines"))
    with StationProcess(tmp_path, alarms=ALARMS) as station:
        status = station.start().status()
        wait_for(lambda: sent.exists() and '"signals-weaker"' in sent.read_text(), "the alarm")
    assert "signals-weaker" in [each["code"] for each in status["conditions"]]
    assert (status["quality"]["date"], status["quality"]["verdict"]) == ("2025-03-23", "departed")
    assert (tmp_path / "alarm.id").read_text() in sent.read_text()
    folder = QualityFolder(station.data_dir)
    assert len(days) == 2 and all(folder.read_day(path.stem) for path in days)
