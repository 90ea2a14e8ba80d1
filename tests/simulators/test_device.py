import contextlib
import os
import random
import threading

import pytest
import serial

from acquisd.errors import AcquisdError
from simulators.device import SerialDevice
from tests.needs import PATIENCE_S, wait_for

DATA = random.Random(1).randbytes(300_000)
ITEMS = [(start * 1000, DATA[start : start + 1500]) for start in range(0, len(DATA), 1500)]


class WatchedDevice(SerialDevice):
    looks = 0

    def _unread_bytes(self):
        self.looks += 1
        return super()._unread_bytes()

    def open_when_waiting(self):
        """A piece that is read or written in the instant of an opening may be repeated."""
        # One look may be under way, and the next finds the piece taken.
        enough = self.looks + 3
        wait_for(lambda: self.looks >= enough, "the device to wait for a reader")
        return serial.Serial(str(self.path), timeout=PATIENCE_S, write_timeout=PATIENCE_S)


@contextlib.contextmanager
def playing(link, items, speed=0):
    device = WatchedDevice(link)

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
    with playing(link, ITEMS, speed) as device:
        with device.open_when_waiting() as port:
            assert read_to_hang_up(port) == DATA
        assert not link.is_symlink()


def test_reader_that_reopens_carries_on_where_it_was(tmp_path):
    link, data = tmp_path / "port", b""
    with playing(link, ITEMS) as device:
        for count in (1, 2999, 10_000):
            with device.open_when_waiting() as port:
                data += port.read(count)
        with device.open_when_waiting() as port:
            assert data + read_to_hang_up(port) == DATA


def test_commands_from_the_reader_block_nothing_and_are_not_echoed(tmp_path):
    link = tmp_path / "port"
    with playing(link, ITEMS) as device, device.open_when_waiting() as port:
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
