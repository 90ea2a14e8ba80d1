"""Real Septentrio captures, judged by pysbf2, convbin and the receiver's own position."""

import io
import math
import random
import struct
import subprocess
import sys
from datetime import datetime
from functools import cache

import numpy as np
import pytest
from pysbf2 import SBFReader, crc2bytes

import acquisd
from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.geometry import Position
from acquisd.gnss.notes import LeapSeconds, ReceiverInfo
from acquisd.gnss.observations import ROW_COLUMNS, Observations
from acquisd.gnss.position import fix
from acquisd.gnss.signals import SIGNAL_NAMES, SYSTEMS, satellite_name, satellite_number
from acquisd.gnss.time import SECOND_NS, WEEK_S, from_calendar, to_calendar
from acquisd.receivers.stream import StreamDecoder
from simulators.encoders import sbf as encoder
from simulators.scenario import FUKE, Scenario
from simulators.sky import Sky
from simulators.stream import KLOBUCHAR
from tests.needs import program, shared

MEAS_EPOCH, MEAS_EXTRA, END_OF_MEAS = 4027, 4000, 5922
DECODED_NAVIGATION = (5891, 4095, 4002, 4081, 4004)
RAW_NAVIGATION = (4017, 4066, 4023, 4022, 4047, 4026)


def capture(name="mosaic-h"):
    return shared(f"data/captures/sbf/{name}.sbf").read_bytes()


def blocks_of(data):
    blocks, start = [], 0
    while (start := data.find(b"$@", start)) >= 0:
        blocks.append(data[start : start + int.from_bytes(data[start + 6 : start + 8], "little")])
        start += len(blocks[-1])
    return blocks


def number_of(block):
    return int.from_bytes(block[4:6], "little") & 0x1FFF


def only(numbers, name="mosaic-h"):
    return [block for block in blocks_of(capture(name)) if number_of(block) in numbers]


def sealed(block):
    """With its length and CRC made good."""
    block = bytes(block) + bytes(-len(block) % 4)
    checked = block[4:6] + len(block).to_bytes(2, "little") + block[8:]
    return b"$@" + crc2bytes(checked) + checked


def patched(block, offset, content):
    return sealed(block[:offset] + content + block[offset + len(content) :])


def decoded(*chunks):
    decoder, batches, notes = StreamDecoder("sbf"), [], []
    for index, chunk in enumerate(chunks, 1):
        batch = decoder.feed(chunk, final=index == len(chunks))
        before = sum(map(len, batches))
        notes += [(before + place, note) for place, note in batch.notes]
        batches.append(batch.observations)
    return Observations.join(batches), notes


def notes_of(data, kind):
    return [note for _, note in decoded(data)[1] if isinstance(note, kind)]


def ephemerides(data):
    return notes_of(data, KeplerEphemeris | GlonassEphemeris)


def content(observations):
    return [getattr(observations, name).tobytes() for name in ("time_ns", "counts", *ROW_COLUMNS)]


def parsed(data):
    return [message for _, message in SBFReader(io.BytesIO(data), quitonerror=2)]


def texts_of(setup):
    """pysbf2 reads ReceiverSetup's texts 20 bytes early, so their names cannot be trusted."""
    fields = b"".join(value for value in vars(setup).values() if isinstance(value, bytes))
    return set(fields.decode("latin-1").split("\0"))


def convbin(data, folder, protocol="sbf"):
    raw, obs, nav = (folder / f"convbin.{suffix}" for suffix in ("raw", "obs", "nav"))
    raw.write_bytes(data)
    options = ["-r", protocol, "-v", "3.04", "-f", "7", "-od", "-os", "-o", obs, "-n", nav]
    subprocess.run([program("convbin"), *options, raw], check=True, capture_output=True, timeout=60)
    return obs, nav


