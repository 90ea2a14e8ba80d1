"""Folders that a release left in mid-hour, with all products: see make_mid_hour.py."""

import gzip
import json
import re
import shutil
import subprocess

import pytest

from acquisd.storage.state.folder import StateFolder
from tests import needs
from tests.releases.folders import ALL_PRODUCTS, COMMITS, carry_on, run, summary, unpack
from tests.stations import StationProcess

DAYS, RTCM = "0.1.0-days", "0.1.0-rtcm"


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return needs.code_of(COMMITS["0.1.0"], tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """Each folder, carried on to its end by today's code."""
    return {name: carry_on(unpack(name, tmp_path_factory.mktemp(name))) for name in (DAYS, RTCM)}


def products(station):
    """Only the program's version number may differ, and the phase shifts that it left blank."""
    assert not (station.data_dir / "aside").exists(), "something was taken for damaged"
    files = {n: gzip.decompress(c) if n.endswith(".gz") else c for n, c in station.files().items()}
    varying = re.compile(rb"acquisd \d\S* *|(?m:^.{60}SYS / PHASE SHIFT *\n)")
    return {name: varying.sub(b"", content) for name, content in files.items()}


def uncalibrated(station):
    """Today's model of the ionosphere is not the release's."""
    calibrated = re.compile(r"\.(TEC|JSON)$|_TEC(\.gz)?$")
    return {name: calibrated.search(name) is None and c for name, c in products(station).items()}


def assert_calibration_is_carried_on(station, other):
    ours, theirs = (
        StateFolder(s.data_dir).read().pipeline.tec.calibration for s in (station, other)
    )
    assert (ours.main.slots_seen, ours.last_change_s) == (
        theirs.main.slots_seen,
        theirs.last_change_s,
    )
    assert ours.main.biases.keys() == theirs.main.biases.keys()
    for name in ours.main.biases:
        (ns, sigma_ns), (their_ns, their_sigma_ns) = (
            c.main.state.estimate(name) for c in (ours, theirs)
        )
        assert abs(ns - their_ns) < their_sigma_ns
        assert "receiver" not in name or sigma_ns < 1.5 * their_sigma_ns


def test_folders_hold_the_state_that_is_hardest_to_carry_on(tmp_path):
    days, rtcm = (StateFolder(unpack(n, tmp_path / n) / "data").read() for n in (DAYS, RTCM))
    assert days.pipeline.tec.calibration.challenger and len(days.pipeline.gtex.slant.rows)
    assert days.pipeline.rinex.day and days.pipeline.rinex.hour
    meter = rtcm.pipeline.indices.meter
    assert rtcm.rtcm3.calendar.now_ms and rtcm.rtcm3.reported
    assert meter.phases.tracks and meter.origins and meter.rays.tracks


@pytest.mark.parametrize("name", [DAYS, RTCM])
def test_products_are_those_that_the_release_gave(name, upgraded):
    station = upgraded[name]
    expected = json.loads(station.config.with_name("expected.json").read_text())
    found, sigmas_tecu = summary(station.files()), expected["sigma_tecu"]
    assert [n is None for n in found["tecu"]] == [n is None for n in expected["tecu"]]
    for tecu, theirs, sigma_tecu in zip(found["tecu"], expected["tecu"], sigmas_tecu, strict=True):
        assert tecu is None or abs(tecu - theirs) < sigma_tecu
    assert found | {"tecu": 0, "sigma_tecu": 0} == expected | {"tecu": 0, "sigma_tecu": 0}
    assert [path.name for path in station.data_dir.glob("state/*.*")] == []


@pytest.mark.parametrize("name", [DAYS, RTCM])
def test_bytes_are_the_releases_on_this_machine_and_there_is_no_cold_start(
    name, upgraded, release, tmp_path
):
    old = carry_on(unpack(name, tmp_path), release)
    assert not (old.data_dir / "state/v2").exists()
    assert uncalibrated(upgraded[name]) == uncalibrated(old)
    assert_calibration_is_carried_on(upgraded[name], old)


@pytest.mark.parametrize("name", [DAYS, RTCM])
def test_new_signal_that_moves_every_number_changes_nothing(name, upgraded, tmp_path):
    code = tmp_path / "code"
    for package in ("acquisd", "simulators"):
        shutil.copytree(needs.PROJECT / package, code / package)
    for path, old, new in (
        ("gnss/signals.py", '"G1": (1575.42e6, "', '"G1": (1575.42e6, "K'),
        ("storage/state/signal_numbers.py", '"""\nSTORED_SIGNALS', 'G1K"""\nSTORED_SIGNALS'),
    ):
        text = (code / "acquisd" / path).read_text()
        assert old in text
        (code / "acquisd" / path).write_text(text.replace(old, new))
    later = carry_on(unpack(name, tmp_path / "station"), code)
    assert products(later) == products(upgraded[name])


def test_upgrade_roll_back_and_upgrade_again_lose_nothing(upgraded, release, tmp_path):
    rest = (unpack(DAYS, tmp_path) / "rest.raw").read_bytes()
    first, second = len(rest) // 3, len(rest) * 9 // 10  # at about 23:38 and 00:05
    state, journal = StateFolder(tmp_path / "data"), StationProcess(tmp_path).journal()

    def sent():
        return len(StationProcess(tmp_path).journal()) - len(journal)

    run(tmp_path, (rest[:first], "2025-03-21T23:35"))
    ours = state.read()
    assert not (tmp_path / "data/state/checkpoint.npz").exists()
    run(tmp_path, (rest[sent() : second], "2025-03-22T00:02"), code=release)
    assert state.read().pipeline.last_ns > ours.pipeline.last_ns, "the release's is the later"
    station = run(tmp_path, (rest[sent() :], None), finish=True)
    assert uncalibrated(station) == uncalibrated(upgraded[DAYS])
    assert_calibration_is_carried_on(station, upgraded[DAYS])


def test_reprocess_starts_from_the_releases_snapshot(upgraded, tmp_path):
    def reprocess():
        command = [*needs.ACQUISD, "reprocess", "-c", station.config, "--from", "2025-03-21"]
        return subprocess.run(command, capture_output=True, text=True)

    shutil.copytree(upgraded[DAYS].data_dir, tmp_path / "data")
    (station := StationProcess(tmp_path, **ALL_PRODUCTS)).configure()
    next(station.data_dir.glob("raw/00000001*")).unlink()  # so that it cannot start from nothing
    done = reprocess()
    assert done.returncode == 0, done.stderr
    assert all(
        "_DDD_L22_" in line
        for line in done.stdout.splitlines()
        if "issued" in line and "not" not in line
    )
    assert station.files().items() >= upgraded[DAYS].files().items()

    shutil.rmtree(station.data_dir / "state/days")
    assert "no longer holds" in reprocess().stderr
