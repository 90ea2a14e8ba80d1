"""Measurements in messages and formats that are not read are named, with the way round."""

import random
import struct
import zlib
from binascii import crc_hqx
from collections import Counter
from functools import reduce
from io import BytesIO
from operator import xor
from types import SimpleNamespace

import pytest
from pyrtcm import RTCMReader

import acquisd
from acquisd.errors import AcquisdError
from acquisd.products.pipeline import PipelineState
from acquisd.receivers.stream import StreamDecoder
from acquisd.receivers.unread_formats import unread_format
from acquisd.station.health.symptoms import Symptoms
from simulators.lnav import parity
from tests import vendor_frames as make
from tests.conversions import converted
from tests.needs import PROJECT, shared

ABBREVIATED = (
    b"<RANGEGPSL1 COM1 0 82.0 FINESTEERING 1729 155076.000 02004000 5103 11465\r\n<  0\r\n"
)


def refusal(data, folder):
    with pytest.raises(AcquisdError) as raised:
        converted(data, folder)
    return str(raised.value)


def test_msm3_stream_is_refused_with_each_type_its_count_and_what_to_turn_on(tmp_path):
    data = shared("data/cases/streams/msm3-only.rtcm3").read_bytes()
    frames = (frame for frame, _ in RTCMReader(BytesIO(data), parsed=False))
    counts = Counter(int.from_bytes(frame[3:5]) >> 4 for frame in frames)
    msm3 = {number: count for number, count in counts.items() if number > 1070 and number % 10 == 3}
    text = refusal(data, tmp_path)
    assert len(msm3) > 4 and "MSM4 or higher" in text
    assert [
        number for number, count in msm3.items() if f"{count} of RTCM {number}" not in text
    ] == []


