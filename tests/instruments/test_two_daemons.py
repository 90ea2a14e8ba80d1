"""GPS01 and GPS02 on one computer: setting them up, and asking after them."""

import asyncio
import json
import os
from contextlib import closing

import pytest
import yaml
from click.testing import CliRunner

from acquisd.cli import acquisd
from acquisd.cli import init as init_module
from acquisd.config import units
from acquisd.config.station import StationConfig
from acquisd.monitor import status_file
from acquisd.monitor.health import health
from acquisd.station.health.shared_names import shared_names
from acquisd.storage.archive.store import Archive
from acquisd.storage.data_folder import claimed
from tests import needs
from tests.monitor.test_http import fetch, serving
from tests.stations import StationProcess

SECOND = {"code": "FKT", "instrument": 2}


def run(*arguments):
    return CliRunner().invoke(acquisd, list(map(str, arguments)))


def ask(station):
    result = run("status", "-c", station.config, "--json")
    return result.exit_code, json.loads(result.stdout)


def codes(status):
    return [each["code"] for each in status["conditions"]]


def test_two_real_daemons_with_one_http_port_both_record_and_answer_for_themselves(tmp_path):
    terminals = os.openpty(), os.openpty()
    with (
        StationProcess(tmp_path / "first") as first,
        StationProcess(tmp_path / "second", station=SECOND) as second,
    ):
        second.settings["monitor"] = first.settings["monitor"]
        for station, (_, slave) in zip((first, second), terminals, strict=True):
            station.settings["receiver"] = {"port": os.ttyname(slave), "set_up": False}
        first.start().status()
        second.configure()
        assert ask(second)[0] == 3
        second.start()

        def is_warned():
            _, status = ask(second)
            return status["running"] and "status-port-taken" in codes(status)

        needs.wait_for(is_warned, "the warning")
        assert [ask(each)[1]["instrument"] for each in (first, second)] == [1, 2]
        assert "status-port-taken" not in codes(ask(first)[1])
        assert "GPS02" in run("status", "-c", second.config).output
        assert "\nacquisd_instrument 1.0\n" in first.get("/metrics")[1]
        for station, (master, _) in zip((first, second), terminals, strict=True):
            needs.wait_for(lambda s=station, m=master: os.write(m, b"?") and s.journal(), "bytes")

        # A copy of the first's file, with its data_dir left as it was
        copy = StationProcess(tmp_path / "copy", **first.settings | {"station": SECOND})
        copy.configure()
        exit_status, status = ask(copy)
        assert (exit_status, codes(status)[0]) == (3, "data-folder-in-use")
        assert "FKT_GPS01" in status["headline"]
        for command in ("verify", "reprocess", "resend"):
            refusal = run(command, "-c", copy.config, "--from", "2025-03-21").exception
            assert "FKT_GPS01" in str(refusal), command
        result = run("export", "-c", copy.config, "--to", tmp_path / "stick")
        assert "FKT_GPS01" in f"{result.output}{result.exception}"
    for descriptor in (*terminals[0], *terminals[1]):
        os.close(descriptor)


@pytest.mark.parametrize(
    "other",
    [
        {"station": "FKT", "instrument": 2},
        {"station": "SAY"},
        {"hub": "centre", "station": None},
        {"data_dir": "/elsewhere"},
        {"receiver": {"port": "/dev/other"}},
        {"instrument": None, "data_dir": None, "config_file": None},  # as release 0.1.0 answers
    ],
)
async def test_status_never_gives_the_health_of_whoever_has_the_port(tmp_path, other):
    station = StationProcess(tmp_path)
    station.configure()
    own = {"station": "FKT", "instrument": 1, "data_dir": str(station.data_dir)}
    own |= {"config_file": "/etc/other.yaml", "receiver": {"port": str(station.port)}}
    answer = {key: value for key, value in (own | other).items() if value} | health([])
    port = int(station.url.rpartition(":")[2])
    async with serving(port, answer):
        await fetch(port, "/healthz")
        exit_status, status = await asyncio.to_thread(ask, station)
        in_use = ["data-folder-in-use"] * ("data_dir" not in other)
        assert (exit_status, codes(status)) == (3, [*in_use, "not-running", "status-port-taken"])
        answer.clear()
        answer.update(own | health([]))
        assert (await asyncio.to_thread(ask, station))[0] == 0


