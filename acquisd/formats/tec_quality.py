"""The .TEC file's companion: JSON that says how good each value is."""

import json
from datetime import datetime
from typing import Any

from acquisd.conditions import products
from acquisd.conditions.condition import Words
from acquisd.errors import FormatError
from acquisd.formats.meridian import SLOTS
from acquisd.gnss.signals import satellite_name
from acquisd.gnss.time import SECOND_NS, to_calendar
from acquisd.ionosphere.vertical import SLOT_NS, VerticalTec

FORMAT = "acquisd-tec-quality"
VERSION = 1
MAX_BYTES = 1 << 20
# The values of a slot's "problem". They are part of the format, however a status words them.
PROBLEMS = {
    products.TecNoEphemerides(): "The receiver sends no ephemerides. Turn on its RAWEPHEM, "
    "GPSEPHEM or SFRBX output.",
    products.TecNoPosition(): "The station's position is not known yet. Set it in the "
    "configuration.",
    products.TecOneFrequency(): "No satellite is tracked on two frequencies. Check that the "
    "receiver, its antenna and its licence cover L2 or L5.",
    products.TecFewSatellites(): "Fewer than 4 satellites are usable on two frequencies. Check "
    "the antenna, its cable and its view of the sky.",
    products.TecNoEpochs(): "The receiver gave no observations.",
    products.TecNegative(): "The estimate is below zero. If that lasts, check the antenna for "
    "reflections.",
    products.TecCalibrating(): "The calibration has too little data so far. It improves by "
    "itself within an hour.",
}


def encode_quality(station: str, start_ns: int, tec: VerticalTec) -> bytes:
    """For the hour that `tec` is about to close."""
    change_s = tec.calibration.last_change_s
    head = {
        "format": FORMAT,
        "version": VERSION,
        "station": station,
        "last_bias_change": _iso(change_s * SECOND_NS) if change_s else None,
    }
    biases = [
        # In Bias-SINEX's sense, which is the upper code minus the lower
        {"of": p.owner, "codes": p.codes, "ns": round(-ns, 2), "sigma_ns": round(sigma_ns, 2)}
        | {"prior": p.source}
        for p, ns, sigma_ns in tec.biases_since(start_ns)
    ]
    slots = [slot_record(tec, start_ns + slot * SLOT_NS) for slot in range(SLOTS)]
    # A record to a line, so that it is small and still easy to read
    lists = [
        f'"{key}": [' + ",".join(f"\n {json.dumps(record)}" for record in records) + "]"
        for key, records in (("slots", slots), ("biases", biases))
    ]
    return (",\n".join([json.dumps(head)[:-1], *lists]) + "}\n").encode()


def slot_record(tec: VerticalTec, start_ns: int) -> dict[str, Any]:
    slot = start_ns // SLOT_NS % SLOTS
    estimate, problem = tec.estimate(slot), tec.problem_of(slot)
    return {
        "time": _iso(start_ns),
        "tecu": round(estimate.tecu, 2) if estimate else None,
        "sigma_tecu": round(estimate.sigma_tecu, 2) if estimate else None,
        "provisional": estimate.provisional if estimate else None,
        "satellites": " ".join(map(satellite_name, tec.satellites.get(slot, []))),
        "problem": PROBLEMS[problem] if problem else None,
    }


def has_epochs(record: dict[str, Any]) -> bool:
    return record.get("problem") != PROBLEMS[products.TecNoEpochs()]


def decode_quality(data: bytes) -> dict[str, Any]:
    try:
        document = json.loads(data) if len(data) <= MAX_BYTES else {}
        if document["format"] == FORMAT and isinstance(document["station"], str):
            times = [datetime.fromisoformat(slot["time"]) for slot in document["slots"]]
            numbers = [slot[key] for slot in document["slots"] for key in ("tecu", "sigma_tecu")]
            if len(times) == SLOTS and all(n is None or 0 <= n < 1e4 for n in numbers):
                return dict(document)
    except (ValueError, LookupError, TypeError, RecursionError):
        pass
    raise FormatError(
        Words(
            "This is not the whole JSON companion of a .TEC file. Fetch it again.",
            "这不是 .TEC 文件完整的 JSON 伴随文件。请重新获取。",
        )
    )


def _iso(time_ns: int) -> str:
    return to_calendar(time_ns).isoformat()
