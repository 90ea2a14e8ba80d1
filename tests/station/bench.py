"""The station's link on a cable to a simulated receiver, in time that passes only by waiting."""

import asyncio
import selectors
from itertools import pairwise
from unittest.mock import patch

from structlog.testing import capture_logs

from acquisd.config.receiver import Receiver
from acquisd.gnss.ephemeris import KeplerEphemeris
from acquisd.gnss.time import MILLISECOND_NS
from acquisd.receivers.stream import StreamDecoder
from acquisd.station.link import connection, set_up_loop
from acquisd.station.link.ports import Port

STEP_S = 0.05
SYNC_S, SILENT_S = 5, 20  # as the daemon's defaults
LONGEST_S = 300


class _JumpingLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self.now_s = 0.0
        selector = selectors.SelectSelector()
        selector.select = self._jump
        super().__init__(selector)

    def _jump(self, timeout_s):
        self.now_s += timeout_s
        return []

    def time(self):
        return self.now_s

    def run_in_executor(self, executor, function, *arguments):
        future = self.create_future()
        future.set_result(function(*arguments))
        return future


class _Cable(Port):
    def __init__(self, bench, baud):
        self._bench, self.baud = bench, baud

    def close(self):
        pass

    def set_baud(self, baud):
        if self.baud and baud <= self._bench.adapters_highest_baud:
            self.baud = baud
        return self.baud == baud

    def write(self, data):
        self._bench.hardware.write(data, self._bench.bridge_baud or self.baud)

    async def read_until_gone(self, on_data):
        if self._bench.waiting_bytes:
            on_data(self._bench.waiting_bytes)
        while True:
            await asyncio.sleep(STEP_S)
            data = self._bench.hardware.run(STEP_S, self._bench.bridge_baud or self.baud)
            if data and (self.baud or 0) <= self._bench.highest_heard_baud:
                on_data(data)


class Bench:
    """`bridge_baud` puts a converter with a fixed speed between the two."""

    def __init__(self, hardware, products=(), bridge_baud=None, **keys):
        self.hardware, self.bridge_baud = hardware, bridge_baud
        self.has_ephemerides = False
        self.adapters_highest_baud = self.highest_heard_baud = 4_000_000
        self.waiting_bytes = b""  # in the port when it is opened
        self.journal = bytearray()
        self.times_ns = set()
        self._products, self._receiver = products, Receiver(**{"port": "/dev/ttyS9"} | keys)
        self._decoder, self._decoded_bytes = StreamDecoder(), 0
        self._runner = asyncio.Runner(loop_factory=_JumpingLoop)
        self._last_epoch_s = -SILENT_S
        self._patches = [
            patch.object(connection, "open_port", self._open),
            patch.object(set_up_loop, "other_readers", lambda port: []),
            patch.object(set_up_loop.log, "exception", self._fail),
        ]

    def __enter__(self):
        for each in self._patches:
            each.start()
        self.start()
        return self

    def __exit__(self, *exception):
        self._runner.close()
        for each in self._patches:
            each.stop()

    def start(self):
        self.link = connection.Link(
            self._receiver, self.journal.extend, self._is_observing, products=self._products
        )
        self._task = self._runner.get_loop().create_task(self.link.run())

    def restart(self):
        self._task.cancel()
        self._runner.run(asyncio.wait([self._task]))
        self.start()

    @property
    def now_s(self):
        return self._runner.get_loop().time()

    @property
    def state(self):
        return self.link.set_up_loop.set_up

    @property
    def plan(self):
        return self.link.set_up_loop.plan()

    def conditions(self):
        found = [*self.link.warnings(), self.link.set_up_loop.cause]
        return {condition.code: condition for condition in found if condition}

    def wait(self, duration_s):
        for _ in range(duration_s):
            self._runner.get_loop().run_until_complete(asyncio.sleep(1))
            if self._task.done():
                self._task.result()
            if round(self.now_s) % SYNC_S == 0:
                self._decode()

    def _decode(self):
        if self._decoded_bytes < len(self.journal):
            batch = self._decoder.feed(bytes(self.journal[self._decoded_bytes :]))
            self._decoded_bytes = len(self.journal)
            self.times_ns.update(batch.observations.time_ns.tolist())
            self.has_ephemerides |= any(isinstance(n, KeplerEphemeris) for _, n in batch.notes)
            if len(batch.observations):
                self._last_epoch_s = self.now_s

    def wait_until(self, condition):
        for _ in range(LONGEST_S):
            if condition():
                return
            self.wait(1)
        raise AssertionError(f"Not within {LONGEST_S} s. {self.plan} {self.conditions()}")

    def set_up(self):
        self.wait_until(lambda: self.state != "waiting")
        return self.state

    def until_set_up_again(self):
        with capture_logs() as logged:
            self.wait_until(lambda: any(each.get("outcome") == "done" for each in logged))

    def steps_ms(self, duration_s):
        """Between the epochs of this time, which must all arrive. A repeated one is a step of 0."""
        port, began_ns = self.hardware.ports[self.hardware.cable], self.hardware.time_ns
        self.wait(duration_s)
        sent = [time_ns for time_ns in port.epochs if time_ns > began_ns]
        self.wait_until(lambda: max(self.times_ns, default=0) >= max(sent))
        assert self.times_ns >= set(sent), "epochs were lost"
        return {round((b - a) / MILLISECOND_NS) for a, b in pairwise(sorted(sent))}

    def _open(self, name, baud):
        return _Cable(self, None if name.startswith("socket") else baud)

    def _is_observing(self):
        return self.now_s < self._last_epoch_s + SILENT_S

    def _fail(self, event):
        self._task.cancel()
        raise  # the fault that was about to be logged
