"""One station-day's quality from its RINEX files, for a daemon, which must not take a part of
them for the whole."""

from pathlib import Path
from typing import Any

from acquisd.conditions.condition import Words
from acquisd.conversion.inputs import Failure
from acquisd.conversion.quality import quality_of
from acquisd.errors import AcquisdError
from acquisd.monitor.quality_figures import headline_figures
from acquisd.products.settings import Settings
from acquisd.quality.day import DayQuality


def day_of_files(code: str, paths: list[Path]) -> DayQuality:
    """A daily file may end with the next day's first epoch, so it is the fullest day."""

    def fail(warning: str) -> None:
        if isinstance(warning, Failure):
            raise AcquisdError(warning)

    try:
        days = quality_of(paths, Settings(code), warn=fail)
    except AcquisdError as error:
        text = " ".join(str(error).split())
        for folder in {path.parent for path in paths}:
            text = text.replace(f"{folder}/", "")
        raise AcquisdError(
            Words(f"It cannot be measured: {text}", f"无法计算其质量：{text}")
        ) from None
    return max(days, key=lambda day: day.epochs.found)


def figures_of(code: str, paths: list[Path], scratch: Path) -> dict[str, Any]:
    """A hub's job."""
    return headline_figures(day_of_files(code, paths))