def test_file_that_has_changed_since_the_start_still_finds_its_daemon(tmp_path):
    station = StationProcess(tmp_path, station=SECOND, monitor={"listen": "off"})
    station.configure()
    running = {"station": "FKT", "instrument": 1, "config_file": str(station.config)}
    with claimed(station.data_dir), closing(Archive(station.data_dir)):
        status_file.write(station.data_dir, running | health([]))
        assert ask(station)[0] == 0
        assert run("verify", "-c", station.config).exit_code == 0


def test_second_file_gets_its_own_instrument_folder_ports_and_unit(tmp_path, monkeypatch):
    monkeypatch.setattr(units, "CONFIG_FOLDER", tmp_path)
    (first_port := tmp_path / "by-id").symlink_to(tmp_path / "ttyA")
    looked_at = []

    async def look_at(ports, may_write):
        looked_at.append(ports)
        return []

    monkeypatch.setattr(init_module, "look_at", look_at)
    monkeypatch.setattr(init_module, "serial_ports", lambda: [f"{tmp_path}/tty{n}" for n in "AB"])

    def init(name, *flags):
        result = run("init", "-c", tmp_path / name, "--station", *flags)
        return result, (tmp_path / name).exists() and yaml.safe_load((tmp_path / name).read_text())

    _, first = init("station.yaml", "FKT", "--port", first_port)
    init("gps02.yaml", "FKT")
    assert looked_at[-1] == [f"{tmp_path}/ttyB"]
    result, second = init("gps02.yaml", "FKT", "--port", tmp_path / "ttyB")
    assert (first["station"].get("instrument", 1), second["station"]["instrument"]) == (1, 2)
    assert [each["data_dir"] for each in (first, second)] == [
        "/var/lib/acquisd",
        "/var/lib/acquisd@gps02",
    ]
    assert [each["monitor"]["listen"][-4:] for each in (first, second)] == ["8080", "8081"]
    assert "acquisd@gps02" in result.output and "sudo acquisd doctor" in result.output
    assert "reload acquisd@gps02" in (tmp_path / "gps02.yaml").read_text()
    _, third = init("say.yaml", "SAY", "--port", tmp_path / "ttyC")
    assert "instrument" not in third["station"] and third["monitor"]["listen"].endswith("8082")
    flags = "--instrument", "2", "--port", tmp_path / "ttyA", "--data-dir", "/var/lib/acquisd"
    said = init("again.yaml", "FKT", *flags)[0].output
    assert all(f"same {key}" in said for key in ("station.instrument", "receiver.port", "data_dir"))


def test_stopped_instrument_is_told_its_own_unit(tmp_path, monkeypatch):
    monkeypatch.setattr(units, "CONFIG_FOLDER", tmp_path)
    station = StationProcess(tmp_path, monitor={"listen": "off"})
    station.config = tmp_path / "gps02.yaml"
    station.configure()
    assert "start acquisd@gps02`" in ask(station)[1]["headline"]


@pytest.mark.parametrize(
    ("instrument", "keys", "is_warned"),
    [
        (2, {}, True),
        (1, {}, False),
        (2, {"subfolder": "GPS02/{year}"}, False),
        (2, {"products": ["tec", "gtex"]}, False),  # which it does not make
        (2, {"url": "mqtt://127.0.0.1"}, False),  # where a conflict always shows
    ],
)
def test_upload_of_names_without_an_instrument_is_warned_of(instrument, keys, is_warned):
    destination = {"name": "centre", "url": "ftp://127.0.0.1/in", "products": ["tec", "nav"]}
    config = StationConfig(
        station={"code": "FKT", "instrument": instrument},
        receiver={"port": "/dev/null"},
        data_dir="/data",
        destinations=[destination | keys],
    )
    assert [each.products for each in shared_names(config)] == [("nav",)] * is_warned
