import pytest
from pyubx2 import SET, UBXMessage, UBXReader

from acquisd.conditions.condition import quoted
from acquisd.receivers import MAKES
from acquisd.receivers.commands import Answer
from acquisd.receivers.novatel import set_up as novatel
from acquisd.receivers.sbf import set_up as sbf
from acquisd.receivers.stream import StreamDecoder
from acquisd.receivers.ubx import set_up as ubx
from acquisd.station.health.symptoms import MANY_MESSAGES, _unused

SET_UPS = [make.set_up for make in MAKES.values() if make.set_up]


def test_pyubx2_reads_the_older_commands_as_we_mean_them():
    rate, *outputs = (UBXReader.parse(each.data, msgmode=SET) for each in ubx.commands(5, ""))
    assert (rate.identity, rate.measRate, rate.navRate) == ("CFG-RATE", 200, 1)
    assert {each.identity for each in outputs} == {"CFG-MSG"}
    assert [list(each.payload) for each in outputs] == [[2, 0x15, 1], [2, 0x13, 1], [1, 7, 50]]


def test_newer_commands_are_those_that_pyubx2_makes_for_ram():
    def on_each_port(name, every):
        return [(f"CFG_MSGOUT_UBX_{name}_{port}", every) for port in ("UART1", "UART2", "USB")]

    wanted = [
        [("CFG_RATE_MEAS", 50), ("CFG_RATE_NAV", 1)],
        on_each_port("RXM_RAWX", 1),
        on_each_port("RXM_SFRBX", 1),
        on_each_port("NAV_PVT", 200),
    ]
    expected = [UBXMessage.config_set(1, 0, values).serialize() for values in wanted]
    assert [each.otherwise.data for each in ubx.commands(20, "")] == expected


def test_ubx_answer_must_be_whole_and_for_this_command():
    def acknowledgement(name, number):
        return UBXMessage("ACK", name, 0, clsID=6, msgID=number).serialize()

    rate = ubx.commands(1, "")[0]
    assert rate.answer_in(b"noise" + acknowledgement("ACK-ACK", 8)) == Answer()
    assert "does not support" in rate.answer_in(acknowledgement("ACK-NAK", 8)).refusal.en
    assert rate.answer_in(acknowledgement("ACK-ACK", 1)) is None
    assert rate.answer_in(acknowledgement("ACK-ACK", 8)[:-1]) is None


@pytest.mark.parametrize("text", ["06 01 f0 00 00", "B5 62 06 01 03 00 F0 00 00 FA 0F"])
def test_operators_ubx_command_gets_its_frame(text):
    assert ubx.own("", text).data == bytes.fromhex("B5 62 06 01 03 00 F0 00 00 FA 0F")


def test_text_answers_are_read_as_the_manuals_print_them():
    assert novatel.own("", "x").answer_in(b"\xaa\r\n<OK\r\n[COM1]") == Answer()
    refusal = b"<ERROR:Invalid Message ID\r\n"
    assert novatel.own("", "x").answer_in(refusal) == Answer(quoted("Invalid Message ID"))
    assert novatel.own("", "x").answer_in(refusal[:-5]) is None
    refusal = b"$R? SBFOutput: Not authorized!\r\nCOM1>"
    assert sbf.own("", "x").answer_in(refusal) == Answer(quoted("SBFOutput: Not authorized"))
    assert sbf.own("", "x").answer_in(refusal[:-1]) is None
    assert sbf.GREETING.answer_in(b"\r\nIP10>") == Answer(port="IP10")


@pytest.mark.parametrize("set_up", SET_UPS)
def test_echo_of_the_greetings_is_no_answer(set_up):
    echo = b"".join(each.GREETING.data for each in SET_UPS)
    assert set_up.GREETING.answer_in(echo) is None


def test_operator_is_not_told_to_turn_off_the_answers_to_the_set_up():
    messages = [UBXMessage("ACK", name, 0, clsID=6, msgID=8) for name in ("ACK-ACK", "ACK-NAK")]
    messages.append(UBXMessage("NAV", "NAV-CLOCK", 0, iTOW=1))
    decoder = StreamDecoder()
    decoder.feed(b"".join(each.serialize() for each in messages) * MANY_MESSAGES, final=True)
    assert len(decoder.unused_messages) == 3
    assert _unused(decoder.unused_messages) == ("UBX 0122",)
