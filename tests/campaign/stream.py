"""A receiver whose date can be false. It notes the truth of each epoch as it makes the bytes."""

from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache

from acquisd.gnss.notes import ReceiverInfo
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import SIGNAL_NAMES
from acquisd.gnss.time import SECOND_NS
from simulators.encoders import ENCODERS, sbf
from simulators.scenario import FUKE, Scenario
from simulators.sky import Sky
from tests.campaign.evidence import SBF_MODEL, Epoch
from tests.campaign.plan import EPOCH_S, WEEK

ORIGIN = datetime(2025, 3, 21, 18)  # the second midnight ends a GPS week
# Other orbits and biases, and TEC that cannot pass for the true one
OTHER_SKY = {"seed": 2, "night_tec_tecu": 70, "day_tec_tecu": 90}


def time_of(epoch):
    return ORIGIN + timedelta(seconds=epoch * EPOCH_S)


class _Recording:
    """A sky from epoch number `first` on, made as far as it is asked for."""

    def __init__(self, first, **settings):
        scenario = Scenario(
            start=time_of(first), duration_s=WEEK * EPOCH_S, interval_s=EPOCH_S, **settings
        )
        self.sky, self._first = Sky(scenario), first
        self._items, self._epochs, self._orbits = iter(self.sky), [], {}

    def at(self, epoch):
        """The observations, and the newest ephemeris of each satellite in them."""
        while len(self._epochs) <= epoch - self._first:
            if isinstance(item := next(self._items), Observations):
                self._epochs += [(item, index, self._orbits) for index in range(len(item))]
            else:
                self._orbits = self._orbits | {item.satellite: item}
        batch, index, orbits = self._epochs[epoch - self._first]
        observations = batch.between(index, index + 1)
        return observations, [orbits[prn] for prn in sorted(set(observations.satellite.tolist()))]


@cache
def _true_sky(week):
    return _Recording(week * WEEK)


class Receiver:
    def __init__(self, now, make):
        self.now, self.make, self.offset = now, make, 0
        self._other_sky, self._sent_orbits = None, {}
        self.epochs = []

    def misdate(self, offset, other_sky):
        self.offset = offset
        self._other_sky = _Recording(self.now + offset, **OTHER_SKY) if other_sky else None

    def swap(self, make):
        self.make, self._sent_orbits = make, {}

    def next_epoch(self):
        true_sky, encoder = _true_sky(self.now // WEEK), ENCODERS[self.make]
        if self._other_sky:
            observations, orbits = self._other_sky.at(self.now + self.offset)
        else:
            observations, orbits = true_sky.at(self.now)
            tag_ns = observations.time_ns + self.offset * EPOCH_S * SECOND_NS
            observations = replace(observations, time_ns=tag_ns)
        time_ns = int(observations.time_ns[0])
        data = frame = encoder.epochs(observations)[0]
        if self.make == "sbf" and (not self._sent_orbits or self.now % 5 == 0):
            data += sbf.receiver_setup(time_ns, ReceiverInfo(SBF_MODEL, "1", "1.0"))
        for orbit in orbits:
            if self._sent_orbits.get(orbit.satellite) != orbit:
                self._sent_orbits[orbit.satellite] = orbit
                data += encoder.ephemeris(orbit)
        epoch = Epoch(
            time=time_of(self.now + self.offset),
            is_true=not self.offset,
            make=self.make,
            frame=frame,
            data=data + encoder.fix(time_ns, FUKE, len(orbits)),
            values=_rinex_values(observations, self.make),
            eccentricities={o.satellite: o.eccentricity for o in orbits if not self._other_sky},
            tecu=None if self.offset else float(true_sky.sky.vertical_tec(time_ns)),
        )
        self.now += 1
        self.epochs.append(epoch)
        return epoch


def _rinex_values(observations, make):
    """As the manual has it: L2 is P(Y) if that is tracked, which no u-blox does, and else L2C."""
    values = {}
    columns = ("satellite", "signal", "code_m", "phase_cycles")
    rows = zip(*(getattr(observations, name).tolist() for name in columns), strict=True)
    for prn, signal, code_m, phase_cycles in rows:
        match SIGNAL_NAMES[signal]:
            case "G1C":
                values[prn, "C1"], values[prn, "L1"] = code_m, phase_cycles
            case "G2W" if make != "ubx":
                values[prn, "P2"], values[prn, "L2"] = code_m, phase_cycles
            case "G2S":
                values[prn, "C2"] = code_m
                values.setdefault((prn, "L2"), phase_cycles)
    return values
