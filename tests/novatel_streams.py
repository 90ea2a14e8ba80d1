"""Streams of NovAtel's range logs, and all that the decoder makes of one."""

import random
from dataclasses import fields, replace
from functools import cache
from itertools import pairwise

import numpy as np

from acquisd.gnss.continuity import ArcCounter, SlipMarker
from acquisd.gnss.observations import LOST_LOCK, Observations
from acquisd.receivers.stream import StreamDecoder
from simulators.encoders.novatel_ranges import RangeLog
from simulators.scenario import Scenario
from simulators.sky import Sky
from tests.needs import shared
from tests.novatel_judge import our_rows


@cache
def six_systems():
    capture = shared("data/captures/novatel/oem729.bin").read_bytes()
    observations = StreamDecoder().feed(capture, final=True).observations.between(0, 2)
    return observations.where(observations.code_m < 1e8)  # one NavIC satellite is beyond the Moon


@cache
def sky(duration_s, interval_s, slips_per_hour=0):
    scenario = Scenario(duration_s=duration_s, interval_s=interval_s, slips_per_hour=slips_per_hour)
    return Sky(scenario).observations()


def changed(observations, column, rows, values):
    new = getattr(observations, column).copy()
    new[rows] = values
    return replace(observations, **{column: new})


def sent(name, observations):
    return RangeLog(name).epochs(observations)


def read(*pieces):
    """The epochs, and the ledger."""
    decoder = StreamDecoder()
    batches = [decoder.feed(piece).observations for piece in pieces]
    batches.append(decoder.feed(b"", final=True).observations)
    return Observations.join(batches), decoder.ledger


def rows_in(logs):
    return {key: repr(row) for key, row in our_rows(read(b"".join(logs))[0]).items()}


def slips(observations):
    marked = SlipMarker().marked(ArcCounter().counted(observations))
    return {key for key, f in zip(our_rows(marked), marked.flags, strict=True) if f & LOST_LOCK}


def assert_same_however_split(data):
    def everything(*pieces):
        epochs, ledger = read(*pieces)
        assert len(epochs)
        columns = (getattr(epochs, field.name) for field in fields(epochs))
        return [np.nan_to_num(column, nan=-1).tolist() for column in columns], ledger

    chance = random.Random(len(data))
    dense = chance.randrange(len(data) - 100)
    cuts = sorted([*chance.sample(range(len(data)), 40), *range(dense, dense + 100)])
    pieces = [data[start:end] for start, end in pairwise([0, *cuts, len(data)])]
    assert everything(*pieces) == everything(data)
