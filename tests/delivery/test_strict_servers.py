"""vsftpd and OpenSSH as data centres run them, allowing little more than an upload."""

import os
from contextlib import contextmanager

import pytest

from acquisd.config.station import StationConfig
from acquisd.delivery import courier
from acquisd.delivery.pacing import Pacer
from acquisd.delivery.transports import ftp, upload
from acquisd.delivery.transports.contract import LinkError
from acquisd.station.doctor import links
from tests import needs
from tests.delivery.sending import (
    DAILY,
    HOURLY,
    TEC,
    contents,
    deliver,
    publish,
    running,
    to,
    until,
)
from tests.file_servers import OpenSsh, Vsftpd

FILES = {HOURLY: b"hour" * 20_000, DAILY: b"day", TEC: b"tec"}
IN_PLACE, UNVERIFIED, UNSYNCED = "uploaded-in-place", "upload-unverified", "upload-unsynced"
UPLOAD_ONLY = "anon_other_write_enable=NO download_enable=NO dirlist_enable=NO"
BARE = "cmds_allowed=USER,PASS,TYPE,PASV,STOR,QUIT"
# The settings, and what their manuals say that they take away
SERVERS = {
    UPLOAD_ONLY: {IN_PLACE},
    BARE: {IN_PLACE, UNVERIFIED},
    "cmds_denied=SIZE,LIST,NLST,RETR": {UNVERIFIED},
    "cmds_denied=RNFR,DELE": {IN_PLACE},
    "cmds_denied=RNTO,SIZE": {IN_PLACE, UNVERIFIED},
    "cmds_denied=DELE,REST,MKD,RETR": set(),
    "deny_file=.*": set(),
    "deny_file={.*,*.part,*.tmp}": {IN_PLACE},
    "-p open,write,close": {IN_PLACE, UNVERIFIED, UNSYNCED},
    "-P stat,lstat,fstat,read,opendir": {UNVERIFIED},
    "-P rename,remove,mkdir": set(),
    "-P rename,posix-rename,fsync": {IN_PLACE, UNSYNCED},
}


@contextmanager
def inbox(tmp_path, settings):
    folder = tmp_path / "server"
    is_sftp = settings.startswith("-")
    with (
        OpenSsh(folder, settings, jailed=True) if is_sftp else Vsftpd(folder, settings, False) as s
    ):
        s.inbox = s.files / "gps"
        s.inbox.mkdir()
        s.files.chmod(0o755)
        s.inbox.chmod(0o1733)
        s.link = to(s.url, **s.login)
        yield s


def codes(status):
    return {condition.code for condition in status.conditions()}


async def doctor(link, tmp_path):
    config = StationConfig(station={"code": "FKT"}, receiver={"port": "none"}, data_dir=tmp_path)
    return await links.destination(link, config)


def reconfigure(server, old, new):
    config = server.files.parent / "vsftpd.conf"
    config.write_text(config.read_text("gbk").replace(old, new), "gbk")
    server.restart()


def break_link_once(monkeypatch, path):
    """At the second block, once the first is on the server."""

    def delay_s(*_):
        if len(blocks) == 1:
            needs.wait_for(lambda: path.exists() and path.stat().st_size, "the first block")
        blocks.append(1)
        if len(blocks) == 2:
            raise LinkError("broken")
        return 0

    blocks = []
    monkeypatch.setattr(Pacer, "delay_s", delay_s)
    monkeypatch.setattr("acquisd.tasks.FIRST_DELAY_S", 0.01)


@pytest.mark.parametrize(("settings", "lacking"), SERVERS.items())
async def test_files_arrive_without_litter_and_the_guarantee_is_stated(
    archive, tmp_path, settings, lacking
):
    publish(archive, FILES)
    with inbox(tmp_path, settings) as server:
        status = await deliver(archive, server.link)
        assert contents(server.inbox) == FILES
        assert codes(status) == lacking
        outcome, *notes = await doctor(server.link, tmp_path)
    left = contents(server.inbox).keys() - FILES.keys()
    assert outcome.verdict == "ok"
    assert {note.saying.code for note in notes} == lacking | ({"trial-left"} if left else set())
    # As the released hub's folder source tells temporary files
    assert all(name[0] == "." or name.endswith((".part", ".tmp", ".filepart")) for name in left)
    assert len(left) <= 1 and all(name in str(notes[-1].saying) for name in left)


