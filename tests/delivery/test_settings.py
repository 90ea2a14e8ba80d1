"""A destination's keys."""

import sys

import pytest
from pydantic import ValidationError

from acquisd.config.links import Source
from acquisd.delivery.outbox import try_login
from acquisd.delivery.transports import login
from acquisd.delivery.transports.contract import LinkError
from tests.delivery.sending import TEC, contents, deliver, publish, to

FTP, SFTP = "ftp://127.0.0.1", "sftp://127.0.0.1"


@pytest.mark.parametrize(
    ("url", "keys", "words"),
    [
        (FTP, {"subfolder": "{yaer}"}, "{yaer} is not a field"),
        (FTP, {"subfolder": "{year"}, "{year is not a field"),
        (FTP, {"subfolder": "a/../.."}, "below the URL's folder"),
        (FTP, {"username": "a", "password_from": "hunter2"}, "Say where the secret is"),
        (FTP, {"username": "a", "password_from": "file:absent"}, "absent cannot be read"),
        (FTP, {"ca_file": __file__}, "only for mqtts:// or ftps://"),
        ("ftp://a:12/hunter2@127.0.0.1", {}, "A URL is shown in logs"),
        ("mqtt://127.0.0.1", {"subfolder": "{year}"}, "only for file://"),
        (SFTP, {}, "needs a username"),
        (SFTP, {"username": "a", "password": "hunter2"}, "ssh-keyscan -p 22 127.0.0.1"),
    ],
)
def test_mistake_is_explained_without_the_secret(url, keys, words):
    with pytest.raises(ValidationError) as refusal:
        to(url, **keys)
    assert words in str(refusal.value)
    assert "hunter2" not in str(refusal.value)


def test_sftp_without_its_library_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "asyncssh", None)
    with pytest.raises(ValidationError, match=r"pip install 'acquisd\[sftp\]'"):
        to(SFTP)


def test_file_server_is_no_source():
    with pytest.raises(ValidationError, match="must begin with mqtt://, mqtts:// or file://"):
        Source(url=FTP)


def test_password_comes_from_the_environment_or_a_file_saved_on_windows(tmp_path, monkeypatch):
    (tmp_path / "secret").write_bytes(b"\xef\xbb\xbfpass word \r\n")
    monkeypatch.setenv("CENTRE", "pass word ")
    for place in (f"file:{tmp_path}/secret", "env:CENTRE"):
        assert login.password(to(FTP, username="a", password_from=place)) == "pass word "


async def test_folder_takes_a_template_and_a_cap(archive, tmp_path, monkeypatch):
    waits_s = []
    monkeypatch.setattr("acquisd.delivery.transports.folder.time.sleep", waits_s.append)
    publish(archive, {TEC: bytes(12_500)})
    await deliver(archive, to(tmp_path.as_uri(), subfolder="{archive}", max_kbit_per_s=1))
    folder = tmp_path / "FKT/GPS01/FKT_GPS01_DDD_L21_01H/20250321"
    assert contents(folder) == {TEC: bytes(12_500)}
    assert len(waits_s) == 100
    assert waits_s[-1] > 0


async def test_trying_a_folder_creates_nothing_and_finds_what_is_in_the_way(tmp_path):
    destination = to((tmp_path / "share/gps").as_uri())
    await try_login(destination)
    assert contents(tmp_path) == {}
    (tmp_path / "share").touch()
    with pytest.raises(LinkError, match="share is not a folder"):
        await try_login(destination)
