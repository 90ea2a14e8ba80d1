"""Real servers on loopback, each on a free port with a configuration of its own."""

import getpass
import socket
import subprocess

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
