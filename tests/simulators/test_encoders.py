"""The streams, as judged by readers that are not ours."""

import io
import struct
import subprocess
from collections import Counter
from datetime import datetime

import numpy as np
import pytest
from novatel_edie import oem
from pyubx2 import ERR_RAISE, UBXReader

from acquisd.gnss.observations import HALF_CYCLE, LOST_LOCK, Observations
from acquisd.gnss.signals import SIGNAL_NAMES, SIGNALS, satellite_name, satellite_number
from acquisd.gnss.time import WEEK_S, from_calendar
from simulators.encoders import ENCODERS, ubx
from simulators.scenario import Scenario
from simulators.sky import Sky
from simulators.stream import KLOBUCHAR, stream
from tests.needs import program, shared

# It crosses the end of a GPS week, and of an ephemeris issue.
SCENARIO = Scenario(start=datetime(2025, 3, 22, 23, 30), duration_s=3600, slips_per_hour=30)
both_protocols = pytest.mark.parametrize("protocol", ["novatel", "ubx"])


def stream_bytes(protocol):
    return b"".join(data for _, data in stream(SCENARIO, protocol))


def convbin(data, protocol, folder):
    raw, obs, nav = (folder / name for name in ("stream.bin", "out.obs", "out.nav"))
    raw.write_bytes(data)
    options = ["-r", protocol[:3], "-v", "3.04", "-f", "5", "-od", "-os", "-oi"]
    command = [program("convbin"), *options, "-o", obs, "-n", nav, raw]
    subprocess.run(command, check=True, capture_output=True)
    return obs, nav


def read_observations(path):
    """{(time, satellite, observation type): (value, loss-of-lock indicator)} from RINEX 3."""
    header, body = path.read_text().split("END OF HEADER")
    types, values = {}, {}
    for line in header.splitlines():
        if "SYS / # / OBS TYPES" in line:
            system = line[0].strip() or list(types)[-1]
            types.setdefault(system, []).extend(line[7:60].split())
    for line in body.splitlines()[1:]:
        if line.startswith(">"):
            time_ns = from_calendar(datetime(*(int(float(part)) for part in line.split()[1:7])))
            continue
        for index, kind in enumerate(types[line[0]]):
            field = line[3 + 16 * index :][:16].ljust(16)
            if field[:14].strip():
                values[time_ns, line[:3], kind] = (float(field[:14]), int(field[14].strip() or 0))
    return values


def read_navigation(path):
    """{(satellite, clock time): the record's numbers} from RINEX 3."""
    lines = path.read_text().split("END OF HEADER")[1].replace("D", "E").splitlines()[1:]
    records = {}
    for first in range(0, len(lines), 8):
        text = lines[first][23:80] + "".join(line[4:80] for line in lines[first + 1 : first + 8])
        numbers = [float(text[start : start + 19]) for start in range(0, 29 * 19, 19)]
        toc_s = from_calendar(datetime(*map(int, lines[first][4:23].split()))) // 10**9
        records[int(lines[first][1:3]), toc_s] = numbers
    return records


@both_protocols
def test_convbin_reads_the_values_of_the_sky(protocol, tmp_path):
    found = read_observations(convbin(stream_bytes(protocol), protocol, tmp_path)[0])
    sky = Sky(SCENARIO).observations()
    if protocol == "ubx":
        sky = sky.where(sky.signal != SIGNALS["G2W"])
    assert len(found) == 4 * len(sky.signal)
    assert (sky.flags & LOST_LOCK).any() and (sky.flags & HALF_CYCLE).any()
    for row, time_ns in enumerate(sky.row_times_ns().tolist()):
        name, signal = satellite_name(sky.satellite[row]), SIGNAL_NAMES[sky.signal[row]][1:]
        code, phase, doppler, cn0 = (found[time_ns, name, kind + signal] for kind in "CLDS")
        assert abs(code[0] - sky.code_m[row]) < 0.001
        assert abs(phase[0] - sky.phase_cycles[row]) < 0.001
        assert abs(doppler[0] - sky.doppler_hz[row]) < 0.001
        assert abs(cn0[0] - sky.cn0_dbhz[row]) <= 0.5
        assert phase[1] & HALF_CYCLE == sky.flags[row] & HALF_CYCLE
        if sky.flags[row] & LOST_LOCK and (time_ns - SCENARIO.interval_ns, name, "L1C") in found:
            assert phase[1] & LOST_LOCK


@both_protocols
def test_convbin_reads_the_ephemerides_of_the_sky(protocol, tmp_path):
    nav = convbin(stream_bytes(protocol), protocol, tmp_path)[1]
    found = read_navigation(nav)
    first_sent = {(e.satellite, e.toc_s): e for e in reversed(Sky(SCENARIO).ephemerides())}
    assert found.keys() == first_sent.keys()
    for key, e in first_sent.items():
        week, toe_s = divmod(e.toe_s, WEEK_S)
        assert found[key] == pytest.approx([
            e.af0_s, e.af1_s_s, e.af2_s_s2,
            e.iode, e.crs_m, e.delta_n_rad_s, e.m0_rad,
            e.cuc_rad, e.eccentricity, e.cus_rad, e.sqrt_a,
            toe_s, e.cic_rad, e.omega0_rad, e.cis_rad,
            e.i0_rad, e.crc_m, e.perigee_rad, e.omega_dot_rad_s,
            e.i_dot_rad_s, e.l2_codes, week, e.l2p_flag,
            e.accuracy_m, e.health, e.tgd_s, e.iodc,
            e.transmitted_s - week * WEEK_S, e.fit_hours,
        ], rel=1e-11, abs=0)  # fmt: skip
    lines = [line for line in nav.read_text().splitlines() if line[:4] in ("GPSA", "GPSB")]
    model = [float(part.replace("D", "E")) for line in lines for part in line[4:60].split()]
    assert model == pytest.approx(KLOBUCHAR, rel=1e-3, abs=0)