def rinex_values(path):
    """{(epoch's index, satellite, type): value}"""
    header, body = path.read_text().split("END OF HEADER")
    types = {}
    for line in header.splitlines():
        if "OBS TYPES" in line[60:]:
            types.setdefault(line[0].strip() or list(types)[-1], []).extend(line[7:60].split())
    return {
        (epoch, line[:3], kind): float(cell)
        for epoch, text in enumerate(body.split(">")[1:])
        for line in text.splitlines()[1:]
        for index, kind in enumerate(types[line[0]])
        if (cell := line[3 + 16 * index :][:14]).strip()
    }


def our_values(observations):
    columns = {"C": "code_m", "L": "phase_cycles", "D": "doppler_hz", "S": "cn0_dbhz"}
    rows = list(
        zip(observations.row_epochs(), observations.satellite, observations.signal, strict=True)
    )
    return {
        (epoch, satellite_name(satellite), letter + SIGNAL_NAMES[signal][1:]): value
        for letter, column in columns.items()
        for (epoch, satellite, signal), value in zip(
            rows, getattr(observations, column).tolist(), strict=True
        )
        if not math.isnan(value)
    }


def assert_agree(ours, theirs, invented=()):
    # convbin has Doppler in single precision. It writes quarters of a dB-Hz as thousandths.
    tolerances = {"C": 0.0011, "L": 0.0011, "D": 0.002, "S": 0.27}
    assert len(theirs) > 50
    assert {key[1:] for key in theirs.keys() - ours.keys()} == set(invented)
    for key in theirs.keys() & ours.keys():
        value = theirs[key]
        scale = 250 if key[2][0] == "S" and value < 1 else 1
        assert abs(ours[key] - value * scale) <= tolerances[key[2][0]], key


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


@pytest.mark.parametrize(
    ("name", "first", "count"),
    [("mosaic-h", "2025-04-01 11:02:21", 12), ("mosaic-x5", "2025-05-23 13:58:41", 1)],
)
def test_captures_give_convbins_observations(name, first, count, tmp_path):
    observations, _ = decoded(capture(name))
    assert len(observations) == count
    assert observations.time_ns[0] == from_calendar(datetime.fromisoformat(first))
    reference, _ = convbin(capture(name), tmp_path)
    invented = [("E10", "L7Q")] if name == "mosaic-x5" else []  # see the next test
    assert_agree(our_values(observations), rinex_values(reference), invented)

    source = shared(f"data/captures/sbf/{name}.sbf")
    options = {"rinex_version": "3.05", "interval_s": 0, "products": ["rinex-hourly"]}
    files = acquisd.convert(source, tmp_path / "out", station="FKT", **options)
    command = [sys.executable, shared("tools/check_rinex.py"), *files, "--against", reference]
    check = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert check.returncode == 0, check.stdout


def test_phase_marked_do_not_use_is_missing_although_convbin_writes_one():
    (block,) = parsed(only((MEAS_EPOCH,), "mosaic-x5")[0])
    assert (block.SVID_04, block.SigIdxLo_04) == (70 + 10, 21)
    assert (block.CarrierMSB_04, block.CarrierLSB_04) == (-128 * 65.536, 0)
    values = our_values(decoded(capture("mosaic-x5"))[0])
    assert (0, "E10", "C7Q") in values
    assert (0, "E10", "L7Q") not in values


def test_blocks_without_measurements_give_no_epoch_and_meas3_is_counted_as_unused():
    decoder = StreamDecoder()
    batch = decoder.feed(capture("empty-blocks"), final=True)
    assert len(batch.observations) == 0
    assert [decoder.unused_messages[f"SBF {n}"] for n in range(4109, 4114)] == [2] * 5
    assert not any(isinstance(note, Position) for _, note in batch.notes)


