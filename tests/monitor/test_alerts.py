"""Prometheus's own tool judges our metrics and our rules, on the series of real daemons."""

import json
import subprocess
import urllib.error
import urllib.request
from contextlib import closing
from datetime import datetime

import pytest
import yaml

from acquisd.formats.names import ProductName
from acquisd.storage.archive.store import Archive
from tests import needs
from tests.servers import HubProcess
from tests.stations import StationProcess

RULES = needs.PROJECT / "config/alerts.yaml"
# Each alert's series by minute, as promtool writes them: when all is well, and when it must fire
CASES = {
    "AcquisdDown": {"up": ("1x300", "1x280 0x20")},
    "AcquisdUnhealthy": {"acquisd_healthy": ("1x290 0x10", "1x280 0x20")},
    "AcquisdNeedsALook": {"acquisd_warnings": ("0x200 1x100", "0x100 1x200")},
    "AcquisdReceiverGone": {"acquisd_receiver_connected": ("1x297 0x3", "1x290 0x10")},
    "AcquisdLosingBytes": {"acquisd_receiver_dropped_bytes_total": ("0 9x300", "0x295 9x5")},
    "AcquisdDiskFilling": {"acquisd_disk_free_bytes": ("1e9x300", "1e9-1e6x300")},
    "AcquisdDeliveryStuck": {
        'acquisd_destination_waiting_files{destination="open"}': ("1x300", "1x300"),
        'acquisd_destination_last_success_timestamp_seconds{destination="open"}': (
            "0+60x300",
            "0x300",
        ),
    },
    "AcquisdStationSilent": {'acquisd_station_up{station="FKT"}': ("1x300", "1x290 0x10")},
}
NEVER_DELIVERED = {'acquisd_destination_waiting_files{destination="shut"}': ("0x300", "1x300")}


def promtool(*arguments, **options):
    command = [needs.program("promtool"), *arguments]
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """/metrics of a station and of a hub"""
    needs.program("promtool")
    folder, listen = tmp_path_factory.mktemp("daemons"), f"127.0.0.1:{needs.free_port()}"
    urls = {"open": (folder / "out").as_uri(), "shut": "file:///dev/null/out"}
    destinations = [{"name": name, "url": url} for name, url in urls.items()]
    sources = [{"url": (folder / "in").as_uri()}]
    hub = HubProcess(folder / "hub", sources=sources, stations=["FKT"], monitor={"listen": listen})

    def page(url, awaited):
        try:
            with urllib.request.urlopen(f"{url}/metrics", timeout=needs.PATIENCE_S) as response:
                text = response.read().decode()
        except urllib.error.URLError:  # a hub takes files before it serves its page
            return None
        return text if all(f"\n{name}" in text for name in awaited) else None

    with StationProcess(folder / "station", destinations=destinations) as station:
        with closing(Archive(station.data_dir)) as archive:
            archive.publish(ProductName("tec", "FKT", datetime(2025, 3, 21)), [b"abc"])
        station.start()
        try:
            hub.start()
            station.get("/metrics")
            late = ["acquisd_destination_last_success", "acquisd_disk_free_bytes"]
            return [
                needs.wait_for(lambda: page(station.url, late), "the station's metrics"),
                needs.wait_for(
                    lambda: page(f"http://{listen}", ["acquisd_station_up"]), "the hub's"
                ),
            ]
        finally:
            hub.kill()


def test_metrics_and_rules_pass_promtools_checks(pages):
    for page in pages:
        promtool("check", "metrics", input=page)
    promtool("check", "rules", "--lint-fatal", RULES)


def test_each_alert_fires_on_series_that_we_offer_and_only_when_it_should(pages, tmp_path):
    offered = {"up", *(line.rpartition(" ")[0] for page in pages for line in page.splitlines())}
    [group] = yaml.safe_load(RULES.read_text())["groups"]
    assert {rule["alert"] for rule in group["rules"]} == set(CASES)

    def case(alert, series, fires):
        assert set(series) <= offered
        named = {'up{job="acquisd"}' if name == "up" else name: v for name, v in series.items()}
        firing = f'count(ALERTS{{alertname="{alert}", alertstate="firing"}}) or vector(0)'
        expected = [{"labels": "{}", "value": int(fires)}]
        return {
            "input_series": [{"series": name, "values": v[fires]} for name, v in named.items()],
            "promql_expr_test": [{"expr": firing, "eval_time": "5h", "exp_samples": expected}],
        }

    cases = [*CASES.items(), ("AcquisdDeliveryStuck", NEVER_DELIVERED)]
    tests = [case(*each, fires) | {"interval": "1m"} for each in cases for fires in (False, True)]
    plan = {"rule_files": [str(RULES)], "evaluation_interval": "5m", "tests": tests}
    (tmp_path / "plan.yaml").write_text(json.dumps(plan))
    promtool("test", "rules", tmp_path / "plan.yaml")
