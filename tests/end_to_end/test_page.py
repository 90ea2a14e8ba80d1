"""The status page of a real daemon, in a real browser."""

import itertools
import json
import math
import random
import re
import shutil
import threading
import urllib.request
from contextlib import contextmanager

import pytest

from acquisd.formats.meridian import decode_tec
from simulators.device import SerialDevice
from tests.browser import Browser
from tests.needs import PATIENCE_S, wait_for
from tests.stations import StationProcess, epochs

NAME = "<img src=x><b>&amp;"
CHINESE = re.compile("[\u4e00-\u9fff]")
HOUR_23 = "FKT_GPS01_DDD_L21_01H_20250321230000.TEC"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with Browser(tmp_path_factory.mktemp("chromium")) as browser:
        yield browser


@contextmanager
def receiving(station, rushed, paced):
    """A receiver that sends `rushed` at once, and then an epoch every 20 s.

    That keeps the station healthy, and what it shows nearly still.
    """
    items = [(0, data) for data in rushed] + list(zip(itertools.count(0, 20 * 10**9), paced))
    with SerialDevice(station.port) as device:
        player = threading.Thread(target=device.play, args=(items, 1))
        player.start()
        try:
            yield
        finally:
            device.stop()
            player.join()


def wait_for_epoch(station, time):
    wait_for(lambda: (station.status()["last_epoch"] or "") >= time, f"the epoch of {time}")


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    """From 22:30 to past 00:20, with no data from 23:10 to 23:25."""
    folder, data = tmp_path_factory.mktemp("healthy"), epochs(hours=3.0)
    copy = tmp_path_factory.mktemp("to")
    settings = {
        "station": {"code": "FKT", "name": NAME},
        "destinations": [{"name": "copy", "url": copy.as_uri()}],
    }
    with (
        StationProcess(folder, **settings) as station,
        receiving(station, data[:80] + data[110:222], data[222:]),
    ):
        wait_for_epoch(station.start(), "2025-03-22T00:20")
        wait_for(lambda: station.status()["healthy"], "health")
        wait_for(lambda: (station.status()["tec"] or {}).get("time", "") > "2025-03-22", "TEC")
        wait_for(lambda: len(list(copy.glob("[!.]*"))) == 5, "two hours' files and the day's")
        wait_for(lambda: not station.status()["destinations"][0]["waiting_files"], "delivery")
        yield station


def test_healthy_page_shows_every_part_and_asks_only_its_own_daemon(browser, healthy):
    browser.open(healthy.url)
    assert browser.all("body", "dataset.state")[0] in ("good", "warn")  # it has lost epochs
    cards = [
        "tec",
        "sky",
        "indices",
        "receiver",
        "disk",
        "destinations",
        "calendar",
        "events",
        "quality",
        "files",
    ]
    assert browser.all(".card", "id") == cards
    assert re.match(r"\d+\.\d ± \d+\.\d TECU · 00:", browser.text("#tec .figure"))
    assert all(width > 0 for width in browser.all("#tec .curve", "getBBox().width"))
    assert len(browser.all("#sky .satellite")) >= 6
    assert len(browser.all("#indices svg")) == 2  # S4 needs faster data
    assert "Up to date" in browser.text("#destinations")
    assert "Reading the receiver" in browser.text("#events")
    assert len(browser.requests()) > 5
    assert all(url.startswith(healthy.url + "/") for url in browser.requests())
    assert browser.errors() == []


def test_calendar_counts_the_gap_but_not_the_time_before_the_first_start(browser, healthy):
    browser.open(healthy.url)
    # 90 minutes are 18 slots, and the gap took 3.
    assert browser.all(".day.most", "title") == ["2025-03-21: 15 / 18"]
    assert re.fullmatch(r"(\d+)/\1", *browser.all(".day.now", "lastChild.data"))
    assert browser.all(".day.full") == [] and "%" not in browser.text("#calendar")
    today, first = browser.all("#calendar .parts li")
    assert re.fullmatch(r"Today so far: (\d+) of \1 since 00:00 GPS time\.", today)
    assert first == "First day, 2025-03-21: 15 of 18 since 22:30."
    assert len(browser.all(".day.blank")) == 33


