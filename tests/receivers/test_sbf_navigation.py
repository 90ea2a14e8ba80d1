"""Septentrio's ephemerides and notes, judged by pysbf2, convbin and the receiver's position."""

import math
import struct
from datetime import datetime

import numpy as np
import pytest

from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.ephemeris import GlonassEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.geometry import Position
from acquisd.gnss.notes import LeapSeconds, ReceiverInfo
from acquisd.gnss.position import fix
from acquisd.gnss.signals import SYSTEMS, satellite_name
from acquisd.gnss.time import SECOND_NS, WEEK_S, to_calendar
from tests.needs import shared
from tests.receivers.sbf_blocks import (
    DECODED_NAVIGATION,
    capture,
    convbin,
    decoded,
    ephemerides,
    notes_of,
    only,
    parsed,
    sealed,
    texts_of,
)


def rinex_records(path):
    """{(satellite, clock time): the record's numbers}"""
    records = {}
    for line in path.read_text().split("END OF HEADER")[1].replace("D", "E").splitlines()[1:]:
        if line[0] != " ":
            numbers = records[line[:3], datetime(*map(int, line[4:23].split()))] = []
        cells = (line[first : first + 19] for first in range(4 if line[0] == " " else 23, 80, 19))
        numbers += [float(cell) for cell in cells if cell.strip()]
    return records


def assert_same_orbit(ours, records):
    name = satellite_name(ours.satellite)
    if isinstance(ours, GlonassEphemeris):
        theirs = records[name, to_calendar((ours.toe_s - 18) * SECOND_NS)]
        axes = np.array([ours.position_m, ours.velocity_m_s, ours.acceleration_m_s2]).T / 1000
        rest = ours.health, ours.channel, ours.age_days
        expected = [ours.af0_s, ours.af1_s_s, *np.column_stack([axes, rest]).ravel()]
        assert theirs[:2] + theirs[3:15] == pytest.approx(expected, rel=1e-7, abs=0)
        return
    behind_s = 14 * (name[0] == "C")
    theirs = records[name, to_calendar((ours.toc_s - behind_s) * SECOND_NS)]
    order = (
        "af0_s af1_s_s af2_s_s2 iode crs_m delta_n_rad_s m0_rad cuc_rad eccentricity cus_rad sqrt_a"
        " toe_s cic_rad omega0_rad cis_rad i0_rad crc_m perigee_rad omega_dot_rad_s i_dot_rad_s"
        " accuracy_m health tgd_s"
    )
    if name[0] == "E":  # convbin misplaces the health bits
        assert (theirs[24] == 0) == (ours.health == 0)
        theirs[24] = ours.health
    fields = ours._asdict() | {"toe_s": (ours.toe_s - behind_s) % WEEK_S}
    expected = [fields[field] for field in order.split()]
    assert theirs[:20] + theirs[23:26] == pytest.approx(expected, rel=1e-9, abs=0)


def test_receiver_position_ionosphere_and_utc_are_what_pysbf2_reads():
    data = b"".join(only((5902, 4007, 5893, 5894)))
    said = {message.identity: message for message in parsed(data)}
    setup, pvt, ion, utc = (said[n] for n in ("ReceiverSetup", "PVTGeodetic", "GPSIon", "GPSUtc"))
    (info,) = notes_of(data, ReceiverInfo)
    assert info == ("mosaic-H", "3679709", "4.12.1", "sbf")
    assert set(info[:3]) <= texts_of(setup)
    place = math.degrees(pvt.Latitude), math.degrees(pvt.Longitude), pvt.Height
    assert notes_of(data, Position)[-1].geodetic() == pytest.approx(place, abs=1e-6)
    terms = [getattr(ion, f"{name}_{n}") for name in ("alpha", "beta") for n in range(4)]
    assert notes_of(data, Klobuchar) == [tuple(terms)]
    assert notes_of(data, UtcOffset) == [(utc.A_0, utc.A_1, utc.t_ot, utc.WN_t)]
    assert notes_of(data, LeapSeconds) == [(18,)]
    assert notes_of(b"".join(only((5914,), "empty-blocks")), LeapSeconds) == [(18,), (18,)]


@pytest.mark.parametrize("name", ["mosaic-h", "empty-blocks"])
def test_decoded_ephemerides_are_convbins(name, tmp_path):
    records = rinex_records(convbin(capture(name), tmp_path)[1])
    ours = [e for e in ephemerides(b"".join(only(DECODED_NAVIGATION, name))) if e.satellite < 300]
    assert {satellite_name(e.satellite) for e in ours} == {n for n, _ in records if n[0] != "S"}
    for ephemeris in ours:
        assert_same_orbit(ephemeris, records)


