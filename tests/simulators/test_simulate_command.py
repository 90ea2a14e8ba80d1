import contextlib
import csv
import gzip
import os
import subprocess
from datetime import datetime

import pytest
from click.testing import CliRunner

from acquisd.cli.simulate import command
from acquisd.errors import FormatError
from acquisd.gnss.time import SECOND_NS
from simulators.replay import replay
from simulators.scenario import Scenario
from simulators.sky import Sky
from simulators.stream import stream
from tests.needs import ACQUISD, PATIENCE_S

CAPTURE = bytes(range(256)) * 100


@contextlib.contextmanager
def simulating(*options):
    with subprocess.Popen([*ACQUISD, "simulate", *options], stdout=subprocess.PIPE) as process:
        try:
            yield process, process.stdout.readline().decode().strip()
        finally:
            process.kill()


def read_to_hang_up(path):
    data = b""
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NOCTTY), "rb", 0) as port:
        with contextlib.suppress(OSError):
            while piece := port.read(4096):
                data += piece
        return data


def test_file_and_truth_are_those_of_the_scenario(tmp_path):
    out, truth = tmp_path / "out", tmp_path / "truth.csv"
    options = "--protocol ubx --seed 7 --start 2024-02-29T23:45 --hours 0.5 --interval 15"
    result = CliRunner().invoke(command, f"{options} --out {out} --truth {truth}")
    assert result.exit_code == 0
    scenario = Scenario(7, datetime(2024, 2, 29, 23, 45), duration_s=1800, interval_s=15)
    assert out.read_bytes() == b"".join(data for _, data in stream(scenario, "ubx"))
    rows = list(csv.DictReader(truth.read_text().splitlines()))
    assert [row["slot_start_gps"] for row in rows[::5]] == [
        "2024-02-29T23:45:00",
        "2024-03-01T00:10:00",
    ]
    middle_tecu = Sky(scenario).vertical_tec(scenario.start_ns + 150 * SECOND_NS)
    assert float(rows[0]["vertical_tec_tecu"]) == pytest.approx(middle_tecu, abs=0.02)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_capture_is_replayed_unchanged_over_the_terminal(tmp_path, pack):
    capture, link = tmp_path / "capture", tmp_path / "port"
    capture.write_bytes(pack(CAPTURE))
    with simulating("--replay", capture, "--link", link, "--speed", "100") as (process, path):
        assert path == str(link)
        assert read_to_hang_up(path) == CAPTURE
        assert process.wait(PATIENCE_S) == 0


def test_replay_is_timed_by_the_line_rate(tmp_path):
    capture = tmp_path / "capture"
    capture.write_bytes(CAPTURE)
    time_ns, last = list(replay(capture, baud=9600))[-1]
    assert time_ns / SECOND_NS == pytest.approx((len(CAPTURE) - len(last)) / 960)


def test_cut_gzip_file_is_named(tmp_path):
    capture = tmp_path / "cut.gz"
    capture.write_bytes(gzip.compress(CAPTURE)[:-20])
    with pytest.raises(FormatError, match=r"cut\.gz.*damaged"):
        list(replay(capture, baud=9600))


def test_sigterm_removes_the_link(tmp_path):
    link = tmp_path / "port"
    with simulating("--link", link) as (process, _):
        process.terminate()
        assert process.wait(PATIENCE_S) == 0
    assert not link.is_symlink()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--replay capture --seed 2", "--seed does not go with --replay"),
        ("--replay capture --out capture", "would overwrite the capture"),
        ("--out out --link port", "--link does not go with --out"),
        ("--baud 9600 --out out", "--baud does not go with --out"),
        ("--baud 9601", "not a standard rate"),
        ("--start yesterday", "such as 2025-03-21T06:00"),
        ("--start 1970-01-01", "between 1980 and 2200"),
        ("--hours nan", "not a number"),
        ("--model f9p --baud 9600", "--baud does not go with --model"),
        ("--model f9p --replay capture", "--replay does not go with --model"),
        ("--model f9p --speed 0", "a --speed above 0"),
        ("--model f9p --cable COM1", "It has UART1, UART2, USB"),
        ("--signals 100", "goes only with --model"),
    ],
)
def test_wrong_usage_is_explained(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "capture").write_bytes(CAPTURE)
    result = CliRunner().invoke(command, options.split())
    assert result.exit_code == 2
    assert message in result.output
