import random
import zlib

import numpy as np
import pytest
from pyubx2 import calc_checksum

from acquisd.gnss.ephemeris import KeplerEphemeris, Klobuchar
from acquisd.gnss.geometry import Position
from acquisd.gnss.notes import LeapSeconds
from acquisd.gnss.observations import Observations
from acquisd.receivers.stream import StreamDecoder
from simulators.scenario import FUKE, Scenario
from simulators.sky import Sky
from simulators.stream import KLOBUCHAR
from tests.conversions import converted, stream_of

SKY = Sky(Scenario(duration_s=180))
EPOCHS = SKY.observations()
both_protocols = pytest.mark.parametrize("protocol", ["novatel", "ubx"])


def crc(data):
    return zlib.crc32(data, 0xFFFFFFFF) ^ 0xFFFFFFFF


def ascii_log(name, body, status="FINESTEERING"):
    text = f"{name},COM1,0,60.0,{status},2358,432000.000,00000000,0,0;{body}".encode()
    return b"#%s*%08x\r\n" % (text, crc(text))


def ubx_frame(message, payload):
    content = message + len(payload).to_bytes(2, "little") + payload
    return b"\xb5\x62" + content + calc_checksum(content)


def novatel_frame(log, body):
    head = bytearray(stream_of(EPOCHS)[0][:28])
    head[4:6], head[8:10] = log.to_bytes(2, "little"), len(body).to_bytes(2, "little")
    return bytes(head + body + crc(head + body).to_bytes(4, "little"))


# PRN 7 on L1 C/A, with code and phase locked and the parity known
RANGE = "1,7,0,21000000.125,0.1,-110000000.5,0.01,-250.5,45.0,100.0,00001c04"


def test_ascii_range_gives_phase_with_the_sign_of_range():
    found = StreamDecoder().feed(ascii_log("RANGEA", RANGE)).observations
    assert found.time_ns.tolist() == [(2358 * 604_800 + 432_000) * 10**9]
    row = found.satellite, found.code_m, found.phase_cycles, found.doppler_hz, found.flags
    assert np.ravel(row).tolist() == [7, 21000000.125, 110000000.5, -250.5, 0]


def test_epoch_whose_time_is_not_from_the_satellites_is_left_out():
    assert len(StreamDecoder().feed(ascii_log("RANGEA", RANGE, "UNKNOWN")).observations) == 0


@both_protocols
def test_notes_are_what_the_receiver_sent(protocol):
    batch = StreamDecoder().feed(b"".join(stream_of(*SKY, protocol=protocol)), final=True)
    notes = [note for _, note in batch.notes]
    last = {type(note): note for note in notes}
    assert last[Position] == pytest.approx(FUKE, abs=0.02, rel=0)
    assert (last[Klobuchar], last[LeapSeconds]) == (KLOBUCHAR, (18,))
    orbits = [note for note in notes if isinstance(note, KeplerEphemeris)]
    for found, sent in zip(orbits, SKY.ephemerides(), strict=False):
        assert (found.satellite, found.toe_s % 604_800) == (sent.satellite, sent.toe_s % 604_800)
        assert found[4:] == pytest.approx(sent[4:], rel=1e-12, abs=0)
    assert {e.satellite for e in orbits} == {e.satellite for e in SKY.ephemerides()}


def test_protocols_may_be_mixed_with_text_and_come_byte_by_byte():
    one = EPOCHS.where(EPOCHS.satellite == EPOCHS.satellite[0])
    data = b"[COM1]<OK\r\n".join([
        stream_of(one)[1],
        b"$GPGGA,,,,,,0,,,,,,,,*66\r\n# a comment\n",
        ascii_log("RANGEA", RANGE),
        stream_of(one, protocol="ubx")[3],
    ])  # fmt: skip
    decoder = StreamDecoder()
    found = Observations.join([decoder.feed(bytes([byte])).observations for byte in data])
    assert found.time_ns.tolist() == EPOCHS.time_ns[[1, 0, 3]].tolist()
    assert decoder.damaged_frames == 0


def test_named_protocol_ignores_the_others():
    assert len(StreamDecoder("ubx").feed(b"".join(stream_of(EPOCHS)), final=True).observations) == 0


def test_unknown_messages_are_counted_by_type():
    decoder = StreamDecoder()
    decoder.feed(2 * ubx_frame(b"\x0a\x09", bytes(60)) + novatel_frame(93, bytes(8)))
    assert decoder.unused_messages == {"UBX 0A09": 2, "NovAtel 93": 1}


@pytest.mark.parametrize("chunk_bytes", [1, 1000])
def test_rxconfig_with_its_quoted_command_is_not_damage(chunk_bytes):
    data = ascii_log("RXCONFIGA", "#ADJUST1PPSA,COM1,0,60.0,UNKNOWN,0,0.1,0,0,0;OFF*1234abcd")
    decoder = StreamDecoder()
    for start in range(0, len(data), chunk_bytes):
        decoder.feed(data[start : start + chunk_bytes])
    assert (decoder.damaged_frames, decoder.unused_messages) == (0, {"NovAtel RXCONFIGA": 1})


def test_frame_inside_another_frame_is_only_content():
    data = ubx_frame(b"\x0a\x09", stream_of(EPOCHS, protocol="ubx")[1])
    assert len(StreamDecoder().feed(data, final=True).observations) == 0


@pytest.mark.parametrize("seed", range(5))
def test_nonsense_under_good_checksums_does_not_stop_the_products(seed, tmp_path):
    chance = random.Random(seed)
    nonsense = []
    for _ in range(20):
        size = chance.choice([0, 3, 48, 102, 108, 112, 224])
        nonsense += [novatel_frame(log, chance.randbytes(size)) for log in (7, 8, 41, 42, 43, 241)]
        nonsense += [ubx_frame(m, chance.randbytes(size)) for m in (b"\2\x15", b"\2\x13", b"\1\7")]
        nonsense += [
            novatel_frame(log, b"\x09\0\0\0" + chance.randbytes(9 * record_bytes))
            for log, record_bytes in ((43, 44), (140, 24))
        ]
        words = ["0", "1", "-1", "1e300", "nan", "", "SOL_COMPUTED", "99999999999"]
        for name in ("RANGEA", "RANGECMPA", "GPSEPHEMA", "RAWEPHEMA", "IONUTCA", "BESTPOSA"):
            nonsense.append(ascii_log(name, ",".join(chance.choices(words, k=size // 6))))
    files, _ = converted(nonsense + stream_of(*SKY), tmp_path)
    assert files["FKT_GPS01_DOG_L01_01H_20250321000000.RNX"].count(b"\n 25  3 21  0 ") >= 5
