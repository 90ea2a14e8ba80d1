"""Indices as compact rows, and from those the columns of a file."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisd.formats.scintex.observables import channel
from acquisd.formats.scintex.writer import INTERVAL_S, Table
from acquisd.gnss.arrays import Ints
from acquisd.gnss.indices import RayIndices, SignalIndices
from acquisd.gnss.possible_values import index_range
from acquisd.gnss.signals import SATELLITES_PER_SYSTEM, SYSTEMS

Rows = NDArray[Any]

_KEYS = {"time_ns": "i8", "satellite": "u2", "signal": "u1"}
_KEYS |= {"upper_signal": "u1", "lower_signal": "u1"}
SIGNAL_ROW, RAY_ROW = (
    np.dtype([*((name, _KEYS.get(name, "f8")) for name in kind._fields), ("own", "?")])
    for kind in (SignalIndices, RayIndices)
)
_OF_SIGNAL = {
    "W": "s4_total",
    "V": "s4_correction",
    "Y": "sigma_phi_rad",
    "S": "cn0_dbhz",
    "T": "lock_s",
    "M": "divergence_m",
    "N": "divergence_sigma_m",
}
_OF_RAY = {"TEC": "tec_tecu", "DEC": "change_tecu", "ELE": "elevation_deg", "AZI": "azimuth_deg"}


def rows_of(records: Sequence[tuple[Any, ...]], layout: np.dtype[Any], *, own: bool) -> Rows:
    """None becomes NaN."""
    return np.array([(*record, own) for record in records], layout)


def tables_of(signals: Rows, rays: Rows) -> tuple[dict[str, Table], list[str]]:
    """Each system's table, and the observables that hold a value of the receiver's.

    Of several values for one cell, the receiver's is taken, then that of the preferred signals,
    then the one that came first."""
    signals = signals[np.argsort(signals["own"], kind="stable")]
    rays = rays[np.lexsort((rays["lower_signal"], rays["upper_signal"], rays["own"]))]
    rays["change_tecu"][rays["change_s"] != INTERVAL_S] = np.nan
    tables, receivers = {}, dict[str, None]()
    for number, system in enumerate(SYSTEMS):
        parts = (r[r["satellite"] // SATELLITES_PER_SYSTEM == number] for r in (signals, rays))
        if columns := dict(_columns(*parts)):
            tables[system] = _table(columns)
            receivers |= {
                name: None for name, (rows, _) in columns.items() if not rows["own"].all()
            }
    return tables, list(receivers)


def _keys(rows: Rows) -> Ints:
    """The time to a microsecond, with the satellite in its last digits."""
    keys: Ints = rows["time_ns"] // 1000 * 1000 + rows["satellite"]
    return keys


def _columns(signals: Rows, rays: Rows) -> Iterator[tuple[str, tuple[Rows, str]]]:
    """Each observable that has a value: the rows that give it, and its field."""
    wanted = []
    for signal in np.unique(signals["signal"]).tolist():
        if code := channel(signal):
            rows = signals[signals["signal"] == signal]
            wanted += [(kind + code, rows, name) for kind, name in _OF_SIGNAL.items()]
    for signal in np.unique(rays["upper_signal"]).tolist():
        if code := channel(signal):
            wanted.append((f"R{code}", rays[rays["upper_signal"] == signal], "roti_tecu_min"))
    wanted += [(observable, rays, name) for observable, name in _OF_RAY.items()]
    for observable, rows, name in wanted:
        (low, high), values = index_range(observable), rows[name]
        if len(known := rows[np.isfinite(values) & (low <= values) & (values <= high)]):
            yield observable, (known[np.unique(_keys(known), return_index=True)[1]], name)


def _table(columns: dict[str, tuple[Rows, str]]) -> Table:
    keys = np.unique(np.concatenate([_keys(rows) for rows, _ in columns.values()]))
    values, used = {}, set()
    for observable, (rows, name) in columns.items():
        values[observable] = np.full(len(keys), np.nan)
        values[observable][np.searchsorted(keys, _keys(rows))] = rows[name]
        if name in ("tec_tecu", "change_tecu", "roti_tecu_min"):
            used |= set(rows[["upper_signal", "lower_signal", "satellite"]].tolist())
    pairs: dict[str, list[int]] = {}
    for upper, lower, satellite in sorted(used):
        if channel(upper) and channel(lower):
            pairs.setdefault(channel(upper) + channel(lower), []).append(satellite)
    return Table(keys // 1000 * 1000, keys % 1000, values, pairs)
