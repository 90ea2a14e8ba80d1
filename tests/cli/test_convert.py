"""`acquisd convert`, and the Python interface."""

import gzip
import os
import subprocess
from dataclasses import replace
from datetime import datetime

import pytest
from click.testing import CliRunner

import acquisd
from acquisd.cli.convert import command
from acquisd.gnss.signals import SIGNALS
from simulators.scenario import Scenario
from simulators.sky import Sky
from tests.conversions import converted, read_epochs, read_header, stream_of
from tests.needs import ACQUISD

SKY = Sky(Scenario(start=datetime(2025, 3, 21, 6), duration_s=1200))
DATA = b"".join(stream_of(*SKY))
NAMES = [
    "FKT_GPS01_DOG_L01_01H_20250321060000.RNX",
    "FKT_GPS01_DDD_L21_01H_20250321060000.TEC",
    "FKT_GPS01_DDD_L21_01H_20250321060000.JSON",
    "FKT_GPS01_DOG_L01_01D_20250321000000.RNX",
    "fkt_0800.25n",
]


@pytest.fixture
def raw(tmp_path):
    path = tmp_path / "capture"
    path.write_bytes(DATA)
    return path


def run(*arguments):
    return subprocess.run([*ACQUISD, "convert", *arguments], capture_output=True, text=True)


def test_command_lists_the_four_products_and_leaves_nothing_else(raw, tmp_path):
    out = tmp_path / "new/folder"
    done = run(raw, "--out", out, "--station", "fkt", "--interval", "60", "--date", "2025-03-21")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.split() == [str(out / name) for name in NAMES]
    assert {path.name for path in out.iterdir()} == set(NAMES)
    assert len(read_epochs((out / NAMES[0]).read_bytes())) == 20


def test_input_without_observations_fails_with_a_reason(raw, tmp_path):
    raw.write_text("$GPGGA,,,,,,0,,,,,,,,*66\r\n")
    done = run(raw, "--out", tmp_path / "out")
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("No observations")


@pytest.mark.parametrize(
    "option",
    ["--station=ABCDE", "--products=rinex", "--rinex-version=9", "--interval=7", "--date=today"],
)
def test_wrong_option_is_named_with_status_2(option, raw, tmp_path):
    result = CliRunner().invoke(command, [str(raw), "--out", str(tmp_path), option])
    assert result.exit_code == 2
    assert option.split("=")[0] in result.stderr


def test_options_override_the_configuration(raw, tmp_path):
    config = tmp_path / "station.yaml"
    config.write_text(
        "station: {code: SYS, name: 三亚}\nreceiver: {port: /dev/null}\n"
        f"data_dir: {tmp_path}/data\nfile_names: {{shift_hours: 8}}\ntec: {{byte_order: big}}\n"
    )
    path, _ = acquisd.convert(raw, tmp_path, config=config, station="FKT", products=["tec"])
    assert path.name == "FKT_GPS01_DDD_L21_01H_20250321140000.TEC"
    assert path.read_bytes()[32:36] == b"\0\0\0\x0c"
    assert acquisd.read_tec(path).name == "三亚"


def test_pieces_in_any_order_and_packed_or_not_give_the_products_of_the_whole(tmp_path):
    first, second = tmp_path / "b", tmp_path / "a"
    first.write_bytes(gzip.compress(DATA[:20_000]))
    second.write_bytes(DATA[20_000:])
    paths = acquisd.convert([second, first], tmp_path / "pieces", station="FKT")
    assert {path.name: path.read_bytes() for path in paths} == converted(DATA, tmp_path)[0]


