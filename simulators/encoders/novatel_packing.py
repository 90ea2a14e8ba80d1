"""The bodies of NovAtel's compressed range logs, packed a field at a time, lowest bit first."""

import math
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple


class Signal(NamedTuple):
    """A row of a RANGE log. NaN is a value that is not tracked."""

    status: int
    prn: int
    glonass_frequency: int  # plus 7
    wavelength_m: float
    code_m: float
    phase_cycles: float  # with the sign of range
    doppler_hz: float
    cn0_dbhz: float
    lock_s: float

    @property
    def system(self) -> int:
        return _SYSTEMS[self.status >> 16 & 7]

    @property
    def kind(self) -> int:
        return self.status >> 21 & 31

    def bit(self, place: int) -> int:
        return self.status >> place & 1

    def in_metres(self) -> tuple[float, float, float]:
        """The code, the phase, and the rate at which they grow."""
        metres = self.wavelength_m
        return self.code_m, self.phase_cycles * metres, -self.doppler_hz * metres


_PARITY_KNOWN, _PRIMARY, _HALF_CYCLE_ADDED = 11, 27, 28  # bits of the tracking status
_GPS, _GLONASS, _SBAS, _GALILEO, _BEIDOU, _QZSS, _NAVIC = _SYSTEMS = (0, 1, 2, 5, 6, 7, 9)
_FIRST_PRNS = {_GLONASS: 38, _SBAS: 120, _QZSS: 193}
# From the tracking status's signal type to that of RANGECMP4 and RANGECMP5
_SIGNAL_BITS = {
    _GPS: {0: 1, 9: 4, 17: 5, 5: 6, 14: 7, 16: 15},
    _GLONASS: {0: 1, 1: 3, 5: 4, 6: 6},
    _SBAS: {0: 1, 6: 2},
    _GALILEO: {2: 1, 12: 2, 17: 3, 20: 4, 7: 5, 6: 12},
    _BEIDOU: {0: 1, 4: 2, 1: 3, 5: 4, 2: 5, 6: 6, 7: 7, 9: 9, 11: 11},
    _QZSS: {0: 1, 17: 3, 14: 4, 16: 8, 27: 11},
    _NAVIC: {0: 1},
}
_RANGECMP2_TYPES = _SIGNAL_BITS | {
    _BEIDOU: {0: 1, 4: 2, 1: 3, 5: 4, 2: 13, 6: 16, 7: 19, 9: 20, 11: 21}
}
_LIGHT_M_S = 299_792_458.0
_FIRST_CARRIERS_HZ = {_BEIDOU: 1561.098e6, _NAVIC: 1176.45e6}
_L1_HZ, _GLONASS_L1_HZ, _GLONASS_STEP_HZ, _GLONASS_L3 = 1575.42e6, 1602e6, 562_500, 6
_CODE_STEP_M, _PHASE_STEP_M, _RATE_STEP_M_S = 0.0005, 0.0001, 0.0001
_STEPS = (_CODE_STEP_M, _PHASE_STEP_M, _RATE_STEP_M_S)
_NO_CODE = 2**37 - 1


