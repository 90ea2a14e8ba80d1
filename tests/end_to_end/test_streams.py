"""The real daemon shares its stream, and RTKLIB's str2str is the judge."""

import asyncio
import base64
import json
import random
import socket
import subprocess
from contextlib import ExitStack, contextmanager, suppress

import pytest

from simulators.device import SerialDevice
from tests.needs import PATIENCE_S, free_port, program, wait_for
from tests.stations import StationProcess, epochs
from tests.streams.peers import PASSWORD, ScriptedCaster, until, version_1, version_2

PIECE_BYTES = 1 << 15


@pytest.fixture
def station(tmp_path):
    with StationProcess(tmp_path / "station") as process:
        process.settings["receiver"] |= {"baud": 115200, "set_up": False}
        yield process


@contextmanager
def str2str(*arguments):
    """It has an end of its own, and no terminal to reach."""
    command = ["timeout", "-k", "5", "1000", program("str2str"), "-s", "0", *arguments]
    nothing = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen(command, start_new_session=True, **nothing) as process:
        try:
            yield
        finally:
            process.terminate()


def connect(port):
    def attempt():
        with suppress(ConnectionRefusedError):
            return socket.create_connection(("127.0.0.1", port), PATIENCE_S)

    return wait_for(attempt, "the port")


def streams(station):
    return station.status()["streams"]


def test_str2str_gets_the_journals_bytes_while_another_client_reads_nothing(station, tmp_path):
    """As a TCP client it writes a file, and as a caster it serves an NTRIP client."""
    port, caster_port, copy = free_port(), free_port(), tmp_path / "copy"
    station.settings["streams"] = [{"listen": f"127.0.0.1:{port}"}]
    data = b"".join(epochs(hours=0.5)) + random.Random(1).randbytes(1_500_000)
    with ExitStack() as stack:
        device = stack.enter_context(SerialDevice(station.port))
        station.start("--once")
        stuck = stack.enter_context(connect(port))
        stuck.sendall(b"FRESET\r\n")
        outputs = "-out", str(copy), "-out", f"ntripc://rover:word@:{caster_port}/FKT0"
        stack.enter_context(str2str("-in", f"tcpcli://127.0.0.1:{port}", *outputs))
        rover = stack.enter_context(stack.enter_context(connect(caster_port)).makefile("rwb"))
        account = base64.b64encode(b"rover:word")
        rover.write(b"GET /FKT0 HTTP/1.0\r\nUser-Agent: NTRIP test\r\n")
        rover.write(b"Authorization: Basic %b\r\n\r\n" % account)
        rover.flush()
        assert rover.readline() == b"ICY 200 OK\r\n"
        wait_for(lambda: streams(station)[0]["clients"] == 2, "both clients")
        wait_for(lambda: station.status()["receiver"]["connected"], "the receiver's port")

        cast = bytearray()
        for start in range(0, len(data), PIECE_BYTES):
            device.send(piece := data[start : start + PIECE_BYTES])
            cast += rover.read(len(piece))
        wait_for(lambda: streams(station)[0]["dropped_clients"], "the stuck client's end")
        assert streams(station)[0]["clients"] == 1
        metric = f'acquisd_stream_dropped_clients_total{{stream="127.0.0.1:{port}"}} 1.0'
        assert metric in station.get("/metrics")[1]
        assert device.take_written() == b""
        device.send(b"last")
        device.close()
        assert station.wait() == 0
        cast += rover.read(4)
        wait_for(lambda: copy.stat().st_size >= len(cast), "str2str's file")
    assert copy.read_bytes() == cast == station.journal() == data + b"last"


async def test_casters_of_both_versions_and_a_client_outlast_a_reload_and_get_the_last_byte(
    station,
):
    """Meanwhile the disk takes nothing: the journal's folder is a file."""
    port, data = free_port(), random.Random(2).randbytes(100_000)

    def are_up(count):
        return wait_for(lambda: sum(each["up"] for each in streams(station)) == count, "streams")

    async with ScriptedCaster(version_1) as first, version_2() as (url, _, ended):
        login = {"password_from": "credential:caster"}
        station.settings["streams"] = [{"listen": f"127.0.0.1:{port}"}, {"url": url, **login}]
        station.config.with_name("caster").write_text(PASSWORD)
        station.data_dir.mkdir()
        (station.data_dir / "raw").touch()
        with SerialDevice(station.port) as device:
            station.start(environment={"CREDENTIALS_DIRECTORY": str(station.config.parent)})
            await asyncio.to_thread(are_up, 2)
            with connect(port) as client:
                wait_for(lambda: streams(station)[0]["clients"], "the client")
                wait_for(lambda: station.status()["receiver"]["connected"], "the receiver's port")
                device.send(b"early")
                station.wait_for_problem("journal")
                station.settings["streams"].append({"url": first.url, **login})
                station.reload()
                await asyncio.to_thread(are_up, 3)
                await asyncio.to_thread(device.send, data)
                shown = json.dumps(station.status()) + station.get("/metrics")[1]
                station.process.terminate()
                assert await asyncio.to_thread(station.wait) == 0
                assert client.makefile("rb").read() == b"early" + data
        assert await until(lambda: ended) == [b"early" + data]
        await until(lambda: b"".join(first.bodies) == data)
    assert "s3cret" not in shown + station.log() and "Traceback" not in station.log()
