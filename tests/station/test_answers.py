"""Logins, refusals, and answers that come late or never."""

import pytest
from structlog.testing import capture_logs

from acquisd.receivers.stream import StreamDecoder
from acquisd.station.health.symptoms import MANY_MESSAGES, _unused
from acquisd.station.link.masking import Mask, secrets_in
from simulators.firmware import MODELS, Ublox, ublox_models
from simulators.hardware import Hardware
from tests.station.bench import Bench

PASSWORD = "s3cret-word"
WRONG = {"oem7": "LOG NOSUCH", "f9p": "06 01 02", "mosaic": "setNoSuch, 1", "um980": "NOSUCH"}
RIGHT = {
    "oem7": "ECUTOFF 5",
    "f9p": "06 01 F0 00 00",
    "mosaic": "setElevationMask, all, 5",
    "um980": "GPGGA 10",
}


def test_login_goes_first_and_its_password_is_shown_nowhere():
    hardware = Hardware("mosaic", login=("admin", PASSWORD))
    commands = ["setElevationMask, all, 5", f"login, admin, {PASSWORD}"]
    with capture_logs() as logged, Bench(hardware, commands=commands) as bench:
        assert (bench.set_up(), bench.conditions()) == ("done", {})
        assert bench.steps_ms(4) == {1000}
        assert b"$@" in bench.journal and bench.has_ephemerides
        hardware.power_cycle()
        bench.until_set_up_again()
        assert bench.steps_ms(4) == {1000}
    assert logged and PASSWORD not in f"{logged} {bench.plan} {bench.journal}"


@pytest.mark.parametrize("commands", [[], ["login, admin, wrong-word"]])
def test_missing_or_wrong_login_is_named(commands):
    with Bench(Hardware("mosaic", login=("admin", PASSWORD)), commands=commands) as bench:
        assert bench.set_up() == "refused"
        said = bench.conditions()
    assert "receiver-login-needed" in said and ("set-up-refused" in said) == bool(commands)
    assert "wrong-word" not in " ".join(map(str, said.values()))


def test_password_that_the_receiver_repeats_reaches_neither_journal_nor_status():
    with Bench(Hardware("um980"), commands=[f"LOGIN admin {PASSWORD}"]) as bench:
        assert bench.set_up() == "refused"
        assert PASSWORD not in f"{bench.journal} {[str(c) for c in bench.conditions().values()]}"
        assert b"$command,LOGIN*****" in bench.journal


@pytest.mark.parametrize("size", [1, 3, 99])
@pytest.mark.parametrize(
    "command", ["login, a, b", "LOGIN admin s3cret", "snts, NTR1, Server, host, 2101, me, pw"]
)
def test_echo_is_masked_however_it_is_split_and_nothing_else_is_touched(command, size):
    name = command.replace(",", " ").split()[0]
    heard, mask = f"a, $R: {command}\r\n, a".encode(), Mask(secrets_in([command, "ECUTOFF 5"]))
    shown = b"".join(mask.feed(heard[at : at + size]) for at in range(0, len(heard), size))
    assert shown + mask.flush() == f"a, $R: {name:*<{len(command)}}\r\n, a".encode()


@pytest.mark.parametrize("model", WRONG)
def test_each_answer_belongs_to_its_own_command_although_one_is_late_or_lost(model):
    commands = [RIGHT[model], WRONG[model], RIGHT[model]]
    with Bench(rehearsal := Hardware(model), commands=commands) as bench:
        bench.set_up()
        expected = bench.conditions()
    assert "item 2 of" in str(expected["set-up-refused"])
    first = bytes.fromhex("06 01 03 00 F0") if model == "f9p" else commands[0].encode()
    right = next(n for n, sent in enumerate(rehearsal.commands, 1) if first in sent)

    for number, delay_s in [(right, 2.5), (right + 1, 7), (right, None), (right + 1, None)]:
        hardware = Hardware(model)
        if delay_s:
            hardware.late_answers = {number: delay_s}
        else:
            hardware.lost_answers = {number}
        with Bench(hardware, commands=commands) as bench:
            bench.set_up()
            assert bench.link.warnings() == list(expected.values()), (number, delay_s)
        assert len(hardware.commands) > len(rehearsal.commands)


@pytest.mark.parametrize("model", WRONG)
def test_receiver_that_always_answers_late_is_set_up(model):
    with Bench(Hardware(model, signals=100, answer_delay_s=2.5)) as bench:
        bench.wait_until(lambda: bench.state == "done")
        assert bench.steps_ms(6) == {1000}
        assert bench.conditions().keys() <= {"other-messages-stopped"}


def test_old_receiver_that_lacks_some_systems_is_healthy_and_that_is_noted():
    with Bench(Hardware("oemv")) as bench:
        assert bench.set_up() == "done"
        notes = bench.link.warnings()
    assert {note.severity for note in notes} == {"skipped"}
    assert "BeiDou ephemerides" in " ".join(map(str, notes))


def test_rate_that_the_model_refuses_gives_way_to_the_next(monkeypatch):
    slow = ublox_models.MODELS["m8t"]._replace(shortest_step_ms=200)
    monkeypatch.setitem(MODELS, "slow", lambda: Ublox(slow))
    with Bench(Hardware("slow", cable="USB"), rate=20) as bench:
        assert bench.set_up() == "done"
        assert bench.steps_ms(3) == {200}
        assert "every 0.2 s, and not 20" in str(bench.conditions()["rate-not-given"])


@pytest.mark.parametrize("model", WRONG)
def test_without_set_up_no_byte_is_written(model):
    hardware = Hardware(model)
    with Bench(hardware, set_up=False) as bench:
        bench.wait(60)
        assert (bench.state, hardware.received) == ("off", b"")


@pytest.mark.parametrize("model", [*WRONG, "oemv", "x20"])
def test_replies_to_the_set_up_are_neither_damage_nor_messages_to_turn_off(model):
    with Bench(Hardware(model)) as bench:
        bench.set_up()
        bench.restart()
        began = len(bench.journal)
        bench.set_up()
    decoder = StreamDecoder()
    decoder.feed(bytes(bench.journal[began:]))
    unused = {kind: MANY_MESSAGES for kind in decoder.unused_messages if "NMEA" not in kind}
    assert (decoder.damaged_frames, _unused(unused)) == (0, ())
