"""Unicore's logs, as judged by decoders that are not ours, and by physics.

Besides a made stream, it takes each file in the folder ACQUISD_UNICORE_CAPTURES. If
ACQUISD_UNICORE_CONVBIN names a convbin that knows `-r unicore`, that judges too. -rP shows figures.
"""

import io
import math
import os
import re
import subprocess
from collections import Counter
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from acquisd.gnss.ephemeris import Ephemeris, GlonassEphemeris
from acquisd.gnss.geometry import Position
from acquisd.gnss.orbits import clock_offsets_s, locate, turned
from acquisd.gnss.signals import LIGHT_M_S, SIGNAL_NAMES, carrier_hz, satellite_name
from acquisd.gnss.time import WEEK_S, from_calendar
from acquisd.receivers.stream import StreamDecoder
from simulators.encoders import unicore
from simulators.scenario import Scenario
from simulators.sky import Sky
from simulators.stream import stream
from tests.needs import missing
from tests.simulators.test_encoders import read_observations

FOLDER = os.environ.get("ACQUISD_UNICORE_CAPTURES")
CONVBIN = os.environ.get("ACQUISD_UNICORE_CONVBIN")
SOURCES = ["made", *(sorted(map(str, Path(FOLDER).iterdir())) if FOLDER else ())]
SCENARIO = Scenario(duration_s=120)
EARTH_RAD_S = 7.2921151467e-5
# Our names, by pyunigps's
ORBIT = {
    "deltan": "delta_n_rad_s", "m0": "m0_rad", "ecc": "eccentricity", "omega": "perigee_rad",
    "cuc": "cuc_rad", "cus": "cus_rad", "crc": "crc_m", "crs": "crs_m", "cic": "cic_rad",
    "cis": "cis_rad", "i0": "i0_rad", "idot": "i_dot_rad_s", "omega0": "omega0_rad",
    "omegadot": "omega_dot_rad_s",
}  # fmt: skip


@pytest.fixture
def pyunigps():
    try:
        import pyunigps
    except ImportError:
        missing("needs pyunigps: run scripts/setup")
    return pyunigps


@cache
def made_stream():
    """The simulator's, and its last epoch again in each other log."""
    last = Sky(SCENARIO).observations().between(3, 4)
    forms = (("OBSVM", True), ("OBSVMCMP", False), ("OBSVMCMP", True))
    again = [unicore.epochs(last, *form)[0] for form in forms]
    return b"".join([*(data for _, data in stream(SCENARIO, "unicore")), *again])


def made_by(pyunigps):
    """The logs that the simulator lacks, each field with a value of its own."""
    for name in ("QZSSEPH", "BDSEPH", "GALEPH", "GLOEPH", "BESTNAVXYZ", "SPPNAV", "PPPNAV"):
        kinds = pyunigps.UNI_PAYLOADS_GET[name]
        kinds = {key: kind for key, kind in kinds.items() if kind[0][0] in "USR"}
        values = {key: 3 + n / 64 for n, key in enumerate(kinds) if kinds[key][0] == "R"}
        values |= {"prn": 4, "satid": 4, "sloto": 41, "freqo": 3, "etime": 918_000, "toe": 600}
        values |= dict.fromkeys(("week", "zweek", "eweek"), 2400) | {"toc": 616, "iodnav": 7}
        values |= dict.fromkeys(("iode1", "iode2", "aode1", "aode2"), 9)
        values |= dict.fromkeys(("fnavreceived", "inavreceived"), 1)
        body = b"".join(
            pyunigps.val2bytes((float if kind[0] == "R" else int)(values.get(key, 0)), kind)
            for key, kind in kinds.items()
        )
        [number] = (key for key, value in pyunigps.UNI_MSGIDS.items() if value == name)
        yield unicore.binary_log(number, 2400 * WEEK_S * 10**9, body.ljust(300, b"\0"))


def content(source):
    return made_stream() if source == "made" else Path(source).read_bytes()


def decoded(data):
    decoder = StreamDecoder()
    batch = decoder.feed(data, final=True)
    assert not decoder.damaged_frames
    assert not [kind for kind in decoder.unused_messages if kind.endswith("malformed")]
    return batch.observations, [note for _, note in batch.notes]


