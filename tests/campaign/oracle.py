"""Judges a run by the simulator's own values. It imports nothing from acquisd."""

import json
import re
from collections import defaultdict
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from tests.campaign import evidence as read

HOUR, DAY, SLOT = timedelta(hours=1), timedelta(days=1), timedelta(minutes=5)
VALUE_TOLERANCE = 0.003  # metres or cycles: SBF and RINEX each round to a thousandth
TEC_TOLERANCE_TECU = 8
# For each fault, the conditions that tell of it
ALARMS = {
    "false date": {"time-jump-held", "time-jumped", "time-contradicted", "misdated-epochs"},
    "silence": {"no-observations", "receiver-silent", "no-valid-frames"},
    "bad disk": {"journal-unwritable", "data-folder-unwritable"},
    "damaged checkpoint": {"working-files-rebuilt"},
    "deleted journal": {"journal-put-back"},
    "typo": {"configuration-broken"},
    "floor": {"floor-out-of-reach"},
    "hanging share": {"folder-silent"},
    "bad file": {"files-set-aside"},
}


class Finding(NamedTuple):
    kind: str
    detail: str


def tells_of(fault, status):
    conditions = status["conditions"]
    if fault == "hanging share":
        if not any(d["name"] == "share" and d["waiting_files"] for d in status["destinations"]):
            return True
        conditions = [each for each in conditions if each["values"].get("destination") == "share"]
    return any(each["code"] in ALARMS[fault] for each in conditions)


def judge(evidence):
    return list(_Oracle(evidence).findings())


def _start(time, length):
    return time - (time - datetime.min) % length


def _span_text(times):
    return f"{len(times)} epochs, {min(times)} to {max(times)}"


