"""A real small file system, in a mount namespace of its own, that fails and recovers."""

import errno
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.needs import program


class Disk:
    """A tmpfs at `folder` for commands that begin with `prefix`. We see it at `view`."""

    def __init__(self, folder, holder_pid, is_root):
        self._folder = folder
        self.view = Path(f"/proc/{holder_pid}/root{folder}")
        as_user = [] if is_root else ["--user", "--preserve-credentials"]
        self.prefix = [program("nsenter"), f"--target={holder_pid}", "--mount", "--wd", *as_user]

    def fill(self):
        ballast = self.view / "ballast"
        with ballast.open("wb", buffering=0) as file, pytest.raises(OSError) as refusal:
            while True:
                file.write(bytes(1 << 20))
        assert refusal.value.errno == errno.ENOSPC
        return ballast

    @contextmanager
    def full(self):
        ballast = self.fill()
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


@contextmanager
def small_disk(tmp_path):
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
