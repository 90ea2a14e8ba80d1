"""The figures and the plot of docs/validation.md.  Usage: python benchmarks/tec_days.py [SHARED]

The scorer's own figures come from running SHARED/tools/score_tec.py.
"""

import gzip
import importlib
import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import acquisd

PROJECT = Path(__file__).resolve().parents[1]
SHARED = Path(sys.argv[1]) if len(sys.argv) > 1 else PROJECT.parent / "shared"
DAYS = SHARED / "data/station-days"
MIDDLE = timedelta(minutes=2.5)

Slots = dict[datetime, dict[str, Any]]


def measure(inputs: list[Path], biases: list[Path]) -> Slots:
    with tempfile.TemporaryDirectory() as out:
        paths = acquisd.convert(inputs, out, products="tec", biases=biases, warn=lambda _: None)
        hours = [json.loads(path.read_text()) for path in paths if path.suffix == ".JSON"]
    slots = (slot for hour in hours for slot in hour["slots"] if slot["tecu"] is not None)
    return {datetime.fromisoformat(slot["time"]): slot for slot in slots}


def apart(first: Slots, second: Slots, day: int) -> str:
    times = [time for time in first.keys() & second.keys() if time.day == day]
    tecu = np.array([first[time]["tecu"] - second[time]["tecu"] for time in times])
    within = np.abs(tecu) < [first[time]["sigma_tecu"] for time in times]
    return f"{np.sqrt(np.mean(tecu**2)):.2f} TECU RMS, {within.mean():.0%} within one sigma"


def gps_only(navigation: Path, folder: Path) -> Path:
    head, _, body = gzip.decompress(navigation.read_bytes()).partition(b"END OF HEADER")
    first, *lines = body.splitlines(keepends=True)
    kept = [b"".join(lines[i : i + 8]) for i, line in enumerate(lines) if line.startswith(b"G")]
    (path := folder / navigation.stem).write_bytes(b"".join([head, b"END OF HEADER", first, *kept]))
    return path


def solar_maximum(pool: ProcessPoolExecutor) -> None:
    biases, navigation = list(DAYS.glob("2024*/CAS*")), list(DAYS.glob("2024*/BRDC*"))
    with tempfile.TemporaryDirectory() as folder:
        gps = [gps_only(path, Path(folder)) for path in navigation]
        for pattern, days in (("BELE*", (10, 11)), ("dgar*", (10,))):
            files = list(DAYS.glob(f"2024*/{pattern}"))
            inputs = [files + navigation, files + navigation, files + gps]
            cas, every, only_gps = pool.map(measure, inputs, [biases, [], []])
            for day in days:
                print(f"{pattern[:4].upper()} 2024-0{day} against CAS's biases")
                print(f"  all systems {apart(every, cas, day)}")
                print(f"  GPS alone   {apart(only_gps, cas, day)}")


def against_maps(pool: ProcessPoolExecutor) -> None:
    sys.path.insert(0, str(SHARED / "tools"))
    ionex, scorer = map(importlib.import_module, ("ionex", "score_tec"))
    results, sigmas = {}, []
    for map_file in sorted(DAYS.glob("*/codg*")):
        day, maps = map_file.parent, ionex.read(map_file)
        paths = [*day.glob("*.crx.gz"), *day.glob("*.??o")]
        inputs = [[path, *day.glob("brdc*")] for path in paths]
        for path, slots in zip(paths, pool.map(measure, inputs, [[]] * len(paths)), strict=True):
            place = scorer.position(path)
            for time, slot in slots.items():
                slot["map"] = maps.vtec(*place, time + MIDDLE)
                sigmas.append(abs(slot["tecu"] - slot["map"]) / slot["sigma_tecu"])
            results[path.name[:4].upper()] = slots
    for count in (1, 2):
        print(f"Within {count} sigma of CODE's map: {np.mean(np.array(sigmas) < count):.0%}")
    for first, second, day_of_month in (("AREG", "AREQ", 1), ("CHPG", "CHPI", 29)):
        print(f"{first} and {second}: {apart(results[first], results[second], day_of_month)}")
    plot({"BAKO, Indonesia": results["BAKO"], "BJFS, Beijing": results["BJFS"]})


def plot(stations: dict[str, Slots]) -> None:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    for axes, (name, slots) in zip(figure.subplots(1, 2), stations.items(), strict=True):
        hours = [time.hour + (time.minute + 2.5) / 60 for time in slots]
        tecu, sigma, truth = np.array(
            [(slot["tecu"], slot["sigma_tecu"], slot["map"]) for slot in slots.values()]
        ).T
        axes.fill_between(hours, tecu - sigma, tecu + sigma, alpha=0.25, linewidth=0)
        axes.plot(hours, tecu, label="acquisd, from a cold start, ±1σ")
        axes.plot(hours, truth, "k--", linewidth=1, label="CODE's map")
        axes.set(title=f"{name}, 2020-01-01", xlabel="GPS hour", ylabel="Vertical TEC (TECU)")
        axes.set(xlim=(0, 24), ylim=(0, None), xticks=range(0, 25, 6))
    axes.legend(frameon=False)
    figure.savefig(PROJECT / "docs/images/tec-day.png", dpi=90)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as workers:
        against_maps(workers)
        solar_maximum(workers)
