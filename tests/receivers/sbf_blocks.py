"""Septentrio captures as blocks, and what pysbf2, convbin and acquisd read in them."""

import io
import math
import subprocess

from pysbf2 import SBFReader, crc2bytes

from acquisd.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import SIGNAL_NAMES, satellite_name
from acquisd.receivers.stream import StreamDecoder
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
