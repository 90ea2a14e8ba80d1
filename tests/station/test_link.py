import asyncio
import gzip
import itertools
import os
import select
import socket
import subprocess
import sys
import threading
import time
from contextlib import asynccontextmanager, contextmanager
from functools import partial

import pytest
import serial
import serial.rfc2217
from pydantic import ValidationError

from acquisd.config.receiver import Receiver
from acquisd.station.health.meters import ByteRate, LostEpochs
from acquisd.station.link import connection as link
from acquisd.station.link import fitting, line, probing, set_up_loop, telnet
from acquisd.station.link.port_users import other_readers
from acquisd.station.link.ports import PortError, open_port
from acquisd.station.link.probing import probe
from simulators.device import SerialDevice
from simulators.firmware import Novatel, Septentrio, Ublox
from simulators.receiver import SimulatedReceiver
from tests import needs
from tests.delivery import sending
from tests.stations import StationProcess, epochs

TICK_S = 0.01  # how often the simulated receiver looks for commands


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(probing, "GREETING_S", 0.25)
    monkeypatch.setattr(set_up_loop, "LISTEN_S", 0.2)
    monkeypatch.setattr(set_up_loop, "FIRST_REST_S", 0.1)
    monkeypatch.setattr(set_up_loop, "TURN_S", 0.05)
    for module in (line, fitting):
        monkeypatch.setattr(module, "SAMPLE_S", 0.3)


def frames(protocol="novatel"):
    return epochs(hours=0.05, protocol=protocol)


@contextmanager
def clock_in_ticks():
    """Gives a function that moves the event loop's clock, which otherwise stands still.

    The far end calls it at each of its turns. So a window closes only when the far end has had its
    say, however slow the machine is.
    """
    loop = asyncio.get_running_loop()
    now_s = loop.time()

    def tick():
        nonlocal now_s
        now_s += TICK_S

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loop, "time", lambda: now_s)
        yield tick


@contextmanager
def playing(firmware, baud=None, protocol="novatel", path=None):
    """An epoch every twenty ticks fills 40% of the line. Time passes only while it runs."""
    items = zip(itertools.repeat(0), itertools.cycle(frames(protocol)))

    class Ticking(SimulatedReceiver):
        def take_written(self):
            tick()
            return super().take_written()

        def _emit(self, data):
            # Paced by the real clock, it would fill the line whenever the machine is slow.
            super()._emit(data)
            for _ in range(19):
                self._stopped.wait(TICK_S)
                self._obey()

    with clock_in_ticks() as tick, Ticking(path, firmware, baud) as device:
        thread = threading.Thread(target=device.play, args=(items,))
        thread.start()
        try:
            yield device
        finally:
            device.stop()
            thread.join()


@asynccontextmanager
async def linked(port, is_observing=lambda: True, last_break_ns=lambda: 0, **keys):
    journal = bytearray()
    running = link.Link(
        Receiver(port=str(port), **keys), journal.extend, is_observing, last_break_ns
    )
    task = asyncio.create_task(running.run())
    try:
        yield running, journal
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


async def until(condition):
    await sending.until(condition, "the link")


@pytest.mark.parametrize(
    ("protocol", "firmware", "baud"),
    [
        ("novatel", Novatel, 9600),
        ("ubx", partial(Ublox, newer=False), 115200),
        ("ubx", partial(Ublox, older=False), 115200),
        ("sbf", Septentrio, 115200),
    ],
)
async def test_silent_receiver_is_found_and_set_up(protocol, firmware, baud):
    with playing(firmware, baud, protocol) as device:
        async with linked(device.path) as (running, journal):
            await until(lambda: running.set_up_loop.set_up != "waiting")
            assert (running.set_up_loop.set_up, running.warnings()) == ("done", [])
            assert (running.baud, running.set_up_loop.found.protocol) == (115200, protocol)
            await until(lambda: b"".join(frames(protocol)[2:3]) in journal)


async def test_receiver_that_forgot_is_set_up_again_in_its_own_language_only():
    heard, observing = bytearray(), True

    class Overheard(Ublox):
        def take(self, data):
            heard.extend(data)
            return super().take(data)

    with playing(Overheard, 115200, "ubx") as device:
        async with linked(device.path, lambda: observing) as (running, _):
            await until(lambda: running.set_up_loop.set_up == "done")
            assert b"LOG" in heard
            heard.clear()
            device.baud = 9600
            device.forget()
            observing = False
            await until(lambda: device.firmware.is_observing)
            await until(lambda: running.baud == device.firmware.baud == 115200)
    assert b"LOG" not in heard and b"SSS" not in heard


async def test_other_make_on_the_same_port_is_set_up_after_a_break_while_epochs_arrive():
    break_ns = 0
    with playing(Ublox, 115200, "rtcm3") as device:
        async with linked(device.path, last_break_ns=lambda: break_ns) as (running, _):
            await until(lambda: running.set_up_loop.set_up == "done")
            device.firmware, break_ns = Septentrio(), 1
            await until(lambda: device.firmware.is_observing)
            assert (running.baud, running.set_up_loop.found.protocol) == (115200, "sbf")


