import csv
import json
import subprocess
from datetime import datetime

import numpy as np
import pytest

import acquisd
from acquisd.station.health.notices import Notices
from simulators.device import SerialDevice
from tests.needs import ACQUISD, wait_for
from tests.stations import StationProcess, archived, epochs

HOURS = ["fkt_080w.25", "fkt_080x.25", "fkt_081a.25"]


def test_daemon_makes_delivers_and_announces_them_and_a_kill_changes_nothing(
    tmp_path, broker, start_hub
):
    def retained(subject):
        return broker.retained(f"+/FKT/{subject}")

    hub = start_hub(sources=[{"url": broker.url}])
    station = StationProcess(
        tmp_path / "station",
        products=["gtex", "scintex", "rays"],
        gtex={"span": "hourly"},
        thresholds={"roti": 0.001, "aatr": 50},
        destinations=[{"name": "node", "url": broker.url}],
    )
    with station:
        with SerialDevice(station.port) as device:
            station.start()
            device.send(b"".join(epochs()[:105]))
            wait_for(lambda: retained("indices").get("time") == "2025-03-21T23:15:00", "indices")
            assert 0 < retained("indices")["roti"] < 0.2 and retained("indices")["s4"] is None
            wait_for(lambda: list(retained("notice")["above"]) == ["roti"], "the notice")
            wait_for(lambda: station.journal() == b"".join(epochs()[:105]), "the journal")
            station.kill()
            station.start("--once")
            device.send(b"".join(epochs()[105:]))
        assert station.wait() == 0, station.log()
    rays = {f"FKT_GPS01_DDD_L21_01H_202503{hour}0000.CSV" for hour in (2122, 2123, 2200)}
    assert set(station.files()) == {hour + end for hour in HOURS for end in ("T", "_TEC")} | rays
    assert archived(hub.data_dir) == station.files()
    paths = acquisd.convert(station.data_dir / "raw", tmp_path / "out", config=station.config)
    assert {path.name: path.read_bytes() for path in paths} == station.files()
    assert station.files()["fkt_080x.25T"].count(b"AATR 2025-03-21 23h 0.") == 1


@pytest.mark.parametrize(("product", "column"), [("gtex", "raw_tecu"), ("scintex", "value")])
def test_show_gives_what_python_reads_as_text_json_and_csv(product, column, tmp_path):
    (tmp_path / "raw").write_bytes(b"".join(epochs()[:30]))
    [path] = acquisd.convert(tmp_path / "raw", tmp_path, station="FKT", products=product)
    table = getattr(acquisd, f"read_{product}")(path)
    assert (table.station, round(table.latitude_deg, 2)) == ("FKT", 19.53)
    assert table.columns["time"][-1].item() >= datetime(2025, 3, 21, 22, 44, 30)
    text, as_json, as_csv = (
        subprocess.check_output([*ACQUISD, "show", path, *option], text=True)
        for option in ([], ["--json"], ["--csv"])
    )
    expected = table.columns[column]
    assert len(text.splitlines()) == len(expected) + 2 and np.isfinite(expected).any()
    for rows in (json.loads(as_json)["values"], csv.DictReader(as_csv.splitlines())):
        found = [np.nan if row[column] in (None, "") else float(row[column]) for row in rows]
        np.testing.assert_allclose(found, expected, atol=1e-8)


def test_notice_comes_once_for_each_crossing():
    notices = Notices()
    sent = [
        notices.of({"time": "t", "s4": s4}, {"s4": 0.5}) for s4 in (0.1, 0.2, 0.6, None, 0.9, 0.4)
    ]
    assert [n and list(n["above"]) for n in sent] == [[], None, ["s4"], None, None, []]
