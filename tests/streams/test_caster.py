import asyncio
import random
import ssl

import pytest

from acquisd import tasks
from acquisd.conditions import sharing as said
from acquisd.config.streams import Stream
from acquisd.station.streams import caster, ntrip
from tests.needs import free_port
from tests.servers import make_certificate
from tests.streams.peers import PASSWORD, ScriptedCaster, codes, until, version_1, version_2

PIECES = [random.Random(size).randbytes(size) for size in (1, 0, 15, 16, 4096, 70_000)]
TABLE = b"Content-Type: gnss/sourcetable\r\n\r\nSTR;FKT0;\r\nENDSOURCETABLE\r\n"
REFUSALS = {
    b"ERROR - Bad Password\r\n": said.CasterLoginRefused,
    b"ERROR - Bad Pasword\r\n": said.CasterLoginRefused,  # as RTKLIB spells it
    b"HTTP/1.1 401 Unauthorized\r\n\r\n": said.CasterLoginRefused,
    b"ERROR - Mount Point Taken or Invalid\r\n": said.CasterMountRefused,
    b"ERROR - Bad Mountpoint\r\n": said.CasterMountRefused,
    b"ERROR - Already Connected\r\n": said.CasterMountTaken,
    b"HTTP/1.1 409 Conflict\r\n\r\n": said.CasterMountTaken,
    b"HTTP/1.1 404 Not Found\r\n\r\n": said.CasterMountUnknown,
    b"SOURCETABLE 200 OK\r\n" + TABLE: said.CasterGaveSourceTable,
    b"HTTP/1.1 200 OK\r\n" + TABLE: said.CasterGaveSourceTable,
    b"ERROR - Too many sources\r\n": said.CasterRefused,
    b"HTTP/1.1 503 Service Unavailable\r\n\r\n": said.CasterRefused,
    b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n<html>": said.CasterNotUnderstood,
    b"SSH-2.0-OpenSSH_9.2\r\n": said.CasterNotUnderstood,
    b"\xff\x00" * 5000: said.CasterNotUnderstood,
    b"HTTP/1.1 200 OK\r\n" + b"Endless: yes\r\n" * 900: said.CasterNotUnderstood,
    f"ERROR - what is SOURCE {PASSWORD}?\r\n".encode(): said.CasterRefused,
    b"": said.CasterHungUp,
}


def status(sharing):
    return sharing.as_json()[0]


async def start(sharing, url, **keys):
    sharing.configure([Stream(url=url, **{"password": PASSWORD} | keys)])
    await until(lambda: status(sharing)["up"])


@pytest.mark.parametrize("keys", [{}, {"username": "fkt"}, {"version": 1}])
async def test_caster_of_version_1_gets_the_bytes_as_they_are(sharing, keys):
    async with ScriptedCaster(version_1) as server:
        await start(sharing, server.url, **keys)
        for piece in PIECES:
            sharing.put(piece)
        await until(lambda: server.bodies[-1] == b"".join(PIECES))
        assert server.requests[-1].startswith(f"SOURCE {PASSWORD} /FKT0\r\n".encode())
        assert status(sharing)["version"] == 1 and codes(sharing) == []
        assert status(sharing)["sent_bytes"] == len(server.bodies[-1])


@pytest.mark.parametrize("keys", [{}, {"username": "fkt"}, {"version": 2}])
async def test_http_server_reads_version_2_to_its_last_chunk(sharing, keys):
    async with version_2(keys.get("username", "")) as (url, _, ended):
        await start(sharing, url, **keys)
        for piece in PIECES:
            sharing.put(piece)
        assert status(sharing)["version"] == 2
        await sharing.close()
        assert await until(lambda: ended) == [b"".join(PIECES)]


async def test_caster_that_knows_its_mount_point_only_without_a_slash_is_fed(sharing):
    def answer(request):
        return b"ICY 200 OK\r\n\r\n" if b" FKT0\r\n" in request else b"ERROR - Bad Password\r\n"

    async with ScriptedCaster(answer) as server:
        await start(sharing, server.url)
        assert len(server.requests) == 3 and codes(sharing) == []


async def test_caster_that_says_icy_to_a_post_is_not_sent_chunks(sharing):
    async with ScriptedCaster(lambda _: b"ICY 200 OK\r\n") as server:
        await start(sharing, server.url, username="fkt")
        sharing.put(b"data")
        await until(lambda: server.bodies == [b"", b"data"])


@pytest.mark.parametrize("answer", REFUSALS, ids=lambda answer: repr(answer[:28]))
async def test_refusal_is_named_without_the_password_until_the_caster_relents(sharing, answer):
    async with ScriptedCaster(lambda _: answer) as server:
        sharing.configure([Stream(url=server.url, password=PASSWORD)])
        [fault] = await until(sharing.conditions)
        sharing.put(b"stale")
        assert type(fault) is REFUSALS[answer] and fault.severity == "warning"
        assert PASSWORD.lower() not in f"{fault.as_json()} {sharing.as_json()}".lower()
        server.answer = version_1
        await until(lambda: status(sharing)["up"])
        sharing.put(b"fresh")
        await until(lambda: b"".join(server.bodies) == b"fresh")
        assert codes(sharing) == []


