"""The configuration, `check` and `doctor`."""

import pytest
from click.testing import CliRunner

from acquisd.cli import check
from acquisd.config.loading import load
from acquisd.config.station import StationConfig
from acquisd.errors import ConfigError
from acquisd.monitor import status_file
from acquisd.monitor.health import health
from acquisd.station.doctor import streams as doctor
from acquisd.storage.data_folder import claimed
from tests.needs import free_port
from tests.streams.peers import PASSWORD, ScriptedCaster, until, version_1, version_2

URL = "ntrip://127.0.0.1/FKT0"


@pytest.fixture
def read(tmp_path):
    def read(*items):
        head = "station: {code: FKT}\nreceiver: {port: /dev/null}\ndata_dir: data\nstreams:\n"
        (tmp_path / "s.yaml").write_text(head + "".join(f"  - {{{item}}}\n" for item in items))
        return load(tmp_path / "s.yaml", StationConfig, checks_logins=True)

    return read


def test_caster_needs_only_its_url_and_password(read):
    streams = read(f'url: "{URL}", password_from: "credential:caster"', 'url: "ntrips://[::1]/A"')
    assert [each.mount for each in streams.streams] == [
        ("127.0.0.1", 2101, "FKT0"),
        ("::1", 443, "A"),
    ]


@pytest.mark.parametrize(
    ("item", "advice"),
    [
        ("", "Add listen"),
        ("listen: 2101", "not an address and a port"),
        (f'listen: "127.0.0.1:1", url: "{URL}"', "an item of its own"),
        ('listen: "127.0.0.1:1", password: hunter2', "only for an item with url"),
        ('listen: "127.0.0.1:1", max_clients: 0', "too small"),
        ('listen: "ntrip://:hunter2@127.0.0.1/A"', "not an address and a port"),
        ('listen: "0.0.0.0:8080"', "The status page listens at 127.0.0.1:8080"),
        ('listen: "localhost:2101"', "Another stream listens"),
        ('url: "ntrip://127.0.0.1:2101/TAKEN"', "Another stream has this mount point"),
        ('url: "ntrip://:hunter2@127.0.0.1/A"', "Move the account"),
        ('url: "http://127.0.0.1/A"', "must begin with ntrip://"),
        ('url: "ntrip://127.0.0.1"', "mount point"),
        ('url: "ntrip://127.0.0.1/A%0d%0aB"', "mount point"),
        ('url: "ntrip://127.0.0.1/A\\r\\nB"', "Remove it"),
        ('url: "ntrip://127.0.0.1:99999/A"', "at most 65535"),
        (f'url: "{URL}", username: "a\\r\\nB"', "no colon or line break"),
        (f'url: "{URL}", username: "a:hunter2"', "no colon or line break"),
        (f'url: "{URL}", version: 3', "too large"),
        (f'url: "{URL}", max_clients: 3', "only for an item with listen"),
        (f'url: "{URL}", ca_file: s.yaml', "only for ntrips"),
        (f'url: "{URL}", password: hunter2, password_from: "env:A"', "Keep one"),
        (f'url: "{URL}", password_from: "file:absent"', "cannot be read"),
    ],
)
def test_mistake_is_named_with_its_line_and_without_the_password(read, item, advice):
    with pytest.raises(ConfigError, match=rf"s.yaml:7: streams.*{advice}") as caught:
        read('listen: "127.0.0.1:2101"', 'url: "ntrip://127.0.0.1/TAKEN"', item)
    assert "hunter2" not in str(caught.value)


def test_one_port_may_serve_both_families(read):
    assert len(read('listen: "0.0.0.0:2101"', 'listen: "[::]:2101"').streams) == 2


def test_check_lists_the_streams_and_reads_their_passwords(read, tmp_path):
    (tmp_path / "password").write_text("two\nlines")
    read(f'url: "{URL}", password_from: "file:password"')
    output = CliRunner().invoke(check.command, ["-c", tmp_path / "s.yaml"]).output
    assert f"streams       {URL}" in output and "has several lines" in output


async def findings(config):
    return [await doctor.examine(stream, config) for stream in config.streams]


async def test_doctor_tries_each_stream_of_a_station_that_is_stopped(read, monkeypatch):
    async with ScriptedCaster(version_1) as server, version_2() as (url, _, ended):
        config = read(
            f'url: "{url}", password: "{PASSWORD}"',
            f'listen: "127.0.0.1:{free_port()}"',
            f'url: "{server.url}", password: wrong',
            f'listen: "127.0.0.1:{server.port}"',
            f'url: "{server.url}B", password_from: "env:ACQUISD_UNSET"',
        )
        found = await findings(config)
        assert await until(lambda: ended) == [b""]
    assert [each.verdict for each in found] == ["ok", "ok", "warning", "warning", "skipped"]
    assert [each.saying.code for each in found[2:4]] == [
        "caster-login-refused",
        "stream-port-taken",
    ]


async def test_doctor_leaves_the_mount_point_of_a_running_station_alone(read, sharing):
    async with ScriptedCaster(version_1) as good, ScriptedCaster(lambda _: b"") as bad:
        config = read(f'url: "{good.url}", password: "{PASSWORD}"', f'url: "{bad.url}"')
        sharing.configure(config.streams)
        await until(lambda: sharing.as_json()[0]["up"] and sharing.conditions())
        with claimed(config.data_dir):
            assert [each.verdict for each in await findings(config)] == ["skipped"] * 2
            status = health(sharing.conditions()) | {"streams": sharing.as_json()}
            status_file.write(config.data_dir, status)
            served, failing = await findings(config)
        assert (served.verdict, failing.verdict, len(good.requests)) == ("ok", "warning", 1)
        assert "hangs up" in failing.saying.text()
