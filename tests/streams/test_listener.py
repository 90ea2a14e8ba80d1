import asyncio
import random
import socket
from contextlib import ExitStack, suppress

import pytest

from acquisd.config.streams import Stream
from acquisd.station.streams import listener, outlet
from tests import needs
from tests.streams.peers import codes, until

DATA = random.Random(1).randbytes(7 << 20)


@pytest.fixture
async def port(sharing):
    sharing.configure([Stream(listen=f"127.0.0.1:{(port := needs.free_port())}", max_clients=2)])
    await until(lambda: status(sharing)["up"])
    return port


@pytest.fixture
def connect(sharing, port):
    """Returns when the listener has taken the client, or has turned it away."""

    async def connect():
        def seen():
            return status(sharing)["clients"], status(sharing)["refused_clients"]

        before = seen()
        client = stack.enter_context(socket.socket())
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
        client.connect(("127.0.0.1", port))
        client.setblocking(False)
        await until(lambda: seen() != before)
        return client

    with ExitStack() as stack:
        yield connect


def status(sharing):
    return sharing.as_json()[0]


def put(sharing, data):
    for start in range(0, len(data), 4096):
        sharing.put(data[start : start + 4096])


async def read(client, size=float("inf")):
    """So many bytes, or all that come before the end."""
    got = bytearray()
    with suppress(ConnectionResetError):
        async with asyncio.timeout(needs.PATIENCE_S):
            receive = asyncio.get_running_loop().sock_recv
            while len(got) < size and (data := await receive(client, 1 << 20)):
                got += data
    return got


async def test_each_client_gets_the_bytes_from_when_it_connects(sharing, connect):
    sharing.put(b"before")
    first = await connect()
    sharing.put(b"one ")
    second = await connect()
    sharing.put(b"two")
    assert status(sharing)["sent_bytes"] == 10
    await sharing.close()
    assert (await read(first), await read(second)) == (b"one two", b"two")


async def test_bytes_of_the_very_next_turn_reach_a_new_client(sharing, port):
    with socket.create_connection(("127.0.0.1", port)) as client:
        while not status(sharing)["clients"]:
            await asyncio.sleep(0)
        sharing.put(b"first")
        await sharing.close()
        assert client.recv(99) == b"first"


async def test_reader_survives_bursts_that_drop_one_who_reads_nothing(sharing, connect):
    reader, stuck = await connect(), await connect()
    for dropped in (0, 1):
        put(sharing, DATA)
        assert await read(reader, len(DATA)) == DATA
        assert status(sharing)["dropped_clients"] == dropped
    assert DATA.startswith(await read(stuck))
    await until(lambda: "127.0.0.1." in sharing.conditions()[0].text())
    assert codes(sharing) == ["stream-clients-dropped"] and status(sharing)["clients"] == 1


async def test_client_that_stays_behind_is_dropped_though_the_kernel_holds_it_all(
    sharing, connect, monkeypatch
):
    monkeypatch.setattr(outlet, "BURST_S", 0.01)
    stuck = await connect()
    put(sharing, DATA[: outlet.BEHIND_BYTES + (1 << 18)])
    await until(lambda: status(sharing)["dropped_clients"] == 1)
    await asyncio.sleep(0)  # asyncio closes the socket in its next turn
    assert len(got := await read(stuck)) < 1 << 18 and DATA.startswith(got)


