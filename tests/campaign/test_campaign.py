"""Faults at random, over simulated days. ACQUISD_SEEDS chooses the seeds, as `17` or `1-200`."""

import os
import shutil
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from tests.campaign.daemons import Launcher
from tests.campaign.plan import plan
from tests.campaign.runner import Run
from tests.endurance.forms import IS_FULL, report

pytestmark = pytest.mark.endurance


def seeds():
    # 38 has a silence that lets held epochs in. In 129 it also brings on a rebuild.
    chosen = os.environ.get("ACQUISD_SEEDS") or ("1-200" if IS_FULL else "1,38,129")
    spans = [span.split("-") for span in chosen.split(",")]
    return [seed for span in spans for seed in range(int(span[0]), int(span[-1]) + 1)]


@pytest.fixture(scope="module")
def launcher():
    with closing(Launcher()) as launcher:
        yield launcher


@pytest.mark.parametrize("seed", seeds())
def test_every_true_epoch_reaches_the_centre_and_nothing_false_stays(seed, launcher):
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    folder = Path(tempfile.mkdtemp(prefix=f"campaign-{seed}-", dir=memory))
    steps, run = plan(seed), Run(launcher, folder)
    run.carry_out(steps)
    report(
        f"Campaign, seed {seed}",
        steps=len(steps),
        epochs=len(run.evidence.epochs),
        files_at_the_centre=len(run.evidence.centre),
        cpu_s=round(run.cpu_s, 1),
    )
    if run.findings:
        lines = [
            *(f"{kind}: {detail}" for kind, detail in run.findings),
            f"Repeat it with ACQUISD_SEEDS={seed}. Its files and logs are in {folder}. Its plan:",
            *(f"{number:3} {step}" for number, step in enumerate(steps)),
        ]
        pytest.fail("\n".join(lines), pytrace=False)
    shutil.rmtree(folder)