@both_protocols
def test_rnx2rtkp_finds_the_station_within_ten_metres(protocol, tmp_path):
    obs, nav = convbin(stream_bytes(protocol), protocol, tmp_path)
    options = tmp_path / "options"
    options.write_text("pos1-ionoopt=brdc\npos1-tropopt=saas\n")
    command = [program("rnx2rtkp"), "-k", options, "-p", "0", "-m", "10", "-e", obs, nav]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    fixes_m = np.loadtxt(io.StringIO(output), comments="%", usecols=(2, 3, 4))
    assert len(fixes_m) == 120
    assert np.linalg.norm(fixes_m - SCENARIO.position, axis=1).max() < 10


@pytest.mark.parametrize(
    ("protocol", "signals"),
    [
        ("novatel", "G05:1C G05:5Q R03:1C R03:2P E11:1C E11:7Q C02:2I C20:2I C20:7I J02:1C S31:1C"),
        ("ubx", "G05:1C G05:2L R03:1C R03:2C E11:1C E11:7Q C02:2I C20:2I C20:7I J02:1C S31:1C"),
    ],
)
def test_signals_of_other_systems_are_carried(protocol, signals, tmp_path):
    pairs = [signal.split(":") for signal in signals.split()]
    codes_m = 2.1e7 + np.arange(len(pairs))
    observations = Observations.of(
        [SCENARIO.start_ns],
        [len(pairs)],
        satellite=[satellite_number(name) for name, _ in pairs],
        signal=[SIGNALS[name[0] + signal] for name, signal in pairs],
        channel=[5] * len(pairs),
        code_m=codes_m,
        phase_cycles=5 * codes_m,
        cn0_dbhz=[45] * len(pairs),
    )
    [data] = ENCODERS[protocol].epochs(observations)
    found = read_observations(convbin(data, protocol, tmp_path)[0])
    for (name, signal), code_m in zip(pairs, codes_m, strict=True):
        assert found[SCENARIO.start_ns, name, "C" + signal][0] == code_m


def test_missing_phase_is_marked_and_what_cannot_be_carried_is_left_out():
    signals = [SIGNALS[name] for name in ("G2W", "G2L", "G2X")]
    observations = Observations.of(
        [SCENARIO.start_ns, SCENARIO.end_ns],
        [3, 0],
        satellite=[5, 5, 5],
        signal=signals,
        code_m=[1, 2, 3],
    )
    first, second = map(UBXReader.parse, ubx.epochs(observations))
    assert (first.numMeas, first.prMes_01, first.prValid_01, first.cpValid_01) == (1, 2, 1, 0)
    assert second.numMeas == 0


def test_pyubx2_reads_every_message():
    reader = UBXReader(io.BytesIO(stream_bytes("ubx")), quitonerror=ERR_RAISE)
    messages = [message for _, message in reader]
    counts = Counter(message.identity for message in messages)
    assert (counts["RXM-RAWX"], counts["NAV-PVT"]) == (120, 60)
    assert counts["RXM-SFRBX"] == 3 * len(Sky(SCENARIO).ephemerides()) + 3
    fix = next(message for message in messages if message.identity == "NAV-PVT")
    assert (fix.lat, fix.lon, fix.height / 1000) == pytest.approx(SCENARIO.position.geodetic())
    assert (fix.hour, fix.min, fix.second, fix.fixType, fix.pDOP) == (23, 29, 42, 3, 1.6)


def test_novatel_edie_reads_every_log(tmp_path):
    path = tmp_path / "stream.bin"
    path.write_bytes(stream_bytes("novatel"))
    logs = list(oem.FileParser(str(path)))
    ephemerides = len(Sky(SCENARIO).ephemerides())
    counts = Counter(log.name for log in logs)
    assert counts == {"RANGE": 120, "BESTPOS": 60, "IONUTC": 3, "RAWEPHEM": ephemerides}
    fix = next(log for log in logs if log.name == "BESTPOS")
    place = (fix.latitude, fix.longitude, fix.orthometric_height + fix.undulation)
    assert place == pytest.approx(SCENARIO.position.geodetic())


def test_parity_is_that_of_a_real_receiver():
    with shared("data/captures/ubx/f9p.ubx").open("rb") as file:
        frames = [frame for frame, _ in UBXReader(file, parsing=False)]
    # SFRBX of GPS L1 C/A; the top two bits of each word are padding.
    subframes = [
        [word % 2**30 for word in struct.unpack_from("<10I", frame, 14)]
        for frame in frames
        if frame[2:4] == b"\x02\x13" and frame[6] == frame[8] == 0
    ]
    assert len(subframes) > 20
    for words in subframes:
        assert ubx.sfrbx_words([word >> 6 for word in words]) == words
