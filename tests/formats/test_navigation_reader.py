from collections import Counter

import georinex
import pytest

from acquisd.errors import FormatError
from acquisd.formats.rinex.navigation_reader import Skipped, read_navigation
from acquisd.gnss.ephemeris import Klobuchar, UtcOffset
from acquisd.gnss.notes import LeapSeconds
from tests import navigation
from tests.navigation import START_S, of, record
from tests.needs import shared

# Ours, and georinex's
COMMON = {
    "af0_s": "SVclockBias", "af1_s_s": "SVclockDrift", "af2_s_s2": "SVclockDriftRate",
    "sqrt_a": "sqrtA", "eccentricity": "Eccentricity", "m0_rad": "M0", "delta_n_rad_s": "DeltaN",
    "omega0_rad": "Omega0", "omega_dot_rad_s": "OmegaDot", "i0_rad": "Io", "i_dot_rad_s": "IDOT",
    "perigee_rad": "omega", "cuc_rad": "Cuc", "cus_rad": "Cus", "crc_m": "Crc", "crs_m": "Crs",
    "cic_rad": "Cic", "cis_rad": "Cis",
}  # fmt: skip
OWN = {
    "G01": {"iode": "IODE", "iodc": "IODC", "tgd_s": "TGD", "health": "health"},
    "J02": {"iode": "IODE", "iodc": "IODC", "tgd_s": "TGD", "health": "health"},
    "E02": {"iode": "IODnav", "tgd_s": "BGDe5a", "tgd2_s": "BGDe5b", "data_sources": "DataSrc"},
    "C30": {"iode": "AODE", "iodc": "AODC", "tgd_s": "TGD1", "tgd2_s": "TGD2"},
}


def file_of(*records, version="3.04", kind="N: GNSS NAV DATA    M: MIXED", header=()):
    lines = [(f"{version:>9}{'':11}{kind}", "RINEX VERSION / TYPE"), *header, ("", "END OF HEADER")]
    return ("".join(f"{text:60}{label}\n" for text, label in lines) + "".join(records)).encode()


def numbers(*values):
    return "".join(f"{value:19.12E}" for value in values) + "\n"


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("name", OWN)
def test_fields_are_those_that_georinex_reads(name, tmp_path):
    path = tmp_path / "nav.rnx"
    path.write_bytes(file_of(record(name)))
    theirs, (ours,) = georinex.load(path), read_navigation(path.read_bytes())
    fields = COMMON | OWN[name]
    assert {f: getattr(ours, f) for f in fields} == {f: theirs[g].item() for f, g in fields.items()}


