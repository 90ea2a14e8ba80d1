"""A real hub's view of its stations, over HTTP and in a real browser."""

import json
import math
import os
import re
import sqlite3
import struct
import subprocess
import time
import urllib.request
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

import acquisd
from acquisd.formats.names import parse_name
from acquisd.gnss.geometry import Position
from acquisd.storage.archive.store import Archive
from simulators.losses import Loss
from simulators.scenario import Scenario
from simulators.stream import stream
from tests.browser import Browser
from tests.clocks import DaemonClock
from tests.needs import ACQUISD, PATIENCE_S, free_port, wait_for

CHINESE = re.compile("[\u4e00-\u9fff]")
PLACES = {
    "MHE": ("Mohe", 122.4, 53.5),
    "MZL": ("Manzhouli", 117.4, 49.6),
    "CCH": ("Changchun", 125.2, 44.1),
    "BJT": ("Beijing", 116.2, 40.3),
    "ZZH": ("Zhengzhou", 113.6, 34.8),
    "WHN": ("Wuhan", 114.6, 30.5),
    "GLN": ("Guilin", 110.3, 25.3),
    "FKT": ("Fuke", 109.1, 19.5),
    "LSA": ("Lhasa", 91.0, 29.6),
}


def tec_file(code, hour, values, place):
    name, longitude, latitude = place
    stamp = datetime.fromtimestamp(hour * 3600, UTC)
    content = struct.pack(
        "<4s20sffi12x12f", code.encode(), name.encode(), longitude, latitude, 12, *values
    )
    return f"{code}_GPS01_DDD_L21_01H_{stamp:%Y%m%d%H}0000.TEC", content


def daily_wave(hour, latitude):
    days = ((hour + slot / 12 - 6) / 24 for slot in range(12))
    return [6 + (62 - latitude) * ((1 + math.cos(2 * math.pi * d)) / 2) ** 1.5 for d in days]


def archive_a_day(data_dir, now):
    """WHN stopped 5 hours ago, GLN has gaps, and BJT names its files in Beijing time."""
    archive, arrivals = Archive(data_dir), []
    for code, place in PLACES.items():
        for hour in range(now - 24, now - 5 if code == "WHN" else now):
            values = daily_wave(hour, place[2])
            if code == "GLN" and now - hour in (9, 10, 11):
                continue
            if code == "GLN" and now - hour == 8:
                values[:6] = [999] * 6
            name, content = tec_file(code, hour + 8 * (code == "BJT"), values, place)
            archive.publish(parse_name(name), [content])
            arrivals.append(((hour + 1) * 3600 + 40, name))
    archive.close()
    with closing(sqlite3.connect(data_dir / "catalogue.sqlite")) as db, db:
        db.executemany("UPDATE files SET archived_unix_s = ? WHERE name = ?", arrivals)


