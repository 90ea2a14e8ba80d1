"""Unpacks a release's data folder, and runs the daemon of any version on it."""

import hashlib
import json
import subprocess
import sys
import tarfile
from pathlib import Path

from simulators.device import SerialDevice
from tests.needs import PROJECT, wait_for
from tests.stations import StationProcess

COMMITS = {"0.1.0": "12c3c7c"}
ALL_PRODUCTS = {
    "products": ["rinex-hourly", "rinex-daily", "nav", "tec", "met", "igs", "gtex", "scintex"],
    "rinex": {"igs_name": "FKT000CHN"},
}
# It fails until a test names the file.
ALARMS = [{"command": ["sh", "-c", 'cat >> "$ALARMS_TO"'], "after": "0s"}]


def unpack(name, folder):
    with tarfile.open(Path(__file__).with_name(f"{name}.tar.xz")) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder


def run(folder, *parts, code=PROJECT, finish=False):
    """Sends the parts to the daemon in `code`. Unless told to finish, it leaves its hour open."""
    prefix = ["env", "-C", code, f"PYTHONPATH={code}"]
    imported = [*prefix, sys.executable, "-c", "import acquisd; print(acquisd.__file__)"]
    assert subprocess.check_output(imported, text=True).startswith(str(code))
    with StationProcess(folder, **ALL_PRODUCTS) as station:
        with SerialDevice(station.port) as device:
            station.start(*["--once"] * finish, prefix=prefix)
            for data, last_epoch in parts:
                device.send(data)
                if last_epoch:
                    wait_for(lambda at=last_epoch: _has_reached(station, at), last_epoch)
            if not finish:
                station.process.terminate()
                station.process.wait(60)
        assert station.process.wait(60) == 0, station.log()
    return station


def _has_reached(station, time):
    return (station.status()["last_epoch"] or "") >= time


def carry_on(folder, code=PROJECT):
    return run(folder, ((folder / "rest.raw").read_bytes(), None), code=code, finish=True)


def summary(files):
    """What holds on any machine, whatever its last bits in floating point."""
    rinex = {name: files[name].partition(b"END OF HEADER")[2] for name in files if "_DOG_" in name}
    hours = [json.loads(files[name]) for name in sorted(files) if name.endswith(".JSON")]
    slots = [slot for hour in hours for slot in hour["slots"]]
    return {
        "files": sorted(files),
        "rinex": {name: hashlib.sha256(body).hexdigest() for name, body in rinex.items()},
        "tecu": [slot["tecu"] for slot in slots],
        "sigma_tecu": [slot["sigma_tecu"] for slot in slots],
    }