def test_yesterdays_curve_has_the_values_of_the_tec_file_at_their_times(healthy):
    shown = json.loads(healthy.get("/page/data")[1])["yesterday"][23 * 12 :]
    filed = decode_tec(healthy.files()[HOUR_23]).values_tecu
    assert filed[0] and filed[3] is None
    assert [slot and slot[0] for slot in shown] == pytest.approx(list(filed), abs=0.01)


def test_sky_plot_has_north_up_east_right_and_the_horizon_at_its_rim(browser, healthy):
    browser.open(healthy.url)
    [middle], [radius] = (browser.all(".dome", f"{a}.baseVal.value") for a in ("cx", "r"))
    names = browser.all(".satellite text")
    xs, ys = (browser.all(".satellite circle", f"{c}.baseVal.value") for c in ("cx", "cy"))
    sky = json.loads(healthy.get("/page/data")[1])["sky"]
    tracks = {each["name"]: each["track_deg"] for each in sky if each["name"] in names}
    assert len(tracks) >= 6
    for name, track in tracks.items():
        east, north = xs[names.index(name)] - middle, middle - ys[names.index(name)]
        elevation, azimuth = track[-1]
        assert elevation > 4  # the simulator tracks nothing below 5 degrees
        assert 90 - 90 * math.hypot(east, north) / radius == pytest.approx(elevation, abs=3)
        assert math.cos(math.atan2(east, north) - math.radians(azimuth)) > 0.9


def draw(browser, module, card, data, width):
    """One card of made-up data, in a place of its own that no refresh touches."""
    script = f"""import("./page/{module}").then((module) => {{
        const place = document.body.appendChild(document.createElement("section"));
        place.id = "trial";
        place.append(...[module.{card}({json.dumps(data)}, 4).draw({width})].flat());
    }})"""
    browser.all("#trial", "remove()")
    reply = browser.call("Runtime.evaluate", expression=script, awaitPromise=True)
    assert "exceptionDetails" not in reply, reply


def crowded_sky():
    """Five systems, with geostationary satellites in a heap, and some at the zenith and the rim."""
    chance = random.Random(1)
    angles = [(chance.uniform(5, 85), chance.uniform(0, 360)) for _ in range(44)]
    angles += [(62 + n % 3, 178 + n) for n in range(8)] + [(90, 0)] * 4
    angles += [(0, azimuth) for azimuth in (0, 90, 180, 270)]
    return [
        {
            "name": f"{'GRECJ'[n % 5]}{n + 1:02}",
            "cn0_dbhz": 30 + n % 20,
            "bands": 2,
            "track_deg": [at],
        }
        for n, at in enumerate(angles)
    ]


@pytest.mark.parametrize(("count", "width"), [(60, 340), (60, 266), (24, 266)])
def test_every_satellite_has_a_label_that_covers_no_other_nor_a_dot(browser, healthy, count, width):
    browser.open(healthy.url)
    draw(browser, "sky.js", "sky", {"sky": crowded_sky()[-count:], "is_live": True}, width)
    labels, dots, [frame] = (
        browser.all(f"#trial {part}", "getBoundingClientRect().toJSON()")
        for part in ("text", ".satellite circle", "svg")
    )

    def overlap(a, b):
        is_beside = a["right"] <= b["left"] or b["right"] <= a["left"]
        return not (is_beside or a["bottom"] <= b["top"] or b["bottom"] <= a["top"])

    assert len(labels) == count + 4 and len(dots) == count  # and the points of the compass
    assert not any(overlap(a, b) for a, b in itertools.combinations(labels, 2))
    assert not any(overlap(a, b) for a, b in itertools.product(labels[4:], dots))
    for label in labels[4:]:
        assert frame["left"] <= label["left"] < label["right"] <= frame["right"]
        assert frame["top"] <= label["top"] < label["bottom"] <= frame["bottom"]