def archive_daily_files(data_dir, now):
    """For the manual's picture: LSA has a weak antenna, GLN an obstruction, and WHN no file."""
    start = datetime(1970, 1, 1) + timedelta(days=now // 24 - 1)
    losses = {"LSA": Loss(db=6), "GLN": Loss(azimuths_deg=(90, 150), below_deg=45)}
    with closing(Archive(data_dir)) as archive:
        for seed, code in enumerate(sorted(PLACES.keys() - {"WHN"})):
            _, longitude, latitude = PLACES[code]
            scenario = Scenario(
                seed,
                start,
                interval_s=120,
                position=Position.from_geodetic(latitude, longitude, 100),
                noise=0.8 + seed / 10,
                losses=(losses[code],) if code in losses else (),
            )
            path = data_dir.with_name(code)
            path.write_bytes(b"".join(data for _, data in stream(scenario, "novatel")))
            out = data_dir.with_name("out")
            for made in acquisd.convert(path, out, station=code, products="rinex-daily,nav"):
                archive.publish(parse_name(made.name), [made.read_bytes()])


def get(url):
    with urllib.request.urlopen(url, timeout=PATIENCE_S) as reply:
        return reply.read().decode()


def status(url):
    with suppress(OSError):
        return json.loads(get(f"{url}/api/status"))


def stations(url):
    return {station["code"]: station for station in status(url)["stations"]}


@contextmanager
def hub_in(folder, program=ACQUISD, **keys):
    listen, inbox = f"127.0.0.1:{free_port()}", folder / "inbox"
    inbox.mkdir(exist_ok=True)
    keys |= {"name": "centre", "data_dir": str(folder / "data"), "monitor": {"listen": listen}}
    keys |= {
        "sources": [{"url": inbox.as_uri(), "settle_time": 0}],
        "retention": {"min_free_mb": 1},
    }
    (folder / "hub.yaml").write_text(json.dumps(keys))
    command = [*program, "hub", "-c", folder / "hub.yaml"]
    with subprocess.Popen(command) as process:
        try:
            url = f"http://{listen}"
            wait_for(lambda: (status(url) or {}).get("station_counts"), "the hub")
            yield url
        finally:
            process.kill()


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    folder, now = tmp_path_factory.mktemp("network"), int(time.time() // 3600)
    if os.environ.get("SCREENSHOTS"):
        archive_daily_files(folder / "data", now)
    archive_a_day(folder / "data", now)
    clock = DaemonClock(folder)
    clock.advance(now * 3600 + 1200 - time.time())  # the hours shown must not move meanwhile
    with hub_in(folder, clock.command) as url:
        if os.environ.get("SCREENSHOTS"):
            wait_for(lambda: sum(bool(r["rank"]) for r in status(url)["ranking"]) == 8, "ranks")
        yield url, now


def test_status_tells_what_each_station_sent_before_the_start_worst_first(network):
    url, now = network
    found = stations(url)
    assert [each["state"] for each in found.values()] == ["silent", "gaps", *["good"] * 7]
    assert found["GLN"]["hours_percent"] == [100] * 13 + [0, 0, 0, 50] + [100] * 7
    assert found["GLN"]["completeness"] == pytest.approx(20.5 / 24, abs=0.001)
    for code in ("FKT", "BJT"):
        assert (found[code]["delay_s"], found[code]["completeness"]) == (40, 1)
        assert found[code]["tec_unix_s"] == now * 3600 - 300
        latest = daily_wave(now - 1, PLACES[code][2])[-1]
        assert found[code]["tec_tecu"] == pytest.approx(latest, abs=0.01)
    [problem] = status(url)["problems"]
    assert problem.startswith("Silent stations: 1 (WHN).")


def test_metrics_are_labelled_by_station(network):
    families = text_string_to_metric_families(get(f"{network[0]}/metrics"))
    values = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    assert [values["acquisd_station_up", code] for code in ("WHN", "GLN", "FKT")] == [0, 1, 1]
    assert values["acquisd_station_delay_seconds", "FKT"] == 40
    assert values["acquisd_stations", "good"] == 7


def test_chain_leaves_out_missing_values_and_stations_far_from_its_meridian(network):
    url, now = network
    chain = json.loads(get(f"{url}/page/data"))["chain"]
    bands = {band["latitude_deg"]: band["tecu"] for band in chain["bands"]}
    assert chain["stations"] == 8  # not Lhasa
    assert bands[25][13 * 4 : 16 * 4 + 2] == [None] * 14
    assert bands[40][0] == pytest.approx(daily_wave(now - 24, 40.3)[1], abs=0.06)


def test_page_maps_lists_and_filters_in_both_languages_and_on_a_phone(network, tmp_path):
    url, _ = network
    with Browser(tmp_path) as browser:
        browser.open(url)
        assert browser.all(".who b")[:2] == ["WHN", "GLN"]
        assert len(browser.all("#station-GLN .none")) == 3
        codes = browser.all(".place text")
        xs, ys = (browser.all(".place circle", f"{c}.baseVal.value") for c in ("cx", "cy"))
        assert (codes[xs.index(min(xs))], codes[ys.index(min(ys))]) == ("LSA", "MHE")
        if pictures := os.environ.get("SCREENSHOTS"):
            Path(pictures, "network.png").write_bytes(browser.screenshot())
        browser.all("#wanted", "focus()")
        for letter in "fuk":
            browser.call("Input.insertText", text=letter)
        assert browser.all(".who b") == browser.all(".place text") == ["FKT"]
        assert all(request.startswith(url) for request in browser.requests())
        assert browser.errors() == []

        browser.open(url, width=320, language="zh-CN", scheme="dark")
        assert all(CHINESE.search(text) for text in browser.all("#chain h3, #stations .tag"))
        assert not re.search("[a-z]{2} [a-z]{2}", browser.text("#headline"))
        browser.click("#state-silent")
        assert browser.all(".who b") == ["WHN"]
        assert browser.all("html", "scrollWidth") == [320]
        if pictures:
            Path(pictures, "network-phone.png").write_bytes(browser.screenshot())


def test_unheard_stations_are_one_alarm_over_a_restart_until_they_send_or_retire(tmp_path):
    codes = [f"S{number:03}" for number in range(40)]
    with hub_in(tmp_path, stations=codes) as url:
        assert (status(url)["problems"], status(url)["station_counts"]["awaited"]) == ([], 40)
    path = tmp_path / "data" / "awaited.json"
    stored = json.loads(path.read_text())
    stored["since_unix_s"] = {code: s - 7300 for code, s in stored["since_unix_s"].items()}
    path.write_text(json.dumps(stored))
    with hub_in(tmp_path, stations=codes[:7]) as url:
        [problem] = status(url)["problems"]
        assert problem.startswith("Silent stations: 7 (S000, S001, S002, S003, S004, …).")
        for code in codes[:7]:
            name, content = tec_file(code, int(time.time() // 3600) - 1, [9] * 12, PLACES["FKT"])
            (tmp_path / "part").write_bytes(content)
            (tmp_path / "part").rename(tmp_path / "inbox" / name)
        wait_for(lambda: status(url)["healthy"], "the alarm to end")
        assert stations(url)["S006"]["tec_tecu"] == 9
