"""What the satellites have broadcast lately."""

from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import accumulate

from acquisd.gnss.ephemeris import (
    Ephemeris,
    KeplerEphemeris,
    Klobuchar,
    UtcOffset,
    dated_near,
)
from acquisd.gnss.notes import LeapSeconds
from acquisd.gnss.rough_orbits import agree, same_satellite
from acquisd.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, system_of
from acquisd.gnss.time import DAY_S, SECOND_NS, known_leap_seconds

# Either side of the reference time, an orbit is good to metres for this long.
VALID_S = {GPS: 7200, GALILEO: 7200, BEIDOU: 3600, QZSS: 3600, GLONASS: 1800}
# Good to a kilometre or so, which is plenty for elevation and azimuth
USABLE_S = 4 * 3600
KEPT_S = DAY_S + 2 * USABLE_S
MAX_PER_SATELLITE = 400
MAX_ODD_ONES = 4
_LENT_FOR_S = 600  # as a rule, an I/NAV record is no older than this beside an F/NAV one

Records = list[Ephemeris]


@dataclass
class Broadcast:
    """Merged files give one satellite's orbit under another's number, for hours on end, and so
    do receivers for GLONASS satellites that share a channel. Each record is therefore tried
    against its neighbours here, and against the ranges by `range_check`."""

    ephemerides: dict[int, list[Ephemeris]] = field(default_factory=dict)  # believed, as heard
    # Those of them that neither the ranges nor a proven neighbour have borne out yet
    unproven: dict[int, list[Ephemeris]] = field(default_factory=dict)
    outvoted: dict[int, list[Ephemeris]] = field(default_factory=dict)  # not believed
    klobuchar: Klobuchar | None = None
    utc: UtcOffset | None = None
    leap: LeapSeconds | None = None

    def __post_init__(self) -> None:
        # By satellite: a list of its records, and the latest reference time up to each of them
        self._indexes: dict[int, tuple[Records, list[int]]] = {}

    def add(self, ephemeris: Ephemeris, now_s: int) -> None:
        """Dates the ephemeris from the epochs, since its own week may wrap at 1024."""
        new = dated_near(ephemeris, now_s)
        satellite = new.satellite
        if abs(new.toe_s - now_s) > DAY_S or system_of(satellite) not in VALID_S:
            return
        known, rivals = self.ephemerides.get(satellite, []), self.outvoted.get(satellite, [])
        if not new.is_possible() or _is_repeat(new, self._since(satellite, new.toe_s) + rivals):
            return
        known, rivals = _recent(known, now_s), _recent(rivals, now_s)
        unproven = _recent(self.unproven.get(satellite, []), now_s)
        if known and agree(known[-1], new):
            is_proven = known[-1] not in reversed(unproven)
        elif known and not same_satellite(known[-1], new):
            self._vote(new, known, unproven, rivals)
            return
        elif not known and any(agree(each, new) for each in reversed(rivals)):
            self.outvoted[satellite] = [*rivals, new]  # only the ranges can bring them back
            return
        elif odd := _odd_ones_before(new, known):
            known, unproven = _without(known, odd), _without(unproven, odd)
            self.outvoted[satellite] = rivals + odd
            is_proven = known[-1] not in unproven
        else:
            is_proven = False  # the first, or the first after a manoeuvre
        self._append(known, new)
        self.unproven[satellite] = unproven
        if not is_proven:
            unproven.append(new)

    def _append(self, known: Records, new: Ephemeris) -> None:
        self.ephemerides[new.satellite] = known
        latest_s = self._latest_s(new.satellite)
        latest_s.append(max(latest_s[-1], new.toe_s) if known else new.toe_s)
        known.append(new)

    def _latest_s(self, satellite: int) -> list[int]:
        known = self.ephemerides.get(satellite, [])
        indexed, latest_s = self._indexes.get(satellite, (None, []))
        if indexed is not known:
            latest_s = list(accumulate((each.toe_s for each in known), max))
            self._indexes[satellite] = known, latest_s
        return latest_s

    def _since(self, satellite: int, toe_s: int) -> Records:
        """The believed records, less those at the start that are all older. A day has hundreds."""
        return self.ephemerides.get(satellite, [])[bisect_left(self._latest_s(satellite), toe_s) :]

    def _vote(self, new: Ephemeris, known: Records, unproven: Records, rivals: Records) -> None:
        """Until the ranges have spoken, the orbit with more recent records is the one believed."""
        satellite, rivals = new.satellite, [*rivals, new]
        if len(unproven) >= len(known):
            party = [each for each in rivals if same_satellite(each, new)]
            if len({e.toe_s for e in party}) > len({e.toe_s for e in known}):
                rivals = _without(rivals, party) + known
                self.ephemerides[satellite], self.unproven[satellite] = party, list(party)
        self.outvoted[satellite] = rivals

    def doubted(self, satellite: int, time_s: int) -> Records:
        """The records on which a range at this time could decide."""
        either = self.unproven.get(satellite, []) + self.outvoted.get(satellite, [])
        # With a margin: one that is usable at any time in the slot that ends now
        return [e for e in either if abs(e.toe_s - time_s) <= USABLE_S + 300 and e.is_healthy()]

    def settle(self, satellite: int, time_s: int, fitting: Records, missing: Records) -> None:
        """Takes the ranges' verdict. A proven record stays: the range may be what is wrong."""
        known, unproven = self.ephemerides.get(satellite, []), self.unproven.get(satellite, [])
        refuted = [each for each in missing if each in unproven]
        known, unproven = _without(known, refuted), _without(unproven, refuted + fitting)
        rivals = self.outvoted.get(satellite, []) + refuted
        if any(each in known for each in fitting):
            unproven = [each for each in unproven if each.toe_s > time_s - USABLE_S]
        elif fitting:
            # Unproven until they fit again, since a false orbit crosses the true range at times
            last = fitting[-1]
            party = [each for each in rivals if each in fitting or agree(each, last)]
            others = [each for each in known if not same_satellite(each, last)]
            false = [each for each in others if each in unproven]
            gone = false + [each for each in others if abs(each.toe_s - time_s) <= USABLE_S]
            known, unproven = _without(known, gone) + party, _without(unproven, gone) + party
            rivals = _without(rivals, party) + false
        self.ephemerides[satellite], self.unproven[satellite] = known, unproven
        self.outvoted[satellite] = rivals

    def contradicted(self, since_s: int) -> dict[int, int]:
        """By satellite, the first reference time of the records that are not used for being
        false. A satellite that is out of service by all of its records is no loss."""
        found = {}
        for satellite, rivals in sorted(self.outvoted.items()):
            false = [each for each in rivals if each.toe_s >= since_s]
            if false and any(e.is_healthy() for e in false + self.ephemerides.get(satellite, [])):
                found[satellite] = min(each.toe_s for each in false)
        return found

    def healthy(self, satellite: int, time_s: int, within_s: int | None = None) -> Ephemeris | None:
        """The ephemeris to use, unless there is none or the satellite is out of service.

        `within_s` is how far off its reference time may be: by default, its system's validity.
        """
        if not (known := self.ephemerides.get(satellite)):
            return None
        valid_s = VALID_S[system_of(satellite)]
        within_s = valid_s if within_s is None else within_s
        # One from the past comes first: a navigation file cut at this time still has it.
        best, last, best_rank_s = None, None, 2 * within_s + 2
        for each, latest_s in zip(
            reversed(known), reversed(self._latest_s(satellite)), strict=True
        ):
            if time_s - latest_s > best_rank_s:
                break  # all that are left are older
            age_s = time_s - each.toe_s
            if -within_s <= age_s <= within_s:
                last = last or each
                rank_s = age_s if 0 <= age_s <= valid_s else abs(age_s) + within_s + 1
                if rank_s <= best_rank_s:
                    best, best_rank_s = each, rank_s
        if not (best and last and best.is_healthy() and last.is_healthy()):
            return None
        if isinstance(best, KeplerEphemeris) and best.is_fnav():
            lender = _lender(best, self._since(satellite, best.toe_s - _LENT_FOR_S))
            if not 0 <= best.toe_s - lender.toe_s <= _LENT_FOR_S or lender is best:
                lender = _lender(best, known)
            return best._replace(tgd2_s=lender.tgd2_s)
        return best

    def between(self, start_s: int, end_s: int) -> list[Ephemeris]:
        """Those that are valid at some time in the span."""
        found = []
        for satellite, known in self.ephemerides.items():
            valid_s = VALID_S[system_of(satellite)]
            found += [e for e in known if start_s - valid_s <= e.toe_s <= end_s + valid_s]
        return found

    def leap_seconds(self, time_ns: int) -> int:
        return self.leap.gps_minus_utc_s if self.leap else known_leap_seconds(time_ns)

    def to_utc_ns(self, time_ns: int) -> int:
        return time_ns - self.leap_seconds(time_ns) * SECOND_NS


