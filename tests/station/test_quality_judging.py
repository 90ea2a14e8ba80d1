"""Which days a day is judged by, and how long its departures stand."""

from dataclasses import replace
from datetime import date, timedelta

import pytest

from acquisd.conditions import quality as quality_conditions
from acquisd.conditions.condition import Words
from acquisd.conditions.quality import SignalsWeaker, SkyObstructed
from acquisd.quality.day import DayQuality, Epochs
from acquisd.station.quality.judging import judged_from, pruned, standing_departures
from acquisd.station.quality.stored_days import DEPARTURES, History, KeptDay, QualityFolder

WEAKER = SignalsWeaker(("GPS",), 6.0)
OLD = {"receiver": {"model": "OEM729"}, "antenna": {"model": "TRM59800.00"}}
SOUND, WEAK, SHORT = {"level": 0.9}, {"level": 0.5}, {"level": 0.9, "hours": 5}


@pytest.fixture(autouse=True)
def judge(monkeypatch):
    """The plainest judge, which would take a lasting fault for the normal after one day."""

    def departures(day, past):
        return [WEAKER] if past and day.tracked < past[-1].tracked else []

    monkeypatch.setattr("acquisd.quality.departures.departures", departures)


def day(number):
    return (date(2025, 1, 1) + timedelta(number)).isoformat()


def history_of(*days, normal_since=""):
    """Each day is added, judged and pruned as the daemon does it."""
    history, qualities = History(normal_since=normal_since), {}
    for number, each in enumerate(days):
        hours = each.get("hours", 24)
        qualities[day(number)] = DayQuality(
            "FKT",
            date.fromisoformat(day(number)),
            Epochs(2880, 120 * hours),
            completeness=each.get("completeness", 1),
            tracked=each["level"],
            recorded_by_hour=[1] * hours + [0] * (24 - hours),
        )
        kept = KeptDay(day(number), 120 * hours, 0, OLD | each.get("equipment", {}), {})
        history = history._replace(days=[*history.days, kept], latest=kept.date)
        history = pruned(judged_from(kept.date, history, qualities.get))
    return history


def stands(*days, normal_since=""):
    history = history_of(*days, normal_since=normal_since)
    return standing_departures(history, normal_since) == (WEAKER,)


def test_departure_stands_until_a_day_is_judged_sound():
    assert stands(SOUND, WEAK, SHORT)
    assert stands(SOUND, WEAK, SOUND | {"completeness": None})
    assert not stands(SOUND, WEAK, SHORT, SOUND)


def test_lasting_fault_never_becomes_the_normal_and_the_history_stays_bounded():
    history = history_of(*[SOUND] * 40, *[WEAK] * 150)
    assert standing_departures(history, "") == (WEAKER,)
    assert len(history.days) == 30 + 90


@pytest.mark.parametrize(
    ("equipment", "is_change"),
    [
        ({"antenna": {"model": "LEIAR25.R4"}}, True),
        ({"antenna": {"model": "TRM59800.00", "serial_number": "2"}}, True),
        ({"receiver": {"model": "PolaRx5"}}, True),
        ({"receiver": {"model": "OEM729", "firmware": "7.08"}}, False),  # a name that came late
        ({"receiver": {}}, False),
    ],
)
def test_past_starts_anew_with_other_equipment(equipment, is_change):
    after = WEAK | {"equipment": equipment}
    assert stands(SOUND, WEAK, after) == stands(SOUND, WEAK, after, after) == (not is_change)


def test_new_normal_ends_the_warning_at_once_unless_its_date_is_far_ahead():
    assert [stands(SOUND, WEAK, WEAK, normal_since=day(n)) for n in (0, 1, 2, 3, 4, 400)] == [
        *(True, False, False, False, False, True)
    ]
    assert stands(SOUND, WEAK, WEAK, {"level": 0.1}, normal_since=day(1))


def test_departures_come_back_from_the_disk_as_they_were(tmp_path):
    history = history_of(SOUND, WEAK)
    found = WEAKER, SkyObstructed(Words("east", "东"), 60, 120, 45)
    history.days[-1] = replace(history.days[-1], departures=found)
    QualityFolder(tmp_path).write_history(history)
    assert QualityFolder(tmp_path).read_history() == history


def test_every_kind_of_departure_has_a_stored_name():
    kinds = vars(quality_conditions).values()
    assert {kind for kind in kinds if getattr(kind, "is_alarming", False)} == {*DEPARTURES.values()}