async def test_refusal_is_reported_in_the_receivers_words():
    with playing(Novatel) as device:
        async with linked(device.path, commands=["ECUTOFF 5", "LOG NOSUCH"]) as (running, _):
            await until(lambda: running.set_up_loop.set_up == "refused")
            assert list(map(str, running.warnings())) == [
                "The receiver refused the request for item 2 of receiver.commands: "
                "Invalid Message ID."
            ]


async def test_listening_only_finds_the_rate_by_frames_and_writes_no_byte():
    heard = bytearray()
    with playing(None, 9600) as device:
        device.take_written = partial(_overhear, device.take_written, heard)
        async with linked(device.path, set_up=False) as (running, _):
            await until(lambda: running.baud)
            assert (running.baud, running.set_up_loop.found.protocol) == (9600, "novatel")
            await asyncio.sleep(0.4)
    assert not heard


def _overhear(take_written, heard):
    heard.extend(written := take_written())
    return written


def test_port_that_was_left_echoing_is_quiet_before_pyserial_looks_at_it(monkeypatch):
    ours, theirs = os.openpty()  # as Linux gives a new terminal
    configure = serial.Serial._reconfigure_port

    def hear_first(port, **keys):
        os.write(ours, b"$GNGGA\n")
        assert select.select([theirs], [], [], needs.PATIENCE_S)[0]
        configure(port, **keys)

    monkeypatch.setattr(serial.Serial, "_reconfigure_port", hear_first)
    with os.fdopen(ours, "rb", 0) as receiver, os.fdopen(theirs, "wb", 0) as held:
        open_port(os.ttyname(theirs), 9600).close()
        held.write(b"!")
        assert receiver.read(99) == b"!"


def has_bytes_waiting(path):
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NOCTTY), "rb", 0) as port:
        return select.select([port], [], [], 0)[0]


async def test_probe_knows_a_real_capture_without_an_answer():
    capture = gzip.decompress(needs.shared("data/captures/ubx/f9t.ubx.gz").read_bytes())
    with SerialDevice() as device:
        sender = asyncio.create_task(asyncio.to_thread(device.send, capture[:20_000]))
        try:
            await until(lambda: has_bytes_waiting(device.path))
            found = await probe(str(device.path), may_write=False)
        finally:
            device.stop()
            await sender
    assert (found.baud, found.protocol, found.answer) == (115200, "ubx", None)


def test_program_that_holds_the_port_is_named():
    hold = "import serial, sys; p = serial.Serial(sys.argv[1], exclusive=True); print(); input()"
    with SerialDevice() as device:
        command = [sys.executable, "-u", "-c", hold, device.path]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
            try:
                holder.stdout.readline()
                with pytest.raises(PortError, match=rf"held by python\S* \(process {holder.pid}\)"):
                    open_port(str(device.path), 9600)
            finally:
                holder.kill()


def test_containers_terminal_of_the_same_name_is_not_our_port():
    if os.geteuid():
        needs.missing("root, to mount terminals of its own")
    mount = "mount -t devpts -o newinstance devpts /dev/pts && mount --bind /dev/pts/ptmx /dev/ptmx"
    # It opens terminals until one has that name, and gives up the makers' ends.
    hold = (
        "import os, sys; ends = [os.openpty()]\n"
        "while os.ttyname(ends[-1][1]) != sys.argv[1]: ends.append(os.openpty())\n"
        "if os.fork(): os.wait()\n"
        "else: [os.close(maker) for maker, _ in ends]; print(); sys.stdin.read()"
    )
    with SerialDevice() as device:
        command = ["unshare", "--mount", "sh", "-c", f'{mount} && exec "$@"', "sh"]
        command += [sys.executable, "-u", "-c", hold, device.path]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
            assert holder.stdout.readline()
            assert other_readers(str(device.path)) == []


@asynccontextmanager
async def serving(scheme, serve):
    async def serve_and_close(reader, writer):
        try:
            await serve(reader, writer)
        finally:
            writer.close()

    async def keep_time(tick):
        while True:  # the server is in this loop, and has its turn between two ticks
            await asyncio.to_thread(time.sleep, TICK_S)
            tick()

    with clock_in_ticks() as tick:
        ticking = asyncio.create_task(keep_time(tick))
        try:
            async with await asyncio.start_server(serve_and_close, "127.0.0.1", 0) as server:
                yield f"{scheme}://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        finally:
            ticking.cancel()


