"""What the satellites have broadcast lately."""

from dataclasses import dataclass, field

from acquisd.gnss.ephemeris import Ephemeris, KeplerEphemeris, Klobuchar, UtcOffset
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
        toe_s = ephemeris.toe_s
        if abs(toe_s - now_s) > DAY_S or system_of(ephemeris.satellite) not in VALID_S:
            return
        known = self.ephemerides.get(ephemeris.satellite, [])
        heard = [other.issue() for other in known if other.toe_s == toe_s]
        if ephemeris.issue() not in heard and ephemeris.is_possible():
            recent = [other for other in known if abs(other.toe_s - now_s) <= KEPT_S]
            self.ephemerides[ephemeris.satellite] = [*recent[-MAX_PER_SATELLITE:], ephemeris]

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


def _with_e5b_delay(fnav: KeplerEphemeris, known: list[Ephemeris]) -> KeplerEphemeris:
    """The delay hardly changes, so the nearest I/NAV record can lend it."""
    inav = [e for e in known if isinstance(e, KeplerEphemeris) and not e.is_fnav()]
    lender = min(
        inav, key=lambda e: (e.toe_s > fnav.toe_s, abs(e.toe_s - fnav.toe_s)), default=fnav
    )
    return fnav._replace(tgd2_s=lender.tgd2_s)
