"""What docs/simulator.md of release 0.1.0 offers under "From Python"."""

import inspect
import threading

import serial

from simulators.device import SerialDevice
from simulators.encoders import ENCODERS, Encoder
from simulators.scenario import Scenario
from simulators.sky import Sky
from simulators.stream import encode, stream


def test_example_plays_its_stream_to_a_reader():
    scenario = Scenario(duration_s=3600, noise=0, receiver_bias_tecu=-40)
    assert 9 <= Sky(scenario).vertical_tec(scenario.start_ns) <= 39  # the documented range
    sent = b"".join(data for _, data in stream(scenario, "ubx"))
    with SerialDevice() as device:
        player = threading.Thread(target=device.play, args=[stream(scenario, "ubx")], daemon=True)
        with serial.Serial(str(device.path), timeout=60) as port:
            player.start()
            assert port.read(len(sent)) == sent
            player.join()


def test_scenario_keeps_every_setting():
    settings = """seed start duration_s interval_s position mask_deg noise slips_per_hour
        unflagged_share receiver_bias_tecu receiver_clock_s night_tec_tecu day_tec_tecu wave_share
        plasmasphere_tecu s4 sigma_phi_rad"""
    assert set(settings.split()) <= set(inspect.signature(Scenario).parameters)


def test_new_protocol_is_four_functions_and_an_entry(monkeypatch):
    class Letters(Encoder):
        def epochs(self, observations):
            return [b"o"] * len(observations)

        def ephemeris(self, orbit):
            return b"e"

        def ionosphere(self, time_ns, model, utc):
            return b"i"

        def fix(self, time_ns, position, satellites):
            return b"f"

    assert {"novatel", "ubx", "sbf", "rtcm3"} <= set(ENCODERS)
    monkeypatch.setitem(ENCODERS, "letters", Letters())
    scenario = Scenario(duration_s=60)
    (_, first), (_, second) = encode(list(Sky(scenario)), scenario.position, "letters")
    assert set(first + second) == set(b"oeif") and first[:1] == second[:1] == b"o"
