"""Messages that hold measurements and are not read: which they are, and what to do about them."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from acquisd.conditions.condition import Condition, Words, joined
from acquisd.conditions.unread import (
    NoMeasurementsInInput,
    UnreadMeasurements,
    UnreadMeasurementsInInput,
)
from acquisd.gnss.arrays import Ints
from acquisd.receivers.contract import Findings, Frames
from acquisd.receivers.frame_reading import read_at

# One system's epoch can take four messages, and half of the last run is left over.
_LONGEST_HARMLESS_RUN = 8
_LONGEST_RUN = 64
_MOST_NAMED = 12


class Cure(NamedTuple):
    at_receiver: Words
    for_file: Words


def _cure(instead: str, converter: str, instead_zh: str = "", converter_zh: str = "") -> Cure:
    return Cure(
        Words(f"Have the receiver send {instead}.", f"请让接收机输出 {instead_zh or instead}。"),
        Words(
            f"Turn a saved file into RINEX with {converter}.",
            f"已保存的文件请用 {converter_zh or converter} 转换为 RINEX。",
        ),
    )


_NO_WHOLE_RANGES = Words(
    "These messages lack whole ranges, so a saved file is of no use.",
    "这些消息没有完整的距离，已保存的文件无法使用。",
)
_MSM = Cure(
    Words("Have the receiver send MSM4 or higher.", "请让接收机输出 MSM4 及以上。"),
    _NO_WHOLE_RANGES,
)
_LEGACY = Cure(
    Words(
        "Have the receiver send 1004 and 1012, or MSM4 or higher.",
        "请让接收机输出 1004 和 1012，或 MSM4 及以上。",
    ),
    _NO_WHOLE_RANGES,
)
_MEAS3 = _cure(
    "MeasEpoch and MeasExtra",
    "Septentrio's `sbf2rin`",
    "MeasEpoch 和 MeasExtra",
    "Septentrio 的 `sbf2rin`",
)
_SCRAMBLED = Cure(
    Words(
        "The receiver lacks the permission for measurements. Get it from Septentrio.",
        "接收机没有输出观测数据的授权。请向 Septentrio 申请。",
    ),
    Words("A saved file is of no use.", "已保存的文件无法使用。"),
)
_OLD_UBX = _cure(
    "RXM-RAWX (M8T and later)",
    "RTKLIB's `convbin -r ubx`",
    "RXM-RAWX（M8T 及以后）",
    "RTKLIB 的 `convbin -r ubx`",
)
_MEASX = Cure(_OLD_UBX.at_receiver, _NO_WHOLE_RANGES)
_NOVATEL = _cure("RANGEB or RANGECMPB", "NovAtel Convert", "RANGEB 或 RANGECMPB")


class Kind(NamedTuple):
    name: str  # as people know it, if the type does not say
    cure: Cure
    rtcm_system: int = 0  # its MSM numbers' first three digits


_LEGACY_SYSTEMS = dict.fromkeys(range(1001, 1005), 107) | dict.fromkeys(range(1009, 1013), 108)
_MSM_SYSTEMS = range(107, 114)
_NOVATEL_LOGS = {1734: "RANGECMP3", 631: "RANGEGPSL1"}
# By the type in `Findings.unused`
KINDS = {
    **{f"RTCM {s}{n}": Kind(f"MSM{n}", _MSM, s) for s in _MSM_SYSTEMS for n in (1, 2, 3)},
    **{f"RTCM {n}": Kind("", _LEGACY, _LEGACY_SYSTEMS[n]) for n in (1001, 1003, 1009, 1011)},
    "SBF 4109": Kind("Meas3Ranges", _MEAS3),
    "SBF 4027 (scrambled)": Kind("", _SCRAMBLED),
    "UBX 0210": Kind("RXM-RAW", _OLD_UBX),
    "UBX 0310": Kind("TRK-MEAS", _OLD_UBX),
    "UBX 030A": Kind("TRK-D5", _OLD_UBX),
    "UBX 0214": Kind("RXM-MEASX", _MEASX),
    **{f"NovAtel {number}": Kind(name, _NOVATEL) for number, name in _NOVATEL_LOGS.items()},
    **{f"NovAtel {name}A": Kind("", _NOVATEL) for name in _NOVATEL_LOGS.values()},
    **{
        f"NovAtel {name} (abbreviated ASCII)": Kind("", _NOVATEL) for name in _NOVATEL_LOGS.values()
    },
}

# By RTCM's message number: the system of those that we read
_READ_SYSTEM = np.zeros(4096, np.uint8)
for _number in (1002, 1004, 1010, 1012):
    _READ_SYSTEM[_number] = _LEGACY_SYSTEMS[_number]
for _system in _MSM_SYSTEMS:
    _READ_SYSTEM[10 * _system + 4 : 10 * _system + 8] = _system


class UnreadWatch:
    """Tells the types whose epochs are lost from those that only repeat a message that we read.

    A repeat takes turns with its twin in the stream. So each message lengthens its type's run,
    each twin halves it, and a long run is a loss.
    """

    def __init__(self) -> None:
        self._runs: dict[str, int] = {}
        self._had_long_run: set[str] = set()
        self._had_twin: set[str] = set()

    def follow(self, found: Findings, sources: list[str], frames: Mapping[str, Frames]) -> None:
        """`sources` has the protocol of each item of `found.epochs`."""
        self._runs = dict.fromkeys(KINDS.keys() & found.unused, 0) | self._runs
        if not self._runs:
            return
        # A make's own epochs hold every system. RTCM's may come late, so its frames are taken.
        by_source = zip(sources, found.epochs, strict=True)
        own_epochs = [places for source, (places, _) in by_source if source != "rtcm3"]
        starts: Ints = np.zeros(0, np.int64)
        numbers = starts
        if rtcm := frames.get("rtcm3"):
            starts, numbers = rtcm.starts, read_at(rtcm.data, rtcm.starts + 3, ">u2") >> 4
        systems = _READ_SYSTEM[numbers]
        for kind in self._runs:
            if system := KINDS[kind].rtcm_system:
                places = starts[numbers == int(kind.removeprefix("RTCM "))]
            else:
                places = np.array(found.unused_places.get(kind, []), np.int64)
            twins = starts[systems == system if system else systems > 0]
            self._take_turns(kind, places, np.concatenate([twins, *own_epochs]))

    def _take_turns(self, kind: str, places: Ints, twins: Ints) -> None:
        run = self._runs[kind]
        for is_twin in (np.argsort(np.append(places, twins)) >= len(places)).tolist():
            run = run // 2 if is_twin else min(run + 1, _LONGEST_RUN)
            if run > _LONGEST_HARMLESS_RUN:
                self._had_long_run.add(kind)
        self._runs[kind] = run
        if len(twins):
            self._had_twin.add(kind)

    def being_lost(self) -> set[str]:
        return {kind for kind, run in self._runs.items() if run > _LONGEST_HARMLESS_RUN}

    def ever_lost(self) -> set[str]:
        return self._had_long_run | (self._runs.keys() - self._had_twin)


def at_station(counts: Mapping[str, int], lost: Collection[str]) -> list[Condition]:
    return [
        UnreadMeasurements(", ".join(map(_named, kinds)), sum(kinds.values()), cure.at_receiver)
        for cure, kinds in _by_cure(counts, lost).items()
    ]


def in_input(counts: Mapping[str, int], lost: Collection[str]) -> list[Condition]:
    return [
        UnreadMeasurementsInInput(_with_counts(kinds), sum(kinds.values()), joined(*cure))
        for cure, kinds in _by_cure(counts, lost).items()
    ]


def instead_of_observations(counts: Mapping[str, int]) -> list[Condition]:
    """For an input that gave none."""
    if (conditions := in_input(counts, KINDS)) or not counts:
        return conditions
    return [NoMeasurementsInInput(_with_counts(dict(Counter(counts).most_common(_MOST_NAMED))))]


def _by_cure(counts: Mapping[str, int], lost: Collection[str]) -> dict[Cure, dict[str, int]]:
    groups: dict[Cure, dict[str, int]] = {}
    for kind in sorted(counts.keys() & lost):
        groups.setdefault(KINDS[kind].cure, {})[kind] = counts[kind]
    return groups


def _named(kind: str) -> str:
    return f"{kind} ({KINDS[kind].name})" if kind in KINDS and KINDS[kind].name else kind


def _with_counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} of {_named(kind)}" for kind, count in counts.items())
