"""From a drawing's file to the outlines of a body or to screens, saying all that was left out or moved."""

import logging
from importlib import import_module
from pathlib import Path

import numpy as np

from distsolver.arrays import Floats, length
from distsolver.case.files import check_file
from distsolver.errors import InputError
from distsolver.geometry.arrangement.build import GAP, arrange
from distsolver.geometry.contacts import place
from distsolver.geometry.curve import Curve
from distsolver.geometry.drawings.filling import Area, body_outlines
from distsolver.geometry.drawings.joining import Chain, Joiner, close_pairs, reach
from distsolver.geometry.drawings.sketch import Figure, Sketch, Stroke
from distsolver.geometry.polyline import extent
from distsolver.geometry.primitives import ends, rough_points

log = logging.getLogger("distsolver")

MOST_MB = 50
_WIDEST_GAP = 1e-3  # of a drawing's size: no rounding explains more
_NOTICED = 1e-5  # of a drawing's size: a smaller gap changes no answer, and is closed with no warning


def drawn_outlines(
    path: Path, closed: bool | None, layers: tuple[str, ...] | None, label: str
) -> list[Chain]:
    """Loops with the body on their left; or screens, if `closed` is False.

    Lines that do not close are refused if `closed` is None, and left out if it is True.
    """
    check_file(path)
    try:
        with np.errstate(all="ignore"):  # Numbers that overflow are refused.
            sketch = _sketch(path, layers)
            figures = _shown(sketch)
            points = np.concatenate([rough_points(curve) for curve in _curves(figures)])
            joiner = _joiner(points, sketch.rounding)
        chains = _screens(figures, joiner) if closed is False else _bodies(figures, joiner, closed, sketch)
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its groups or blocks are nested too deeply. Ungroup them.") from None
    name = f"{label}: {path.name}"
    if sketch.skipped:
        log.warning("%s: %s", name, _left_out(sketch))
    if joiner.gaps:
        width, where = max(joiner.gaps, key=lambda gap: gap[0])
        level = logging.WARNING if width > _NOTICED * extent(points) else logging.INFO
        message = "%s: gaps within its rounding are closed. The widest is %.2g, at %s."
        log.log(level, message, name, width, place(where))
    points = np.concatenate([rough_points(curve) for chain in chains for curve in chain])
    size = "{:.4g} by {:.4g}".format(*np.ptp(points, axis=0)) + f" {sketch.unit}".rstrip()
    log.info("%s measures %s, about %s.", name, size, place((points.min(axis=0) + points.max(axis=0)) / 2))
    return chains


def _sketch(path: Path, layers: tuple[str, ...] | None) -> Sketch:
    if (megabytes := path.stat().st_size / 1e6) > MOST_MB:
        raise InputError(
            f"it has {megabytes:,.0f} MB, past the limit of {MOST_MB} MB for a drawing. "
            "Save the outlines in a file of their own."
        )
    sketch, kind = Sketch(layers), path.suffix.lower()[1:]
    # Each format's library loads only when it is needed.
    getattr(import_module(f"distsolver.geometry.drawings.{kind}"), f"read_{kind}")(path, sketch)
    sketch.check_layers()
    return sketch


def _left_out(sketch: Sketch) -> str:
    counts = [f"{count:,} {what}" for what, count in sketch.skipped.most_common(12)]
    return f"left out: {'; '.join(counts)}{'; and more' * (len(sketch.skipped) > 12)}."


def _curves(figures: list[Figure]) -> list[Curve]:
    return [curve for figure in figures for stroke in figure.strokes for curve in stroke.curves]


def _shown(sketch: Sketch) -> list[Figure]:
    """The figures that count. White rubs out paint, and where there is none it is as good as no fill."""
    if not sketch.figures:
        rest = f" What there is was {_left_out(sketch)}" if sketch.skipped else ""
        raise InputError(f"it shows no lines or curves.{rest} Draw the outline, or convert it to paths.")
    if all(figure.faint for figure in sketch.figures):
        return [figure._replace(white=False, faint="") for figure in sketch.figures]
    painted = any(figure.fill and not figure.white for figure in sketch.figures)
    shown = []
    for figure in sketch.figures:
        if figure.faint and not (figure.white and painted):
            sketch.skipped[figure.faint] += 1
        else:
            shown.append(figure._replace(fill=None) if figure.white and not painted else figure)
    return shown


