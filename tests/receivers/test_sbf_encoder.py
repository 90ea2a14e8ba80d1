"""The simulator's SBF, as pysbf2 and convbin read it."""

from functools import cache

import pytest

from acquisd.gnss.ephemeris import UtcOffset
from acquisd.gnss.notes import ReceiverInfo
from acquisd.gnss.signals import satellite_number
from simulators.encoders import sbf as encoder
from simulators.scenario import FUKE, Scenario
from simulators.sky import Sky
from simulators.stream import KLOBUCHAR
from tests.receivers.sbf_blocks import (
    assert_agree,
    capture,
    convbin,
    decoded,
    ephemerides,
    only,
    our_values,
    parsed,
    rinex_values,
    texts_of,
)


@cache
def simulated():
    return Sky(Scenario(duration_s=5)).observations()


@pytest.mark.parametrize("source", ["simulator", "mosaic-x5"])
def test_convbin_reads_the_observations_that_the_encoder_was_given(source, tmp_path):
    given = simulated() if source == "simulator" else decoded(capture(source))[0]
    data = b"".join(encoder.epochs(given))
    # SBF has one number for L2C. convbin invents a phase for a master that has none.
    ours = {(*key[:2], key[2].replace("2S", "2L")): v for key, v in our_values(given).items()}
    invented = [("E10", "L7Q"), ("R02", "L1C")] if source == "mosaic-x5" else []
    assert_agree(ours, rinex_values(convbin(data, tmp_path)[0]), invented)
    assert len(decoded(data)[0].signal) == len(given.signal)


def test_encoder_gives_a_real_receivers_ephemerides_back_as_pysbf2_read_them():
    for block in only((5891, 4002, 4081)):
        (real,), (ours,) = parsed(block), parsed(encoder.ephemeris(*ephemerides(block)))
        for name in ("WNc", "SQRT_A", "M_0", "C_is", "IDOT", "a_f0", "t_oe", "WNt_oe"):
            assert getattr(ours, name) == pytest.approx(getattr(real, name), rel=1e-14, abs=0)


def test_qzss_and_fnav_blocks_are_read_as_pysbf2_reads_them():
    gps, galileo = (ephemerides(only((number,))[0])[0] for number in (5891, 4002))
    qzss = gps._replace(satellite=satellite_number("J02"), fit_hours=2)
    fnav = galileo._replace(data_sources=0x102, health=0b010_000, tgd2_s=0.0)
    data = encoder.ephemeris(qzss) + encoder.ephemeris(fnav)
    first, second = parsed(data)
    assert (first.identity, first.PRN, first.SQRT_A) == ("QZSNav", 182, gps.sqrt_a)
    assert (second.Source, second.E5ahs, second.SISA_L1E5a) == (16, 1, 107)
    assert ephemerides(data) == [pytest.approx(e, rel=1e-12, abs=0) for e in (qzss, fnav)]


def test_pysbf2_reads_the_encoders_other_blocks():
    time_ns = int(simulated().time_ns[0])
    info = ReceiverInfo("PolaRx5S", "3012345", "5.5.0")
    data = encoder.epochs(simulated())[0] + encoder.fix(time_ns, FUKE, 9)
    data += encoder.ionosphere(time_ns, KLOBUCHAR, UtcOffset(2**-29, 0, 4096, 2360))
    _, extra, _, pvt, ion, utc, setup = parsed(data + encoder.receiver_setup(time_ns, info))
    assert simulated().counts[0] == extra.N
    assert (pvt.NrSV, pvt.HAccuracy, pvt.Height) == (9, 1.5, FUKE.geodetic()[2])
    assert (ion.beta_3, utc.A_0, utc.DEL_t_LS) == (KLOBUCHAR.beta3, 2**-29, 18)
    assert set(info) <= texts_of(setup)
