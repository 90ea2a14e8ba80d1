"""GTEX files from made-up rays, from the simulated sky and from a real station-day."""

from dataclasses import replace
from datetime import datetime
from functools import cache

import numpy as np
import pytest

import acquisd
from acquisd.formats.gtex_reader import read_gtex
from acquisd.gnss.notes import Batch
from acquisd.gnss.observations import LOST_LOCK, Observations
from acquisd.gnss.signals import BAND_OF_SIGNAL, SIGNALS, satellite_number
from acquisd.gnss.time import DAY_NS, HOUR_NS, SECOND_NS, from_calendar
from acquisd.products.pipeline import Pipeline, PipelineState
from acquisd.products.settings import Settings
from acquisd.storage.state import checkpoint
from acquisd.storage.state.spool import SpoolFolder
from simulators.scenario import FUKE, Scenario
from simulators.sky import Sky
from tests.conversions import tec_values
from tests.needs import shared

START_NS = from_calendar(datetime(2025, 3, 21))
LIGHT_M_S = 299_792_458
GPS = ("G07", {"1C": 1575.42e6, "2W": 1227.6e6})


class Files(dict):
    def publish(self, name, chunks):
        self[str(name)] = b"".join(chunks)

    def show_current(self, name, content):
        pass


def made(folder, *batches, span="01D"):
    """The files, from a pipeline that is saved and restored after each batch."""
    settings = Settings("FKT", position=FUKE, products=("gtex",), gtex_span=span)
    files, state = Files(), PipelineState()
    for batch in batches:
        Pipeline(settings, state, SpoolFolder(folder), files).feed(batch)
        checkpoint.save(folder / "state", state)
        state = checkpoint.load(folder / "state", PipelineState)
    pipeline = Pipeline(settings, state, SpoolFolder(folder), files)
    pipeline.feed(Batch(Observations.of(), []), final=True)
    pipeline.finish()
    return files


def ray(tecu, satellite=GPS[0], carriers_hz=GPS[1]):
    """One satellite every 30 s, with the upper signal in the even rows."""
    hz = np.tile(list(carriers_hz.values()), len(tecu))
    delay_m = 40.308e16 * np.repeat(tecu, 2) / hz**2
    return Observations.of(
        START_NS + 30 * SECOND_NS * np.arange(len(tecu)),
        [2] * len(tecu),
        satellite=[satellite_number(satellite)] * len(hz),
        signal=[SIGNALS[satellite[0] + name] for name in carriers_hz] * len(tecu),
        channel=[2] * len(hz),
        code_m=2.2e7 + delay_m,
        phase_cycles=(2.2e7 - delay_m) * hz / LIGHT_M_S + 1234,
    )


def only_file(folder, observations):
    return read_gtex(made(folder, Batch(observations, []))["fkt_0800.25_TEC"])


@pytest.mark.parametrize(
    ("satellite", "carriers_hz", "used"),
    [
        (*GPS, "L1L2C1P2"),
        ("R03", {"1C": 1603.125e6, "2C": 1246.875e6}, "L1L2C1C2"),
        ("E11", {"1C": 1575.42e6, "7Q": 1207.14e6}, "L1L7C1C7"),
        ("S27", {"1C": 1575.42e6, "5I": 1176.45e6}, "L1L5C1C5"),
    ],
)
def test_each_system_gives_raw_tec_without_an_ephemeris(tmp_path, satellite, carriers_hz, used):
    tecu = np.linspace(20, 22, 30)
    gtex = only_file(tmp_path, ray(tecu, satellite, carriers_hz))
    assert gtex.raw_tecu == pytest.approx(tecu, abs=1e-3)
    assert set(gtex.satellite) == {satellite} and set(gtex.observations) == {used}
    assert gtex.flag.tolist() == [6] + [0] * 29
    assert np.isnan([gtex.absolute_tecu, gtex.zenith_deg, gtex.azimuth_deg]).all()


def test_a_system_that_gtex_cannot_name_gives_no_file(tmp_path):
    beidou = ray(np.full(30, 20), "C20", {"2I": 1561.098e6, "6I": 1268.52e6})
    assert made(tmp_path, Batch(beidou, [])) == {}


