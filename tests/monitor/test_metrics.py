import os
import re

import yaml
from prometheus_client.parser import text_string_to_metric_families

from acquisd.monitor import metrics, status_file
from acquisd.station.health.meters import RecentCount
from tests.needs import PROJECT

NAMES = {f"acquisd_{metric.name}" for metric in metrics.METRICS + metrics.INSTRUMENT_METRICS} | {
    "acquisd_info",
    "acquisd_condition",
}


def test_prometheus_reads_a_hubs_metrics_whatever_its_labels_hold():
    url = 'file:///富克/"a"\\\n'
    status = {
        "hub": "node",
        "healthy": False,
        "conditions": [{"code": "server-silent", "severity": "problem"}] * 2,
        "last_epoch": "2001-09-09T01:46:40",
        "files_since_start": {"new": 7},
        "sources": [{"url": url, "problem": "Gone."}] * 2,
        "destinations": [{"name": "centre", "problem": None, "last_success_unix_s": None}],
    }
    body, content_type = metrics.render(status)
    families = list(text_string_to_metric_families(body.decode()))
    assert content_type.startswith("text/plain; version=0.0.4")
    assert [(f.type, *sample[:3]) for f in families[1:] for sample in f.samples] == [
        ("gauge", "acquisd_condition", {"code": "server-silent", "severity": "problem"}, 1),
        ("gauge", "acquisd_healthy", {}, 0),
        ("gauge", "acquisd_last_epoch_timestamp_seconds", {}, 1e9),
        ("gauge", "acquisd_destination_up", {"destination": "centre"}, 1),
        ("gauge", "acquisd_source_up", {"source": url}, 0),
        ("counter", "acquisd_hub_files_total", {"outcome": "new"}, 7),
    ]


def test_alert_rules_use_only_metrics_that_exist():
    [group] = yaml.safe_load((PROJECT / "config/alerts.yaml").read_text())["groups"]
    used = {name for rule in group["rules"] for name in re.findall(r"acquisd_\w+", rule["expr"])}
    assert used and used <= NAMES


def test_manual_lists_every_metric():
    page = (PROJECT / "docs/operator/monitoring.md").read_text("utf-8")
    assert set(re.findall(r"acquisd_\w+", page)) == NAMES


def test_status_file_is_not_believed_when_old_or_cut_and_writing_never_raises(tmp_path):
    path = tmp_path / status_file.NAME
    status_file.write(tmp_path / "missing", {"healthy": True})
    status_file.write(tmp_path, {"healthy": True})
    assert status_file.read(tmp_path) == {"healthy": True}
    os.utime(path, (0, 0))
    assert status_file.read(tmp_path) is None
    path.write_bytes(path.read_bytes()[:-3])
    assert status_file.read(tmp_path) is None


def test_faults_are_forgotten_after_ten_minutes_and_old_totals_are_not_news():
    count = RecentCount(None)
    totals = [(0, 50), (10, 53), (500, 54), (611, 54), (700, 0), (1101, 0)]
    assert [count.note(*each) for each in totals] == [0, 3, 4, 1, 1, 0]
