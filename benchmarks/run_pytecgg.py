"""Write PyTECGg's zenith TEC for one station-day as JSON. Runs in the peer's own environment.

run_pytecgg.py OBSERVATIONS NAVIGATION OUTPUT {guide,defaults}
"""

import json
import sys
import time
from pathlib import Path

from pytecgg import GNSSContext, linear_combinations, parsing, satellites, tec_calibration

# Its guide and its function defaults disagree on the slip thresholds, so both are measured.
THRESHOLDS = {
    "guide": {"threshold_abs": 10, "threshold_std": 10, "threshold_jump": 5},
    "defaults": {},
}
MIN_ELEVATION_DEG = 20  # as its guide recommends


def zenith_tec(observations: Path, navigation: Path, settings: str) -> dict[str, float]:
    """The vertical equivalent in TECU, by epoch."""
    table, position, version = parsing.read_rinex_obs(observations)
    # The scored days have GPS ephemerides only.
    context = GNSSContext(position, observations.name[:4], version, systems=["G"])
    orbits = satellites.prepare_ephemeris(parsing.read_rinex_nav(navigation), context)
    table = linear_combinations.calculate_linear_combinations(table, context)
    table = tec_calibration.extract_arcs(table, context, **THRESHOLDS[settings])
    places = satellites.satellite_coordinates(table["sv"], table["epoch"], orbits)
    table = table.join(places, on=["sv", "epoch"], how="left")
    table = satellites.calculate_ipp(table, context, min_elevation=MIN_ELEVATION_DEG)
    table = tec_calibration.calculate_tec(table, context)
    table = tec_calibration.calculate_vertical_equivalent(table, context)
    rows = table.select("epoch", "veq").drop_nulls().drop_nans().unique("epoch").sort("epoch")
    return {epoch.replace(tzinfo=None).isoformat(): tecu for epoch, tecu in rows.iter_rows()}


def main() -> None:
    start_up_s = time.process_time()
    observations, navigation, output = map(Path, sys.argv[1:4])
    values = zenith_tec(observations, navigation, sys.argv[4])
    output.write_text(json.dumps({"start_up_s": start_up_s, "tecu": values}))


if __name__ == "__main__":
    main()
