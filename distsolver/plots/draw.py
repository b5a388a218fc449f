"""Choose the panels that show a result, and lay them out."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distsolver.case.values import PathLike
from distsolver.errors import InputError
from distsolver.export.outputs import chosen, ending_of
from distsolver.plots import sweeps
from distsolver.plots.animation import animate
from distsolver.plots.canvas import DPI, STILL, house_style, new_figure, save, short_name
from distsolver.plots.fields import draw_field
from distsolver.plots.kinds import KINDS
from distsolver.plots.patterns import draw_polar, draw_unrolled, pattern_of
from distsolver.plots.raster import sample, source_of
from distsolver.result import Result
from distsolver.store.stored import Stored

_FIELD_KINDS = ("field", "total", "scattered")
_PANEL_WIDTH, _PANEL_HEIGHT, _IMAGE_INCHES = 5.0, 4.3, 3.5


@dataclass(frozen=True)
class _Panel:
    """pixels: how many it needs across."""

    draw: Callable[[Axes], object]
    projection: str | None = None
    pixels: int = 0


def plot_result(result: Result, path: PathLike, kind: str | None = None, solution: int = 0) -> None:
    """Draw one of `KINDS`, or else an overview. A path that ends in .gif gets one period of the field."""
    ending = ending_of(path, (*STILL, ".gif"))
    if kind is not None and kind not in KINDS:
        raise InputError(f"there is no picture of kind {kind!r}. Choose one of {', '.join(KINDS)}.")
    stored, rows = chosen(result, solution)
    row = rows.start
    with house_style():
        if ending != ".gif":
            save(result_figure(stored, kind, row), path)
        elif kind is None or kind in _FIELD_KINDS:
            animate(stored, row, _fields(stored, kind or "total"), _title(stored, row), path)
        else:
            raise InputError(
                f"a .gif animates a field, not the kind {kind}. End {path} in .png, .svg or .pdf, "
                f"or choose one of {', '.join(_FIELD_KINDS)}."
            )


def result_figure(stored: Stored, kind: str | None, row: int) -> Figure:
    if kind is None:
        table = _overview(stored, row)
    elif kind in _FIELD_KINDS:
        table = _field_panels(stored, row, _fields(stored, kind))
    elif kind == "far-field":
        table = [_pattern_panels(stored, row)]
    else:
        table = _sweep_picture(stored, row, kind)
    columns = max(map(len, table))
    title = _title(stored, row, one_solution=kind in (None, "far-field", *_FIELD_KINDS))
    if kind is None and sweeps.cuts_through(stored, row):
        title += "; below it, the sweep"
    figure = new_figure(max(_PANEL_WIDTH * columns, 7.5), _PANEL_HEIGHT * len(table) + 0.4, title)
    figure.set_dpi(max(DPI, *(panel.pixels // _IMAGE_INCHES for panels in table for panel in panels)))
    grid = figure.add_gridspec(len(table), columns)
    for i, panels in enumerate(table):
        for j, panel in enumerate(panels):
            stop = columns if panel is panels[-1] else j + 1
            panel.draw(figure.add_subplot(grid[i, j:stop], projection=panel.projection))
    return figure


def _overview(stored: Stored, row: int) -> list[list[_Panel]]:
    """All of one solution. In a sweep, less of it, and below that a row for each quantity that is swept."""
    polar, unrolled = _pattern_panels(stored, row)
    swept = [_sweep_panels(stored, cut) for cut in sweeps.cuts_through(stored, row)]
    if not stored.has_fields:
        return [[polar, unrolled], *swept]
    total, *scattered = _field_panels(stored, row, _fields(stored, "total" if swept else "field"))
    return [[*total, polar], *([*panels, unrolled] for panels in scattered), *swept]


def _fields(stored: Stored, kind: str) -> list[str]:
    """With no incident wave, the total and the scattered field are the same."""
    if kind != "field":
        return [kind]
    return ["total", "scattered"] if stored.case.incident else ["total"]


def _field_panels(stored: Stored, row: int, kinds: list[str]) -> list[list[_Panel]]:
    raster = sample(stored, row)
    draw = partial(draw_field, stored=stored, raster=raster)
    return [
        [
            _Panel(partial(draw, kind=kind, part=part), pixels=len(raster.known))
            for part in ("real part", "magnitude")
        ]
        for kind in kinds
    ]


def _pattern_panels(stored: Stored, row: int) -> list[_Panel]:
    pattern = pattern_of(stored, row)
    return [
        _Panel(partial(draw_polar, pattern=pattern), "polar"),
        _Panel(partial(draw_unrolled, pattern=pattern)),
    ]


def _sweep_curves(stored: Stored) -> dict[str, Callable[..., None]]:
    """By kind, those of the two curves that apply to this result."""
    curves: dict[str, Callable[..., None]] = {}
    if np.isfinite(stored.read("solutions/cross_sections")).any():
        curves["cross-sections"] = sweeps.draw_cross_sections
    if stored.case.angles != (None,):
        curves["monostatic"] = sweeps.draw_monostatic
    return curves


def _sweep_panels(stored: Stored, cut: sweeps.Cut) -> list[_Panel]:
    draws = list(_sweep_curves(stored).values())
    if len(draws) < 2 and len(stored.read("probe_points")):
        draws.append(sweeps.draw_probes)
    return [_Panel(partial(draw, stored=stored, cut=cut)) for draw in (*draws, sweeps.draw_map)]


def _sweep_picture(stored: Stored, row: int, kind: str) -> list[list[_Panel]]:
    cuts, curves = sweeps.cuts_through(stored, row), _sweep_curves(stored)
    if kind != "sweep" and kind not in curves:
        alone = " as the only source" * (kind == "cross-sections")
        raise InputError(
            f"the kind {kind} needs a plane wave{alone}, which {stored.path} lacks. Use --kind far-field."
        )
    if not cuts:
        raise InputError(
            f"the kind {kind} needs a sweep, and {stored.path} holds none. Give wave.wavenumber or "
            "incident.angle several values, such as [10, 20, 30], or use --kind far-field."
        )
    if kind == "sweep":
        return [_sweep_panels(stored, cut) for cut in cuts]
    return [[_Panel(partial(curves[kind], stored=stored, cut=cut)) for cut in cuts]]


def _title(stored: Stored, row: int, one_solution: bool = True) -> str:
    """The file's name and the wave. A picture of a whole sweep names only what all its solutions share."""
    words = [f"solution {row}"] if one_solution and len(stored) > 1 else []
    if one_solution or (stored.wavenumbers == stored.wavenumbers[row]).all():
        words.append(sweeps.wave_text(stored, row))
    if (source := source_of(stored)) is not None:
        words.append(f"point source at ({source[0]:g}, {source[1]:g})")
    elif stored.case.incident and (one_solution or (stored.angles == stored.angles[row]).all()):
        words.append(f"plane wave at {stored.angles[row]:g}°")
    name = short_name(stored.path.stem) if stored.path.suffix else ""
    return ": ".join(filter(None, [name, ", ".join(words)]))
