"""No destination holds up another, and no file is sent again and again in vain."""

import errno
import os
import subprocess
from contextlib import ExitStack

import pytest

from acquisd.formats.names import parse_name
from tests import needs
from tests.file_servers import OpenSsh, Vsftpd
from tests.stations import StationProcess

TEC = "FKT_GPS01_DDD_L21_01H_20250321000000.TEC"
# Python's resolver, in the station's process alone: one name hangs, and nothing leaves the machine.
SILENT_RESOLVER = """
import pathlib, socket, threading
resolve = socket.getaddrinfo
def getaddrinfo(host, port, *rest, **more):
    if host == "silent.invalid":
        pathlib.Path(__file__).with_name(f"asked-{port}").touch()
        threading.Event().wait()
    return resolve(host, port, *rest, **more)
socket.getaddrinfo = getaddrinfo
"""


@pytest.fixture
def station(tmp_path):
    with StationProcess(tmp_path / "station") as station:
        yield station


def put(data_dir, content):
    """A daemon catalogues what it finds, if it has no catalogue."""
    path = data_dir / "archive" / parse_name(TEC).archive_path()
    path.parent.mkdir(parents=True)
    path.write_bytes(content)


def folder(path):
    return {"name": path.name, "url": path.as_uri()}


def add_a_destination_then_stop(station, share):
    station.settings["destinations"].append(folder(share))
    station.reload()
    needs.wait_for((share / TEC).exists, "delivery to the new destination")
    assert share.name in [each["name"] for each in station.status()["destinations"]]
    station.process.terminate()
    assert station.process.wait(60) == 0


def held_open(fifo):
    """Once the station reads it, so that it then waits for ever."""

    def writer():
        try:
            return os.fdopen(os.open(fifo, os.O_WRONLY | os.O_NONBLOCK), "wb")
        except OSError as error:
            assert error.errno == errno.ENXIO
            return None

    return needs.wait_for(writer, f"a reader of {fifo.name}")


def test_folder_that_hangs_holds_up_no_other_after_a_reload(station, tmp_path):
    put(station.data_dir, b"tec")
    (dead := tmp_path / "dead").mkdir()
    os.mkfifo(dead / TEC)
    station.settings["destinations"] = [
        folder(dead),
        folder(tmp_path / "live") | {"products": ["nav"]},
    ]
    station.start()
    with held_open(dead / TEC):
        station.settings["destinations"].pop()  # it comes back with other settings
        add_a_destination_then_stop(station, tmp_path / "live")


def test_password_file_that_hangs_holds_up_neither_reload_nor_stop(station, tmp_path, broker):
    put(station.data_dir, b"tec")
    broker.stop()
    (secret := tmp_path / "secret").write_text("word")
    login = {"username": "FKT", "password_from": f"file:{secret}"}
    station.settings["destinations"] = [{"name": "node", "url": broker.url, **login}]
    station.start().wait_for_problem("Cannot reach")
    os.mkfifo(tmp_path / "fifo")
    (tmp_path / "fifo").rename(secret)
    with held_open(secret):
        add_a_destination_then_stop(station, tmp_path / "live")


def test_name_server_that_hangs_uses_up_no_shared_threads(station, tmp_path):
    put(station.data_dir, b"tec")
    (site := tmp_path / "site").mkdir()
    (site / "resolver.py").write_text(SILENT_RESOLVER)
    (site / "known").touch()
    login = {"username": "FKT", "password": "word"}
    sftp = {"known_hosts": str(site / "known")}
    count = min(32, os.cpu_count() + 4)  # as many as asyncio has threads
    station.settings["destinations"] = [
        {"name": f"d{n}", "url": f"{scheme}://silent.invalid:{2000 + n}", **login, **more}
        for n, (scheme, more) in enumerate([("sftp", sftp), ("ftp", {}), *[("mqtt", {})] * count])
    ]
    # In place of `python -m acquisd`
    run = "import runpy, sys; runpy.run_path(sys.argv.pop(1)); import acquisd.__main__"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(needs, "ACQUISD", [*needs.ACQUISD[:-2], "-c", run, site / "resolver.py"])
        station.start()
    needs.wait_for(lambda: len(list(site.glob("asked-*"))) == count + 2, "all to ask")
    add_a_destination_then_stop(station, tmp_path / "live")


def refused_once_more(station):
    """Starts it anew, which tries refused files again. Returns the problems."""
    station.kill()
    station.start()
    needs.wait_for(lambda: station.status()["destinations"][0]["refused_files"], "the refusal")
    return " ".join(station.status()["problems"])


def resend(station):
    command = [*needs.ACQUISD, "resend", "-c", station.config, "--from=2025-03-21"]
    subprocess.run(command, check=True, capture_output=True)


@pytest.mark.parametrize("fault", ["conflict", "cut"])
def test_file_that_a_hub_refuses_crosses_the_link_once(
    station, tmp_path, broker, start_hub, real_products, fault
):
    theirs = real_products[TEC]
    ours = theirs[:-9] if fault == "cut" else theirs[:4] + b"X" + theirs[5:]
    if fault == "conflict":
        put(tmp_path / "centre/data", theirs)
    put(station.data_dir, ours)
    hub = start_hub(sources=[{"url": broker.url}])
    station.settings["destinations"] = [{"name": "node", "url": broker.url}]
    assert TEC in refused_once_more(station)
    (kept,) = hub.data_dir.glob("aside/*.TEC.????????????")
    # Every upload passes through this folder, so the hub would have to make it again.
    (transfers := hub.data_dir / "transfers/FKT").rmdir()
    if fault == "conflict":
        kept.unlink()
    assert TEC in refused_once_more(station)
    assert not transfers.exists()
    if fault == "cut":
        kept.unlink()
        refused_once_more(station)
        assert kept.read_bytes() == ours


@pytest.mark.parametrize("kind", [None, Vsftpd, OpenSsh], ids=["folder", "ftp", "sftp"])
def test_conflict_is_a_problem_until_the_other_file_is_moved_away(station, tmp_path, kind):
    with ExitStack() as stack:
        far = tmp_path / "share"
        destination = folder(far)
        if kind:
            server = stack.enter_context(kind(tmp_path / "server"))
            login = {key: str(value) for key, value in server.login.items()}
            far, destination = server.files / "gps", {"name": "far", "url": server.url, **login}
        far.mkdir()
        (far / TEC).write_bytes(b"TEC")
        put(station.data_dir, b"tec")
        # The newest goes first, so this one arrives after the refusal.
        older = parse_name(TEC.replace("0321", "0320"))
        (path := station.data_dir / "archive" / older.archive_path()).parent.mkdir()
        path.write_bytes(b"older")
        station.settings["destinations"] = [destination]
        station.start()
        needs.wait_for(lambda: station.status()["destinations"][0]["last_success_unix_s"], "one")
        assert "other content" in " ".join(station.status()["problems"])
        (far / TEC).unlink()
        resend(station)
        needs.wait_for(lambda: "other content" not in str(station.status()), "the problem to end")
        needs.wait_for((far / TEC).exists, "the file")
        assert (far / TEC).read_bytes() == b"tec"
