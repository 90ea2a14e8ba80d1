"""Faults are warned of on their first day, and what is no fault is not."""

from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache

import numpy as np
import pytest

from acquisd.quality.departures import departures
from simulators.losses import Loss
from tests.quality.days import real, simulated

L2 = 1200, 1260
LOWER_BANDS = 1100, 1300


def days_of(source):
    """An earlier day and the next. BELE's both have plasma bubbles, and GPS flex power."""
    if source == "real":
        return real("2024-010", "BELE*", "BRDC*"), real("2024-011", "BELE*", "BRDC*")
    return simulated(21), simulated(22)


@cache
def earlier(source="simulated"):
    return days_of(source)[0].quality()


def told(day, source="simulated"):
    return [
        (each.code, each.as_json()["values"])
        for each in departures(day.quality(), [earlier(source)])
    ]


@pytest.fixture(params=["simulated", "real"])
def source(request):
    return request.param


def test_ordinary_day_is_no_departure(source):
    assert told(days_of(source)[1], source) == []


def test_loss_of_6_db_is_told(source):
    ((code, values),) = told(days_of(source)[1].losing(Loss(6)), source)
    assert (code, values["bands"][0]) == ("signals-weaker", "GPS")
    assert values["loss_db"] == pytest.approx(6, abs=0.7)


def test_water_in_the_cable_names_the_bands_that_suffer(source):
    day = days_of(source)[1].losing(Loss(1), Loss(5, LOWER_BANDS))
    (weaker,) = departures(day.quality(), [earlier(source)])
    assert weaker.bands[0] == "GPS L2"
    assert "GPS L1" not in weaker.bands
    assert "other bands much less" in str(weaker)


@pytest.mark.parametrize(
    ("loss", "direction"),
    [
        (Loss(azimuths_deg=(105, 165), below_deg=40), "south-east"),
        (Loss(6, azimuths_deg=(200, 250), below_deg=35), "south-west"),
    ],
    ids=["blocked", "attenuated"],
)
def test_obstruction_is_told_with_its_direction(source, loss, direction):
    ((code, values),) = told(days_of(source)[1].losing(loss), source)
    assert (code, values["direction"]) == ("sky-obstructed", direction)
    assert abs(values["from_deg"] - loss.azimuths_deg[0]) < 30
    assert abs(values["to_deg"] - loss.azimuths_deg[1]) < 30
    assert ("loss_db" in values) == (loss.db == 6)


@pytest.mark.parametrize("db", [6, np.inf])
def test_half_the_sky_is_an_obstruction_and_not_interference(db):
    found = told(simulated(22).losing(Loss(db, azimuths_deg=(90, 270))))
    assert [(code, values["direction"]) for code, values in found] == [("sky-obstructed", "south")]


def test_jamming_of_most_satellites_is_interference_and_not_an_obstruction():
    hours = {"since": datetime(2025, 3, 22, 4), "until": datetime(2025, 3, 22, 12)}
    found = told(simulated(22).losing(Loss(below_deg=65, **hours)))
    assert [code for code, _ in found] == ["signals-disturbed"]


def test_two_obstructions_are_two_and_one_may_span_the_north():
    losses = Loss(azimuths_deg=(300, 60), below_deg=45), Loss(azimuths_deg=(150, 210), below_deg=30)
    found = {
        (v["direction"], v["from_deg"], v["to_deg"]) for _, v in told(simulated(22).losing(*losses))
    }
    assert found == {("north", 300, 60), ("south", 150, 210)}


@pytest.mark.parametrize("db", [6, np.inf])
def test_interference_is_told_with_its_band_and_hours(source, db):
    day = days_of(source)[1]
    midnight = datetime.combine(earlier(source).date + timedelta(days=1), datetime.min.time())
    hours = {"since": midnight + timedelta(hours=9), "until": midnight + timedelta(hours=12)}
    ((code, values),) = told(day.losing(Loss(db, (1550, 1610), **hours)), source)
    assert (code, values["bands"][0]) == ("signals-disturbed", "GPS L1")
    assert (values["hours"], values["from_hour"], values["until_hour"]) == (3, 9, 12)


def test_loss_that_begins_in_the_evening_is_told_that_day():
    ((code, values),) = told(simulated(22).losing(Loss(6, since=datetime(2025, 3, 22, 19))))
    assert (code, values["from_hour"], values["until_hour"]) == ("signals-disturbed", 19, 24)


