"""Each release's data folder was stopped at 23:15, with the hour before still undelivered."""

import json
import subprocess

import pytest

from simulators.device import SerialDevice
from tests.conversions import named, read_epochs
from tests.needs import ACQUISD
from tests.releases.folders import unpack
from tests.stations import StationProcess


@pytest.mark.parametrize("version", ["0.1.0"])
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
