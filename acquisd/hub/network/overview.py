"""The stations' states and the chain's TEC, worked out from what has arrived."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from acquisd.formats.meridian import SLOT_S, SLOTS
from acquisd.hub.network.arrivals import GRACE_S, HOUR_S, SHOWN_HOURS, Heard

STATES = ("silent", "never", "late", "gaps", "awaited", "good")  # worst first
ENOUGH_RATIO = 0.9
CHAIN_HALF_WIDTH_DEG = 15
_MOST_BANDS = 40
_SLOTS_PER_CELL = 3


def first_shown_hour(now_s: float) -> int:
    return int(now_s // HOUR_S) - SHOWN_HOURS


def station_row(
    code: str, instrument: int | None, heard: Heard, now_s: float, is_overdue: bool
) -> dict[str, Any]:
    """As in /api/status. `is_overdue` is whether it has been quiet for too long."""
    shift = heard.shift_hours()
    named_now_s = now_s + shift * HOUR_S
    hours = _completeness_percent(heard, named_now_s)
    due = [percent for percent in hours if percent is not None]
    ratio = round(sum(due) / len(due) / 100, 3) if due else None
    newest = max(heard.arrivals_unix_s, default=None)
    delay_s = None
    if newest is not None:
        delay_s = max(0, round(heard.arrivals_unix_s[newest] - (newest + 1 - shift) * HOUR_S))
    if not heard.last_file:
        state = "never" if is_overdue else "awaited"
    elif is_overdue:
        state = "silent"
    elif newest is not None and named_now_s > (newest + 2) * HOUR_S + GRACE_S:
        state = "late"
    else:
        state = "gaps" if ratio is not None and ratio < ENOUGH_RATIO else "good"
    tec = heard.tec[max(heard.tec)] if heard.tec else None
    tecu, tec_unix_s = _latest_tec(heard, shift)
    return {
        "code": code,
        "instrument": instrument,
        "name": tec and tec.name,
        "state": state,
        "last_file": heard.last_file or None,
        "last_file_unix_s": round(heard.last_file_unix_s) or None,
        "delay_s": delay_s,
        "latitude_deg": _rounded(tec.latitude_deg if tec else None, 3),
        "longitude_deg": _rounded(tec.longitude_deg if tec else None, 3),
        "tec_tecu": _rounded(tecu, 2),
        "tec_unix_s": tec_unix_s,
        "completeness": ratio,
        "hours_percent": hours,
    }


def joined_row(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """A station is as good as its worst instrument."""
    if len(rows) == 1:
        return rows[0]
    worst = min(rows, key=badness)
    placed = next((row for row in (worst, *rows) if row["latitude_deg"] is not None), worst)
    site = {key: placed[key] for key in ("name", "latitude_deg", "longitude_deg")}
    return worst | site | {"instruments": rows}


def badness(row: Mapping[str, Any]) -> tuple[int, float, str]:
    """Sorts the worst first."""
    ratio = row["completeness"]
    return STATES.index(row["state"]), 1 if ratio is None else ratio, row["code"]


def chain(
    rows: list[dict[str, Any]], instruments: Mapping[tuple[str, int | None], Heard], now_s: float
) -> dict[str, Any] | None:
    """Median TEC by latitude and quarter hour, near the middle station's meridian."""
    placed = [row for row in rows if None not in (row["latitude_deg"], row["longitude_deg"])]
    if not placed:
        return None
    meridian_deg = statistics.median_low(_east(row["longitude_deg"]) for row in placed)
    near = [
        row
        for row in placed
        if abs(_east(row["longitude_deg"] - meridian_deg)) <= CHAIN_HALF_WIDTH_DEG
    ]
    latitudes_deg = [row["latitude_deg"] for row in near]
    step_deg = max(1, math.ceil((max(latitudes_deg) - min(latitudes_deg)) / _MOST_BANDS))
    cells = SHOWN_HOURS * SLOTS // _SLOTS_PER_CELL
    bands: dict[int, list[list[float]]] = defaultdict(lambda: [[] for _ in range(cells)])
    for row in near:
        heard = instruments[row["code"], row["instrument"]]
        band = bands[round(row["latitude_deg"] / step_deg) * step_deg]
        first = first_shown_hour(now_s) + heard.shift_hours()
        for hour, tec in heard.tec.items():
            if 0 <= hour - first < SHOWN_HOURS:
                for slot, tecu in enumerate(tec.values_tecu, (hour - first) * SLOTS):
                    if tecu is not None:
                        band[slot // _SLOTS_PER_CELL].append(tecu)
    return {
        "meridian_deg": meridian_deg,
        "half_width_deg": CHAIN_HALF_WIDTH_DEG,
        "stations": len({row["code"] for row in near}),
        "bands": [
            {
                "latitude_deg": latitude_deg,
                "tecu": [round(statistics.median(cell), 1) if cell else None for cell in band],
            }
            for latitude_deg, band in sorted(bands.items())
        ],
    }


def _completeness_percent(heard: Heard, named_now_s: float) -> list[int | None]:
    """None for an hour before the station's first, or not yet due."""
    first = first_shown_hour(named_now_s)
    percents: list[int | None] = []
    for hour in range(first, first + SHOWN_HOURS):
        if tec := heard.tec.get(hour):
            percents.append(100 * (len(tec.values_tecu) - tec.values_tecu.count(None)) // SLOTS)
        elif hour in heard.arrivals_unix_s and not heard.tec:
            percents.append(100)
        else:
            is_due = heard.first_hour <= hour and (hour + 1) * HOUR_S + GRACE_S < named_now_s
            percents.append(0 if is_due else None)
    return percents


def _latest_tec(heard: Heard, shift_hours: int) -> tuple[float | None, int | None]:
    for hour in sorted(heard.tec, reverse=True):
        for slot, tecu in reversed(list(enumerate(heard.tec[hour].values_tecu))):
            if tecu is not None:
                return tecu, (hour - shift_hours) * HOUR_S + slot * SLOT_S
    return None, None


def _east(longitude_deg: float) -> float:
    return (longitude_deg + 180) % 360 - 180


def _rounded(number: float | None, digits: int) -> float | None:
    return None if number is None else round(number, digits)
