"""The shapes of a case file as outlines of curves."""

import logging
from typing import NamedTuple

import numpy as np

from distsolver.arrays import Floats
from distsolver.case.model import Shape
from distsolver.errors import InputError
from distsolver.geometry.contacts import self_contact
from distsolver.geometry.curve import Curve, Loop
from distsolver.geometry.drawings.filling import Area, body_outlines
from distsolver.geometry.drawings.read import drawn_outlines
from distsolver.geometry.fillets import filleted
from distsolver.geometry.outline import distinct
from distsolver.geometry.outline_tables import outline_points
from distsolver.geometry.parametric import parametric_curves
from distsolver.geometry.polyline import extent, loop_polygon, signed_area
from distsolver.geometry.primitives import rough_points, unit_arc
from distsolver.geometry.smoothing import outline_curves

log = logging.getLogger("distsolver")

_MANY_CORNERS = 20
_CURES: dict[str | None, str] = {
    "curve": "The curve must go round once as t goes from 0 to 2π.",
    "outline": "List its points in order. If two sides all but touch there, part them or drop those points.",
}


class Outline(NamedTuple):
    """Curves end to end. The body lies to the left of a closed outline; an open one is a screen."""

    curves: tuple[Curve, ...]
    closed: bool


def shape_outlines(shape: Shape, label: str) -> list[Outline]:
    """Every placed outline of the shape, copy after copy. `label` names it if it is refused.

    The body is where the winding number is positive: a hole runs clockwise, and copies may overlap.
    """
    matrix = shape.scale * _rotation(shape.rotation)
    try:
        chains = _chains(shape, matrix, label)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    return [
        Outline(tuple(curve.mapped(matrix, center) for curve in chain), not shape.is_screen)
        for center in shape.shifts + shape.center
        for chain in chains
    ]


def shape_loop(shape: Shape, label: str) -> Loop:
    """The one closed outline of a shape that may have no other, placed and counter-clockwise."""
    first, *others = shape_outlines(shape, label)
    if others or not first.closed:
        raise InputError(f"{label} must be one closed outline.")
    return first.curves


def _chains(shape: Shape, matrix: Floats, label: str) -> list[tuple[Curve, ...]]:
    """The curves of each outline, before they are placed."""
    if shape.file is not None and shape.is_drawing:
        chains = drawn_outlines(shape.file, shape.closed, shape.layer, label)
    elif shape.shape == "outline":
        closed = not shape.is_screen
        tables = [np.array(shape.points)] if shape.file is None else outline_points(shape.file, closed)
        chains = [outline_curves(points, closed, label) for points in tables]
    else:
        chains = [_screen(shape) if shape.is_screen else _unplaced(shape)]
    _check_size(np.concatenate([rough_points(curve) for chain in chains for curve in chain]), shape)
    if shape.is_drawing or shape.is_screen:
        return chains
    loops = [_body(chain, shape, matrix, label) for chain in chains]
    return loops if len(loops) == 1 else body_outlines([Area(loop, "nonzero", "line") for loop in loops])[0]


def _body(loop: Loop, shape: Shape, matrix: Floats, label: str) -> Loop:
    polygon = loop_polygon(loop)
    _check_simple(loop, polygon, shape, matrix)
    if shape.shape == "outline" and len(loop) > _MANY_CORNERS:
        log.info("%s has %d corners. If it is smooth, give its points more digits.", label, len(loop))
    if signed_area(polygon) < 0:
        loop = tuple(curve.reversed() for curve in reversed(loop))
    return loop


def _screen(shape: Shape) -> tuple[Curve, ...]:
    if shape.angles is not None and shape.radius is not None:
        start, end = shape.angles
        arc = unit_arc(0, np.radians(min(end - start, 360) if end > start else (end - start) % 360 or 360))
        return (arc.mapped(shape.radius * _rotation(start), np.zeros(2)),)
    if shape.shape == "segment":
        points = distinct(np.array(shape.points), closed=False)
        return tuple(map(Curve.line, points[:-1], points[1:]))
    return _formulas(shape)


def _unplaced(shape: Shape) -> Loop:
    if shape.shape == "kite":
        return (Curve.fit(_kite, [0, 2 * np.pi]),)
    if shape.shape in ("circle", "ellipse"):
        circle = Curve.fit(lambda t: np.column_stack([np.cos(t), np.sin(t)]), [0, 2 * np.pi])
        return (circle.mapped(np.diag(np.array(shape.radii or (shape.radius,) * 2)), np.zeros(2)),)
    if shape.size is not None:
        return _straight_loop(np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * shape.size / 2, shape.fillet)
    if shape.shape == "polygon":
        return _straight_loop(distinct(np.array(shape.points)), shape.fillet)
    return _formulas(shape)


def _formulas(shape: Shape) -> tuple[Curve, ...]:
    x, y = shape.x, shape.y
    if x is None or y is None:
        raise InputError("it has no shape.")
    return parametric_curves(lambda t: np.stack([x(t), y(t)], axis=-1), not shape.is_screen)


def _kite(t: Floats) -> Floats:
    return np.column_stack([np.cos(t) + 0.65 * np.cos(2 * t) - 0.65, 1.5 * np.sin(t)])


def _straight_loop(corners: Floats, fillet: float | None) -> Loop:
    if fillet:
        return filleted(corners, fillet)
    return tuple(map(Curve.line, corners, np.roll(corners, -1, axis=0)))


def _rotation(degrees: float) -> Floats:
    cos, sin = np.cos(np.radians(degrees % 360)), np.sin(np.radians(degrees % 360))
    matrix = np.array([[cos, -sin], [sin, cos]])
    # Right angles are exact, so that upright sides stay upright.
    return np.round(matrix) if degrees % 90 == 0 else matrix


def _check_size(points: Floats, shape: Shape) -> None:
    size = extent(points) * shape.scale
    farthest = max(np.abs(points).max() * shape.scale, np.abs(shape.shifts + shape.center).max())
    if not 1e-100 < size < 1e100 or size < 1e-11 * farthest:
        raise InputError(
            f"its size, {size:.3g}, cannot be resolved in double precision at its center. "
            "Choose other units or a nearer origin."
        )


def _check_simple(loop: Loop, polygon: Floats, shape: Shape, matrix: Floats) -> None:
    singular_values = np.linalg.svd(polygon - polygon.mean(axis=0), compute_uv=False)
    if singular_values[-1] <= 1e-10 * singular_values[0]:
        raise InputError('it encloses no area. A plate of no thickness is shape = "segment".')
    # Chords can cross where the sides of a thin body do not, so a crossing is confirmed on finer ones.
    if self_contact(polygon) is not None and (point := self_contact(loop_polygon(loop, 0.002))) is not None:
        place = "({:.6g}, {:.6g})".format(*point)
        if (moved := matrix @ point + shape.center).tolist() != point.tolist():
            place += ", which is placed at ({:.6g}, {:.6g})".format(*moved)
        cure = _CURES.get(shape.shape, "List its points in order.")
        source = f" in {shape.file}" if shape.file else ""
        raise InputError(f"the outline{source} crosses or touches itself near {place}. {cure}")
