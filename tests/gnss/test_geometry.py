import math

import numpy as np
import pytest

from acquisd.gnss import position
from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.geometry import Position, look_angles
from acquisd.gnss.position import Survey, fix
from acquisd.gnss.signals import SIGNALS, UNKNOWN_CHANNEL, carrier_hz
from acquisd.receivers.stream import StreamDecoder
from simulators.scenario import FUKE, Scenario
from simulators.sky import Sky
from tests.needs import shared


@pytest.mark.parametrize(
    ("geodetic", "xyz_m"),
    [
        ((0, 90, 100), (0, 6_378_237, 0)),
        ((-90, 0, 0), (0, 0, -6_356_752.3142)),
        ((45, 0, 0), (4_517_590.8788, 0, 4_487_348.4089)),
    ],
)
def test_places_are_on_wgs_84(geodetic, xyz_m):
    assert Position.from_geodetic(*geodetic) == pytest.approx(xyz_m, abs=1e-3)
    assert Position(*xyz_m).geodetic() == pytest.approx(geodetic, abs=1e-3)


def test_azimuth_runs_from_north_through_east():
    station = Position(6_378_137, 0, 0)
    offsets_m = np.array([[1e6, 0, 1e6], [0, 1e6, 0], [1e6, -1e6, 0]])
    elevation, azimuth = np.degrees(look_angles(station, offsets_m + station))
    assert (*elevation, *azimuth) == pytest.approx((45, 0, 45, 0, 90, 270))


def test_glonass_carrier_needs_its_channel():
    hz = carrier_hz(np.full(3, SIGNALS["R1C"]), np.array([-7, 6, UNKNOWN_CHANNEL]))
    assert hz.tolist() == pytest.approx([1598.0625e6, 1605.375e6, math.nan], nan_ok=True)


def test_fix_from_real_ranges_is_where_the_receiver_says():
    batch = StreamDecoder().feed(shared("data/captures/novatel/range.bin").read_bytes())
    broadcast, epoch = Broadcast(), batch.observations.between(100, 101)
    for _, note in batch.notes:
        if hasattr(note, "toe_s"):
            broadcast.add(note, int(epoch.time_ns[0]) // 10**9)
    reported = [note for _, note in batch.notes if isinstance(note, Position)]
    assert math.dist(fix(epoch, broadcast), reported[100]) < 10


def test_fix_leaves_out_a_satellite_with_a_wrong_range():
    sky = Sky(Scenario(duration_s=30))
    broadcast, epoch = Broadcast(), sky.observations()
    for orbit in sky.ephemerides():
        broadcast.add(orbit, int(epoch.time_ns[0]) // 10**9)
    epoch.code_m[epoch.satellite == epoch.satellite[epoch.cn0_dbhz.argmax()]] += 3000
    assert math.dist(fix(epoch, broadcast), FUKE) < 10


@pytest.mark.parametrize("east_north_up_m", [(1100, 0, 0), (0, 0, 1100)])
def test_settled_station_fixes_hourly_and_still_sees_a_move_in_three_slots(
    monkeypatch, east_north_up_m
):
    moved = Position(*(FUKE + np.array(east_north_up_m) @ FUKE.local_axes()).tolist())
    here, there = (
        Sky(Scenario(duration_s=9000, interval_s=300, position=place)) for place in (FUKE, moved)
    )
    survey, broadcast, fixed = Survey(), Broadcast(), []
    epochs = here.observations()
    for orbit in here.ephemerides():
        broadcast.add(orbit, int(epochs.time_ns[0]) // 10**9)
    monkeypatch.setattr(position, "fix", lambda *given: fixed.append(given) or fix(*given))
    for slot in range(25):
        survey.follow(epochs.between(slot, slot + 1), broadcast)
    assert len(fixed) == 12 + 1
    epochs = there.observations()
    for slot, expected in (25, FUKE), (26, FUKE), (27, moved):
        survey.follow(epochs.between(slot, slot + 1), broadcast)
        assert math.dist(survey.position(), expected) < 10
