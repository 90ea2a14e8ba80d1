"""Real servers on loopback, each on a free port with a configuration of its own."""

import getpass
import json
import signal
import socket
import subprocess

from acquisd.formats.names import parse_name
from tests import needs, processes


class Server:
    """Keeps its port when it is stopped and started again. A subclass sets `_command`."""

    def __init__(self, folder):
        self.port = needs.free_port()
        self._process = None
        folder.mkdir(parents=True, exist_ok=True)
        self._log = folder / "server.log"

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with self._log.open("a") as log:
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log)
        needs.wait_for(self._is_listening, f"{type(self).__name__} to listen")

    def stop(self):
        if self._process:
            processes.kill_family(self._process)
            self._process = None

    def restart(self):
        self.stop()
        self.start()

    def hang(self):
        """The kernel still accepts connections, but nothing answers them."""
        processes.stop_family(self._process)

    def _is_listening(self):
        assert self._process.poll() is None, self._log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Mosquitto(Server):
    """Forgets everything when it is stopped."""

    def __init__(self, folder, settings="allow_anonymous true"):
        super().__init__(folder)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        config = folder / "mosquitto.conf"
        # Started by root, it would become a user that cannot read the test's files.
        config.write_text(
            f"user {getpass.getuser()}\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )
        self._command = [needs.program("mosquitto"), "-c", config]

    def retained(self, topic):
        """The JSON that is kept under this topic, or else the first to come."""
        command = [needs.program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(self.port)]
        command += ["-C", "1", "-t", topic]
        return json.loads(subprocess.check_output(command, timeout=needs.PATIENCE_S))


def make_certificate(folder):
    """A key, and a self-signed certificate for 127.0.0.1."""
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    request += " -addext subjectAltName=IP:127.0.0.1"
    openssl = [needs.program("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(openssl, check=True, capture_output=True)
    return key, certificate


class HubProcess:
    """`acquisd hub`, with these keys in its configuration."""

    def __init__(self, folder, **settings):
        folder.mkdir(parents=True, exist_ok=True)
        self.data_dir = folder / "data"
        self._source_count = len(settings["sources"])
        self._process = None
        self._log = folder / "hub.log"
        self._config = folder / "hub.yaml"
        self.settings = {"data_dir": str(self.data_dir), "monitor": {"listen": "off"}} | settings
        self.configure()

    def configure(self):
        self._config.write_text(json.dumps(self.settings))

    def reload(self):
        self.configure()
        self._process.send_signal(signal.SIGHUP)

    def start(self, prefix=()):
        with self._log.open("w") as log:
            command = [*prefix, *needs.ACQUISD, "hub", "-c", self._config]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        needs.wait_for(self._is_taking_files, "the hub to start")

    def terminate(self):
        self._process.terminate()
        return self._process.wait(needs.PATIENCE_S)

    def kill(self):
        if self._process:
            processes.kill_family(self._process)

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