def compare_epoch(theirs, ours):
    def column(name):
        return np.array([getattr(theirs, f"{name}_{n:02}") for n in range(1, theirs.numobs + 1)])

    def same(values, expected, valid=True):
        np.testing.assert_allclose(values, np.where(valid, expected, np.nan), rtol=1e-15)

    assert ours.time_ns.tolist() == [(theirs.wno * WEEK_S * 1000 + theirs.tow) * 10**6]
    is_glonass = column("gnss") == 1
    same(ours.channel[is_glonass], column("glofreq")[is_glonass] - 7)
    same(ours.code_m, column("psr"), column("psrflag"))
    same(ours.cn0_dbhz, column("cno").astype("f4"))
    same(ours.lock_s, column("locktime"))
    if theirs.identity == "OBSVM":
        same(ours.phase_cycles, -column("adr"), column("cpsflag"))
        same(ours.doppler_hz, column("doppfreq"))
    else:  # It leaves the phase wrapped, and takes both fields to have no sign.
        same(-ours.phase_cycles % 2**23, column("adr") % 2**23, column("cpsflag"))
        same(ours.doppler_hz % 2**20, column("doppler"))


def compare_kepler(theirs, ours):
    expected = {name: getattr(theirs, key) for key, name in ORBIT.items()}
    late_s = 14 if theirs.identity == "BDSEPH" else 0
    if theirs.identity == "GALEPH":
        clock = "fnav" if ours.is_fnav() else "inav"
        expected |= {"sqrt_a": theirs.roota, "iode": theirs.iodnav, "tgd_s": theirs.e1e5abgd}
        expected["tgd2_s"] = 0 if ours.is_fnav() else theirs.e1e5bbgd
        toc_s = getattr(theirs, f"{clock}t0c")
    else:
        clock, toc_s = "", theirs.toc
        expected |= {"sqrt_a": theirs.a**0.5, "accuracy_m": theirs.ura**0.5}
        expected["health"] = theirs.health
        if late_s:
            expected |= {"iode": theirs.aode1, "iodc": theirs.aodc}
            expected |= {"tgd_s": theirs.tgd1, "tgd2_s": theirs.tgd2}
        else:
            expected |= {"iode": theirs.iode1, "iodc": theirs.iodc, "tgd_s": theirs.tgd}
    for name in ("af0_s", "af1_s_s", "af2_s_s2"):
        expected[name] = getattr(theirs, clock + name[:3])
    found = {name: getattr(ours, name) for name in expected}
    assert found == pytest.approx(expected, rel=1e-15, abs=0)
    assert [(each - late_s) % WEEK_S for each in (ours.toe_s, ours.toc_s)] == [theirs.toe, toc_s]


def compare_glonass(theirs, ours):
    vectors = [tuple(getattr(theirs, k + axis) for axis in "xyz") for k in ("pos", "vel", "lsacc")]
    assert [ours.position_m, ours.velocity_m_s, ours.acceleration_m_s2] == vectors
    assert (ours.satellite, ours.channel) == (100 + theirs.sloto - 37, theirs.freqo - 7)
    assert (ours.af0_s, ours.af1_s_s) == (-theirs.taun, theirs.gamma)
    assert ours.toe_s == theirs.eweek * WEEK_S + theirs.etime / 1000
    assert (ours.l2_delay_s, ours.accuracy_index) == (theirs.deltataun, theirs.ft)


