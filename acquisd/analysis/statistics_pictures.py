"""The statistics as plots, with a panel or a row for each month."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from acquisd.analysis.pictures import new_figure, save
from acquisd.analysis.tallies import Tally

INDEX_LABELS = {
    "roti": "ROTI > {:g} TECU/min",
    "aatr": "AATR > {:g} TECU/min",
    "s4": "S4 > {:g}",
    "sigma-phi": "σφ > {:g} rad",
}


def draw_quantiles(tally: Tally, edges: range, labels: tuple[str, str, str], path: Path) -> None:
    """`edges` are the bands' lower ones, and `labels` the title and those of x and y."""
    months: dict[str, np.ndarray] = {}
    for month, band, _, values in tally.quantiles():
        # An empty band stays NaN, so that nothing is drawn across it.
        months.setdefault(month, np.full((len(edges), 5), np.nan))[edges.index(band)] = values
    columns = min(len(months), 4)
    rows = -(-len(months) // columns)
    figure = new_figure(4 + 2.5 * columns, 1.8 + 2.2 * rows)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    steps = [*edges, edges.stop]
    for axes, (month, table) in zip(panels, months.items(), strict=False):
        p05, p25, p50, p75, p95 = table.T
        for low, high, alpha, label in ((p05, p95, 0.18, "5–95%"), (p25, p75, 0.4, "25–75%")):
            axes.bar(
                edges, high - low, edges.step, low, align="edge", fc="C0", alpha=alpha, label=label
            )
        axes.hlines(p50, steps[:-1], steps[1:], color="navy", label="Median")
        axes.use_sticky_edges = False
        axes.set(title=month, xlim=(0, edges.stop), xticks=steps[:: max(len(edges) // 8, 1)])
    for axes in panels[len(months) :]:
        axes.remove()
    panels[0].set_ylim(bottom=min(0, *(np.nanmin(table) for table in months.values())))
    panels[0].legend()
    figure.suptitle(labels[0])
    figure.supxlabel(labels[1], size="medium")
    figure.supylabel(labels[2], size="medium")
    save(figure, path)


def draw_exceedance(
    tallies: Mapping[str, Tally], levels: list[tuple[str, float]], title: str, x: str, path: Path
) -> None:
    found = {(index, level): list(tallies[index].above(level)) for index, level in levels}
    months = sorted({row[0] for rows in found.values() for row in rows})
    columns = min(len(levels), 2)
    rows = -(-len(levels) // columns)
    figure = new_figure(1 + 5 * columns, 0.8 + rows * (1.5 + 0.18 * len(months)))
    for place, ((index, level), counts) in enumerate(found.items(), 1):
        percent = np.full((len(months), 24), np.nan)
        for month, hour, count, above in counts:
            percent[months.index(month), hour] = 100 * above / count
        axes = figure.add_subplot(rows, columns, place, facecolor="0.8")
        mesh = axes.pcolormesh(percent, cmap="YlOrRd", vmin=0, vmax=max(np.nanmax(percent), 1))
        axes.set(title=INDEX_LABELS[index].format(level), xticks=range(0, 25, 3))
        axes.set_yticks(np.arange(len(months)) + 0.5, months)
        axes.invert_yaxis()
        axes.grid(visible=False)
        figure.colorbar(mesh, label="% of values", aspect=10)
    figure.suptitle(title)
    figure.supxlabel(f"{x}. Grey has no values.", size="medium")
    save(figure, path)
