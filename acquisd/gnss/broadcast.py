"""What the satellites have broadcast lately."""

from dataclasses import dataclass, field

from acquisd.gnss.ephemeris import KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.notes import LeapSeconds
from acquisd.gnss.time import DAY_S, ROLLOVER_S, SECOND_NS, known_leap_seconds, nearest_in_cycle

VALID_S = 2 * 3600  # either side of the reference time
# Good to some hundred metres, which is plenty for elevation and azimuth
USABLE_S = 4 * 3600
KEPT_S = DAY_S + 2 * USABLE_S
MAX_PER_SATELLITE = 400


@dataclass
class Broadcast:
    ephemerides: dict[int, list[KeplerEphemeris]] = field(default_factory=dict)  # as heard
    klobuchar: Klobuchar | None = None
    utc: UtcOffset | None = None
    leap: LeapSeconds | None = None

    def add(self, ephemeris: KeplerEphemeris, now_s: int) -> None:
        """Dates the ephemeris from the epochs, since its own week may wrap at 1024."""
        shift_s = nearest_in_cycle(ephemeris.toe_s, ROLLOVER_S, now_s) - ephemeris.toe_s
        if shift_s:
            ephemeris = ephemeris._replace(
                toc_s=ephemeris.toc_s + shift_s,
                toe_s=ephemeris.toe_s + shift_s,
                transmitted_s=ephemeris.transmitted_s + shift_s,
            )
        if abs(ephemeris.toe_s - now_s) > DAY_S or not ephemeris.is_possible():
            return
        known = self.ephemerides.get(ephemeris.satellite, [])
        if all(other.issue() != ephemeris.issue() for other in known):
            recent = [other for other in known if abs(other.toe_s - now_s) <= KEPT_S]
            self.ephemerides[ephemeris.satellite] = [*recent[-MAX_PER_SATELLITE:], ephemeris]

    def healthy(self, satellite: int, time_s: int, within_s: int) -> KeplerEphemeris | None:
        """The ephemeris to use, unless there is none or the satellite is out of service."""
        near = [e for e in self.ephemerides.get(satellite, ()) if abs(e.toe_s - time_s) <= within_s]
        if not near:
            return None
        # One from the past comes first: a navigation file cut at this time still has it.
        best = min(
            near, key=lambda e: (not 0 <= time_s - e.toe_s <= VALID_S, abs(e.toe_s - time_s))
        )
        return None if best.health or near[-1].health else best

    def between(self, start_s: int, end_s: int) -> list[KeplerEphemeris]:
        """Those that are valid at some time in the span."""
        return [
            ephemeris
            for known in self.ephemerides.values()
            for ephemeris in known
            if start_s - VALID_S <= ephemeris.toe_s <= end_s + VALID_S
        ]

    def leap_seconds(self, time_ns: int) -> int:
        return self.leap.gps_minus_utc_s if self.leap else known_leap_seconds(time_ns)

    def to_utc_ns(self, time_ns: int) -> int:
        return time_ns - self.leap_seconds(time_ns) * SECOND_NS
