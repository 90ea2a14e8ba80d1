"""A day's JSON."""

import json

import pytest

from acquisd.conversion.quality import quality_of
from acquisd.errors import FormatError
from acquisd.quality.day import DayQuality
from simulators.scenario import Scenario
from simulators.stream import stream


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    path = tmp_path_factory.mktemp("day") / "stream"
    epochs = stream(Scenario(duration_s=900, interval_s=5), "novatel")
    path.write_bytes(b"".join(data for _, data in epochs))
    (day,) = quality_of([path], station="FKT")
    return day


def test_day_comes_back_from_its_json(day):
    document = json.loads(json.dumps(day.as_json(), allow_nan=False))
    assert (document["station"], document["date"]) == ("FKT", "2025-03-21")
    assert document["epochs"] == {"expected": 17280, "found": 180}
    assert DayQuality.from_json(document | {"of_a_later_release": 1}) == day


@pytest.mark.parametrize(
    "damage",
    [
        {"format_version": 2},
        {"date": "yesterday"},
        {"date": None},
        {"epochs": {}},
        {"completeness": "0.9"},
        {"completeness": float("nan")},
        {"completeness": 10**400},
        {"recorded_by_hour": [1.0]},
        {"signals": {"<b>": {}}},
        {"signals": {"G1C": {"sky": {"tracked": [1.0] * 60}}}},
        {"signals": []},
    ],
    ids=lambda damage: next(iter(damage)),
)
def test_damaged_json_is_refused(day, damage):
    with pytest.raises(FormatError):
        DayQuality.from_json(day.as_json() | damage)
