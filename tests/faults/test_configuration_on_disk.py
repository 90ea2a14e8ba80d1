"""The configuration on disk changes under a daemon, which is not told."""

import json
import re
import urllib.request
from contextlib import suppress

from tests.needs import free_port, wait_for
from tests.stations import StationProcess


def codes(status):
    return " ".join(each["code"] for each in status["conditions"])


def shows(status, kind, words):
    wait_for(lambda: words in " ".join(status().get(kind, [])), repr(words), 30)


def test_station_says_when_its_file_would_not_load_and_when_a_reload_is_due(tmp_path):
    with StationProcess(tmp_path / "station") as station:
        station.start().status()
        station.config.write_text(station.config.read_text() + "rinx: {}\n")
        shows(station.status, "problems", "Did you mean rinex?")

        station.settings["station"]["agency"] = "Another"
        station.configure()
        shows(station.status, "warnings", "not in use")
        assert "rinex?" not in str(station.status())

        station.settings["data_dir"] += "-new"
        station.reload()
        shows(station.status, "problems", "needs a restart")

        station.settings["data_dir"] = str(station.data_dir)
        station.reload()
        wait_for(lambda: not re.search("configuration|reload", codes(station.status())), "the end")


def test_hub_is_unhealthy_while_a_file_that_its_configuration_names_is_gone(start_hub, tmp_path):
    listen, password = f"127.0.0.1:{free_port()}", tmp_path / "password"
    password.write_text("secret")
    centre = f"ftp://127.0.0.1:{free_port()}/"
    start_hub(
        sources=[{"url": (tmp_path / "in").as_uri()}],
        destinations=[
            {"name": "c", "url": centre, "username": "node", "password_from": f"file:{password}"}
        ],
        monitor={"listen": listen},
    )

    def status():
        with suppress(OSError), urllib.request.urlopen(f"http://{listen}/api/status") as answer:
            return json.load(answer)
        return {}

    password.unlink()
    shows(status, "problems", f"{password} cannot be read")
    password.write_text("secret")
    wait_for(lambda: "secret-unusable" not in codes(status()), "the problem to end")
