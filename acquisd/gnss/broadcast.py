"""What the satellites have broadcast lately."""

from dataclasses import dataclass, field

from acquisd.gnss.ephemeris import (
    Ephemeris,
    GlonassEphemeris,
    KeplerEphemeris,
    Klobuchar,
    UtcOffset,
)
from acquisd.gnss.glonass_orbits import same_orbit
from acquisd.gnss.notes import LeapSeconds
from acquisd.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, system_of
from acquisd.gnss.time import DAY_S, ROLLOVER_S, SECOND_NS, known_leap_seconds, nearest_in_cycle

# Either side of the reference time, an orbit is good to metres for this long.
VALID_S = {GPS: 7200, GALILEO: 7200, BEIDOU: 3600, QZSS: 3600, GLONASS: 1800}
# Good to a kilometre or so, which is plenty for elevation and azimuth
USABLE_S = 4 * 3600
KEPT_S = DAY_S + 2 * USABLE_S
MAX_PER_SATELLITE = 400


@dataclass
class Broadcast:
    ephemerides: dict[int, list[Ephemeris]] = field(default_factory=dict)  # as heard
    outvoted: dict[int, list[Ephemeris]] = field(default_factory=dict)  # see `_vote`
    klobuchar: Klobuchar | None = None
    utc: UtcOffset | None = None
    leap: LeapSeconds | None = None

    def add(self, ephemeris: Ephemeris, now_s: int) -> None:
        """Dates the ephemeris from the epochs, since its own week may wrap at 1024."""
        shift_s = nearest_in_cycle(ephemeris.toe_s, ROLLOVER_S, now_s) - ephemeris.toe_s
        if shift_s and isinstance(ephemeris, KeplerEphemeris):
            ephemeris = ephemeris._replace(
                toc_s=ephemeris.toc_s + shift_s,
                toe_s=ephemeris.toe_s + shift_s,
                transmitted_s=ephemeris.transmitted_s + shift_s,
            )
        satellite, toe_s = ephemeris.satellite, ephemeris.toe_s
        if abs(toe_s - now_s) > DAY_S or system_of(satellite) not in VALID_S:
            return
        if not ephemeris.is_possible():
            return
        known = self.ephemerides.get(satellite, [])
        if isinstance(ephemeris, GlonassEphemeris) and _disagrees(ephemeris, known):
            self._vote(ephemeris, now_s)
        else:
            self.ephemerides[satellite] = _joined(known, ephemeris, now_s)

    def _vote(self, ephemeris: GlonassEphemeris, now_s: int) -> None:
        """GLONASS satellites share channels, and merged files give one's orbit under another's
        number for hours on end. The orbit with more recent records is the one believed."""
        satellite = ephemeris.satellite
        known, rivals = self.ephemerides[satellite], self.outvoted.get(satellite, [])
        rivals = _joined([] if _disagrees(ephemeris, rivals) else rivals, ephemeris, now_s)
        if len(rivals) > len(_recent(known, now_s)):
            known, rivals = rivals, known
        self.ephemerides[satellite], self.outvoted[satellite] = known, rivals

    def healthy(self, satellite: int, time_s: int, within_s: int | None = None) -> Ephemeris | None:
        """The ephemeris to use, unless there is none or the satellite is out of service.

        `within_s` is how far off its reference time may be: by default, its system's validity.
        """
        if not (known := self.ephemerides.get(satellite)):
            return None
        valid_s = VALID_S[system_of(satellite)]
        within_s = valid_s if within_s is None else within_s
        near = [e for e in known if abs(e.toe_s - time_s) <= within_s]
        if not near:
            return None
        # One from the past comes first: a navigation file cut at this time still has it.
        best = min(
            near, key=lambda e: (not 0 <= time_s - e.toe_s <= valid_s, abs(e.toe_s - time_s))
        )
        if not (best.is_healthy() and near[-1].is_healthy()):
            return None
        if isinstance(best, KeplerEphemeris) and best.is_fnav():
            return _with_e5b_delay(best, known)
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


def _recent(known: list[Ephemeris], now_s: int) -> list[Ephemeris]:
    return [e for e in known if abs(e.toe_s - now_s) <= KEPT_S][-MAX_PER_SATELLITE:]


def _joined(known: list[Ephemeris], new: Ephemeris, now_s: int) -> list[Ephemeris]:
    toe_s = new.toe_s
    is_repeat = new.issue() in (e.issue() for e in known if e.toe_s == toe_s)
    return known if is_repeat else [*_recent(known, now_s), new]


def _disagrees(new: GlonassEphemeris, known: list[Ephemeris]) -> bool:
    last = known[-1] if known else None
    return isinstance(last, GlonassEphemeris) and not same_orbit(last, new)


def _with_e5b_delay(fnav: KeplerEphemeris, known: list[Ephemeris]) -> KeplerEphemeris:
    """The delay hardly changes, so the nearest I/NAV record can lend it."""
    inav = [e for e in known if isinstance(e, KeplerEphemeris) and not e.is_fnav()]
    lender = min(
        inav, key=lambda e: (e.toe_s > fnav.toe_s, abs(e.toe_s - fnav.toe_s)), default=fnav
    )
    return fnav._replace(tgd2_s=lender.tgd2_s)