async def test_client_that_takes_nothing_is_dropped_in_time_however_little_waits(
    sharing, connect, monkeypatch
):
    monkeypatch.setitem(outlet._TCP_OPTIONS, socket.TCP_USER_TIMEOUT, 100)
    await connect()
    put(sharing, DATA[: outlet.BEHIND_BYTES // 2])
    await until(lambda: status(sharing)["dropped_clients"] == 1)


async def test_stop_gives_a_reader_all_that_still_waits(sharing, connect):
    client = await connect()
    put(sharing, DATA)
    assert (await asyncio.gather(read(client), sharing.close()))[0] == DATA


async def test_stop_does_not_wait_for_a_stuck_client(sharing, connect, monkeypatch):
    monkeypatch.setattr(outlet, "STALLED_S", 0.01)
    monkeypatch.setattr(outlet, "FINISH_S", 1e9)
    stuck = await connect()
    put(sharing, DATA)
    await asyncio.wait_for(sharing.close(), needs.PATIENCE_S)
    assert len(got := await read(stuck)) < len(DATA) and DATA.startswith(got)


async def test_client_that_writes_and_half_closes_still_gets_its_data(sharing, connect):
    client = await connect()
    await asyncio.get_running_loop().sock_sendall(client, DATA[: 1 << 19])
    client.shutdown(socket.SHUT_WR)
    await until(lambda: not status(sharing)["clients"])
    sharing.put(b"data")
    assert await read(client, 4) == b"data" and status(sharing)["clients"] == 1


async def test_flood_from_a_client_is_read_only_once_in_a_while(sharing, connect, monkeypatch):
    monkeypatch.setattr(outlet, "DEAF_S", 1e9)
    client, written = await connect(), 0
    for _ in range(200):
        with suppress(BlockingIOError):
            written += client.send(memoryview(DATA)[: 1 << 20])
        await asyncio.sleep(0)
    sharing.put(b"data")
    assert await read(client, 4) == b"data" and written < 20 << 20


async def test_client_over_the_limit_is_turned_away_until_one_has_gone(sharing, connect):
    first, second, third = await connect(), await connect(), await connect()
    assert await read(third) == b"" and codes(sharing) == ["stream-full"]
    first.close()
    await until(lambda: status(sharing)["clients"] == 1)
    fourth = await connect()
    sharing.put(b"data")
    assert await read(second, 4) == await read(fourth, 4) == b"data"


async def test_peer_that_has_gone_is_reaped_while_the_receiver_is_silent(
    sharing, connect, monkeypatch
):
    monkeypatch.setattr(listener, "LOOK_EVERY_S", 0.01)
    monkeypatch.setitem(outlet._TCP_OPTIONS, socket.TCP_KEEPIDLE, 1)
    monkeypatch.setitem(outlet._TCP_OPTIONS, socket.TCP_KEEPINTVL, 1)
    client = await connect()
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_LINGER2, 1)  # its kernel soon forgets it
    client.close()
    [sharer] = sharing._running
    await until(lambda: not sharer._clients)


async def test_taken_port_is_a_warning_and_is_tried_again(sharing):
    with socket.create_server(("127.0.0.1", port := needs.free_port())):
        sharing.configure([Stream(listen=f"127.0.0.1:{port}")])
        [fault] = await until(sharing.conditions)
        assert (fault.code, fault.severity) == ("stream-port-taken", "warning")
        assert "端口已被占用" in fault.text("zh") and not status(sharing)["up"]
    await until(lambda: status(sharing)["up"])
    assert codes(sharing) == []


async def test_reload_keeps_the_clients_of_a_port_that_stays(sharing, connect, port):
    client, other = await connect(), Stream(listen=f"127.0.0.1:{needs.free_port()}")
    sharing.put(b"one ")
    sharing.configure([other, Stream(listen=f"127.0.0.1:{port}", max_clients=5)])
    sharing.put(b"two")
    sharing.configure([other])
    sharing.put(b" three")
    assert await read(client) == b"one two"
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


async def test_ipv6(sharing):
    with socket.socket(socket.AF_INET6) as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            holder.bind(("::1", 0))
        except OSError:  # the machine has none, which must be said
            sharing.configure([Stream(listen=f"[::1]:{needs.free_port()}")])
            assert await until(lambda: codes(sharing)) == ["stream-port-taken"]
            return
        sharing.configure([Stream(listen=f"[::1]:{(port := holder.getsockname()[1])}")])
        await until(lambda: status(sharing)["up"])
    with socket.create_connection(("::1", port)) as client:
        await until(lambda: status(sharing)["clients"])
        sharing.put(b"data")
        await sharing.close()
        assert client.recv(9) == b"data"
