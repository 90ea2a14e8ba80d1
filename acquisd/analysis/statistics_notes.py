"""What the ITU asks to be stated with statistics of TEC and scintillation."""

import numpy as np

from acquisd.analysis.series import MIN_ELEVATION_DEG
from acquisd.analysis.statistics import BAND_DEG, MAX_RATE_STEP_S, Statistics
from acquisd.ionosphere.shell import HIGHEST_HEIGHT_M, LOWEST_HEIGHT_M
from acquisd.version import VERSION

_VERTICAL = f"""\
Vertical TEC
  Calibration: absolute. acquisd estimates the biases of satellites and receiver from the
    station's own data, with a Kalman filter and a fixed plasmasphere. Its thin shell rises with
    TEC, from {LOWEST_HEIGHT_M / 1000:.0f} to {HIGHEST_HEIGHT_M / 1000:.0f} km.
    A .TEC file does not name its maker: none of this holds for another program's files.
  Expected error: about 1 TECU under a quiet Sun, and several near the equator under an active
    one. Each value has its own sigma; docs/validation.md has the comparisons with global maps.
  Sampling: a value each 5 minutes, over the station, from satellites above 10 degrees."""
_HEIGHTS = """\
Heights covered
  All: bottomside, topside and plasmasphere, up to the satellites (about 20,000 km)."""
_NOT_RECORDED = """\
Not recorded
  Solar and geomagnetic activity: take F10.7 and Kp for these days from elsewhere.
  The error of each slant value and index, and which slant values are provisional.
  Whether outside biases were used. Each .TEC file's companion says so."""


def notes_on(statistics: Statistics) -> list[str]:
    """Lines, which may hold text from the files."""
    days, tallies = sorted(statistics.days), statistics.tallies
    lines = [
        f"Statistics of {statistics.station}, by acquisd {VERSION}. Layout version 1.",
        f"Days with values: {len(days)}, from {days[0]} to {days[-1]}. Months are in GPS time.",
        "Hours are in GPS time, since no file gives the station's position."
        if statistics.longitude_deg is None
        else f"Hours are in mean local time at {statistics.longitude_deg:.2f} degrees east.",
        f"Files: {statistics.files.total()}, of which {statistics.skipped} skipped as damaged.",
        "Values: " + ", ".join(f"{name} {len(tally)}" for name, tally in tallies.items()) + ".",
        "Missing values (999) are left out. A value that two files hold counts once.",
    ]
    if tallies["tec"]:
        lines += ["", *_VERTICAL.splitlines(), *_quality(statistics)]
    if tallies["slant"] or tallies["rate"]:
        programs = ", ".join(sorted(statistics.bias_programs))
        steps = ", ".join(f"{s:g} s ({n})" for s, n in statistics.rate_steps_s.most_common(5))
        lines += [
            "",
            f"Slant TEC and its rate, in bands of {BAND_DEG} degrees of elevation",
            f"  Calibration: absolute (GTEX's A1), by {programs}.",
            "  Expected error: acquisd levels phase to code, and removes the biases found for",
            "    vertical TEC. It gives no value whose sigma is over both 5 TECU and a tenth.",
            "  Rate: the size of the change along an arc, which needs no calibration. It includes",
            f"    the satellite's motion. It spans no slip and no gap over {MAX_RATE_STEP_S} s.",
            f"  Sampling of the rate (and count): {steps or 'none'}.",
        ]
    if statistics.files["scintex"]:
        lines += [
            "",
            "Indices",
            "  Sampling: AATR once an hour; the others for each epoch, satellite and signal,",
            f"    without satellites known to be below {MIN_ELEVATION_DEG} degrees.",
            "  S4 and sigma phi are those of band 1 (L1), not scaled to the vertical.",
            "  S4 is corrected for noise where the file gives that.",
            "  Methods, as the files' headers state them:",
            *(f"    {line}" for line in statistics.index_methods or ["none"]),
        ]
    return [*lines, "", *_HEIGHTS.splitlines(), "", *_NOT_RECORDED.splitlines()]


def _quality(statistics: Statistics) -> list[str]:
    if not (sigmas := statistics.sigmas_tecu):
        return ["  Own sigma and provisional share: unknown, without the companion (.JSON) files."]
    median, high = np.percentile(sigmas, [50, 95])
    marks = statistics.provisional
    share = marks[True] / max(marks[True] + marks[False], 1)
    return [
        f"  Own sigma, of the {len(sigmas)} values with a companion file: median {median:.2f} TECU,"
        f" 95th percentile {high:.2f}.",
        f"  Provisional: {share:.1%} of those. They are included.",
    ]
