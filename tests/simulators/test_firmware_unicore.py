"""The simulated UM980, against its manual and answers that others captured from real ones."""

import pytest

from simulators.hardware import Hardware
from tests.simulators.hosts import ask, decoded


@pytest.mark.parametrize(
    "captured",
    [
        "$command,UNLOG,response: OK*01",
        "$command,VERSION,response: OK*04",
        "$command,UNILOGLIST,response: OK*4A",
        "$command,badResponse,response: PARSING FAILD NO MATCHING FUNC  BADRESPONSE*40",
        "$command,SATSXXXXB COM1 1,response: PARSING FAILD NO MATCHING FUNC  SATSXXXXB*01",
    ],
)
def test_answer_is_a_real_receivers_to_the_byte(captured):
    assert ask(Hardware("um980"), captured.split(",")[1]).startswith(f"{captured}\r\n".encode())


def test_speeds_are_listed_as_in_the_manual():
    hardware = Hardware("um980", cable="COM2")
    assert ask(hardware, "CONFIG").decode().split("\r\n")[1:4] == [
        "$CONFIG,COM1,CONFIG COM1 115200*23",
        "$CONFIG,COM2,CONFIG COM2 115200*23",
        "$CONFIG,COM3,CONFIG COM3 115200*23",
    ]
    ask(hardware, "CONFIG COM1 460800 8 n 1")
    assert b"$CONFIG,COM1,CONFIG COM1 460800*" in ask(hardware, "CONFIG")


def test_lists_show_every_port_and_unlog_clears_only_one():
    hardware = Hardware("um980", cable="COM3")
    for command in ("GPGGA COM1 1", "OBSVMB 30", "GPSEPHB COM2 ONCHANGED", "UNLOG"):
        assert b"response: OK" in ask(hardware, command)
    for command, head in (("UNILOGLIST", "#UNILOGLIST,"), ("LOGLIST", "<LOGLIST COM3 ")):
        _, first, *rows = ask(hardware, command).decode().strip().split("\r\n")
        assert first.startswith(head)
        assert [" ".join(row.split()) for row in rows] == [
            *("< 2", "< GPGGA COM1 1", "< GPSEPHB COM2 ONCHANGED")
        ]


@pytest.mark.parametrize(
    "command", ["OBSVMB ONCHANGED", "OBSVMB 0.3", "OBSVMB COM4 1", "CONFIG COM1 4800", "UNLOGALL"]
)
def test_refused_command_changes_nothing(command):
    hardware = Hardware("um980")
    before = hardware.settings("COM1")
    assert b"response: PARSING FAILD" in ask(hardware, command)
    assert hardware.settings("COM1") == before


@pytest.mark.parametrize(
    "log", ["OBSVM", "OBSVMCMP", "GPSEPH", "GLOEPH", "GALEPH", "BDSEPH", "VERSION"]
)
def test_both_forms_of_a_log_say_the_same(log):
    binary, text = (
        decoded(ask(Hardware("um980", signals=100), log + form, wait_s=2)) for form in "BA"
    )
    assert binary[0].code_m == pytest.approx(text[0].code_m, abs=0.001)
    assert binary[1] == text[1] and (len(binary[0].code_m) >= 100 if "OBS" in log else binary[1])