@pytest.mark.parametrize(
    ("frame", "name", "cure"),
    [
        (make.rtcm(1121), "RTCM 1121 (MSM1)", "MSM4"),
        (make.rtcm(1011), "RTCM 1011", "1012"),
        (make.sbf(4109, bytes(30)), "SBF 4109 (Meas3Ranges)", "sbf2rin"),
        (make.meas_epoch(make.master(), flags=0x80), "SBF 4027 (scrambled)", "permission"),
        (make.ubx(0x0210, bytes(32)), "UBX 0210 (RXM-RAW)", "convbin"),
        (make.ubx(0x0310, bytes(160)), "UBX 0310 (TRK-MEAS)", "RXM-RAWX"),
        (make.novatel(1734, bytes(40)), "NovAtel 1734 (RANGECMP3)", "RANGEB"),
        (make.novatel_ascii("RANGECMP3A", "1,00"), "NovAtel RANGECMP3A", "NovAtel Convert"),
        (ABBREVIATED, "NovAtel RANGEGPSL1 (abbreviated ASCII)", "RANGEB"),
        (make.ubx(0x0135, bytes(8)), "UBX 0135", "raw measurements"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_stream_of_an_unread_message_is_refused_with_its_name_and_cure(tmp_path, frame, name, cure):
    text = refusal(frame * 3, tmp_path)
    assert text.startswith("No observations") and f"3 of {name}" in text and cure in text


def rawx(second):
    return make.rawx(second, make.rawx_row())


RAW = make.ubx(0x0210, bytes(32))


@pytest.mark.parametrize(
    ("frames", "told"),
    [
        ([RAW + rawx(second) for second in range(30)], 0),
        ([rawx(second) + make.rtcm(1073) * 4 for second in range(30)], 0),
        ([*map(rawx, range(30)), RAW * 30], 1),
        ([RAW * 30, *map(rawx, range(30))], 1),
    ],
)
def test_beside_observations_only_messages_with_other_epochs_are_told(tmp_path, frames, told):
    _, warnings = converted(frames, tmp_path, products=["rinex-hourly"])
    assert sum("not read" in text for text in warnings) == told
    assert sum("30 of UBX 0210" in text for text in warnings) == told


@pytest.mark.parametrize("chunk_bytes", [50, 10_000])
def test_station_names_the_system_that_is_lost_until_it_is_read(chunk_bytes):
    decoder, symptoms = StreamDecoder(), Symptoms()
    archiver = SimpleNamespace(decoder=decoder, state=PipelineState())

    def after(*numbers):
        data = b"".join(map(make.rtcm, numbers)) * 20
        for first in range(0, len(data), chunk_bytes):
            decoder.feed(data[first : first + chunk_bytes])
        found = symptoms.of(archiver, 0)
        return [(each.types, each.count) for each in found if each.code == "unread-measurements"]

    assert after(1003, 1073, 1077, 1083) == [("RTCM 1083 (MSM3)", 20)]
    assert after(1003, 1073, 1077, 1083, 1012) == []


def binex(body):
    checked = (
        b"\x7f"
        + (
            bytes([len(body)])
            if len(body) < 128
            else bytes([128 | len(body) >> 7, len(body) & 127])
        )
        + body
    )
    check = bytes([reduce(xor, checked)]) if len(checked) < 128 else crc_hqx(checked, 0).to_bytes(2)
    return b"\xe2" + checked + check


def trimble(body):
    checked = bytes([0x28, 0x57, len(body)]) + body
    return b"\x02" + checked + bytes([sum(checked) % 256, 3])


def greis(body):
    frame, total = b"RC%03X" % (len(body) + 1) + body, 0
    for byte in frame + b"\0":
        total = (total * 4 % 256 + total // 64) ^ byte
    return frame + bytes([total]) + b"\n"


def sbp(body):
    checked = struct.pack("<HHB", 0x4A, 1234, len(body)) + body
    return b"\x55" + checked + struct.pack("<H", crc_hqx(checked, 0))


def oem3(body):
    tail = struct.pack("<II", 32, len(body) + 12) + body
    return b"\xaa\x44\x11" + bytes([reduce(xor, b"\xaa\x44\x11" + tail)]) + tail


def rtcm2(body):
    words, before = [], 0
    for content in (0x66_0400, *(int.from_bytes(body[at : at + 3]) for at in range(0, 21, 3))):
        before = (content ^ 0xFFFFFF * (before & 1)) << 6 | parity(content, before)
        words.append(before)
    bits = "".join(f"{word:030b}" for word in words)
    return bytes(64 | int(bits[at : at + 6][::-1], 2) for at in range(0, len(bits), 6))


FORMATS = {
    "BINEX": binex,
    "RT17": trimble,
    "GREIS": greis,
    "SBP": sbp,
    "OEM3": oem3,
    "RTCM 2": rtcm2,
    "Hemisphere": lambda b: (
        b"$BIN" + struct.pack("<HH", 96, len(b)) + b + struct.pack("<H", sum(b)) + b"\r\n"
    ),
    "SkyTraq": lambda b: b"\xa0\xa1" + len(b).to_bytes(2) + b + bytes([reduce(xor, b)]) + b"\r\n",
    "NVS": lambda b: b"\x10\xf5" + b.replace(b"\x10", b"\x10\x10") + b"\x10\x03",
    "Ashtech": lambda b: b"$PASHR,MPC,\0" + b + b"\r\n",
}


def stream_in(name):
    chance = random.Random(1)
    return b"".join(FORMATS[name](chance.randbytes(size)) for size in (87, 207) * 4)[5:]


@pytest.mark.parametrize("name", FORMATS)
def test_format_is_known_by_its_frames_though_the_first_is_cut(name):
    assert name in unread_format(stream_in(name)).format


@pytest.mark.parametrize("name", ["BINEX", "RT17", "GREIS", "SBP", "OEM3", "Hemisphere", "SkyTraq"])
def test_frames_with_false_checksums_name_no_format(name):
    frame = bytearray(FORMATS[name](bytes(range(87))))
    frame[40] ^= 1
    assert unread_format(bytes(frame) * 9) is None


def test_text_pictures_pdfs_noise_and_padding_name_no_format():
    chance = random.Random(2)
    others = [chance.randbytes(65_536) for _ in range(10)]
    others += [bytes([byte]) * 4096 + b"\0" for byte in (0, 2, 0x10, 0x55, 0x66, 0xE2, 0x30)]
    others += [
        b"%PDF-1.7\n" + stream_in("BINEX"),
        b"\0" + chance.randbytes(3000).hex().upper().encode(),
    ]
    others += [path.read_bytes()[:65_536] for path in (PROJECT / "docs").glob("*/*.*")]
    others.append(zlib.compress(b"".join(others[-5:])))
    assert {unread_format(each) for each in others} == {None}
    assert unread_format(b"A note.\n", "note.t02") is None


def test_file_in_an_unread_format_is_named_alone_and_among_others(tmp_path):
    assert "BINEX, which acquisd does not read" in refusal(stream_in("BINEX"), tmp_path)
    (tmp_path / "stream").rename(tmp_path / "day.bnx")
    (tmp_path / "day.T02").write_bytes(random.Random(3).randbytes(999))
    (tmp_path / "day.ubx").write_bytes(b"".join(map(rawx, range(40))))
    warnings = []
    paths = sorted(tmp_path.glob("day.*"))
    assert acquisd.convert(paths, tmp_path / "out", station="FKT", warn=warnings.append)
    for parts in (
        ("day.bnx", "BINEX", "convbin -r binex"),
        ("day.T02", "Trimble", "convertToRINEX"),
    ):
        assert sum(all(part in text for part in parts) for text in warnings) == 1
