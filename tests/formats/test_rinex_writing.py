from datetime import datetime

import numpy as np
import pytest

from acquisd.formats.rinex.cells import cells
from acquisd.formats.rinex.header import Site, checked_interval
from acquisd.formats.rinex.observation_types import types_in
from acquisd.formats.rinex.observation_writer import ObservationHeader, write_epochs, write_header
from acquisd.gnss.observations import HALF_CYCLE, LOST_LOCK, Observations
from acquisd.gnss.signals import SIGNALS
from tests.conversions import read_header

TIME_NS = 2048 * 604_800 * 10**9  # 2019-04-07


def written(satellites=(5,), site=None, **columns):
    signals = [SIGNALS["G1C"]] * len(satellites)
    epoch = Observations.of(
        [TIME_NS], [len(satellites)], satellite=satellites, signal=signals, **columns
    )
    types, created = frozenset(types_in(epoch)), datetime(2019, 4, 6, 23, 59, 42)
    header = ObservationHeader("FKT", site or Site(), None, types, TIME_NS, TIME_NS, 0, 18, created)
    return write_header(header) + b"".join(write_epochs(header, [epoch]))


def body(content):
    return content.decode().split("END OF HEADER\n")[1].splitlines()


def test_cells_are_what_printf_writes():
    chance = np.random.default_rng(1)
    values = chance.integers(-(10**12), 10**12, 5000) // 10 ** chance.integers(0, 12, 5000) / 1000
    powers = 10.0 ** np.arange(-3, 9)
    values = np.concatenate([values, powers, -powers, [0, 999.9996, -99999.9996]])
    assert cells(values).tobytes().decode() == "".join(f"{value:14.3f}  " for value in values)


def test_record_has_the_columns_of_the_specification():
    content = written(
        code_m=[21e6], phase_cycles=[-0.25], cn0_dbhz=[45], flags=[LOST_LOCK | HALF_CYCLE]
    )
    assert body(content) == [
        " 19  4  7  0  0  0.0000000  0  1G05",
        "  21000000.000          -0.25037        45.000",
    ]


def test_thirteenth_satellite_continues_on_the_next_line():
    lines = body(written(range(1, 14), code_m=[2e7] * 13))
    assert lines[0][29:] == " 13G01G02G03G04G05G06G07G08G09G10G11G12"
    assert lines[1] == " " * 32 + "G13"


def test_single_frequency_file_has_wavelength_factor_zero_on_l2():
    assert read_header(written(code_m=[2e7]))["WAVELENGTH FACT L1/2"].split() == ["1", "0"]


def test_no_text_can_break_the_header():
    content = written(site=Site(observer="富克\n", agency="x" * 99), code_m=[2e7])
    assert read_header(content)["OBSERVER / AGENCY"] == "???".ljust(20) + "x" * 40


@pytest.mark.parametrize("interval_s", [-1, 0.01, 7, 7200, float("nan"), float("inf")])
def test_interval_that_does_not_divide_an_hour_is_refused(interval_s):
    with pytest.raises(ValueError, match="divides an hour"):
        checked_interval(interval_s)
