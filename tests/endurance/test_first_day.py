"""The daemon and doctor on a real terminal, with a receiver from its box at the other end."""

import subprocess
from contextlib import closing

import pytest

from acquisd.receivers.stream import StreamDecoder
from simulators.hardware import Hardware
from simulators.terminal import Terminal
from tests import needs
from tests.endurance.forms import IS_FULL, report
from tests.stations import StationProcess

pytestmark = pytest.mark.endurance

EVERY_MAKE = [(model, n) for model in ("oem7", "f9p", "mosaic", "um980") for n in (30, 100)]
EPOCHS = 60 if IS_FULL else 2


def plan_by_doctor(station):
    station.configure()
    command = [*needs.ACQUISD, "doctor", "-c", station.config]
    lines = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
    return next((line for line in lines if line.split()[:2] == ["ok", "set-up"]), "")


def assert_next_epochs_arrive(station, port):
    first = len(port.epochs)
    needs.wait_for(lambda: len(port.epochs) >= first + EPOCHS + 2, "epochs", 3 * needs.PATIENCE_S)

    def arrived():
        times_ns = StreamDecoder().feed(station.journal()).observations.time_ns.tolist()
        later = [time_ns for time_ns in times_ns if time_ns >= port.epochs[first]]
        return len(later) >= EPOCHS and later[:EPOCHS]

    assert needs.wait_for(arrived, "the journal") == port.epochs[first : first + EPOCHS]


@pytest.mark.parametrize(("model", "signals"), EVERY_MAKE if IS_FULL else [("mosaic", 30)])
def test_station_sets_the_receiver_up_and_doctor_shows_the_plan(tmp_path, model, signals):
    hardware = Hardware(model, signals=signals)
    port = hardware.ports[hardware.cable]
    with (
        StationProcess(tmp_path) as station,
        closing(Terminal(hardware, station.port).start()) as terminal,
    ):
        if IS_FULL:
            assert " at 115200 baud" in plan_by_doctor(station)
            terminal.power_cycle()
        station.start()
        for number in range(1, 3 if IS_FULL else 2):
            needs.wait_for(lambda n=number: station.log().count("outcome=done") >= n, "set-up", 180)
            assert_next_epochs_arrive(station, port)
            assert " on " + hardware.cable in needs.wait_for(lambda: plan_by_doctor(station), "it")
            status = station.status()
            terminal.power_cycle()
    assert status["receiver"]["set_up"] == "done" and hardware.flash_writes == 0
    report(f"{model}, {signals} signals", **status["receiver"]["plan"], problems=status["problems"])
