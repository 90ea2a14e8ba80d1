"""Observation types, and the columns that each version gives them.

A full type is the kind and then the signal: "LG1C" is the phase of GPS L1 C/A.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acquisd.gnss.arrays import Bools, Floats, Ints, run_starts
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import BAND_OF_SIGNAL, SIGNAL_NAMES, SIGNALS, SYSTEMS

KINDS = "CLDS"
VERSION_2_BANDS = {"G": "125", "R": "12", "E": "15678", "S": "15"}
P_CODES = "PWYMDN"
NO_COLUMN = -1


def kind_columns(observations: Observations) -> tuple[Floats, ...]:
    """In the order of KINDS."""
    strength = observations.cn0_dbhz.astype(float)
    return observations.code_m, observations.phase_cycles, observations.doppler_hz, strength


def columned(observations: Observations, columns: Ints) -> Observations:
    """Strengths that have no column serve only the phases' flags."""
    has_column = columns[KINDS.index("S")] != NO_COLUMN
    if has_column[(columns != NO_COLUMN).any(axis=0)].all():
        return observations
    return replace(
        observations,
        cn0_dbhz=np.where(has_column[observations.signal], observations.cn0_dbhz, np.nan),
    )


def types_in(observations: Observations) -> set[str]:
    return {
        kind + SIGNAL_NAMES[signal]
        for kind, values in zip(KINDS, kind_columns(observations), strict=True)
        for signal in np.flatnonzero(np.bincount(observations.signal[~np.isnan(values)])).tolist()
    }


def version_2_type(full_type: str) -> str | None:
    is_defined = full_type[2] in VERSION_2_BANDS.get(full_type[1], "")
    return _short_names(full_type)[0] if is_defined else None


def _short_names(full_type: str) -> tuple[str, str]:
    """In the manner of version 2, and of version 3."""
    kind, system, band, mode = list(full_type)
    is_p_code = kind == "C" and system in "GR" and mode in P_CODES
    return ("P" if is_p_code else kind) + band, kind + band + mode


_VERSION_2_CODES = np.array(
    [((name and version_2_type("C" + name)) or " ")[0] for name in SIGNAL_NAMES]
)

_IS_C_AND_IS_P = [np.isin(_VERSION_2_CODES, letter) for letter in "CP"]


def checked_types(given: object) -> tuple[str, ...]:
    """From a list, or from text with commas or blanks."""
    items = given if isinstance(given, list | tuple) else [given]
    names = re.findall(r"[^\s,;，、]+", " ".join(map(str, items)).upper())
    known = {n for kind in KINDS for s in SIGNAL_NAMES[1:] for n in _short_names(kind + s)}
    if unknown := [name for name in names if name not in known]:
        raise ValueError(
            f"{unknown[0][:20]!r} is not an observation type. Write ones such as L1, P2 or C1C."
        )
    if names and all(name[0] in "DS" for name in names):
        raise ValueError("It names no code and no phase. Add one, such as C1 or L1.")
    return tuple(dict.fromkeys(names))


def wanted_types(names: Sequence[str]) -> Bools:
    """By kind and signal. Without names, every one."""
    wanted = np.ones((len(KINDS), len(SIGNAL_NAMES)), bool)
    for place, kind in enumerate(KINDS if names else ""):
        wanted[place, 1:] = [bool({*_short_names(kind + s)} & {*names}) for s in SIGNAL_NAMES[1:]]
    return wanted


def version_2_places(observations: Observations, offered: list[Bools]) -> tuple[Bools, list[Bools]]:
    """Which rows version 2 shows, and for each of KINDS whose offered values it writes.

    A band has columns for two codes, and for one each of the other kinds. The first row that has
    a value takes its column. A reader sees a signal for each code, or one if there is no code.
    """
    signal = observations.signal
    begins = run_starts(observations.satellite * 10 + BAND_OF_SIGNAL[signal])
    begins[np.cumsum(observations.counts) - observations.counts] = True
    band = np.cumsum(begins, dtype=np.int32)

    def first_of_band(among: Bools) -> Bools:
        rows, is_first = np.flatnonzero(among), np.zeros(len(among), bool)
        is_first[rows[run_starts(band[rows])]] = True
        return is_first

    is_c, is_p = (of_signal[signal] for of_signal in _IS_C_AND_IS_P)
    has_code = first_of_band(offered[0] & is_c) | first_of_band(offered[0] & is_p)
    others = [first_of_band(has & (is_c | is_p)) for has in offered[1:]]
    lacks_code = np.ones(len(band) + 1, bool)
    lacks_code[band[has_code]] = False
    stands_alone = first_of_band(np.logical_or.reduce(others) & lacks_code[band])
    return has_code | stands_alone, [has_code, *others]


class Layout:
    """`names` are each system's types in the file's order. `columns` gives, by kind and signal,
    the place in that list."""

    def __init__(self, types: frozenset[str], version: str) -> None:
        self.is_version_2 = version.startswith("2")
        if self.is_version_2:
            short = {full: name for full in types if (name := version_2_type(full))}
            shared = sorted(set(short.values()), key=lambda name: (name[1], "CPLDS".index(name[0])))
            self.names = {s: shared for s in SYSTEMS if any(full[1] == s for full in short)}
        else:
            # In the order of a satellite's rows, so that its last row ends its line.
            ordered = sorted(types, key=lambda full: (SIGNALS[full[1:]], KINDS.index(full[0])))
            short = {full: full[0] + full[2:] for full in ordered}
            self.names = {}
            for full, name in short.items():
                self.names.setdefault(full[1], []).append(name)
        self.columns: Ints = np.full((len(KINDS), len(SIGNAL_NAMES)), NO_COLUMN)
        for full, name in short.items():
            self.columns[KINDS.index(full[0]), SIGNALS[full[1:]]] = self.names[full[1]].index(name)
