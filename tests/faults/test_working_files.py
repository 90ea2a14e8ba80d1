"""A real station's working files are damaged, or take long to become products."""

import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from simulators.device import SerialDevice
from tests import needs
from tests.faults.false_times import newest, true
from tests.stations import StationProcess, epochs

BEFORE, AFTER = (22.5, 23.25), (23.25, 24.25)


def flip_bits(path):
    content = bytearray(path.read_bytes())
    for place in range(len(content) // 3, len(content) // 2, 997):
        content[place] ^= 1
    path.write_bytes(content)


def put_a_folder_there(path):
    path.unlink()
    path.mkdir()


HARMS = {
    "flipped": flip_bits,
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "garbled": lambda path: path.write_bytes(b"\xff" * path.stat().st_size),
    "unwritable": put_a_folder_there,
}


@pytest.mark.parametrize("harm", HARMS)
def test_damaged_working_files_are_rebuilt_and_change_no_product(tmp_path, harm):
    with StationProcess(tmp_path / "station") as station, SerialDevice(station.port) as device:
        station.settings["receiver"]["set_up"] = False
        station.start()
        device.send(true(*BEFORE))
        needs.wait_for(lambda: station.status()["last_epoch"] == "2025-03-21T23:14:30", "epochs")
        harmed = [p for p in station.data_dir.glob("state/**/*") if p.suffix in (".spool", ".text")]
        assert len(harmed) == 3
        for path in harmed:
            HARMS[harm](path)
        device.send(true(*AFTER))
        expected = newest(station.converted(true(*BEFORE) + true(*AFTER)), "_20250321")
        day = needs.wait_for(lambda: newest(station.files(), "_01D_"), "the day")
        assert day.items() <= expected.items()
        assert newest(station.files(), "_20250321") == expected
        needs.wait_for(lambda: "were rebuilt" in str(station.status()["warnings"]), "the warning")
        needs.wait_for(lambda: station.status()["healthy"], "health")


# Loaded by the daemon's Python. It reports on systemd's socket, so the order of events is exact.
SLOW_DISK = """
import os, socket, time
from acquisd.storage import durable

append, writes = durable.append, []

def say(word):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.sendto(word, os.environ["NOTIFY_SOCKET"])

def slow_append(path, data):
    if "_01D_" in path.name:
        writes.append(path)
        say({1: b"slow", 8: b"hung", 9: b"over"}.get(len(writes), b"more"))
        time.sleep({8: 4, 9: 0}.get(len(writes), 0.5))
    append(path, data)

durable.append = slow_append
"""


def test_watchdog_is_fed_while_the_days_file_is_made_and_not_while_the_disk_hangs(tmp_path):
    (tmp_path / "hook").mkdir()
    (tmp_path / "hook/sitecustomize.py").write_text(SLOW_DISK)
    heard = []
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
        StationProcess(tmp_path / "station", rinex={"interval": 300}) as station,
        SerialDevice(station.port) as device,
    ):
        systemd.bind(address := str(tmp_path / "notify"))
        systemd.settimeout(needs.PATIENCE_S)
        station.settings["receiver"]["set_up"] = False
        station.start(environment={"NOTIFY_SOCKET": address} | needs.python_path(tmp_path / "hook"))
        # Datagrams that nobody reads are dropped, so the bytes go from another thread.
        data = b"".join(epochs("2025-03-21T16:00", 8.25, interval_s=300))
        with ThreadPoolExecutor(1) as pool:
            pool.submit(device.send, data)
            while b"over" not in heard:
                heard.append(systemd.recv(4096).partition(b"=")[0])
    slow, hung, over = map(heard.index, (b"slow", b"hung", b"over"))
    assert b"WATCHDOG" in heard[slow:hung]
    assert heard[hung:over].count(b"WATCHDOG") <= 1, "only the last progress may still be told"