@pytest.mark.parametrize(
    ("column", "rows", "change", "flag", "tecu"),
    [
        ("phase_cycles", slice(31, 32), np.nan, 1, np.nan),
        ("code_m", slice(31, 32), 500, 2, np.nan),
        ("phase_cycles", slice(30, None, 2), 3, 4, 20),
        ("flags", slice(30, 31), LOST_LOCK, 5, 20),
    ],
)
def test_each_fault_has_its_flag_and_spoils_no_other_row(
    tmp_path, column, rows, change, flag, tecu
):
    observations = ray(np.full(30, 20))
    getattr(observations, column)[rows] += change
    gtex = only_file(tmp_path, observations)
    assert gtex.flag.tolist() == [6] + [0] * 14 + [flag] + [0] * 14
    np.testing.assert_allclose(gtex.raw_tecu, [20] * 15 + [tecu] + [20] * 14, atol=1e-3)


def test_an_arc_begins_again_after_a_long_gap(tmp_path):
    gtex = only_file(tmp_path, ray(np.full(30, 20)).take(np.r_[0:5, 17:30]))
    assert gtex.flag.tolist() == [6] + [0] * 4 + [6] + [0] * 12


def test_hourly_files_join_without_a_step_however_the_stream_is_split(tmp_path):
    observations = ray(np.full(240, 20))
    observations.code_m[241::2] += 0.5  # levelled afresh, the second hour would be 4.8 higher
    files = made(tmp_path, Batch(observations, []), span="01H")
    assert list(files) == ["fkt_080a.25_TEC", "fkt_080b.25_TEC"]
    second = read_gtex(files["fkt_080b.25_TEC"])
    assert second.raw_tecu == pytest.approx(20, abs=1e-3) and not second.flag.any()
    parts = [Batch(observations.between(*ends), []) for ends in ((0, 7), (7, 125), (125, 240))]
    assert made(tmp_path, *parts, span="01H") == files


@cache
def sky():
    return Sky(Scenario(duration_s=10 * 3600))


@pytest.mark.parametrize(("gap_hours", "step_m"), [(0, 0), (0, 3), (0.2, -3)])
def test_absolute_tec_overhead_is_true_before_and_after_a_new_cable(tmp_path, gap_hours, step_m):
    observations = sky().observations()
    hours = (observations.time_ns - START_NS) / HOUR_NS
    observations = observations.take(np.flatnonzero((hours < 5.03) | (hours >= 5.03 + gap_hours)))
    later = observations.row_times_ns() - START_NS >= 5.03 * HOUR_NS
    step = step_m * (later & (BAND_OF_SIGNAL[observations.signal] == 2))  # 3 m is 29 TECU
    observations = replace(observations, code_m=observations.code_m + step)
    [content] = made(tmp_path, Batch(observations, [(0, e) for e in sky().ephemerides()])).values()
    gtex = read_gtex(content)
    high = gtex.zenith_deg < 30
    vertical_tecu = gtex.absolute_tecu[high] * np.cos(np.radians(gtex.zenith_deg[high]))
    error_tecu = vertical_tecu - sky().vertical_tec(gtex.time_ns[high])
    assert np.isfinite(error_tecu).mean() > 0.9 and np.nanmax(np.abs(error_tecu)) < 7


def test_absolute_tec_near_the_zenith_agrees_with_the_tec_files_of_a_real_day(tmp_path):
    day = shared("data/station-days/2020-001")
    acquisd.convert([*day.glob("BRUX*"), day / "brdc0010.20n"], tmp_path, products="tec,gtex")
    gtex = read_gtex((tmp_path / "brux0010.20_TEC").read_bytes())
    slots = np.ravel([tec_values(path.read_bytes()) for path in sorted(tmp_path.glob("*.TEC"))])
    vertical_tecu = slots[gtex.time_ns % DAY_NS // (300 * SECOND_NS)]
    near = (gtex.zenith_deg < 15) & (vertical_tecu != 999)
    rms_tecu = np.sqrt(np.mean((gtex.absolute_tecu - vertical_tecu)[near] ** 2))
    print(f"{rms_tecu:.2f} TECU RMS over {near.sum()} rows")
    assert near.sum() > 1000 and rms_tecu < 1.5
