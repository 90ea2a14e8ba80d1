"""SIGHUP to real daemons."""

import json
import re
import socket
import threading
import urllib.request
from contextlib import suppress

import pytest

from simulators.device import SerialDevice
from tests.needs import PATIENCE_S, free_port, wait_for
from tests.stations import StationProcess, epochs

BIASES = "%=BIA 1.00 XYZ\n+BIAS/SOLUTION\n{}\n-BIAS/SOLUTION\n%=ENDBIA\n".format(
    f" DSB  {'G063 G01':<18} C1C  C2W  2024:010:00000 2024:011:00000 ns   {1.0:>21} {0.03:>11}"
)


@pytest.fixture
def station(tmp_path):
    with StationProcess(tmp_path / "station") as process:
        yield process


def reload(daemon, outcome="configuration reloaded"):
    before = daemon.log().count(outcome)
    daemon.reload()
    wait_for(lambda: daemon.log().count(outcome) > before, outcome)


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}


def test_station_takes_up_changes_in_mid_frame_and_loses_no_byte(station, tmp_path):
    data, reloaded = b"".join(epochs()), threading.Event()
    station.settings["receiver"] |= {"baud": 115200, "set_up": False}
    with socket.create_server(("127.0.0.1", 0)) as server:
        # Unlike a pseudo-terminal, this loses the rest if the port is closed.
        station.settings["receiver"]["port"] = f"socket://127.0.0.1:{server.getsockname()[1]}"
        station.start("--once")
        server.settimeout(PATIENCE_S)
        line = server.accept()[0]

    def send():
        with line:
            sent = 0
            while not reloaded.wait(0.01) and sent < len(data) // 5:
                line.sendall(data[sent : sent + 37])
                sent += 37
            reloaded.wait(PATIENCE_S)
            line.sendall(data[sent:])

    first = len(b"".join(epochs()[:12]))
    line.sendall(data[:first])
    whole, data = data, data[first:]
    sender = threading.Thread(target=send, daemon=True)
    sender.start()
    wait_for(lambda: station.status()["last_epoch"], "epochs")

    station.settings["rinex"] = {"version": "3.05"}
    station.settings["receiver"]["protocol"] = "novatel"
    station.settings["destinations"] = [{"name": "copy", "url": f"file://{tmp_path}/copy"}]
    station.url = f"http://127.0.0.1:{free_port()}"
    station.settings["monitor"] = {"listen": station.url.removeprefix("http://")}
    reload(station)
    assert [each["name"] for each in station.status()["destinations"]] == ["copy"]
    station.settings["station"]["agency"] = "Reloaded agency"
    reload(station)
    reloaded.set()

    assert station.wait() == 0, station.log()
    assert station.journal() == whole
    assert station.files() == station.converted(whole)
    rinex = [text for text in files_in(tmp_path / "copy").values() if b"OBSERVATION" in text[:60]]
    assert len(rinex) == 5
    assert all(b"3.05" in text[:10] and b"Reloaded agency" in text for text in rinex)


def test_station_keeps_its_settings_if_the_file_is_bad_and_follows_a_new_port(station, tmp_path):
    biases, parts = tmp_path / "biases.bia", epochs()
    biases.write_text(BIASES)
    station.settings["tec"] = {"biases": str(biases)}
    good = station.settings

    def turned_down(changes, cause):
        station.settings = good | {"station": {"code": "SAY"}} | changes
        reload(station, "not reloaded")
        assert cause in json.dumps(station.status())
        assert station.status()["station"] == "FKT"

    with SerialDevice(station.port) as device, SerialDevice(tmp_path / "other") as other:
        station.start().status()
        turned_down({"rinx": {}}, "Did you mean rinex?")
        turned_down({"data_dir": str(tmp_path / "new")}, "needs a restart")
        biases.write_text("spoilt")
        turned_down({}, "tec.biases")
        device.send(parts[0])
        wait_for(lambda: station.journal() == parts[0], "the journal")

        biases.write_text(BIASES)
        station.settings = good | {"receiver": {"port": str(tmp_path / "other")}}
        reload(station)
        assert not re.search("configuration-|reload-", json.dumps(station.status()))
        other.send(parts[1])
        wait_for(lambda: station.journal() == parts[0] + parts[1], "the new port's bytes")


def test_hub_takes_up_changes_in_mid_transfer_and_shows_a_bad_file(
    start_hub, real_products, tmp_path
):
    inbox, out, listen = tmp_path / "in", tmp_path / "out", f"127.0.0.1:{free_port()}"
    name = max(
        (name for name in real_products if "_01H_" in name), key=lambda n: len(real_products[n])
    )
    content = real_products[name]
    # The cap makes the copy last two seconds.
    slow = {"name": "out", "url": f"file://{out}", "max_kbit_per_s": len(content) * 8 / 2000}
    hub = start_hub(sources=[{"url": f"file://{tmp_path}/old"}], stations=["SAY"])

    def problems():
        with suppress(OSError), urllib.request.urlopen(f"http://{listen}/api/status") as answer:
            return " ".join(json.load(answer)["problems"])
        return ""

    hub.settings |= {
        "sources": [{"url": f"file://{inbox}", "settle_time": "0s"}],
        "stations": ["FKT"],
        "destinations": [slow],
        "monitor": {"listen": listen},
    }
    inbox.mkdir()
    (inbox / name).write_bytes(content)
    reload(hub)
    wait_for(lambda: list(out.glob("*")), "the copy to begin")
    slow["max_kbit_per_s"] *= 1.1
    reload(hub)
    wait_for(lambda: files_in(out), "the copy")
    assert files_in(out) == hub.archived() == {name: content}

    hub.settings["statoins"] = ["SAY"]
    reload(hub, "not reloaded")
    wait_for(lambda: "Did you mean stations?" in problems(), "the problem")
    assert hub.terminate() == 0
