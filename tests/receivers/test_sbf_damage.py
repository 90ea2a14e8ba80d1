"""A Septentrio capture that is split, damaged or filled with nonsense."""

import random

import pytest

from acquisd.gnss.observations import ROW_COLUMNS
from tests.receivers.sbf_blocks import (
    DECODED_NAVIGATION,
    END_OF_MEAS,
    MEAS_EPOCH,
    MEAS_EXTRA,
    RAW_NAVIGATION,
    blocks_of,
    capture,
    decoded,
    number_of,
    only,
    sealed,
)


def content(observations):
    return [getattr(observations, name).tobytes() for name in ("time_ns", "counts", *ROW_COLUMNS)]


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
