import json
import shutil
import subprocess
from contextlib import closing
from datetime import datetime

import click
import pytest
from click.testing import CliRunner

from acquisd.cli import acquisd
from acquisd.cli.span import span_options
from acquisd.formats.names import ProductName
from acquisd.storage.archive.store import Archive
from tests import needs
from tests.stations import StationProcess


def tec(hour):
    return ProductName("tec", "FKT", datetime(2025, 3, 21, hour))


@pytest.fixture
def station(tmp_path):
    (tmp_path / "share").mkdir()
    destinations = [{"name": "copy", "url": f"file://{tmp_path}/share"}]
    with StationProcess(tmp_path / "station", destinations=destinations) as station:
        station.configure()
        with closing(Archive(station.data_dir)) as archive:
            for hour in (8, 9, 12, 13):
                archive.publish(tec(hour), [b"abc"])
        yield station


def run(station, command, *options):
    return CliRunner().invoke(acquisd, [command, "-c", str(station.config), *options])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--from 2025-03-21", "21T00 22T00"),
        ("--from 2025-03-21T06", "21T06 21T07"),
        ("--from 2025-03-21 --to 2025-03-22", "21T00 23T00"),
        ("--from 2025-03-21T06:00 --to 2025-03-22T00:00:00", "21T06 22T00"),
        ("--from 2025-03-21T06 --to 2025-03-21T06", "span is empty"),
        ("--from 2025-02-30", "not a day or a whole hour"),
        ("--from 2025-03-21T06:30", "not a day or a whole hour"),
        ("--from 2025-03-21 --to 9999-12-31", "not a day or a whole hour"),
    ],
)
def test_span_is_half_open_unless_a_date_names_a_whole_day(options, expected):
    @click.command()
    @span_options
    def command(start, end):
        click.echo(f"{start:%dT%H} {end:%dT%H}")

    assert expected in CliRunner().invoke(command, options.split()).output


def test_verify_tells_damage_from_gaps_and_retention(station):
    with closing(Archive(station.data_dir)) as archive:
        archive.remove([tec(8)])
    sound = run(station, "verify")
    assert sound.exit_code == 0
    assert sound.stdout.splitlines() == [
        "gap: FKT tec from 2025-03-21T10 to 2025-03-21T12",
        "Checked: 3. Damaged: 0. Gaps: 1. Deleted by retention: 1.",
    ]
    archive.path(tec(9)).write_bytes(b"abd")
    archive.path(tec(13)).unlink()
    damaged = run(station, "verify", "--json")
    assert damaged.exit_code == 1
    assert [f["fault"] for f in json.loads(damaged.stdout)["damaged"]] == ["changed", "missing"]
    assert run(station, "verify", "--from=2025-03-21T10", "--to=2025-03-21T13").exit_code == 0


def test_verify_does_not_bless_the_files_with_a_new_catalogue(station):
    (station.data_dir / "catalogue.sqlite").unlink()
    assert "There is no catalogue" in str(run(station, "verify").exception)


def test_resend_goes_by_gps_time_and_names_what_it_cannot_do(station):
    station.settings["file_names"] = {"shift_hours": 8}
    station.configure()
    assert run(station, "resend", "--from=2025-03-21T01").stdout == "copy: 1 queued\n"
    assert "nothing to send" in str(run(station, "resend", "--from=2025-03-21T09").exception)
    assert "from: copy" in run(station, "resend", "--from=2025-03-21", "--destination=x").output
    assert run(station, "resend", "--from=2025-03-21", "--products=nav").exit_code == 1


def test_running_station_resends_a_span_and_survives_losing_its_catalogue(station, tmp_path):
    def copies():
        return sorted(path.name for path in (tmp_path / "share").rglob("[!.]*.TEC"))

    def wait_then_empty(*hours):
        needs.wait_for(lambda: copies() == [str(tec(hour)) for hour in hours], "the copies")
        needs.wait_for(lambda: not station.status()["destinations"][0]["waiting_files"], "rest")
        for path in (tmp_path / "share").iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    station.start()
    wait_then_empty(8, 9, 12, 13)
    span = ["--from=2025-03-21T09", "--to=2025-03-21T13"]
    subprocess.run([*needs.ACQUISD, "resend", "-c", station.config, *span], check=True)
    wait_then_empty(9, 12)
    (station.data_dir / "catalogue.sqlite").unlink()
    wait_then_empty(8, 9, 12, 13)


def test_station_that_is_short_of_space_is_unhealthy(station):
    station.settings |= {"retention": {"min_free_mb": 10**12}, "destinations": []}
    station.start().wait_for_problem("Deleting cannot reach the floor")
    assert len(station.files()) == 4
