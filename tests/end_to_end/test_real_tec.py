"""TEC from real station-days, against CODE's map, CAS's biases and neighbouring stations."""

import importlib
import json
import shlex
import subprocess
import sys
from datetime import datetime, timedelta

import hatanaka
import numpy as np
import pytest

import acquisd
from tests.needs import ACQUISD, shared
from tests.ray_agreement import joined, share_with_values, slant_apart, systems_apart


def slots(folder, station):
    """The companions' records that have a value, by time."""
    paths = sorted(folder.glob(f"{station}_*.JSON"))
    records = [slot for path in paths for slot in json.loads(path.read_text())["slots"]]
    return {datetime.fromisoformat(r["time"]): r for r in records if r["tecu"] is not None}


def rms_apart(first, second):
    common = first.keys() & second.keys()
    assert len(common) > 240
    return np.sqrt(np.mean([(first[t]["tecu"] - second[t]["tecu"]) ** 2 for t in common]))


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    """The scorer's result, and a folder of its conversions' files, with Arequipa's rays."""
    folder = tmp_path_factory.mktemp("scored")
    # The scorer deletes its folders, so each conversion also leaves a copy here.
    keep = (
        'case "$2" in */ARE[GQ]*) set -- "$@" --products tec,rays;; esac; '
        f'{shlex.join(ACQUISD)} "$@" && cp "$5"/* {shlex.quote(str(folder))}'
    )
    command = [sys.executable, shared("tools/score_tec.py"), "--command"]
    result = subprocess.run([*command, shlex.join(["sh", "-c", keep, "sh"])], capture_output=True)
    return result, folder


@pytest.fixture(scope="module")
def belem(tmp_path_factory):
    """The inputs of two days at solar maximum, and a folder of their files."""
    days, folder = shared("data/station-days"), tmp_path_factory.mktemp("belem")
    inputs = [*days.glob("2024*/BELE*"), *days.glob("2024*/BRDC*")]
    acquisd.convert(inputs, folder, products="tec,rays")
    return inputs, folder


def test_neighbours_agree_on_slant_tec_to_the_same_satellite(scored):
    both = [joined(scored[1].glob(f"{station}_*.CSV")) for station in ("AREG", "AREQ")]
    apart_tecu, _ = slant_apart(*both)
    rms_tecu, shares = np.sqrt(np.mean(apart_tecu**2)), list(map(share_with_values, both))
    print(f"{rms_tecu:.2f} TECU RMS over {len(apart_tecu)} pairs; with values: {shares}")
    assert len(apart_tecu) > 10_000 and rms_tecu < 1 and min(shares) > 0.95


def test_systems_agree_on_vertical_tec_where_their_rays_meet(belem):
    rays = joined(belem[1].glob("*_20240110*.CSV"))
    found = systems_apart(rays)
    medians_tecu = {pair: round(float(np.median(each)), 2) for pair, each in found.items()}
    every_tecu, share = np.concatenate([*found.values()]), share_with_values(rays)
    print(f"{np.median(every_tecu):.2f} TECU over {len(every_tecu)} pairs", medians_tecu, share)
    assert (
        set(found) == {"GR", "GE", "GC", "RE", "RC", "EC"} and min(map(len, found.values())) > 100
    )
    assert max(medians_tecu.values()) < 3 and share > 0.9
    settled = acquisd.read_rays(max(belem[1].glob("*.CSV"))).columns
    assert rays["provisional"][0] and not settled["provisional"].any()


def test_targets_are_met_and_sigmas_are_honest_and_neighbours_agree(scored, monkeypatch):
    result, folder = scored
    assert result.returncode == 0, result.stdout.decode()

    assert rms_apart(slots(folder, "AREG"), slots(folder, "AREQ")) < 0.5
    assert rms_apart(slots(folder, "CHPG"), slots(folder, "CHPI")) < 1.0

    monkeypatch.syspath_prepend(shared("tools"))
    ionex, scorer = map(importlib.import_module, ("ionex", "score_tec"))
    sigmas = []
    for map_file in shared("data/station-days").glob("*/codg*"):
        maps = ionex.read(map_file)
        for path in [*map_file.parent.glob("*.crx.gz"), *map_file.parent.glob("*.??o")]:
            place = scorer.position(path)
            sigmas += [
                (r["tecu"] - maps.vtec(*place, time + timedelta(minutes=2.5))) / r["sigma_tecu"]
                for time, r in slots(folder, path.name[:4].upper()).items()
                if time.date() == maps.epochs[0].date()
            ]
    print("within one and two sigmas:", [np.mean(np.abs(sigmas) < k) for k in (1, 2)])
    assert len(sigmas) > 6500 and 0.6 < np.mean(np.abs(sigmas) < 1) < 0.78


def test_self_calibration_at_solar_maximum_is_near_the_result_with_outside_biases(tmp_path, belem):
    days, (inputs, folder) = shared("data/station-days"), belem
    options = [word for path in days.glob("2024*/CAS*") for word in ("--biases", path)]
    command = [*ACQUISD, "convert", *inputs, "--out", tmp_path / "cas", "--products", "tec"]
    subprocess.run([*command, *options], check=True, capture_output=True)
    own, cas = slots(folder, "BELE"), slots(tmp_path / "cas", "BELE")
    assert rms_apart({t: r for t, r in own.items() if t.day == 11}, cas) < 2.5
    assert own[min(own)]["provisional"] and not own[max(own)]["provisional"]
    assert {name[0] for name in own[max(own)]["satellites"].split()} == set("GREC")

    [noon] = (tmp_path / "cas").glob("*20240110120000.JSON")
    biases = {(b["of"], b["codes"]): b for b in json.loads(noon.read_text())["biases"]}
    assert biases["receiver-G", "C1C-C2W"]["prior"] == "file"
    assert biases["receiver-G", "C1C-C2W"]["ns"] == pytest.approx(0.02, abs=0.2)


@pytest.mark.parametrize("hour", [1, 7, 18])
def test_cutting_the_input_leaves_the_earlier_files_the_same(tmp_path, hour):
    day = shared("data/station-days/2020-001")
    whole = hatanaka.decompress(next(day.glob("BOGI*")))
    (tmp_path / "longer").write_bytes(whole[: whole.index(b"> 2020 01 01 %02d" % (hour + 2))])
    (tmp_path / "cut").write_bytes(whole[: whole.index(b"> 2020 01 01 %02d" % hour)])
    files = [
        acquisd.convert(
            [tmp_path / name, day / "brdc0010.20n"], tmp_path / "o" / name, products="tec"
        )
        for name in ("cut", "longer")
    ]
    assert len(files[0]) == 2 * hour
    assert [p.read_bytes() for p in files[0]] == [p.read_bytes() for p in files[1][: 2 * hour]]


def test_biases_of_another_year_are_not_used_and_that_is_said(tmp_path):
    biases = next(shared("data/station-days/2024-010").glob("CAS*"))
    with pytest.warns(UserWarning) as said:
        acquisd.convert(shared("data/captures/novatel/range.bin"), tmp_path, biases=biases)
    assert any("biases were not used" in str(warning.message) for warning in said)
