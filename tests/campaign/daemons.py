"""A station or a hub as a real process, which the launcher forks."""

import http.client
import json
import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import closing

from tests import needs
from tests.campaign.machine import switches_of

PATIENCE_S = float(os.environ.get("ACQUISD_CAMPAIGN_PATIENCE_S", 90))


class Stuck(Exception):
    """The run cannot go on."""


def comes_true(condition):
    """Looks ever less often, since each look costs the daemon CPU time."""
    deadline_s, pause_s = time.monotonic() + PATIENCE_S, 0.03
    while not (value := condition()) and time.monotonic() < deadline_s:
        time.sleep(pause_s)
        pause_s = min(1.4 * pause_s, 1)
    return value


def wait_for(condition, what):
    if not (value := comes_true(condition)):
        raise Stuck(f"gave up waiting for {what}")
    return value


class Launcher:
    def __init__(self):
        self._process = subprocess.Popen(
            [sys.executable, "-m", "tests.campaign.launcher"],
            cwd=needs.PROJECT,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def ask(self, *request):
        print(json.dumps(request), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def close(self):
        self._process.communicate()


class Daemon:
    def __init__(self, launcher, command, folder, **settings):
        folder.mkdir()
        self._launcher, self._command, self.folder = launcher, command, folder
        self.data_dir, self.switches = folder / "data", switches_of(folder)
        self.settings = {"data_dir": str(self.data_dir)} | settings
        self._pid = self._port = self.exit_status = None
        self.cpu_s, self.conditions = 0, {}

    def configure(self):
        monitor = {"monitor": {"listen": f"127.0.0.1:{self._port}"}}
        (self.folder / "new.yaml").write_text(json.dumps(self.settings | monitor))
        (self.folder / "new.yaml").replace(self.folder / "config.yaml")

    def start(self):
        self._port = needs.free_port()
        self.configure()
        self._pid = self._launcher.ask("start", self._command, str(self.folder))
        wait_for(self.status, "the status server")

    def is_running(self):
        if self._pid and (end := self._launcher.ask("poll", self._pid)):
            self._pid, self.exit_status, self.cpu_s = None, end[0], self.cpu_s + end[1]
        return bool(self._pid)

    def send_signal(self, number):
        if self.is_running():
            os.kill(self._pid, number)

    def stop(self, number=signal.SIGKILL):
        self.send_signal(number)
        wait_for(lambda: not self.is_running(), f"`{self._command}` to stop")

    def mend_disk(self):
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.prlimit(self._pid, resource.RLIMIT_FSIZE, limits)
        self.switches.disk_errno = 0

    def status(self):
        """None while it does not answer."""
        try:
            with closing(http.client.HTTPConnection("127.0.0.1", self._port, PATIENCE_S)) as link:
                link.request("GET", "/api/status")
                status = json.load(link.getresponse())
        except (OSError, http.client.HTTPException):
            if self.is_running():
                return None
            raise Stuck(f"`{self._command}` ended with {self.exit_status}") from None
        self.conditions |= {each["text"]: each for each in status["conditions"]}
        return status

    def shows(self, test):
        """A condition to wait for."""
        return lambda: (status := self.status()) and test(status)
