"""The simulated mosaic, against the examples in its manual, and pysbf2."""

import io
import math
from collections import Counter

import pytest
from pysbf2 import ERR_RAISE, SBFReader

from simulators.hardware import Hardware
from tests.simulators.hosts import ask


def reply(hardware, command):
    return ask(hardware, command, wait_s=0.2).decode().split("\r\n")


def blocks(data):
    return [block for _, block in SBFReader(io.BytesIO(data), quitonerror=ERR_RAISE)]


@pytest.mark.parametrize(
    ("command", "line"),
    [
        ("sso, Stream2, COM2, PVTGeodetic, sec1", "SBFOutput, Stream2, COM2, PVTGeodetic, sec1"),
        ("setnmeaoutput,stream1,com2,gga,sec1", "NMEAOutput, Stream1, COM2, GGA, sec1"),
        ("gno, Stream3", "NMEAOutput, Stream3, none, none, off"),
        (
            "scs, COM2, baud19200, , , , RTS|CTS",
            "COMSettings, COM2, baud19200, bits8, No, bit1, RTS|CTS",
        ),
        ("sdio, COM1, CMD, -NMEA", "DataInOut, COM1, CMD, SBF, (on)"),
        ("esoc, COM2, MeasEpoch", "SBFOnce, COM2, MeasEpoch"),
        ("eccf, Current, Boot", "CopyConfigFile, Current, Boot"),
    ],
)
def test_reply_repeats_the_command_and_then_gives_the_setting(command, line):
    assert reply(Hardware("mosaic"), command) == [f"$R: {command}", f"  {line}", "COM1>"]


def test_left_out_arguments_keep_their_values_and_lists_grow_and_shrink():
    hardware = Hardware("mosaic")
    reply(hardware, "sso, Stream1+Stream2, DSK1, Measurements, sec5")
    reply(hardware, "sso, Stream1, , +GPSNav+GLONav")
    reply(hardware, "sso, Stream1, , -MeasExtra-GLONav")
    lines = reply(hardware, "gso")
    assert lines[1:4] == [
        "  SBFOutput, Stream1, DSK1, MeasEpoch+EndOfMeas+GPSNav, sec5",
        "  SBFOutput, Stream2, DSK1, MeasEpoch+MeasExtra+EndOfMeas, sec5",
        "  SBFOutput, Stream3, none, none, off",
    ]
    assert len(lines) == 2 + 10 + 4


@pytest.mark.parametrize(
    "command",
    [
        "nosuch",
        "sso, Stream11, COM1, MeasEpoch, sec1",
        "sso, Stream1, COM1, MeasEpoch, sec3",
        "sso, Stream1, COM1, MeasEpoch+NoSuch, sec1",
        "sso, Stream1, COM1, +MeasEpoch-GPSNav, sec1",
        "esoc, COM1, GPSRawCA",
        "scs, COM1, 230400",
        "scs, USB1, baud230400",
    ],
)
def test_invalid_command_is_refused_and_changes_nothing(command):
    hardware = Hardware("mosaic")
    before = hardware.settings("COM1")
    error, prompt = reply(hardware, command)
    assert error.startswith("$R? ") and prompt == "COM1>"
    assert hardware.settings("COM1") == before


def test_nothing_is_set_before_a_login_which_a_power_cycle_ends():
    hardware = Hardware("mosaic", cable="COM2", login=("admin", "a,b&c"))
    request = "sso, Stream1, COM1, MeasEpoch, sec1"
    assert reply(hardware, request) == ["$R? SBFOutput: Not authorized!", "COM2>"]
    assert reply(hardware, "login, admin, a")[0] == "$R? LogIn: Wrong username or password!"
    assert reply(hardware, 'login, admin, "a%%CMb%%AMc"') == [
        *("$R! LogIn", "  User admin logged in.", "COM2>")
    ]
    assert reply(hardware, request)[0].startswith("$R: ")
    assert "a,b" not in "".join(reply(hardware, "gual"))
    hardware.power_cycle()
    hardware.run(11, 115_200)
    assert reply(hardware, "gso")[0] == "$R? SBFOutput: Not authorized!"


def test_viewer_may_get_but_not_set_once_the_receiver_is_reset():
    hardware = Hardware("mosaic")
    reply(hardware, "sdal, , , , Viewer")
    assert reply(hardware, "erst, Soft, none")[-1] == "STOP>"
    hardware.run(11, 115_200)
    assert reply(hardware, "grc")[1].startswith("  ReceiverCapabilities, Main, GPSL1CA+")
    assert reply(hardware, "scs, COM1, baud9600")[0] == "$R? COMSettings: Not authorized!"


def test_command_that_does_not_wait_for_the_prompt_is_discarded():
    hardware = Hardware("mosaic")
    lines = reply(hardware, "gcs, COM1\r\nsso, Stream1, COM1, MeasEpoch, sec1")
    assert lines[-2:] == ["COM1>$R? ASCII commands between prompts were discarded!", "COM1>"]
    assert not hardware.settings("COM1")["messages"]


def test_port_set_to_corrections_is_deaf_until_the_escape_sequence():
    hardware = Hardware("mosaic")
    hardware.order("COM2", b"sdio, COM1, RTCMv3, none\rsso, Stream1, COM1, MeasEpoch, sec1\r")
    assert ask(hardware, "grc", wait_s=2) == b""
    assert reply(hardware, "SSSSSSSSSS") == ["", "COM1>"]
    reply(hardware, "sdio, COM1, , +SBF")
    assert [block.identity for block in blocks(hardware.run(1, 115_200))] == ["MeasEpoch"]


def test_blocks_parse_and_each_comes_at_its_own_pace():
    hardware = Hardware("mosaic", signals=100, cable="USB1")
    hardware.order("COM1", b"sso, Stream1, USB1, Rinex+MeasExtra+ReceiverTime+DOP, sec10\r")
    heard = blocks(hardware.run(20.5, None))
    counts = Counter(block.identity for block in heard)
    for name in ("MeasEpoch", "MeasExtra", "PVTGeodetic", "ReceiverTime", "DOP"):
        assert counts.pop(name) == 2
    last = {block.identity: block for block in heard}
    # Every system has a new issue at midnight.
    assert set(counts) == {"GPSNav", "GLONav", "GALNav", "BDSNav", "QZSNav"}
    assert counts.total() == last["PVTGeodetic"].NrSV
    assert (last["ReceiverTime"].UTCSec, last["ReceiverTime"].DeltaLS) == (2, 18)
    assert math.hypot(last["GLONav"].X, last["GLONav"].Y, last["GLONav"].Z) == pytest.approx(
        25_508e3, rel=0.001
    )


def test_measurements_on_change_come_at_the_receivers_fastest():
    hardware = Hardware("mosaic", cable="USB1")
    interval_ms = int(reply(hardware, "grc")[1].split(", ")[-3])
    hardware.order("COM1", b"sso, Stream1, USB1, MeasEpoch, OnChange\r")
    hardware.run(1, None)
    assert len(hardware.ports["USB1"].epochs) == 1000 // interval_ms > 1