async def test_doctor_fails_on_a_server_that_takes_no_upload_and_piles_up_no_trials(tmp_path):
    with inbox(tmp_path, f"{UPLOAD_ONLY} write_enable=NO") as server:
        assert [each.verdict for each in await doctor(server.link, tmp_path)] == ["FAILED"]
        reconfigure(server, "write_enable=NO\n", "write_enable=NO\nwrite_enable=YES\n")
        for _ in range(2):
            await doctor(server.link, tmp_path)
        assert len(contents(server.inbox)) == 1


async def test_doctor_leaves_no_folder_and_no_file_where_it_may_delete(tmp_path):
    with inbox(tmp_path, "") as server:
        (server.inbox / ".a-daemons.part").write_bytes(b"half")
        for url, login in ((server.url, server.login), (server.inbox.as_uri(), {})):
            findings = await doctor(to(url, subfolder="{station}/{doy}", **login), tmp_path)
            assert [each.verdict for each in findings] == ["ok"]
            assert contents(server.inbox) == {".a-daemons.part": b"half"}


async def test_guarantee_is_stated_after_a_restart_and_returns_when_the_server_allows(
    archive, tmp_path
):
    with inbox(tmp_path, UPLOAD_ONLY) as server:
        publish(archive, {TEC: b"tec"})
        await deliver(archive, server.link)
        async with running(archive, server.link) as outbox:
            await until(lambda: codes(outbox.status()[0]) == {IN_PLACE}, "the note")
        reconfigure(server, "other_write_enable=NO", "other_write_enable=YES")
        publish(archive, {DAILY: b"day"})
        assert codes(await deliver(archive, server.link)) == set()
    assert contents(server.inbox) == {TEC: b"tec", DAILY: b"day"}


async def test_sticky_inbox_that_takes_over_each_upload_gets_one_stray_at_most(archive, tmp_path):
    if os.geteuid():
        needs.missing("needs root, for vsftpd to change owners")
    (tmp_path / "empty").mkdir()
    settings = f"run_as_launching_user=NO ftp_username=daemon secure_chroot_dir={tmp_path}/empty"
    with inbox(tmp_path, f"{settings} chown_uploads=YES chown_username=nobody") as server:
        for name, content in FILES.items():
            publish(archive, {name: content})
            assert codes(await deliver(archive, server.link)) == {IN_PLACE}
    assert len(contents(server.inbox).items() - FILES.items()) == 1
    assert FILES.items() <= contents(server.inbox).items()


@pytest.mark.parametrize("takes_all", [False, True])
async def test_inbox_that_is_swept_at_once_gets_each_file_once(
    archive, tmp_path, monkeypatch, takes_all
):
    swept = []

    def then_sweep(step):
        async def run(*arguments):
            await step(*arguments)
            for path in server.inbox.glob("*" if takes_all else "[!.]*"):
                swept.append((path.name, path.read_bytes()))
                path.unlink()

        return run

    for name in ("write", "rename"):
        monkeypatch.setattr(ftp.FtpSession, name, then_sweep(getattr(ftp.FtpSession, name)))
    with inbox(tmp_path, "") as server:
        for name, content in FILES.items():
            publish(archive, {name: content})
            status = await deliver(archive, server.link)
    assert swept[takes_all:] == list(FILES.items())
    assert codes(status) == ({IN_PLACE, UNVERIFIED} if takes_all else set())


@pytest.mark.parametrize("settings", ["cmds_denied=RNFR,DELE,RETR", BARE, "-p open,write,close"])
async def test_upload_cut_under_its_own_name_is_made_whole(
    archive, tmp_path, monkeypatch, settings
):
    publish(archive, {HOURLY: FILES[HOURLY]})
    with inbox(tmp_path, settings) as server:
        break_link_once(monkeypatch, server.inbox / HOURLY)
        await deliver(archive, server.link)
    assert contents(server.inbox) == {HOURLY: FILES[HOURLY]}


