"""Folders that a service cannot use, though it may write there. tests/real_systemd has the rest."""

import json
import tempfile
import uuid
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from acquisd.cli import acquisd
from acquisd.config.links import Destination, Source
from acquisd.delivery.transports.contract import LinkError
from acquisd.delivery.transports.folder import FolderTransport
from acquisd.formats.names import ProductName
from acquisd.hub.intake.folder_source import FolderSource
from acquisd.storage.data_folder import DataFolder
from acquisd.tasks import Worker

TEMPORARY = ["/tmp", "/var/tmp", "/dev/shm"]


@pytest.fixture
def tmp_path():
    """In /tmp itself, whatever TMPDIR says"""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        yield Path(name)


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/acquisd@gps02")


@pytest.mark.parametrize("place", TEMPORARY)
async def test_service_delivers_nothing_to_temporary_storage(service, archive, tmp_path, place):
    name = ProductName("tec", "FKT", datetime(2025, 3, 21))
    archive.publish(name, [b"abc"])
    (tmp_path / "link").symlink_to(target := f"{place}/{uuid.uuid4()}")
    for folder in (target, tmp_path / "link"):
        transport = FolderTransport(Destination(name="a", url=f"file://{folder}"), Worker())
        with pytest.raises(LinkError, match="temporary storage"):
            await transport.send(archive.catalogue.find(name), archive.path(name))
    assert not (tmp_path / "link").exists()


def test_service_warns_of_temporary_data_and_sources_and_uses_them(service, archive, tmp_path):
    folder = DataFolder(tmp_path / "data")
    assert folder.prepare()
    folder.release()
    intake = SimpleNamespace(archive=archive)
    source = FolderSource(Source(url=(tmp_path / "in").as_uri()), intake, tmp_path / "copy")
    for condition in (folder.fault.condition, source.scan()):
        assert (condition.code, condition.severity) == ("folder-not-lasting", "warning")


def test_check_warns_of_each_temporary_folder_but_for_a_trials_own(tmp_path):
    settings = {
        "data_dir": "data",
        "sources": [{"url": "file:///dev/shm/in"}, {"url": "file:///srv/in"}],
        "destinations": [{"name": "a", "url": "file:///var/tmp/out"}],
    }
    (tmp_path / "hub.yaml").write_text(json.dumps(settings))
    result = CliRunner().invoke(acquisd, ["check", "-c", str(tmp_path / "hub.yaml")])
    assert result.exit_code == 0
    lines = [line.split() for line in result.stdout.splitlines()]
    assert [line[1] for line in lines if line[0] == "warning"] == [
        "/var/tmp/out",
        "/dev/shm/in",
    ]
