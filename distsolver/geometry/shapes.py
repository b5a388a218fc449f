"""The shapes of a case file as loops of curves."""

import logging

import numpy as np

from distsolver.arrays import Floats, length
from distsolver.case.model import Shape
from distsolver.case.tables import read_points
from distsolver.errors import InputError
from distsolver.geometry.curve import Curve, Loop
from distsolver.geometry.outline import airfoil_order, distinct, spline_loop
from distsolver.geometry.parametric import parametric_loop
from distsolver.geometry.polyline import extent, first_crossing, loop_polygon, signed_area

log = logging.getLogger("distsolver")

_MANY_CORNERS = 20
_CURES: dict[str | None, str] = {
    "curve": "The curve must go round once as t goes from 0 to 2π.",
    "outline": "List its points in order. If two sides all but touch there, part them or drop those points.",
}


def shape_loop(shape: Shape, label: str) -> Loop:
    """The shape, placed and counter-clockwise. `label` names it if it is refused."""
    try:
        loop = _unplaced(shape)
        polygon = loop_polygon(loop)
        matrix, center = shape.scale * _rotation(shape.rotation), np.array(shape.center)
        _check_simple(loop, polygon, shape, matrix)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    if shape.shape == "outline" and len(loop) > _MANY_CORNERS:
        log.info("%s has %d corners. If it is smooth, give its points more digits.", label, len(loop))
    if signed_area(polygon) < 0:
        loop = tuple(curve.reversed() for curve in reversed(loop))
    return tuple(curve.mapped(matrix, center) for curve in loop)


def _unplaced(shape: Shape) -> Loop:
    if shape.shape == "kite":
        return (Curve.fit(_kite, [0, 2 * np.pi]),)
    if shape.shape in ("circle", "ellipse"):
        circle = Curve.fit(lambda t: np.column_stack([np.cos(t), np.sin(t)]), [0, 2 * np.pi])
        return (circle.mapped(np.diag(np.array(shape.radii or (shape.radius,) * 2)), np.zeros(2)),)
    if shape.size is not None:
        return _straight_loop(np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * shape.size / 2)
    if shape.shape == "polygon":
        return _straight_loop(distinct(np.array(shape.points)))
    if shape.shape == "outline":
        points = np.array(shape.points) if shape.file is None else airfoil_order(read_points(shape.file))
        return spline_loop(distinct(points))
    if shape.x is not None and shape.y is not None:
        x, y = shape.x, shape.y
        return parametric_loop(lambda t: np.stack([x(t), y(t)], axis=-1))
    raise InputError("it has no shape.")


def _kite(t: Floats) -> Floats:
    return np.column_stack([np.cos(t) + 0.65 * np.cos(2 * t) - 0.65, 1.5 * np.sin(t)])


def _straight_loop(corners: Floats) -> Loop:
    return tuple(map(Curve.line, corners, np.roll(corners, -1, axis=0)))


def _rotation(degrees: float) -> Floats:
    cos, sin = np.cos(np.radians(degrees % 360)), np.sin(np.radians(degrees % 360))
    matrix = np.array([[cos, -sin], [sin, cos]])
    # Right angles are exact, so that upright sides stay upright.
    return np.round(matrix) if degrees % 90 == 0 else matrix


def _check_simple(loop: Loop, polygon: Floats, shape: Shape, matrix: Floats) -> None:
    size = extent(polygon)
    if not 1e-100 < size * shape.scale < 1e100 or size * shape.scale < 1e-11 * length(np.array(shape.center)):
        raise InputError(
            f"its size, {size * shape.scale:.3g}, cannot be resolved in double precision at its center. "
            "Choose other units or a nearer origin."
        )
    singular_values = np.linalg.svd(polygon - polygon.mean(axis=0), compute_uv=False)
    if singular_values[-1] <= 1e-10 * singular_values[0]:
        raise InputError("it encloses no area. Give a thin plate a small thickness.")
    # Chords can cross where the sides of a thin body do not, so a crossing is confirmed on finer ones.
    if first_crossing(polygon) and (crossing := first_crossing(loop_polygon(loop, angle=0.002))):
        place = "({:.6g}, {:.6g})".format(*crossing.point)
        if (moved := matrix @ crossing.point + shape.center).tolist() != crossing.point.tolist():
            place += ", which is placed at ({:.6g}, {:.6g})".format(*moved)
        cure = _CURES.get(shape.shape, "List its points in order.")
        source = f" in {shape.file}" if shape.file else ""
        raise InputError(f"the outline{source} crosses or touches itself near {place}. {cure}")