class _Bits:
    def __init__(self) -> None:
        self._value = self._count = 0

    def add(self, *fields: tuple[int, int]) -> None:
        """Each field is a value and its width."""
        value = count = 0
        for field, width in fields:
            value |= (field & (1 << width) - 1) << count
            count += width
        self._value |= value << self._count
        self._count += count

    def packed(self) -> bytes:
        return self._value.to_bytes(-(-self._count // 8), "little")


def _whole(value: float) -> int:
    return 0 if math.isnan(value) else round(value)


def _coarse_cn0(signal: Signal) -> int:
    return min(max(_whole(signal.cn0_dbhz) - 20, 0), 31)


def _by_satellite(signals: Iterable[Signal]) -> list[list[Signal]]:
    ordered = sorted(signals, key=lambda s: (s.system, s.prn, _SIGNAL_BITS[s.system][s.kind]))
    return [list(group) for _, group in groupby(ordered, lambda s: (s.system, s.prn))]


def rangecmp_record(signal: Signal) -> bytes:
    bits = _Bits()
    bits.add(
        (signal.status, 32),
        (_whole(signal.doppler_hz * 256), 28),
        (_whole(signal.code_m * 128), 36),
        (_whole(-signal.phase_cycles * 256), 32),
        (2, 4),  # the deviations of code and phase
        (4, 4),
        (signal.prn, 8),
        (min(int(signal.lock_s * 32), 2**21 - 1), 21),
        (_coarse_cn0(signal), 5),
        (signal.glonass_frequency, 6),
        (0, 16),
    )
    return bits.packed()


def rangecmp2(signals: list[Signal]) -> bytes:
    bits = _Bits()
    for channel, group in enumerate(_by_satellite(signals)):
        first, system = group[0], group[0].system
        ranges_m = [m for s in group for m in s.in_metres()[:2] if 0 <= m < 2**28]
        base_m = math.floor(min(ranges_m, default=0))
        dopplers_hz = [s.doppler_hz * _to_first_carrier(s) for s in group]
        base_hz = _whole(dopplers_hz[0])
        slot = first.prn - 37 * (system == _GLONASS)
        bits.add((channel, 8), (slot, 8), (first.glonass_frequency, 4), (system, 5), (0, 1))
        bits.add((base_m, 29), (base_hz, 21), (len(group), 4))
        for signal, doppler_hz in zip(group, dopplers_hz, strict=True):
            code_m, phase_m, _ = signal.in_metres()
            code, phase = (code_m - base_m) * 128, (phase_m - base_m) * 2048
            bits.add(
                (_RANGECMP2_TYPES[system][signal.kind], 5),
                (0 <= phase < 2**20 - 1, 1),
                (signal.bit(_PARITY_KNOWN), 1),
                (0 <= code < 2**14 - 1, 1),
                (min(int(signal.lock_s * 1000), 2**17 - 1), 17),
                (4, 4),  # the correlator
                (signal.bit(_PRIMARY), 1),
                (signal.bit(_HALF_CYCLE_ADDED), 2),
                (_coarse_cn0(signal), 5),
                (4, 4),  # the deviations of code and phase
                (3, 4),
                (_whole(code), 14),
                (_whole(phase), 20),
                (_whole((doppler_hz - base_hz) * 256), 17),
            )
    return bits.packed()


def _to_first_carrier(signal: Signal) -> float:
    first_hz = _FIRST_CARRIERS_HZ.get(signal.system, _L1_HZ)
    if signal.system == _GLONASS:
        if signal.kind == _GLONASS_L3:
            return 313 / 235
        first_hz = _GLONASS_L1_HZ + _GLONASS_STEP_HZ * (signal.glonass_frequency - 7)
    return first_hz * signal.wavelength_m / _LIGHT_M_S


class _Reference(NamedTuple):
    number: int
    time_ms: int
    sent: dict[int, tuple[float, float, float]]  # by signal: the values as they will be read


class Blocks:
    """RANGECMP4, or with `wide` RANGECMP5.

    RANGECMP4 has reference blocks on the whole second, numbered 0, and differential blocks
    between. A satellite with a new signal, or one that has strayed too far, gets a new reference.
    """

    def __init__(self, *, wide: bool) -> None:
        self._wide = wide
        self._references: dict[tuple[int, int], _Reference] = {}
        self._second = 0

    def pack(self, time_ms: int, signals: list[Signal]) -> bytes:
        if self._wide or time_ms // 1000 != self._second:
            self._references, self._second = {}, time_ms // 1000
        systems = [list(of) for _, of in groupby(_by_satellite(signals), lambda g: g[0].system)]
        bits = _Bits()
        bits.add((sum(1 << satellites[0][0].system for satellites in systems), 16))
        for satellites in systems:
            system = satellites[0][0].system
            tracked = [{_SIGNAL_BITS[system][s.kind] for s in group} for group in satellites]
            columns = sorted(set().union(*tracked))
            first_prn = _FIRST_PRNS.get(system, 1)
            bits.add((sum(1 << group[0].prn - first_prn for group in satellites), 64))
            bits.add((sum(1 << column for column in columns), 16))
            bits.add(*((column in has, 1) for has in tracked for column in columns))
            for group in satellites:
                bits.add(*(self._differential(time_ms, group) or self._reference(time_ms, group)))
        return bits.packed()

    def _common(self, signal: Signal) -> list[tuple[int, int]]:
        lock = min(max(int(signal.lock_s * 1000).bit_length() - 4, 0), 15)
        flags = [(signal.bit(_PARITY_KNOWN), 1), (signal.bit(_HALF_CYCLE_ADDED), 1)]
        deviations = [(4, 4 + self._wide), (3, 4 + self._wide)]
        return [*flags, (_whole(signal.cn0_dbhz * 20), 11), (lock, 4), *deviations]

    def _reference(self, time_ms: int, group: list[Signal]) -> list[tuple[int, int]]:
        key = group[0].system, group[0].prn
        number = (self._references[key].number + 1) % 8 if key in self._references else 0
        reference = self._references[key] = _Reference(number, time_ms, {})
        fields = [(0, 1), (number, 3)]
        if group[0].system == _GLONASS:
            fields.append((group[0].glonass_frequency, 5))
        for signal in group:
            code_m, phase_m, rate_m_s = signal.in_metres()
            if signal is group[0]:
                fits = 0 <= code_m < _NO_CODE * _CODE_STEP_M
                steps = round(code_m / _CODE_STEP_M) if fits else _NO_CODE
                code, code_m = (steps, 37), math.nan if steps == _NO_CODE else steps * _CODE_STEP_M
                rate, rate_m_s = _offset(rate_m_s, 0, _RATE_STEP_M_S, 26 + 2 * self._wide)
            else:
                first_m, _, first_m_s = reference.sent[group[0].kind]
                code, code_m = _offset(code_m, first_m, _CODE_STEP_M, 20)
                rate, rate_m_s = _offset(rate_m_s, first_m_s, _RATE_STEP_M_S, 14 + 2 * self._wide)
            phase, phase_m = _offset(phase_m, code_m, _PHASE_STEP_M, 23)
            reference.sent[signal.kind] = code_m, phase_m, rate_m_s
            fields += [*self._common(signal), code, phase, rate]
        return fields

    def _differential(self, time_ms: int, group: list[Signal]) -> list[tuple[int, int]] | None:
        reference = self._references.get((group[0].system, group[0].prn))
        if not reference or any(signal.kind not in reference.sent for signal in group):
            return None
        fields = [(1, 1), (reference.number, 3)]
        for signal in group:
            code_m, phase_m, rate_m_s = reference.sent[signal.kind]
            moved_m = rate_m_s * (time_ms - reference.time_ms) / 1000
            predicted = code_m + moved_m, phase_m + moved_m, rate_m_s
            widths = 19, 16, 18 if signal is group[0] else 14
            fields += self._common(signal)
            for value, *rest in zip(signal.in_metres(), predicted, _STEPS, widths, strict=True):
                field, sent = _offset(value, rest[0], rest[1], int(rest[2]))
                if math.isnan(sent) and not math.isnan(value):
                    return None
                fields.append(field)
        return fields


def _offset(value: float, base: float, step: float, width: int) -> tuple[tuple[int, int], float]:
    """The field, and the value that will be read from it. Its lowest number means "none"."""
    steps = (value - base) / step
    if not abs(steps) < 2 ** (width - 1) - 1:
        return (-(2 ** (width - 1)), width), math.nan
    return (round(steps), width), base + round(steps) * step
