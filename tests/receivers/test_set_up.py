import gzip

import pytest
from pyubx2 import POLL, SET, UBXMessage, UBXReader

from acquisd.conditions.condition import quoted
from acquisd.receivers import MAKES
from acquisd.receivers.commands import Answer
from acquisd.receivers.line_plan import Demand
from acquisd.receivers.novatel.set_up import NovatelSetUp
from acquisd.receivers.sbf.set_up import SeptentrioSetUp
from acquisd.receivers.stream import StreamDecoder
from acquisd.receivers.traffic import traffic_in
from acquisd.receivers.ubx.set_up import RAWX, UbloxSetUp
from acquisd.receivers.unicore.set_up import UnicoreSetUp
from acquisd.station.health.symptoms import MANY_MESSAGES, _unused
from tests import needs

SET_UPS = [make.set_up for make in MAKES.values() if make.set_up]


def ubx_orders(interval_ms, port):
    set_up = UbloxSetUp(port)
    return [*set_up.observe(RAWX, interval_ms), *set_up.extras()]


def test_pyubx2_reads_the_older_commands_as_we_mean_them():
    rate, *outputs = (UBXReader.parse(each.data, msgmode=SET) for each in ubx_orders(200, ""))
    assert (rate.identity, rate.measRate, rate.navRate) == ("CFG-RATE", 200, 5)
    assert {each.identity for each in outputs} == {"CFG-MSG"}
    assert [list(each.payload) for each in outputs] == [[2, 0x15, 1], [2, 0x13, 1], [1, 7, 10]]


@pytest.mark.parametrize("port", ["UART1", "UART2", "USB"])
def test_newer_commands_are_those_that_pyubx2_makes_for_ram_and_one_port(port):
    wanted = [
        [("CFG_RATE_MEAS", 50), ("CFG_RATE_NAV", 20)],
        [(f"CFG_MSGOUT_UBX_RXM_RAWX_{port}", 1)],
        [(f"CFG_MSGOUT_UBX_RXM_SFRBX_{port}", 1)],
        [(f"CFG_MSGOUT_UBX_NAV_PVT_{port}", 10)],
        [(f"CFG_{port}OUTPROT_NMEA", 0)],
        *([[(f"CFG_{port}_BAUDRATE", 115_200)]] if "UART" in port else []),
    ]
    set_up = UbloxSetUp(port)
    sent = [each.otherwise for each in (*ubx_orders(50, port), next(set_up.stop({"GNGGA"})))]
    sent += filter(None, [set_up.speed(115_200)])
    assert [each.data for each in sent] == [
        UBXMessage.config_set(1, 0, v).serialize() for v in wanted
    ]


def test_ubx_survey_only_polls_and_reads_pyubx2s_replies():
    replies = {
        "CFG-PRT": UBXMessage("CFG", "CFG-PRT", 0, portID=2, baudRate=57_600),
        "CFG-RATE": UBXMessage("CFG", "CFG-RATE", 0, measRate=250, navRate=1),
        "CFG-MSG": UBXMessage("CFG", "CFG-MSG", 0, msgClass=2, msgID=0x15, rateUART2=4),
    }
    set_up = UbloxSetUp()
    for question in set_up.survey():
        assert question.read_reply(
            replies.pop(UBXReader.parse(question.data, msgmode=POLL).identity).serialize()
        )
    assert (set_up.port, set_up.baud, set_up.flowing) == ("UART2", 57_600, {"RXM-RAWX"})
    assert not replies and set_up.intervals_ms(200)[:2] == [500, 1000]


def test_ubx_answer_must_be_whole_and_for_this_command():
    def acknowledgement(name, number):
        return UBXMessage("ACK", name, 0, clsID=6, msgID=number).serialize()

    rate = ubx_orders(200, "")[0]
    assert rate.answer_in(b"noise" + acknowledgement("ACK-ACK", 8)) == Answer()
    assert "does not support" in rate.answer_in(acknowledgement("ACK-NAK", 8)).refusal.en
    assert rate.answer_in(acknowledgement("ACK-ACK", 1)) is None
    assert rate.answer_in(acknowledgement("ACK-ACK", 8)[:-1]) is None


