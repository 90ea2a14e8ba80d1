"""A station's or a hub's status as Prometheus metrics."""

from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple


class Metric(NamedTuple):
    """A counter if its name ends in _total, else a gauge. What a status lacks is left out."""

    name: str  # after acquisd_
    # Keys that lead to the value. "*" is each item of a list or a mapping, and gives `label`
    # the item's key, or its "code", "name" or "url".
    path: str
    help: str
    label: str = ""
    number: Callable[[Any], float] = float


def _unix_s(time: str) -> float:
    return datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp()


def _is_up(part: Mapping[str, Any]) -> float:
    return not part["problem"]


# fmt: off
METRICS = (
    Metric("healthy", "healthy", "1 if the status holds no problem."),
    Metric("problems", "problems", "Problems in the status.", number=len),
    Metric("warnings", "warnings", "Warnings in the status.", number=len),
    Metric("instrument", "instrument", "The nn of GPSnn in a station's file names."),
    Metric("disk_free_bytes", "disk_free_bytes", "Free space in the data folder."),
    Metric("receiver_connected", "receiver.connected", "1 if the receiver's port is open."),
    Metric("receiver_load_ratio", "receiver.load", "The line's used share in the last minute."),
    Metric("receiver_bytes_total", "receiver.bytes", "Bytes read from the receiver."),
    Metric("receiver_dropped_bytes_total", "receiver.dropped_bytes",
           "Bytes lost because the disk took no writes."),
    Metric("receiver_gaps_total", "receiver.gaps", "Times that the link broke and came back."),
    Metric("receiver_damaged_frames_total", "receiver.damaged_frames",
           "Frames with a wrong checksum."),
    Metric("receiver_unused_messages_total", "receiver.unused_messages.*",
           "Messages that no product uses.", "type"),
    Metric("receiver_lost_epochs_total", "receiver.lost_epochs", "Epochs that did not arrive."),
    Metric("receiver_repeated_epochs_total", "receiver.repeated_epochs",
           "Epochs dropped as repeated or late."),
    Metric("receiver_wild_epochs_total", "receiver.wild_epochs", "Epochs dropped for their date."),
    Metric("observations_read_total", "observations.read", "Observations decoded."),
    Metric("observations_written_total", "observations.written", "Observations in hourly RINEX."),
    Metric("observations_left_out_total", "observations.left_out.*",
           "Observations that are not in hourly RINEX.", "reason"),
    Metric("values_left_out_total", "values_left_out.*",
           "Single values that are not written.", "reason"),
    Metric("last_epoch_timestamp_seconds", "last_epoch",
           "The last epoch's GPS time, read as UTC.", number=_unix_s),
    Metric("tec_tecu", "tec.tecu", "The latest vertical TEC."),
    Metric("tec_sigma_tecu", "tec.sigma_tecu", "The uncertainty of the latest vertical TEC."),
    Metric("roti_tecu_per_minute", "indices.roti", "The latest ROTI."),
    Metric("s4", "indices.s4", "The latest S4."),
    Metric("quality_day_timestamp_seconds", "quality.date",
           "The start of the latest measured day, in GPS time read as UTC.", number=_unix_s),
    Metric("quality_completeness_ratio", "quality.completeness", "That day's completeness."),
    Metric("quality_multipath_meters", "quality.multipath_m", "Its code multipath on GPS L1."),
    Metric("quality_slips_per_1000", "quality.slips_per_1000", "Its slips in 1000 observations."),
    Metric("quality_cn0_dbhz", "quality.cn0_dbhz", "Its mean strength on GPS L1."),
    Metric("destination_up", "destinations.*", "1 if the destination has no problem.",
           "destination", _is_up),
    Metric("destination_waiting_files", "destinations.*.waiting_files",
           "Files still to be delivered.", "destination"),
    Metric("destination_refused_files", "destinations.*.refused_files",
           "Files that the destination has refused.", "destination"),
    Metric("destination_last_success_timestamp_seconds", "destinations.*.last_success_unix_s",
           "When a file was last delivered.", "destination"),
    Metric("stream_up", "streams.*.up", "1 if the port is open, or the caster is being fed.",
           "stream"),
    Metric("stream_clients", "streams.*.clients", "Clients that are connected.", "stream"),
    Metric("stream_sent_bytes_total", "streams.*.sent_bytes",
           "The receiver's bytes that were passed on, summed over the clients.", "stream"),
    Metric("stream_dropped_clients_total", "streams.*.dropped_clients",
           "Clients that were dropped for falling behind.", "stream"),
    Metric("stream_refused_clients_total", "streams.*.refused_clients",
           "Clients that were turned away at the limit.", "stream"),
    Metric("source_up", "sources.*", "1 if the hub's source has no problem.", "source", _is_up),
    Metric("hub_files_total", "files_since_start.*", "Files offered to the hub.", "outcome"),
    Metric("stations", "station_counts.*", "The hub's stations in each state.", "state"),
    Metric("station_up", "stations.*.state", "0 if the station is silent or was never heard.",
           "station", lambda state: state not in ("silent", "never")),
    Metric("station_last_file_timestamp_seconds", "stations.*.last_file_unix_s",
           "When its last file was archived.", "station"),
    Metric("station_delay_seconds", "stations.*.delay_s",
           "From the end of its newest hour to that hour's first file.", "station"),
    Metric("station_tec_tecu", "stations.*.tec_tecu", "Its latest vertical TEC.", "station"),
    Metric("station_completeness_ratio", "stations.*.completeness",
           "Its share of the last 24 hours with data.", "station"),
)
# Of a station with several instruments, each has these too.
INSTRUMENT_METRICS = tuple(
    Metric(f"instrument_{name}", path.rpartition(".")[2], f"As acquisd_station_{name}.", "", number)
    for full_name, path, _, label, number in METRICS
    if label == "station" and (name := full_name.removeprefix("station_"))
)
# fmt: on


