"""Each endurance test has a quick form, and a full one that `scripts/endure` runs."""

import os

IS_FULL = os.environ.get("ACQUISD_ENDURANCE") == "full"


def report(title, **figures):
    print(f"\n{title}")
    for name, value in figures.items():
        print(f"  {name.replace('_', ' ')}: {value}")
