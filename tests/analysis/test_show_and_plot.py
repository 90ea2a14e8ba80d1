import csv
import struct
import subprocess
from datetime import datetime, timedelta

import numpy as np
import pytest

import acquisd
from acquisd.analysis.series import index_series
from acquisd.formats.tables import Table
from tests.needs import ACQUISD
from tests.stations import epochs


def run(*arguments):
    return subprocess.run([*ACQUISD, *arguments], capture_output=True, text=True)


def write_tec(folder, hour, values, version=1):
    stamp = datetime(2025, 3, 1) + timedelta(hours=hour)
    path = folder / f"{stamp:%d}/FKT_GPS01_DDD_L2{version}_01H_{stamp:%Y%m%d%H%M%S}.TEC"
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(struct.pack("<4s20sffi12x12f", b"FKT", b"", 109, 19, 12, *values))
    return path


def test_month_of_tec_files_becomes_one_csv_with_reissues_and_without_999(tmp_path):
    for hour in range(31 * 24):
        write_tec(tmp_path, hour, [hour / 4] * 11 + [999])
    write_tec(tmp_path, 1, [77] * 12, version=2)
    done = run("show", tmp_path, "--csv")
    rows = list(csv.DictReader(done.stdout.splitlines()))
    assert done.returncode == 0 and len(rows) == 31 * 288
    assert [row["tec_tecu"] for row in rows[10:13]] == ["0.0", "", "77.0"]
    assert (rows[-2]["time"], rows[-2]["tec_tecu"]) == ("2025-03-31T23:50:00", "185.75")


def test_damaged_file_is_named_and_the_rest_is_shown(tmp_path):
    good, bad = (write_tec(tmp_path, hour, [5] * 12) for hour in (0, 1))
    bad.write_bytes(b"cut")
    done = run("show", good, bad)
    assert (done.returncode, len(done.stdout.splitlines())) == (1, 13) and bad.name in done.stderr


@pytest.fixture(scope="module")
def products(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plot")
    (folder / "raw").write_bytes(b"".join(epochs()))
    acquisd.convert(folder / "raw", folder, station="FKT", products="tec,gtex,scintex")
    return folder


def test_plot_has_a_panel_for_each_quantity_that_the_files_hold(products, tmp_path):
    assert run("plot", products, "--out", tmp_path / "all.svg").returncode == 0
    picture = (tmp_path / "all.svg").read_text()
    assert all(label in picture for label in ("Vertical TEC", "Slant TEC", "ROTI", "FKT"))
    assert "S4," not in picture
    assert run("plot", products, "--out", tmp_path / "one.png", "--what", "tec").returncode == 0
    assert (tmp_path / "one.png").read_bytes().startswith(b"\x89PNG")


def test_plot_of_what_was_not_measured_or_to_an_unknown_format_is_refused(products, tmp_path):
    done = run("plot", products, "--out", tmp_path / "a.png", "--what", "s4")
    assert done.returncode == 1 and "no values of s4" in done.stderr
    assert run("plot", products, "--out", tmp_path / "a.doc").returncode == 2
    assert not list(tmp_path.iterdir())


def test_s4_is_corrected_for_noise_and_low_satellites_are_left_out():
    columns = {
        "time": np.full(5, np.datetime64("2025-03-21", "ms")),
        "satellite": np.array(["G01", "G01", "G01", "G02", "G02"]),
        "observable": np.array(["W1C", "V1C", "ELE", "W1C", "ELE"]),
        "value": np.array([0.5, 0.3, 45, 0.9, 10]),
    }
    assert index_series(Table("FKT", 0, 0, columns), "s4")[1] == pytest.approx([0.4])
