"""Stores a small data folder of this version: python -m tests.releases.make

Run it once for each release. The archives here never change afterwards.
"""

import tarfile
import tempfile
from pathlib import Path

from acquisd.version import VERSION
from simulators.device import SerialDevice
from tests.needs import wait_for
from tests.stations import StationProcess, epochs

with tempfile.TemporaryDirectory() as folder:
    every = epochs("2025-03-21T22:45", 0.75, "ubx")
    before, rest = b"".join(every[:60]), b"".join(every[60:])
    away = [{"name": "copy", "url": "file:///dev/null/away"}]
    products = ["rinex-hourly", "rinex-daily", "nav", "tec", "gtex", "scintex"]
    station = StationProcess(Path(folder), destinations=away, products=products)
    with station, SerialDevice(station.port) as device:
        station.start()
        for part in (before[:9000], before[9000:-999], before[-999:]):
            last = station.status()["last_epoch"]
            device.send(part)
            wait_for(lambda last=last: station.status()["last_epoch"] != last, "the epochs")
        wait_for(lambda: station.status()["destinations"][0]["waiting_files"] >= 2, "the queue")
        station.process.terminate()
        station.process.wait()
    (Path(folder) / "rest.raw").write_bytes(rest)
    with tarfile.open(Path(__file__).with_name(f"{VERSION}.tar.xz"), "x:xz") as archive:
        for name in ("data", "rest.raw"):
            archive.add(Path(folder, name), name)
