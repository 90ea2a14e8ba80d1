"""A hub's ranking of its stations, from the files that the first release sends."""

import asyncio
import json
import os
from datetime import datetime
from functools import cache

import pytest

import acquisd
from acquisd.conversion.quality_apart import Job, UnmeasurableError, measured_apart
from acquisd.formats.names import parse_name
from acquisd.hub.network.quality_files import day_files
from acquisd.hub.network.ranking import points
from simulators.scenario import Scenario
from simulators.stream import stream
from tests.browser import Browser
from tests.end_to_end.test_network_page import CHINESE, hub_in, status, tec_file
from tests.hub import made_files
from tests.needs import wait_for

MARKUP = "<img src=x>"


@cache
def recording(noise):
    scenario = Scenario(duration_s=3 * 3600, noise=noise, slips_per_hour=4 * noise**2)
    return b"".join(data for _, data in stream(scenario, "novatel"))


def products(folder, code, noise, kinds):
    (folder / code).write_bytes(recording(noise))
    paths = acquisd.convert(folder / code, folder / "out", station=code, products=kinds)
    return {path.name: path.read_bytes() for path in paths}


def send(folder, files):
    for name, content in files.items():
        (folder / "part").write_bytes(content)
        (folder / "part").rename(folder / "inbox" / name)


def ranking(url):
    return {row["code"]: row for row in status(url)["ranking"]}


def test_hub_ranks_the_worst_first_says_why_others_are_not_and_remembers(tmp_path):
    files = products(tmp_path, "FKT", 1, "rinex-daily,nav") | products(
        tmp_path, "BAD", 4, "rinex-daily"
    )
    hour = int(datetime(2025, 3, 21).timestamp() // 3600)
    files |= dict([tec_file("TEC", hour, [9] * 12, (MARKUP, 109.1, 19.5))])
    withdrawn = made_files.rinex_name(station="OFF", version=2, span="01D")
    files[withdrawn] = made_files.withdrawal(datetime(2025, 3, 21)).replace(b"FKT", b"OFF")

    def is_done():
        rows = ranking(url)
        has_orbits = all(rows.get(code, {}).get("has_orbits") for code in ("FKT", "BAD"))
        return has_orbits and rows.get("OFF", {}).get("file") and "TEC" in rows

    with hub_in(tmp_path) as url:
        send(tmp_path, files)
        wait_for(is_done, "the ranking")
        rows = ranking(url)
        assert [(code, row["rank"]) for code, row in rows.items()] == [
            ("BAD", 2),
            ("FKT", 1),
            ("OFF", None),
            ("TEC", None),
        ]
        assert rows["BAD"]["multipath_m"] == pytest.approx(4 * rows["FKT"]["multipath_m"], rel=0.2)
        assert rows["FKT"]["completeness"] == pytest.approx(3 / 24, abs=0.02)
        assert rows["TEC"]["reason"] == "No daily RINEX file has come."
        assert "No observations" in rows["OFF"]["reason"]
        assert status(url)["warnings"] == []
        stored = tmp_path / "data" / "ranking.json"
        wait_for(
            lambda: (
                stored.exists()
                and {
                    code: result["row"].get("has_orbits")
                    for code, result in json.loads(stored.read_text())["content"].items()
                }
                == {"FKT": True, "BAD": True, "OFF": None}
            ),
            "the stored ranking",
        )
    for path in (tmp_path / "data" / "archive").rglob("*_01D_*.RNX"):
        path.write_bytes(b"")  # so the figures cannot have been measured again
    with hub_in(tmp_path) as url, Browser(tmp_path / "browser") as browser:
        wait_for(lambda: ranking(url) == rows, "the same ranking")
        browser.open(url)
        assert browser.all("#ranking .whose b") == ["BAD", "FKT", "OFF", "TEC"]
        assert browser.text("#rank-TEC .whose span") == MARKUP
        assert "0.5 m of multipath" in browser.text("#ranking .rule")
        browser.click("#best-first")
        assert browser.all("#ranking .whose b")[:2] == ["FKT", "BAD"]
        assert browser.errors() == []
        browser.open(url, width=320, language="zh-CN")
        assert all(map(CHINESE.search, browser.all("#ranking h3, #ranking .why, #ranking .rule")))
        assert browser.all("html", "scrollWidth") == [320]


def test_each_instruments_latest_true_day_has_its_own_orbits_or_anothers(archive):
    names = [
        "FKT_GPS01_DOG_L01_01D_20250320080000.RNX",
        "FKT_GPS01_DOG_L01_01D_20250321080000.RNX",  # in Beijing time
        "FKT_GPS01_DOG_L02_01D_20250321080000.RNX",
        "FKT_GPS01_DOG_L01_01D_20990101080000.RNX",
        "FKT_GPS02_DOG_L01_01D_20250320080000.RNX",
        "fkt_0790.25n",
        "fkt_0800.25n",
        "BJFS00CHN_R_20250800000_01D_30S_MO.crx.gz",
        "BJFS00CHN_R_20250810000_01H_30S_MO.crx.gz",
        "WHN_GPS01_DOG_L01_01H_20250321000000.RNX",
    ]
    for name in names:
        archive.publish(parse_name(name), [name.encode()])
    found = {
        label: [
            str(e.name) for e in (files.observations, *files.own_orbits, *files.borrowed_orbits)
        ]
        for label, files in day_files(archive, {"BJT": "BJFS00CHN"}).items()
    }
    assert found == {
        "FKT_GPS01": [names[2], "fkt_0800.25n"],
        "FKT_GPS02": [names[4], "fkt_0790.25n"],
        "BJT": [names[7], "fkt_0800.25n"],
    }


def test_each_figure_costs_its_stated_points_and_an_unknown_one_gains_nothing():
    figures = {"completeness": 0.9, "multipath_m": 0.25, "slips_per_1000": 15, "cn0_dbhz": 39}
    assert list(points(figures).values()) == [2, 0.5, 3, 2]
    assert points(figures | {"cn0_dbhz": 50})["cn0_dbhz"] == 0
    assert list(points(dict.fromkeys(figures)).values()) == [1] * 4


def test_job_that_is_slow_or_greedy_is_ended_and_leaves_nothing(tmp_path, monkeypatch):
    (tmp_path / "jobs.py").write_text(
        "def slow(scratch):\n    (scratch / 'left').touch()\n    while True: pass\n"
        "def greedy(scratch): return len(bytearray(2 << 30))\n"
    )
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    for name, limit, cpu_s in ("slow", "1 s CPU", 1), ("greedy", "1024 MiB", 60):
        with pytest.raises(UnmeasurableError, match=f"takes over {limit}"):
            asyncio.run(measured_apart(Job(f"jobs:{name}", ()), cpu_s))
    assert not any(scratch.iterdir())
