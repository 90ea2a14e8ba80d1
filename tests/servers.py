"""Real servers on loopback, each on a free port with a configuration of its own."""

import getpass
import json
import socket
import subprocess

from acquisd.formats.names import parse_name
from tests import needs


class Mosquitto:
    """Keeps its port, and forgets everything else, when it is stopped and started again."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self.port = needs.free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._program = needs.program("mosquitto")
        self._process = None
        folder.mkdir(parents=True, exist_ok=True)
        self._log = folder / "mosquitto.log"
        self._config = folder / "mosquitto.conf"
        # Started by root, it would become a user that cannot read the test's files.
        self._config.write_text(
            f"user {getpass.getuser()}\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with self._log.open("a") as log:
            command = [self._program, "-c", self._config]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        needs.wait_for(self._is_listening, "Mosquitto to listen")

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def restart(self):
        self.stop()
        self.start()

    def _is_listening(self):
        assert self._process.poll() is None, self._log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class HubProcess:
    """`acquisd hub`, with these keys in its configuration."""

    def __init__(self, folder, **settings):
        folder.mkdir(parents=True, exist_ok=True)
        self.data_dir = folder / "data"
        self._source_count = len(settings["sources"])
        self._process = None
        self._log = folder / "hub.log"
        self._config = folder / "hub.yaml"
        self._config.write_text(json.dumps({"data_dir": str(self.data_dir), **settings}))

    def start(self):
        with self._log.open("w") as log:
            command = [*needs.ACQUISD, "hub", "-c", self._config]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        needs.wait_for(self._is_taking_files, "the hub to start")

    def terminate(self):
        self._process.terminate()
        return self._process.wait(60)

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def log(self):
        return self._log.read_text()

    def archived(self):
        """The content of each file, which must be in its proper place, by name."""
        top = self.data_dir / "archive"
        paths = [path for path in top.rglob("[!.]*") if path.is_file()]
        assert paths == [top / parse_name(path.name).archive_path() for path in paths]
        return {path.name: path.read_bytes() for path in paths}

    def set_aside(self):
        """The reason for each file, by content."""
        return {
            path.read_bytes(): path.with_name(f"{path.name}.reason.txt").read_text()
            for path in self.data_dir.glob("aside/[!.]*")
            if path.suffix != ".txt"
        }

    def _is_taking_files(self):
        assert self._process.poll() is None, self.log()
        return self.log().count("taking files") >= self._source_count
