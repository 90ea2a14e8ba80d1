"""The simulated NovAtels, against their manual and novatel-edie."""

import json
import re
from collections import Counter
from functools import cache
from importlib.resources import files

import pytest
from novatel_edie import ENCODE_FORMAT, oem

from simulators.hardware import Hardware
from simulators.scenario import FUKE, Scenario
from tests import novatel_judge as judge
from tests.simulators.hosts import ask, decoded

OK = b"\r\n<OK\r\n[USB1]"
LOGS = [
    "RANGE",
    "RANGECMP",
    "RANGECMP2",
    "RAWEPHEM",
    "GPSEPHEM",
    "GLOEPHEMERIS",
    "GALINAVEPHEMERIS",
    "GALFNAVEPHEMERIS",
    "BDSEPHEMERIS",
    "QZSSEPHEMERIS",
    "QZSSRAWEPHEM",
    "IONUTC",
    "BESTPOS",
    "BESTXYZ",
    "BESTVEL",
    "TIME",
    "TRACKSTAT",
    "RXSTATUS",
    "VERSION",
    "PORTSTATS",
    "SERIALCONFIG",
    "INTERFACEMODE",
]
OWN_LOGS = {"oem7": [*LOGS, "RANGECMP4"], "oem6": ["GALEPHEMERIS"], "oemv": ["COMCONFIG"]}


def on_usb(model="oem7", **options):
    return Hardware(model, cable="USB1", **options)


@cache
def edies_responses():
    enums = json.loads((files("novatel_edie") / "database.json").read_bytes())["enums"]
    [responses] = (each["enumerators"] for each in enums if each["name"] == "Responses")
    return {each["value"]: each["description"] for each in responses}


def polled(hardware, log):
    answer = ask(hardware, f"LOG {log} ONCE", wait_s=1)
    assert answer.startswith(OK)
    return list(judge.logs(answer.removeprefix(OK), expand=False))


@pytest.mark.parametrize(("model", "log"), [(m, log) for m in OWN_LOGS for log in OWN_LOGS[m]])
def test_edie_reads_the_same_from_all_three_forms_of_a_log(model, log):
    binary, *texts = (polled(on_usb(model, signals=100), log + form) for form in ("B", "A", ""))
    assert binary and {each.name for each in binary} == {log}
    if log == "PORTSTATS":  # it counts the request, whose length differs
        return
    wanted = [each.to_dict(include_header=False) for each in binary]
    for text in texts:
        assert numbers([each.to_dict(include_header=False) for each in text]) == pytest.approx(
            numbers(wanted), rel=1e-6, abs=0.051 if log in ("RANGE", "TRACKSTAT", "BESTPOS") else 0
        )


def numbers(value):
    if isinstance(value, dict | list):
        parts = value.values() if isinstance(value, dict) else value
        return [number for part in parts for number in numbers(part)]
    return list(value.encode()) if isinstance(value, str) else [value]


@pytest.mark.parametrize("log", ["RANGECMP", "RANGECMP2", "RANGECMP4"])
def test_compressed_ranges_are_those_of_the_plain_log(log):
    def rows(name):
        hardware = on_usb(signals=100)
        hardware.run(0.6, None)
        return judge.their_rows(ask(hardware, f"LOG {name}B ONTIME 0.5", wait_s=2.2))

    ours, plain = rows(log), rows("RANGE")
    assert len(plain) > 4 * 100 and set(ours) == set(plain)
    assert [ours[key][0] for key in plain] == pytest.approx(
        [v[0] for v in plain.values()], abs=0.02
    )


def test_positions_are_the_stations():
    [place] = polled(on_usb(), "BESTXYZB")
    assert (place.x, place.y, place.z) == pytest.approx(tuple(FUKE))


