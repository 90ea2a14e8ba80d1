"""How a day departs from the station's own past.

The day is set against each earlier day by itself, and a few of those must agree. An average of
them would soon take a lasting fault, or a slow decline, for the norm.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import median
from typing import NamedTuple

from acquisd.conditions.condition import Condition
from acquisd.conditions.quality import (
    MultipathHigher,
    SignalsDisturbed,
    SignalsLost,
    SignalsWeaker,
    SkyAttenuated,
    SkyObstructed,
    SomeBandsWeaker,
    TrackingPoorer,
)
from acquisd.gnss.signals import SYSTEM_NAMES, SYSTEMS
from acquisd.quality.day import HOURS, DayQuality, Series, has_flex_power
from acquisd.quality.obstructions import obstructions

PAST_DAYS = 30
_JUDGED_HOURS, _EARLIER_HOURS, _WHOLE_HOURS = 6, 12, 18  # recorded, at the least
_DAYS_FOR_EACH_VOTE = 10
# Fewer satellites at a time, or in a day, and their own troubles would pass for the station's
_SATELLITES_AT_A_TIME, _SATELLITES_IN_A_DAY = 3, 4
_HOUR_LOSS_DB, _HOUR_TRACKED = 4.0, 0.3
_TRACKED_DROP, _ALL_DAY_DROP = 0.15, 0.1
_LEAST_RISE_M = 0.03
_BAND_NAMES = {
    "E1": "E1", "E5": "E5a", "E6": "E6", "E7": "E5b", "E8": "E5",
    "C1": "B1C", "C2": "B1I", "C5": "B2a", "C6": "B3", "C7": "B2b", "C8": "B2",
    "R4": "L1OC", "R6": "L2OC", "I9": "S",
}  # fmt: skip


class _Limits(NamedTuple):
    loss_db: float
    multipath_ratio: float


_LIMITS, _LIMITS_AFTER_A_WEEK = _Limits(3.0, 1.3), _Limits(2.5, 1.25)
_Finding = tuple[float, Condition]  # its size, to be compared within its kind


def departures(day: DayQuality, past: Sequence[DayQuality]) -> list[Condition]:
    """`past` is up to 30 earlier days, oldest first, perhaps with gaps."""
    if _hours(day) < _JUDGED_HOURS:
        return []
    past = [each for each in past if _is_comparable(day, each)][-PAST_DAYS:]
    limits = _LIMITS_AFTER_A_WEEK if len(past) >= 7 else _LIMITS
    by_code: dict[str, list[list[_Finding]]] = defaultdict(list)
    for earlier in past:
        findings = _Comparison(day, earlier, limits).findings()
        for code in dict.fromkeys(condition.code for _, condition in findings):
            by_code[code].append([each for each in findings if each[1].code == code])
    votes = 1 + len(past) // _DAYS_FOR_EACH_VOTE
    return [
        condition
        for told in by_code.values()
        if len(told) >= votes
        for _, condition in sorted(told, key=lambda some: sum(size for size, _ in some))[-votes]
    ]


def _hours(day: DayQuality) -> float:
    return sum(day.recorded_by_hour)


def _is_comparable(day: DayQuality, earlier: DayQuality) -> bool:
    """Other equipment has a norm of its own. Not every day's input names it all."""
    names = (day.receiver, earlier.receiver), (day.antenna, earlier.antenna)
    is_same = all(one.startswith(other) or other.startswith(one) for one, other in names)
    return is_same and earlier.date < day.date and _hours(earlier) >= _EARLIER_HOURS


