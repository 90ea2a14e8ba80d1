"""Each transport against its real server, with the faults that links and servers have."""

import asyncio
import subprocess
from dataclasses import replace
from datetime import timedelta

import pytest
from structlog.testing import capture_logs

from acquisd import tasks
from acquisd.delivery.outbox import try_login
from acquisd.delivery.pacing import Pacer
from acquisd.delivery.transports import broker, mqtt, upload
from acquisd.delivery.transports.contract import LinkError
from acquisd.formats.names import parse_name
from tests import needs
from tests.delivery.sending import HOURLY, TEC, contents, publish, running, to, until
from tests.endurance.forms import IS_FULL
from tests.file_servers import OpenSsh, Vsftpd, make_ssh_key
from tests.servers import Mosquitto, make_certificate

pytestmark = [pytest.mark.endurance, pytest.mark.usefixtures("without_healing")]


def mosquitto_with_tls(folder):
    folder.mkdir()
    key, certificate = make_certificate(folder)
    accounts = folder / "accounts"
    accounts.write_text("FKT:right\ncentre:right\n")
    subprocess.run([needs.program("mosquitto_passwd"), "-U", accounts], check=True)
    server = Mosquitto(folder, f"certfile {certificate}\nkeyfile {key}\npassword_file {accounts}")
    server.url = server.url.replace("mqtt:", "mqtts:")
    server.login = {"username": "FKT", "password": "right", "ca_file": str(certificate)}
    return server


@pytest.fixture(params=[mosquitto_with_tls, Vsftpd, OpenSsh], ids=["mqtts", "ftps", "sftp"])
def server(request, tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "FIRST_DELAY_S", 0.05)
    monkeypatch.setattr(broker, "GOODBYE_TIMEOUT_S", 0.1)
    with request.param(tmp_path / "server") as server:
        yield server


@pytest.fixture
def arrived(server, start_hub):
    """Gives every file at the far end."""
    if isinstance(server, Mosquitto):
        source = {"url": server.url, **server.login, "username": "centre"}
        return start_hub(sources=[source]).archived
    return lambda: contents(server.files / "gps")


def set_patience(patch, timeout_s):
    patch.setattr(upload, "TIMEOUT_S", timeout_s)
    patch.setattr(broker, "CONNECT_TIMEOUT_S", timeout_s)
    patch.setattr(broker, "PUBLISH_TIMEOUT_S", timeout_s)
    patch.setattr(mqtt, "REPLY_TIMEOUT_S", timeout_s)


def as_written(logs):
    return " ".join(str(value) for entry in logs for value in entry.values())


async def problem(outbox, words):
    await until(lambda: words in str(outbox.status()[0].problem), repr(words))


@pytest.mark.parametrize(("fault", "words"), [("stop", "was lost"), ("hang", "does not answer")])
async def test_upload_broken_in_mid_file_is_explained_and_resumed(
    archive, server, arrived, real_products, monkeypatch, fault, words
):
    content, blocks = real_products[HOURLY], []
    monkeypatch.setattr(upload, "BLOCK_BYTES", 8192)
    monkeypatch.setattr(mqtt, "CHUNK_BYTES", 8192)
    impatience = pytest.MonkeyPatch()

    def count_and_break(_, size_bytes):
        blocks.append(size_bytes)
        if len(blocks) == 4:
            if not isinstance(server, Mosquitto):
                parts = server.files / "gps"
                needs.wait_for(lambda: any(contents(parts).values()), "the first bytes")
            if fault == "hang":
                set_patience(impatience, 0.3)
            getattr(server, fault)()
        return 0

    monkeypatch.setattr(Pacer, "delay_s", count_and_break)
    publish(archive, {HOURLY: content})
    async with running(archive, to(server.url, **server.login)) as outbox:
        try:
            with capture_logs() as logs:
                await until(lambda: words in as_written(logs), repr(words))
        finally:
            impatience.undo()
        assert HOURLY not in arrived()
        blocks_before = len(blocks)
        server.restart()
        await outbox.drained()
    assert arrived() == {HOURLY: content}
    assert 0 < sum(blocks[blocks_before:]) < len(content)


@pytest.mark.parametrize("kind", [Mosquitto, Vsftpd, OpenSsh])
async def test_server_that_accepts_and_then_hangs_is_given_up_on(kind, tmp_path, monkeypatch):
    with kind(tmp_path) as server:
        destination = to(server.url, **getattr(server, "login", {}))
        server.hang()
        with monkeypatch.context() as patch, pytest.raises(LinkError, match="does not answer"):
            set_patience(patch, 0.2)
            await try_login(destination)
        server.restart()
        await try_login(destination)


async def test_wrong_password_is_named_but_not_shown_and_mending_it_needs_no_restart(
    archive, server, tmp_path
):
    secret = tmp_path / "secret"
    secret.write_text("hunter2\n")
    login = server.login | {"password": None, "password_from": f"file:{secret}"}
    publish(archive, {TEC: b"tec"})
    with capture_logs() as logs:
        async with running(archive, to(server.url, receipts=False, **login)) as outbox:
            await problem(outbox, "Check the username and password")
            shown = str(outbox.status())
            secret.write_text(server.login["password"])
            await outbox.drained()
            assert outbox.status()[0].last_success_unix_s
    assert "turned us away" in as_written(logs)
    assert "hunter2" not in shown + str(logs) + as_written(logs)


async def test_server_with_another_certificate_or_host_key_is_not_trusted(server, tmp_path):
    if isinstance(server, OpenSsh):
        other = {"known_hosts": server.known_hosts(make_ssh_key(tmp_path / "other"))}
    else:
        other = {"ca_file": make_certificate(tmp_path)[1]}
    with pytest.raises(LinkError, match=r"The (certificate|host key) of \S+ is not trusted"):
        await try_login(to(server.url, **server.login | other))
    await try_login(to(server.url, **server.login))


async def test_after_seven_days_without_a_link_all_arrives_and_the_current_hour_first(
    archive, server, arrived, real_products, monkeypatch
):
    first = parse_name(TEC)
    numbers = range(0, 7 * 24 + 1, 1 if IS_FULL else 8)
    hours = [str(replace(first, stamp=first.stamp + timedelta(hours=n))) for n in numbers]
    *backlog, next_hour = hours
    order, mark_delivered = [], archive.catalogue.mark_delivered

    def note_and_end_the_hour(destination, name):
        mark_delivered(destination, name)
        order.append(str(name))
        if len(order) == 10:
            publish(archive, {next_hour: real_products[TEC]})

    monkeypatch.setattr(archive.catalogue, "mark_delivered", note_and_end_the_hour)
    server.stop()
    async with running(archive, to(server.url, **server.login)) as outbox:
        for name in backlog:
            await asyncio.to_thread(publish, archive, {name: real_products[TEC]})
            outbox.wake()
        await problem(outbox, "Cannot reach")
        await until(lambda: outbox.status()[0].waiting_files == len(backlog), "the whole backlog")
        server.start()
        await outbox.drained()
    assert order == [*backlog[:-11:-1], next_hour, *backlog[-11::-1]]
    assert arrived() == dict.fromkeys(hours, real_products[TEC])
