import gzip
import math

import pytest

from acquisd.errors import FormatError
from acquisd.formats.bias_sinex import read_biases
from acquisd.gnss.biases import CodeBiases
from acquisd.gnss.signals import SIGNALS
from tests.needs import shared

DAY_S = 86_400
JANUARY_10_S = (2296 * 7 + 3) * DAY_S  # of 2024: the Wednesday of GPS week 2296
L1C, L1W, L2W, L5Q = (SIGNALS[name] for name in ("G1C", "G1W", "G2W", "G5Q"))


def line(kind, codes, value, sigma="0.03", who="G063 G01", span="2024:010:00000 2024:011:00000"):
    return f" {kind}  {who:<18} {codes:<9} {span} ns   {value:>21} {sigma:>11}\n"


def file_of(*lines):
    body = "".join(lines)
    return f"%=BIA 1.00 XYZ\n+BIAS/SOLUTION\n{body}-BIAS/SOLUTION\n%=ENDBIA\n".encode()


def test_real_file_gives_the_published_biases():
    path = shared("data/station-days/2024-010/CAS0OPSRAP_20240100000_01D_01D_DCB.BIA.gz")
    biases = read_biases(gzip.decompress(path.read_bytes()))
    # The file lists C1C minus C2W.
    assert biases.station_ns("DGAR", L1C, L2W, JANUARY_10_S)[0] == pytest.approx(-3.52, abs=0.005)
    assert biases.station_ns("bele00BRA", L2W, L1C, JANUARY_10_S)[0] == pytest.approx(
        0.02, abs=0.005
    )
    assert biases.station_ns("FKT", L1C, L2W, JANUARY_10_S) is None
    # G01 broadcast a TGD of 5.12 ns that day.
    assert biases.satellite_ns(1, L1W, L2W, JANUARY_10_S)[0] > 0
    assert {satellite // 100 for satellite in biases.satellites} == {0, 1, 2, 3, 4}


def test_pair_that_is_not_listed_is_chained_and_one_that_is_listed_is_not():
    chain = line("DSB", "C1C  C1W", "-1.0"), line("DSB", "C1W  C2W", "-7.0", "0.04")
    chained = read_biases(file_of(*chain))
    assert chained.satellite_ns(1, L1C, L2W, JANUARY_10_S) == pytest.approx((8, 0.05))
    assert chained.satellite_ns(1, L1C, L5Q, JANUARY_10_S) is None
    assert chained.satellite_ns(2, L1C, L2W, JANUARY_10_S) is None
    listed = read_biases(file_of(*chain, line("DSB", "C1C  C2W", "-8.2", "0.1")))
    assert listed.satellite_ns(1, L1C, L2W, JANUARY_10_S) == pytest.approx((8.2, 0.1))


def test_absolute_biases_are_differenced_and_phases_left_out():
    content = file_of(
        line("OSB", "C1C", "0.1025D+02", span="0000:000:00000 0000:000:00000"),
        line("OSB", "C2W", "19.25", "0.04", span="24:010:00000 24:011:00000"),
        line("OSB", "L2W", "0.5", "0.0"),
    )
    assert read_biases(content).satellite_ns(1, L1C, L2W, JANUARY_10_S) == pytest.approx((9, 0.05))


@pytest.mark.parametrize(
    ("days", "expected_ns"),
    [(-32, None), (-30, 1), (0.99, 1), (1, 2), (5, 2), (16, 3), (51, 3), (53, None)],
)
def test_nearest_span_serves_for_31_days(days, expected_ns):
    biases = CodeBiases.merged(
        read_biases(file_of(line("DSB", "C2W  C1C", ns, span=f"2024:0{d}:0 2024:0{d + 1}:0")))
        for ns, d in (("3", 30), ("1", 10), ("2", 11))
    )
    found = biases.satellite_ns(1, L1C, L2W, JANUARY_10_S + days * DAY_S)
    assert (found and found[0]) == expected_ns


def test_receiver_bias_towards_one_satellite_belongs_to_neither():
    content = file_of(
        line("DSB", "C1C  C2W", "5", who="G063 G01 ABCD00XYZ"),
        line("DSB", "C1C  C2W", "6", "0.5", who="G        ABCD00XYZ"),
    )
    biases = read_biases(content)
    assert biases.satellite_ns(1, L1C, L2W, JANUARY_10_S) is None
    assert biases.station_ns("ABCD", L1C, L2W, JANUARY_10_S) == (-6, 0.5)


def test_file_saved_as_utf_16_or_with_bare_returns_gives_the_same_biases():
    content = file_of(line("DSB", "C1C  C2W", "4"))
    for saved in (content.decode().encode("utf-16"), content.replace(b"\n", b"\r")):
        assert read_biases(saved) == read_biases(content)


def test_file_saved_on_windows_and_cut_keeps_its_whole_lines():
    content = file_of(
        "* 富克\n", line("DSB", "C1C  C2W", "4", ""), line("DSB", "C1C  C5Q", "12.34")
    )
    content = b"\xef\xbb\xbf" + content.replace(b"\n", b"\r\n").partition(b"2.34")[0]
    biases = read_biases(content)
    assert biases.satellite_ns(1, L1C, L2W, JANUARY_10_S) == (-4, 0)
    assert biases.satellite_ns(1, L1C, L5Q, JANUARY_10_S) is None


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a Bias-SINEX file"),
        (b"<html>Log in</html>", "not a Bias-SINEX file"),
        (file_of(line("OSB", "L1C", "1")), "no DSB or OSB record of a code"),
        (file_of(line("DSB", "C1C  C2W", math.nan)), "Line 3 .* damaged"),
        (file_of(line("DSB", "C1C  C2W", "1", span="2024:010 2024:011")), "Line 3 .* damaged"),
    ],
)
def test_unusable_file_is_refused_with_the_cause(content, cause):
    with pytest.raises(FormatError, match=cause):
        read_biases(content)
