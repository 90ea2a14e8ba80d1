"""Real stations: multipath beside another program's, and no false warning."""

import pytest

from acquisd.conversion.quality import quality_of
from acquisd.quality.day import DayQuality
from acquisd.quality.departures import departures
from tests.endurance.forms import IS_FULL, report
from tests.needs import shared

# Printed by `benchmarks/quality_days.py multipath`, from gnssmultipath 2.2.0, for 2020-001
PEER_M = {
    "BRUX": {"G1C": 0.1912, "G2W": 0.1994, "G2L": 0.2262, "G5Q": 0.2177},
    "ALGO": {"G1C": 0.4499, "G1W": 0.3503, "G2W": 0.3724, "G2X": 0.4329, "G5X": 0.2615},
    "bjfs": {"G1C": 0.2884, "G2W": 0.2760},
}


@pytest.mark.parametrize("station", PEER_M)
def test_multipath_is_within_10_percent_of_gnssmultipath(station):
    folder = shared("data/station-days/2020-001")
    (day,) = quality_of([*folder.glob(f"{station}*"), folder / "brdc0010.20n"])
    ours_m = {name: day.signals[name].multipath_m for name in PEER_M[station]}
    assert ours_m == pytest.approx(PEER_M[station], rel=0.1)


@pytest.mark.endurance
def test_real_runs_raise_no_warning():
    runs = sorted(shared("data/runs").glob("*/*-20??" if IS_FULL else "active/CEBR-2016"))
    warnings, compared = [], 0
    for run in runs:
        days = quality_of([path for path in run.glob("*.gz") if path.name != "biases.bia.gz"])
        assert all(day.completeness > 0.8 for day in days)
        assert [DayQuality.from_json(day.as_json()) for day in days] == days
        for index, day in enumerate(days[1:], 1):
            warnings += [(run.name, day.date, each) for each in departures(day, days[:index])]
            compared += 1
    report("Real runs", runs=len(runs), days_with_a_past=compared, warnings=warnings)
    assert compared >= len(runs)
    assert warnings == []
