"""Commands that root or an ordinary user runs on the service's data folder."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from click.testing import CliRunner

from acquisd.cli import acquisd, status
from acquisd.config import units
from acquisd.monitor import status_file
from acquisd.monitor.health import health
from acquisd.storage.archive.store import Archive
from acquisd.storage.data_folder import DataFolder, claimed
from acquisd.storage.owner import as_caller, as_owner
from simulators.device import SerialDevice
from tests import needs
from tests.stations import StationProcess, epochs

SERVICE, VISITOR = 64001, 64002


@contextmanager
def open_folder():
    """pytest's own are closed to other users."""
    if os.geteuid() != 0:
        needs.missing("needs root, to act as other users")
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Path(name)


def give(folder, user):
    for path in (folder, *folder.rglob("*")):
        os.lchown(path, user, user)


def owners(folder):
    return {path.lstat().st_uid for path in (folder, *folder.rglob("*"))}


@pytest.fixture(scope="module")
def recorded():
    """What `sudo acquisd run` leaves in the service's folder. The port is root's alone."""
    with open_folder() as folder, StationProcess(folder) as station:
        station.settings["receiver"]["set_up"] = False
        station.data_dir.mkdir()
        give(station.data_dir, SERVICE)
        with SerialDevice(station.port) as device:
            station.start("--once")
            device.send(b"".join(epochs("2025-03-21T22:55", hours=0.2)))
        assert station.wait() == 0, station.log()
        yield station.data_dir


@pytest.fixture
def station(recorded):
    with open_folder() as folder:
        station = StationProcess(folder, destinations=[{"name": "a", "url": "ftp://127.0.0.1/"}])
        subprocess.run(["cp", "-a", recorded, station.data_dir], check=True)
        station.configure()
        yield station


def run(station, command, *options):
    result = CliRunner().invoke(acquisd, [command, "-c", str(station.config), *options])
    assert (os.getresuid(), os.getresgid()) == ((0, 0, 0), (0, 0, 0))
    return result


def test_station_that_root_runs_leaves_all_to_the_folders_owner(recorded):
    assert list(recorded.rglob("*.TEC")) and owners(recorded) == {SERVICE}


@pytest.mark.parametrize("command", ["reprocess", "resend", "verify"])
def test_command_that_root_runs_leaves_all_to_the_folders_owner(station, command):
    if command == "reprocess":  # so that it has folders to make
        shutil.rmtree(station.data_dir / "archive")
    result = run(station, command, "--from=2025-03-21")
    assert result.exit_code == 0, result.exception
    assert list(station.data_dir.rglob("*.TEC")) and owners(station.data_dir) == {SERVICE}


def test_link_in_the_data_folder_does_not_make_root_write_elsewhere(station):
    roots = station.config.with_name("roots")
    roots.mkdir()
    shutil.rmtree(station.data_dir / "archive")
    (station.data_dir / "archive").symlink_to(roots)
    assert run(station, "reprocess", "--from=2025-03-21").exit_code == 1
    assert list(roots.iterdir()) == []


def test_data_folder_that_is_the_services_link_gives_no_more_than_its_rights():
    with open_folder() as folder:
        (folder / "data").symlink_to(folder)
        os.lchown(folder / "data", SERVICE, SERVICE)
        with as_owner(folder / "data"):
            with pytest.raises(PermissionError):
                (folder / "data/new").touch()
            with as_caller():
                (folder / "output").touch()
            assert os.geteuid() == SERVICE
        assert (folder / "output").stat().st_uid == 0


def test_root_that_cannot_change_its_user_works_as_itself(station):
    without_the_right = [needs.program("setpriv"), "--bounding-set=-setuid,-setgid"]
    command = [*without_the_right, *needs.ACQUISD, "verify", "-c", station.config]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@contextmanager
def visiting(station):
    home = station.config.with_name("home")
    home.mkdir()
    give(home, VISITOR)
    with as_owner(home):
        yield


@pytest.mark.parametrize("is_running", [False, True])
def test_ordinary_user_verifies_the_archive(station, is_running):
    with as_owner(station.data_dir):
        archive = Archive(station.data_dir, opened=is_running)
    command = [*needs.ACQUISD, "verify", "-c", station.config]
    with visiting(station):
        result = subprocess.run(command, capture_output=True, text=True)
    archive.close()
    assert result.returncode == 0, result.stderr
    assert f"Checked: {len(station.files())}. Damaged: 0." in result.stdout


def test_ordinary_user_is_told_that_a_command_which_writes_needs_sudo(station):
    with visiting(station):
        command = ["resend", "-c", str(station.config), "--from=2025-03-21"]
        assert "Put sudo before" in str(CliRunner().invoke(acquisd, command).exception)


@pytest.mark.parametrize("left", ["archive/FKT/GPS01/*/20250321", "state/v2", "raw/*.raw"])
def test_daemon_names_what_root_has_left_until_it_is_given_back(station, left):
    (station.data_dir / "raw/00000009.raw").touch()
    give(station.data_dir, SERVICE)
    path, folder = next(station.data_dir.glob(left)), DataFolder(station.data_dir)
    os.chown(path, 0, 0)

    def condition():
        with as_owner(station.data_dir):
            assert folder.prepare()
        return folder.fault.condition

    assert str(condition()).startswith(f"{path} belongs to root")
    cure = f"`sudo chown -R {SERVICE}: {station.data_dir}/`"
    assert cure in str(condition())
    assert cure in str(run(station, "reprocess", "--from=2025-03-21").exception)
    give(station.data_dir, SERVICE)
    assert condition() is None
    folder.release()


def run_as_visitor(station, command):
    """Without the right to read anything, which `visiting` may keep for Python's sake"""
    os.setresuid(VISITOR, VISITOR, 0)
    try:
        return CliRunner().invoke(acquisd, [command, "-c", str(station.config)])
    finally:
        os.setresuid(0, 0, 0)


def test_ordinary_user_gets_the_status_of_a_service_whose_file_is_closed(station, monkeypatch):
    monkeypatch.setattr(units, "CONFIG_FOLDER", station.config.parent)
    monkeypatch.setattr(status, "data_dir_of", {"acquisd": station.data_dir}.get)
    station.config.chmod(0o600)
    status_file.write(station.data_dir, health([]))
    with claimed(station.data_dir):
        assert run_as_visitor(station, "status").stdout == "All is well.\n"
    assert run_as_visitor(station, "status").exit_code == 3


@pytest.mark.parametrize(("command", "exit_status"), [("status", 3), ("check", 0)])
def test_ordinary_user_needs_no_secret_and_is_shown_none(station, command, exit_status):
    secret = station.config.with_name("password")
    secret.write_text("hunter2")
    secret.chmod(0o600)
    station.settings["destinations"][0] |= {"username": "a", "password_from": f"file:{secret}"}
    station.configure()
    assert run(station, command).exit_code == exit_status  # and all is imported
    result = run_as_visitor(station, command)
    assert result.exit_code == exit_status, result.exception
    assert result.output and "hunter2" not in result.output
