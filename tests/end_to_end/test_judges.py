"""Our RINEX files, as judged by programs that are not ours."""

import io
import subprocess
from datetime import datetime

import georinex
import numpy as np
import pytest

from simulators.scenario import Scenario
from simulators.sky import Sky
from simulators.stream import stream
from tests.conversions import convbin, converted, named, read_epochs
from tests.needs import program, shared

SCENARIO = Scenario(start=datetime(2025, 3, 21, 5, 30), duration_s=3600, slips_per_hour=30)
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture(scope="module", params=["novatel", "ubx"])
def run(request, tmp_path_factory):
    """The protocol, the stream's file, and the day's observation and navigation files."""
    folder = tmp_path_factory.mktemp(request.param)
    converted((data for _, data in stream(SCENARIO, request.param)), folder)
    obs = folder / "out/FKT_GPS01_DOG_L01_01D_20250321000000.RNX"
    return request.param, folder / "stream", obs, folder / "out/fkt_0800.25n"


def compacted_and_restored(content):
    for name in ("rnx2crx", "crx2rnx"):
        done = subprocess.run([program(name)], input=content, capture_output=True)
        assert (done.returncode, done.stderr) == (0, b"")
        content = done.stdout
    return content


def test_convbin_reads_the_same_values_from_the_stream(run):
    protocol, raw, obs, _ = run
    theirs = read_epochs(convbin(raw, protocol)[0].read_bytes())
    ours = read_epochs(obs.read_bytes())
    assert len(theirs) == 120 and ours.keys() == theirs.keys()
    for time, values in theirs.items():
        expected = {key: value for key, (value, _) in values.items()}
        found = {key: ours[time][key][0] for key in values}
        assert found == pytest.approx(expected, abs=0.0011, rel=0)


def test_rnx2rtkp_finds_the_station_within_ten_metres(run, tmp_path):
    options = tmp_path / "options"
    options.write_text("pos1-ionoopt=brdc\npos1-tropopt=saas\n")
    command = [program("rnx2rtkp"), "-k", options, "-p", "0", "-m", "10", "-e", *run[2:]]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    fixes_m = np.loadtxt(io.StringIO(output), comments="%", usecols=(2, 3, 4))
    misses_m = np.linalg.norm(fixes_m - SCENARIO.position, axis=1)
    print(f"median {np.median(misses_m):.1f} m, worst {misses_m.max():.1f} m")
    assert len(fixes_m) == 120
    assert misses_m.max() < 10


def test_georinex_reads_the_values_of_the_sky(run):
    obs, nav = georinex.load(run[2], meas=["C1"]), georinex.load(run[3])
    sky = Sky(SCENARIO).observations()
    assert obs.time.size == 120
    assert obs.position == pytest.approx(SCENARIO.position, abs=0.1, rel=0)
    first = sky.satellite == sky.satellite[0]
    codes_m = sky.code_m[first & (sky.signal == sky.signal[0])]
    found_m = obs.C1.sel(sv=f"G{sky.satellite[0]:02}").dropna("time").values
    assert found_m == pytest.approx(codes_m, abs=0.001, rel=0)
    for orbit in Sky(SCENARIO).ephemerides():
        roots = nav.sqrtA.sel(sv=f"G{orbit.satellite:02}").values
        assert np.nanmin(np.abs(roots - orbit.sqrt_a)) < 1e-8


def test_rnx2crx_keeps_every_value(run):
    paths = list(run[2].parent.glob("*.RNX"))
    assert len(paths) == 3
    for content in (path.read_bytes() for path in paths):
        assert read_epochs(compacted_and_restored(content)) == read_epochs(content)


@pytest.mark.parametrize(("name", "epochs"), [("novatel/oem729.bin", 30), ("ubx/f9p.ubx", 36)])
def test_rnx2crx_and_georinex_accept_a_real_file_of_several_systems(name, epochs, tmp_path):
    files, _ = converted(shared(f"data/captures/{name}").read_bytes(), tmp_path, interval_s=0)
    [content] = named(files, "_01D_")
    assert read_epochs(compacted_and_restored(content)) == read_epochs(content)
    # georinex has no room for SBAS numbers over 36, and fails on convbin's file of f9p.ubx too.
    obs = georinex.load(next(tmp_path.glob("out/*_01D_*")), use=list("GRE"))
    assert obs.time.size == epochs
    assert {satellite[0] for satellite in obs.sv.values} == set("GRE")