async def test_socket_is_set_up_on_each_connection_and_a_stalled_one_is_made_anew(monkeypatch):
    monkeypatch.setattr(link, "TURN_S", 0.05)
    set_up, patience_s = [], link.STALLED_S

    async def serve(reader, writer):
        firmware = Novatel()
        try:
            while data := await reader.read(999):
                writer.write(firmware.take(data))
                if firmware.is_observing and firmware not in set_up:
                    set_up.append(firmware)
                    writer.write(frames()[0])
        finally:
            monkeypatch.setattr(link, "STALLED_S", patience_s)  # only the first is to be given up

    async with serving("socket", serve) as url, linked(url) as (running, journal):
        await until(lambda: frames()[0] in journal)
        monkeypatch.setattr(link, "STALLED_S", 0.3)
        await until(lambda: journal.count(frames()[0]) == 2)
        assert (running.gaps, running.baud) == (1, None)


def test_kernel_is_told_to_give_up_a_dead_peer():
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = open_port(f"socket://127.0.0.1:{server.getsockname()[1]}", 9600)
        with socket.socket(fileno=os.dup(port.descriptor)) as ours:
            assert ours.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
            assert ours.getsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT) == 25_000
        port.close()


async def test_pyserials_rfc2217_server_gets_the_rate_and_passes_every_byte():
    data, line = bytes(range(256)) + b"\xff\xff\xfa" + frames()[0], serial.serial_for_url("loop://")
    line.baudrate = 300

    async def serve(reader, writer):
        manager, firmware = serial.rfc2217.PortManager(line, writer), Novatel()
        while chunk := await reader.read(999):
            written = b"".join(manager.filter(chunk))
            if line.baudrate == 9600 and (answers := firmware.take(written)):
                writer.write(b"".join(manager.escape(answers + data * firmware.is_observing)))

    async with (
        serving("rfc2217", serve) as url,
        linked(url, protocol="novatel") as (running, journal),
    ):
        await until(lambda: running.set_up_loop.set_up == "done")
        assert running.baud == 9600 and data in journal


@pytest.mark.parametrize("size", [1, 2, 5, 99])
def test_telnet_commands_are_taken_out_however_they_are_split(size):
    stream = b"a\xff\xffb\xff\xfb\x01\xff\xfa\x2c\x6b\xff\xff\xf0\xff\xf0c\xff\xf1d"
    client = telnet.Telnet()
    data, replies = zip(
        *(client.feed(stream[at : at + size]) for at in range(0, len(stream), size)), strict=True
    )
    assert (b"".join(data), b"".join(replies)) == (b"a\xffbcd", b"\xff\xfe\x01")


def test_load_is_the_share_of_the_line_in_the_last_minute():
    rate = ByteRate()
    for second in range(200):
        rate.note(second, 864 * max(second - 100, 0))
    assert rate.load(9600) == 0.9


@pytest.mark.parametrize("batch", [1, 2, 5, 100])
def test_missing_epochs_are_counted_however_they_are_batched_but_a_new_date_is_not(batch):
    lost = LostEpochs()
    times_ns = [s * 10**9 for s in (0, 1, 2, 4, 5, 7, 11, 900_000, 900_001, 900_003, 20, 21)]
    for first in range(0, len(times_ns), batch):
        lost.note(times_ns[first : first + batch])
    assert lost.count == 6


def test_replayed_epochs_are_neither_counted_again_nor_missed():
    lost = LostEpochs()
    lost.note([s * 10**9 for s in (0, 1, 3)])
    lost.pass_over([s * 10**9 for s in (0, 1, 3, 4, 5)])
    lost.note([6 * 10**9])
    assert lost.count == 1


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"port": "tcp://localhost:1"}, "socket://HOST:PORT"),
        ({"port": "socket://localhost"}, "socket://HOST:PORT"),
        ({"port": "rfc2217://localhost:99999"}, "socket://HOST:PORT"),
        ({"rate": "30"}, "rinex.interval"),
        ({"commands": ["LOG A\nLOG B"]}, "one line"),
        ({"commands": ["LOG A"], "set_up": "false"}, "nothing is sent"),
    ],
)
def test_bad_key_is_explained(keys, advice):
    with pytest.raises(ValidationError, match=advice):
        Receiver(**{"port": "/dev/ttyUSB0"} | keys)


def test_receiver_that_never_answers_is_healthy_and_its_losses_and_strangers_show(tmp_path):
    sent = epochs(protocol="ubx")
    unknown = bytes.fromhex("b5 62 0a 77 00 00 81 8d")
    with StationProcess(tmp_path) as station, SerialDevice(station.port) as device:
        # So that the loss comes in the same step as the first epochs
        station.settings["journal"] = {"sync_interval": 3}
        station.start()
        device.send(b"".join(sent[:31]) + unknown * 2 + b"".join(sent[32:40]))
        needs.wait_for(lambda: station.status()["receiver"]["lost_epochs"], "the loss")
        needs.wait_for(lambda: station.status()["receiver"]["set_up"] == "unanswered", "set-up")
        status = station.status()
    assert status["healthy"] and "Epochs are being lost: 1 " in " ".join(status["warnings"])
    assert status["receiver"]["unused_messages"] == {"UBX 0A77": 2}
