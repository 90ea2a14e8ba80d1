"""Compare acquisd's vertical TEC with PyTECGg's: error against CODE's map, CPU time and memory."""

import argparse
import importlib
import json
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

from meter import RunError, measure, peer_python

HERE = Path(__file__).resolve().parent
OURS = "acquisd"
PEERS = {"PyTECGg, guide": "guide", "PyTECGg, defaults": "defaults"}
PROGRAMS = [OURS, *PEERS]
SLOT = timedelta(minutes=5)
SLOTS_A_DAY = 288


@dataclass(frozen=True)
class Result:
    rms_tecu: float  # over hours 7-24
    coverage: float
    cpu_s: float
    start_up_s: float  # the part of cpu_s spent on imports; known for the peer only
    peak_mib: float


@dataclass(frozen=True)
class Day:
    name: str
    band: str
    results: dict[str, Result]  # by program
    failures: dict[str, str]


def slot_means(epochs: dict[str, float]) -> dict[datetime, float]:
    """The peer's values by the middle of their slot, as a .TEC file has them."""
    slots = defaultdict(list)
    for stamp, tecu in epochs.items():
        when = datetime.fromisoformat(stamp)
        slots[when - (when - datetime.min) % SLOT + SLOT / 2].append(tecu)
    return {middle: statistics.fmean(values) for middle, values in slots.items()}


def run_program(
    program: str, observations: Path, truth: dict[datetime, float], python: Path, scorer: ModuleType
) -> Result:
    inputs = [observations, next(observations.parent.glob("brdc*"))]
    with tempfile.TemporaryDirectory() as out:
        if program == OURS:
            station = observations.name[:4].upper()
            options = ["--out", out, "--station", station, "--products", "tec"]
            cpu_s, peak_mib = measure([sys.executable, "-m", OURS, "convert", *inputs, *options])
            values, start_up_s = scorer.read_tec(Path(out)), 0.0
        else:
            output = Path(out, "peer.json")
            runner = HERE / "run_pytecgg.py"
            cpu_s, peak_mib = measure([python, runner, *inputs, output, PEERS[program]])
            report = json.loads(output.read_text())
            values, start_up_s = slot_means(report["tecu"]), report["start_up_s"]
    errors = {i: values[t] - tecu for i, (t, tecu) in enumerate(truth.items()) if t in values}
    settled = [error for i, error in errors.items() if i >= scorer.SETTLED]
    if not settled:
        raise RunError("no values in hours 7-24")
    return Result(scorer.rms(settled), len(errors) / SLOTS_A_DAY, cpu_s, start_up_s, peak_mib)


def run_day(observations: Path, maps: Any, python: Path, scorer: ModuleType) -> Day:
    place = scorer.position(observations)
    middles = [maps.epochs[0] + SLOT * (slot + 0.5) for slot in range(SLOTS_A_DAY)]
    truth = {middle: maps.vtec(*place, middle) for middle in middles}
    results, failures = {}, {}
    for program in PROGRAMS:
        try:
            results[program] = run_program(program, observations, truth, python, scorer)
        except RunError as error:
            failures[program] = str(error)
    band = "low" if abs(scorer.geomagnetic_latitude(*place)) < scorer.LOW_LATITUDE else "other"
    name = f"{observations.parent.name} {observations.name[:4].upper()}"
    return Day(name, band, results, failures)


def calibration_hours_s(days: Path) -> list[float]:
    """CPU time of each hour's calibration: two days at solar maximum, with every system."""
    from acquisd.api import convert
    from acquisd.gnss.time import HOUR_NS
    from acquisd.ionosphere.vertical import VerticalTec

    hours: dict[int, float] = defaultdict(float)
    close_slot = VerticalTec.close_slot

    def timed(tec: VerticalTec, *arguments: Any) -> None:
        hour, start_s = int(tec.samples.time_ns[0]) // HOUR_NS, time.process_time()
        close_slot(tec, *arguments)
        hours[hour] += time.process_time() - start_s

    inputs = [str(p) for kind in ("BELE", "BRDC") for p in days.glob(f"2024-01[01]/{kind}*")]
    with tempfile.TemporaryDirectory() as out, patch.object(VerticalTec, "close_slot", timed):
        convert(inputs, out, station="BELE", products=["tec"])
    return list(hours.values())