@pytest.mark.parametrize("system", "GREC")
def test_each_system_alone_puts_the_antenna_where_the_receiver_did(system):
    """convbin finds no BeiDou ephemeris in this capture, so it is this that shows ours right."""
    observations, notes = decoded(capture())
    broadcast, epoch = Broadcast(), observations.between(11, 12)
    for _, note in notes:
        if getattr(note, "satellite", -1) // 100 == SYSTEMS.index(system):
            broadcast.add(note, int(epoch.time_ns[0]) // SECOND_NS)
    assert math.dist(fix(epoch, broadcast), notes_of(capture(), Position)[-1]) < 30


def test_every_beidou_block_that_pysbf2_reads_gives_an_ephemeris():
    data = b"".join(only((4081,)))
    ours = ephemerides(data)
    assert len(ours) == 20
    for e, block in zip(ours, parsed(data), strict=True):
        assert (e.sqrt_a, e.tgd_s, e.iode) == (block.SQRT_A, block.T_GD1, block.IODE)
        assert e.toe_s == (block.WNt_oe + 1356) * WEEK_S + block.t_oe + 14


def test_galileo_health_has_rinexs_bits():
    data = b"".join(only((4002,), "empty-blocks"))
    status = [(getattr(block, "L1-Bhs"), block.E5bhs) for block in parsed(data)]
    assert (1, 1) in status
    assert [(e.health >> 1 & 3, e.health >> 7) for e in ephemerides(data)] == status


def test_raw_galileo_pages_give_what_the_receiver_decoded_from_them():
    theirs = {(e.satellite, e.iode): e for e in ephemerides(b"".join(only((4002,))))}
    ours = ephemerides(b"".join(only((4023,))))
    assert len(ours) >= 6
    for e in ours:
        same = {"transmitted_s": e.transmitted_s, "data_sources": e.data_sources}
        assert e == pytest.approx(theirs[e.satellite, e.iode]._replace(**same), rel=1e-7, abs=0)


def as_sbf_pages(ubx):
    """The pages that a u-blox receiver heard, packed as Septentrio's manual says."""
    start, stamp = 0, None
    while (start := ubx.find(b"\xb5\x62\x02", start) + 3) > 2:
        payload = ubx[start + 3 :][: int.from_bytes(ubx[start + 1 : start + 3], "little")]
        if ubx[start] == 0x15:
            stamp = struct.unpack_from("<dH", payload)
        if ubx[start] != 0x13 or not stamp:
            continue
        system, number, signal, channel, count = payload[:5]
        words, time_s = struct.unpack_from(f"<{count}I", payload, 8), round(stamp[0])
        if system == 0 and signal == 0:
            block, svid = 4017, number
        elif system == 6 and number <= 24:
            block, svid, words = 4026, number + 37, words[:3]
            time_s -= (time_s - 18 - 2 * (words[0] >> 27) + 15) % 30 - 15
        elif system == 3 and number <= 40:
            bits = int("".join(f"{word:032b}"[2:] for word in words), 2) << 20
            block, svid, words = 4047, number + 140, struct.unpack(">10I", bits.to_bytes(40))
        else:
            continue
        head = struct.pack("<4xH2xIH2B2xBx", block, time_s * 1000, stamp[1], svid, 1, channel + 1)
        yield sealed(head + struct.pack(f"<{len(words)}I", *words))


def test_raw_pages_of_gps_glonass_and_beidou_give_convbins_ephemerides(tmp_path):
    """The Septentrio captures are too short to hold whole ephemerides of these."""
    ubx = shared("data/captures/ubx/f9p.ubx").read_bytes()
    records = rinex_records(convbin(ubx, tmp_path, "ubx")[1])
    ours = ephemerides(b"".join(as_sbf_pages(ubx)))
    assert {satellite_name(e.satellite)[0] for e in ours} == set("GRC")
    for ephemeris in ours:
        if ephemeris.satellite < 100:  # the message's week wraps at 1024
            toc_s, toe_s = (time_s + 2048 * WEEK_S for time_s in ephemeris[1:3])
            ephemeris = ephemeris._replace(toc_s=toc_s, toe_s=toe_s)
        assert_same_orbit(ephemeris, records)