def test_lost_band_and_lost_system_are_named():
    assert told(simulated(22).losing(Loss(carriers_mhz=L2))) == [
        ("signals-lost", {"bands": ["GPS L2"]})
    ]
    day = days_of("real")[1]
    day = day.where(day.observations.satellite < 100)
    assert told(day, "real") == [("signals-lost", {"bands": ["Galileo"]})]


def test_raised_mask_is_poorer_tracking():
    ((code, values),) = told(simulated(22).losing(Loss(below_deg=25)))
    assert (code, values["usual_percent"]) == ("tracking-poorer", 100)


def test_more_multipath_is_told():
    ((code, values),) = told(simulated(22, noise=1.5))
    assert code == "multipath-higher"
    assert values["percent"] == pytest.approx(50, abs=6)


@pytest.mark.parametrize(
    "epochs",
    [range(100), range(1000, 1800), [*range(500), *range(1500, 2880)], range(0, 2880, 10)],
    ids=["an hour", "seven hours", "a power cut", "every 300 s"],
)
def test_short_or_broken_day_is_no_fault(epochs):
    assert told(simulated(22).epochs(epochs)) == []


def test_short_day_is_no_norm():
    short = simulated(21).epochs(range(900)).quality()
    assert departures(simulated(22).losing(Loss(6)).quality(), [short]) == []


def test_satellites_own_troubles_are_no_fault():
    day = simulated(22)
    satellite, hour = day.observations.satellite, day.observations.row_epochs() // 120
    # One is turned down, one is retired, and one falls silent for half the day.
    day = day.adding(cn0_dbhz=-10 * (satellite == 5))
    assert told(day.where((satellite != 9) & ((satellite != 14) | (hour < 12)))) == []


@pytest.mark.parametrize("signals", [("G1C", "G2W"), ("G1C", "G2W", "G2S")])
def test_end_of_flex_power_is_no_fault(signals):
    before, after = (day.where(day.are(*signals)) for day in days_of("simulated"))
    is_modern = before.observations.satellite % 5 > 0
    raised = before.adding(cn0_dbhz=10 * (before.are("G2W") & is_modern))
    assert departures(after.quality(), [raised.quality()]) == []
    assert [
        each.bands for each in departures(after.losing(Loss(6, L2)).quality(), [raised.quality()])
    ] == [("GPS L2",)]


def test_scintillation_all_day_is_no_fault():
    assert told(simulated(22, s4=1, sigma_phi_rad=1, slips_per_hour=60)) == []


def history(*losses_db):
    """The same day again and again, with its satellites' levels lowered."""

    def lowered(signal, db):
        levels = {name: level - db for name, level in signal.satellite_level_dbhz.items()}
        return replace(signal, satellite_level_dbhz=levels)

    day = earlier()
    return [
        replace(
            day,
            date=day.date + timedelta(days=n),
            signals={name: lowered(signal, db) for name, signal in day.signals.items()},
        )
        for n, db in enumerate(losses_db)
    ]


@pytest.mark.parametrize(
    ("losses_db", "is_told"),
    [
        ([0] + [6] * 9, True),
        ([0] * 10 + [6] * 21, True),
        ([0.12 * n for n in range(31)], True),
        ([0] * 10 + [6] * 5 + [0], False),
        ([0] * 10 + [-4] + [0] * 5, False),
        ([0] + [6] * 31, False),
    ],
    ids=["after one day", "for three weeks", "slowly", "mended", "one odd day", "a new norm"],
)
def test_past_keeps_its_norm(losses_db, is_told):
    *past, day = history(*losses_db)
    assert [each.code for each in departures(day, past)] == ["signals-weaker"] * is_told


def test_lasting_fault_is_one_alarm():
    good, first, second = history(0, 6, 6.5)
    (one,), (other,) = departures(first, [good]), departures(second, [good, first])
    assert one.is_alarming
    assert one.identity() == other.identity()


def test_other_antenna_has_a_norm_of_its_own():
    good, weak = (replace(day, antenna="TRM59800.00 SCIS") for day in history(0, 6))
    assert departures(replace(weak, antenna=""), [good])
    assert not departures(replace(weak, antenna="LEIAR25.R4 LEIT"), [good])
