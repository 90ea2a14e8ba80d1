"""What ends up on a file server."""

import hashlib

import pytest

from acquisd.delivery import courier, pacing
from acquisd.delivery.outbox import try_login
from acquisd.delivery.transports import upload
from acquisd.delivery.transports.contract import LinkError
from tests.delivery.sending import DAILY, HOURLY, TEC, contents, deliver, publish, running, to
from tests.file_servers import OpenSsh, Vsftpd, make_ssh_key

FILES = {HOURLY: b"hour", DAILY: b"day", TEC: b"tec"}


def part_name(name, content):
    return f".{name}.{hashlib.sha256(content).hexdigest()[:16]}.part"


def fill(server, files):
    (server.files / "gps").mkdir()
    for name, content in files.items():
        (server.files / "gps" / name).write_bytes(content)
    return server.files / "gps"


@pytest.fixture(params=[Vsftpd, OpenSsh])
def server(request, tmp_path):
    with request.param(tmp_path / "server") as server:
        yield server


async def test_template_makes_the_folders(archive, server):
    publish(archive, {TEC: b"tec"})
    await deliver(archive, to(server.url, subfolder="富克/{year}/{doy}", **server.login))
    assert contents(server.files / "gps/富克/2025/080") == {TEC: b"tec"}


async def test_same_file_counts_as_delivered_and_another_of_its_size_is_kept(archive, server):
    folder = fill(server, {HOURLY: b"hour", TEC: b"TEC"})
    publish(archive, FILES)
    assert (await deliver(archive, to(server.url, **server.login))).refused_files == 1
    assert contents(folder) == FILES | {TEC: b"TEC"}


async def test_parts_that_are_whole_too_long_or_of_other_content_do_no_harm(archive, server):
    other = {part_name(TEC, b"TEC"): b"TE"}
    ours = {part_name(HOURLY, b"hour"): b"hour", part_name(DAILY, b"day"): b"too long"}
    folder = fill(server, other | ours)
    publish(archive, FILES)
    await deliver(archive, to(server.url, **server.login))
    assert contents(folder) == FILES | other


async def test_denied_file_holds_up_no_other_and_is_tried_again(archive, server, monkeypatch):
    folder = fill(server, {"tec": b"in the way"})
    publish(archive, FILES)
    async with running(archive, to(server.url, subfolder="{product}", **server.login)) as outbox:
        await outbox.drained()
        assert outbox.status()[0].refused_files == 1
        assert contents(folder / "rinex-hourly") == {HOURLY: b"hour"}
        (folder / "tec").unlink()
        monkeypatch.setattr(courier, "RETRY_REFUSED_S", 0)
        await outbox.drained()
    assert contents(folder / "tec") == {TEC: b"tec"}


async def test_upload_that_arrives_short_is_not_renamed(archive, server, monkeypatch):
    monkeypatch.setattr(upload, "read_block", lambda *_: b"te")
    publish(archive, {TEC: b"tec"})
    status = await deliver(archive, to(server.url, **server.login))
    assert "reports 2 bytes for an upload of 3" in str(status.problem)
    assert contents(server.files / "gps") == {}


async def test_plain_ftp_server_that_cannot_resume_gets_the_whole_file(archive, tmp_path):
    publish(archive, {TEC: b"tec"})
    with Vsftpd(tmp_path / "server", "cmds_denied=REST", tls=False) as server:
        folder = fill(server, {part_name(TEC, b"tec"): b"t"})
        await deliver(archive, to(server.url, **server.login))
        with pytest.raises(LinkError, match="offers explicit TLS"):
            await try_login(to(server.url.replace("ftp:", "ftps:"), **server.login))
    assert contents(folder) == {TEC: b"tec"}


async def test_ssh_key_comes_from_a_systemd_credential(archive, tmp_path, monkeypatch):
    publish(archive, {TEC: b"tec"})
    with OpenSsh(tmp_path / "server") as server:
        make_ssh_key(server.client_key, "phrase")
        login = server.login | {"password": "phrase", "key_from": "credential:client"}
        destination = to(f"sftp://127.0.0.1:{server.port}{server.files}", **login)
        monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
        with pytest.raises(LinkError, match="Add LoadCredential=client"):
            await try_login(destination)
        monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(server.client_key.parent))
        await deliver(archive, destination)
    assert contents(server.files) == {TEC: b"tec"}


def test_cap_spaces_blocks_and_saves_nothing_up(monkeypatch):
    pacer = pacing.Pacer(max_kbit_per_s=80)
    for now_s in (0, 3600):
        with monkeypatch.context() as patch:
            patch.setattr(pacing.time, "monotonic", lambda now_s=now_s: now_s)
            assert [pacer.delay_s(5000) for _ in range(3)] == [0, 0.5, 1]
