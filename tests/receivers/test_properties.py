"""What must hold for every protocol, on pieces of real captures."""

import gzip
import random
import tracemalloc
from dataclasses import fields
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from acquisd.conversion.converter import FolderOutput
from acquisd.gnss.observations import Observations
from acquisd.products.pipeline import Pipeline, PipelineState
from acquisd.products.settings import Settings
from acquisd.receivers import MAKES
from acquisd.receivers.framing import scan
from acquisd.receivers.rtcm3 import WeekHints
from acquisd.receivers.stream import StreamDecoder
from acquisd.storage.state.spool import SpoolFolder
from simulators.encoders import unicore
from simulators.scenario import Scenario
from simulators.sky import Sky
from tests.needs import shared

CAPTURES = [
    "novatel/oem729.bin",
    "novatel/range.bin",
    "novatel/rangecmp.asc",
    "ubx/f9p.ubx",
    "ubx/single-frequency.ubx.gz",
    "sbf/mosaic-h.sbf",
    "rtcm3/six-systems.rtcm3",
    "rtcm3/split-epochs.rtcm3",
    "rtcm3/legacy.rtcm3",
    "unicore/binary",
    "unicore/ascii",
]
DECODERS = [decoder for make in MAKES.values() for decoder in make.decoders]
HINTS = WeekHints(2191 * 604_800 * 10**9)


@cache
def capture(name):
    if name.startswith("unicore/"):
        return as_unicore(capture("novatel/oem729.bin"), as_text=name.endswith("ascii"))[:120_000]
    data = shared(f"data/captures/{name}").read_bytes()
    return (gzip.decompress(data) if name.endswith(".gz") else data)[:120_000]


def as_unicore(data, as_text):
    """Real measurements, in its two logs by turns, with its answers and notes between them."""
    real = StreamDecoder().feed(data, final=True).observations
    sky, pieces = Sky(Scenario(duration_s=60)), []
    for index, orbit in enumerate(sky.ephemerides()):
        name = ("OBSVM", "OBSVMCMP", "OBSVMCMP", "OBSVH")[index % 4]
        epoch = real.between(index, index + 1)
        few = epoch.where(epoch.satellite < 10)  # so that some lines escape all damage
        pieces += unicore.epochs(few if index % 3 else epoch, name, as_text)
        pieces += [unicore.ephemeris(orbit, as_text), b"$command,MODE,response: OK*5D\r\n"]
        pieces += [unicore.fix(sky.scenario.start_ns, sky.scenario.position, 9, as_text)]
    return b"".join(pieces)


def decoded(*pieces):
    """All the epochs as columns of bytes, and each note with the number of epochs before it."""
    decoder, batches, notes = StreamDecoder(hints=HINTS), [], []
    for index, piece in enumerate(pieces, 1):
        batch = decoder.feed(piece, final=index == len(pieces))
        notes += [(sum(map(len, batches)) + before, repr(note)) for before, note in batch.notes]
        batches.append(batch.observations)
    whole = Observations.join(batches)
    assert len(whole)
    return [getattr(whole, field.name).tobytes() for field in fields(whole)], notes


def frames_in(data):
    found = scan(np.frombuffer(data, np.uint8), [decoder() for decoder in DECODERS], final=True)
    return sorted(
        span for f in found.frames for span in zip(f.starts.tolist(), f.ends.tolist(), strict=True)
    )


@pytest.mark.parametrize("name", CAPTURES)
def test_any_split_gives_the_same_epochs_and_notes(name):
    data, chance = capture(name), random.Random(name)
    whole = decoded(data)
    dense = chance.randrange(len(data) - 200)
    for cuts in (
        chance.sample(range(len(data)), 3),
        [*chance.sample(range(len(data)), 150), *range(dense, dense + 100)],
    ):
        assert decoded(*(data[a:b] for a, b in pairwise([0, *sorted(cuts), len(data)]))) == whole


@pytest.mark.parametrize("name", CAPTURES)
def test_damage_costs_only_the_frames_that_it_touches(name):
    data, chance = capture(name), random.Random(name)
    frames = frames_in(data)
    for _ in range(5):
        victims = set(chance.sample(frames, 6))
        damaged, without, done = b"", b"", 0
        for start, end in sorted(victims):
            frame = bytearray(data[start:end])
            # Often in the head, where the length is
            place = chance.randrange(1, min(chance.choice([12, 10**6]), len(frame) - 10 or 2))
            match chance.randrange(3):
                case 0:
                    frame[place] ^= 1 << chance.randrange(8)
                case 1:
                    del frame[place:]
                case 2:
                    frame[place:place] = chance.randbytes(40)
            damaged, without = damaged + data[done:start] + frame, without + data[done:start]
            done = end
        assert decoded(damaged + data[done:]) == decoded(without + data[done:])


@pytest.mark.parametrize("name", CAPTURES)
def test_nonsense_in_frames_stops_neither_decoder_nor_pipeline(name, tmp_path, monkeypatch):
    for decoder in DECODERS:
        monkeypatch.setattr(decoder, "intact", lambda _, data, starts, ends: starts >= 0)
    chance, output = random.Random(name), FolderOutput(tmp_path, tmp_path / "scratch")
    (tmp_path / "scratch").mkdir()
    for version, changes in (("2.11", 100), ("3.05", 1000), ("4.02", 300), ("3.05", 10_000)):
        data = bytearray(capture(name))
        for place in chance.sample(range(len(data)), changes):
            data[place] = chance.choice([0, 255, chance.randrange(256)])
        settings = Settings("FKT", rinex_version=version, interval_s=0)
        pipeline = Pipeline(settings, PipelineState(), SpoolFolder(tmp_path / "spool"), output)
        pipeline.feed(StreamDecoder(hints=HINTS).feed(bytes(data), final=True), final=True)
        pipeline.finish()
    assert any(path.suffix == ".RNX" for path in output.written)


@pytest.mark.parametrize(
    "pattern",
    [
        b"\xb5\x62\x02\x15\xff\x1f",
        b"\xaa\x44\x12\x1c",
        b"$@",
        b"\xd3\x03\xff",
        b"#RANGEA,",
        b"\xaa\x44\xb5\x61\x0c\x00\xff\x1f",
        b"#OBSVMA,9",
        b"$GP",
        None,
    ],
)
def test_endless_false_starts_leave_memory_flat(pattern):
    chunk = (pattern * 20_000)[:20_000] if pattern else random.Random(1).randbytes(20_000)
    decoder, sizes = StreamDecoder(), []
    tracemalloc.start()
    for _ in range(2):
        for _ in range(12):
            assert not len(decoder.feed(chunk).observations)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 60_000
