"""From the factory to a steady flow of epochs, against receivers whose lines have a real speed."""

import pytest
from pyubx2 import UBXMessage

from simulators.hardware import Hardware
from tests.station.bench import Bench

MAKES = ["oem7", "f9p", "mosaic", "um980"]
QUIET = {"message-not-offered", "other-messages-stopped"}  # notes, on which nobody need act


def other_ports(hardware):
    return {name: hardware.settings(name) for name in hardware.ports if name != hardware.cable}


def ubx_values(**values):
    return UBXMessage.config_set(1, 0, list(values.items())).serialize()


@pytest.mark.parametrize("signals", [30, 100])
@pytest.mark.parametrize("model", [*MAKES, "oem6", "oemv", "m8t", "x20"])
def test_no_epoch_is_lost_from_the_factory_nor_after_a_power_cycle(model, signals):
    hardware = Hardware(model, signals=signals)
    others, port = other_ports(hardware), hardware.ports[hardware.cable]
    with Bench(hardware) as bench:
        assert bench.set_up() == "done"
        for _ in range(2):
            dropped_bytes = port.dropped_bytes
            assert bench.steps_ms(12) == {1000}
            assert port.dropped_bytes == dropped_bytes
            assert bench.conditions().keys() <= QUIET
            assert other_ports(hardware) == others
            hardware.power_cycle()
            bench.until_set_up_again()
    assert hardware.flash_writes == 0


@pytest.mark.parametrize(
    ("model", "cable"),
    [
        ("oem7", "COM2"),
        ("oem7", "USB1"),
        ("f9p", "UART2"),
        ("f9p", "USB"),
        ("x20", "UART2"),
        ("mosaic", "COM3"),
        ("um980", "COM2"),
    ],
)
def test_on_any_port_only_that_port_changes(model, cable):
    hardware = Hardware(model, signals=100, cable=cable)
    others = other_ports(hardware)
    with Bench(hardware) as bench:
        assert (bench.set_up(), bench.plan["port"]) == ("done", cable)
        assert bench.steps_ms(6) == {1000}
        assert (bench.plan["baud"] is None) == ("USB" in cable)
    assert other_ports(hardware) == others


@pytest.mark.parametrize("model", MAKES)
def test_restart_of_the_station_costs_no_epoch_and_changes_no_setting(model):
    hardware = Hardware(model, signals=100)
    with Bench(hardware) as bench:
        bench.set_up()
        plan, settings = bench.plan, hardware.settings(hardware.cable)
        bench.restart()
        bench.set_up()
        assert bench.plan["log"] == plan["log"]
        assert hardware.settings(hardware.cable) == settings
    assert not hardware.ports[hardware.cable].dropped_epochs


@pytest.mark.parametrize("model", ["mosaic", "um980"])
def test_receiver_that_restarts_during_its_set_up_misses_none_of_it(model):
    with Bench(rehearsal := Hardware(model)) as bench:
        bench.set_up()
    hardware = Hardware(model)
    with Bench(hardware) as bench:
        obey = hardware.firmware.obey

        def restart_once(port, command):
            hardware.firmware.wants_restart = len(hardware.commands) == len(rehearsal.commands) - 8
            return obey(port, command)

        hardware.firmware.obey = restart_once
        bench.wait_until(lambda: bench.state == "done")
    assert hardware.settings(hardware.cable) == rehearsal.settings(hardware.cable)


@pytest.mark.parametrize("boot_s", [4, 10])
def test_our_own_greeting_that_a_receiver_quotes_back_does_not_pass_for_its_make(boot_s):
    hardware = Hardware("um980")
    hardware.firmware.boot_s = boot_s
    hardware.power_cycle()
    with Bench(hardware) as bench:
        assert (bench.set_up(), bench.link.set_up_loop.found.protocol) == ("done", "unicore")


def test_receiver_that_is_still_starting_when_it_is_first_sent_commands_misses_none():
    hardware = Hardware("um980")
    with Bench(hardware) as bench:
        bench.set_up()
        settings, hardware.firmware.boot_s = hardware.settings("COM1"), 4.5
        bench.restart()
        bench.waiting_bytes = hardware.run(2, 115_200)
        hardware.power_cycle()
        bench.set_up()
        assert (bench.state, hardware.settings("COM1")) == ("done", settings)


