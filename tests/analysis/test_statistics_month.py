"""Simulated days through the pipeline and `acquisd stats`, against the simulator's ionosphere."""

import csv
import subprocess
from datetime import datetime

import numpy as np
import pytest

import acquisd
from acquisd.gnss.time import SECOND_NS
from simulators.ionosphere import Ionosphere
from simulators.scenario import FUKE, Scenario
from simulators.sky import Sky
from simulators.stream import stream
from tests.endurance.forms import IS_FULL, report
from tests.needs import ACQUISD

pytestmark = pytest.mark.endurance

DAYS = 30 if IS_FULL else 1
SCENARIO = Scenario(start=datetime(2025, 4, 1), duration_s=DAYS * 86_400, interval_s=60)
PERCENTS = (5, 25, 50, 75, 95)
AHEAD_S = 109.133 * 240  # local time at Fuke
AATR_LEVEL = 0.05


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("month")
    with (folder / "raw").open("wb") as raw:
        raw.writelines(data for _, data in stream(SCENARIO, "novatel"))
    acquisd.convert(folder / "raw", folder / "in", station="FKT", products="tec,gtex,scintex")
    levels = ["--level", f"aatr={AATR_LEVEL}"]
    subprocess.run([*ACQUISD, "stats", folder / "in", "--out", folder, *levels], check=True)
    return folder


@pytest.fixture(scope="module")
def rays(folder):
    """Time, elevation, true slant TEC and its true rate. The files give only the directions."""
    ionosphere, parts = Ionosphere(SCENARIO), []
    for path in sorted((folder / "in").glob("*_TEC")):
        columns = acquisd.read_gtex(path).columns
        order = np.lexsort([columns["time"], columns["satellite"]])
        time_s = (columns["time"][order] - np.datetime64("1980-01-06")) / np.timedelta64(1, "s")
        zenith, azimuth = (np.radians(columns[c][order]) for c in ("zenith_deg", "azimuth_deg"))
        local = np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)
        tecu = ionosphere.slant_tec(time_s, np.transpose(local) @ np.array(FUKE.local_axes()))
        rate = np.where(np.diff(time_s, prepend=0) == 60, np.diff(tecu, prepend=0), np.nan)
        parts.append([time_s, 90 - columns["zenith_deg"][order], tecu, abs(rate)])
    return np.concatenate(parts, axis=1)


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def quantiles(rows, unit):
    return np.array([[float(row[f"p{p:02d}_{unit}"]) for p in PERCENTS] for row in rows])


def by_elevation(path, unit, elevation_deg, truth):
    """Ours and the truth's, for the bands from 10° up."""
    rows = [row for row in rows_of(path) if int(row["elevation_deg"]) >= 10]
    assert [int(row["elevation_deg"]) for row in rows] == list(range(10, 90, 10))
    true = [np.nanpercentile(truth[elevation_deg // 10 == n], PERCENTS) for n in range(1, 9)]
    return quantiles(rows, unit), np.array(true)


def test_quantiles_of_vertical_tec_by_local_hour_are_the_simulators(folder):
    sky, starts_s = Sky(SCENARIO), np.arange(0, SCENARIO.duration_s, 300)
    truth = np.array([sky.slot_tec(SCENARIO.start_ns + int(s) * SECOND_NS) for s in starts_s])
    hours = (starts_s + 150 + AHEAD_S) // 3600 % 24
    rows = rows_of(folder / "tec_by_hour.csv")
    assert [(row["month"], int(row["hour"])) for row in rows] == [("2025-04", h) for h in range(24)]
    error = quantiles(rows, "tecu") - [
        np.percentile(truth[hours == h], PERCENTS) for h in range(24)
    ]
    rms, count = np.sqrt(np.mean(error**2)), sum(int(row["count"]) for row in rows)
    report("Vertical TEC", values=count, rms_tecu=rms, worst_tecu=abs(error).max())
    assert 0.95 * len(truth) < count <= len(truth)
    # The first day is provisional, and in the quick form it is the only one.
    assert rms < (1 if IS_FULL else 2)


def test_quantiles_of_slant_tec_by_elevation_are_the_simulators(folder, rays):
    ours, true = by_elevation(folder / "slant_by_elevation.csv", "tecu", rays[1], rays[2])
    rms = np.sqrt(np.mean((ours - true) ** 2))
    report("Slant TEC", rms_tecu=rms, worst_tecu=abs(ours - true).max())
    assert rms < 2


def test_quantiles_of_the_rate_by_elevation_are_the_simulators_despite_slips(folder, rays):
    ours, true = by_elevation(folder / "rate_by_elevation.csv", "tecu_min", rays[1], rays[3])
    rms = np.sqrt(np.mean((ours - true) ** 2))
    report("Rate", rms_tecu_min=rms, worst_tecu_min=abs(ours - true).max())
    assert rms < 0.03


def test_aatr_passes_a_level_as_often_as_the_simulators_and_roti_stays_quiet(folder, rays):
    time_s, elevation_deg, _, rate = rays[:, (rays[1] > 10) & np.isfinite(rays[3])]
    vertical = rate * (1 - (6371 / 6771 * np.cos(np.radians(elevation_deg))) ** 2)
    hours = np.unique(time_s // 3600, return_inverse=True)[1]
    true = np.mean(np.sqrt(np.bincount(hours, vertical**2) / np.bincount(hours)) > AATR_LEVEL)
    rows = rows_of(folder / "exceedance.csv")

    def total(index, column):
        return sum(int(row[column]) for row in rows if row["index"] == index)

    ours = total("aatr", "above") / total("aatr", "count")
    report("AATR", hours=total("aatr", "count"), share_above=ours, true_share=true)
    assert total("aatr", "count") == 24 * DAYS
    assert "Provisional: " in (folder / "notes.txt").read_text()
    assert 0.1 < true < 0.9 and ours == pytest.approx(true, abs=0.1)
    assert total("roti", "count") > 1000 and total("roti", "above") < total("roti", "count") / 1000
