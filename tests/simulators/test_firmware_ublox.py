"""The simulated u-blox receivers, against their manual and pyubx2."""

import io
from collections import Counter

import pytest
from pyubx2 import ERR_RAISE, POLL, SET, UBX_CLASSES, UBX_MSGIDS, UBXMessage, UBXReader
from pyubx2.ubxtypes_configdb import UBX_CONFIG_DATABASE

from simulators.firmware import ublox_models
from simulators.hardware import Hardware
from simulators.scenario import FUKE
from tests.simulators.hosts import ask, cfg_msg, cfg_prt, valset

RAWX = 0x0215


def parsed(data):
    return [message for _, message in UBXReader(io.BytesIO(data), quitonerror=ERR_RAISE)]


def poll(name, **fields):
    return UBXMessage(name[:3], name, POLL, **fields).serialize()


def valget(*keys, layer=0):
    return UBXMessage.config_poll(layer, 0, keys).serialize()


def answers(hardware, command):
    """Those before the next second's NMEA."""
    return parsed(ask(hardware, command, wait_s=0.1))


def verdict(hardware, command):
    return answers(hardware, command)[-1].identity


def test_keys_and_numbers_are_those_that_pyubx2_knows():
    for name, (number, _) in ublox_models.MESSAGES.items():
        protocol, kind = name.split("-")
        theirs = {"NMEA": f"NMEA_ID_{kind}", "RTCM": f"RTCM_3X_TYPE{kind}"}
        for port in ublox_models.PORT_IDS:
            key = f"CFG_MSGOUT_{theirs.get(protocol, f'UBX_{protocol}_{kind}')}_{port}"
            assert ublox_models.rate_key(name, port) == UBX_CONFIG_DATABASE[key][0]
        assert number.to_bytes(2)[:1] in UBX_CLASSES and kind in UBX_MSGIDS[number.to_bytes(2)]


def test_every_message_parses_and_nmea_describes_the_station():
    hardware = Hardware("f9p", signals=100, cable="USB")
    for number, _ in ublox_models.MESSAGES.values():
        assert parsed(hardware.order("USB", cfg_msg(number, 1)))[0].identity == "ACK-ACK"
    heard = parsed(hardware.run(2.5, None))
    counts = Counter(message.identity for message in heard)
    for name in ("RXM-RAWX", "NAV-PVT", "NAV-SAT", "MON-COMMS", "GNGGA", "GNZDA", "1005", "1097"):
        assert counts[name] == 2
    last = {message.identity: message for message in heard}
    assert (last["GNGGA"].lat, last["GNRMC"].lon) == pytest.approx(FUKE.geodetic()[:2])
    assert last["RXM-RAWX"].numMeas == 101 == last["NAV-SIG"].numSigs


@pytest.mark.parametrize(
    ("model", "name", "older", "newer"),
    [
        ("f9p", "ZED-F9P", "ACK-ACK", "ACK-ACK"),
        ("m8t", "NEO-M8T-0", "ACK-ACK", "ACK-NAK"),
        ("x20", "ZED-X20P", "ACK-NAK", "ACK-ACK"),
    ],
)
def test_each_generation_takes_its_own_commands(model, name, older, newer):
    hardware = Hardware(model, cable="USB")
    [version] = answers(hardware, poll("MON-VER"))
    assert version.extension_04.rstrip(b"\0") == f"MOD={name}".encode()
    for command in (cfg_msg(RAWX, 1), poll("CFG-RATE"), poll("CFG-PRT", portID=1)):
        assert verdict(hardware, command) == older
    for command in (valset(CFG_RATE_NAV=1), valget("CFG_RATE_MEAS")):
        assert verdict(hardware, command) == newer


def test_uart2_obeys_but_says_nothing_until_its_ubx_output_is_on():
    hardware = Hardware("f9p", cable="UART2")
    assert ask(hardware, poll("MON-VER") + cfg_msg(RAWX, 1), wait_s=2) == b""
    assert verdict(hardware, valset(CFG_UART2OUTPROT_UBX=1)) == "ACK-ACK"
    assert [message.identity for message in parsed(hardware.run(1.5, 38_400))] == ["RXM-RAWX"]
    assert answers(hardware, poll("CFG-PRT"))[0].portID == 2


