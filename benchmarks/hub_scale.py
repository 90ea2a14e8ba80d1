"""A thousand stations send an hour's files to one hub at once, through Mosquitto. For Linux."""

import argparse
import asyncio
import getpass
import json
import math
import os
import re
import resource
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path

from aiohttp import ClientSession
from hub_history import fill, last_hour, station_codes
from hub_senders import Station

from acquisd.delivery.messages import CHUNK_BYTES
from acquisd.formats.meridian import TecFile, encode_tec
from acquisd.formats.names import ProductName, parse_name
from acquisd.storage.archive.store import CATALOGUE_NAME

ACQUISD = [sys.executable, "-m", "acquisd"]
ROUTES = ("/", "/page/data", "/api/status")
RINEX_BYTES = 200_000
LIMIT_S = 300


def real_hour(shared: Path, folder: Path, hour: datetime) -> bytes:
    """The hour of a real day that is nearest to the wanted size, retagged."""
    day = next(shared.glob("data/station-days/2020-001/bjfs*o*"))
    options = ["--out", str(folder), "--station", "XXX", "--products", "rinex-hourly"]
    subprocess.run([*ACQUISD, "convert", str(day), *options], check=True, capture_output=True)
    hours = [path for path in folder.rglob("XXX*") if path.is_file()]
    text = min(hours, key=lambda path: abs(path.stat().st_size - RINEX_BYTES)).read_text()
    rest = (hour.month, hour.day, hour.hour)
    text = re.sub(r"(?m)^> 2020 .. .. ..", f"> {hour:%Y %m %d %H}", text)
    text = re.sub(r"(?m)^ 20 [ 0]1 [ 0]1 ..", f" {hour:%y}" + "".join(f"{n:3}" for n in rest), text)
    header = "".join(f"{number:6}" for number in (hour.year, *rest))
    return re.sub(r"(?m)^  2020.{18}(?=.*TIME OF)", header, text).encode()


def make_station(code: str, number: int, hour: datetime, rinex: bytes) -> Station:
    tec = TecFile(code, code, 80.0 + number % 50, 18.0 + number // 50, (12.5,) * 12)
    rinex = rinex.replace(b"\nXXX ", f"\n{code:4}".encode(), 1)  # the marker
    contents = {"rinex-hourly": rinex, "tec": encode_tec(tec)}
    return Station(code, {str(ProductName(p, code, hour)): data for p, data in contents.items()})


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


@contextmanager
def started(command: Sequence[str], log: Path, sign: str) -> Iterator[subprocess.Popen[bytes]]:
    with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            wait_for(lambda: sign in log.read_text() or process.poll() is not None)
            if process.poll() is not None:
                sys.exit(log.read_text())
            yield process
        finally:
            process.kill()


def wait_for(is_true: Callable[[], bool]) -> None:
    deadline_s = time.monotonic() + LIMIT_S
    while not is_true():
        if time.monotonic() > deadline_s:
            raise TimeoutError
        time.sleep(0.05)


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


async def keep_asking(url: str, times_s: list[float]) -> None:
    async with ClientSession(raise_for_status=True) as web:
        while True:
            asked_s = time.monotonic()
            try:
                async with web.get(url) as answer:
                    await answer.read()
            finally:  # a request that is still open at the end counts too
                times_s.append(time.monotonic() - asked_s)
            await asyncio.sleep(0.5)


async def measure_hub(stations: list[Station], pid: int, listen: str) -> None:
    times_s: dict[str, list[float]] = {route: [] for route in ROUTES}
    start_s, start_cpu_s = time.monotonic(), cpu_s(pid)
    async with asyncio.timeout(LIMIT_S), asyncio.TaskGroup() as group:
        askers = [group.create_task(keep_asking(f"http://{listen}{r}", times_s[r])) for r in ROUTES]
        await asyncio.gather(*(station.deliver() for station in stations))
        for asker in askers:
            asker.cancel()
    print(f"hub: all acknowledged in {time.monotonic() - start_s:.1f} s")
    print(f"  CPU {cpu_s(pid) - start_cpu_s:.1f} s, peak {peak_mb(pid):.0f} MB")
    print(f"  slowest reply to a station {max(s.slowest_reply_s for s in stations):.1f} s")
    for route, times in times_s.items():
        print(f"  slowest of {len(times)} answers of {route}: {max(times):.2f} s")


async def measure_peer(stations: list[Station], port: int, log: Path) -> None:
    count = sum(math.ceil(len(data) / CHUNK_BYTES) for s in stations for data in s.files.values())
    options = f"-h 127.0.0.1 -p {port} -d -q 1 -t acquisd/+/poured -F length=%l"
    with started(["stdbuf", "-oL", "mosquitto_sub", *options.split()], log, "Subscribed") as peer:
        start_s = time.monotonic()
        for station in stations:
            station.pour()
        await asyncio.to_thread(wait_for, lambda: log.read_bytes().count(b"length=") >= count)
        print(f"mosquitto_sub: {count} chunks received in {time.monotonic() - start_s:.1f} s")
        print(f"  CPU {cpu_s(peer.pid):.1f} s, peak {peak_mb(peer.pid):.0f} MB")


def check_archive(stations: list[Station], data_dir: Path) -> None:
    with closing(sqlite3.connect(data_dir / CATALOGUE_NAME)) as db:
        for name, content in (item for station in stations for item in station.files.items()):
            path = data_dir / "archive" / parse_name(name).archive_path()
            row = db.execute("SELECT size_bytes FROM files WHERE name = ?", (name,)).fetchone()
            if path.read_bytes() != content or row != (len(content),):
                sys.exit(f"{name} was acknowledged, and is not archived as it was sent.")


async def run(stations: list[Station], folder: Path) -> None:
    port, listen = free_port(), f"127.0.0.1:{free_port()}"
    (folder / "broker.conf").write_text(
        f"user {getpass.getuser()}\nset_tcp_nodelay true\nmax_queued_messages 20000\n"
        f"listener {port} 127.0.0.1\nallow_anonymous true\n"
    )
    config = {"data_dir": str(folder / "data"), "monitor": {"listen": listen}}
    sources = [{"url": f"mqtt://127.0.0.1:{port}"}]
    (folder / "hub.yaml").write_text(json.dumps(config | {"sources": sources}))
    with started(["mosquitto", "-c", f"{folder}/broker.conf"], folder / "broker.log", "running"):
        for station in stations:
            await station.connect(port)
        command = [*ACQUISD, "hub", "-c", f"{folder}/hub.yaml"]
        with started(command, folder / "hub.log", "taking files") as hub:
            await asyncio.sleep(1)  # for its page to open
            await measure_hub(stations, hub.pid, listen)
        check_archive(stations, folder / "data")
        await measure_peer(stations, port, folder / "peer.log")
        for station in stations:
            station.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=1000, help="up to 2600")
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument(
        "--year", type=Path, help="start from a copy of this catalogue, which is made if missing"
    )
    args = parser.parse_args()
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    codes = station_codes(args.stations)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "data").mkdir()
        if args.year:
            if not args.year.exists():
                fill(args.year, codes, days=365)
            shutil.copyfile(args.year, folder / "data" / CATALOGUE_NAME)
            with (folder / "data" / CATALOGUE_NAME).open("rb") as copy:
                os.fsync(copy.fileno())
        hour = last_hour()
        rinex = real_hour(args.shared, folder / "day", hour)
        stations = [make_station(code, n, hour, rinex) for n, code in enumerate(codes)]
        print(f"{len(stations)} stations, each with {len(rinex)} bytes of RINEX and a .TEC file")
        asyncio.run(run(stations, folder))
    print(f"load average {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
