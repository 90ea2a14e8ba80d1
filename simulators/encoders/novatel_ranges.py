"""Every range log of a NovAtel, in each of its three forms."""

import re
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import LIGHT_M_S, UNKNOWN_CHANNEL, carrier_hz
from simulators.encoders import novatel, novatel_packing, rows
from simulators.encoders.novatel_packing import Signal

MESSAGE_IDS = {
    "RANGE": 43,
    "RANGECMP": 140,
    "RANGECMP2": 1273,
    "RANGECMP4": 2050,
    "RANGECMP5": 2537,
}
_NAME = re.compile(r"(RANGE(?:CMP[245]?)?)([AB]?)(_1)?")
_RANGE_ROW = "{} {} {:.3f} {:.3f} {:.6f} {:.3f} {:.3f} {:.1f} {:.3f} {:08x}"
# How far a log lets the phase stray from the code, with some room to spare
_MAX_STRAY_M = {"RANGECMP": 500_000, "RANGECMP2": 90, "RANGECMP4": 400, "RANGECMP5": 400}
_WEEK_MS = 604_800_000


class RangeLog:
    """`name` is as in the LOG command: RANGECMP4B, RANGECMP2A, RANGE (abbreviated), RANGEB_1.

    It remembers what it has sent, so use one for each log of each port, with epochs in order.
    """

    def __init__(self, name: str, port: str = "COM1") -> None:
        if not (parts := _NAME.fullmatch(name)):
            raise ValueError(f"{name} is not a range log")
        self._log, self._form, self._antenna = parts.groups("")
        self._port = port
        self._blocks = novatel_packing.Blocks(wide=self._log == "RANGECMP5")
        self._shifts: dict[tuple[int, int, int], tuple[int, int | None]] = {}

    def epochs(self, observations: Observations) -> list[bytes]:
        observations, records = novatel.range_records(observations)
        if self._log == "RANGE":
            return [self._range(*epoch) for epoch in rows.by_epoch(observations, records)]
        channel = np.where(observations.channel == UNKNOWN_CHANNEL, -7, observations.channel)
        columns = [records[name] for name in ("status", "prn", "glonass_frequency")]
        columns += [LIGHT_M_S / carrier_hz(observations.signal, channel), observations.code_m]
        columns += [observations.phase_cycles, observations.doppler_hz, observations.cn0_dbhz]
        table = np.rec.fromarrays([*columns, records["lock_s"]])
        return [
            self._compressed(time_ns, [Signal(*row) for row in share.tolist()])
            for time_ns, share in rows.by_epoch(observations, table)
        ]

    def _range(self, time_ns: int, records: NDArray[Any]) -> bytes:
        if self._form == "B":
            return self._binary(time_ns, len(records), records.tobytes())
        return self._text(time_ns, len(records), [_RANGE_ROW.format(*r) for r in records.tolist()])

    def _compressed(self, time_ns: int, signals: list[Signal]) -> bytes:
        week, of_week_ms = novatel.week_and_ms(time_ns)
        time_ms = week * _WEEK_MS + of_week_ms
        signals = [self._near_its_code(time_ms, signal) for signal in signals]
        if self._log == "RANGECMP":
            parts = [novatel_packing.rangecmp_record(signal) for signal in signals]
        elif self._log == "RANGECMP2":
            parts = [novatel_packing.rangecmp2(signals)]
        else:
            parts = [self._blocks.pack(time_ms, signals)]
        count = len(parts if self._log == "RANGECMP" else parts[0])
        if self._form == "B":
            return self._binary(time_ns, count, b"".join(parts))
        return self._text(time_ns, count, [part.hex() for part in parts if part])

    def _near_its_code(self, time_ms: int, signal: Signal) -> Signal:
        """A phase that does not fit is moved by whole cycles, and its lock time starts again."""
        key = signal.system, signal.prn, signal.kind
        cycles, since_ms = self._shifts.get(key, (0, None))
        stray_m = (signal.phase_cycles - cycles) * signal.wavelength_m - signal.code_m
        if abs(stray_m) > _MAX_STRAY_M[self._log]:
            cycles += round(stray_m / signal.wavelength_m)
            since_ms = time_ms if key in self._shifts else None
        self._shifts[key] = cycles, since_ms
        if since_ms is not None:
            signal = signal._replace(lock_s=min(signal.lock_s, (time_ms - since_ms) / 1000))
        return signal._replace(phase_cycles=signal.phase_cycles - cycles) if cycles else signal

    def _binary(self, time_ns: int, count: int, content: bytes) -> bytes:
        body = struct.pack("<I", count) + content
        return novatel.binary_log(MESSAGE_IDS[self._log], time_ns, body, bool(self._antenna))

    def _text(self, time_ns: int, count: int, items: list[str]) -> bytes:
        week, of_week_ms = novatel.week_and_ms(time_ns)
        head = f"{self._log}{self._form}{self._antenna} {self._port} 0 75.0 FINESTEERING {week}"
        head += f" {of_week_ms / 1000:.3f} 02000020 0000 16809"
        if self._form == "A":
            line = f"{head};{' '.join([str(count), *items])}".replace(" ", ",").encode()
            return b"#%s*%08x\r\n" % (line, novatel.crc(line))
        if self._log in ("RANGE", "RANGECMP"):
            lines = [f"<          {item}" for item in items] or ["<         "]
            body = " \r\n".join([f"<     {count}", *lines]) + "\r\n"
        else:
            body = f"<     {' '.join([str(count), *items])}\r\n"
        return f"<{head}\r\n{body}".encode()