def compare(theirs, epochs, notes):
    """Whether this is a log that we read, and that has something to tell."""
    match theirs.identity:
        case "OBSVM" | "OBSVMCMP" if theirs.timestatus != 201:
            compare_epoch(theirs, epochs)
        case "GPSEPH" | "QZSSEPH" | "BDSEPH" | "GALEPH":
            is_galileo = theirs.identity == "GALEPH"
            assert len(notes) == (theirs.fnavreceived + theirs.inavreceived if is_galileo else 1)
            for note in notes:
                compare_kepler(theirs, note)
        case "GLOEPH":
            compare_glonass(theirs, *notes)
        case "GPSION" if theirs.b0:
            assert notes == [tuple(getattr(theirs, k + n) for k in "ab" for n in "0123")]
        case "GPSUTC" if theirs.utcwn:
            assert notes[0] == (theirs.clockbias, theirs.clockrate, theirs.tot, theirs.utcwn)
            assert notes[1].gps_minus_utc_s in (theirs.deltatls, theirs.deltatlsf)
        case "BESTNAV" | "ADRNAV" | "SPPNAV" | "PPPNAV" if theirs.solstatus == 0:
            place = (theirs.lat, theirs.lon, theirs.hmsl + theirs.undulation)
            assert notes[0].geodetic() == pytest.approx(place)
        case "BESTNAVXYZ" if theirs.solstatus == 0:
            assert notes == [(theirs.px, theirs.py, theirs.pz)]
        case _:
            return False
    return True


@pytest.mark.parametrize("source", SOURCES)
def test_pyunigps_reads_the_same_values_from_binary_logs(source, pyunigps):
    data = content(source) + (b"".join(made_by(pyunigps)) if source == "made" else b"")
    compared = Counter()
    for raw, theirs in pyunigps.UNIReader(io.BytesIO(data)):
        if raw.startswith(b"\xaa\x44\xb5") and compare(theirs, *decoded(raw)):
            compared[theirs.identity] += 1
    print(dict(compared))
    assert source != "made" or len(compared) == 13


@pytest.mark.parametrize("source", SOURCES)
def test_logs_of_one_epoch_agree_and_code_follows_phase(source):
    ours, _ = decoded(content(source))
    apart_m = ours.code_m - ours.phase_cycles * LIGHT_M_S / carrier_hz(ours.signal, ours.channel)
    # The simulator's phases start anywhere, and a receiver's near its code.
    assert source == "made" or not (np.abs(apart_m) > 1000).any()
    twins = np.flatnonzero(np.diff(np.sort(ours.time_ns)) == 0)
    ours = ours.take(np.argsort(ours.time_ns, kind="stable"))
    for index in twins.tolist():
        one, other = ours.between(index, index + 1), ours.between(index + 1, index + 2)
        assert np.array_equal(one.satellite, other.satellite)
        assert np.array_equal(one.signal, other.signal)
        for name in ("code_m", "phase_cycles", "doppler_hz"):
            np.testing.assert_allclose(getattr(one, name), getattr(other, name), 0, 0.005)
    worst_m = np.nanmax(np.abs(apart_m), initial=0)
    print(f"{len(ours.signal)} rows, {len(twins)} pairs of logs, code minus phase {worst_m:.1f} m")
    assert source != "made" or len(twins) == 3


@pytest.mark.parametrize("source", SOURCES)
def test_every_ephemeris_fits_its_range_from_one_place(source):
    ours, notes = decoded(content(source))
    orbits = [note for note in notes if isinstance(note, Ephemeris)]
    assert all(orbit.is_possible() for orbit in orbits)
    epoch = ours.between(0, 1)
    now_s = epoch.time_ns.sum() / 1e9
    codes_m = dict(zip(epoch.satellite[::-1].tolist(), epoch.code_m[::-1], strict=True))
    orbits = [o for o in orbits if o.satellite in codes_m and abs(o.toe_s - now_s) <= 7200]
    if len({orbit.satellite for orbit in orbits}) < 6:
        assert source != "made"
        return
    range_m = np.array([codes_m[orbit.satellite] for orbit in orbits])
    sent_s = now_s - range_m / LIGHT_M_S
    satellites_m, clock_s = locate(orbits, sent_s - clock_offsets_s(orbits, sent_s))
    range_m += clock_s * LIGHT_M_S
    state_m = np.zeros(4)
    for _ in range(8):
        flight_s = np.linalg.norm(satellites_m - state_m[:3], axis=1) / LIGHT_M_S
        lines_m = state_m[:3] - turned(satellites_m, -EARTH_RAD_S * flight_s)
        distance_m = np.linalg.norm(lines_m, axis=1)
        misses_m = range_m - distance_m - state_m[3]
        design = np.column_stack([lines_m / distance_m[:, None], np.ones(len(orbits))])
        state_m += np.linalg.lstsq(design, misses_m)[0]
    worst_m, place = np.abs(misses_m).max(), Position(*state_m[:3])
    print(f"{len(orbits)} ephemerides, worst miss {worst_m:.1f} m, from {place.geodetic()}")
    # With no model of the atmosphere or of group delays
    assert worst_m < 40 and place.is_on_the_ground()
    assert source != "made" or math.dist(place, SCENARIO.position) < 30


