"""`acquisd quality`, as a user runs it."""

import json
from datetime import datetime

import pytest
from click.testing import CliRunner

from acquisd.cli.quality import command
from acquisd.errors import AcquisdError
from simulators.losses import Loss
from simulators.scenario import Scenario
from simulators.stream import stream
from tests.needs import shared


@pytest.fixture(autouse=True)
def leave_this_process_as_it_is(monkeypatch):
    monkeypatch.setattr("gc.set_threshold", lambda *_: None)
    monkeypatch.setattr("acquisd.heap.keep_freed_memory", lambda: None)


def quality(*arguments):
    return CliRunner().invoke(command, [*map(str, arguments)])


def recorded(path, **settings):
    path.write_bytes(b"".join(data for _, data in stream(Scenario(**settings), "novatel")))
    return path


def test_days_of_a_stream_are_told_with_their_departures(tmp_path):
    wall = Loss(azimuths_deg=(60, 120), below_deg=45, since=datetime(2025, 3, 22))
    path = recorded(tmp_path / "raw", duration_s=2 * 86_400, interval_s=300, losses=(wall,))
    run = quality(path, "--station", "FKT", "--json")
    first, second = json.loads(run.stdout)
    assert (first["station"], first["date"], second["date"]) == ("FKT", "2025-03-21", "2025-03-22")
    assert (first["epochs"], first["completeness"]) == ({"expected": 288, "found": 288}, 1)
    assert {"observations", "slips", "multipath_m", "cn0_dbhz"} < first["signals"]["G1C"].keys()
    assert [[each["code"] for each in day["departures"]] for day in (first, second)] == [
        [],
        ["sky-obstructed"],
    ]
    assert "FKT 2025-03-22: Satellites are newly lost to the east" in run.stderr


def test_files_may_be_cut_anywhere(tmp_path):
    whole = recorded(tmp_path / "whole", duration_s=1200, interval_s=5)
    (folder := tmp_path / "raw").mkdir()
    data = whole.read_bytes()
    for number, first in enumerate(range(0, len(data), 70_001)):
        (folder / f"part{number}").write_bytes(data[first : first + 70_001])
    assert number > 2
    assert quality(folder, "--json").stdout == quality(whole, "--json").stdout != ""


def test_table_and_picture(tmp_path):
    run = quality(recorded(tmp_path / "raw", duration_s=3600), "--out", tmp_path / "day.svg")
    assert "120 of 2880 epochs" in run.stdout
    assert "4.2% of the whole day, 100.0% while recording" in run.stdout
    picture = (tmp_path / "day.svg").read_text()
    assert "G2W: Code multipath, RMS (m)" in picture and "Elevation (°)" in picture


def test_without_orbits_it_says_why_and_still_draws(tmp_path):
    run = quality(shared("data/captures/ubx/f9t.ubx.gz"), "--json", "--out", tmp_path / "day.svg")
    (day,) = json.loads(run.stdout)
    assert (day["completeness"], day["signals"]["G1C"]["cn0_dbhz"]) == (None, None)
    assert 30 < day["signals"]["G1C"]["all_elevations"]["cn0_dbhz"] < 50
    assert day["unknown"][0]["code"] == "quality-unknown"
    assert "Add a navigation file" in run.stderr
    assert "for all elevations" in (tmp_path / "day.svg").read_text()


def test_stations_are_kept_apart_and_a_failed_file_fails_the_run(tmp_path):
    for seed, name in enumerate(["AAAA00CHN_R_.bin", "BBBB00CHN_R_.bin"]):
        recorded(tmp_path / name, seed=seed, duration_s=600 * (seed + 1))
    (tmp_path / "damaged.zip").write_bytes(b"PK\x03\x04" + bytes(100))
    run = quality(*tmp_path.iterdir(), "--json")
    found = [(day["station"], day["epochs"]["found"]) for day in json.loads(run.stdout)]
    assert found == [("AAAA", 20), ("BBBB", 40)]
    assert isinstance(run.exception, AcquisdError) and "damaged.zip" in str(run.exception)


def test_picture_of_an_unknown_kind_is_refused_before_the_work():
    run = quality("absent.ubx", "--out", "day.gif")
    assert (run.exit_code, ".png" in run.stderr) == (2, True)
