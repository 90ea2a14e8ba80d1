"""One message to one real receiver, and one entry's queue."""

import asyncio
import base64
import sys
from pathlib import Path

import pytest

from acquisd.conditions.condition import Words
from acquisd.conditions.disk import JournalUnwritable
from acquisd.conditions.link import ReceiverAbsent
from acquisd.config.alarms import Alarm
from acquisd.config.station import StationConfig
from acquisd.monitor.alarms import recipient, sending
from acquisd.monitor.alarms.dispatcher import Dispatcher
from acquisd.monitor.alarms.messages import Message
from acquisd.monitor.alarms.records import Record
from acquisd.storage import durable
from acquisd.tasks import Worker, stop_all
from tests import needs
from tests.alarms.receivers import TOKEN, Command, MailServer, Webhook

ODD_NAME = "$(touch x) `id` <b>*a*</b> \\n :smile: {0} 富克\r\nBcc: x@example.org"
ORIGIN = {"station": "FKT", "instrument": 2, "host": "fuke"}
# Apprise has the robots' addresses built in. Should one be missed here, nothing can leave.
WITH_MOCK_ROBOTS = """
import importlib, runpy, sys
def keep_to_loopback(event, details):
    assert event != "socket.getaddrinfo" or details[0] == "127.0.0.1"
sys.addaudithook(keep_to_loopback)
for name in ("DingTalk", "WeComBot", "Feishu"):
    module = importlib.import_module(f"apprise.plugins.{name.lower()}")
    getattr(module, f"Notify{name}").notify_url = sys.argv[1]
runpy.run_path(sys.argv[2], run_name="__main__")
"""


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(sending, "TIMEOUT_S", needs.PATIENCE_S)


@pytest.fixture
def hook():
    with Webhook() as server:
        yield server


async def send(**keys):
    entry = Alarm.model_validate({"language": "en"} | keys, context={"checks_logins": False})
    message = Message.of("outage", ReceiverAbsent(ODD_NAME))
    return await sending.send(entry, await sending.prepare(entry, Worker()), message, ORIGIN)


async def failure(**keys):
    with pytest.raises(sending.SendError) as caught:
        await send(**keys)
    assert TOKEN not in repr(caught.value.cause)
    return str(caught.value)


async def until(condition, what):
    await asyncio.to_thread(needs.wait_for, condition, what)


async def test_webhook_and_command_get_the_same_json_with_the_text_as_it_is(hook, tmp_path):
    command = Command(tmp_path)
    await send(url=hook.url.replace("//", "//me:p%40ss@") + "&sign=a%2Fb%3D", language="zh")
    await send(command=command.words, language="zh")
    ((target, headers, alarm),) = hook.requests
    assert target == f"/hook/{TOKEN}?key={TOKEN}&sign=a%2Fb%3D"
    assert base64.b64decode(headers["Authorization"].split()[1]) == b"me:p@ss"
    assert alarm["values"] == {"port": ODD_NAME} and alarm["text"].startswith("无法打开 $(")
    assert alarm["title"] == "FKT_GPS02：告警（receiver-absent）"
    apart = dict.fromkeys(("id", "began", "body"))
    assert command.alarms()[0] | apart == alarm | apart


@pytest.mark.parametrize(
    ("status", "reply", "words"),
    [(403, None, "HTTP 403"), (307, None, "redirects"), (200, {"errcode": 310000}, "310000")],
)
async def test_refusal_is_a_failure_and_its_words_are_not_repeated(hook, status, reply, words):
    hook.status, hook.reply = status, reply
    assert words in await failure(url=hook.url)
    assert len(hook.requests) == 1


async def test_each_failure_has_its_cause(tmp_path):
    assert "Connection refused" in await failure(url=Webhook().url)
    assert "status 3" in await failure(command=["sh", "-c", f"echo {TOKEN} >&2; exit 3"])
    assert "no such program" in await failure(command=[str(tmp_path / "absent")])
    assert "is not set" in await failure(url_from="env:ACQUISD_TEST_UNSET")


