"""A real `acquisd run` process, and the streams to feed it."""

import gzip
import json
import os
import signal
import subprocess
import urllib.error
import urllib.request
from datetime import datetime
from functools import cache

import yaml

import acquisd
from simulators.scenario import Scenario
from simulators.stream import stream
from tests import needs, processes


@cache
def epochs(start="2025-03-21T22:30", hours=2.0, protocol="novatel", interval_s=30):
    """The bytes of each simulated epoch."""
    scenario = Scenario(
        start=datetime.fromisoformat(start), duration_s=hours * 3600, interval_s=interval_s
    )
    return [data for _, data in stream(scenario, protocol)]


def archived(data_dir):
    """Each published file's content, by name."""
    paths = (data_dir / "archive").rglob("[!.]*")
    return {path.name: path.read_bytes() for path in paths if path.is_file()}


def _unpacked(path):
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


class StationProcess:
    def __init__(self, folder, **settings):
        folder.mkdir(exist_ok=True)
        self.port, self.data_dir = folder / "port", folder / "data"
        self.config, self._log = folder / "station.yaml", folder / "station.log"
        self.url = f"http://127.0.0.1:{needs.free_port()}"
        self.settings = {
            "station": {"code": "FKT", "name": "富克"},
            "receiver": {"port": str(self.port)},
            "data_dir": str(self.data_dir),
            "journal": {"sync_interval": 0.1},
            "monitor": {"listen": self.url.removeprefix("http://")},
        } | settings
        self.process = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def configure(self):
        self.config.write_text(yaml.safe_dump(self.settings, allow_unicode=True), "utf-8")

    def start(self, *options, prefix=(), environment=None, clock=None):
        self.configure()
        program = clock.command if clock else needs.ACQUISD
        command = [*prefix, *program, "run", "-c", self.config, *options]
        with self._log.open("a") as log:
            self.process = subprocess.Popen(
                command, stderr=log, env=os.environ | (environment or {}), start_new_session=True
            )
        return self

    def reload(self):
        self.configure()
        self.process.send_signal(signal.SIGHUP)

    def kill(self):
        if self.process:
            processes.kill_family(self.process)

    def wait(self):
        """The exit status."""
        return self.process.wait(needs.PATIENCE_S)

    def log(self):
        return self._log.read_text()

    def files(self):
        return archived(self.data_dir)

    def journal(self):
        try:
            paths = (self.data_dir / "raw").glob("[0-9]*.raw*")
            # While a file is being packed it is there twice.
            by_name = {path.name.removesuffix(".gz"): path for path in paths}
            return b"".join(_unpacked(by_name[name]) for name in sorted(by_name))
        except FileNotFoundError:  # renamed since it was listed
            return self.journal()

    def converted(self, data):
        """What `acquisd convert` makes of these bytes with the station's settings, by name."""
        path = self.config.with_name("bytes")
        path.write_bytes(data)
        paths = acquisd.convert(path, path.with_name("converted"), config=self.config)
        return {path.name: path.read_bytes() for path in paths}

    def get(self, route):
        """The status code and the text, once the server is up."""

        def fetch():
            assert self.process.poll() is None, self.log()
            try:
                with urllib.request.urlopen(self.url + route, timeout=10) as response:
                    return response.status, response.read().decode()
            except urllib.error.HTTPError as error:
                return error.code, error.read().decode()
            except OSError:
                return None

        return needs.wait_for(fetch, "the status server")

    def status(self):
        return json.loads(self.get("/api/status")[1])

    def wait_for_problem(self, words):
        needs.wait_for(lambda: words in " ".join(self.status()["problems"]), repr(words))
