"""What the demo shows at its end."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from acquisd.formats.meridian import SLOT_S, SLOTS, decode_tec
from acquisd.formats.names import parse_name
from acquisd.gnss.time import HOUR_NS, SECOND_NS, from_calendar
from simulators.sky import Sky

# The station needs about this long to tell its receiver's bias from the ionosphere.
_CALIBRATION_HOURS = 6


def file_lines(files: Sequence[Path]) -> Iterator[str]:
    for path in files:
        yield f"  {path.name}  {path.stat().st_size:>9,} bytes"


def tec_lines(files: Sequence[Path], sky: Sky | None) -> Iterator[str]:
    """The values of the .TEC files among `files`, above the truth if there is a `sky`."""
    minutes = "".join(f"{f':{slot * SLOT_S // 60:02d}':>6}" for slot in range(SLOTS))
    yield "Vertical TEC in TECU, by GPS time (- is no value):"
    yield " " * 26 + minutes
    errors_tecu: dict[int, float] = {}
    has_values = False
    for path in files:
        name = parse_name(path.name)
        if name.product != "tec":
            continue
        values = decode_tec(path.read_bytes()).values_tecu
        has_values |= any(value is not None for value in values)
        yield f"  {name.stamp:%Y-%m-%d %H}h  measured " + _row(values)
        if sky:
            first_ns = from_calendar(name.stamp)
            slots_ns = [first_ns + slot * SLOT_S * SECOND_NS for slot in range(len(values))]
            truths = [sky.slot_tec(slot_ns) for slot_ns in slots_ns]
            yield f"{'truth':>25} " + _row(truths)
            for slot_ns, value, truth in zip(slots_ns, values, truths, strict=True):
                if value is not None:
                    errors_tecu[slot_ns] = value - truth
    if not has_values:
        yield "There is no value: TEC needs two frequencies, ephemerides and some minutes of data."
    elif sky:
        yield from _error_lines(errors_tecu, sky.scenario.start_ns + _CALIBRATION_HOURS * HOUR_NS)


def _error_lines(errors_tecu: dict[int, float], calibrated_ns: int) -> Iterator[str]:
    early = [error for slot_ns, error in errors_tecu.items() if slot_ns < calibrated_ns]
    late = [error for slot_ns, error in errors_tecu.items() if slot_ns >= calibrated_ns]
    spans = {
        f"in the first {_CALIBRATION_HOURS} hours, while calibrating": early,
        "afterwards": late,
    }
    for span, errors in spans.items():
        if errors:
            yield f"RMS error {span}: {math.hypot(*errors) / math.sqrt(len(errors)):.2f} TECU"


def _row(values: Sequence[float | None]) -> str:
    return "".join(f"{'-':>6}" if value is None else f"{value:6.1f}" for value in values)
