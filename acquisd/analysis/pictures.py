"""What all plots share."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from acquisd.errors import AcquisdError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".svg", ".pdf")


def new_figure(width_in: float, height_in: float) -> "Figure":
    # Late: it takes half a second, and the daemons seldom draw.
    import matplotlib
    from matplotlib.figure import Figure

    matplotlib.rcParams.update(
        {
            "axes.grid": True,
            "grid.alpha": 0.25,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "date.converter": "concise",
            "legend.frameon": False,
            "pdf.fonttype": 42,  # journals refuse the default, Type 3
            "text.parse_math": False,  # a file's text stays text
        }
    )
    return Figure(figsize=(width_in, height_in), dpi=110, layout="constrained")


def save(figure: "Figure", path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise AcquisdError(f"{path} does not end in .png, .svg or .pdf. Choose one.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(path, dpi=figure.dpi)