@pytest.mark.parametrize("answer", [*filter(None, REFUSALS), b"OK\r\n", b"HTTP/1.1 200 OK\r\n\r\n"])
def test_answer_means_the_same_however_it_is_cut(answer):
    login = ntrip.Login(1)
    verdicts = {ntrip.judge(answer[:size], login, "url") for size in range(1, 99)}
    assert verdicts <= {"incomplete", whole := ntrip.judge(answer, login, "url")}
    assert whole != "incomplete"


async def test_wrong_password_is_not_hidden_by_the_other_versions_failure(sharing):
    async with ScriptedCaster(version_1) as server:
        sharing.configure([Stream(url=server.url, username="fkt", password="wrong")])
        seen = set()
        await until(lambda: seen.update(codes(sharing)) or len(server.requests) > 7)
        assert seen == {"caster-login-refused"}


async def test_caster_that_hangs_is_given_up_and_tried_again(sharing, monkeypatch):
    monkeypatch.setattr(caster, "ANSWER_S", 0.01)
    async with ScriptedCaster(lambda _: None) as server:
        sharing.configure([Stream(url=server.url)])
        await until(lambda: len(server.requests) > 1)
        assert codes(sharing) == ["caster-silent"]


async def test_caster_that_was_away_gets_only_new_bytes(sharing, monkeypatch):
    monkeypatch.setattr(tasks, "FIRST_DELAY_S", 1e9)  # so that only a reload tries again
    server = ScriptedCaster(version_1)
    streams = [Stream(url=server.url, password=PASSWORD)]
    sharing.configure(streams)
    [fault] = await until(sharing.conditions)
    assert fault.code == "caster-unreachable" and "连接被拒绝" in fault.text("zh")
    async with server:
        for number in range(2):
            sharing.put(b"stale")
            sharing.configure(streams)
            await until(lambda: status(sharing)["up"])
            sharing.configure(streams)
            sharing.put(b"fresh")
            await until(lambda number=number: server.bodies == [b"fresh"] * (number + 1))
            server.writers[-1].close()
            await until(lambda: codes(sharing) == ["caster-connection-lost"])


async def test_caster_that_takes_nothing_is_dropped_and_fed_afresh(sharing):
    async with ScriptedCaster(version_1) as server:
        await start(sharing, server.url)
        server.writers[0].transport.pause_reading()
        while not status(sharing)["dropped_clients"]:
            sharing.put(bytes(1 << 18))
        while not sharing.conditions():
            await asyncio.sleep(0)
        assert sharing.conditions() == [said.CasterTooSlow(server.url)]
        await until(lambda: status(sharing)["up"])
        sharing.put(b"fresh")
        await until(lambda: server.bodies[1:] == [b"fresh"])


async def test_password_is_read_at_each_login_and_cannot_add_a_header(sharing, tmp_path):
    def fault_has(words):
        return until(lambda: words in (status(sharing)["problem"] or ""))

    async with ScriptedCaster(version_1) as server:
        (path := tmp_path / "password").write_text("soon gone")
        stream = Stream(url=server.url, password_from=f"file:{path}", version=1)
        path.unlink()
        sharing.configure([stream])
        await fault_has("cannot be read")
        for text, words in ("a\nHeader: b", "several lines"), ("a /OTHER", "with a space"):
            path.with_name("new").write_text(text)
            path.with_name("new").replace(path)
            await fault_has(words)
        assert server.requests == [] and codes(sharing) == ["caster-login-unusable"]
        path.write_text(PASSWORD + "\n")
        await until(lambda: status(sharing)["up"])


async def test_tls_is_verified(sharing, tmp_path):
    key, certificate = make_certificate(tmp_path)
    (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(certificate, key)
    async with ScriptedCaster(version_1, tls) as server:
        sharing.configure([Stream(url=server.url, password=PASSWORD)])
        [fault] = await until(sharing.conditions)
        assert fault.cause.code == "certificate-untrusted" and server.requests == []
        await start(sharing, server.url, ca_file=certificate)
        for piece in PIECES:
            sharing.put(piece)
        await sharing.close()
        await until(lambda: server.bodies == [b"".join(PIECES)])


async def test_tls_to_a_plain_caster_names_the_other_scheme(sharing):
    port = free_port()
    async with await asyncio.start_server(lambda _, writer: writer.close(), "127.0.0.1", port):
        sharing.configure([Stream(url=(url := f"ntrips://127.0.0.1:{port}/FKT0"))])
        assert await until(sharing.conditions) == [said.CasterTlsFailed(url)]
