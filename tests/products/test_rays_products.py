"""Rays files from made-up rays, and from the simulated sky against its truth."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from acquisd.formats.rays import read_rays
from acquisd.gnss.notes import Batch
from acquisd.gnss.observations import LOST_LOCK
from acquisd.gnss.signals import BAND_OF_SIGNAL, satellite_number
from acquisd.gnss.time import GPS_EPOCH, HOUR_NS
from acquisd.products.pipeline import Pipeline, PipelineState
from acquisd.products.settings import Settings
from acquisd.storage.state import checkpoint
from acquisd.storage.state.spool import SpoolFolder
from simulators.ionosphere import Ionosphere
from simulators.scenario import FUKE, Scenario
from simulators.sky import Sky
from tests.products.test_gtex_products import LIGHT_M_S, START_NS, Files, ray

SCENARIO = Scenario(duration_s=3 * 3600, slips_per_hour=0)
FIRST = "FKT_GPS01_DDD_L21_01H_20250321000000.CSV"
HEADER = (
    b"time,satellite,signals,azimuth_deg,elevation_deg,pierce_latitude_deg,pierce_longitude_deg,"
    b"slant_tecu,vertical_tecu,sigma_tecu,arc,provisional\n"
)


def made(folder, *batches, products=("rays",)):
    """The files, from a pipeline that is saved and restored between batches."""
    settings = Settings("FKT", position=FUKE, products=products)
    files, state = Files(), PipelineState()
    for batch in batches[:-1]:
        Pipeline(settings, state, SpoolFolder(folder), files).feed(batch)
        checkpoint.save(folder / "state", state)
        state = checkpoint.load(folder / "state", PipelineState)
    pipeline = Pipeline(settings, state, SpoolFolder(folder), files)
    pipeline.feed(batches[-1], final=True)
    pipeline.finish()
    return files


@cache
def sky():
    whole = Sky(SCENARIO)
    return whole.observations(), [(0, each) for each in whole.ephemerides()]


def judged(files):
    """All rows, with their hour of the day and their error."""
    rays = read_rays(b"".join(files.values()))
    time_s = (rays["time"] - np.datetime64(GPS_EPOCH)) / np.timedelta64(1, "s")
    up, around = np.radians([rays["elevation_deg"], rays["azimuth_deg"]])
    local = np.array([np.cos(up) * np.sin(around), np.cos(up) * np.cos(around), np.sin(up)])
    true_tecu = Ionosphere(SCENARIO).slant_tec(time_s, local.T @ FUKE.local_axes())
    return rays | {"hour": time_s % 86400 / 3600, "error_tecu": rays["slant_tecu"] - true_tecu}


def of_sky(folder, observations):
    return judged(made(folder, Batch(observations, sky()[1])))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return made(tmp_path_factory.mktemp("rays"), Batch(*sky()))


@pytest.fixture(scope="module")
def clean(files):
    return judged(files)


@pytest.fixture(scope="module")
def high(clean):
    """The satellite that stays highest in the second hour."""
    second = clean["hour"] // 1 == 1
    names = np.unique(clean["satellite"][second])
    return max(
        names, key=lambda n: clean["elevation_deg"][second & (clean["satellite"] == n)].sum()
    )


def hours_of_rows():
    return (sky()[0].row_times_ns() - START_NS) / HOUR_NS


def test_values_are_within_their_sigmas_of_the_truth(files, clean):
    assert len(files) == 3 and files[FIRST].startswith(HEADER)
    later = (clean["hour"] >= 1) & (clean["elevation_deg"] > 10)
    sigmas = np.abs(clean["error_tecu"] / clean["sigma_tecu"])
    assert np.isfinite(sigmas[later]).mean() > 0.95 and np.nanmax(sigmas) < 2.5
    assert clean["provisional"].all()


def test_pierce_points_and_vertical_tec_are_of_one_shell(clean):
    rays = {name: column[clean["slant_tecu"] > 20] for name, column in clean.items()}
    north, east = np.radians([rays["pierce_latitude_deg"], rays["pierce_longitude_deg"]])
    points = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    east, north, up = FUKE.local_axes() @ points
    zenith_rad = np.radians(90 - rays["elevation_deg"]) - np.arccos(np.minimum(up, 1))
    assert rays["vertical_tecu"] == pytest.approx(rays["slant_tecu"] * np.cos(zenith_rad), rel=2e-3)
    turn_deg = (np.degrees(np.arctan2(east, north)) - rays["azimuth_deg"] + 180) % 360 - 180
    assert np.abs(turn_deg[rays["elevation_deg"] < 70]).max() < 0.5


def test_files_are_the_same_wherever_the_pipeline_was_restarted(tmp_path, files):
    observations, orbits = sky()
    ends = ((0, 7), (7, 120), (120, 205), (205, 360))
    parts = [Batch(observations.between(a, b), [] if a else orbits) for a, b in ends]
    with_gtex = made(tmp_path, *parts, products=("rays", "gtex"))
    assert with_gtex.pop("fkt_0800.25_TEC") and with_gtex == files


def test_arc_lasts_from_hour_to_hour_and_ends_at_a_slip(tmp_path):
    observations = ray(np.full(150, 20))
    observations.phase_cycles[260::2] += 3
    rays = read_rays(b"".join(made(tmp_path, Batch(observations, [])).values()))
    first, second = rays["arc"][[0, -1]]
    assert first != second and rays["arc"].tolist() == [first] * 130 + [second] * 20
    # Without an ephemeris, nothing else is known.
    assert np.isnan([rays[name] for name in rays if name.endswith(("_deg", "_tecu"))]).all()


@pytest.mark.parametrize(
    ("satellite", "carriers_hz", "signals"),
    [
        ("C20", {"2I": 1561.098e6, "6I": 1268.52e6}, {"C2I-C6I"}),
        ("J02", {"1C": 1575.42e6, "2L": 1227.6e6}, {"C1C-C2L"}),
        ("S27", {"1C": 1575.42e6, "5I": 1176.45e6}, set()),
        ("I03", {"5A": 1176.45e6, "9A": 2492.028e6}, set()),
    ],
)
def test_only_systems_that_can_be_calibrated_have_rows(tmp_path, satellite, carriers_hz, signals):
    files = made(tmp_path, Batch(ray(np.full(30, 20), satellite, carriers_hz), []))
    assert set(read_rays(files[FIRST])["signals"]) == signals


def test_arc_of_the_hours_last_minutes_is_levelled_by_the_other_rays(tmp_path, clean, high):
    observations, hours = sky()[0].between(0, 240), hours_of_rows()
    hours, own = hours[hours < 2], observations.satellite == satellite_number(high)
    late, flags = own & (hours > 1.98), observations.flags.copy()
    flags[late & (hours == hours[late].min())] |= LOST_LOCK
    # 0.6 m of multipath is 5.7 TECU.
    code_m = observations.code_m + 0.6 * (late & (BAND_OF_SIGNAL[observations.signal] == 2))
    rays = of_sky(tmp_path, replace(observations, code_m=code_m, flags=flags))
    rows = np.flatnonzero(rays["satellite"] == high)[[-3, -1]]
    assert len(set(rays["arc"][rows])) == 2
    assert np.abs(rays["slant_tecu"][rows] - clean["slant_tecu"][rows]).max() < 2


@pytest.mark.parametrize(
    ("error_m", "on_all"), [(LIGHT_M_S / 1000, False), (LIGHT_M_S / 1000, True), (30, False)]
)
def test_code_that_is_far_out_for_ten_minutes_spoils_no_level(
    tmp_path, clean, high, error_m, on_all
):
    observations, hours = sky()[0], hours_of_rows()
    wrong = (observations.satellite == satellite_number(high)) | on_all
    wrong &= (np.abs(hours - 1.5) < 1 / 12) & (BAND_OF_SIGNAL[observations.signal] == 2)
    rays = of_sky(tmp_path, replace(observations, code_m=observations.code_m + error_m * wrong))
    rows = (rays["satellite"] == high) & (rays["hour"] >= 1)
    assert rays["slant_tecu"][rows] == pytest.approx(clean["slant_tecu"][rows], abs=0.5)
    assert rays["arc"].tolist() == clean["arc"].tolist()


def test_three_satellites_give_directions_and_no_values(tmp_path):
    observations = sky()[0].between(0, 30)
    few = np.isin(observations.satellite, np.unique(observations.satellite)[:3])
    rays = of_sky(tmp_path, observations.where(few))
    assert np.isfinite(rays["elevation_deg"]).any() and np.isnan(rays["slant_tecu"]).all()


@pytest.mark.parametrize("gap_hours", [0, 0.2])
def test_new_cable_gives_no_value_that_is_far_outside_its_sigma(tmp_path, gap_hours):
    observations, hours = sky()[0], hours_of_rows()
    step_m = 3 * ((hours >= 2.03) & (BAND_OF_SIGNAL[observations.signal] == 2))  # 29 TECU
    observations = replace(observations, code_m=observations.code_m + step_m)
    hours = (observations.time_ns - START_NS) / HOUR_NS
    kept = np.flatnonzero((hours < 2.03) | (hours >= 2.03 + gap_hours))
    rays = of_sky(tmp_path, observations.take(kept))
    assert np.nanmax(np.abs(rays["error_tecu"] / rays["sigma_tecu"])) < 3
    assert gap_hours or np.isfinite(rays["slant_tecu"][rays["hour"] > 2.2]).mean() > 0.7
