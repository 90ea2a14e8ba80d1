"""RANGECMP4, and RANGECMP5, which has wider fields and only reference blocks."""

from dataclasses import replace

import numpy as np

from acquisd.gnss.arrays import Bools, Floats, Ints
from acquisd.gnss.continuity import tracks_of
from acquisd.gnss.ledger import Ledger, Reason
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import LIGHT_M_S
from acquisd.gnss.time import MILLISECOND_NS, SECOND_NS
from acquisd.receivers.novatel import packed, ranges
from acquisd.receivers.novatel.blocks import RANGECMP4, RATE_STEP_M_S, Blocks, Signals
from acquisd.receivers.novatel.packed import Payloads, status_table, with_phase_in_cycles
from acquisd.receivers.novatel.references import NONE, Runs, reference_rows

_STATUS = status_table({1: 0, 2: 4, 3: 1, 4: 5, 5: 2, 6: 6, 7: 7, 9: 9, 11: 11})
# RANGE's number of a satellite, by its system and its bit in the mask
_NUMBERS = np.tile(np.arange(1, 65), (16, 1))
_NUMBERS[packed.GLONASS] += 37
_NUMBERS[packed.QZSS] += 192
_NUMBERS[packed.SBAS] = [*range(120, 159), *[0] * 14, *range(183, 192), 0, 0]
# RANGECMP4's mark for none, which NovAtel's own decoder looks for in RANGECMP5 too
_NO_RATE_M_S = -(1 << 25) * RATE_STEP_M_S
# The least of each indicator's span
_LOCKS_S = np.array([0, *(0.016 * 2**power for power in range(15))])


class BlockReader:
    """For one antenna's logs of one kind, in the order of the stream."""

    def __init__(self, widths: Ints) -> None:
        self._widths, self._runs, self._young = widths, Runs(), _YoungLocks()
        # The latest run's logs, each with its time and its run. They are read again.
        self._earlier: list[tuple[bytes, int, int]] = []

    def read(self, payloads: Payloads, time_ns: Ints, ledger: Ledger) -> tuple[Observations, Bools]:
        """An epoch for each log, and whether the log is well formed."""
        old = len(self._earlier)
        runs = [self._runs.of(time_ms) for time_ms in (time_ns // MILLISECOND_NS).tolist()]
        logs = [*self._earlier, *zip(payloads, time_ns.tolist(), runs, strict=True)]
        if self._widths is RANGECMP4:
            self._earlier = [(bytes(data), at, run) for data, at, run in logs if run == runs[-1]]
        blocks = Blocks([data for data, _, _ in logs], self._widths)
        all_ns, all_runs = np.array([(at, run) for _, at, run in logs]).T
        sent = blocks.signals()
        sent.rate_m_s[sent.rate_m_s == _NO_RATE_M_S] = np.nan
        values, heads, has_reference = _resolved(blocks, sent, all_ns, all_runs)
        rows = _observations(blocks, values, heads, all_ns).between(old, len(logs))

        new = slice(int(blocks.counts[:old].sum()), None)
        lost = [
            (np.isnan(value) & ~np.isnan(offset))[new]
            for value, offset in zip(values[3:], sent[3:], strict=True)
        ]
        is_left = np.isnan(values.code_m[new]) & np.isnan(values.phase_m[new])
        is_left = (is_left & (lost[0] | lost[1])) | ~has_reference[new]
        ledger.leave_out_values(Reason.NO_REFERENCE, sum((each & ~is_left).sum() for each in lost))
        rows = ledger.only(rows, ~is_left, Reason.NO_REFERENCE)
        self._young.lengthen(rows)
        return rows, blocks.is_whole[old:]


def _resolved(
    blocks: Blocks, sent: Signals, time_ns: Ints, runs: Ints
) -> tuple[Signals, Ints, Bools]:
    """Whole values, the head of each one's reference block, and whether it has one."""
    satellites, counts = blocks.satellites, blocks.signal_counts
    firsts = np.repeat(np.cumsum(counts) - counts, counts)
    is_first = firsts == np.arange(len(firsts))
    code_m = sent.code_m + np.where(is_first, 0, sent.code_m[firsts])
    rate_m_s = sent.rate_m_s + np.where(is_first, 0, sent.rate_m_s[firsts])
    phase_m, heads = code_m + sent.phase_m, satellites.head[sent.block]
    has_reference = np.ones(len(heads), bool)
    if len(rows := np.flatnonzero(heads & 1)):
        references = reference_rows(satellites, sent, runs)[rows]
        has_reference[rows] = references != NONE
        row_ns = np.repeat(time_ns, blocks.counts)
        moved_m = rate_m_s[references] * ((row_ns[rows] - row_ns[references]) / SECOND_NS)
        code_m[rows] = code_m[references] + moved_m + sent.code_m[rows]
        phase_m[rows] = phase_m[references] + moved_m + sent.phase_m[rows]
        rate_m_s[rows] = rate_m_s[references] + sent.rate_m_s[rows]
        heads[rows] = heads[references]
    return sent._replace(code_m=code_m, phase_m=phase_m, rate_m_s=rate_m_s), heads, has_reference


def _observations(blocks: Blocks, values: Signals, heads: Ints, time_ns: Ints) -> Observations:
    satellites, flags = blocks.satellites, values.flags
    status = _STATUS[satellites.system[values.block], values.kind]
    status |= (flags & 1) * ranges.PARITY_KNOWN | (flags >> 1 & 1) * ranges.HALF_CYCLE_ADDED
    columns = {
        "number": _NUMBERS[satellites.system, satellites.bit][values.block],
        "channel_plus_7": heads >> 4,
        "pseudorange_m": values.code_m,
        "adr_cycles": -values.phase_m,
        "doppler_hz": values.rate_m_s,
        "cn0_dbhz": (flags >> 2 & 0x7FF) / 20,
        "lock_s": _LOCKS_S[flags >> 13 & 15],
        "status": status | ranges.CODE_LOCKED | ranges.PHASE_LOCKED,
    }
    rows, carrier_hz = with_phase_in_cycles(ranges.from_columns(time_ns, blocks.counts, columns))
    doppler_hz: Floats = 0 - values.rate_m_s * carrier_hz / LIGHT_M_S
    return replace(rows, doppler_hz=doppler_hz)


class _YoungLocks:
    """A second after a slip the indicator says 0.512 s, which would read as another slip.

    If the lock time that is due lies in the indicator's span, lock held. After a step of more than
    a second, the doubt counts as a loss.
    """

    def __init__(self) -> None:
        self._last: dict[int, tuple[int, float]] = {}  # by track: the time, and the lock time

    def lengthen(self, epochs: Observations) -> None:
        """Changes the lock times in place."""
        rows = np.flatnonzero((epochs.lock_s < 1) & ~np.isnan(epochs.phase_cycles))
        if not len(rows):
            return
        columns = rows, tracks_of(epochs, rows), epochs.row_times_ns()[rows], epochs.lock_s[rows]
        for row, track, time_ns, lock_s in zip(*(each.tolist() for each in columns), strict=True):
            earlier_ns, earlier_s = self._last.get(track, (0, 0.0))
            if lock_s < (step_s := (time_ns - earlier_ns) / SECOND_NS) < 2 * lock_s - earlier_s:
                epochs.lock_s[row] = step_s
            self._last[track] = time_ns, lock_s
