"""A Debian container under its own systemd. It has no network but its loopback."""

import json
import os
import shutil
import signal
import subprocess
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

from tests import needs

SOURCE, RELEASE = "/usr/src/acquisd", "/usr/src/release"
# Outside systemd's care, a container needs control groups that no other one has.
_HIERARCHIES = ("/sys/fs/cgroup/systemd", "/sys/fs/cgroup/unified", "/sys/fs/cgroup")


class Machine:
    def __init__(self, leader_pid):
        self._leader_pid = leader_pid

    def path(self, inside):
        return Path(f"/proc/{self._leader_pid}/root{inside}")

    def run(self, script):
        enter = ["nsenter", f"--target={self._leader_pid}", "--all"]
        environment = ["env", "-i", "PATH=/usr/local/bin:/usr/bin:/usr/sbin", "HOME=/root"]
        return subprocess.run(
            [*enter, *environment, "LANG=C.UTF-8", "sh", "-ec", script],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=900,
        )

    def sh(self, script, status=0):
        result = self.run(script)
        assert result.returncode == status, f"{script}\n{result.stdout}\n{self.log_tail()}"
        return result.stdout

    def log_tail(self):
        return self.run("journalctl -n 30 -o cat").stdout

    def write(self, inside, text, mode=0o644):
        self.path(inside).parent.mkdir(parents=True, exist_ok=True)
        self.path(inside).write_text(text)
        self.path(inside).chmod(mode)

    def edit(self, unit, *settings):
        """What `systemctl edit` does."""
        text = "\n".join(["[Service]", *settings, ""])
        self.write(f"/etc/systemd/system/{unit}.service.d/override.conf", text)
        self.sh("systemctl daemon-reload")

    def property(self, unit, name):
        return self.sh(f"systemctl show --value -p {name} {unit}").strip()

    def wait_for(self, condition, what, timeout_s=needs.PATIENCE_S):
        try:
            return needs.wait_for(condition, what, timeout_s)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.log_tail()}") from None

    def status(self, unit):
        """From the file, since a command for each look would take the processor."""
        with suppress(FileNotFoundError):
            return json.loads(self.path(f"/var/lib/{unit}/status.json").read_bytes())["status"]
        return {"conditions": []}

    def condition(self, unit, code):
        def found():
            return [each for each in self.status(unit)["conditions"] if each["code"] == code]

        return self.wait_for(found, code)[0]

    def journal_bytes(self, unit):
        with suppress(FileNotFoundError):
            return sum(path.stat().st_size for path in self.path(f"/var/lib/{unit}/raw").iterdir())
        return 0

    def wait_for_recording(self, unit):
        before = self.journal_bytes(unit)
        self.wait_for(lambda: self.journal_bytes(unit) > before + 5000, f"{unit} to record")

    def plug_in_receiver(self, port="/dev/gnss0", speed=30, start="2025-03-21T00:55"):
        simulate = f"acquisd simulate --link {port} --interval 30 --speed {speed} --hours 240"
        self.sh(f"systemd-run -q -u receiver-{Path(port).name} {simulate} --start {start}")
        self.wait_for(lambda: os.path.lexists(self.path(port)), "the receiver")
        self.sh(f"chgrp dialout {port}; chmod 660 {port}")  # as udev does for a serial port

    def configure(self, name, unit, **settings):
        station = {"station": {"code": "FKT"}, "receiver": {"port": "/dev/gnss0"}}
        given = {"data_dir": f"/var/lib/{unit}", "monitor": {"listen": "off"}}
        given |= {} if name == "hub" else station | {"journal": {"sync_interval": 0.5}}
        self.write(f"/etc/acquisd/{name}.yaml", json.dumps(given | settings))

    def start_broker(self):
        """With the account fkt, whose password is in a file that only root can read."""
        self.write("/etc/acquisd/node.password", "hunter2\n", 0o600)
        settings = (
            "listener 1883 127.0.0.1\nallow_anonymous false\npassword_file /etc/mosquitto/pw\n"
        )
        self.write("/etc/mosquitto/conf.d/test.conf", settings)
        self.sh(
            "cd /etc/mosquitto; touch pw; for user in FKT node; do mosquitto_passwd -b pw $user "
            "hunter2; done; chown mosquitto pw; systemctl restart mosquitto"
        )


@contextmanager
def booted(tree, work, *, lasting=False):
    """Unless it is `lasting`, nothing that happens inside changes the tree."""
    name = f"acquisd-test-{uuid.uuid4().hex[:8]}"
    command = ["systemd-nspawn", "--quiet", "--boot", f"--directory={tree}", f"--machine={name}"]
    command += ["--register=no", "--console=passive", "--private-network", "--link-journal=no"]
    command += [f"--bind-ro={needs.PROJECT}:{SOURCE}", f"--bind-ro={work}/release:{RELEASE}"]
    command += [f"--bind-ro={work}/wheels:/usr/src/wheels", "--bind=/dev/fuse"]
    command += [] if lasting else ["--volatile=overlay"]
    groups = []
    if not Path("/run/systemd/system").is_dir():
        groups = [Path(top, name) for top in _HIERARCHIES if Path(top, "cgroup.procs").exists()]
        enter = "".join(f"mkdir {group}; echo $$ >{group}/cgroup.procs; " for group in groups)
        command = ["sh", "-ec", f'{enter} exec "$@" --keep-unit', "sh", *command]
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL
    ) as container:
        try:
            machine = Machine(needs.wait_for(lambda: _leader(container), "systemd"))
            needs.wait_for(machine.path("/run/dbus/system_bus_socket").exists, "D-Bus")
            machine.run("systemctl is-system-running --wait")
            machine.write("/etc/hosts", f"127.0.0.1 localhost {machine.sh('hostname')}")
            machine.write(
                "/etc/pip.conf", "[global]\nno-index = yes\nfind-links = /usr/src/wheels\n"
            )
            yield machine
        finally:
            # At once: a daemon on a share that hangs would hold up an orderly end.
            if container.poll() is None and (pid := _leader(container)):
                os.kill(int(pid), signal.SIGKILL)
            else:
                container.terminate()
            # It cannot end while a command that was cut short waits for us as an orphan.
            with suppress(ChildProcessError):
                while container.poll() is None:
                    os.waitpid(-1, 0)
    for group in groups:
        for folder, _, _ in os.walk(group, topdown=False):
            with suppress(OSError):
                Path(folder).rmdir()


def _leader(container):
    assert container.poll() is None, "the container has ended"
    for pid in Path(f"/proc/{container.pid}/task/{container.pid}/children").read_text().split():
        with suppress(OSError):
            if Path(f"/proc/{pid}/comm").read_text() == "systemd\n":
                return pid
    return None


def copy_tree(source, target):
    """The programs are only linked, since nothing rewrites them."""
    shutil.rmtree(target, ignore_errors=True)
    target.mkdir()
    rest = [path for path in source.iterdir() if path.name != "usr"]
    subprocess.run(["cp", "-a", *rest, target], check=True)
    subprocess.run(["cp", "-al", source / "usr", target], check=True)
    return target
