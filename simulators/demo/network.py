"""Sets up and runs simulator, station, node station and data centre."""

import os
import shutil
import socket
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import yaml

from acquisd.errors import AcquisdError
from simulators.demo import endless
from simulators.demo.processes import Processes

SITES = ("station", "node", "centre")
# The products that a destination gets by default
_MERIDIAN_FILES = "*/GPS*/*/*/[!.]*"


class Network:
    """`folder` gets a `data_dir` for each site, and `setup/` for configurations and logs."""

    def __init__(self, folder: Path, tell: Callable[[str], None]) -> None:
        self.folder = folder.absolute()
        self._setup = self.folder / "setup"
        self._port = self._setup / "port"
        self._port_holders = [_hold_a_port() for _ in range(1 + len(SITES))]
        self._broker_port, *page_ports = (each.getsockname()[1] for each in self._port_holders)
        self._page_ports = dict(zip(SITES, page_ports, strict=True))
        self._tell = tell
        self._last_told = ""
        for name in (*SITES, self._setup.name):
            if (self.folder / name).exists():
                raise AcquisdError(
                    f"{folder} has been used: it holds {name}/. "
                    "Name another folder with --out, or empty this one."
                )

    def run(self, station: dict[str, str], simulator_options: Sequence[str]) -> None:
        """Returns when the data centre has all that the station made."""
        simulator = ["acquisd", "simulate", "--link", str(self._port), "--speed", "0"]
        with Processes(self._setup) as processes:
            self._start(processes, station, [*simulator, *simulator_options], "--once")
            processes.wait_until(
                lambda: processes.has_finished("station"), "the station", self._progress
            )
            processes.wait_until(
                lambda: self.files("station").keys() <= self.files("centre").keys(),
                "the files to reach the data centre",
                self._progress,
            )
            self._progress()
            self._check_files(processes.log("station"))

    def keep_running(self, station: dict[str, str], rushed_hours: float) -> None:
        """Ends only by an exception: Ctrl-C, or the failure of a process."""
        simulator = [endless.__name__, str(self._port), str(rushed_hours)]
        with Processes(self._setup) as processes:
            self._start(processes, station, simulator)
            while True:
                processes.check()
                self._progress()
                time.sleep(1)

    def files(self, site: str) -> dict[str, Path]:
        """The Meridian files in a site's archive, by name."""
        paths = (self.folder / site / "archive").glob(_MERIDIAN_FILES)
        return {path.name: path for path in sorted(paths) if path.suffix in (".RNX", ".TEC")}

    def _start(
        self, processes: Processes, station: dict[str, str], simulator: list[str], *options: str
    ) -> None:
        """`simulator` is a Python module and its arguments. `options` are for the station."""
        self._setup.mkdir(parents=True)
        to_node, to_centre = self._start_transport(processes)
        centre = self._configure("centre", sources=[_source(to_centre)])
        node = self._configure(
            "node", sources=[_source(to_node)], destinations=[{"name": "centre", "url": to_centre}]
        )
        station_config = self._configure(
            "station",
            station=station,
            receiver={"port": str(self._port)},
            # The station processes only bytes that are safe on disk.
            journal={"sync_interval": 0.2},
            destinations=[{"name": "node", "url": to_node}],
        )
        processes.start_acquisd("centre", "hub", "-c", centre)
        processes.start_acquisd("node", "hub", "-c", node)
        processes.start("simulator", sys.executable, "-m", *simulator)
        processes.wait_until(self._port.exists, "the simulator's serial port")
        processes.start_acquisd("station", "run", "-c", station_config, *options)
        page_port = self._page_ports["station"]
        processes.wait_until(
            lambda: _is_listening(page_port) or processes.has_finished("station"), "the status page"
        )
        self._tell(f"The station's status page: http://127.0.0.1:{page_port}/")

    def _start_transport(self, processes: Processes) -> tuple[str, str]:
        """The URLs that lead to the node station and to the data centre."""
        mosquitto = shutil.which("mosquitto")
        if not mosquitto:
            self._tell("Delivering through folders, as mosquitto is not on PATH.")
            to_node, to_centre = self._setup / "to-node", self._setup / "to-centre"
            to_node.mkdir()
            to_centre.mkdir()
            return to_node.as_uri(), to_centre.as_uri()
        port = self._broker_port
        self._tell(f"Delivering over MQTT, through Mosquitto on 127.0.0.1:{port}.")
        config = self._setup / "mosquitto.conf"
        # Started by root, it would switch to an account that may not exist.
        account = "user root\n" if os.geteuid() == 0 else ""
        config.write_text(
            f"{account}listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
        )
        processes.start("broker", mosquitto, "-c", config)
        processes.wait_until(lambda: _is_listening(port), "Mosquitto to listen")
        return f"mqtt://127.0.0.1:{port}/node", f"mqtt://127.0.0.1:{port}/centre"

    def _configure(self, site: str, **settings: object) -> Path:
        path = self._setup / f"{site}.yaml"
        settings["data_dir"] = str(self.folder / site)
        settings["monitor"] = {"listen": f"127.0.0.1:{self._page_ports[site]}"}
        path.write_text(yaml.safe_dump(settings, allow_unicode=True), encoding="utf-8")
        return path

    def _progress(self) -> tuple[str, int]:
        """Tells of any new file. What it returns changes as long as the work goes on."""
        station, node, centre = (len(self.files(site)) for site in SITES)
        line = f"Files: {station} at the station, {node} at the node, {centre} at the data centre"
        if station and line != self._last_told:
            self._tell(line)
            self._last_told = line
        journal = (self.folder / "station" / "raw").rglob("*")
        return line, sum(_size(path) for path in journal)

    def _check_files(self, station_log: Path) -> None:
        made, arrived = self.files("station"), self.files("centre")
        if not made:
            raise AcquisdError(
                "The station found no observations. A capture must hold raw measurements in "
                f"one of the messages that docs/operator/messages.md lists. See {station_log}."
            )
        for name, path in made.items():
            if path.read_bytes() != arrived[name].read_bytes():
                raise AcquisdError(f"{arrived[name]} differs from {path}. Please report this bug.")


def _source(url: str) -> dict[str, object]:
    # Our files appear by renaming, so they are whole as soon as they are seen.
    return {"url": url, "settle_time": 0} if url.startswith("file:") else {"url": url}


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:  # a temporary file, renamed since it was listed
        return 0


def _hold_a_port() -> socket.socket:
    """While it is bound, no other program is handed this port, and our server can still listen."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    return holder


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