def test_both_generations_show_the_same_settings():
    hardware = Hardware("f9p", cable="USB")
    answers(hardware, valset(CFG_MSGOUT_UBX_RXM_RAWX_UART2=5) + cfg_prt(1, 115_200))
    rates, _ = answers(hardware, poll("CFG-MSG", msgClass=2, msgID=0x15))
    assert (rates.rateUART1, rates.rateUART2, rates.rateUSB) == (0, 5, 0)
    values, _ = answers(hardware, valget("CFG_UART1_BAUDRATE", "CFG_UART1OUTPROT_RTCM3X"))
    assert (values.CFG_UART1_BAUDRATE, values.CFG_UART1OUTPROT_RTCM3X) == (115_200, 0)
    group, _ = answers(hardware, valget(0x0021FFFF))
    assert (group.CFG_RATE_MEAS, group.CFG_RATE_NAV, group.CFG_RATE_TIMEREF) == (1000, 1, 1)


def test_rate_is_the_whole_receivers_and_divisors_are_each_ports():
    hardware = Hardware("f9p", cable="USB")
    before = hardware.settings("UART1")
    rate = UBXMessage("CFG", "CFG-RATE", SET, measRate=200, navRate=1, timeRef=1).serialize()
    ask(hardware, rate + cfg_msg(RAWX, 0, 1, 0, 5, 0, 0), wait_s=3.1)
    assert hardware.settings("UART1")["rate"] != before["rate"]
    assert [len(hardware.ports[port].epochs) for port in ("UART1", "UART2", "USB")] == [15, 0, 3]
    assert {time_ns % 10**9 for time_ns in hardware.ports["USB"].epochs} == {0}


def test_divisor_can_count_from_the_request():
    hardware = Hardware("f9p", cable="USB")
    hardware.firmware.aligns_divisors = False
    ask(hardware, valset(CFG_RATE_MEAS=200, CFG_MSGOUT_UBX_RXM_RAWX_USB=5), wait_s=3)
    assert [time_ns % 10**9 for time_ns in hardware.ports["USB"].epochs] == [200_000_000] * 3


@pytest.mark.parametrize(
    "wrong", [{"CFG_RATE_MEAS": 20}, {"CFG_UART1_BAUDRATE": 1234}, {"CFG_SFIMU_IMU_EN": 1}]
)
def test_refused_values_change_nothing(wrong):
    hardware = Hardware("f9p", cable="USB")
    before = hardware.settings("USB")
    assert verdict(hardware, valset(CFG_MSGOUT_UBX_RXM_RAWX_USB=1, **wrong)) == "ACK-NAK"
    assert hardware.settings("USB") == before


def test_lasting_layer_counts_as_a_save_and_acts_only_after_a_restart():
    hardware = Hardware("x20", cable="USB")
    assert verdict(hardware, valget("CFG_RATE_MEAS", layer=2)) == "ACK-NAK"
    answers(hardware, valset(layers=4, CFG_RATE_MEAS=500))
    layers = [answers(hardware, valget("CFG_RATE_MEAS", layer=layer))[0] for layer in (0, 2, 7)]
    assert [each.CFG_RATE_MEAS for each in layers] == [1000, 500, 1000]
    ask(hardware, UBXMessage("CFG", "CFG-RST", SET, resetMode=1).serialize())
    assert (hardware.flash_writes, hardware.settings("USB")["rate"][0]) == (1, 500)


@pytest.mark.parametrize(("listening_baud", "is_heard"), [(38_400, False), (115_200, True)])
def test_change_of_speed_is_acknowledged_at_the_new_speed(listening_baud, is_heard):
    hardware = Hardware("f9p")
    hardware.write(valset(CFG_UART1_BAUDRATE=115_200), 38_400)
    assert (b"\xb5\x62\x05\x01" in hardware.run(0.5, listening_baud)) == is_heard


@pytest.mark.parametrize(("model", "output_port"), [("f9p", 0), ("x20", 4)])
def test_traffic_is_counted_for_the_ports_in_use(model, output_port):
    hardware = Hardware(model, cable="USB")
    sent = len(hardware.run(1.5, None))
    [traffic] = answers(hardware, poll("MON-COMMS"))
    assert (traffic.nPorts, traffic.portId_01, traffic.portId_02) == (2, 0x100, 0x300)
    assert (traffic.rxBytes_01, traffic.rxBytes_02, traffic.txBytes_02) == (0, 8, sent)
    assert traffic.outputPort == output_port
