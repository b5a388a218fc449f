"""Errors against the size of the cells."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from distsolver.case.values import PathLike
from distsolver.errors import InputError
from distsolver.plots.canvas import COLOURS, house_style, new_figure, save

Summary = dict[str, Any]

# The label of each measure, and its slope a k + b at order k for a smooth solution.
_MEASURES = {
    "l2": ("relative L² error", 1, 1),
    "h1": ("relative H¹ error", 1, 0),
    "far_field_change": ("relative change of the far field from the level before", 2, 0),
}


def plot_convergence(summaries: Sequence[Summary], path: PathLike) -> None:
    """Draw the summaries of `converge`: the errors if there are any, or else the changes of the far field."""
    with house_style():
        save(convergence_figure(summaries), path)


def convergence_figure(summaries: Sequence[Summary]) -> Figure:
    names = [name for name in _MEASURES if any(_value(summary, name) for summary in summaries)]
    if not names:
        raise InputError(
            "there is no convergence to draw: no error and no change of the far field is above zero. "
            "Add an [exact] table, or give two levels or more."
        )
    names = [name for name in names if name != "far_field_change"] or names
    figure = new_figure(1 + 5.5 * len(names), 5.2)
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        _draw(axes, [summary for summary in summaries if _value(summary, name)], name)
    return figure


def _value(summary: Summary, name: str) -> float | None:
    """In a sweep, that of the worst solution."""
    if name == "far_field_change":
        return summary.get(name)
    errors = ((solution["errors"] or {}).get(name) for solution in summary["solutions"])
    return max((error for error in errors if error is not None), default=None)


def _draw(axes: Axes, summaries: Sequence[Summary], name: str) -> None:
    label, a, b = _MEASURES[name]
    orders = sorted({summary["order"] for summary in summaries})
    for order, colour, marker in zip(orders, cycle(COLOURS), cycle("os^Dv")):
        h, values = np.array(
            sorted((each["h"], _value(each, name)) for each in summaries if each["order"] == order)
        ).T
        axes.loglog(h, values, marker=marker, color=colour, label=f"order {order}")
        if len(h) > 1:
            slope, ends = a * order + b, h[[0, -1]]
            reference = 0.6 * values[0] * (ends / h[0]) ** slope
            axes.loglog(ends, reference, "--", color=colour, linewidth=1, label=f"slope {slope}")
    # Less than a decade of h would get crowded labels, or none.
    sizes = np.unique([summary["h"] for summary in summaries])
    ticks = sizes[np.append(True, np.diff(np.log(sizes)) > 0.2)]
    axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set(xlabel="largest cell diameter h", ylabel=label)
    axes.grid(True)
    axes.legend(ncol=1 + (len(orders) > 4))