def render(status: Mapping[str, Any]) -> tuple[bytes, str]:
    """The body of /metrics, and its content type."""
    # A daemon that nobody scrapes is spared the library's memory.
    from prometheus_client import generate_latest
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
    from prometheus_client.core import Metric as Family
    from prometheus_client.registry import Collector

    role = "hub" if "hub" in status else "station"
    identity = {"role": role, "name": status.get(role, ""), "version": status.get("version", "")}
    info = GaugeMetricFamily("acquisd_info", "Which daemon this is.", labels=list(identity))
    info.add_metric(list(identity.values()), 1)
    families: list[Family] = [info]
    conditions = GaugeMetricFamily(
        "acquisd_condition", "1 for each condition in the status.", labels=["code", "severity"]
    )
    for pair in dict.fromkeys((each["code"], each["severity"]) for each in status["conditions"]):
        conditions.add_metric(pair, 1)
    families.append(conditions)
    for metric in METRICS:
        kind = CounterMetricFamily if metric.name.endswith("_total") else GaugeMetricFamily
        labels = [metric.label] if metric.label else []
        family = kind(f"acquisd_{metric.name}", metric.help, labels=labels)
        # By label, since Prometheus takes no series twice
        for label, value in dict(_values(status, metric.path.split("."))).items():
            family.add_metric([label] if labels else [], metric.number(value))
        if family.samples:
            families.append(family)
    rows = [row for each in status.get("stations", []) for row in each.get("instruments", [])]
    for metric in INSTRUMENT_METRICS if rows else ():
        labels = ["station", "instrument"]
        families.append(
            family := GaugeMetricFamily(f"acquisd_{metric.name}", metric.help, labels=labels)
        )
        for row in rows:
            if (value := row[metric.path]) is not None:
                family.add_metric([row["code"], str(row["instrument"])], metric.number(value))

    class Snapshot(Collector):
        def collect(self) -> list[Family]:
            return families

    return generate_latest(Snapshot()), "text/plain; version=0.0.4; charset=utf-8"


def _values(node: Any, keys: list[str], label: str = "") -> Iterator[tuple[str, Any]]:
    if node is None:
        return
    if not keys:
        yield label, node
    elif keys[0] != "*":
        yield from _values(node.get(keys[0]), keys[1:], label)
    else:
        if isinstance(node, list):
            node = {item.get("code") or item.get("name") or item["url"]: item for item in node}
        for name, item in node.items():
            yield from _values(item, keys[1:], name)
