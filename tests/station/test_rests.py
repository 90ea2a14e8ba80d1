import asyncio
import os
import socket
from bisect import bisect_right
from contextlib import asynccontextmanager, closing, contextmanager

import pytest

from acquisd.config.receiver import Receiver
from acquisd.station.link import rests
from acquisd.station.link.connection import Link
from acquisd.station.link.ports import Port, open_port
from acquisd.station.link.rests import Rests
from tests.delivery import sending
from tests.stations import epochs

ADAPTER_S = 0.016


def allowed():
    made = Rests()
    made.are_allowed = True
    return made


def reads(baud, piece_bytes, times_s):
    """(time, size) of each read, of pieces that arrive at these times."""
    pace, made, taken, now_s, rest_s = allowed(), [], 0, 0.0, 0.0
    while taken < len(times_s):
        now_s = now_s + rest_s if rest_s else max(now_s, times_s[taken])
        count = bisect_right(times_s, now_s) - taken
        taken += count
        made.append((now_s, count * piece_bytes))
        rest_s = pace.after_read(now_s, count * piece_bytes, baud)
    return made


def test_an_epoch_of_thirty_pieces_takes_six_reads_at_most():
    times_s = [second + piece * ADAPTER_S for second in range(60) for piece in range(30)]
    assert len(reads(115_200, 184, times_s)) <= 6 * 60


@pytest.mark.parametrize("baud", [4800, 9600, 38_400, 57_600, 115_200, 230_400, 460_800, 921_600])
def test_a_full_line_never_fills_half_of_the_terminals_buffer(baud):
    made = reads(baud, int(baud / 10 * ADAPTER_S), [n * ADAPTER_S for n in range(3000)])
    assert max(size for _, size in made) < 4096 / 2


@pytest.mark.parametrize("baud", [460_800, 921_600])
def test_the_fastest_lines_get_no_rest(baud):
    assert allowed().after_read(0, 100, baud) == 0


@pytest.mark.parametrize("step_s", [1, 30])
def test_usb_that_is_faster_than_its_baud_rate_waits_only_once(step_s):
    times_s = [epoch * step_s + packet * 0.0001 for epoch in range(20) for packet in range(80)]
    later = [size for time_s, size in reads(9600, 64, times_s) if time_s >= step_s]
    assert later == [64] * 19 * 80


@pytest.mark.parametrize("piece_bytes", [50, 700, 1792])
def test_a_replay_that_waits_for_each_piece_to_be_read_loses_under_a_second(piece_bytes):
    pace, now_s, lost_s = allowed(), 0.0, 0.0
    for _ in range(100_000):
        rest_s = pace.after_read(now_s, piece_bytes, 115_200)
        now_s, lost_s = now_s + (rest_s or 0.001), lost_s + rest_s
    assert lost_s < 1


@asynccontextmanager
async def resting(monkeypatch, rest_s):
    """A port that has read b"first", and so has begun a rest."""
    monkeypatch.setattr(rests, "LONGEST_REST_S", rest_s)
    monkeypatch.setattr(rests, "REST_BYTES", 10**9)
    ours, theirs = socket.socketpair()
    ours.setblocking(False)
    with closing(Port(ours, None)) as port, theirs:
        heard = []
        task = asyncio.create_task(port.read_until_gone(heard.append))
        await asyncio.sleep(0)
        try:
            with port.unhurried():
                theirs.send(b"first")
                await sending.until(lambda: heard, "the first piece")
                yield port, theirs, heard, task
        finally:
            task.cancel()
            await asyncio.wait([task])


async def send_in_turns(far_end, *pieces):
    for piece in pieces:
        far_end.send(piece)
        for _ in range(3):  # enough for a reader that is not resting
            await asyncio.sleep(0)


async def test_bytes_that_wait_in_the_port_are_read_before_it_is_closed(monkeypatch):
    async with resting(monkeypatch, 3600) as (_, far_end, heard, task):
        await send_in_turns(far_end, b"a", b"b")
        task.cancel()
        await asyncio.wait([task])
        assert heard == [b"first", b"ab"]


async def test_a_rest_ends_as_soon_as_the_port_is_needed(monkeypatch):
    async with resting(monkeypatch, 3600) as (port, far_end, heard, _):
        await send_in_turns(far_end, b"a", b"b")
        with port.unhurried():
            assert heard == [b"first"]
        assert heard == [b"first", b"ab"]
        await send_in_turns(far_end, b"c", b"d")
        assert heard[2:] == [b"c", b"d"]


async def test_a_terminal_that_is_empty_after_a_rest_has_not_gone_until_it_hangs_up(monkeypatch):
    sizes, after_read = [], Rests.after_read

    def noting(self, now_s, size_bytes, baud):
        sizes.append(size_bytes)
        return after_read(self, now_s, size_bytes, baud)

    monkeypatch.setattr(Rests, "after_read", noting)
    master, slave = os.openpty()
    with closing(open_port(os.ttyname(slave), 115_200)) as port:
        os.close(slave)
        heard = bytearray()
        task = asyncio.create_task(port.read_until_gone(heard.extend))
        await asyncio.sleep(0)
        with port.unhurried():
            os.write(master, b"a")
            await sending.until(lambda: 0 in sizes, "an empty read")
            os.write(master, b"b")
            await sending.until(lambda: heard == b"ab", "the next piece")
            assert not task.done()
            os.close(master)
            await sending.until(task.done, "the hang-up")
        task.result()


@pytest.mark.parametrize("once", [False, True])
async def test_a_port_that_is_read_once_never_rests(once, monkeypatch):
    allowed, unhurried = [], Port.unhurried

    @contextmanager
    def noting(port):
        with unhurried(port):
            allowed.append(port._reader._rests.are_allowed)
            yield

    async def send(_, writer):
        writer.write(b"".join(epochs()))
        await is_over.wait()
        writer.close()

    monkeypatch.setattr(Port, "unhurried", noting)
    is_over = asyncio.Event()
    async with await asyncio.start_server(send, "127.0.0.1", 0) as server:
        address = f"socket://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        link = Link(Receiver(port=address, set_up=False), lambda _: None, lambda: True)
        task = asyncio.create_task(link.run(once=once))
        await sending.until(lambda: allowed, "the end of the search")
        is_over.set()
        task.cancel()
        await asyncio.wait([task])
    assert allowed[0] != once