@pytest.mark.parametrize("model", MAKES)
def test_high_rate_gets_the_speed_that_it_needs(model):
    with Bench(Hardware(model, signals=100), rate=10) as bench:
        assert bench.set_up() == "done"
        assert bench.steps_ms(3) == {100}
        assert bench.plan["baud"] > 115_200
        assert bench.conditions().keys() <= {*QUIET, "log-compressed"}


@pytest.mark.parametrize(
    ("model", "signals", "log", "interval_s"),
    [
        ("oem7", 30, "RANGECMP4B", 1),
        ("oem6", 30, "RANGECMP2B", 1),
        ("oemv", 30, "RANGECMPB", 1),
        ("oem7", 100, "RANGECMP4B", 2),
    ],
)
def test_stated_speed_stays_and_the_log_or_the_rate_gives_way(model, signals, log, interval_s):
    hardware = Hardware(model, signals=signals)
    with Bench(hardware, baud=9600) as bench:
        assert bench.set_up() == "done"
        assert bench.steps_ms(12) == {1000 * interval_s}
        assert (bench.plan["log"], hardware.settings("COM1")["baud"]) == (log, 9600)
        said = bench.conditions()
    assert log in str(said["log-compressed"])
    assert ("rate-lowered" in said) == (interval_s > 1)
    if interval_s > 1:
        assert "needs 38400 baud. Write receiver.baud: auto" in str(said["rate-lowered"])


def test_where_no_setting_carries_the_load_the_status_says_what_to_change():
    hardware = Hardware("f9p", signals=100)
    hardware.order("UART1", ubx_values(CFG_UART1_BAUDRATE=4800))
    with Bench(hardware, baud=4800) as bench:
        bench.wait_until(lambda: bench.plan)
        problem = bench.conditions()["line-too-slow"]
    assert problem.severity == "problem"
    assert "needs 115200 baud. Write receiver.baud: auto" in str(problem)


@pytest.mark.parametrize("keys", [{"bridge_baud": 9600}, {"port": "socket://localhost:1"}])
def test_speed_behind_a_converter_is_respected_and_never_changed(keys):
    hardware = Hardware("oem7", signals=100)
    with Bench(hardware, **keys) as bench:
        assert bench.set_up() == "done"
        assert bench.steps_ms(12) == {2000}
        assert "whatever lies between" in str(bench.conditions()["rate-lowered"])
    assert hardware.settings("COM1")["baud"] == 9600


@pytest.mark.parametrize("model", ["oem7", "f9p"])
def test_speed_that_is_acknowledged_and_not_made_is_not_followed(model):
    hardware = Hardware(model)
    baud, hardware.ignores_speed_changes = hardware.ports[hardware.cable].baud, True
    with Bench(hardware) as bench:
        assert bench.set_up() == "done"
        assert bench.steps_ms(6) == {1000}
        assert bench.link.baud == baud and "speed-undone" in bench.conditions()


@pytest.mark.parametrize("model", MAKES)
def test_speed_at_which_we_hear_nothing_is_undone(model):
    hardware = Hardware(model, signals=100)
    with Bench(hardware, rate=10) as bench:
        bench.highest_heard_baud = 115_200
        assert bench.set_up() == "done"
        assert bench.steps_ms(4) == {1000 * bench.plan["interval_s"]}
        assert {"speed-undone", "rate-lowered"} <= bench.conditions().keys()
    assert hardware.settings(hardware.cable)["baud"] == 115_200


def test_speed_that_our_adapter_lacks_is_not_asked_for():
    hardware = Hardware("oem7", signals=100)
    with Bench(hardware, rate=10) as bench:
        bench.adapters_highest_baud = 115_200
        assert bench.set_up() == "done"
        assert bench.steps_ms(4) == {200}
    assert sum(command.startswith(b"SERIALCONFIG") for command in hardware.commands) == 1