def _joiner(points: Floats, rounding: float) -> Joiner:
    size = extent(points)
    if not 1e-11 * np.abs(points).max() < size < 1e100:
        raise InputError("its lines have no length that double precision can resolve. Check its scale.")
    # An arc's ends come from rounded degrees, which count for more on a large radius.
    slack = np.clip(rounding * (3 + size / 100), 4 * GAP * size, _WIDEST_GAP * size)
    return Joiner(size, 1e-9 * size + 16 * float(np.finfo(float).eps * np.abs(points).max()), float(slack))


def _bodies(figures: list[Figure], joiner: Joiner, closed: bool | None, sketch: Sketch) -> list[Chain]:
    areas, loose = [], []
    for figure in figures:
        strokes = [joiner.finished(stroke, filled=bool(figure.fill)) for stroke in figure.strokes]
        strokes = [stroke for stroke in strokes if reach(stroke.curves) > joiner.exact]  # Not mere dots.
        loops = [stroke.curves for stroke in strokes if stroke.closed]
        loose += [stroke.curves for stroke in strokes if not stroke.closed]
        if not figure.fill:
            areas += [Area(loop, "nonzero", "line") for loop in loops]
        elif loops:
            curves = tuple(curve for loop in loops for curve in loop)
            areas.append(Area(curves, figure.fill, "paper" if figure.white else "ink"))
    rings = joiner.rings(loose)
    areas += [Area(ring, "evenodd", "line") for ring in rings.closed]
    if len(rings.tips) and not (closed and areas):
        raise _open_end(rings.tips, bool(areas))
    if len(rings.branches):
        raise InputError(
            f"its lines branch at {place(rings.branches[0])}, so it is unclear where the body is. Remove the "
            "dividing line, or draw each body as one closed polyline or path."
        )
    if rings.left:
        sketch.skipped["not closed"] += rings.left
    gap = min(joiner.slack / 4, _NOTICED * joiner.size)
    outlines, unseen = body_outlines(areas, gap) if areas else ([], [])
    if not outlines:
        raise InputError("it encloses no area. For screens of no thickness, set closed = false.")
    if unseen:
        first = place(ends(unseen[0].curves[0])[0])
        sketch.skipped[f"covered or of no effect, as at {first} (a hole is white, or part of a path)"] = len(
            unseen
        )
    return outlines


def _open_end(tips: Floats, others: bool) -> InputError:
    """Names the free end that is nearest to another, since that is where a gap would be."""
    from scipy.spatial import KDTree

    distances = KDTree(tips).query(tips, 2)[0][:, 1]
    nearest = f", {distances.min():.3g} from the next free end" if len(tips) > 1 else ""
    return InputError(
        f"a line ends at {place(tips[distances.argmin()])}{nearest}, and closes no outline. Close it, or set "
        "closed = false for screens." + " Or set closed = true to read only what is closed." * others
    )


def _screens(figures: list[Figure], joiner: Joiner) -> list[Chain]:
    strokes: list[Stroke] = [joiner.finished(stroke) for f in figures if not f.faint for stroke in f.strokes]
    curves = [curve for stroke in strokes for curve in stroke.curves]
    # Straight lines that were drawn to one point are rounded alike, so a gap between two is a slit.
    tips = np.array([ends(curve) for curve in curves if curve.straight]).reshape(-1, 2)
    pairs = close_pairs(tips, 2 * joiner.slack)
    widths = length(tips[pairs[:, 0]] - tips[pairs[:, 1]])
    slit = widths[widths > _NOTICED * joiner.size].min(initial=np.inf)
    plane = arrange(curves, gap=min(joiner.slack / 2, slit / 4))
    if not plane.pieces:
        raise InputError("its lines are too short to count, beside the size of the whole drawing.")
    joiner.gaps += [(snap.distance, snap.point) for snap in plane.snaps if snap.distance > joiner.exact]
    return [(piece.curve,) for piece in plane.pieces]
