"""A real small file system, in a mount namespace of its own, that fails and recovers."""

import errno
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from simulators.device import SerialDevice
from tests.endurance.forms import IS_FULL, report
from tests.needs import program, wait_for
from tests.stations import StationProcess, archived, epochs

pytestmark = pytest.mark.endurance

ROUNDS = 3 if IS_FULL else 1
HOURS_FAILING = 6 if IS_FULL else 1
EPOCHS_AN_HOUR = 120


class Disk:
    """A tmpfs at `folder` for commands that begin with `prefix`. We see it at `view`."""

    def __init__(self, folder, holder_pid, is_root):
        self._folder = folder
        self.view = Path(f"/proc/{holder_pid}/root{folder}")
        as_user = [] if is_root else ["--user", "--preserve-credentials"]
        self.prefix = [program("nsenter"), f"--target={holder_pid}", "--mount", "--wd", *as_user]

    @contextmanager
    def full(self):
        ballast = self.view / "ballast"
        with ballast.open("wb", buffering=0) as file, pytest.raises(OSError) as refusal:
            while True:
                file.write(bytes(1 << 20))
        assert refusal.value.errno == errno.ENOSPC
        yield "No space left on device"
        ballast.unlink()

    @contextmanager
    def read_only(self):
        # Linux refuses a remount while a file is open for writing, so this covers the disk with a
        # read-only view of itself.
        self._run("mount", "--bind", "-o", "ro", self._folder, self._folder)
        yield "Read-only file system"
        self._run("umount", "--lazy", self._folder)

    def _run(self, *command):
        subprocess.run([*self.prefix, *command], check=True)


@pytest.fixture
def disk(tmp_path):
    folder, is_root = tmp_path / "disk", os.geteuid() == 0
    folder.mkdir()
    script = 'mount -t tmpfs -o size=64m disk "$0" && echo mounted && exec cat'
    as_user = [] if is_root else ["--map-root-user"]
    command = [program("unshare"), "--mount", *as_user, "sh", "-c", script, folder]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as holder:
        if not holder.stdout.readline():
            pytest.skip(f"needs the right to mount a tmpfs: {holder.stderr.read().strip()}")
        yield Disk(folder, holder.pid, is_root)


def test_disk_that_fills_or_turns_read_only_needs_no_restart_and_loses_no_byte(disk, tmp_path):
    faults = [disk.full, disk.read_only] * ROUNDS
    # The first fault spans midnight.
    coming = iter(epochs("2025-03-21T23:00", hours=len(faults) * (HOURS_FAILING + 1) + 1))
    sent, held_bytes, copy = bytearray(), [], tmp_path / "copy"
    station = StationProcess(
        tmp_path / "station",
        data_dir=str(tmp_path / "disk" / "data"),
        destinations=[{"name": "copy", "url": copy.as_uri()}],
    )
    station.data_dir = disk.view / "data"

    def send(hours):
        data = b"".join(next(coming) for _ in range(round(hours * EPOCHS_AN_HOUR)))
        device.send(data)
        sent.extend(data)

    def is_sound():
        return station.journal() == sent and station.status()["healthy"]

    with station:
        with SerialDevice(station.port) as device:
            station.start("--once", prefix=disk.prefix)
            send(0.5)
            wait_for(is_sound, "health")
            for fault in faults:
                with fault() as cause:
                    send(HOURS_FAILING)
                    station.wait_for_problem(cause)
                    assert station.get("/healthz")[0] == 503
                    held_bytes.append(len(sent) - len(station.journal()))
                    assert held_bytes[-1] > 0
                send(1)
                wait_for(is_sound, "the recovery")
        assert station.wait() == 0, station.log()

    files = archived(station.data_dir)
    report(
        "Disk faults",
        faults=f"{ROUNDS} full and {ROUNDS} read-only, each for {HOURS_FAILING} h of data",
        most_bytes_held_in_memory=max(held_bytes),
        bytes_sent=len(sent),
        bytes_not_in_the_journal=len(sent) - len(station.journal()),
        files=len(files),
    )
    assert station.journal() == sent
    assert files == station.converted(sent)
    delivered = {path.name: path.read_bytes() for path in copy.iterdir()}
    assert delivered == {n: data for n, data in files.items() if n.endswith((".RNX", ".TEC"))}
    assert not (station.data_dir / "aside").exists()
    assert "Traceback" not in station.log()