def test_receiver_lost_at_a_speed_is_named_and_kept_slower_after_a_power_cycle():
    hardware = Hardware("oem7")
    hardware.highest_baud = 57_600
    with Bench(hardware) as bench:
        bench.wait_until(lambda: "lost-at-speed" in bench.conditions())
        hardware.power_cycle()
        bench.until_set_up_again()
        assert bench.steps_ms(6) == {1000}
        assert bench.link.baud == 57_600 and "lost-at-speed" not in bench.conditions()


@pytest.mark.parametrize(
    ("model", "signals", "commands"),
    [
        ("oem7", 30, b"LOG RANGEB ONTIME 1\r\n"),
        ("oem7", 100, b"LOG RANGEB ONTIME 1\r\n"),
        ("f9p", 100, ubx_values(CFG_MSGOUT_UBX_RXM_RAWX_UART1=1)),
        ("mosaic", 100, b"sso, Stream9, COM1, MeasEpoch+MeasExtra, msec100\r"),
        ("um980", 100, b"OBSVMB 0.1\r\n"),
    ],
)
def test_line_that_was_left_overloaded_is_mended(model, signals, commands):
    hardware = Hardware(model, signals=signals)
    hardware.order(hardware.cable, commands)
    hardware.run(90, None)
    assert hardware.ports[hardware.cable].dropped_bytes
    with Bench(hardware) as bench:
        bench.wait_until(lambda: bench.state == "done")
        assert bench.steps_ms(6) == {1000}


def test_line_that_fills_as_satellites_rise_is_planned_anew():
    hardware = Hardware("oem7", signals=30)
    hardware.order("COM1", b"SERIALCONFIG 38400\r\n")
    with Bench(hardware) as bench:
        bench.set_up()
        assert bench.link.baud == 38_400
        hardware.firmware.view = Hardware("oem7", signals=75).firmware.view
        bench.wait_until(lambda: bench.link.baud == 115_200)
        assert bench.steps_ms(6) == {1000}


@pytest.mark.parametrize(
    ("model", "commands", "log"),
    [
        ("oem7", b"LOG RANGECMPB ONTIME 1\r\n", "RANGECMPB"),
        ("oem7", b"LOG RANGEA ONTIME 30\r\n", "RANGEA"),
        ("oem7", b"LOG RANGECMPB ONTIME 1 0 HOLD\r\nLOG RANGEB ONTIME 1\r\n", "RANGEB"),
        ("um980", b"OBSVMCMPB 1\r\n", "OBSVMCMPB"),
        ("um980", b"OBSVMA 1\r\nOBSVMB 1\r\n", "OBSVMB"),
        ("mosaic", b"sso, Stream1, COM1, MeasEpoch+PVTGeodetic, sec5\r", "MeasEpoch"),
        ("mosaic", b"sso, Stream1, COM1, Rinex, sec1\r", "MeasEpoch"),
    ],
)
def test_what_already_flows_is_used_and_each_epoch_comes_once(model, commands, log):
    hardware = Hardware(model)
    if model == "oem7":
        hardware.order("COM1", b"SERIALCONFIG 115200\r\n")
    hardware.order("COM1", commands)
    with Bench(hardware) as bench:
        assert bench.set_up() == "done"
        assert bench.steps_ms(32) == {1000}
        assert bench.plan["log"].split("+")[0] == log


def test_unicore_that_imitates_a_novatel_is_known_and_made_to_stop(monkeypatch):
    hardware = Hardware("um980")
    # The simulated UM980 has no such log, so a NovAtel sends it down the same line.
    novatel, run, obey = Hardware("oem7", cable="USB1"), hardware.run, hardware.firmware.obey
    novatel.order("USB1", b"LOG RANGECMPB ONTIME 1\r\n")

    def obey_for_both(port, command):
        if command == b"UNLOG RANGECMPB":
            novatel.order("USB1", command + b"\r\n")
        return obey(port, command)

    monkeypatch.setattr(hardware, "run", lambda *given: novatel.run(*given) + run(*given))
    monkeypatch.setattr(hardware.firmware, "obey", obey_for_both)
    with Bench(hardware) as bench:
        assert (bench.set_up(), bench.plan["log"]) == ("done", "OBSVMB")
    assert not novatel.run(3, None)