class _Oracle:
    def __init__(self, evidence):
        self._evidence = evidence
        self._true = {epoch.time: epoch for epoch in evidence.epochs if epoch.is_true}
        self._journalled = {t for t, epoch in self._true.items() if epoch.frame in evidence.journal}
        self._covered = set()  # the kinds, lengths and starts of spans that have a file

    def findings(self):
        evidence, series = self._evidence, defaultdict(list)
        if lost := [e.time for e in evidence.synced if e.frame not in evidence.journal]:
            yield Finding("journal-lost", _span_text(lost))
        for name, content in sorted(evidence.centre.items()):
            if name in evidence.bad_files:
                yield Finding("bad-file-archived", name)
            elif content != evidence.first_seen.get(name, content):
                yield Finding("changed", f"{name} at the centre")
            if name in evidence.bad_files or name.endswith(".JSON"):
                continue
            if parsed := read.parse_name(name):
                series[parsed.series].append(name)
            else:
                yield from self._of_navigation(name)
        for names in series.values():
            yield from (
                self._of_rinex(names) if names[0].endswith("RNX") else self._of_tec(names[-1])
            )
        yield from self._of_missing_spans()
        yield from self._of_the_station()

    def _due(self, start, length):
        """The true epochs of a span, unless the span is still open."""
        if start + length > max(self._true):
            return set()
        return {time for time in self._journalled if start <= time < start + length}

    def _is_right(self, time, values):
        true = self._true[time].values if time in self._true else {}
        return values.keys() == true.keys() and all(
            abs(value - true[key]) <= VALUE_TOLERANCE for key, value in values.items()
        )

    def _of_stamp(self, name, start):
        # Of two spans that a change of shift gives one name, the later is stamped a second on.
        stamp = read.parse_name(name).stamp.replace(second=0)
        if (stamp - start) / HOUR not in self._evidence.shifts_hours:
            yield Finding("misnamed", f"{name} holds {start}")

    def _of_rinex(self, names):
        try:
            files = [read.read_rinex(self._evidence.centre[name]) for name in names]
        except (ValueError, LookupError, StopIteration, RuntimeError) as error:
            yield Finding("unreadable", f"one of {names}: {error!r}")
            return
        rights = [{t for t, values in f.epochs if self._is_right(t, values)} for f in files]
        for name, (older, newer) in zip(names[1:], pairwise(rights), strict=True):
            if older - newer:
                yield Finding("newer-holds-less", f"{name} lacks {_span_text(older - newer)}")
        name, newest, right = names[-1], files[-1], rights[-1]
        length = read.parse_name(name).length
        start, times = _start(newest.first, length), [time for time, _ in newest.epochs]
        yield from self._of_stamp(name, start)
        if false := [t for t, values in newest.epochs if not self._is_right(t, values)]:
            yield Finding("false-epochs", f"{name} has {_span_text(false)}")
        if times != sorted(set(times)) or any(_start(t, length) != start for t in times):
            yield Finding("misplaced-epochs", name)
        if newest.is_withdrawn:
            if not any(each["code"] == "time-taken-back" for each in self._evidence.conditions):
                yield Finding("withdrawn-untold", name)
            return
        self._covered.add(("RNX", length, start))
        if missing := self._due(start, length) - right:
            yield Finding("short", f"{name} lacks {_span_text(missing)}")
        makes = {e.make for e in self._evidence.epochs if _start(e.time, length) == start}
        if read.SBF_MODEL in newest.receiver and "sbf" not in makes:
            yield Finding("old-receiver-named", name)

    def _of_tec(self, name):
        if not (companion := self._evidence.centre.get(name.replace(".TEC", ".JSON"))):
            yield Finding("missing", f"the companion of {name}")
            return
        start = read.hour_of_companion(companion)
        self._covered.add(("TEC", HOUR, start))
        yield from self._of_stamp(name, start)
        for slot, tecu in enumerate(read.read_tec(self._evidence.centre[name])):
            begin = start + slot * SLOT
            truths = [e.tecu for time, e in self._true.items() if begin <= time < begin + SLOT]
            if tecu != 999 and not any(abs(tecu - true) <= TEC_TOLERANCE_TECU for true in truths):
                truth = f"{truths[0]:.1f}" if truths else "no true epoch"
                yield Finding("false-tec", f"{name} has {tecu:.1f} at {begin}, for {truth}")
                return

    def _of_navigation(self, name):
        true = {pair for epoch in self._evidence.epochs for pair in epoch.eccentricities.items()}
        is_true = _day_of(name) in {_start(time, DAY) for time in self._true} and all(
            any(prn == true_prn and abs(value - true_value) < 1e-9 for true_prn, true_value in true)
            for prn, value in read.read_eccentricities(self._evidence.centre[name])
        )
        if not is_true and name not in json.dumps(self._evidence.conditions):
            yield Finding("false-and-unnamed", name)

    def _of_missing_spans(self):
        for kind, length in (("RNX", HOUR), ("RNX", DAY), ("TEC", HOUR)):
            for start in sorted({_start(time, length) for time in self._journalled}):
                if (kind, length, start) not in self._covered and self._due(start, length):
                    yield Finding("missing", f"{kind} of {length / HOUR:.0f} h from {start}")
        # 999 is never wrong, but a station that wrote nothing else would be.
        files = [data for name, data in self._evidence.centre.items() if name.endswith(".TEC")]
        values = sum(v != 999 for data in files if len(data) == 96 for v in read.read_tec(data))
        if 2 * values < (slots := len({_start(time, SLOT) for time in self._journalled})):
            yield Finding("little-tec", f"{values} values for {slots} slots")

    def _of_the_station(self):
        evidence = self._evidence
        for name, content in sorted(evidence.first_seen.items()):
            if name not in evidence.station and not self._may_have_aged(name):
                yield Finding("deleted", name)
            elif evidence.station.get(name, content) != content:
                yield Finding("changed", f"{name} at the station")

    def _may_have_aged(self, name):
        """Only true days age a file, but for the one day that a false date may cost."""
        if not (kept_days := self._evidence.product_days):
            return False
        shifts = self._evidence.shifts_hours
        days = {_start(time + hours * HOUR, DAY) for time in self._true for hours in shifts}
        return _day_of(name) not in days or sum(day > _day_of(name) for day in days) >= kept_days


def _day_of(name):
    if match := re.search(r"_(\d{8})\d{6}\.", name):
        return datetime.strptime(match[1], "%Y%m%d")
    return datetime.strptime(name[4:7] + name[9:11], "%j%y")
