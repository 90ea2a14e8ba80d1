"""Ephemerides from NovAtel and u-blox, judged by convbin, by ranges and by vendors' libraries."""

import io
import json
import random
import struct
import subprocess
from collections import Counter
from functools import cache
from importlib.resources import files
from itertools import pairwise

import numpy as np
import pytest
from novatel_edie import oem
from pyrtcm import calc_crc24q
from pyubx2 import UBXReader

from acquisd.formats.rinex.navigation_reader import read_navigation
from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.ephemeris import Ephemeris
from acquisd.gnss.notes import LeapSeconds, ReceiverInfo
from acquisd.gnss.position import fix
from acquisd.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, SYSTEMS, system_of
from acquisd.gnss.time import ROLLOVER_S, WEEK_S
from acquisd.receivers.novatel.notes import note_logs
from acquisd.receivers.stream import StreamDecoder
from tests import navigation
from tests.needs import program, shared
from tests.receivers.test_stream import ascii_log, crc, ubx_frame

SFRBX = b"\x02\x13"
# Repeats differ in when they were sent. convbin names both I/NAV signals, and gives QZSS 4 hours.
NOT_COMPARED = ("transmitted_s", "data_sources", "fit_hours")


@cache
def capture(name):
    return shared(f"data/captures/{name}").read_bytes()


def notes_of(data):
    return [note for _, note in StreamDecoder().feed(data, final=True).notes]


def by_issue(notes):
    orbits = [note for note in notes if isinstance(note, Ephemeris)]
    return {(e.satellite, e.toe_s % ROLLOVER_S): e for e in orbits}


def convbin_finds(data, kind, folder):
    (folder / "in").write_bytes(data)
    command = [program("convbin"), "-r", kind, "-v", "3.04", "-n", "nav", "in"]
    subprocess.run(command, cwd=folder, capture_output=True, timeout=60, check=True)
    return by_issue(read_navigation((folder / "nav").read_bytes()))


def assert_same(ours, theirs, but=NOT_COMPARED, rel=1e-10):
    for name, mine, other in zip(ours._fields, ours, theirs, strict=True):
        if name in ("toc_s", "toe_s"):
            assert (mine - other) % ROLLOVER_S == 0
        elif name not in but and other is not None:
            assert mine == pytest.approx(other, rel=rel, abs=0), name


@cache
def f9p_messages():
    """The payloads of SFRBX, as pyubx2 frames them."""
    reader = UBXReader(io.BytesIO(capture("ubx/f9p.ubx")), protfilter=2, parsing=False)
    return [raw[6:-2] for raw, _ in reader if raw[2:4] == SFRBX]


def novatel_log(number, body, now_s):
    week, of_week_s = divmod(now_s, WEEK_S)
    head = struct.pack("<H2xH3xBHI8x", number, len(body), 200, week, 1000 * of_week_s)
    content = b"\xaa\x44\x12\x1c" + head + body
    return content + crc(content).to_bytes(4, "little")


@pytest.mark.parametrize(
    ("name", "kind", "counts"),
    [
        ("novatel/oem729.bin", "nov", {"G": 9, "R": 9, "E": 7, "C": 23, "J": 4}),
        ("ubx/f9p.ubx", "ubx", {"G": 9, "R": 9, "C": 8, "J": 4}),
    ],
)
def test_real_ephemerides_are_those_that_convbin_finds(name, kind, counts, tmp_path):
    ours, theirs = by_issue(notes_of(capture(name))), convbin_finds(capture(name), kind, tmp_path)
    assert Counter(SYSTEMS[system_of(satellite)] for satellite, _ in theirs) == counts
    for issue, ephemeris in theirs.items():
        assert_same(ours[issue], ephemeris)
        assert abs((ours[issue].transmitted_s - ephemeris.transmitted_s + 60) % ROLLOVER_S) <= 120