def test_meas_extra_refines_cn0_as_pysbf2_reads_it():
    epoch, extra = only((MEAS_EPOCH, MEAS_EXTRA), "mosaic-x5")
    rows, records = (vars(message) for message in parsed(epoch + extra))
    fine = {
        (records[f"RxChannel_{n:02}"], records[f"SigIdxLo_{n:02}"]): records[f"CN0HighRes_{n:02}"]
        for n in range(1, records["N"] + 1)
    }
    # The two blocks list the signals in different orders.
    expected = [
        fine[rows[f"RxChannel_{name.split('_')[1]}"], number]
        for name, number in rows.items()
        if name.startswith("SigIdxLo")
    ]
    coarse = decoded(epoch)[0].cn0_dbhz
    assert any(expected)
    assert (decoded(epoch + extra)[0].cn0_dbhz - coarse).tolist() == expected
    of_another_epoch = patched(extra, 8, bytes(4))
    assert decoded(epoch + of_another_epoch)[0].cn0_dbhz.tolist() == coarse.tolist()


def test_epoch_is_held_only_until_its_extra_or_its_end():
    epoch, extra, end = only((MEAS_EPOCH, MEAS_EXTRA, END_OF_MEAS), "mosaic-x5")
    for closing in (extra, end):
        decoder = StreamDecoder("sbf")
        assert [len(decoder.feed(block).observations) for block in (epoch, closing)] == [0, 1]
        assert len(decoder.feed(b"", final=True).observations) == 0


def test_scrambled_or_undated_epochs_are_left_out():
    (epoch,) = only((MEAS_EPOCH,), "mosaic-x5")
    decoder = StreamDecoder("sbf")
    data = patched(epoch, 17, b"\x80") + patched(epoch, 12, b"\xff\xff")
    assert len(decoder.feed(data, final=True).observations) == 0
    assert decoder.unused_messages == {"SBF 4027 (scrambled)": 1}


def test_galileo_e6_is_named_as_the_epochs_flag_says():
    one = {"satellite": [satellite_number("E05")], "signal": [SIGNAL_NAMES.index("E6C")]}
    (data,) = encoder.epochs(Observations.of([2360 * WEEK_S * 10**9], [1], code_m=[2e7], **one))
    epoch = blocks_of(data)[0]
    found = decoded(epoch + patched(epoch, 17, b"\x40"))[0]
    assert [SIGNAL_NAMES[signal] for signal in found.signal] == ["E6C", "E6B"]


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


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("dropped", [(), (MEAS_EXTRA,), (MEAS_EXTRA, END_OF_MEAS)])
def test_any_split_gives_the_same_result(seed, dropped):
    blocks = [block for block in blocks_of(capture()) if number_of(block) not in dropped]
    data = b"".join(blocks)
    cuts = sorted(random.Random(seed).sample(range(len(data)), 60))
    pieces = [data[a:b] for a, b in zip([0, *cuts], [*cuts, len(data)], strict=True)]
    whole, split = decoded(data), decoded(*(pieces if seed else blocks))
    assert len(whole[0]) == 12
    assert (content(split[0]), split[1]) == (content(whole[0]), whole[1])


@pytest.mark.parametrize("seed", range(10))
def test_damage_costs_only_the_blocks_that_it_touches(seed):
    chance = random.Random(seed)
    damaged, spared = [], []
    for block in map(bytearray, blocks_of(capture())):
        if chance.random() < 0.2:
            block[chance.randrange(min(len(block), chance.choice((8, 9999))))] ^= 0x10
        else:
            spared.append(block)
        damaged.append(block)
    found, expected = decoded(b"".join(damaged)), decoded(b"".join(spared))
    assert len(found[0]) == sum(number_of(block) == MEAS_EPOCH for block in spared)
    assert (content(found[0]), found[1]) == (content(expected[0]), expected[1])


