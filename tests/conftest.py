import subprocess

import pytest

from acquisd.storage.archive.store import Archive
from tests import needs
from tests.servers import HubProcess, Mosquitto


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