def test_loglist_names_every_ports_logs_and_our_port():
    hardware = on_usb()
    hardware.order("COM2", b"log com2_5 bestposa ontime 10 1 hold\r")
    for log in ("LOGLISTA", "LOGLIST"):
        [answer] = polled(hardware, log)
        text = answer.encode(ENCODE_FORMAT.ASCII).message
        assert text.startswith(b"#LOGLISTA,USB1,")
        assert b",COM1,RXSTATUSEVENTA,ONNEW,0.000000,0.000000,HOLD," in text
        assert b",COM2_5,BESTPOSA,ONTIME,10.000000,1.000000,HOLD," in text
        assert f",USB1,{log},ONCE,0.000000,0.000000,NOHOLD*".encode() in text
    [binary] = polled(hardware, "LOGLISTB")
    assert b",COM2_5,BESTPOSA,ONTIME,10.000000," in binary.encode(ENCODE_FORMAT.ASCII).message


@pytest.mark.parametrize(
    ("model", "command", "error_id"),
    [
        ("oem7", "NOSUCH", 6),
        ("oem7", "COM COM1 115200", 6),
        ("oem7", "LOG GALEPHEMERISB ONCHANGED", 6),
        ("oem7", "LOG ISMREDOBSB ONNEW", 6),
        ("oem6", "LOG RANGECMP4B ONTIME 1", 6),
        ("oemv", "SERIALCONFIG COM1 115200", 6),
        ("oem7", "LOG RANGEB SOMETIMES", 7),
        ("oem7", "#LOGA,THISPORT,0,0,UNKNOWN,0,0.0,0,0,0;COM1,TIMEA,ONCE*00000000", 8),
        ("oem7", "LOG", 9),
        ("oem7", "LOG RANGEB ONTIME nan", 11),
        ("oem7", "UNLOG RANGEB", 2),
        ("oem7", "LOG RANGEB ONCHANGED", 14),
        ("oem7", "LOG RANGEB ONTIME 0.3", 21),
        ("oem7", "LOG RANGEB ONTIME 1.5", 21),
        ("oem7", "LOG RANGEB ONTIME", 21),
        ("oem7", "LOG VERSIONB ONTIME 0.5", 21),
        ("oem7", "SERIALCONFIG 115200", 25),
        ("oem7", "SERIALCONFIG COM1 921600", 35),
        ("oem7", "LOG BESTPOSB ONTIME 1 0.08", 41),
    ],
)
def test_refusal_is_in_words_that_edie_knows(model, command, error_id):
    hardware = on_usb(model)
    before = [hardware.settings(port) for port in hardware.ports]
    answer = ask(hardware, command)
    assert re.search(
        f'ERROR:{re.sub("%[ds]", ".+", edies_responses()[error_id])}["\r]', answer.decode()
    )
    assert [hardware.settings(port) for port in hardware.ports] == before


def test_oemv_names_the_log_that_it_does_not_know():
    # As in a capture, for a mistyped name
    for log in ("BSTXYZB", "BDSEPHEMERISB", "RANGECMP2B"):
        answer = ask(Hardware("oemv"), f"log com1 {log.lower()} ontime 1")
        assert answer == f"\r\n<ERROR:Invalid Message. Field = {log}\r\n[COM1]".encode()


def test_command_in_full_ascii_is_answered_under_its_own_name():
    command = oem.Commander().encode(b"LOG COM1 BESTPOSA ONTIME 1 0 NOHOLD", ENCODE_FORMAT.ASCII)
    hardware = on_usb()
    answer = ask(hardware, command)
    assert answer.startswith(b"#LOGR,USB1,") and b';"OK"*' in answer
    assert "BESTPOSA" in hardware.settings("COM1")["messages"]


