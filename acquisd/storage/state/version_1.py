"""Turns the document of checkpoint version 1 into that of version 2.

Version 1 named its records after the classes of release 0.1.0, and held sentences. Its arrays,
signal numbers and spools are those of version 2. Nothing here may follow today's code.
"""

from typing import Any

_RECORDS = {
    "Checkpoint": "checkpoint",
    "Place": "journal-place",
    "PipelineState": "pipeline",
    "GlonassChannels": "glonass-channels",
    "Timeline": "timeline",
    "Observations": "observations",
    "ReceiverInfo": "receiver-info",
    "Weather": "weather",
    "KeplerEphemeris": "kepler-ephemeris",
    "GlonassEphemeris": "glonass-ephemeris",
    "Klobuchar": "klobuchar",
    "UtcOffset": "utc-offset",
    "LeapSeconds": "leap-seconds",
    "Position": "position",
    "SignalIndices": "signal-indices",
    "RayIndices": "ray-indices",
    "ArcCounter": "arc-counter",
    "Knowledge": "station-facts",
    "Broadcast": "broadcast",
    "Survey": "survey",
    "WeatherLog": "weather-log",
    "RinexState": "rinex",
    "SlipMarker": "slip-marker",
    "SpooledHour": "spooled-hour",
    "VerticalTec": "vertical-tec",
    "ArcTracker": "arc-tracker",
    "Track": "arc-track",
    "Pair": "signal-pair",
    "SupervisedCalibration": "supervised-calibration",
    "Calibration": "calibration",
    "Gaussian": "gaussian",
    "BiasPrior": "bias-prior",
    "GtexState": "gtex",
    "SlantTec": "slant-tec",
    "SlantArc": "slant-arc",
    "IndexState": "indices",
    "IndexMeter": "index-meter",
    "RayMeter": "ray-meter",
    "RayTrack": "ray-track",
    "RaySample": "ray-sample",
    "PhaseMeter": "phase-meter",
    "PhaseTrack": "phase-track",
    "ScintexState": "scintex",
    "Summary": "index-summary",
    "Rtcm3State": "rtcm",
    "Calendar": "rtcm-calendar",
    "Vote": "rtcm-vote",
    "Message": "rtcm-message",
    "Gatherer": "rtcm-gatherer",
    "Epoch": "rtcm-epoch",
    "PhaseWraps": "rtcm-phase-wraps",
    "Batch": "batch",
}
_DAY_NS = 86_400 * 10**9
_TEC_PROBLEMS = {
    "": None,
    "The receiver sends no ephemerides. Turn on its RAWEPHEM, GPSEPHEM or SFRBX "
    "output.": "tec-no-ephemerides",
    "The station's position is not known yet. Set it in the configuration.": "tec-no-position",
    "No satellite is tracked on two frequencies. Check that the receiver, its antenna and its "
    "licence cover L2 or L5.": "tec-one-frequency",
    "Fewer than 4 satellites are usable on two frequencies. Check the antenna, its cable and its "
    "view of the sky.": "tec-few-satellites",
    "The receiver gave no observations.": "tec-no-epochs",
    "The estimate is below zero. If that lasts, check the antenna for reflections.": "tec-negative",
    "The calibration has too little data so far. It improves by itself within an "
    "hour.": "tec-calibrating",
}


def migrated(plain: Any) -> Any:
    match plain:
        case list():
            return [migrated(item) for item in plain]
        case {"class": name, "fields": fields}:
            return _record(_RECORDS[name], _values_migrated(fields))
        case dict():
            return _values_migrated(plain)
    return plain


def _values_migrated(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: migrated(value) for name, value in fields.items()}


def _record(name: str, fields: dict[str, Any]) -> dict[str, Any]:
    if name == "pipeline":
        fields["facts"] = fields.pop("knowledge")
        # So that the stop for the upgrade counts as a break in the data
        timeline, equipment = fields["timeline"]["fields"], fields["facts"]["fields"]["equipment"]
        equipment["fields"] |= {name: max(timeline[name], 0) for name in ("last_ns", "step_ns")}
    elif name == "station-facts":
        period = {"since_ns": 0, "names": {"dict": [["", fields.pop("receiver")]]}}
        periods = [_record("equipment-period", period)]
        fields["equipment"] = _record("equipment-history", {"periods": periods})
    elif name == "spooled-hour":
        fields["crc32"] = None
    elif name == "timeline":
        fields["stretches"] = [
            {"record": "stretch", "fields": {"first_ns": first_ns, "last_ns": last_ns}}
            for first_ns, last_ns in _stretches(fields)
        ]
    elif name == "rtcm-calendar":
        del fields["warning"]
    elif name == "vertical-tec":
        slots = fields["problems"]["dict"]
        fields["problems"] = {"dict": [[slot, _TEC_PROBLEMS[text]] for slot, text in slots]}
        fields["problem"] = _TEC_PROBLEMS[fields["problem"]]
    return {"record": name, "fields": fields}


def _stretches(timeline: dict[str, Any]) -> list[tuple[int, int]]:
    """Version 1 knew only its last jump, and took all else of the last day for received."""
    last_ns, left_ns = timeline["last_ns"], timeline.pop("jumped_from_ns")
    if (reached_ns := timeline.pop("jumped_to_ns")) < 0:
        return [(last_ns - _DAY_NS, last_ns)] if last_ns >= 0 else []
    return [(left_ns - _DAY_NS, left_ns), (reached_ns, last_ns)]
