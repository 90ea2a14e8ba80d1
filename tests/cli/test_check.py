import subprocess

import pytest

from acquisd.cli import COMMANDS
from tests.needs import ACQUISD, PROJECT


def acquisd(*arguments, folder=None):
    return subprocess.run([*ACQUISD, *arguments], capture_output=True, text=True, cwd=folder)


def test_example_station_is_valid_and_is_summed_up():
    result = acquisd("check", "-c", PROJECT / "config/station.yaml")
    assert (result.returncode, result.stderr) == (0, "")
    assert "for a station" in result.stdout and "FKT 富克" in result.stdout


def test_hub_is_told_from_a_station_and_nothing_is_created(tmp_path):
    (tmp_path / "a.yaml").write_text(f"data_dir: data\nsources: [{{url: 'file://{tmp_path}/in'}}]")
    result = acquisd("check", "-c", "a.yaml", folder=tmp_path)
    assert result.returncode == 0 and "for a hub" in result.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["a.yaml"]


def test_hub_with_a_misspelt_key_gets_a_hubs_advice(tmp_path):
    (tmp_path / "a.yaml").write_text("data_dir: data\nsource: [{url: 'file:///in'}]")
    result = acquisd("check", "-c", "a.yaml", folder=tmp_path)
    assert (result.returncode, result.stdout) == (78, "")
    assert result.stderr == "a.yaml:2: source: This key is not known. Did you mean sources?\n"


@pytest.mark.parametrize("name", ["absent.yaml", "."])
def test_file_that_cannot_be_read_is_a_wrong_configuration(tmp_path, name):
    result = acquisd("check", "-c", name, folder=tmp_path)
    assert result.returncode == 78
    assert result.stderr.startswith(f"{name}: ")


@pytest.mark.parametrize("arguments", [["check"], ["chek"]])
def test_wrong_usage_exits_with_2(arguments):
    assert acquisd(*arguments).returncode == 2


def test_help_lists_every_command():
    listing = acquisd("--help").stdout.partition("Commands:\n")[2]
    assert tuple(line.split()[0] for line in listing.splitlines()) == COMMANDS