def test_galileo_ephemerides_that_convbin_misses_give_the_same_place_as_gps():
    batch = StreamDecoder().feed(capture("ubx/f9p.ubx"), final=True)
    epoch = batch.observations.take(np.array([len(batch.observations) - 1]))
    places = []
    for system in (GPS, GALILEO):
        broadcast = Broadcast()
        for (satellite, _), ephemeris in by_issue(note for _, note in batch.notes).items():
            if system_of(satellite) == system:
                broadcast.add(ephemeris, int(epoch.time_ns[0]) // 10**9)
        places.append(fix(epoch, broadcast))
    assert np.linalg.norm(np.subtract(*places)) < 15


def test_any_split_of_a_real_stream_gives_the_same_notes():
    data, decoder, chance = capture("ubx/f9p.ubx"), StreamDecoder(), random.Random(1)
    cuts = [0, *sorted(chance.sample(range(len(data)), 150)), len(data)]
    pieces = [data[start:end] for start, end in pairwise(cuts)]
    assert [note for piece in pieces for _, note in decoder.feed(piece).notes] == notes_of(data)


@pytest.mark.parametrize(
    ("ubx_system", "system"), [(0, GPS), (2, GALILEO), (3, BEIDOU), (5, QZSS), (6, GLONASS)]
)
def test_wrong_bit_under_a_good_frame_checksum_gives_no_ephemeris(ubx_system, system):
    payloads = [payload for payload in f9p_messages() if payload[0] == ubx_system]
    found = by_issue(notes_of(b"".join(ubx_frame(SFRBX, payload) for payload in payloads)))
    assert {system_of(satellite) for satellite, _ in found} == {system}
    spoilt = [p[:18] + bytes([p[18] ^ 0x20]) + p[19:] for p in payloads]
    assert not by_issue(notes_of(b"".join(ubx_frame(SFRBX, payload) for payload in spoilt)))


def bch(data):
    """The ICD's shift register, figure 5-3"""
    register = 0
    for bit in f"{data:011b}":
        register = (register << 1 & 15) ^ (3 if register >> 3 != int(bit) else 0)
    return register


def test_geostationary_beidou_bits_mean_what_convbin_takes_them_to(tmp_path):
    chance, week, frame_s = random.Random(2), 924, 215_100
    pages = []
    for number in range(1, 11):
        bits = f"{0x712:011b}0000001{frame_s + 3 * number - 3:020b}{number:04b}"
        bits += f"{chance.getrandbits(182):0182b}"
        if number == 1:  # accuracy, week and toc
            bits = bits[:48] + f"0001{week:013b}{214_400 // 8:017b}" + bits[82:]
        elif number == 6:  # the top of the eccentricity is on page 5; this is the top of √a
            bits = bits[:64] + f"{6493:013b}" + bits[77:]
        elif number == 5:
            bits = bits[:96] + "0000" + bits[100:]
        elif number == 7:
            bits = bits[:68] + f"{214_400 // 8:017b}" + bits[85:]
        words = [int(bits[:26], 2) << 4 | bch(int(bits[15:26], 2))]
        for data in (int(bits[first : first + 22], 2) for first in range(26, 224, 22)):
            words.append(data << 8 | bch(data >> 11) << 4 | bch(data & 0x7FF))
        pages.append(ubx_frame(SFRBX, struct.pack("<8B10I", 3, 3, 1, 0, 10, 0, 2, 0, *words)))
    data = capture("ubx/f9p.ubx") + b"".join(pages)
    issue = 100 * BEIDOU + 3, ((1356 + week) * WEEK_S + 214_414) % ROLLOVER_S
    assert_same(by_issue(notes_of(data))[issue], convbin_finds(data, "ubx", tmp_path)[issue])


def test_novatel_raw_logs_give_what_the_same_bits_give_from_ublox():
    logs = []
    for payload in f9p_messages():
        system, number, signal = payload[:3]
        words = [f"{word:032b}" for word in np.frombuffer(payload, "<u4", offset=8)]
        if (system, signal) == (0, 0):
            log, head, bits = 25, (0, number, 0), "".join(word[2:26] for word in words)
        elif system == 2:
            log, head, bits = 1414, (0, number, 10433), "".join(words)[2:114] + words[4][2:18]
        elif system == 3:
            log, head = 1695, (0, number, 0, 0)
            bits = words[0][2:28] + "".join(word[2:24] for word in words[1:])
        else:
            continue
        body = struct.pack(f"<{len(head)}I", *head) + int(bits, 2).to_bytes(len(bits) // 8)
        logs.append(novatel_log(log, body, 1_379_159_100))
    found, expected = by_issue(notes_of(b"".join(logs))), by_issue(notes_of(capture("ubx/f9p.ubx")))
    assert Counter(system_of(s) for s, _ in found) == {GPS: 9, GALILEO: 7, BEIDOU: 8}
    for issue, ephemeris in found.items():
        assert_same(ephemeris, expected[issue])


@cache
def novatel_definitions():
    database = json.loads((files("novatel_edie") / "database.json").read_bytes())
    return {message["name"]: message for message in database["messages"]}


def as_novatel_defines(name, values, now_s):
    """The log in binary and in ASCII, with its fields in the order of NovAtel's own database."""
    message = novatel_definitions()[name]
    fields = message["fields"][str(message["latestMsgDefCrc"])]
    codes = {"DOUBLE": "d", "USHORT": "H", "UCHAR": "B", "CHAR": "b"}
    layout = "".join(codes.get(field["dataType"]["name"], "I") for field in fields)
    row = [values.get(field["name"], 0) for field in fields]
    head = f"{name}A,COM1,0,60.0,SATTIME,{now_s // WEEK_S},{now_s % WEEK_S}.000,00000000,0,0"
    text = f"{head};{','.join(map(str, row))}".encode()
    binary = novatel_log(message["messageID"], struct.pack(f"<{layout}", *row), now_s)
    return binary, b"#%s*%08x\r\n" % (text, crc(text))


@pytest.mark.parametrize(
    ("log", "name", "is_fnav"),
    [
        ("GALINAVEPHEMERIS", "E02", False),
        ("GALFNAVEPHEMERIS", "E02", True),
        ("QZSSEPHEMERIS", "J02", False),
    ],
)
def test_novatel_logs_without_a_capture_are_read_as_novatel_defines_them(log, name, is_fnav):
    e = next(e for e in navigation.of(name) if e.is_fnav() == is_fnav)
    values = {key.split("_")[0]: value for key, value in e._asdict().items()} | {
        "sat_id": 2, "satellite_id": 194, "io_dnav": e.iode, "iode1": e.iode, "iode2": e.iode,
        "toe": e.toe_s % WEEK_S, "toc": e.toc_s % WEEK_S, "tow": e.transmitted_s % WEEK_S,
        "wn": e.toe_s // WEEK_S, "root_a": e.sqrt_a, "a": e.sqrt_a**2, "ecc": e.eccentricity,
        "delta_n": e.delta_n_rad_s, "omega": e.perigee_rad, "omega_dot": e.omega_dot_rad_s,
        "i_dot": e.i_dot_rad_s, "e1_e5a_bgd": e.tgd_s, "e1_e5b_bgd": e.tgd2_s, "sisa": 107,
        "eph_var": e.accuracy_m**2, "health7": e.health,
    }  # fmt: skip
    for data in as_novatel_defines(log, values, e.transmitted_s):
        (found,) = notes_of(data)
        assert_same(found, e, but=("data_sources", "fit_hours", "l2_codes", "l2p_flag"))
        assert found.is_fnav() == is_fnav


@pytest.mark.parametrize(("day", "count"), [(6, 17), (7, 18)])
def test_announced_leap_second_counts_once_it_has_happened(day, count):
    # The leap second at the end of 2016 was announced for the end of day 7 of week 1929.
    body = struct.pack("<8d2I2d2I2i4x", *[0] * 8, 1929, 0, 0, 0, 1929, 7, 17, 18)
    assert LeapSeconds(count) in notes_of(novatel_log(8, body, 1929 * WEEK_S + day * 86_400 + 60))


def test_novatel_version_names_the_receiver():
    texts = ["FFNRNNCBN", "BMHR17090005E", "OEM729-1.00", "OM7MR0810RN0000"]
    quoted = ",".join(f'"{text}"' for text in [*texts, "OM7BR0001RBG000", "2021/Jan/1", "1:00:00"])
    body = struct.pack("<II16s16s16s16s40x", 1, 1, *(text.encode() for text in texts))
    found = notes_of(ascii_log("VERSIONA", f"1,GPSCARD,{quoted}") + novatel_log(37, body, 0))
    assert found == 2 * [ReceiverInfo("NOV OEM729", "BMHR17090005E", "OM7MR0810RN0000", "novatel")]


def test_ublox_answers_name_the_receiver():
    texts = b"EXT CORE 1.00 (0fa0ae)", b"00190000", b"ROM BASE 0x1", b"FWVER=HPG 1.32"
    version = struct.pack("30s10s30s30s30s", *texts, b"MOD=ZED-F9P")
    data = ubx_frame(b"\x0a\x04", version) + ubx_frame(b"\x27\x03", b"\1\0\0\0\xe0\x95\x65\x0f\x2a")
    assert notes_of(data) == [
        ReceiverInfo(model="UBLOX ZED-F9P", firmware="HPG 1.32", protocol="ubx"),
        ReceiverInfo(serial_number="E095650F2A", protocol="ubx"),
    ]


def test_real_galileo_record_packed_as_fnav_pages_comes_back():
    e = next(e for e in navigation.of("E05") if e.is_fnav())
    week, of_week_s = divmod(e.transmitted_s, WEEK_S)
    angle, rate = np.pi / 2**31, np.pi / 2**43
    issue, time = (e.iode, 10), [(week - 1024, 12), (of_week_s, 20)]
    pages = {  # the ICD's tables 27 to 30: each value, and its bits
        1: [(5, 6), issue, (e.toc_s % WEEK_S / 60, 14), (e.af0_s * 2**34, 31),
            (e.af1_s_s * 2**46, 21), (e.af2_s_s2 * 2**59, 6), (107, 8), (-1, 41),
            (e.tgd_s * 2**32, 10), (0, 2), *time, (0, 1), (-1, 26)],
        2: [issue, (e.m0_rad / angle, 32), (e.omega_dot_rad_s / rate, 24),
            (e.eccentricity * 2**33, 32), (e.sqrt_a * 2**19, 32), (e.omega0_rad / angle, 32),
            (e.i_dot_rad_s / rate, 14), *time],
        3: [issue, (e.i0_rad / angle, 32), (e.perigee_rad / angle, 32),
            (e.delta_n_rad_s / rate, 16), (e.cuc_rad * 2**29, 16), (e.cus_rad * 2**29, 16),
            (e.crc_m * 32, 16), (e.crs_m * 32, 16), (e.toe_s % WEEK_S / 60, 14), *time, (-1, 8)],
        4: [issue, (e.cic_rad * 2**29, 16), (e.cis_rad * 2**29, 16), (-1, 166)],
    }  # fmt: skip
    ublox = novatel = b""
    for number, fields in pages.items():
        bits = number
        for value, width in fields:
            bits = bits << width | round(value) % 2**width
        page = bits << 24 | calc_crc24q(bits.to_bytes(27))
        words = np.frombuffer((page << 18).to_bytes(32), ">u4").astype("<u4").tobytes()
        ublox += ubx_frame(SFRBX, bytes([2, 5, 3, 0, 8, 0, 2, 0]) + words)
        body = struct.pack("<II", 0, 5) + (bits << 2).to_bytes(27)
        novatel += novatel_log(1413, body, e.transmitted_s)
    for data in (ublox, novatel):
        (found,) = notes_of(data)
        assert_same(found, e, but=(), rel=1e-9)


def test_ascii_twins_made_by_novatels_library_give_the_same_ephemerides():
    data, parser = capture("novatel/oem729.bin"), oem.Parser()
    text = b""
    for start in range(0, len(data), 8192):
        parser.write(data[start : start + 8192])
        messages = [message for message in parser if isinstance(message, oem.Message)]
        text += b"".join(message.to_ascii().message for message in messages)
    found, expected = by_issue(notes_of(text)), by_issue(notes_of(data))
    assert found.keys() == expected.keys()
    for issue, ephemeris in found.items():
        assert_same(ephemeris, expected[issue], but=(), rel=5e-3)  # as few as three digits


@pytest.mark.parametrize("seed", range(3))
def test_nonsense_in_any_log_is_passed_over(seed):
    chance, nonsense = random.Random(seed), []
    words = ["0", "1", "2", "38", "194", "-1", "1e300", "", "TRUE", '"é"', "8b"]
    for log in 10 * note_logs():
        body = struct.pack("<II", *chance.choices([2, 38, 194], k=2)) + chance.randbytes(230)
        nonsense.append(novatel_log(log.number, body[: chance.choice([9, 238])], 10**9))
        some = chance.choice([words, words[:6]])
        nonsense.append(ascii_log(f"{log.name}A", ",".join(chance.choices(some, k=40))))
        payload = bytes([chance.randrange(8), 2]) + chance.randbytes(chance.randrange(80))
        nonsense.append(ubx_frame(chance.choice([SFRBX, b"\x0a\x04", b"\x27\x03"]), payload))
    real = notes_of(capture("ubx/f9p.ubx"))
    assert notes_of(b"".join(nonsense) + capture("ubx/f9p.ubx"))[-len(real) :] == real
