import contextlib
import os
import random
import threading
import time

import pytest
import serial

from acquisd.errors import AcquisdError
from simulators.device import SerialDevice

DATA = random.Random(1).randbytes(300_000)
ITEMS = [(start * 1000, DATA[start : start + 1500]) for start in range(0, len(DATA), 1500)]


@contextlib.contextmanager
def playing(link, items, speed=0):
    device = SerialDevice(link)

    def play():
        with device:
            device.play(items, speed)

    thread = threading.Thread(target=play)
    thread.start()
    try:
        yield device
    finally:
        device.stop()
        thread.join()


def read_to_hang_up(port):
    data = b""
    with contextlib.suppress(serial.SerialException, OSError):
        while piece := port.read(max(1, port.in_waiting)):
            data += piece
    return data


@pytest.mark.parametrize("speed", [0, 5])
def test_late_reader_gets_every_byte_and_then_a_hang_up(tmp_path, speed):
    link = tmp_path / "port"
    with playing(link, ITEMS, speed):
        time.sleep(0.1)
        with serial.Serial(str(link), timeout=30) as port:
            assert read_to_hang_up(port) == DATA
        assert not link.is_symlink()


def test_reader_that_reopens_carries_on_where_it_was(tmp_path):
    link, data = tmp_path / "port", b""
    with playing(link, ITEMS):
        for count in (1, 2999, 10_000):
            with serial.Serial(str(link), timeout=30) as port:
                data += port.read(count)
            time.sleep(0.3)
        with serial.Serial(str(link), timeout=30) as port:
            assert data + read_to_hang_up(port) == DATA


def test_commands_from_the_reader_block_nothing_and_are_not_echoed(tmp_path):
    link = tmp_path / "port"
    with playing(link, ITEMS), serial.Serial(str(link), timeout=30, write_timeout=30) as port:
        port.write(b"LOG RANGEB ONTIME 1\r\n" * 5000)
        assert read_to_hang_up(port) == DATA


def test_link_left_by_a_killed_simulator_is_replaced(tmp_path):
    link = tmp_path / "port"
    link.symlink_to("/dev/pts/999999")
    with SerialDevice(link):
        assert link.is_char_device()
    assert not os.path.lexists(link)


def test_other_file_at_the_link_is_left_alone(tmp_path):
    link = tmp_path / "port"
    link.write_text("precious")
    with pytest.raises(AcquisdError, match="Name another path"):
        SerialDevice(link)
    assert link.read_text() == "precious"