def test_receiver_and_disk_cards_show_the_port_the_pace_and_the_files_sizes(browser, healthy):
    browser.open(healthy.url)
    assert browser.text("#port dd") == str(healthy.port)
    assert browser.text("#pace dd") == "every 30 s"
    assert browser.text("#lost-epochs dd") == str(healthy.status()["receiver"]["lost_epochs"])
    assert "known after two or three days" in browser.text("#outlook")
    disk = json.loads(healthy.get("/page/data")[1])["disk"]
    assert disk["total_bytes"] == shutil.disk_usage(healthy.data_dir).total
    assert disk["archive_bytes"] == sum(map(len, healthy.files().values()))
    journal_bytes = sum(path.stat().st_size for path in healthy.data_dir.glob("raw/*.raw"))
    assert 0.9 * journal_bytes < disk["journal_bytes"] <= journal_bytes


def test_disk_card_says_how_long_the_room_above_the_floor_lasts(browser, healthy):
    browser.open(healthy.url)
    disk = {"total_bytes": 2e12, "floor_bytes": 1e9, "day_bytes": 1e8, "expires": False}
    disk |= {"journal_bytes": 5e9, "archive_bytes": 3e8}
    outlooks = {
        5e9: "about 40 days",
        1.2e11: "about 3 years",
        1e12: "over 10 years",
        1.01e9: "At the floor",
        9e8: "below the floor",
    }
    for free_bytes, words in outlooks.items():
        draw(browser, "equipment.js", "disk", {"disk": disk | {"free_bytes": free_bytes}}, 300)
        assert words in browser.text("#trial small")
    assert browser.text("#trial .figure") == "900.0 MB free of 2.0 TB"


def test_station_name_that_holds_html_shows_as_text(browser, healthy):
    browser.open(healthy.url)
    assert browser.text("h1") == browser.evaluate("document.title") == f"{NAME} · FKT"
    assert browser.all("h1 *") == []


def test_language_follows_the_browser_and_the_switch_and_fits_a_small_phone(browser, healthy):
    browser.open(healthy.url, width=320, language="zh-CN", scheme="dark")
    assert all(CHINESE.search(text) for text in browser.all("#headline, h3"))
    assert "开始读取接收机" in browser.text("#events")
    assert browser.all("html", "scrollWidth") == [320]
    browser.click("#language")
    assert not CHINESE.search(browser.text("#verdict, #cards"))
    assert browser.all("html", "scrollWidth") == [320]


def test_listed_file_downloads_byte_for_byte_and_other_names_do_not(browser, healthy):
    browser.open(healthy.url)
    browser.click("#product-tec")
    links = browser.all("#files a", "href")
    assert [link[-10:] for link in links] == ["230000.TEC", "220000.TEC"]
    with urllib.request.urlopen(links[0], timeout=PATIENCE_S) as reply:
        assert reply.read() == healthy.files()[HOUR_23]
    for name in (HOUR_23.replace("2025", "2024"), "..%2F..%2Fstation.yaml"):
        assert healthy.get(f"/files/{name}")[0] == 404


def test_open_page_tells_of_a_backlog_an_unplugged_receiver_and_a_dead_daemon(browser, tmp_path):
    (tmp_path / "not a folder").touch()
    destinations = [{"name": "share", "url": (tmp_path / "not a folder" / "gps").as_uri()}]
    data = epochs(hours=3.0)
    with StationProcess(tmp_path, destinations=destinations) as station:
        with receiving(station, data[:64], data[64:]):
            wait_for_epoch(station.start(), "2025-03-21T23:01")
            wait_for(lambda: station.status()["destinations"][0]["waiting_files"] == 2, "a backlog")
            station.wait_for_problem("share")
            browser.open(station.url, width=360)
            assert browser.all("body", "dataset.state") == ["bad"]
            assert "share" in browser.text("#verdict")
            assert browser.text("#destinations .tag") == "2 waiting"
            assert str(station.port) not in browser.text("#verdict")
        wait_for(lambda: str(station.port) in browser.text("#verdict"), "word of the receiver")
        assert "as last seen" in browser.text("#sky")
        assert browser.text("#receiver .figure .tag") == "Not connected"
        assert browser.all("html", "scrollWidth") == [360]
        assert browser.errors() == []
    wait_for(lambda: "not answering" in browser.text("#headline"), "word of the daemon")


def test_metrics_are_served_as_prometheus_text(healthy):
    with urllib.request.urlopen(healthy.url + "/metrics", timeout=PATIENCE_S) as reply:
        assert reply.headers["Content-Type"].startswith("text/plain; version=")
        assert b"# TYPE acquisd_" in reply.read()