@pytest.mark.parametrize("settings", [UPLOAD_ONLY, f"{UPLOAD_ONLY} {BARE}"])
async def test_cut_upload_that_cannot_be_replaced_is_a_problem_until_it_is_deleted(
    archive, tmp_path, monkeypatch, settings
):
    publish(archive, {HOURLY: FILES[HOURLY]})
    with inbox(tmp_path, settings) as server:
        break_link_once(monkeypatch, server.inbox / HOURLY)
        await deliver(archive, server.link)
        publish(archive, {TEC: b"tec"})
        status = await deliver(archive, server.link)
        assert status.refused_files == 1 and f"{HOURLY} on {server.url} was broken off" in str(
            status.problem
        )
        (server.inbox / HOURLY).unlink()
        assert not (await deliver(archive, server.link)).problem
    assert contents(server.inbox) == {HOURLY: FILES[HOURLY], TEC: b"tec"}


async def test_server_can_tell_a_cut_upload_from_a_whole_one(archive, tmp_path, monkeypatch):
    publish(archive, {HOURLY: FILES[HOURLY]})
    with inbox(tmp_path, f"{UPLOAD_ONLY} delete_failed_uploads=YES") as server:
        break_link_once(monkeypatch, server.inbox / HOURLY)
        monkeypatch.setattr(courier, "RETRY_REFUSED_S", 0)
        async with running(archive, server.link) as outbox:
            while not outbox.status()[0].last_success_unix_s:
                await outbox.drained()
    assert contents(server.inbox) == {HOURLY: FILES[HOURLY]}


async def test_unreadable_file_is_ours_after_a_crash_before_it_was_recorded(archive, tmp_path):
    publish(archive, {TEC: b"tec"})
    with inbox(tmp_path, UPLOAD_ONLY) as server:
        await deliver(archive, server.link)
        archive.catalogue.queue_again("node", [archive.catalogue.last_added().name])
        (server.inbox / DAILY).write_bytes(b"DAY")
        publish(archive, {DAILY: b"day"})
        status = await deliver(archive, server.link)
    assert status.refused_files == 1 and contents(server.inbox) == {TEC: b"tec", DAILY: b"DAY"}


@pytest.mark.parametrize("settings", ["", UPLOAD_ONLY])
async def test_full_disk_weakens_nothing_and_spoils_one_name_at_most(
    archive, tmp_path, disk, monkeypatch, settings
):
    monkeypatch.setattr(upload, "FIRST_ROOM_WAIT_S", 0.1)
    monkeypatch.setattr("acquisd.tasks.FIRST_DELAY_S", 0.05)
    publish(archive, FILES)
    server = Vsftpd(tmp_path / "server", f"{settings} anon_root={tmp_path}/disk", tls=False)
    server._command[:0] = disk.prefix
    (folder := disk.view / "gps").mkdir()
    link = to(server.url, **server.login)
    with server:
        async with running(archive, link) as outbox:
            with disk.full():
                if settings:
                    await until(lambda: len(list(folder.glob(".*"))) > 1, "two looks for room")
                    assert "server-full" in codes(outbox.status()[0])
                else:
                    await outbox.drained()
                assert not outbox.status()[0].last_success_unix_s
            await outbox.drained()
        status = await deliver(archive, link)
    assert len(FILES.items() - contents(folder).items()) == status.refused_files == bool(settings)
    assert (IN_PLACE in codes(status)) == bool(settings)


async def test_unreadable_drop_folder_gets_its_files(archive, tmp_path, monkeypatch):
    folder, open_path = tmp_path / "drop", os.open
    folder.mkdir()

    def open_but_not_the_folder(path, *rest, **more):  # mode 0733, which root would not notice
        if path == folder:
            raise PermissionError(13, "Permission denied")
        return open_path(path, *rest, **more)

    monkeypatch.setattr(os, "open", open_but_not_the_folder)
    publish(archive, FILES)
    assert codes(await deliver(archive, to(folder.as_uri()))) == {UNSYNCED}
    assert contents(folder) == FILES
