"""The line, the buffer, the power and the faults, and what every model measures."""

import numpy as np
import pytest

from acquisd.gnss.ephemeris import Ephemeris, dated_near
from acquisd.gnss.orbits import EARTH_TURN_RAD_S, locate, turned
from acquisd.gnss.signals import GPS, LIGHT_M_S, SYSTEMS, system_of
from acquisd.gnss.time import SECOND_NS
from simulators.firmware import MODELS
from simulators.hardware import Hardware
from simulators.scenario import FUKE, Scenario
from simulators.sky import Sky
from tests.simulators.hosts import COMMANDS, ask, cfg_msg, decoded, set_up

START_NS = Scenario().start_ns
every_model = pytest.mark.parametrize("model", MODELS)
# From the manuals
FACTORY_BAUDS = dict.fromkeys(("oem7", "oem6", "gpstation6", "oemv", "m8t"), 9600)
FACTORY_BAUDS |= {"f9p": 38_400, "x20": 38_400, "mosaic": 115_200, "um980": 115_200}
# Those that have too few systems or bands for 100, with what they do have
FEWER_SIGNALS = {"oemv": "GR", "m8t": "GREJC", "gpstation6": "GREJ"}


def own_port(hardware):
    return hardware.ports[hardware.cable]


@every_model
def test_only_ublox_speaks_as_it_leaves_the_factory(model):
    hardware = Hardware(model)
    assert own_port(hardware).baud == FACTORY_BAUDS[model]
    heard = hardware.run(3, FACTORY_BAUDS[model])
    assert heard.startswith(b"$GNRMC,") if model in ("f9p", "m8t", "x20") else not heard


