import importlib
import subprocess
from datetime import datetime

import numpy as np
import pytest
from mintpy.objects.ionex import read_ionex as mintpy_reads

import acquisd
from acquisd.analysis.mapping import Mapper
from acquisd.formats.ionex import write_ionex
from acquisd.formats.tables import Table
from acquisd.gnss.time import from_calendar
from simulators.scenario import Scenario
from simulators.sky import Sky
from tests.needs import ACQUISD, shared, wait_for
from tests.stations import epochs

EUROPE = {
    "BOGI": (52.3, 21.0),
    "BOR1": (52.1, 17.1),
    "BRST": (48.2, -4.5),
    "BRUX": (50.6, 4.4),
    "CEBR": (40.3, -4.4),
}


def run(*arguments):
    return subprocess.run([*ACQUISD, *arguments], capture_output=True, text=True)


def test_map_of_europe_is_near_codes_also_at_a_station_left_out(tmp_path, monkeypatch):
    day = shared("data/station-days/2020-001")
    monkeypatch.syspath_prepend(shared("tools"))
    ionex = importlib.import_module("ionex")
    code = ionex.read(day / "codg0010.20i.Z")
    inputs = [path for name in (*EUROPE, "brdc") for path in day.glob(f"{name}*")]
    assert run("convert", *inputs, "--out", tmp_path / "in", "--products", "gtex").returncode == 0
    done = run("map", tmp_path / "in", "--out", tmp_path, "--picture", "12:05")
    assert done.stdout.split() == [
        str(tmp_path / n) for n in ("acqr0010.20i", "tec-20200101T1200.png")
    ]

    minutes, latitudes, longitudes, tecu, rms_tecu = mintpy_reads(tmp_path / "acqr0010.20i")
    assert minutes.tolist() == list(range(0, 1441, 15)) and tecu.shape == rms_tecu.shape
    times = ionex.read(tmp_path / "acqr0010.20i").epochs
    seen = np.argwhere(tecu < 999)[::7]
    truth = [code.vtec(latitudes[j], longitudes[k], times[i]) for i, j, k in seen]
    errors = tecu[tuple(seen.T)] - truth
    within = np.mean(np.abs(errors) < rms_tecu[tuple(seen.T)])
    print(f"Map: {np.sqrt(np.mean(errors**2)):.2f} TECU RMS, {within:.0%} within its RMS map")
    assert 0.3 < np.mean(tecu < 999) < 0.9 and (tecu[:, [0, -1], 0] > 999).all()
    assert np.sqrt(np.mean(errors**2)) < 1.5 and within > 0.6

    for name, place in EUROPE.items():
        others = [path for path in (tmp_path / "in").iterdir() if name.lower() not in path.name]
        run("map", *others, "--out", tmp_path / name, "--grid", "2")
        maps = ionex.read(tmp_path / name / "acqr0010.20i")
        errors = [maps.node(i, *place) - code.vtec(*place, time) for i, time in enumerate(times)]
        rms, share = np.sqrt(np.nanmean(np.square(errors))), np.isfinite(errors).mean()
        print(f"Map without {name}: {rms:.2f} TECU RMS there, seen {share:.0%} of the time")
        assert rms < 1.5 and share > 0.3


def zenith_table(station, latitude, longitude, tecu):
    time = np.datetime64("2025-03-21T12:00", "ms") + np.arange(20) * np.timedelta64(30, "s")
    columns = {"time": time, "satellite": np.full(20, "G01"), "absolute_tecu": np.full(20, tecu)}
    angles = {"zenith_deg": np.zeros(20), "azimuth_deg": np.zeros(20)}
    return Table(station, latitude, longitude, columns | angles)


@pytest.mark.parametrize("longitudes", [(178, -178), (-130, -126), (100, 104)])
def test_map_anywhere_gives_back_what_stations_see_overhead(longitudes, tmp_path):
    mapper = Mapper(900)
    tables = [zenith_table(f"S{i}", 10, east, 20.0 + i) for i, east in enumerate(longitudes)]
    mapper.add([*tables, tables[0], zenith_table("NONE", 10, 0, np.nan)], pytest.fail)
    [day] = mapper.days(1, None)
    assert day.times[0] == datetime(2025, 3, 21, 12) and set(day.stations) == {"S0", "S1"}
    (tmp_path / "map").write_bytes(b"".join(write_ionex(day, mapper.description())))
    _, north, east, tecu, _ = mintpy_reads(tmp_path / "map")
    assert len(east) < 40
    for i, longitude in enumerate(longitudes):
        assert tecu[0, north == 10, (east - longitude) % 360 == 0] == pytest.approx(20 + i, abs=0.5)
    assert (tecu[0, np.abs(north - 10) > 5.5] > 999).all()


def test_input_without_slant_tec_or_with_a_wrong_option_is_refused(tmp_path):
    done = run("map", tmp_path, "--out", tmp_path / "out")
    assert done.returncode == 1 and "--products gtex" in done.stderr
    for option in (["--step", "7"], ["--region", "50", "10", "0", "9"]):
        assert run("map", tmp_path, "--out", tmp_path, *option).returncode == 2


def test_hub_makes_the_days_map_by_itself(tmp_path, start_hub):
    (tmp_path / "raw").write_bytes(b"".join(epochs("2025-03-21T10:00", 3)))
    acquisd.convert(tmp_path / "raw", tmp_path / "inbox", station="FKT", products="gtex")
    source = {"url": (tmp_path / "inbox").as_uri(), "settle_time": 0}
    hub = start_hub(sources=[source], daily_maps=True)
    wait_for((hub.data_dir / "maps/tec-20250321T1200.png").exists, "the map")
    _, north, east, tecu, _ = mintpy_reads(hub.data_dir / "maps/acqr0800.25i")
    truth = Sky(Scenario()).slot_tec(from_calendar(datetime(2025, 3, 21, 11, 58)))
    assert tecu[8, north == 20, east == 109] == pytest.approx(truth, abs=3)
