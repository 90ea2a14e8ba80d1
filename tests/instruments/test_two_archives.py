"""The files of GPS01 and GPS02 side by side: in the commands, and at a hub."""

import csv
import json
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from click.testing import CliRunner

from acquisd.analysis.collection import find_products, tables_in
from acquisd.analysis.mapping import Mapper
from acquisd.cli import acquisd
from acquisd.config.hub import HubConfig
from acquisd.delivery.messages import Want, WantedSpan
from acquisd.delivery.refill import Refiller
from acquisd.delivery.refusals import LastingRefusal, conflicts
from acquisd.formats.names import parse_name
from acquisd.hub.healing.gaps import GapFinder
from acquisd.hub.network.watch import Network
from acquisd.monitor import metrics
from acquisd.monitor.health import health
from acquisd.storage.archive.reasons import read_reason
from tests.delivery.sending import publish, to
from tests.export.carrying import Sender
from tests.hub.made_files import gtex, rinex, rinex_name, tec, tec_name

DAY = datetime(2025, 3, 21)
GTEX = "fkt_0800.25_TEC"


def of(instrument, name):
    return name.replace("GPS01", f"GPS{instrument:02d}")


def hours(instrument, numbers, start=DAY):
    """Each instrument's TEC is ten times its number."""
    stamps = (f"{start + timedelta(hours=hour):%Y%m%d%H}0000" for hour in numbers)
    return {of(instrument, tec_name(stamp)): tec(10.0 * instrument) for stamp in stamps}


def run(*arguments):
    return CliRunner().invoke(acquisd, list(map(str, arguments)))


def rows(text):
    return list(csv.DictReader(text.splitlines()))


@pytest.fixture
def both(tmp_path):
    """Each instrument's data folder."""
    files = [hours(n, [0]) | {GTEX: gtex(tecu=30.0 * n)} for n in (1, 2)]
    return [Sender(tmp_path / name, each).data_dir for name, each in zip("ab", files, strict=True)]


def test_show_gives_the_rows_of_both_and_keeps_the_columns_of_one(both):
    table = rows(run("show", *both).stdout)
    found = [(row["station"], row["instrument"], row["tec_tecu"]) for row in table]
    assert found == [("FKT", "1", "10.0")] * 12 + [("FKT", "2", "20.0")] * 12
    assert [*rows(run("show", both[0]).stdout)[0], "instrument"] == list(table[0])
    lines = run("show", *both, "--json").stdout.splitlines()
    assert [json.loads(line)["instrument"] for line in lines] == [1, 2]
    assert "GPS02" in run("show", next(both[1].rglob("*.TEC"))).stdout


def test_names_without_an_instrument_take_their_folders_or_are_said_to_clash(tmp_path, both):
    table = rows(run("show", *both, "--product", "gtex").stdout)
    assert [(r["instrument"], r["absolute_tecu"]) for r in table] == [("1", "30.0"), ("2", "60.0")]
    (loose := tmp_path / GTEX).write_bytes(gtex(tecu=30.0))
    result = run("show", both[0], loose, "--product", "gtex")
    assert len(rows(result.stdout)) == 1 and not result.stderr
    assert f"Skipped {loose}" in run("show", both[1], loose, "--product", "gtex").stderr


def test_map_takes_the_rays_of_both(both):
    def mean_tecu(folders):
        mapper = Mapper(900)
        mapper.add(tables_in(find_products(folders, print)["gtex"], "gtex", print), print)
        return np.nanmean(next(mapper.days(5, None)).tecu)

    assert mean_tecu(both[:1]) + 5 < mean_tecu(both) < mean_tecu(both[1:]) - 5


def test_plot_draws_a_line_for_each(both, monkeypatch):
    figures = []
    monkeypatch.setattr("acquisd.analysis.series.save", lambda figure, _: figures.append(figure))
    assert run("plot", *both, "--what", "tec", "--out", "unused.png").exit_code == 0
    lines = figures[0].axes[0].lines
    found = [(line.get_label(), set(line.get_ydata())) for line in lines]
    assert found == [("FKT_GPS01", {10}), ("FKT_GPS02", {20})]
    assert lines[0].get_color() != lines[1].get_color()


def test_statistics_are_of_one_instrument(both, tmp_path, monkeypatch):
    monkeypatch.setattr("acquisd.cli.stats.draw_quantiles", lambda *_: None)
    for options in ([], ["--station", "FKT"]):
        refusal = run("stats", *both, "--out", tmp_path / "out", *options).exception
        assert "FKT_GPS01, FKT_GPS02" in str(refusal)
    assert run("stats", *both, "--out", tmp_path / "out", "--station", "fkt_gps02").exit_code == 0
    table = rows((tmp_path / "out/tec_by_hour.csv").read_text())
    assert {(row["station"], row["p50_tecu"]) for row in table} == {("FKT_GPS02", "20.0")}


