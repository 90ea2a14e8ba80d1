"""Files with known values. The station is at 90° east, so local time is six hours ahead."""

import csv
import struct
from datetime import datetime

import numpy as np
import pytest
from click.testing import CliRunner

from acquisd.analysis.tallies import Seen, Tally
from acquisd.cli.stats import command

PLACE = ("        0.0000  6378137.0000        0.0000", "APPROX POSITION XYZ")


def stats(folder, *arguments):
    return CliRunner().invoke(command, [*map(str, (folder, "--out", folder / "out", *arguments))])


def lines(folder, name):
    """Without the head and the station."""
    rows = list(csv.reader((folder / "out" / name).read_text().splitlines()))
    return [" ".join(row[1:]) for row in rows[1:]]


def header(*records):
    return "".join(f"{text:60}{label}\n" for text, label in (*records, ("", "END OF HEADER")))


def write_tec(folder, stamp, values, station="FKT", version=1):
    name = f"{station}_GPS01_DDD_L2{version}_01H_{datetime.fromisoformat(stamp):%Y%m%d%H%M%S}.TEC"
    values = [*values, *[999] * 12][:12]
    content = struct.pack("<4s20sffi12x12f", station.encode(), b"", 90, 0, 12, *values)
    (folder / name).write_bytes(content)


def test_tec_quantiles_are_by_month_and_local_hour_without_999_or_what_is_outside(tmp_path):
    write_tec(tmp_path, "2025-03-29T20", [500] * 12)
    write_tec(tmp_path, "2025-03-30T20", [0, 999, 10, 20])
    write_tec(tmp_path, "2025-03-31T20", [700] * 12)
    write_tec(tmp_path, "2025-03-31T20", [30, 40], version=2)
    write_tec(tmp_path, "2025-03-31T21", [])
    write_tec(tmp_path, "2025-04-01T00", [7])
    write_tec(tmp_path, "2025-04-01T00", [600], station="BJT")
    (tmp_path / "fkt_0900.25_TEC").write_text("cut")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/exceedance.csv").write_text("of an earlier run")
    done = stats(tmp_path, "--station", "fkt", "--from", "2025-03-30")
    assert lines(tmp_path, "tec_by_hour.csv") == [
        "2025-03 2 5 2.0 10.0 20.0 30.0 38.0",
        "2025-04 6 1 7.0 7.0 7.0 7.0 7.0",
    ]
    assert all(words in done.stderr for words in ("Skipped slant", "Skipped s4", "fkt_0900.25_TEC"))
    assert len(list((tmp_path / "out").iterdir())) == 3
    notes = (tmp_path / "out/notes.txt").read_text()
    assert all(w in notes for w in ("Calibration", "share: unknown", "Heights", "1 skipped", "Kp"))


def test_rate_spans_no_slip_gap_or_999_and_a_row_in_two_files_counts_once(tmp_path):
    text = header(
        ("    1.0            GTEX DATA           GNSS", "GTEX VERSION / TYPE"),
        ("FKT", "MARKER NAME"),
        PLACE,
        ("     4    R1    A1    1F    ZN", "# / TYPES OF DATA"),
    )
    for second, raw, absolute, flag, zenith in [
        (0, 10, 20, 6, 45),
        (30, 11, 20, 0, 45),  # 2 TECU a minute
        (60, 50, 30, 4, 45),
        (90, 49, 999, 0, 45),  # 2 again
        (120, 999, 999, 1, 45),
        (150, 70, 40, 0, 45),
        (300, 90, 40, 0, 45),
        (330, 95, 77, 0, 999),
        (360, 98, 15, 0, 0),  # 6
    ]:
        text += f" 25  3 21  0{second // 60:3}{second % 60:11.7f}  0  1G 2\n"
        text += f"{raw:9.4f}{absolute:10.4f}{flag:3}{zenith:8.2f}\n"
    for name in ("fkt_0800.25_TEC", "fkt_080a.25_TEC", "renamed"):
        (tmp_path / name).write_text(text)
    assert stats(tmp_path, tmp_path / "renamed").exit_code == 0
    assert lines(tmp_path, "slant_by_elevation.csv") == [
        "2025-03 40 5 20.0 20.0 30.0 40.0 40.0",
        "2025-03 80 1 15.0 15.0 15.0 15.0 15.0",
    ]
    assert lines(tmp_path, "rate_by_elevation.csv") == [
        "2025-03 40 2 2.0 2.0 2.0 2.0 2.0",
        "2025-03 80 1 6.0 6.0 6.0 6.0 6.0",
    ]