@pytest.mark.parametrize("seed", range(10))
def test_nonsense_under_a_good_checksum_is_read_the_same_however_it_is_split(seed):
    chance = random.Random(seed)
    read = (MEAS_EPOCH, MEAS_EXTRA, *DECODED_NAVIGATION, *RAW_NAVIGATION, 5893, 5894, 4007, 5902)
    blocks = []
    for block in map(bytearray, only(read)):
        for _ in range(chance.randrange(6)):
            block[chance.randrange(8, len(block))] = chance.choice((0, 255, chance.randrange(256)))
        if chance.random() < 0.1:
            block[4:6] = chance.choice((*read, 4006, 5914)).to_bytes(2, "little")
        blocks.append(sealed(block[: chance.choice((9999, 9999, chance.randrange(9, 200)))]))
    whole = decoded(b"".join(blocks))
    split = decoded(*(b"".join(blocks[n : n + 25]) for n in range(0, len(blocks), 25)))
    assert (content(split[0]), split[1]) == (content(whole[0]), whole[1])


@cache
def simulated():
    return Sky(Scenario(duration_s=5)).observations()


@pytest.mark.parametrize("source", ["simulator", "mosaic-x5"])
def test_convbin_reads_the_observations_that_the_encoder_was_given(source, tmp_path):
    given = simulated() if source == "simulator" else decoded(capture(source))[0]
    data = b"".join(encoder.epochs(given))
    # SBF has one number for L2C. convbin invents a phase for a master that has none.
    ours = {(*key[:2], key[2].replace("2S", "2L")): v for key, v in our_values(given).items()}
    invented = [("E10", "L7Q"), ("R02", "L1C")] if source == "mosaic-x5" else []
    assert_agree(ours, rinex_values(convbin(data, tmp_path)[0]), invented)
    assert len(decoded(data)[0].signal) == len(given.signal)


def test_encoder_gives_a_real_receivers_ephemerides_back_as_pysbf2_read_them():
    for block in only((5891, 4002, 4081)):
        (real,), (ours,) = parsed(block), parsed(encoder.ephemeris(*ephemerides(block)))
        for name in ("WNc", "SQRT_A", "M_0", "C_is", "IDOT", "a_f0", "t_oe", "WNt_oe"):
            assert getattr(ours, name) == pytest.approx(getattr(real, name), rel=1e-14, abs=0)


def test_qzss_and_fnav_blocks_are_read_as_pysbf2_reads_them():
    gps, galileo = (ephemerides(only((number,))[0])[0] for number in (5891, 4002))
    qzss = gps._replace(satellite=satellite_number("J02"), fit_hours=2)
    fnav = galileo._replace(data_sources=0x102, health=0b010_000, tgd2_s=0.0)
    data = encoder.ephemeris(qzss) + encoder.ephemeris(fnav)
    first, second = parsed(data)
    assert (first.identity, first.PRN, first.SQRT_A) == ("QZSNav", 182, gps.sqrt_a)
    assert (second.Source, second.E5ahs, second.SISA_L1E5a) == (16, 1, 107)
    assert ephemerides(data) == [pytest.approx(e, rel=1e-12, abs=0) for e in (qzss, fnav)]


def test_pysbf2_reads_the_encoders_other_blocks():
    time_ns = int(simulated().time_ns[0])
    info = ReceiverInfo("PolaRx5S", "3012345", "5.5.0")
    data = encoder.epochs(simulated())[0] + encoder.fix(time_ns, FUKE, 9)
    data += encoder.ionosphere(time_ns, KLOBUCHAR, UtcOffset(2**-29, 0, 4096, 2360))
    _, extra, _, pvt, ion, utc, setup = parsed(data + encoder.receiver_setup(time_ns, info))
    assert simulated().counts[0] == extra.N
    assert (pvt.NrSV, pvt.HAccuracy, pvt.Height) == (9, 1.5, FUKE.geodetic()[2])
    assert (ion.beta_3, utc.A_0, utc.DEL_t_LS) == (KLOBUCHAR.beta3, 2**-29, 18)
    assert set(info) <= texts_of(setup)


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