def convbin(source, folder):
    raw, obs, nav = (folder / name for name in ("in.unc", "out.obs", "out.nav"))
    raw.write_bytes(content(source))
    options = ["-r", "unicore", "-v", "3.05", "-f", "6", "-od", "-os", "-o", obs, "-n", nav]
    subprocess.run([CONVBIN, *options, raw], capture_output=True)
    return obs, nav


def as_in_rinex(e):
    """The satellite, the time of its clock, and the first numbers of its record."""
    name = satellite_name(e.satellite)
    if isinstance(e, GlonassEphemeris):
        x, y, z = np.array([e.position_m, e.velocity_m_s, e.acceleration_m_s2]).T / 1000
        sent_s = (e.transmitted_s - 18) % WEEK_S
        return name, e.toe_s - 18, [e.af0_s, e.af1_s_s, sent_s, *x, e.health, *y, e.channel, *z]
    late_s = 14 * (name[0] == "C")
    return name, e.toc_s - late_s, [
        e.af0_s, e.af1_s_s, e.af2_s_s2, e.iode, e.crs_m, e.delta_n_rad_s, e.m0_rad, e.cuc_rad,
        e.eccentricity, e.cus_rad, e.sqrt_a, (e.toe_s - late_s) % WEEK_S, e.cic_rad, e.omega0_rad,
        e.cis_rad, e.i0_rad, e.crc_m, e.perigee_rad, e.omega_dot_rad_s, e.i_dot_rad_s,
    ]  # fmt: skip


if CONVBIN:

    @pytest.mark.parametrize("source", SOURCES)
    def test_convbin_reads_the_same_observations_from_obsvm(source, tmp_path):
        obs, _ = convbin(source, tmp_path)
        theirs = read_observations(obs) if obs.exists() else {}
        ours, found = decoded(content(source))[0], {}
        values = zip(ours.code_m, ours.phase_cycles, ours.doppler_hz, ours.cn0_dbhz, strict=True)
        for row, (time_ns, four) in enumerate(zip(ours.row_times_ns(), values, strict=True)):
            name = satellite_name(ours.satellite[row])
            # It takes B2b's I component, which carries the data, for the pilot.
            signal = SIGNAL_NAMES[ours.signal[row]].replace("C7D", "C7P")[1:]
            for kind, value in zip("CLDS", four, strict=True):
                found.setdefault((time_ns, name, kind + signal), value)
        assert all(abs(found[key] - value) < 0.00051 for key, (value, _) in theirs.items())
        print(f"{len(theirs)} values of convbin's, of our {np.isfinite([*found.values()]).sum()}")
        assert source != "made" or theirs

    @pytest.mark.parametrize("source", SOURCES)
    def test_convbin_reads_the_same_ephemerides(source, tmp_path):
        _, nav = convbin(source, tmp_path)
        body = nav.read_text().split("END OF HEADER")[1] if nav.exists() else ""
        records = re.split(r"\n(?=[A-Z])", body)[1:]
        ours = [as_in_rinex(e) for e in decoded(content(source))[1] if isinstance(e, Ephemeris)]
        for record in records:
            key = record[:3], from_calendar(datetime(*map(int, record[4:23].split()))) // 10**9
            theirs = [float(n.replace("D", "E")) for n in re.findall(r"-?\.\d+D...", record)]
            alike = [numbers for *each, numbers in ours if tuple(each) == key]
            assert any(n == pytest.approx(theirs[: len(n)], rel=1e-11, abs=0) for n in alike)
        print(f"{len(records)} ephemerides of convbin's")
        assert source != "made" or records