def test_convert_neither_mixes_two_instruments_nor_overwrites_ones_files(tmp_path):
    names, out = [of(n, rinex_name()) for n in (1, 2)], tmp_path / "out"
    for count, name in enumerate(names, 1):
        (tmp_path / name).write_bytes(rinex(DAY, satellites=count))
    inputs = [tmp_path / name for name in names]
    options = "--products", "rinex-hourly", "--jobs", "1"
    assert run("convert", *inputs, "--out", out, *options).exit_code == 0
    shown = [json.loads(run("show", out / name, "--json").stdout) for name in names]
    assert [list(each["satellites"]) for each in shown] == [["G01"], ["G01", "G02"]]
    refusal = run("convert", *inputs, "--out", out, "-c", Sender(tmp_path / "a").config).exception
    assert "two instruments" in str(refusal)


def test_convert_keeps_names_without_an_instrument_apart(tmp_path, real_products):
    out, nav = tmp_path / "out", "fkt_0800.25n"
    (tmp_path / nav).write_bytes(real_products[nav])
    for instrument in (1, 2):
        (path := tmp_path / of(instrument, rinex_name())).write_bytes(rinex(DAY))
        options = "--products", "rinex-hourly,nav", "--jobs", "1"
        assert run("convert", path, tmp_path / nav, "--out", out, *options).exit_code == 0
    assert sorted(out.rglob(nav)) == [out / "GPS02" / nav, out / nav]


def test_verify_says_whose_gap_it_is(tmp_path):
    files = hours(1, [0, 2]) | hours(2, [0, 2])
    hub = Sender(tmp_path, files, sources=[{"url": (tmp_path / "in").as_uri()}])
    gaps = json.loads(hub.run("verify", "--json")[1])["gaps"]
    assert [(gap["station"], gap["instrument"]) for gap in gaps] == [("FKT", 1), ("FKT", 2)]
    assert "gap: FKT_GPS02 tec" in hub.run("verify")[1]


@pytest.mark.parametrize("was_restarted", [False, True])
def test_hub_sees_one_instrument_fall_silent_beside_the_other(
    archive, tmp_path, monkeypatch, was_restarted
):
    config = HubConfig(data_dir=tmp_path / "station", sources=[{"url": "file:///in"}])
    network, real = Network(config, archive), time.time
    network._look()
    this_hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0, tzinfo=None)
    with monkeypatch.context() as then:
        then.setattr(time, "time", lambda: real() - 40 * 3600)
        publish(archive, hours(2, [-42], this_hour))
    publish(archive, hours(1, range(-28, 0), this_hour) | {"fkt_0800.25n": b"of either"})
    glance = (Network(config, archive) if was_restarted else network)._look()[0]
    (row,) = glance.stations
    assert (row["code"], row["state"], glance.problem.stations) == ("FKT", "silent", ("FKT_GPS02",))
    found = [(each["instrument"], each["state"], each["tec_tecu"]) for each in row["instruments"]]
    assert found == [(1, "good", 10), (2, "silent", 20)]
    text = metrics.render({"hub": "centre", "stations": [row], **health([])})[0].decode()
    for sample in (
        'station_up{station="FKT"} 0.0',
        'instrument_up{instrument="1",station="FKT"} 1.0',
        'instrument_up{instrument="2",station="FKT"} 0.0',
    ):
        assert f"\nacquisd_{sample}\n" in text


def test_one_instruments_hour_does_not_fill_the_others_gap(archive):
    publish(archive, hours(1, range(3)) | hours(2, [0, 2]))
    lacks = GapFinder(archive).lacks("FKT")
    gaps = [(e.instrument, e.start.hour) for e in lacks if e.kind == "gap" and e.start >= DAY]
    assert gaps == [(2, 1)]


def test_node_sends_and_passes_on_only_the_instrument_that_is_asked_for(archive):
    publish(archive, files := hours(1, range(2)) | hours(2, [0]))
    archive.catalogue.open_queue("node", ["tec"])
    archive.catalogue.update_queue("node")
    for name in files:
        archive.catalogue.mark_delivered("node", parse_name(name))
    span = WantedSpan(product="tec", start=DAY, end=DAY + timedelta(hours=2), instrument=2)
    refiller = Refiller(archive, to("mqtt://127.0.0.1"), "node-a", lambda: None)
    count, (lacking,) = refiller._queue("FKT", Want(hubs=["centre"], spans=[span]))
    assert (count, lacking.start.hour, lacking.instrument) == (1, 1, 2)


def test_other_instruments_file_settles_no_conflict(archive):
    publish(archive, files := hours(1, [0]) | hours(2, [0]))
    first, second = map(parse_name, files)
    archive.catalogue.open_queue("node", ["tec"])
    archive.catalogue.update_queue("node")
    refusal = LastingRefusal(kind="conflict", reason="Taken.", reason_zh="已占用。")
    archive.catalogue.mark_refused("node", first, refusal.model_dump_json())
    archive.catalogue.mark_delivered("node", second)
    assert list(conflicts(archive.catalogue, "node")) == [first]


def test_clash_of_two_instruments_under_one_name_keeps_both_and_names_the_cause(archive):
    for tecu in (30.0, 60.0):
        publish(archive, {GTEX: gtex(tecu=tecu)})
    (kept,) = (path for path in archive.aside_folder.iterdir() if path.suffix != ".txt")
    assert kept.read_bytes() == gtex(tecu=60.0) and "instrument" in read_reason(kept).en