def test_real_mixed_file_is_read_whole():
    body = navigation.content().decode().partition("END OF HEADER")[2]
    starts = Counter(line[:1] for line in body.splitlines())
    found = Counter(
        "GRECJ"[e.satellite // 100] for e in navigation.ephemerides() if e.is_possible()
    )
    assert found == {system: starts[system] for system in "GRECJ"}


def test_header_of_version_3_gives_the_gps_values_among_the_others():
    assert set(read_navigation(navigation.content()[:40_000])[:3]) == {
        UtcOffset(-2.7939677238e-09, -3.552713679e-15, 503808, 2296),
        LeapSeconds(18),
        Klobuchar(2.2352e-08, 0, -5.9605e-08, 1.1921e-07, 145410, -196610, 0, 196610),
    }


def test_real_version_2_file_is_read_whole():
    content = shared("data/station-days/2020-001/brdc0010.20n").read_bytes()
    utc, leap, model, first, *rest = read_navigation(content)
    assert utc == (-0.279396772385e-08, -0.532907051820e-14, 405504, 2086)
    assert (leap, model.alpha0, model.beta3) == ((18,), 0.7451e-08, 0.7209e06)
    assert (first.satellite, first.tgd_s) == (1, 0.558793544769e-08)
    assert (first.toe_s, first.transmitted_s) == (2086 * 604800 + 259200, 2086 * 604800 + 254838)
    assert 1 + len(rest) == (content.count(b"\n") - 8) / 8


def test_instants_are_in_gps_time():
    beidou, glonass = of("C01")[0], of("R01")[0]
    assert (beidou.toc_s, beidou.toe_s, beidou.transmitted_s) == (START_S + 14,) * 3
    assert (glonass.toe_s, glonass.transmitted_s) == (START_S - 900 + 18, START_S - 1800 + 18)


def test_version_2_glonass_file_gives_what_version_3_does():
    orbit = [line[1:].replace("E", "D") for line in record("R01").splitlines(True)[1:]]
    first = " 1 24  1  9 23 45  0.0" + numbers(7.418263703585e-05, 9.094947017729e-13, 84600)
    stale = [("    15", "LEAP SECONDS")]
    content = file_of(first, *orbit, version="2.01", kind="GLONASS NAV DATA", header=stale)
    assert read_navigation(content)[1:] == of("R01")[:1]


def test_version_4_gives_the_same_and_passes_over_other_messages():
    date = "    2024 01 10 00 00 00"
    content = file_of(
        f"> STO E01 IFNV\n{date} GAUT\n    {numbers(0, 9, 9, 0)}",
        f"> STO G01 LNAV\n{date} GPUT{'':33}UTC(USNO)\n    {numbers(0, 1e-9, 2e-15, 0)}",
        f"> ION G01 LNAV\n{date}{numbers(1, 2, 3)}    {numbers(4, 5, 6, 7)}    {numbers(8)}",
        f"> EOP G01 CNVX\n{date}{numbers(1, 2, 3)}",
        f"> EPH G01 CNAV\n{record('G01')}    {numbers(1, 2)}",
        f"> EPH G01 LNAV\n{record('G01')}",
        f"> EPH S21 SBAS\n{record('S21')}",
        f"> EPH E02 FNAV\n{record('E02')}",
        f"> EPH C01 D2\n{record('C01')}",
        f"> EPH R01 FDMA\n{record('R01')}    {numbers(179, 0.999999999999e9, 2, 0)}",
        version="4.00",
    )
    assert read_navigation(content) == [
        UtcOffset(1e-9, 2e-15, 259200, 2296),
        Klobuchar(1, 2, 3, 4, 5, 6, 7, 8),
        *(of(name)[0] for name in ("G01", "E02", "C01")),
        of("R01")[0]._replace(status_flags=179, accuracy_index=2, health_flags=0),
    ]


@pytest.mark.parametrize(
    "saved",
    [
        lambda content: b"\xef\xbb\xbf" + content.replace(b"\n", b"\r\n"),
        lambda content: content.replace(b"E+", b"D+").replace(b"E-", b"d-"),
        lambda content: content.replace(b" 0.000000000000E+00", b" " * 19),
        lambda content: content.rstrip(),
        lambda content: content + b"\n\n\x1a",
        lambda content: content.replace(b"\nR01", b"\nX01 new system\n     1\nR01"),
        lambda content: content.replace(b"\nR01", b"\n" + file_of() + b"R01"),
    ],
    ids=["Windows", "D", "blanks", "no line end", "padded", "unknown system", "joined"],
)
def test_file_is_read_as_people_save_it(saved):
    content = file_of(record("G01"), record("R01"), header=[("富克 Belém …", "COMMENT")])
    assert read_navigation(saved(content)) == [of("G01")[0], of("R01")[0]]


@pytest.mark.parametrize("label", ["", "> EPH G01 LNAV\n"])
def test_record_cut_anywhere_is_dropped_or_right(label):
    whole, expected = label + record("G01"), of("G01")[0]
    for size in range(len(whole)):
        content = file_of(whole, whole[:size], version="4.01" if label else "3.04")
        assert read_navigation(content) in (
            [expected],
            [expected, expected],
            [expected, expected._replace(fit_hours=0)],
        )


@pytest.mark.parametrize(
    ("stated", "before_s"),
    [("", 7200), ("9.999E+08", 7200), ("0", 7200), ("400000", 7200), ("-346600", 1000)],
)
def test_absent_or_absurd_time_of_transmission_is_estimated(stated, before_s):
    content = file_of(record("G01").replace(" 2.520180000000E+05", f"{stated:>19}"))
    assert read_navigation(content)[0].transmitted_s == START_S - before_s


def test_damaged_header_line_is_skipped():
    content = file_of(record("G01"), header=[("   x", "LEAP SECONDS")])
    assert read_navigation(content, "", skipped := Skipped()) == of("G01")[:1]
    assert skipped.damaged_lines == [2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a RINEX file"),
        (b"<html>Log in</html>", "not a RINEX file"),
        (file_of(version="5.00"), "RINEX 5.00 is not read"),
        (file_of(kind="OBSERVATION DATA"), "type is 'OBSERVATION DATA'"),
        (file_of()[:100], "no END OF HEADER"),
    ],
)
def test_other_file_is_refused_with_the_cause(content, cause):
    with pytest.raises(FormatError, match=cause):
        read_navigation(content)


def test_comments_in_the_body_spoil_no_record_and_count_as_lines():
    comment, (first, *rest) = f"{'Merged':60}COMMENT\n", record("G01").splitlines(keepends=True)
    content, skipped = file_of(comment, first, comment, *rest, first), Skipped()
    assert read_navigation(content * 2, "", skipped) == read_navigation(file_of(record("G01"))) * 2
    assert skipped.damaged_lines == [13, 26]
