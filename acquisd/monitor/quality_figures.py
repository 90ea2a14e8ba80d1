"""The few figures of a day's quality that the status, the metrics and the pages show."""

from typing import Any

from acquisd.quality.day import DayQuality

# Nearly every receiver has it, so stations and days can be compared by it.
MAIN_SIGNAL = "G1C"


def headline_figures(day: DayQuality) -> dict[str, Any]:
    """Without orbits they are of all elevations, and completeness is that of the epochs."""
    has_orbits = day.completeness is not None
    signals = {
        name: figures
        for name, each in day.signals.items()
        if (figures := each if has_orbits else each.all_elevations).observations
    }
    most_observed = max(signals, key=lambda name: signals[name].observations or 0, default=None)
    name = MAIN_SIGNAL if MAIN_SIGNAL in signals else most_observed
    with_phase = [each for each in signals.values() if each.slips is not None]
    observations = sum(each.observations or 0 for each in with_phase)
    slips = sum(each.slips or 0 for each in with_phase)
    completeness = day.completeness
    if completeness is None and day.epochs.expected:
        completeness = round(min(day.epochs.found / day.epochs.expected, 1), 4)
    return {
        "date": day.date.isoformat(),
        "has_orbits": has_orbits,
        "completeness": completeness,
        "signal": name,
        "multipath_m": signals[name].multipath_m if name else None,
        "cn0_dbhz": signals[name].cn0_dbhz if name else None,
        "slips_per_1000": round(1000 * slips / observations, 3) if observations else None,
    }
