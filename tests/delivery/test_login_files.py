"""What a link names may be missing or spoilt. Only that link suffers, and `check` says so."""

import asyncio
import json
import sys

import pytest
from click.testing import CliRunner

from acquisd.cli import check
from acquisd.config.hub import HubConfig
from acquisd.config.loading import load
from acquisd.config.station import StationConfig
from acquisd.delivery.transports import login, mqtt
from acquisd.errors import ConfigError
from acquisd.hub.daemon import run_hub
from acquisd.tasks import stop_all
from tests import needs
from tests.delivery.sending import TEC, contents, publish, running, to, until
from tests.file_servers import make_ssh_key
from tests.servers import make_certificate

KEYS = [
    ("mqtts", "ca_file"),
    ("ftps", "ca_file"),
    ("mqtt", "password_from"),
    ("ftp", "password_from"),
    ("sftp", "key_from"),
    ("sftp", "known_hosts"),
]


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    folder = tmp_path_factory.mktemp("good")
    key = make_ssh_key(folder / "key")
    (folder / "known").write_text(f"host {key.with_suffix('.pub').read_text()}")
    (folder / "password").write_text("word")
    files = make_certificate(folder)[1], folder / "password", key, folder / "known"
    return dict(zip(("ca_file", "password_from", "key_from", "known_hosts"), files, strict=True))


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setattr(login, "LOOK_EVERY_S", 0.02)


def link(scheme, key, path, good):
    keys = {"url": f"{scheme}://127.0.0.1:{needs.free_port()}", "username": "FKT"}
    if scheme == "sftp":
        keys |= {"known_hosts": str(good["known_hosts"]), "key_from": f"file:{good['key_from']}"}
    return keys | {key: f"file:{path}" if key.endswith("_from") else str(path)}


def station_file(folder, *destinations):
    settings = {"station": {"code": "FKT"}, "receiver": {"port": "none"}, "data_dir": "data"}
    (path := folder / "station.yaml").write_text(
        json.dumps(settings | {"destinations": destinations})
    )
    return path


@pytest.mark.parametrize(("scheme", "key"), KEYS)
async def test_bad_file_is_named_with_nothing_to_send_and_heals(
    archive, tmp_path, good, scheme, key
):
    file, folder = tmp_path / "named", tmp_path / "other"
    broken = {"name": "a", "products": ["nav"], **link(scheme, key, file, good)}
    path = station_file(tmp_path, broken, {"name": "b", "url": folder.as_uri()})
    publish(archive, {TEC: b"tec"})
    async with running(archive, *load(path, StationConfig).destinations) as outbox:

        def is_named():
            return str(file) in str(outbox.status()[0].problem)

        await until(is_named, "the missing file's name")
        await outbox.drained()
        assert contents(folder) == {TEC: b"tec"}
        file.write_bytes(good[key].read_bytes())
        await until(lambda: not is_named(), "the problem to end")
        file.write_bytes(b"\xff\x00 spoilt")
        await until(is_named, "the spoilt file's name")


@pytest.mark.parametrize(("scheme", "key"), KEYS)
def test_check_refuses_a_missing_file_and_names_a_spoilt_one(tmp_path, good, scheme, key):
    file = tmp_path / "named"
    path = station_file(tmp_path, {"name": "a", **link(scheme, key, file, good)})
    refusal = CliRunner().invoke(check.command, ["-c", path]).exception
    assert isinstance(refusal, ConfigError) and f"station.yaml:1: destinations.{key}" in str(
        refusal
    )
    file.write_text("two\nlines")
    result = CliRunner().invoke(check.command, ["-c", path])
    assert result.exit_code == 0 and "warning" in result.output


async def test_missing_library_or_variable_is_a_problem_of_its_destination(
    archive, tmp_path, good, monkeypatch
):
    monkeypatch.setitem(sys.modules, "asyncssh", None)
    monkeypatch.delitem(sys.modules, "acquisd.delivery.transports.sftp", raising=False)
    sftp = {"name": "a", **link("sftp", "key_from", good["key_from"], good)}
    ftp = {"name": "b", **link("ftp", "username", "FKT", good), "password_from": "env:UNSET"}
    config = load(station_file(tmp_path, sftp, ftp), StationConfig)
    async with running(archive, *config.destinations) as outbox:
        await until(lambda: all(each.problem for each in outbox.status()), "both problems")
        library, variable = (str(each.problem) for each in outbox.status())
    assert "acquisd[sftp]" in library and "UNSET" in variable


async def test_unforeseen_error_of_a_transport_stops_no_other(archive, tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt.MqttTransport, "while_connected", lambda *_: 1 / 0)
    publish(archive, {TEC: b"tec"})
    broken = to(f"mqtt://127.0.0.1:{needs.free_port()}")
    async with running(archive, broken, to((tmp_path / "out").as_uri(), "b")) as outbox:
        await until(lambda: "ZeroDivisionError" in str(outbox.status()[0].problem), "the problem")
        await until(lambda: outbox.status()[1].last_success_unix_s, "the other's file")


async def test_hub_starts_without_its_sources_password_and_connects_when_it_comes(broker, tmp_path):
    secret, status = tmp_path / "secret", tmp_path / "data/status.json"
    source = {"url": broker.url, "username": "hub", "password_from": f"file:{secret}"}
    settings = {"name": "centre", "data_dir": "data", "monitor": {"listen": "off"}}
    (path := tmp_path / "hub.yaml").write_text(json.dumps(settings | {"sources": [source]}))
    hub = asyncio.create_task(run_hub(load(path, HubConfig)))
    try:
        await until(lambda: status.exists() and str(secret) in status.read_text(), "its name")
        secret.write_text("word")
        assert await asyncio.to_thread(broker.retained, "acquisd/centre/hub") == {"relays": False}
    finally:
        await stop_all([hub])
