"""`kill -9` at random moments, over the whole chain, while data flow."""

import json
import random
import subprocess
import threading
import time
from collections import Counter
from contextlib import ExitStack

import pytest

from acquisd.formats.names import parse_name
from simulators.device import SerialDevice
from simulators.scenario import Scenario
from simulators.stream import stream
from tests.endurance.forms import IS_FULL, report
from tests.needs import ACQUISD, wait_for
from tests.stations import StationProcess, archived

pytestmark = pytest.mark.endurance

KILLS_EACH = 50 if IS_FULL else 2
SPEED = 3600
PRODUCTS = ["rinex-hourly", "rinex-daily", "tec", "nav"]
# The rest wait until their victim is at work; otherwise nearly all would hit Python's imports.
SHARE_AT_ONCE = 0.2
LONGEST_PAUSE_S = 0.4
ONE_READ_BYTES = 1 << 16


class Daemon:
    """Restarts without waiting, so that several can be down or recovering at once."""

    def __init__(self, arguments, data_dir, words_when_working):
        self.data_dir, self._log = data_dir, data_dir.with_name("daemon.log")
        self._command, self._words = [*ACQUISD, *arguments], words_when_working
        self._start()

    def _start(self):
        with self._log.open("a") as log:
            self._log_from = log.tell()
            self.process = subprocess.Popen(self._command, stderr=log)

    def log(self):
        return self._log.read_text()

    def is_working(self):
        assert self.process.poll() is None, self.log()
        return self._words in self._log.read_bytes()[self._log_from :]

    def stop(self):
        self.process.kill()
        self.process.wait()

    def restart(self):
        assert self.process.poll() is None, self.log()
        self.stop()
        self._start()


def start_hub(folder, source, **settings):
    folder.mkdir()
    config, data_dir = folder / "hub.yaml", folder / "data"
    settings |= {"name": folder.name, "data_dir": str(data_dir), "sources": [{"url": source}]}
    settings["monitor"] = {"listen": "off"}
    config.write_text(json.dumps(settings))
    return Daemon(["hub", "-c", config], data_dir, b"taking files")


def destinations(url):
    return [{"name": "next", "url": url, "products": PRODUCTS}]


def sendable(files):
    return {name: data for name, data in files.items() if parse_name(name).product in PRODUCTS}


def epochs_until(enough, sent):
    for time_ns, data in stream(Scenario(duration_s=60 * 86_400), "novatel"):
        is_last = enough.is_set()
        sent += data
        yield time_ns, data
        if is_last:
            return


def note_arrivals(data_dir, arrivals):
    """A file that arrived twice would be a new file under the old name."""
    for path in (data_dir / "archive").rglob("[!.]*.*"):
        identity = path.stat().st_ino, path.stat().st_mtime_ns
        assert arrivals.setdefault(path.name, identity) == identity, f"{path} was written again"


def test_every_file_arrives_once_and_unchanged_whatever_is_killed(tmp_path, broker):
    chance, enough, sent = random.Random(5), threading.Event(), bytearray()
    first_hop, second_hop = f"{broker.url}/first", f"{broker.url}/second"
    station = StationProcess(tmp_path / "station", destinations=destinations(first_hop))
    station.configure()
    run = ["run", "-c", station.config, "--once"]
    daemons = {
        "station": Daemon(run, station.data_dir, b"reading the receiver"),
        "node": start_hub(tmp_path / "node", first_hop, destinations=destinations(second_hop)),
        "centre": start_hub(tmp_path / "centre", second_hop),
    }
    centre, arrivals, moments = daemons["centre"].data_dir, {}, Counter()
    victims = [*daemons, "broker"] * KILLS_EACH
    chance.shuffle(victims)
    with ExitStack() as stack:
        for daemon in daemons.values():
            stack.callback(daemon.stop)
        device = stack.enter_context(SerialDevice(station.port))
        feeder = threading.Thread(target=device.play, args=(epochs_until(enough, sent), SPEED))
        feeder.start()
        stack.callback(feeder.join)
        stack.callback(device.stop)

        wait_for(lambda: archived(centre), "the first file")
        for victim in victims:
            is_at_once, daemon = chance.random() < SHARE_AT_ONCE, daemons.get(victim)
            if daemon and not is_at_once:
                wait_for(daemon.is_working, f"the {victim} to work")
            time.sleep(chance.uniform(0, LONGEST_PAUSE_S))
            moments["starting" if daemon and not daemon.is_working() else "working"] += 1
            (daemon or broker).restart()
            note_arrivals(centre, arrivals)
        arrived_meanwhile = len(arrivals)

        wait_for(daemons["station"].is_working, "the station to work")
        enough.set()
        wait_for(lambda: not feeder.is_alive(), "the last epoch")
        device.close()
        assert daemons["station"].process.wait(300) == 0, daemons["station"].log()
        made = sendable(station.files())
        wait_for(lambda: note_arrivals(centre, arrivals) or len(arrivals) >= len(made), "all", 300)

    journal = station.journal()
    report(
        "Kills",
        kills=f"{len(victims)}, of which {moments['starting']} during a start",
        files=f"{len(made)}, of which {arrived_meanwhile} arrived before the last kill",
        bytes_sent=len(sent),
        bytes_not_in_the_journal=len(sent) - len(journal),
    )
    assert 0 <= len(sent) - len(journal) <= KILLS_EACH * ONE_READ_BYTES
    converted = station.converted(journal)
    for name, daemon in daemons.items():
        files = archived(daemon.data_dir)
        expected = converted if name == "station" else sendable(converted)
        assert sorted(files) == sorted(expected), name
        assert [file for file in files if files[file] != expected[file]] == [], name
        assert not list(daemon.data_dir.glob("aside/*")), name
        assert not list(daemon.data_dir.glob("archive/**/.*")), name
