"""A receiver is swapped for another, under a running station or a stopped one."""

import subprocess
import threading
from contextlib import contextmanager

import pytest

from simulators.device import SerialDevice
from simulators.firmware import Novatel, Septentrio, Ublox
from simulators.receiver import SimulatedReceiver
from tests import needs
from tests.conversions import named
from tests.receiver_names import mon_ver, novatel_version, receivers_in
from tests.stations import StationProcess, epochs

OEM = ("BMHR1709", "NOV OEM729", "OM7MR0810")
OEM_NAME = novatel_version("BMHR1709", "OEM729-2.01", "OM7MR0810")
F9P = ("", "UBLOX ZED-F9P", "HPG 1.32")


def sent(protocol, first, end):
    """Epoch 0 is at 21:50, and they are 30 s apart."""
    return epochs("2025-03-21T21:50", 2.25, protocol)[first:end]


@contextmanager
def playing(port, firmware, baud, data):
    """It keeps answering after the last epoch."""
    items = [*((0, each) for each in data), (10**12, b"")]
    with SimulatedReceiver(port, firmware, baud) as device:
        thread = threading.Thread(target=device.play, args=(items, 1))
        thread.start()
        try:
            yield device
        finally:
            device.stop()
            thread.join()


def wait_for_epoch(station, time):
    needs.wait_for(lambda: time in (station.status()["last_epoch"] or ""), time, timeout_s=120)


def codes(station):
    return [condition["code"] for condition in station.status()["conditions"]]


def test_silent_receiver_of_another_make_and_rate_is_found_and_set_up(tmp_path):
    with StationProcess(tmp_path) as station:
        with playing(station.port, Ublox, 115200, sent("ubx", 0, 10)):
            station.start()
            wait_for_epoch(station, "21:54:30")
        with playing(station.port, Novatel, 9600, sent("novatel", 14, 24)):
            wait_for_epoch(station, "22:01:30")
            receiver = station.status()["receiver"]
    assert (receiver["protocol"], receiver["baud"]) == ("novatel", 9600)
    [hour] = named(station.files(), "01H_20250321210000.RNX")
    assert receivers_in(hour) == [
        ("21:50:00", "", "UBLOX SIMULATOR", "SIM 1.00"),
        ("21:57:00", "SIMULATOR", "NOV OEM729", "OM7MR0810RN0000"),
    ]


def test_status_names_the_new_make_when_the_old_one_is_configured(tmp_path):
    with StationProcess(tmp_path) as station:
        station.settings["receiver"] |= {"protocol": "ubx", "baud": 115200}
        with playing(station.port, Septentrio, 115200, sent("sbf", 0, 10)) as device:
            station.start()
            station.wait_for_problem("speaks sbf, not ubx")
            assert not device.firmware.is_observing


def test_headers_change_at_the_swap_although_the_station_restarts_before_the_name(tmp_path):
    before = b"".join([OEM_NAME, *sent("novatel", 0, 60), *sent("ubx", 70, 78)])
    after = b"".join([mon_ver("ZED-F9P", "HPG 1.32"), *sent("ubx", 78, 270)])
    with StationProcess(tmp_path) as station, SerialDevice(station.port) as device:
        station.settings["receiver"]["set_up"] = False
        station.start()
        device.send(before)
        wait_for_epoch(station, "22:28:30")
        station.process.terminate()
        station.process.wait()
        station.start()
        device.send(after)
        wait_for_epoch(station, "00:04:30")
        files = station.files()
        assert [receivers_in(hour) for hour in named(files, "DOG_L01_01H")] == [
            [("21:50:00", *OEM)],
            [("22:00:00", *OEM), ("22:25:00", *F9P)],
            [("23:00:00", *F9P)],
        ]
        [day] = [content for name, content in files.items() if "01D" in name and "RNX" in name]
        assert receivers_in(day) == [("21:50:00", *OEM), ("22:25:00", *F9P)]
        assert "receiver-swapped" in codes(station)
        needs.wait_for(lambda: "to UBLOX ZED-F9P HPG 1.32" in station.log(), "the log's entry")
    with pytest.warns(UserWarning, match="changed at 2025-03-21 22:25:00"):
        assert files.items() <= station.converted(before + after).items()
    span = ["--from", "2025-03-21", "--to", "2025-03-21"]
    subprocess.run([*needs.ACQUISD, "reprocess", "-c", station.config, *span], check=True)
    assert station.files() == files