class _Comparison:
    def __init__(self, day: DayQuality, earlier: DayQuality, limits: _Limits) -> None:
        self._day, self._earlier, self._limits = day, earlier, limits
        # The signals of each band that both days have. SBAS satellites come and go.
        self._bands: dict[str, list[str]] = {}
        for name in earlier.signals:
            if name[0] != "S" and _at_a_time(earlier, name) >= _SATELLITES_AT_A_TIME:
                self._bands.setdefault(name[:2], []).extend({name} & day.signals.keys())

    def findings(self) -> list[_Finding]:
        """What one fault explains is not told again as another."""
        lost, losses_db = self._lost_bands(), self._losses_db()
        weak = {band: db for band, db in losses_db.items() if db >= self._limits.loss_db}
        sky: list[_Finding] = [*obstructions(self._day.sky, self._earlier.sky)]
        # Most satellites may be behind a wide obstruction at once.
        kinds = {type(each) for _, each in sky}
        is_walled = SkyObstructed in kinds and self._is_lost_all_day()
        hours = {
            band: (set() if is_walled else self._lost_hours(band))
            | (set() if is_walled or SkyAttenuated in kinds else self._weak_hours(band))
            for band in self._bands
            if band not in lost and band not in weak
        }
        found: list[_Finding] = []
        if lost:
            found.append((len(lost), SignalsLost(_named(lost, self._bands))))
        if weak:
            most_db = max(weak.values())
            kind = SignalsWeaker if min(losses_db.values()) > most_db / 2 else SomeBandsWeaker
            worst = weak if kind is SignalsWeaker else [b for b in weak if weak[b] > most_db / 2]
            found.append((most_db, kind(_named(worst, self._bands), round(most_db, 1))))
        if bad := sorted(set[int]().union(*hours.values())):
            bands = _named((band for band in hours if hours[band]), self._bands)
            found.append((len(bad), SignalsDisturbed(bands, len(bad), bad[0], bad[-1] + 1)))
            # What was lost in those hours lay in some directions.
            sky = [each for each in sky if type(each[1]) is not SkyObstructed]
        found += sky
        return [*(found or self._poorer_tracking()), *self._higher_multipath()]

    def _lost_bands(self) -> list[str]:
        """Against the band that has kept most, since all suffer from an obstruction."""

        def at_a_time(day: DayQuality, band: str) -> float:
            return max((_at_a_time(day, n) for n in day.signals if n[:2] == band), default=0)

        kept = {b: at_a_time(self._day, b) / at_a_time(self._earlier, b) for b in self._bands}
        # In a few hours, few of the satellites that send a band may pass.
        least = 0.5 if min(map(_hours, (self._day, self._earlier))) >= _WHOLE_HOURS else 0.2
        best = min(max(kept.values(), default=0), 1)
        return [band for band, share in kept.items() if not share or share < least * best]

    def _losses_db(self) -> dict[str, float]:
        """What three quarters of a band's satellites have lost, at the least. A band that has
        only military codes counts what all but one have lost."""
        losses_db = {}
        for band, names in self._bands.items():
            civil = [db for n in names if not has_flex_power(n) and (db := self._drops_db(n))]
            military = [db for n in names if has_flex_power(n) and (db := self._drops_db(n))]
            if found := [db[len(db) // 4] for db in civil] or [db[1] for db in military]:
                losses_db[band] = median(found)
        return losses_db

    def _drops_db(self, name: str) -> list[float]:
        now, then = (day.signals[name].satellite_level_dbhz for day in (self._day, self._earlier))
        drops_db = sorted(then[satellite] - now[satellite] for satellite in now.keys() & then)
        return drops_db if len(drops_db) >= _SATELLITES_IN_A_DAY else []

    def _weak_hours(self, band: str) -> set[int]:
        return _in_all(
            {hour for hour, now, usual in _hourly(*levels) if usual - now >= _HOUR_LOSS_DB}
            for name in self._bands[band]
            if not has_flex_power(name)
            if all(
                levels := [d.signals[name].hourly_level_dbhz for d in (self._day, self._earlier)]
            )
        )

    def _lost_hours(self, band: str) -> set[int]:
        return _in_all(
            {
                hour
                for hour, now, usual in self._tracked_by_hour(name)
                # The first minutes after a power cut are spent in search.
                if now < _HOUR_TRACKED * usual and self._day.recorded_by_hour[hour] >= 0.5
            }
            for name in self._bands[band]
        )

    def _is_lost_all_day(self) -> bool:
        """Whether something is missing in most hours, on every signal."""
        every = (self._tracked_by_hour(name) for names in self._bands.values() for name in names)
        drops = [median(usual - now for _, now, usual in hours) for hours in every if hours]
        return min(drops, default=0) >= _ALL_DAY_DROP

    def _tracked_by_hour(self, name: str) -> list[tuple[int, float, float]]:
        return _hourly(*(day.signals[name].by_hour.tracked for day in (self._day, self._earlier)))

    def _poorer_tracking(self) -> Iterator[_Finding]:
        """Of all satellites; or on one band in most hours, which the night's bubbles are not."""
        day, earlier = self._day, self._earlier
        pairs = []
        if day.systems == earlier.systems and day.tracked is not None and earlier.tracked:
            # Those that a receiver never tracks crowd into some hours.
            is_fair = _hours(day) >= _WHOLE_HOURS or not earlier.never_tracked
            pairs += [(day.tracked, earlier.tracked)] * is_fair
        for names in self._bands.values():
            shares = [
                (median(now for _, now, _ in hours), median(usual for *_, usual in hours))
                for name in names
                if len(hours := self._tracked_by_hour(name)) >= _JUDGED_HOURS
            ]
            pairs += [max(shares)] if shares else []
        now, usual = min(pairs, key=lambda pair: pair[0] - pair[1], default=(0, 0))
        if usual - now >= _TRACKED_DROP:
            yield usual - now, TrackingPoorer(round(100 * now), round(100 * usual))

    def _higher_multipath(self) -> Iterator[_Finding]:
        """In most hours, which leaves out the night's scintillation."""
        ratios = {}
        for name in (n for names in self._bands.values() for n in names if not has_flex_power(n)):
            series = (day.signals[name].by_hour.multipath_m for day in (self._day, self._earlier))
            pairs_m = [(now, then) for now, then in zip(*series, strict=False) if now and then]
            if len(pairs_m) >= _JUDGED_HOURS:
                ratio = median(now / then for now, then in pairs_m)
                rise_m = median(now - then for now, then in pairs_m)
                if ratio >= self._limits.multipath_ratio and rise_m >= _LEAST_RISE_M:
                    ratios[name] = ratio
        if most := max(ratios.values(), default=0):
            yield most, MultipathHigher(tuple(ratios), round(100 * (most - 1)))


def _at_a_time(day: DayQuality, name: str) -> float:
    """How many satellites gave this signal, on average."""
    return (day.signals[name].all_elevations.observations or 0) / max(day.epochs.found, 1)


def _hourly(now: Series, earlier: Series) -> list[tuple[int, float, float]]:
    """Each hour's value, and the usual one: the lower of the earlier day's then and overall."""
    if not now or not (known := [value for value in earlier if value is not None]):
        return []
    overall = median(known)
    return [
        (hour, value, overall if then is None else min(then, overall))
        for hour, value, then in zip(range(HOURS), now, earlier, strict=True)
        if value is not None
    ]


def _in_all(sets: Iterable[set[int]]) -> set[int]:
    first, *others = [*sets] or [set()]
    return first.intersection(*others)


def _named(bands: Iterable[str], every: Iterable[str]) -> tuple[str, ...]:
    """A system's name stands for all of its bands."""
    bands = list(bands)
    spared = {band[0] for band in every if band not in bands}
    names = (
        SYSTEM_NAMES[SYSTEMS.index(band[0])]
        + (f" {_BAND_NAMES.get(band, 'L' + band[1])}" if band[0] in spared else "")
        for band in bands
    )
    return tuple(dict.fromkeys(names))