@pytest.mark.parametrize(
    ("command", "left"),
    [
        ("UNLOGALL", {"USB1 TIMEB"}),
        ("UNLOGALL THISPORT", {"USB1 TIMEB", "USB1 USB1_1 RANGEB", "COM2 RANGEB"}),
        ("UNLOGALL THISPORT_ALL TRUE", {"COM2 RANGEB"}),
        ("UNLOG TIMEB", {"USB1 RANGEB", "USB1 USB1_1 RANGEB", "COM2 RANGEB"}),
    ],
)
def test_unlogall_reaches_every_port_unless_told_and_spares_held_logs(command, left):
    hardware = on_usb()
    for log in ("COM2 RANGEB", "THISPORT RANGEB", "USB1_1 RANGEB"):
        ask(hardware, f"LOG {log} ONTIME 60")
    ask(hardware, "LOG TIMEB ONTIME 60 0 HOLD")
    assert ask(hardware, command) == OK
    logs = {f"{p} {log}" for p in hardware.ports for log in hardware.settings(p)["messages"]}
    assert {log for log in logs if "RXSTATUSEVENT" not in log} == left


def test_log_keeps_its_period_and_offset():
    data = ask(on_usb(), "LOG BESTPOSB ONTIME 7 0.5", wait_s=22)
    times_ms = [log.header.week * 604_800_000 + log.header.milliseconds for log in judge.logs(data)]
    assert len(times_ms) == 3 and {time_ms % 7000 for time_ms in times_ms} == {500}


@pytest.mark.parametrize(
    ("trigger", "bursts"),
    [("ONCE", [1, 0, 0]), ("ONCHANGED", [1, 1, 0]), ("ONNEW", [0, 1, 1]), ("ONTIME 30", [0, 1, 1])],
)
def test_ephemerides_come_as_their_trigger_says(trigger, bursts):
    hardware = on_usb()  # a new issue goes out from midnight, and is whole after 18 s
    heard = [ask(hardware, f"LOG RAWEPHEMB {trigger}"), *(hardware.run(30, None) for _ in "12")]
    satellites = Counter(decoded(ask(hardware, "LOG RANGEB ONCE"))[0].satellite.tolist())
    gps = sum(satellite < 100 for satellite in satellites)
    assert [len(list(judge.logs(data))) for data in heard] == [gps * burst for burst in bursts]


def test_new_speed_follows_the_answer_so_a_command_behind_it_is_lost():
    hardware = Hardware("oem7")
    hardware.write(b"SERIALCONFIG 115200\r\n" + b" " * 60 + b"LOG RANGEB ONTIME 1\r\n", 9600)
    assert hardware.run(2, 9600).startswith(b"\r\n<OK\r\n[COM1]")
    assert hardware.ports["COM1"].baud == 115_200 and not hardware.ports["COM1"].epochs


def test_interface_mode_silences_answers_and_then_logs_and_commands():
    hardware = on_usb()
    assert ask(hardware, "INTERFACEMODE NOVATEL NOVATEL OFF") == b""
    assert ask(hardware, "LOG VERSIONA").startswith(b"#VERSIONA,USB1,")
    ask(hardware, "LOG RANGEB ONTIME 1")
    ask(hardware, "INTERFACEMODE USB1 RTCMV3 RTCMV3 OFF", wait_s=0.1)
    assert ask(hardware, "INTERFACEMODE NOVATEL NOVATEL ON", wait_s=3) == b""


def test_overrun_shows_in_the_status_of_later_logs():
    hardware = on_usb()
    hardware.order("COM2", b"LOG RANGEA ONTIME 1\r")
    hardware.run(30, None)
    # The manual's receiver status has COM2's overrun in bit 9.
    assert b",00000200," in ask(hardware, "LOG TIMEA ONCE")


def test_gpstation_gives_its_own_indices_each_minute():
    hardware = on_usb("gpstation6", scenario=Scenario(s4=0.5))
    data = b"".join(ask(hardware, f"LOG {log} ONNEW") for log in ("ISMREDOBSB", "ISMREDTECA"))
    assert data == OK * 2
    notes = decoded(hardware.run(120, None))[1]
    s4 = {(n.satellite % 2, round(n.s4_total, 2)) for n in notes if getattr(n, "s4_total", None)}
    assert s4 == {(0, 0.04), (1, 0.5)}
    assert len({note.time_ns for note in notes if getattr(note, "tec_tecu", None)}) == 2