def test_cut_archive_gives_its_first_part_and_a_warning(tmp_path):
    packed = gzip.compress(DATA)
    files, warnings = converted(packed[: len(packed) // 2], tmp_path)
    assert 10 < len(read_epochs(files[NAMES[0]])) < 30
    assert "cut or damaged" in warnings[0]


@pytest.mark.parametrize(("name", "code"), [("sys_GPS01_raw.bin", "SYS"), ("data.bin", "XXXX")])
def test_station_code_comes_only_from_a_conventional_name(name, code, raw, tmp_path):
    path, _ = acquisd.convert(raw.rename(tmp_path / name), tmp_path, products="tec")
    assert acquisd.read_tec(path).station == code


def test_header_is_dated_by_the_last_epoch_in_utc(tmp_path):
    header = read_header(converted(DATA, tmp_path)[0][NAMES[0]])
    assert header["PGM / RUN BY / DATE"][40:] == "20250321 061912 UTC "


def test_python_interface_is_five_names():
    names = {name: getattr(acquisd, name).__name__ for name in acquisd.__all__}
    assert names == {
        name: name
        for name in (
            "AcquisdError",
            "convert",
            "read_gtex",
            "read_rays",
            "read_scintex",
            "read_tec",
        )
    }


def test_read_tec_gives_place_and_values_with_none_for_missing(raw, tmp_path):
    path, _ = acquisd.convert(str(raw), str(tmp_path), products="tec")
    tec = acquisd.read_tec(path)
    assert (tec.latitude_deg, tec.longitude_deg) == pytest.approx((19.526, 109.133))
    assert tec.values_tecu[3] == pytest.approx(
        SKY.slot_tec(SKY.scenario.end_ns - 3 * 10**11), abs=8
    )
    assert tec.values_tecu[4:] == (None,) * 8
    with pytest.raises(acquisd.AcquisdError, match=r"not a \.TEC file"):
        acquisd.read_tec(raw)


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [("absent", {}, "does not exist"), ("capture", {"station": "?"}, "code")],
)
def test_wrong_argument_raises_before_anything_is_written(name, options, reason, raw, tmp_path):
    with pytest.raises(acquisd.AcquisdError, match=reason):
        acquisd.convert(raw.parent / name, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_writing_no_file_at_all_is_a_failure(tmp_path):
    with pytest.raises(acquisd.AcquisdError, match="no ephemeris"):
        converted(stream_of(SKY.observations()), tmp_path, products="nav")


def test_signals_that_version_2_cannot_hold_are_named_as_the_cause_of_no_rinex(tmp_path):
    gps = SKY.observations()
    gps = gps.where(gps.signal == SIGNALS["G1C"])
    beidou = replace(gps, satellite=gps.satellite + 300, signal=gps.signal * 0 + SIGNALS["C2I"])
    files, warnings = converted(stream_of(beidou), tmp_path)
    assert list(files) == NAMES[1:3]
    assert "2.11 holds none of the signals" in warnings[0]


def test_several_cores_give_the_files_and_warnings_of_one(tmp_path):
    parts = [tmp_path / "a", tmp_path / "b", tmp_path / "empty"]
    for path, data in zip(parts, (DATA[:20_000], DATA[20_000:], b"text"), strict=True):
        path.write_bytes(data)
    runs = [run(*parts, "--out", tmp_path / jobs, "--jobs", jobs) for jobs in "12"]
    assert runs[0].stderr == runs[1].stderr and "holds nothing" in runs[1].stderr
    one, two = ({p.name: p.read_bytes() for p in (tmp_path / jobs).iterdir()} for jobs in "12")
    assert one == two and len(one) == len(NAMES)


def test_rinex_of_several_stations_is_converted_station_by_station(raw, tmp_path):
    for code in ("AAAA", "BBBB"):
        acquisd.convert(raw, tmp_path / "in", station=code, products="rinex-daily,nav")
    done = run(tmp_path / "in", "--out", tmp_path / "out", "--products", "tec", "--jobs", "2")
    first, second = (acquisd.read_tec(path) for path in done.stdout.split()[::2])
    assert (first.station, second.station) == ("AAAA", "BBBB")
    assert first.values_tecu == second.values_tecu and first.values_tecu[0]


def test_progress_is_shown_on_a_terminal(raw, tmp_path):
    master, terminal = os.openpty()
    subprocess.run([*ACQUISD, "convert", raw, "--out", tmp_path], stderr=terminal, check=True)
    assert b"2025-03-21 06:19: 40 epochs" in os.read(master, 9999)
    os.close(master)
    os.close(terminal)
