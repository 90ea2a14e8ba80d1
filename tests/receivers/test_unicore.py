"""Unicore's logs: the simulator's, and those made here from the manual's tables."""

from datetime import datetime

import numpy as np
import pytest

from acquisd.gnss.ephemeris import KeplerEphemeris
from acquisd.gnss.observations import HALF_CYCLE
from acquisd.receivers.stream import StreamDecoder
from simulators.encoders import unicore
from simulators.scenario import Scenario
from simulators.sky import Sky

# It crosses the end of a GPS week.
SKY = Sky(Scenario(start=datetime(2025, 3, 22, 23, 55), duration_s=600, slips_per_hour=200))
both_forms = pytest.mark.parametrize("as_text", [False, True], ids=["binary", "ascii"])


def decoded(data, protocol="auto"):
    decoder = StreamDecoder(protocol)
    batch = decoder.feed(data, final=True)
    return batch.observations, [note for _, note in batch.notes], decoder


@both_forms
@pytest.mark.parametrize(("name", "step"), [("OBSVM", 1e-3), ("OBSVMCMP", 1 / 128)])
def test_measurements_are_those_of_the_sky(name, step, as_text):
    sky = SKY.observations()
    ours, _, decoder = decoded(b"".join(unicore.epochs(sky, name, as_text)))
    assert decoder.frames == {"unicore": 20} and not decoder.unused_messages
    for column in ("time_ns", "counts", "satellite", "signal"):
        assert np.array_equal(getattr(ours, column), getattr(sky, column))
    phase_cycles = np.where(sky.flags & HALF_CYCLE, np.nan, sky.phase_cycles)
    np.testing.assert_allclose(ours.phase_cycles, phase_cycles, rtol=0, atol=step)
    np.testing.assert_allclose(ours.code_m, sky.code_m, rtol=0, atol=step)
    np.testing.assert_allclose(ours.doppler_hz, sky.doppler_hz, rtol=0, atol=step)


@both_forms
def test_ephemerides_are_those_of_the_sky(as_text):
    sent = SKY.ephemerides()
    _, notes, _ = decoded(b"".join(unicore.ephemeris(each, as_text) for each in sent))
    assert len(notes) == len(sent) > 4
    for ours, theirs in zip(notes, sent, strict=True):
        assert isinstance(ours, KeplerEphemeris)
        assert ours == pytest.approx(theirs._replace(l2_codes=0, fit_hours=0), rel=1e-15, abs=0)