def test_log_that_the_operator_asks_for_takes_the_place_of_ours():
    with Bench(Hardware("oem7"), commands=["LOG RANGECMPB ONTIME 1"]) as bench:
        assert (bench.set_up(), bench.plan["log"]) == ("done", "RANGECMPB")
        assert bench.steps_ms(6) == {1000}


def test_speed_that_the_operator_sets_is_not_fought_over():
    hardware = Hardware("oem7")
    with Bench(hardware, commands=["SERIALCONFIG COM1 19200"]) as bench:
        bench.wait_until(lambda: (bench.state, bench.link.baud) == ("done", 19_200))
        assert bench.steps_ms(30) == {1000}
    assert b"115200" not in hardware.received


def test_streams_of_a_septentrios_other_ports_are_left_alone():
    hardware = Hardware("mosaic")
    for number in (8, 9, 10):
        hardware.order("COM2", b"sso, Stream%d, COM2, MeasEpoch, sec5\r" % number)
    others = other_ports(hardware)
    with Bench(hardware) as bench:
        assert bench.set_up() == "done"
        assert bench.steps_ms(6) == {1000}
    assert other_ports(hardware) == others


@pytest.mark.parametrize("model", ["f9p", "x20"])
def test_ublox_that_measures_faster_for_another_port_gives_us_every_fifth_epoch(model):
    hardware = Hardware(model, cable="UART2")
    hardware.order("UART1", ubx_values(CFG_RATE_MEAS=200))
    others = other_ports(hardware)
    with Bench(hardware) as bench:
        assert bench.set_up() == "done"
        assert bench.steps_ms(6) == {1000}
    assert other_ports(hardware) == others


def test_ublox_rate_that_another_port_shares_is_the_operators_to_raise():
    hardware = Hardware("f9p")
    hardware.order("USB", ubx_values(CFG_MSGOUT_UBX_RXM_RAWX_USB=1))
    others = other_ports(hardware)
    with Bench(hardware, rate=5) as bench:
        bench.set_up()
        assert bench.steps_ms(4) == {1000}
        command = bench.conditions()["rate-is-shared"].command
    assert other_ports(hardware) == others
    with Bench(hardware, rate=5, commands=[command]) as bench:
        assert bench.set_up() == "done"
        assert bench.steps_ms(4) == {200}
        assert bench.conditions().keys() <= QUIET


def test_ublox_raised_to_five_hertz_sends_its_other_ports_what_it_did():
    hardware = Hardware("f9p", cable="USB")

    def nmea_bytes(duration_s):
        before = hardware.ports["UART1"].sent_bytes
        hardware.run(duration_s, None)
        return hardware.ports["UART1"].sent_bytes - before

    earlier = nmea_bytes(10)
    with Bench(hardware, rate=5) as bench:
        bench.set_up()
        assert bench.steps_ms(4) == {200}
    assert nmea_bytes(10) == pytest.approx(earlier, rel=0.15)


@pytest.mark.parametrize(
    ("products", "is_asked"), [(("rinex", "tec"), False), (("scintex",), True)]
)
def test_gpstations_own_indices_are_asked_for_with_scintex(products, is_asked):
    hardware = Hardware("gpstation6")
    with Bench(hardware, products) as bench:
        assert bench.set_up() == "done"
        bench.wait(61)
    heads = (b"\xaa\x44\x12\x1c" + number.to_bytes(2, "little") for number in (1393, 1394))
    assert [head in bench.journal for head in heads] == [is_asked] * 2


def test_novatel_without_indices_of_its_own_is_not_remarked_on():
    with Bench(Hardware("oem7"), ("scintex",)) as bench:
        assert (bench.set_up(), bench.conditions()) == ("done", {})


def test_saving_happens_when_asked_once_and_last():
    hardware = Hardware("oem7")
    with Bench(hardware, commands=["SAVECONFIG", "ECUTOFF 5"]) as bench:
        bench.set_up()
        assert hardware.commands[-1] == b"SAVECONFIG"
        hardware.power_cycle()
        bench.wait(90)
        assert bench.steps_ms(6) == {1000}
    assert hardware.flash_writes == 1
