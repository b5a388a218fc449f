"""Our errors and the paper's against the count of unknowns."""

from pathlib import Path
from typing import Any

from problems import paper_row

from distsolver.plots.canvas import COLOURS, house_style, new_figure, save

_NORMS = {"l2": "relative L² error", "h1": "relative H¹ error"}


def plot_beside_paper(series: dict[tuple[int, int, int], list[dict[str, Any]]], path: Path) -> None:
    """series: the runs from level 0 on, for each example, wavenumber and order."""
    columns = sorted({key[:2] for key in series})
    with house_style():
        figure = new_figure(11, 6)
        grid = figure.subplots(len(_NORMS), len(columns), sharex=True, sharey="row")
        for (number, kappa, order), runs in series.items():
            rows = [paper_row(number, kappa, order, level) for level in range(len(runs))]
            column, colour = grid[:, columns.index((number, kappa))], COLOURS[order - 1]
            column[0].set_title(f"Example {number}, κ = {kappa}")
            column[-1].set_xlabel("unknowns")
            for axes, norm in zip(column, _NORMS, strict=True):
                ours = [run["dofs"] for run in runs], [run["errors"][norm] for run in runs]
                theirs = [row["dofs"] for row in rows], [row[norm] for row in rows]
                axes.loglog(*ours, ".-", color=colour, label=f"order {order}")
                axes.loglog(*theirs, "o:", color=colour, fillstyle="none", label=f"order {order}, paper")
                axes.grid(True)
        for axes, label in zip(grid[:, 0], _NORMS.values(), strict=True):
            axes.set_ylabel(label)
        grid[0, 1].legend(loc="lower left")
        save(figure, path)
