"""The harsh receiver and the kind one, each behind a real pseudo-terminal."""

import signal
import threading
from contextlib import contextmanager

import pytest
import serial

from simulators.firmware import FIRMWARES
from simulators.hardware import Hardware
from simulators.receiver import SimulatedReceiver
from simulators.terminal import Terminal
from tests.needs import PATIENCE_S, wait_for
from tests.simulators.hosts import COMMANDS, decoded
from tests.simulators.test_simulate_command import simulating

OK = b"<OK\r\n[COM1]"


def opened(path, baud):
    return serial.Serial(str(path), baud, timeout=PATIENCE_S)


def as_bytes(command):
    return command if isinstance(command, bytes) else f"{command}\r\n".encode()


def test_reader_follows_a_change_of_speed_and_finds_the_factorys_after_a_power_cycle():
    hardware = Hardware("oem7")
    with Terminal(hardware, speed=50).start() as terminal, opened(terminal.path, 9600) as port:
        port.write(b"SERIALCONFIG 115200\r\n")
        assert port.read_until(OK).endswith(OK)
        port.baudrate = 115_200
        port.write(b"LOG RANGEB ONTIME 1\r\n")
        observations = decoded(port.read(20 + 3 * 1356))[0]
        assert observations.time_ns.tolist() == hardware.ports["COM1"].epochs[:3]
        port.baudrate = 9600
        terminal.power_cycle()
        assert port.read_until(b"[COM1]").endswith(b"[COM1]")
        assert "RANGEB" not in hardware.settings("COM1")["messages"]


def test_reader_that_does_not_read_loses_bytes_and_holds_nothing_up():
    hardware = Hardware("oem7", signals=100, cable="USB1")
    hardware.order("USB1", b"LOG RANGEB ONTIME 1\r")
    with Terminal(hardware, speed=200).start() as terminal:
        wait_for(lambda: terminal.unread_bytes_lost, "the terminal to overflow")
    assert not hardware.ports["USB1"].dropped_bytes


def test_command_acts_as_a_model_and_cycles_its_power_on_sigusr1():
    with simulating("--model", "um980", "--cable", "com2", "--speed", "20") as (process, path):
        with opened(path, 115_200) as port:
            port.write(b"LOGLIST\r\n")
            assert port.read_until(b"<LOGLIST COM2").endswith(b"<LOGLIST COM2")
            process.send_signal(signal.SIGUSR1)
            assert port.read_until(b"$devicename,COM2").endswith(b"$devicename,COM2")
        process.terminate()
        assert process.wait(PATIENCE_S) == 0


@contextmanager
def kind(protocol, baud):
    items = [(0, b"(epoch %d)" % number) for number in range(3)]
    device = SimulatedReceiver(None, FIRMWARES[protocol], baud)
    with device, opened(device.path, baud) as port:
        thread = threading.Thread(target=device.play, args=(items,))
        thread.start()
        try:
            yield device, port
        finally:
            device.stop()
            thread.join()


@pytest.mark.parametrize(
    ("protocol", "model"),
    [("novatel", "oem7"), ("ubx", "x20"), ("sbf", "mosaic"), ("unicore", "um980")],
)
def test_kind_receiver_follows_a_change_of_speed_and_loses_nothing(protocol, model):
    speed, (request, *_), _ = COMMANDS[model]
    with kind(protocol, 9600) as (device, port):
        port.write(as_bytes(speed))
        assert port.read(1)
        wait_for(lambda: device.firmware.baud == 230_400, "the new speed")
        port.baudrate = 230_400
        port.write(as_bytes(request))
        assert port.read_until(b"(epoch 2)").endswith(b"(epoch 0)(epoch 1)(epoch 2)")


def test_kind_receiver_gives_one_epoch_for_a_poll():
    with kind("novatel", 9600) as (_, port):
        port.write(b"LOG RANGECMPB ONCE\r\n")
        assert port.read_until(b")").endswith(OK + b"(epoch 0)")
        port.write(b"LOG RANGECMP4B ONTIME 30\r\n")
        assert port.read_until(b"2)") == b"\r\n" + OK + b"(epoch 1)(epoch 2)"