def _recent(known: Records, now_s: int) -> Records:
    """The same list, if nothing need go."""
    if not known or abs(known[0].toe_s - now_s) <= KEPT_S >= abs(known[-1].toe_s - now_s):
        return known if len(known) <= MAX_PER_SATELLITE else known[-MAX_PER_SATELLITE:]
    return [e for e in known if abs(e.toe_s - now_s) <= KEPT_S][-MAX_PER_SATELLITE:]


def _without(records: Records, unwanted: Records) -> Records:
    gone = set(unwanted)
    return [each for each in records if each not in gone]


def _is_repeat(new: Ephemeris, known: Records) -> bool:
    """A false record may bear the issue of a true one."""
    for each in known:
        is_same_issue = each.toe_s == new.toe_s and each.issue() == new.issue()
        if is_same_issue and (each == new or agree(each, new)):
            return True
    return False


def _odd_ones_before(new: Ephemeris, known: Records) -> Records:
    """The last few records, if the new one takes up the orbit from before them: no manoeuvre
    is undone."""
    for count in range(1, min(len(known), MAX_ODD_ONES + 1)):
        before, odd = known[-count - 1], known[-count:]
        if agree(before, new):
            # After an upload, GPS sets its reference time a few seconds back.
            is_between = all(before.toe_s - 60 <= e.toe_s <= new.toe_s + 60 for e in odd)
            is_odd = not any(agree(each, other, 2) for each in odd for other in (before, new))
            return odd if before.toe_s < new.toe_s and is_between and is_odd else []
    return []


def _lender(fnav: KeplerEphemeris, known: Records) -> KeplerEphemeris:
    """E5b's delay hardly changes, so the nearest I/NAV record can lend it."""
    inav = [e for e in known if isinstance(e, KeplerEphemeris) and not e.is_fnav()]
    return min(inav, key=lambda e: (e.toe_s > fnav.toe_s, abs(e.toe_s - fnav.toe_s)), default=fnav)
