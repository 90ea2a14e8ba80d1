import atexit
import gc
import os
import signal
import subprocess

import pytest

from acquisd import heap
from acquisd.storage.archive.store import Archive
from tests import needs, processes
from tests.disks import small_disk
from tests.servers import HubProcess, Mosquitto

# These start first, so that no core stands idle while one of them ends the run.
LONGEST_FILES = (
    "test_power_cuts.py",
    "test_real_tec.py",
    "test_map.py",
    "test_campaign.py",
    "test_false_times.py",
    "test_repair.py",
    "test_reprocessing.py",
    "test_installer.py",
    "test_quick_start.py",
)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    heap.keep_freed_memory()
    atexit.register(gc.unfreeze)  # or novatel_edie reports leaks
    with heap.importing():
        return (yield)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in LONGEST_FILES)


@pytest.fixture(scope="session", autouse=True)
def heritage():
    """What the processes that tests start inherit."""
    processes.adopt_orphans()
    # Otherwise each of some hundreds would compile acquisd anew.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    # No server here has a public certificate, and each daemon would spend 0.1 s on reading those.
    os.environ["SSL_CERT_FILE"] = os.devnull
    # Under `nohup` or `&` these are ignored, and children would ignore them too.
    for number in (signal.SIGHUP, signal.SIGINT):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


@pytest.fixture(scope="module", autouse=True)
def no_process_is_left_behind():
    yield
    try:
        left = processes.running_children()
        needs.wait_for(lambda: not processes.running_children(), f"the end of {left}")
    finally:
        processes.kill_children()


@pytest.fixture
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as server:
        yield server


@pytest.fixture
def start_hub(tmp_path):
    hubs = []

    def start(name="centre", **settings):
        hubs.append(HubProcess(tmp_path / name, name=name, **settings))
        hubs[-1].start()
        return hubs[-1]

    yield start
    for hub in hubs:
        hub.kill()


@pytest.fixture
def without_healing(monkeypatch):
    """A hub asks for its gaps at a time of its own, and a file on its way is then sent twice."""
    monkeypatch.setattr("acquisd.delivery.refill.Refiller.hear", lambda *_: None)


@pytest.fixture
def disk(tmp_path):
    with small_disk(tmp_path) as mounted:
        yield mounted


@pytest.fixture
def archive(tmp_path):
    archive = Archive(tmp_path / "station")
    yield archive
    archive.close()


@pytest.fixture(scope="session")
def real_products(tmp_path_factory):
    """The content of each product of one simulated hour, by name."""
    folder = tmp_path_factory.mktemp("products")
    stream, out = folder / "stream", folder / "out"
    for arguments in (
        ["simulate", "--out", stream, "--start", "2025-03-21T00:00:00", "--hours", "1"],
        ["convert", stream, "--out", out, "--station", "FKT"],
    ):
        subprocess.run([*needs.ACQUISD, *arguments], check=True, capture_output=True)
    return {path.name: path.read_bytes() for path in out.iterdir()}
