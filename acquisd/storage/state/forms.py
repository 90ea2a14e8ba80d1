"""The values that are stored in another form than they have in memory."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisd.conditions.products import NoTec
from acquisd.formats.scintex.index_rows import RAY_ROW, SIGNAL_ROW
from acquisd.gnss.arrays import Ints
from acquisd.ionosphere import slant
from acquisd.storage.state.signal_numbers import FROM_STORED, TO_STORED

_SLOTS_PER_SIGNAL = 100  # one for each RINEX number
_SIGNAL_COLUMNS = ("signal", "upper_signal", "lower_signal")
_TEC_PROBLEMS = {kind.code: kind() for kind in NoTec.__subclasses__()}


class Form(NamedTuple):
    stored: Callable[[Any], Any]
    restored: Callable[[Any], Any]


class Columns:
    """A table. Each column is `stored:type`, or `stored=today:type` once the names differ."""

    def __init__(self, today: np.dtype[Any], columns: str) -> None:
        pairs = [column.split(":") for column in columns.split()]
        self.today, self.layout = today, np.dtype([(n.split("=")[0], kind) for n, kind in pairs])
        self.names = {names.split("=")[0]: names.split("=")[-1] for names, _ in pairs}

    def stored(self, rows: NDArray[Any]) -> NDArray[Any]:
        result = np.zeros(len(rows), self.layout)
        for name, today in self.names.items():
            result[name] = TO_STORED[rows[today]] if name in _SIGNAL_COLUMNS else rows[today]
        return result

    def restored(self, rows: NDArray[Any]) -> NDArray[Any]:
        result = np.zeros(len(rows), self.today)
        for name, today in self.names.items():
            result[today] = FROM_STORED[rows[name]] if name in _SIGNAL_COLUMNS else rows[name]
        return result


COLUMNS = {
    "slant-rows": Columns(
        slant.ROW,
        "time_ns:<i8 satellite:<u2 arc:<i8 status:i1 phase_tecu:<f8 elevation_deg:<f4 "
        "azimuth_deg:<f4",
    ),
    "signal-rows": Columns(
        SIGNAL_ROW,
        "time_ns:<i8 satellite:<u2 signal:u1 s4_total:<f8 s4_correction:<f8 sigma_phi_rad:<f8 "
        "cn0_dbhz:<f8 lock_s:<f8 divergence_m:<f8 divergence_sigma_m:<f8 own:?",
    ),
    "ray-rows": Columns(
        RAY_ROW,
        "time_ns:<i8 satellite:<u2 upper_signal:u1 lower_signal:u1 tec_tecu:<f8 change_tecu:<f8 "
        "change_s:<f8 roti_tecu_min:<f8 elevation_deg:<f8 azimuth_deg:<f8 own:?",
    ),
}


def _signals(numbers: Ints, value: Any) -> Any:
    """One signal, or a tuple or an array of them."""
    if isinstance(value, np.ndarray):
        return numbers[value]
    if isinstance(value, tuple):
        return tuple(int(numbers[signal]) for signal in value)
    return int(numbers[value])


def _by_track(numbers: Ints, values: NDArray[Any]) -> NDArray[Any]:
    """Indexed by 100 × signal + RINEX number. A signal that came later starts from zeros."""
    by_signal = values.reshape(-1, _SLOTS_PER_SIGNAL)
    result = np.zeros((len(numbers), _SLOTS_PER_SIGNAL), values.dtype)
    result[numbers[np.arange(len(by_signal))]] = by_signal
    return result.ravel()


def _by_satellite_and_signal(numbers: Ints, values: dict[tuple[int, int], Any]) -> Any:
    return {(satellite, int(numbers[signal])): v for (satellite, signal), v in values.items()}


def _renumbering(change: Callable[[Ints, Any], Any]) -> Form:
    return Form(partial(change, TO_STORED), partial(change, FROM_STORED))


def _in_pieces(columns: Columns) -> Form:
    return Form(
        lambda pieces: list(map(columns.stored, pieces)),
        lambda pieces: list(map(columns.restored, pieces)),
    )


FORMS = {
    "": Form(lambda value: value, lambda value: value),
    "signal": _renumbering(_signals),
    "by-track": _renumbering(_by_track),
    "by-satellite-and-signal": _renumbering(_by_satellite_and_signal),
    "slant-rows": Form(COLUMNS["slant-rows"].stored, COLUMNS["slant-rows"].restored),
    "signal-rows": _in_pieces(COLUMNS["signal-rows"]),
    "ray-rows": _in_pieces(COLUMNS["ray-rows"]),
    "tec-problem": Form(
        lambda problem: problem and problem.code, lambda code: code and _TEC_PROBLEMS[code]
    ),
    "tec-problems": Form(
        lambda problems: {slot: problem.code for slot, problem in problems.items()},
        lambda codes: {slot: _TEC_PROBLEMS[code] for slot, code in codes.items()},
    ),
}
