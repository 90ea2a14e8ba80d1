import gzip
import json
import struct
import subprocess

import hatanaka
import pytest
from click.testing import CliRunner

from acquisd.cli.show import command
from acquisd.errors import FormatError
from tests.needs import ACQUISD, program

TEC_NAME = "FKT_GPS01_DDD_L21_01H_20080503100000.TEC"


def tec_bytes(order="<", name="富克"):
    head = (b"FKT", name.encode("gbk"), 109.133, 19.526, 3)
    return struct.pack(order + "4s20sffi12x12f", *head, 12.5, 999, 14.25, *[999] * 9)


def show(path, *options):
    return CliRunner().invoke(command, [str(path), *options], catch_exceptions=False).stdout


def facts(path):
    return json.loads(show(path, "--json"))


@pytest.fixture(scope="module")
def products(tmp_path_factory):
    folder = tmp_path_factory.mktemp("products")
    for line in ("simulate --hours 0.1 --out capture", "convert capture --out . --station FKT"):
        subprocess.run([*ACQUISD, *line.split()], cwd=folder, check=True)
    return {
        "capture": folder / "capture",
        "observation": folder / "FKT_GPS01_DOG_L01_01H_20250321000000.RNX",
        "navigation": folder / "fkt_0800.25n",
    }


@pytest.mark.parametrize("order", "<>")
def test_tec_values_get_their_times_from_the_name_in_either_byte_order(tmp_path, order):
    (tmp_path / TEC_NAME).write_bytes(tec_bytes(order))
    shown = facts(tmp_path / TEC_NAME)
    assert (shown["station"], shown["name"]) == ("FKT", "富克")
    assert (shown["latitude_deg"], shown["longitude_deg"]) == pytest.approx((19.526, 109.133))
    assert shown["values"] == [
        {"time": "2008-05-03T10:00:00", "tec_tecu": 12.5},
        {"time": "2008-05-03T10:05:00", "tec_tecu": None},
        {"time": "2008-05-03T10:10:00", "tec_tecu": 14.25},
    ]


def test_renamed_tec_file_is_shown_with_minutes_and_without_control_codes(tmp_path):
    (tmp_path / "a").write_bytes(tec_bytes(name="A\x1b[2JB"))
    text = show(tmp_path / "a")
    assert "\x1b" not in text
    assert text.split()[-9:] == ["+0", "min", "12.50", "+5", "min", "none", "+10", "min", "14.25"]


def test_observation_file_is_summed_up(products):
    shown = facts(products["observation"])
    assert (shown["marker"], shown["epochs"], shown["cut_short"]) == ("FKT", 12, False)
    assert (shown["first"], shown["last"]) == ("2025-03-21T00:00:00", "2025-03-21T00:05:30")
    assert "RINEX 2.11 observation" in show(products["observation"])


def test_ephemerides_are_counted(products):
    body = products["navigation"].read_text().partition("END OF HEADER")[2].splitlines()[1:]
    shown = facts(products["navigation"])
    assert shown["ephemerides"] == len(body) / 8 > 0
    assert not shown["cut_short"]


def test_version_3_from_convbin_has_the_same_epochs_and_satellites(products, tmp_path):
    options = ["-r", "nov", "-v", "3.04", "-o", tmp_path / "o", "-n", tmp_path / "n"]
    subprocess.run([program("convbin"), *options, products["capture"]], check=True)
    ours, theirs = facts(products["observation"]), facts(tmp_path / "o")
    assert (theirs["version"], theirs["epochs"]) == ("3.04", 12)
    assert ours["satellites"].items() <= theirs["satellites"].items()
    assert facts(tmp_path / "n")["satellites"] == facts(products["navigation"])["satellites"]


@pytest.mark.parametrize("kind", ["observation", "navigation"])
def test_file_that_ends_inside_a_record_gets_a_warning(products, tmp_path, kind):
    (tmp_path / "cut").write_text("".join(products[kind].read_text().splitlines(True)[:-3]))
    assert "ends in the middle of a record" in show(tmp_path / "cut")


def test_compact_rinex_is_shown_as_the_plain_file_is(real_products, tmp_path):
    plain = next(data for name, data in real_products.items() if name.endswith(".RNX"))
    (tmp_path / "a.crx.Z").write_bytes(hatanaka.compress(plain, compression="Z"))
    result = CliRunner().invoke(command, [str(tmp_path / "a.crx.Z"), "--json"])
    assert json.loads(result.output)["epochs"] == 120


def test_gzip_and_windows_line_ends_change_nothing(products, tmp_path):
    data = products["observation"].read_bytes().replace(b"\n", b"\r\n")
    (tmp_path / "a.gz").write_bytes(gzip.compress(data))
    assert facts(tmp_path / "a.gz") == facts(products["observation"])


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        (TEC_NAME, tec_bytes()[:95], "this has 95"),
        (TEC_NAME + ".gz", gzip.compress(tec_bytes()[:95], mtime=0), "this has 95"),
        (TEC_NAME, b"\xff" * 96, "not a .TEC file"),
        ("a.gz", gzip.compress(tec_bytes(), mtime=0)[:-12], "cut or damaged"),
        ("empty", b"", "neither RINEX nor"),
    ],
    ids=["short", "short in gzip", "noise", "cut gzip", "empty"],
)
def test_unusable_file_is_named_with_the_cause(tmp_path, name, data, cause):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(FormatError, match=f"{name}: .*{cause}"):
        show(tmp_path / name)


def test_capture_fails_with_a_pointer_to_convert(products):
    result = subprocess.run([*ACQUISD, "show", products["capture"]], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (1, "")
    assert "acquisd convert" in result.stderr
