"""Stores this version's daily quality and waiting alarms: python -m tests.releases.make_quality

Run it once for each release. The archives here never change afterwards.
"""

import json
import tarfile
import tempfile
from pathlib import Path

from acquisd.version import VERSION
from simulators.device import SerialDevice
from simulators.losses import Loss
from tests.end_to_end.test_quality_warning import half_day
from tests.needs import wait_for
from tests.releases.folders import ALARMS
from tests.stations import StationProcess


def waiting_alarm(path):
    waiting = json.loads(path.read_bytes())["entries"][0]["waiting"] if path.exists() else []
    return next((each for each in waiting if each["code"] == "signals-weaker"), None)


with tempfile.TemporaryDirectory() as folder:
    station = StationProcess(Path(folder), products=["nav"], alarms=ALARMS)
    with station, SerialDevice(station.port) as device:
        station.start()
        device.send(half_day(0) + half_day(2, Loss(db=6)))
        alarm = wait_for(lambda: waiting_alarm(station.data_dir / "alarms.json"), "the alarm")
        station.process.terminate()
        station.process.wait()
    (Path(folder) / "alarm.id").write_text(alarm["id"])
    with tarfile.open(Path(__file__).with_name(f"{VERSION}-quality.tar.xz"), "x:xz") as archive:
        for name in ("data/quality", "data/alarms.json", "alarm.id"):
            archive.add(Path(folder, name), name)
