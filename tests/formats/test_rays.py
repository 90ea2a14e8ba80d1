"""The rays file as people save it, as a hub judges it, and as `show` and `plot` give it."""

import gzip
import json
import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from click.testing import CliRunner

import acquisd
from acquisd.cli.plot import command as plot
from acquisd.cli.show import command as show
from acquisd.formats.meridian import TecFile, encode_tec
from acquisd.formats.names import parse_name
from acquisd.formats.rays import HEADER, write_rays
from acquisd.hub.intake.checks import check_content

NAME = "FKT_GPS01_DDD_L21_01H_20250321060000.CSV"
TEXT = f"""{HEADER}
2025-03-21T06:00:00,G05,C1C-C2W,144.64,9.84,11.30,-41.31,131.06,49.13,1.81,47552400005,true
2025-03-21T06:00:00,R10,,214.79,9.95,-11.32,-55.48,,,,,true
2025-03-21T06:00:30,C23,C2I-C6I,351.60,51.07,1.25,-48.85,57.52,46.39,1.60,47552400323,false
"""


@pytest.fixture
def saved(tmp_path):
    def save(content, name=NAME):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def each_line(change):
    return "".join(f"{change(line)}\n" for line in TEXT.splitlines())


def test_columns_have_their_types_and_the_name_gives_the_station(saved):
    rays = acquisd.read_rays(saved(TEXT))
    assert (rays.station, rays.instrument, ",".join(rays.columns)) == ("FKT", 1, HEADER)
    assert rays.columns["time"][2] == np.datetime64("2025-03-21T06:00:30")
    np.testing.assert_equal(rays.columns["slant_tecu"], [131.06, np.nan, 57.52])
    assert rays.columns["arc"].tolist() == [47552400005, 0, 47552400323]
    assert rays.columns["provisional"].tolist() == [True, True, False]


@pytest.mark.parametrize(
    "content",
    [
        "\ufeff" + TEXT.replace("\n", "\r\n").rstrip(),
        TEXT.replace(",", "\t").encode("utf-16"),
        gzip.compress(TEXT.encode()),
        TEXT.replace(",", ";").replace(".", ",").replace("true", "WAHR"),
        TEXT.replace("2025-03-21T", "21.03.2025 "),
        TEXT.upper().replace("2025-03-21T0", "2025/3/21 "),
        TEXT.replace(",,,,,", ",NA,NaN,#N/A,nan,").replace("005,", "005.0,"),
        "Rays of Fuke\n\n" + TEXT + ",,,\n" + HEADER,
        each_line(lambda line: ",".join(f'"{cell}"' for cell in ["x", *line.split(",")[::-1]])),
    ],
    ids=["windows", "utf-16", "gzip", "german", "dots", "excel", "scripts", "title", "moved"],
)
def test_file_that_was_saved_again_reads_the_same(saved, content):
    assert write_rays(acquisd.read_rays(saved(content, "mine.csv")).columns).decode() == TEXT


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "not a rays file"),
        (TEXT[:-25], "Line 4 has 9 fields"),
        (TEXT[:-3], "Line 4 has 'fal' for provisional"),
        (TEXT.replace(".", ","), "decimal commas"),
        (TEXT.replace("2025-03-21T06:00:00", "2025/3/21 6:00"), "with its seconds"),
        (TEXT.replace("2025-03-21T", "03/04/2025 "), "Line 2 has '03/04/2025 06:00:00'"),
        (TEXT.replace(":00,G", ":00+08:00,G"), "GPS time"),
        (TEXT.replace("47552400005", "4.76E+10"), "all its digits"),
        (TEXT.replace("131.06", "inf"), "for slant_tecu"),
        (TEXT.replace("sigma_tecu", "error"), "lacks the column sigma_tecu"),
        (each_line(lambda line: line + ",arc"), "two columns named arc"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_file_that_has_lost_something_is_refused_with_the_cause(saved, content, said):
    with pytest.raises(acquisd.AcquisdError, match=re.escape(said)):
        acquisd.read_rays(saved(content))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("false\n", "false", "is cut"),
        (",", ";", "not plain CSV"),
        ("-21T06:00:30", "-22T06:00:30", "does not fit"),
        ("51.07", "151.07", "elevation_deg"),
        ("131.06", "9999.00", "slant_tecu"),
        ("1.81", "", "Line 2 has TEC without its sigma"),
        ("46.39", "146.39", "Line 4"),
        ("R10", "G05", "twice"),
    ],
)
def test_hub_refuses_what_cannot_be_true(saved, old, new, said):
    assert check_content(parse_name(NAME), saved(TEXT)) is False
    with pytest.raises(acquisd.AcquisdError, match=said):
        check_content(parse_name(NAME), saved(TEXT.replace(old, new)))


def run(command, *words):
    result = CliRunner().invoke(command, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def test_show_gives_the_last_version_of_each_hour_and_no_withdrawn_one(saved, tmp_path):
    assert run(show, saved(TEXT)).splitlines()[2].split()[-2:] == ["47552400005", "True"]
    saved(TEXT.replace("T06", "T07"), later := NAME.replace("060000", "070000"))
    assert len(run(show, tmp_path).splitlines()) == 7
    saved(HEADER + "\n", later.replace("L21", "L22"))
    values = json.loads(run(show, tmp_path, "--json"))["values"]
    assert [value["provisional"] for value in values] == [True, True, False]


@pytest.mark.parametrize(("count", "said"), [(12, "All values"), (2, "Minutes 00, 05"), (0, "")])
def test_show_says_which_values_of_a_tec_file_are_provisional(saved, count, said):
    content = encode_tec(TecFile("FKT", "", 109, 19, (20.0,) * 12), "little", "gbk")
    alone = run(show, path := saved(content, NAME.replace("CSV", "TEC")))
    times = [datetime(2025, 3, 21, 6) + timedelta(minutes=5 * n) for n in range(12)]
    slots = [
        {"time": time.isoformat(), "tecu": 20, "sigma_tecu": 1, "provisional": n < count}
        for n, time in enumerate(times)
    ]
    companion = {"format": "acquisd-tec-quality", "station": "FKT", "slots": slots}
    saved(json.dumps(companion), NAME.replace("CSV", "JSON"))
    text = run(show, path)
    assert text.startswith(alone) and (f"{said} are provisional" in text) == bool(count)
    values = json.loads(run(show, path, "--json"))["values"]
    assert sum(value["provisional"] for value in values) == count


@pytest.mark.parametrize("flag", ["true", "false"])
def test_plot_says_when_it_has_provisional_values(saved, tmp_path, flag):
    run(plot, saved(TEXT.replace("true", flag)), "--out", tmp_path / "rays.svg")
    picture = (tmp_path / "rays.svg").read_text()
    assert "Slant TEC" in picture and "Vertical TEC of rays" in picture
    assert ("provisional" in picture) == (flag == "true")
