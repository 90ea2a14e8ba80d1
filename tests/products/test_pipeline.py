from itertools import pairwise

import numpy as np
import pytest

from acquisd.conversion.converter import FolderOutput
from acquisd.gnss.channels import GlonassChannels
from acquisd.gnss.notes import Batch
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import SIGNALS, satellite_number
from acquisd.gnss.signals import UNKNOWN_CHANNEL as NONE
from acquisd.products.pipeline import Pipeline, PipelineState
from acquisd.products.settings import Settings
from acquisd.storage.state import checkpoint
from acquisd.storage.state.spool import SpoolFolder
from tests.conversions import read_ephemerides
from tests.navigation import START_S, of


def epochs(channels, first_ns=START_S * 10**9):
    """R02 and R03 each second, with these pairs of channels."""
    count = len(channels)
    return Observations.of(
        first_ns + np.arange(count) * 10**9,
        [2] * count,
        satellite=[satellite_number("R02"), satellite_number("R03")] * count,
        signal=[SIGNALS["R1C"]] * 2 * count,
        channel=np.ravel(channels),
        code_m=[2e7] * 2 * count,
        phase_cycles=[1e8] * 2 * count,
    )


def pipeline_in(folder, state):
    settings = Settings("FKT", products=("nav",))
    return Pipeline(settings, state, SpoolFolder(folder), FolderOutput(folder, folder))


@pytest.mark.parametrize("cuts", [(), (1,), (2,), (3,), (4,), (1, 2, 3, 4)])
def test_channel_is_the_last_one_heard_however_the_stream_is_cut(cuts):
    whole = epochs([(NONE, NONE), (NONE, 5), (NONE, NONE), (NONE, 6), (NONE, NONE)])
    channels, found = GlonassChannels(), []
    for first, end in pairwise([0, *cuts, 5]):
        notes = [(2 - first, of("R02")[0])] if first < 2 <= end else []
        batch = channels.filled(Batch(whole.between(first, end), notes))
        found += batch.observations.channel.tolist()
    assert found == [NONE, NONE, NONE, 5, -4, 5, -4, 6, -4, 6]


def test_channel_remembered_over_a_restart_moves_the_phase_onto_the_grid(tmp_path):
    state = PipelineState()
    pipeline_in(tmp_path, state).feed(Batch(epochs([(-4, NONE)]), []), final=True)
    checkpoint.save(tmp_path / "state", state)
    pipeline = pipeline_in(tmp_path, checkpoint.load(tmp_path / "state", PipelineState))
    a_millisecond_early = epochs([(NONE, NONE)], (START_S + 1) * 10**9 - 10**6)
    pipeline.feed(Batch(a_millisecond_early, []), final=True)
    # Channel -4 is at 1599.75 MHz.
    assert pipeline.state.last_epoch.phase_cycles[0] == pytest.approx(1e8 + 1_599_750, abs=1e-3)


def test_satellite_without_a_channel_is_named_until_one_is_heard(tmp_path):
    pipeline = pipeline_in(tmp_path, PipelineState())
    pipeline.feed(Batch(epochs([(-4, NONE)]), []), final=True)
    (remark,) = list(map(str, pipeline.remarks(pipeline.state.last_ns)))
    assert "skip R03: no GLONASS channel" in remark
    pipeline.feed(Batch(Observations.of(), [(0, of("R03")[0])]), final=True)
    assert list(map(str, pipeline.remarks(pipeline.state.last_ns))) == []


def test_version_2_navigation_file_holds_gps_alone(tmp_path):
    pipeline = pipeline_in(tmp_path, PipelineState())
    notes = [(0, of(name)[0]) for name in ("G02", "R01", "E03", "C04", "J07")]
    pipeline.feed(Batch(epochs([(-4, 5)]), notes), final=True)
    pipeline.finish()
    (path,) = tmp_path.glob("*.24[nN]")
    assert list(read_ephemerides(path.read_bytes())) == [(2, 24, 1, 10, 0, 0, 0)]