@every_model
@pytest.mark.parametrize("signals", [30, 100])
def test_fast_line_brings_every_epoch_with_orbits_that_explain_its_ranges(model, signals):
    hardware = Hardware(model, signals=signals)
    data = set_up(hardware, model) + hardware.run(
        50.9 - (hardware.time_ns - START_NS) / 1e9, 230_400
    )
    observations, notes, damaged = decoded(data)
    assert observations.time_ns.tolist() == own_port(hardware).epochs
    assert observations.time_ns[-45:].tolist() == [START_NS + n * SECOND_NS for n in range(6, 51)]
    assert not damaged and not own_port(hardware).dropped_bytes

    last = observations.between(len(observations) - 1, len(observations))
    systems = {SYSTEMS[system_of(satellite)] for satellite in last.satellite.tolist()}
    if signals == 100 and model in FEWER_SIGNALS:
        assert systems == set(FEWER_SIGNALS[model])
    else:
        assert abs(len(last.signal) - signals) < 5

    orbits = {
        note.satellite: dated_near(note, START_NS // SECOND_NS)
        for note in notes
        if isinstance(note, Ephemeris)
    }
    is_ublox = model in ("f9p", "m8t", "x20")  # its other systems' pages hold no ephemeris
    wanted = {s for s in last.satellite.tolist() if not is_ublox or SYSTEMS[system_of(s)] in "GJ"}
    assert wanted <= set(orbits)
    last = last.where(np.isin(last.satellite, list(wanted)))
    flight_s = last.code_m / LIGHT_M_S
    each = [orbits[satellite] for satellite in last.satellite.tolist()]
    clock_s = locate(each, last.time_ns[0] / 1e9 - flight_s)[1]
    places_m = locate(each, last.time_ns[0] / 1e9 - flight_s - clock_s)[0]
    places_m = turned(places_m, -EARTH_TURN_RAD_S * (flight_s + clock_s))
    rest_m = last.code_m + clock_s * LIGHT_M_S - np.linalg.norm(places_m - np.array(FUKE), axis=1)
    assert np.ptp(rest_m) < 50  # the atmosphere at 5°, and the biases


def test_gps_is_measured_as_in_the_sky_whose_tec_is_known():
    hardware = Hardware("oem7", signals=100, cable="USB1", scenario=Scenario(noise=0))
    ask(hardware, "LOG RANGEB ONTIME 30")
    ours = decoded(hardware.run(30, None))[0]
    ours = ours.where(ours.satellite // 100 == GPS)
    known = Sky(Scenario(noise=0, duration_s=60)).observations().between(1, 2)
    assert ours.code_m == pytest.approx(known.code_m, abs=1e-6)


def test_epochs_between_seconds_follow_the_doppler():
    hardware = Hardware("oem7", signals=100, cable="USB1", scenario=Scenario(noise=0))
    observations = decoded(ask(hardware, "LOG RANGEB ONTIME 0.05", wait_s=2.04))[0]
    assert np.diff(observations.time_ns).tolist() == [50_000_000] * 39
    cycles, doppler_hz = (
        column.reshape(40, -1) for column in (observations.phase_cycles, observations.doppler_hz)
    )
    assert np.abs(np.diff(cycles, axis=0) + 0.05 * doppler_hz[1:]).max() < 0.1


@pytest.mark.parametrize("baud", [9600, 38_400])
def test_full_line_moves_a_tenth_of_its_baud_and_every_other_byte_is_counted(baud):
    hardware = Hardware("oem7", signals=100)
    hardware.order("COM1", f"SERIALCONFIG {baud}\rLOG RANGEB ONTIME 1\r".encode())
    hardware.run(1, baud)
    data = b"".join(hardware.run(0.013, baud) for _ in range(5000))
    port, size = own_port(hardware), 32 + int.from_bytes(data[8:10], "little")
    assert len(data) == pytest.approx(65 * baud / 10, abs=1)
    assert len(data) + len(port.waiting) + port.dropped_bytes == 66 * size
    observations, _, damaged = decoded(data[: len(data) // size * size])
    kept = [epoch for epoch in port.epochs if epoch not in port.dropped_epochs]
    assert port.dropped_epochs and not damaged
    assert observations.time_ns.tolist() == kept[: len(data) // size]


def test_range_log_at_the_factory_speed_loses_a_third_of_the_epochs():
    hardware = Hardware("oem7")
    arrived = decoded(ask(hardware, "LOG RANGEB ONTIME 1", wait_s=80.9))[0]
    # 36 bytes, and 44 for each of 30 signals, on a line of 960 a second
    assert (len(own_port(hardware).epochs), len(arrived)) == (80, 80 * 960 // 1356)


def test_raw_data_beside_the_factory_nmea_overloads_an_f9p():
    hardware = Hardware("f9p", signals=100)
    data = ask(hardware, cfg_msg(0x0215, 1) + cfg_msg(0x0213, 1), wait_s=40)
    assert len(decoded(data)[0]) < 25
    assert b"$GNTXT,01,01,00,txbuf alloc*61\r\n" in data


def test_answer_waits_behind_the_data_and_is_dropped_by_a_full_buffer():
    hardware = Hardware("oem7")
    ask(hardware, "LOG RANGEB ONTIME 1", wait_s=20.1)
    waiting = len(own_port(hardware).waiting)
    assert ask(hardware, "ECUTOFF 5", wait_s=20).index(b"\r\n<OK") == waiting > 5 * 960
    own_port(hardware).buffer_bytes = 100
    assert b"<OK" not in ask(hardware, "UNLOGALL", wait_s=30)
    assert "RANGEB" not in hardware.settings("COM1")["messages"]


def test_port_can_cut_the_message_that_does_not_fit():
    hardware = Hardware("oem7", signals=100)
    own_port(hardware).cuts_messages = True
    observations, _, damaged = decoded(ask(hardware, "LOG RANGEB ONTIME 1", wait_s=50))
    assert damaged and len(observations) == 4


@every_model
@pytest.mark.parametrize("baud", [4800, 460_800])
def test_wrong_speed_gives_noise_and_changes_nothing(model, baud):
    hardware = Hardware(model)
    set_up(hardware, model)
    before = hardware.flash_writes, len(hardware.received)
    save = COMMANDS[model][2]
    hardware.write(save := save if isinstance(save, bytes) else f"{save}\r\n".encode(), baud)
    noise = hardware.run(3, baud)
    assert noise and not len(decoded(noise)[0])
    assert (hardware.flash_writes, hardware.received[before[1] :]) == (before[0], save)


@every_model
@pytest.mark.parametrize("is_saved", [False, True])
def test_power_cycle_keeps_only_what_was_saved(model, is_saved):
    hardware = Hardware(model)
    factory = hardware.settings(hardware.cable)
    set_up(hardware, model)
    ours = hardware.settings(hardware.cable)
    assert ours != factory and hardware.flash_writes == 0
    if is_saved:
        ask(hardware, COMMANDS[model][2])
    hardware.power_cycle()
    assert ask(hardware, COMMANDS[model][0], wait_s=1.5) == b""
    hardware.run(10, own_port(hardware).baud)
    assert hardware.settings(hardware.cable) == (ours if is_saved else factory)
    assert bool(len(decoded(hardware.run(3, 230_400))[0])) == is_saved == hardware.flash_writes


@every_model
def test_other_ports_are_untouched_by_commands_for_ours(model):
    hardware = Hardware(model)
    others = [name for name in hardware.ports if name != hardware.cable]
    before = [hardware.settings(name) for name in others]
    set_up(hardware, model)
    assert [hardware.settings(name) for name in others] == before
    assert not any(hardware.ports[name].epochs for name in others)


def test_what_another_user_saved_is_there_after_a_power_cycle():
    hardware = Hardware("oem7")
    answer = hardware.order("COM2", b"LOG COM1 RANGECMPB ONTIME 1\r\nSAVECONFIG\r\n")
    assert answer == b"\r\n<OK\r\n[COM2]" * 2
    hardware.power_cycle()
    hardware.run(10.5, 9600)
    ask(hardware, "LOG RANGEB ONTIME 1", wait_s=2)
    assert [(ns - START_NS) // SECOND_NS for ns in own_port(hardware).epochs] == [
        10,
        11,
        11,
        12,
        12,
    ]
    assert hardware.flash_writes == 0


def test_late_and_lost_answers_keep_their_order_and_their_commands_act():
    hardware = Hardware("oem7", cable="USB1")
    hardware.late_answers, hardware.lost_answers = {1: 3}, {3}
    for command in ("LOG NOSUCH", "ECUTOFF 5", "LOG RANGEB ONTIME 60"):
        assert ask(hardware, command) == b""
    assert hardware.run(2, None) == b"\r\n<ERROR:Invalid Message ID\r\n[USB1]\r\n<OK\r\n[USB1]"
    assert "RANGEB" in hardware.settings("USB1")["messages"]


def test_cable_that_is_too_poor_for_a_speed_carries_nothing_either_way():
    hardware = Hardware("oem7")
    hardware.highest_baud = 115_200
    assert b"<OK" in ask(hardware, "SERIALCONFIG 230400")
    hardware.order("COM2", b"LOG COM1 RANGEB ONTIME 1\r")
    noise = ask(hardware, "SERIALCONFIG 9600", wait_s=3)
    assert len(noise) > 3 * 1300 and not len(decoded(noise)[0])
    assert own_port(hardware).baud == 230_400


@every_model
def test_receiver_can_acknowledge_a_speed_and_not_take_it(model):
    hardware = Hardware(model)
    hardware.ignores_speed_changes = True
    answer = ask(hardware, COMMANDS[model][0], wait_s=0.9)
    assert any(word in answer for word in (b"<OK", b"\xb5\x62\x05\x01", b"$R: ", b"response: OK"))
    assert own_port(hardware).baud == hardware.settings(hardware.cable)["baud"]
    assert own_port(hardware).baud == FACTORY_BAUDS[model]


def test_mistakes_in_building_one_are_named():
    with pytest.raises(ValueError, match="It has UART1, USB"):
        Hardware("m8t", cable="UART2")
    with pytest.raises(ValueError, match="no login"):
        Hardware("oem7", login=("admin", "secret"))