@pytest.mark.parametrize(("place", "hour"), [([PLACE], 5), ([], 23)])
def test_indices_count_once_above_each_level_in_the_hour_that_they_describe(tmp_path, place, hour):
    text = header(
        ("     0.30           SCINTILLATION/TEC DATA  G: GPS", "SCINT VERSION / TYPE"),
        ("AATR 2025-03-31 23h 0.7000 TECU/min", "COMMENT"),
        ("FKT", "MARKER NAME"),
        *place,
        ("G    5 W1C V1C Y1C R1C ELE", "SYS / # / OBS TYPES"),
    )
    text += "> 2025 04 01 00 00  0.0000000  0  4\n"
    for name, *values in [
        ("G01", 0.5, 0.4, 0.7, 0.6, 50e6),  # a corrected S4 of 0.3
        ("G02", 0.5, 0.01, 0.3, 0.1, 50e6),
        ("G03", 0.9, 0.01, 0.9, 9.0, 20e6),  # too low
        ("G04", 999, 0.01, 999, 999, 50e6),
    ]:
        text += name + "".join(f"{value:14.3f}" for value in values) + "\n"
    for name in ("fkt_0900.25T", "fkt_090x.25T"):
        (tmp_path / name).write_text(text)
    done = stats(tmp_path, "--level", "S4 = 0.4", "--to", "2025-03-31")
    assert ("not local time" in done.stderr) == (not place)
    assert lines(tmp_path, "exceedance.csv") == [
        f"roti 0.5 2025-03 {hour} 2 1 0.5",
        f"roti 1.0 2025-03 {hour} 2 0 0.0",
        f"aatr 0.5 2025-03 {hour} 1 1 1.0",
        f"aatr 1.0 2025-03 {hour} 1 0 0.0",
        f"s4 0.4 2025-03 {hour} 2 1 0.5",
        f"sigma-phi 0.3 2025-03 {hour} 2 1 0.5",
        f"sigma-phi 0.6 2025-03 {hour} 2 1 0.5",
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "Choose one with --station"),
        ("--station XYZ", "only BJT, FKT"),
        ("--station FKT --from 2026-01-01", "no file of FKT in the span"),
        ("--station BJT", "no values"),
        ("--level s4=nan", "as s4=0.3"),
        ("--level tec=1", "as s4=0.3"),
    ],
)
def test_request_that_cannot_be_met_is_explained_and_writes_nothing(tmp_path, options, words):
    write_tec(tmp_path, "2025-03-01T00", [1])
    write_tec(tmp_path, "2025-03-01T00", [], station="BJT")
    done = stats(tmp_path, *options.split())
    assert done.exit_code and words in f"{done.stderr}{done.exception}"
    assert not (tmp_path / "out").exists()


def test_tallied_quantiles_are_numpys_however_the_values_are_split():
    values, tally = np.random.default_rng(1).gamma(2, 3, 1001).round(1), Tally(1)
    for part in np.split(values, [1, 400]):
        tally.add(np.full(len(part), np.datetime64("2025-03-01")), np.zeros(len(part), int), part)
    [(_, _, count, found)] = tally.quantiles()
    assert count == 1001 and found == pytest.approx(np.percentile(values, [5, 25, 50, 75, 95]))


def test_only_times_that_a_later_file_could_hold_are_remembered():
    seen, days = Seen(), np.array(["2025-03-01", "2025-03-02"], "M8[ms]")
    assert seen.are_new("tec", days).all()
    seen.forget_before(days[1])
    assert seen.are_new("tec", days).tolist() == [True, False]
