from datetime import datetime

import pytest

from acquisd.conversion.converter import FolderOutput
from acquisd.gnss.notes import Batch
from acquisd.products.pipeline import Pipeline, PipelineState
from acquisd.products.settings import Settings
from acquisd.storage.state.spool import SpoolFolder
from simulators.scenario import Scenario
from simulators.sky import Sky


@pytest.mark.parametrize(
    ("start", "minutes", "codes"),
    [
        ("06:04:40", 4, []),
        ("06:04:40", 6, ["tec-no-ephemerides"]),
        ("06:03:00", 4, ["tec-no-ephemerides"]),
    ],
)
def test_receiver_is_blamed_for_no_ephemerides_only_after_a_minute(tmp_path, start, minutes, codes):
    first = datetime.fromisoformat(f"2025-03-21T{start}")
    sky = Sky(Scenario(start=first, duration_s=60 * minutes, interval_s=10))
    output = FolderOutput(tmp_path, tmp_path)
    pipeline = Pipeline(Settings("FKT"), PipelineState(), SpoolFolder(tmp_path), output)
    pipeline.feed(Batch(sky.observations(), []))
    assert pipeline.state.tec.problem.code == "tec-no-ephemerides"
    assert [fault.code for fault in pipeline.faults()] == codes
