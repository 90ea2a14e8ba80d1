"""Thirty GPS satellites: where they truly are, and what they broadcast about it."""

import math
from datetime import datetime

from acquisd.gnss.ephemeris import KeplerEphemeris
from acquisd.gnss.orbits import EARTH_GM_M3_S2, EARTH_TURN_RAD_S
from acquisd.gnss.time import SECOND_NS, WEEK_S, from_calendar
from simulators import lnav
from simulators.scenario import Scenario

# The reference slots of the GPS SPS Performance Standard (2001, table 3-1), in degrees: each
# plane's right ascension, and its satellites' arguments of latitude. The fifth in each plane is
# a spare of ours, in the widest gap.
_SLOTS_DEG = {
    272.847: (268.126, 161.786, 11.676, 41.806, 102.0),
    332.847: (80.956, 173.336, 309.976, 204.376, 15.0),
    32.847: (111.876, 11.796, 339.666, 241.556, 177.0),
    92.847: (135.226, 265.446, 35.156, 167.356, 330.0),
    152.847: (197.046, 302.596, 66.066, 333.686, 132.0),
    212.847: (238.886, 345.226, 105.206, 135.346, 45.0),
}
_SLOTS_EPOCH_S = from_calendar(datetime(1993, 7, 1)) // SECOND_NS
_GREENWICH_ANGLE_DEG = 279.06  # at that epoch
_SEMI_MAJOR_AXIS_M = 26_559_700
_INCLINATION_DEG = 55
_NODE_DRIFT_RAD_S = -8.0e-9

ISSUE_S = 7200


class Constellation:
    def __init__(self, scenario: Scenario) -> None:
        self._random = scenario.random("constellation")
        self._start_s = scenario.start_ns // SECOND_NS
        slots = [(node, slot) for node, plane in _SLOTS_DEG.items() for slot in plane]
        # One smooth orbit for the whole run, so that no range jumps when a new issue begins
        self.true_orbits = [self._launch(prn, *slot) for prn, slot in enumerate(slots, 1)]

    def broadcast(self, index: int, frame_s: int) -> KeplerEphemeris:
        """What a satellite sends in the frame that begins at `frame_s`."""
        # As in the real system, an issue goes out during the two hours before its own time.
        issue = frame_s // ISSUE_S + 1
        ephemeris = moved_to(self.true_orbits[index], issue * ISSUE_S)._replace(
            transmitted_s=frame_s + lnav.SUBFRAME_S, iode=issue % 256, iodc=issue % 256
        )
        return lnav.quantised(ephemeris)

    def _launch(self, prn: int, node_deg: float, slot_deg: float) -> KeplerEphemeris:
        """A satellite in its slot, with imperfections of the size that real ones have."""
        uniform = self._random.uniform
        perigee_rad = uniform(-math.pi, math.pi)
        node_rad = math.radians(node_deg - _GREENWICH_ANGLE_DEG)
        in_slot = KeplerEphemeris(
            satellite=prn,
            toc_s=self._start_s,
            toe_s=_SLOTS_EPOCH_S,
            transmitted_s=0,
            af0_s=uniform(-4e-4, 4e-4),
            af1_s_s=uniform(-5e-12, 5e-12),
            af2_s_s2=0.0,
            iode=0,
            iodc=0,
            sqrt_a=math.sqrt(_SEMI_MAJOR_AXIS_M),
            eccentricity=uniform(0.001, 0.02),
            m0_rad=math.radians(slot_deg) - perigee_rad,
            delta_n_rad_s=4.5e-9,
            omega0_rad=node_rad + EARTH_TURN_RAD_S * (_SLOTS_EPOCH_S % WEEK_S),
            omega_dot_rad_s=_NODE_DRIFT_RAD_S,
            i0_rad=math.radians(_INCLINATION_DEG + uniform(-1, 1)),
            i_dot_rad_s=0.0,
            perigee_rad=perigee_rad,
            cuc_rad=uniform(-5e-6, 5e-6),
            cus_rad=uniform(1e-6, 1e-5),
            crc_m=uniform(150, 350),
            crs_m=uniform(-100, 100),
            cic_rad=uniform(-2e-7, 2e-7),
            cis_rad=uniform(-2e-7, 2e-7),
            accuracy_m=2.0,
            health=0,
            tgd_s=uniform(-18e-9, 6e-9),
            l2_codes=1,
            fit_hours=4,
        )
        # Rates that the message holds exactly keep one issue continuous with the next.
        orbit = moved_to(lnav.quantised(in_slot), self._start_s)
        return orbit._replace(i_dot_rad_s=int(uniform(-1000, 1000)) * 2**-43 * math.pi)


def moved_to(orbit: KeplerEphemeris, time_s: int) -> KeplerEphemeris:
    """The same orbit and clock, described at another reference time."""
    since_s = time_s - orbit.toe_s
    motion_rad_s = math.sqrt(EARTH_GM_M3_S2) / orbit.sqrt_a**3 + orbit.delta_n_rad_s
    # The node's longitude is counted at the start of the reference time's week.
    weeks = time_s // WEEK_S - orbit.toe_s // WEEK_S
    node_turn_rad = orbit.omega_dot_rad_s * since_s - EARTH_TURN_RAD_S * weeks * WEEK_S
    return orbit._replace(
        toc_s=time_s,
        toe_s=time_s,
        af0_s=orbit.af0_s + orbit.af1_s_s * (time_s - orbit.toc_s),
        m0_rad=math.remainder(orbit.m0_rad + motion_rad_s * since_s, math.tau),
        omega0_rad=math.remainder(orbit.omega0_rad + node_turn_rad, math.tau),
        i0_rad=orbit.i0_rad + orbit.i_dot_rad_s * since_s,
    )
