"""A station's process, and the receiver's end of its line."""

import signal
import socket

from tests.campaign.daemons import PATIENCE_S, Daemon, Stuck, wait_for


class Station(Daemon):
    def __init__(self, launcher, folder, **settings):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.listener.settimeout(PATIENCE_S)
        receiver = {"port": f"socket://127.0.0.1:{self.listener.getsockname()[1]}", "set_up": False}
        super().__init__(launcher, "run", folder, receiver=receiver, **settings)
        self.line, self._sent_bytes = None, 0

    def start(self):
        super().start()
        self._sent_bytes = 0
        self.replug()

    def stop(self, number=signal.SIGKILL):
        super().stop(number)
        self._unplug()

    def replug(self):
        self._unplug()
        try:
            self.line = self.listener.accept()[0]
        except TimeoutError:
            raise Stuck("the station does not connect to its receiver") from None
        wait_for(self.shows(lambda status: status["receiver"]["connected"]), "the link")

    def write(self, data):
        self._sent_bytes += len(data)
        try:
            self.line.sendall(data)
        except ConnectionError as error:
            raise Stuck(f"the station hung up: {error}") from None

    def wait_until_processed(self):
        def is_level(status):
            has_all = status["receiver"]["bytes"] == self._sent_bytes
            return has_all and not status["journal"]["unprocessed_bytes"]

        wait_for(self.shows(is_level), "the bytes to be processed")

    def let_turns_pass(self):
        """A blank line's way through the pipeline shows that the daemon's loops have turned."""
        for _ in range(3):
            self.write(b"\r\n")
            self.wait_until_processed()

    def _unplug(self):
        if self.line:
            self.line.close()
        self.line = None