async def test_mail_is_plain_text_and_a_name_makes_no_header_or_markup():
    with MailServer() as server:
        shortfall = await send(url=server.url + ",nobody@example.org&emojis=yes")
        assert "another was refused with 550" in str(shortfall)
        server.answer = f"554 {TOKEN}"
        assert "answers 554" in await failure(url=server.url + "&format=html")
    plain, html = server.mails
    assert plain["Subject"] == "FKT_GPS02: alarm (receiver-absent)" and "Bcc" not in plain
    assert plain.get_content_type() == "text/plain"
    assert ODD_NAME.replace("\r\n", "  ") in plain.get_content()
    assert "&lt;b&gt;" in html.get_body(("html",)).get_content()


@pytest.mark.parametrize(
    ("scheme", "key"), [("dingtalk", "errcode"), ("wecombot", "errcode"), ("feishu", "code")]
)
async def test_robot_gets_text_and_its_refusal_with_http_200_is_seen(
    hook, monkeypatch, scheme, key
):
    program = [sys.executable, "-c", WITH_MOCK_ROBOTS, hook.url, sending._POST[-1]]
    monkeypatch.setattr(sending, "_POST", program)
    hook.reply = {key: 19024}
    assert "error 19024" in await failure(url=f"{scheme}://{TOKEN}")
    (sent,) = hook.alarms()
    assert sent.get("msgtype", sent.get("msg_type")) == "text"
    assert "Plug the receiver in" in str(sent) and "＜b＞*a*" in str(sent)


async def test_command_that_is_given_up_is_killed_with_its_children(tmp_path):
    path = tmp_path / "pid"
    script = 'sleep 999 & echo $! > "$0.new"; mv "$0.new" "$0"; wait'
    task = asyncio.create_task(send(command=["sh", "-c", script, str(path)]))
    await until(path.exists, "the command")
    await stop_all([task])

    def has_ended():
        try:
            return " Z " in Path(f"/proc/{int(path.read_text())}/stat").read_text()
        except OSError:
            return True

    await until(has_ended, "the end of its child")


async def test_receiver_that_hangs_is_timed_out(monkeypatch):
    monkeypatch.setattr(sending, "TIMEOUT_S", 1)
    message = Message.of("outage", ReceiverAbsent("x"))
    with pytest.raises(sending.SendError, match="no answer in time"):
        await sending.send(Alarm(command=["sleep", "999"]), "", message, ORIGIN)


async def test_messages_beyond_the_burst_wait_for_their_turn(monkeypatch):
    waits_s = []

    async def note_wait(span_s):
        waits_s.append(span_s)

    monkeypatch.setattr(recipient, "PACE_S", 10_000)
    monkeypatch.setattr(recipient.asyncio, "sleep", note_wait)
    record = Record(("", "", ""), waiting=[Message.of("outage", ReceiverAbsent("x"))] * 22)
    sender = recipient.Recipient(record, lambda: None)
    sender.configure("1", Alarm(command=["true"]), ORIGIN)
    await until(lambda: not record.waiting, "the queue")
    await sender.close()
    assert [max(0, round(each / 10_000)) for each in waits_s] == [0] * 20 + [1, 2]


async def test_alarm_goes_out_while_nothing_can_be_written(hook, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(30, "Read-only file system")

    monkeypatch.setattr(durable, "truncate", refuse)
    config = StationConfig(
        station={"code": "FKT"},
        receiver={"port": "x"},
        data_dir=tmp_path,
        alarms=[{"url": hook.url, "after": 0}],
    )
    fault = JournalUnwritable(Words("read-only", "只读"))
    dispatcher = Dispatcher(config, lambda surveyor: surveyor.survey([fault], []))
    task = asyncio.create_task(dispatcher.run())
    await until(lambda: hook.requests and any(dispatcher.conditions()), "the alarm")
    await stop_all([task])
    await dispatcher.close()
    assert hook.story() == [("raised", "journal-unwritable")]
    assert [each.code for each in dispatcher.conditions()] == ["alarms-not-saved"]
