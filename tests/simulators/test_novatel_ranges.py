"""The simulator's range logs, as novatel-edie reads them."""

import numpy as np
import pytest

from simulators.encoders.novatel_ranges import RangeLog
from simulators.scenario import Scenario
from simulators.sky import Sky
from tests.novatel_judge import differences, our_rows, rewritten, their_rows
from tests.novatel_streams import six_systems

# Half of each log's steps, and what rounding adds: metres, cycles, hertz, dB-Hz
STEPS = {
    "RANGE": (0.00051, 1e-6, 0.001, 0.051),
    "RANGECMP": (0.0045, 0.002, 0.003, 0.5),
    "RANGECMP2": (0.0045, 0.0014, 0.003, 0.5),
    "RANGECMP4": (0.001, 0.0003, 0.001, 0.08),
    "RANGECMP5": (0.001, 0.0003, 0.001, 0.08),
}


def assert_read_back(log, data, observations):
    apart = differences(their_rows(data), our_rows(observations))
    values = [apart[name] for name in ("code_m", "phase_cycles", "doppler_hz", "cn0_dbhz")]
    assert (np.array(values) <= STEPS[log]).all(), apart
    assert apart["half_cycle"] == apart["channel"] == 0


@pytest.mark.parametrize("form", ["B", "A", ""])
@pytest.mark.parametrize("log", STEPS)
def test_novatel_edie_reads_back_six_systems(log, form):
    assert_read_back(log, b"".join(RangeLog(log + form).epochs(six_systems())), six_systems())


@pytest.mark.parametrize("log", STEPS)
def test_abbreviated_logs_are_laid_out_as_novatel_edie_writes_them(log):
    binary, abbreviated = (RangeLog(log + form).epochs(six_systems())[0] for form in ("B", ""))
    lines, theirs = abbreviated.split(b"\n"), rewritten(binary, "")[0].split(b"\n")
    assert lines[1:] == theirs[1:]


def test_rangecmp4_is_differential_between_whole_seconds():
    observations = Sky(Scenario(duration_s=2, interval_s=0.25)).observations()
    sent = RangeLog("RANGECMP4B").epochs(observations)
    assert [len(log) < 0.9 * len(sent[0]) for log in sent] == [False, True, True, True] * 2
    assert_read_back("RANGECMP4", b"".join(sent), observations)
