"""Panels that follow a sweep along its wavenumbers or along its angles."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from distsolver.arrays import Complexes, Floats, Ints
from distsolver.frozen import frozen
from distsolver.plots.canvas import COLOURS
from distsolver.plots.patterns import decibel_range, decibel_unit, pattern_name
from distsolver.store import evaluation
from distsolver.store.given import axis_label, swept, wave_of
from distsolver.store.schema import QUANTITIES
from distsolver.store.stored import Stored
from distsolver.store.summary import decibels, probed_loss, scattering_width

_MOST_MARKERS = 40
_MOST_MAP_COLUMNS = 720
_MOST_PROBES = len(COLOURS)
_ROWS_AT_ONCE = 256


@frozen
class Cut:
    """Solutions that differ in one quantity: their rows, its values (ascending) and its label.

    fixed: the end of a title, which names the other quantity if that is swept too.
    """

    rows: Ints
    values: Floats
    label: str
    fixed: str
    over_angles: bool

    @property
    def logarithmic(self) -> bool:
        """Whether the values span decades, and are spaced more evenly in their logarithms."""
        if self.over_angles or len(self.values) < 3 or self.values[-1] < 30 * self.values[0]:
            return False
        plain, logs = np.diff(self.values), np.diff(np.log(self.values))
        return bool(logs.max() / logs.sum() < plain.max() / plain.sum())


def wave_text(stored: Stored, row: int) -> str:
    wave = wave_of(stored)
    return wave.describe(float(stored.wavenumbers[row])) + f", u = {wave.polarization}" * bool(
        wave.polarization
    )


def cuts_through(stored: Stored, row: int) -> list[Cut]:
    """The sweeps that pass through one solution: none, one, or that over wavenumbers and that over angles."""
    given = wave_of(stored)
    waves, label = swept(stored, given.quantity), axis_label(given)
    wave, angle = np.divmod(stored.indices, len(stored.case.angles))
    cuts = []
    for other, values, name, fixed in (
        (angle, waves, label, f", incidence at {stored.angles[row]:g}°"),
        (wave, stored.angles, "angle of incidence (degrees)", f", {wave_text(stored, row)}"),
    ):
        rows = np.flatnonzero(other == other[row])
        distinct, first = np.unique(values[rows], return_index=True)
        if len(distinct) > 1:
            cuts.append(Cut(rows[first], distinct, name, fixed * (len(rows) < len(stored)), other is wave))
    return cuts


def draw_cross_sections(axes: Axes, stored: Stored, cut: Cut) -> None:
    names, sections = QUANTITIES["cross_sections"].labels, stored.column("cross_sections")[cut.rows].T
    for name, values, colour, dashes in zip(names, sections, COLOURS, ("-", "--", "-."), strict=False):
        if np.isfinite(values).any():
            curve(axes, cut, values, color=colour, linestyle=dashes, label=name)
    axes.set(
        ylabel=f"cross section ({wave_of(stored).unit_symbol or 'length'})",
        title=f"Cross sections{cut.fixed}",
    )
    legend_above_curves(axes)


def draw_monostatic(axes: Axes, stored: Stored, cut: Cut) -> None:
    levels = decibels(scattering_width(_backscatter(stored, cut)))
    low, high = decibel_range(levels)
    curve(axes, cut, np.maximum(levels, low - 1), color=COLOURS[0])
    axes.set(ylim=(low, high), ylabel=decibel_unit(stored), title=f"Monostatic width{cut.fixed}")


def draw_probes(axes: Axes, stored: Stored, cut: Cut) -> None:
    """The magnitude of the total field at the first few probes."""
    totals = stored.column("probes_total", np.s_[:, :_MOST_PROBES])
    _at_probes(axes, stored, cut, np.abs(totals), "Total field", "magnitude")


def draw_insertion_loss(axes: Axes, stored: Stored, cut: Cut) -> None:
    _at_probes(axes, stored, cut, probed_loss(stored, np.s_[:, :_MOST_PROBES]), "Insertion loss", "dB")


def _at_probes(axes: Axes, stored: Stored, cut: Cut, table: Floats, name: str, unit: str) -> None:
    points = stored.read("probe_points")
    for (x, y), values, colour in zip(points, table[cut.rows].T, COLOURS, strict=False):
        curve(axes, cut, values, color=colour, label=f"({x:g}, {y:g})")
    which = "the probes" if len(points) <= _MOST_PROBES else f"the first {_MOST_PROBES} probes"
    axes.set(ylabel=unit, title=f"{name} at {which}{cut.fixed}")
    legend_above_curves(axes)


def legend_above_curves(axes: Axes) -> None:
    """Curves along a sweep leave no corner free, so make room at the top."""
    low, high = axes.get_ylim()
    lines = -(-len(axes.lines) // 3)
    axes.set_ylim(low, high + (0.03 + 0.07 * lines) * (high - low))
    axes.legend(loc="upper center", ncol=3, columnspacing=1, handlelength=1.8, handletextpad=0.5)


def draw_map(axes: Axes, stored: Stored, cut: Cut) -> None:
    """The far field in dB over the sweep and all directions."""
    shown = np.unique(np.linspace(0, len(cut.rows) - 1, _MOST_MAP_COLUMNS).round().astype(int))
    angles = stored.read("far_field_angles")
    if len(angles) >= 180 and np.allclose(angles, np.arange(len(angles)) * 360 / len(angles)):
        every = len(angles) // _MOST_MAP_COLUMNS + 1
        angles = angles[::every]
        values = [stored.column("far_field", row)[::every] for row in cut.rows[shown]]
    else:
        angles = np.arange(360.0)
        values = [evaluation.far_field(stored, range(row, row + 1), angles)[0] for row in cut.rows[shown]]
    levels = decibels(scattering_width(np.array(values))).T
    low, high = decibel_range(levels)
    # Each solution's column reaches half way to its neighbours.
    x = np.log(cut.values[shown]) if cut.logarithmic else cut.values[shown]
    x = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    y = np.append(angles, angles[-1] + angles[1]) - angles[1] / 2
    colours = axes.pcolormesh(
        np.exp(x) if cut.logarithmic else x, y, np.maximum(levels, low), vmin=low, vmax=high, rasterized=True
    )
    bar = axes.inset_axes((1.03, 0, 0.04, 1))
    axes.figure.colorbar(colours, bar, extend="min" if (levels < low).any() else "neither")
    # No wave leaves through most grounds.
    top = 180 if np.isnan(levels[angles > 180]).all() else 360
    axes.set(ylim=(0, top), yticks=range(0, top + 1, top // 4), ylabel="observation angle (degrees)")
    axes.set_title(f"{pattern_name(stored)} ({decibel_unit(stored)}){cut.fixed}")
    _label(axes, cut)


def _backscatter(stored: Stored, cut: Cut) -> Complexes:
    """u∞ of each solution in the direction that its wave came from."""
    back = (stored.angles + 180) % 360
    if not cut.over_angles:
        angle = back[cut.rows[:1]]
        kept = np.flatnonzero(stored.read("far_field_angles") % 360 == angle)
        if len(kept):
            return stored.column("far_field", np.s_[:, kept[0]])[cut.rows]
        return np.array([evaluation.far_field(stored, range(row, row + 1), angle)[0, 0] for row in cut.rows])
    # The solutions of one wavenumber are consecutive, and share the work of a far field.
    rows = range(cut.rows.min(), cut.rows.max() + 1)
    blocks = (rows[first : first + _ROWS_AT_ONCE] for first in range(0, len(rows), _ROWS_AT_ONCE))
    values = [
        evaluation.far_field(stored, block, back[block.start : block.stop]).diagonal().copy()
        for block in blocks
    ]
    return np.concatenate(values)[cut.rows - rows.start]


def curve(axes: Axes, cut: Cut, values: Floats, **style: object) -> None:
    (line,) = axes.plot(cut.values, values, marker="o" * (len(values) <= _MOST_MARKERS), markersize=3.5)
    line.update(style)
    axes.grid(True)
    _label(axes, cut)


def _label(axes: Axes, cut: Cut) -> None:
    axes.set(xlabel=cut.label, xscale="log" if cut.logarithmic else "linear")
    if cut.logarithmic and cut.values[-1] < 300 * cut.values[0]:
        # The decades alone would give one or two labels.
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        axes.xaxis.set_major_formatter("{x:g}")
    if cut.over_angles:
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.5, 3, 4.5, 6, 9, 10]))