@pytest.mark.parametrize("text", ["06 01 f0 00 00", "B5 62 06 01 03 00 F0 00 00 FA 0F"])
def test_operators_ubx_command_gets_its_frame(text):
    assert UbloxSetUp().own("", text).data == bytes.fromhex("B5 62 06 01 03 00 F0 00 00 FA 0F")


@pytest.mark.parametrize(
    ("layers", "key", "saves", "sets_speed"),
    [(1, "CFG_RATE_MEAS", 0, 0), (5, "CFG_RATE_MEAS", 1, 0), (1, "CFG_UART2_BAUDRATE", 0, 1)],
)
def test_operators_ubx_command_is_known_to_save_or_to_set_a_speed(layers, key, saves, sets_speed):
    set_up, text = UbloxSetUp(), UBXMessage.config_set(layers, 0, [(key, 9600)]).serialize().hex()
    assert set_up.is_a(set_up.SAVES, text) == saves
    assert set_up.is_a(set_up.SETS_SPEED, text) == sets_speed


def test_text_answers_are_read_as_the_manuals_print_them():
    novatel, sbf = NovatelSetUp().own("", "x"), SeptentrioSetUp().own("", "gri")
    assert novatel.answer_in(b"\xaa\r\n<OK\r\n[COM1]") == Answer()
    refusal = b"<ERROR:Invalid Message ID\r\n"
    assert novatel.answer_in(refusal) == Answer(quoted("Invalid Message ID"))
    assert novatel.answer_in(refusal[:-5]) is None
    refusal = b"$R? SBFOutput: Not authorized!\r\nCOM1>"
    assert sbf.answer_in(refusal) == Answer(quoted("SBFOutput: Not authorized"), needs_login=True)
    assert sbf.answer_in(refusal[:-1]) is None
    assert sbf.answer_in(b"$R: gri\r\nCOM1>") == Answer()
    assert sbf.answer_in(b"$R: gso\r\nCOM1>") is None
    assert SeptentrioSetUp.GREETING.answer_in(b"\r\nIP10>") == Answer(port="IP10")
    unicore = UnicoreSetUp().own("", "unlog")
    assert unicore.answer_in(b"$command,unlog,response: OK*21\r\n") == Answer()
    assert unicore.answer_in(b"$command,unlog GPGGA,response: OK*21\r\n") is None


@pytest.mark.parametrize("set_up", SET_UPS)
def test_echo_of_the_greetings_is_no_answer(set_up):
    echo = b"".join(each.GREETING.data for each in SET_UPS)
    assert set_up.GREETING.answer_in(echo) is None


@pytest.mark.parametrize("name", ["novatel/oem729.bin", "ubx/f9p.ubx", "ubx/f9t.ubx.gz"])
def test_planned_load_is_that_of_a_real_capture(name):
    data, protocol = needs.shared(f"data/captures/{name}").read_bytes(), name.partition("/")[0]
    data = (gzip.decompress(data) if name.endswith(".gz") else data)[:200_000]
    set_up = MAKES[protocol].set_up()
    duration_s = len(StreamDecoder().feed(data, final=True).observations.time_ns)  # all at 1 Hz
    traffic = traffic_in(data, duration_s, protocol, set_up)
    demand = Demand(traffic.signals, set_up.NAVIGATION_BYTES_S, traffic.other_bytes_s)
    (log,) = map(set_up.log_named, traffic.logs)
    real_load = len(data) * 10 / duration_s / 115_200
    assert 0.9 < demand.load(log, traffic.interval_ms(), 115_200) / real_load < 1.3


def test_operator_is_not_told_to_turn_off_the_answers_to_the_set_up():
    messages = [UBXMessage("ACK", name, 0, clsID=6, msgID=8) for name in ("ACK-ACK", "ACK-NAK")]
    messages.append(UBXMessage("NAV", "NAV-CLOCK", 0, iTOW=1))
    decoder = StreamDecoder()
    decoder.feed(b"".join(each.serialize() for each in messages) * MANY_MESSAGES, final=True)
    assert len(decoder.unused_messages) == 3
    assert _unused(decoder.unused_messages) == ("UBX 0122",)
