"""Which days are a day's past, and which departures stand."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise

from acquisd.conditions.condition import Condition
from acquisd.quality.day import DayQuality
from acquisd.station.quality.stored_days import History, KeptDay, Verdict

PAST_DAYS = 30
KEPT_DAYS = 90
_TELLING_HOURS = 12
# An operator's "today" is this far after the latest closed day, east of Greenwich.
_TODAY_IS_WITHIN = timedelta(days=2)


def shown_days(history: History) -> list[KeptDay]:
    return [day for day in history.days if day.date <= history.latest]


def standing_departures(history: History, normal_since: str) -> tuple[Condition, ...]:
    """Those of the latest day that could be judged, unless the past has begun anew since."""
    if not (days := shown_days(history)):
        return ()
    # A date further ahead is perhaps mistyped, and must not silence the station until then.
    today = (date.fromisoformat(days[-1].date) + _TODAY_IS_WITHIN).isoformat()
    since = past_begins(days, normal_since if normal_since <= today else "")
    judged = [day for day in days if day.date > since and day.verdict != Verdict.UNJUDGED]
    return judged[-1].departures if judged else ()


def past_begins(days: Sequence[KeptDay], normal_since: str) -> str:
    changes = (new.date for old, new in pairwise(days) if _is_other_equipment(old, new))
    return max([normal_since, *changes])


def judged_from(
    first_date: str, history: History, read: Callable[[str], DayQuality | None]
) -> History:
    """In order, since a day that has departed is no part of a later day's past. Otherwise a
    lasting fault would become the normal, and its warning would clear unmended."""
    from acquisd.quality.departures import departures

    read, days = lru_cache(PAST_DAYS + 2)(read), list[KeptDay]()
    for day in history.days:
        if day.date >= first_date and (quality := read(day.date)):
            dates = [each.date for each in _past([*days, day], history.normal_since)]
            past = list(filter(None, map(read, dates)))
            found = tuple(departures(quality, past))
            verdict = Verdict.SOUND if _is_telling(quality, past) else Verdict.UNJUDGED
            day = replace(day, verdict=Verdict.DEPARTED if found else verdict, departures=found)
        days.append(day)
    return history._replace(days=days)


def pruned(history: History) -> History:
    """The past stays, however long a fault lasts."""
    shown = shown_days(history)
    ahead = history.days[len(shown) :]
    judged = [day for day in shown if day.verdict != Verdict.UNJUDGED]
    kept = [*_past(shown, history.normal_since), *judged[-1:], *shown[-KEPT_DAYS:]]
    dates = {day.date for day in [*kept, *ahead[-KEPT_DAYS:]]}
    return history._replace(days=[day for day in history.days if day.date in dates])


def _past(days: Sequence[KeptDay], normal_since: str) -> list[KeptDay]:
    """That of the last of these days."""
    is_in_force = days and normal_since <= days[-1].date
    since = past_begins(days, normal_since if is_in_force else "")
    past = [day for day in days[:-1] if day.date >= since and day.verdict != Verdict.DEPARTED]
    return past[-PAST_DAYS:]


def _is_other_equipment(old: KeptDay, new: KeptDay) -> bool:
    """A receiver may give its name late, and is still the same. An antenna that is named for the
    first time is probably one that has just been put up."""
    receiver, antenna = old.equipment["receiver"], old.equipment["antenna"]
    return any(receiver.get(k, v) != v for k, v in new.equipment["receiver"].items()) or any(
        antenna.get(k, 0) != v for k, v in new.equipment["antenna"].items()
    )


def _is_telling(day: DayQuality, past: Sequence[DayQuality]) -> bool:
    """Whether the lack of departures means that the day is sound. Much is unseen without orbits."""
    long_past = [each for each in past if sum(each.recorded_by_hour) >= _TELLING_HOURS]
    has_lost_orbits = day.completeness is None and any(
        each.completeness is not None for each in long_past
    )
    return bool(long_past) and sum(day.recorded_by_hour) >= _TELLING_HOURS and not has_lost_orbits
