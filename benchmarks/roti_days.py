"""The ROTI figures and the plot of docs/validation.md.  Usage: python benchmarks/roti_days.py"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

PROJECT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(PROJECT))

from tests.ionosphere.metering import DISTURBED_TECU_MIN, roti_of_day  # noqa: E402

DAYS = (
    ("BELE, Belém (1° S), 10 January 2024", "2024-010", "BELE"),
    ("BELE, 11 January 2024", "2024-011", "BELE"),
    ("BRUX, Brussels (51° N), 1 January 2020", "2020-001", "BRUX"),
)


def main() -> None:
    figure = Figure(figsize=(8, 6.5), layout="constrained")
    panels = figure.subplots(len(DAYS), sharex=True, sharey=True)
    for axes, (title, day, station) in zip(panels, DAYS, strict=True):
        hours, roti, aatr = roti_of_day(day, station)
        print(title, f"largest ROTI {roti.max():.2f}, largest AATR {max(aatr):.2f}")
        for name, part in (("0-4 h", hours < 4), ("10-20 h", abs(hours - 15) < 5), ("all", ...)):
            share = np.mean(roti[part] > DISTURBED_TECU_MIN)
            print(f"  {name}: median {np.median(roti[part]):.3f}, {share:.2%} disturbed")
        axes.plot(hours, roti, ".", markersize=1.5, label="ROTI of each satellite above 30°")
        axes.stairs(aatr, range(25), baseline=None, linewidth=1.5, zorder=3, label="Hourly AATR")
        axes.set(yscale="log", ylim=(0.003, 20), xlim=(0, 24), ylabel="TECU a minute")
        axes.set_title(title, loc="left", fontsize=10)
        axes.grid(alpha=0.3)
    panels[-1].set(xticks=range(0, 25, 3), xlabel="Hour, GPS time (sunset at Belém is at 21:30)")
    panels[-1].legend(loc="upper right", markerscale=6)
    figure.savefig(PROJECT / "docs/images/roti.png", dpi=100)


if __name__ == "__main__":
    main()
