import pytest

from acquisd.gnss.broadcast import USABLE_S, Broadcast
from acquisd.gnss.signals import satellite_number
from acquisd.storage.state import checkpoint
from tests.navigation import START_S, broadcast_of, of

NOON_S = START_S + 12 * 3600


@pytest.mark.parametrize(
    ("name", "in_service"),
    [("G01", False), ("G02", True), ("E14", False), ("C62", False), ("R25", False), ("J02", True)],
)
def test_health_is_read_by_each_systems_rules(name, in_service):
    # J02 broadcasts 1, which says only that it does not send L1 C/B.
    assert bool(broadcast_of(of(name)).healthy(satellite_number(name), NOON_S)) == in_service


@pytest.mark.parametrize(("name", "valid_s"), [("G02", 7200), ("R01", 1800), ("C30", 3600)])
def test_old_ephemeris_serves_for_directions_but_not_for_ranges(name, valid_s):
    first = of(name)[0]
    broadcast, end_s = broadcast_of([first]), first.toe_s + valid_s
    assert broadcast.healthy(first.satellite, end_s) == first
    assert broadcast.healthy(first.satellite, end_s + 1) is None
    assert broadcast.healthy(first.satellite, end_s + 1, USABLE_S) == first


def test_fnav_record_borrows_the_e5b_delay():
    inav = next(e for e in of("E02") if e.data_sources == 517)
    fnav = next(e for e in of("E02") if e.data_sources == 258 and e.toe_s > inav.toe_s)
    chosen = broadcast_of([inav, fnav._replace(tgd2_s=0.0)]).healthy(inav.satellite, fnav.toe_s)
    assert (chosen.toe_s, chosen.tgd2_s) == (fnav.toe_s, inav.tgd2_s)
    assert inav.tgd2_s != 0


def test_orbit_filed_under_another_glonass_number_is_outvoted():
    # From 08:15 to 11:45 the file gives R10, as healthy, an orbit 31 000 km from its own.
    time_s = START_S + 10 * 3600
    chosen = broadcast_of(of("R10"), time_s).healthy(satellite_number("R10"), time_s, USABLE_S)
    assert chosen.toe_s == START_S + 7 * 3600 + 45 * 60 + 18


def test_glonass_number_follows_a_satellite_that_keeps_it():
    wrong = of("R02")[0]._replace(satellite=satellite_number("R01"), health=0)
    own = of("R01")[1:]
    assert broadcast_of([wrong, *own]).ephemerides[wrong.satellite] == own


def test_every_system_survives_a_checkpoint(tmp_path):
    broadcast = broadcast_of(e for name in ("G02", "R10", "E02", "C01", "J02") for e in of(name))
    checkpoint.save(tmp_path / "state", broadcast)
    assert checkpoint.load(tmp_path / "state", Broadcast) == broadcast