def print_row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |")


def print_head(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")


def print_days(days: list[Day]) -> None:
    print_head("TECU RMS, hours 7-24", "latitude", *PROGRAMS)
    for day in days:
        cells = [f"{r.rms_tecu:.2f}" if (r := day.results.get(p)) else "failed" for p in PROGRAMS]
        print_row(day.name, day.band, *cells)
    print()
    for day in days:
        for program, reason in day.failures.items():
            print(f"{day.name} is left out. {program}: {reason}")


def print_summary(days: list[Day]) -> None:
    print_head(f"{len(days)} common station-days", *PROGRAMS)
    for band in sorted({day.band for day in days}):
        errors = [sorted(d.results[p].rms_tecu for d in days if d.band == band) for p in PROGRAMS]
        cells = [f"{statistics.median(e):.2f} / {e[round(0.9 * (len(e) - 1))]:.2f}" for e in errors]
        print_row(f"TECU RMS, {band} latitudes ({len(errors[0])}): median / 90%", *cells)
    columns = [[day.results[program] for day in days] for program in PROGRAMS]
    coverages = [statistics.fmean(r.coverage for r in column) for column in columns]
    print_row("Slots with a value", *(f"{coverage:.1%}" for coverage in coverages))
    cpu_s = [statistics.fmean(r.cpu_s for r in column) for column in columns]
    print_row("CPU seconds a day, mean", *with_ratios(cpu_s, ".2f"))
    start_ups_s = [statistics.fmean(r.start_up_s for r in column) for column in columns[1:]]
    print_row("Of which the peer's start-up", "", *(f"{s:.2f}" for s in start_ups_s))
    peaks_mib = [statistics.median(r.peak_mib for r in column) for column in columns]
    print_row("Peak MiB, median", *with_ratios(peaks_mib, ".0f"))


def with_ratios(figures: list[float], form: str) -> list[str]:
    ours, *peers = figures
    return [f"{ours:{form}}", *(f"{peer:{form}} ({peer / ours:.2f} × ours)" for peer in peers)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stations", nargs="*", type=str.upper, help="all, if none is given")
    parser.add_argument(
        "--shared",
        type=Path,
        default=HERE.parents[1] / "shared",
        help="the folder with tools/score_tec.py and data/station-days",
    )
    parser.add_argument(
        "--environment",
        type=Path,
        default=HERE.parent / "build/pytecgg",
        help="where PyTECGg is installed; made if missing",
    )
    parser.add_argument("--jobs", type=int, default=1, help="station-days to run at once")
    arguments = parser.parse_args()
    if not (arguments.shared / "tools/score_tec.py").is_file():
        parser.error(f"{arguments.shared} has no tools/score_tec.py. Give its folder as --shared.")
    sys.path.insert(0, str(arguments.shared / "tools"))
    scorer = importlib.import_module("score_tec")
    folder = arguments.shared / "data/station-days"
    jobs = []
    for map_file in sorted(folder.glob("*/codg*")):
        maps = scorer.ionex.read(map_file)
        for path in sorted([*map_file.parent.glob("*.crx.gz"), *map_file.parent.glob("*.??o")]):
            if not arguments.stations or path.name[:4].upper() in arguments.stations:
                jobs.append((path, maps))
    if not jobs:
        parser.error(f"{folder} has no day of these stations with a map from CODE.")

    python = peer_python(arguments.environment, HERE / "requirements-pytecgg.txt")
    run_day(*jobs[0], python, scorer)  # unscored, so that nobody pays for filling compiler caches
    with ThreadPoolExecutor(arguments.jobs) as pool:
        days = list(pool.map(lambda job: run_day(*job, python, scorer), jobs))
    print_days(days)
    if not (common := [day for day in days if not day.failures]):
        sys.exit("No station-day was read by every program.")
    print_summary(common)
    print("\nPyTECGg fits each whole day at once; acquisd uses no data past the hour it writes.")
    hours_s = calibration_hours_s(folder)
    print(
        f"Calibration of BELE 2024-010/011, all systems: slowest of {len(hours_s)} hours "
        f"{max(hours_s):.3f} s of CPU, median {statistics.median(hours_s):.3f} s."
    )


if __name__ == "__main__":
    main()
