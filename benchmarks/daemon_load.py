"""The daemon's CPU and memory on a live line, beside RTKLIB's logger `str2str` on another."""

import argparse
import os
import socket
import subprocess
import sys
import tempfile
import termios
import threading
import time
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

from streams import DAY, endless, real_day

from acquisd.files.unpacking import chunks_of
from acquisd.formats.rinex.navigation_reader import read_navigation
from acquisd.gnss.ephemeris import KeplerEphemeris
from acquisd.gnss.observations import Observations
from acquisd.gnss.time import SECOND_NS
from simulators.device import SerialDevice
from simulators.encoders import ENCODERS

# What a USB adapter hands over every 16 ms at 115200 baud, for each epoch a second
PIECE_BYTES = 184
WARM_UP_S = 15


def usage(pid: int) -> tuple[float, float]:
    """CPU seconds so far, and peak MB."""
    fields = Path(f"/proc/{pid}/stat").read_text().split()
    peak_kib = Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]
    return sum(map(int, fields[13:15])) / os.sysconf("SC_CLK_TCK"), int(peak_kib) * 1.024e-3


def ephemerides(shared: Path, time_ns: int) -> bytes:
    notes = read_navigation(b"".join(chunks_of(next((shared / DAY).glob("BRDC*")), print)))
    orbits = [note for note in notes if isinstance(note, KeplerEphemeris)]
    current = [orbit for orbit in orbits if orbit.toe_s == time_ns // SECOND_NS]
    return b"".join(map(ENCODERS["novatel"].ephemeris, current))


def wait_until_raw(port: int, reader: subprocess.Popen[bytes]) -> None:
    """Until its reader has opened it, a terminal edits what it is sent."""
    while termios.tcgetattr(port)[3] & termios.ICANON and reader.poll() is None:
        time.sleep(0.1)


def send(lines: list[int], epoch: bytes, rate_hz: int) -> None:
    for start in range(0, len(epoch), PIECE_BYTES * rate_hz):
        for line in lines:
            os.write(line, epoch[start : start + PIECE_BYTES * rate_hz])
        time.sleep(0.016 / rate_hz)


def close_the_day(command: list[str], port: Path) -> None:
    """By a second run. The one that is measured cannot have --once, which lets no port rest."""
    with (
        SerialDevice(port) as device,
        subprocess.Popen([*command, "--once"], stderr=subprocess.DEVNULL),
    ):
        device.send(b"\r\n")
        device.close()


def run(
    day: Observations, orbits: bytes, rate_hz: int, seconds: int, folder: Path, is_shared: bool
) -> str:
    (ours, our_port), (theirs, their_port) = os.openpty(), os.openpty()
    config, port = folder / "station.yaml", folder / "port"
    port.symlink_to(os.ttyname(our_port))
    config.write_text(
        f"station: {{code: BELE}}\nreceiver: {{port: {port}, baud: 115200, "
        f"set_up: false}}\ndata_dir: data\nrinex: {{version: '3.05', interval: 0}}\n"
        "monitor: {listen: '127.0.0.1:18099'}\n"
        + ("streams: [{listen: '127.0.0.1:18098'}]\n" if is_shared else "")
    )
    peer_port = os.ttyname(their_port).removeprefix("/dev/")
    commands = [
        [sys.executable, "-m", "acquisd", "run", "-c", str(config)],
        ["str2str", "-in", f"serial://{peer_port}:115200", "-out", str(folder / "peer.log")],
    ]
    with ExitStack() as stack:
        processes = [
            subprocess.Popen(
                c, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
            )
            for c in commands
        ]
        for process in processes:
            stack.callback(process.kill)
        time.sleep(5)
        wait_until_raw(our_port, processes[0])
        if is_shared:
            client = stack.enter_context(socket.create_connection(("127.0.0.1", 18098)))
            threading.Thread(target=client.makefile("rb").read, daemon=True).start()
        # The stream is joined shortly before the hour, so that an hour is closed while we watch.
        epochs = endless(day, "novatel", rate_hz, 3600 - WARM_UP_S - seconds // 2)
        epochs_sent = list(islice(epochs, (WARM_UP_S + seconds) * rate_hz))
        epochs_sent[0] += orbits
        begun_s = time.monotonic()
        for index, epoch in enumerate(epochs_sent):
            if index == WARM_UP_S * rate_hz:
                before_s = [usage(process.pid)[0] for process in processes]
            send([ours, theirs], epoch, rate_hz)
            time.sleep(max(0, begun_s + (index + 1) / rate_hz - time.monotonic()))
        elapsed_s = time.monotonic() - begun_s - WARM_UP_S
        (our_s, our_mb), (peer_s, peer_mb) = (usage(process.pid) for process in processes)
        time.sleep(1)
        processes[0].terminate()
        processes[0].wait(120)
    close_the_day(commands[0], port)
    [daily] = folder.glob("data/archive/**/*_01D_*.RNX")
    written = daily.read_bytes().count(b"\n>")
    our_share, peer_share = (our_s - before_s[0]) / elapsed_s, (peer_s - before_s[1]) / elapsed_s
    cells = f"{our_share:.2%} | {our_mb:.0f} | {peer_share:.2%} | {peer_mb:.0f}"
    return f"| {rate_hz} | {len(epochs_sent)}, {written} | {cells} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    parser.add_argument("--seconds", type=int, default=120)
    parser.add_argument("--rates", type=int, nargs="+", default=[1, 20], help="in Hz")
    parser.add_argument("--client", action="store_true", help="share the stream with one")
    arguments = parser.parse_args()
    day = real_day(arguments.shared)
    orbits = ephemerides(arguments.shared, int(day.time_ns[0]))
    print("| Hz | epochs: sent, written | our core | our MB | str2str's core | its MB |")
    print("|---|---|---|---|---|---|")
    for rate_hz in arguments.rates:
        with tempfile.TemporaryDirectory() as folder:
            row = run(day, orbits, rate_hz, arguments.seconds, Path(folder), arguments.client)
            print(row, flush=True)


if __name__ == "__main__":
    main()
