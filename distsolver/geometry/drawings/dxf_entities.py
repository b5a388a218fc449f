"""Each kind of DXF entity as exact curves, in the coordinates of its block. A damaged one is a ValueError."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from distsolver.arrays import Floats, length
from distsolver.geometry.curve import Curve
from distsolver.geometry.drawings.sketch import Figure, Sketch, Stroke
from distsolver.geometry.primitives import bulged, smooth_pieces, unit_arc

_TILTED = "it does not lie parallel to the xy-plane"


def flat(entity: Any) -> Floats:
    """(2, 2) from the entity's own axes to x and y. A mirrored one is drawn from below, with x reversed."""
    x, y, z = entity.dxf.extrusion.xyz
    if np.hypot(x, y) > 1e-6 * abs(z):
        raise ValueError(_TILTED)
    return np.diag([-1.0 if z < 0 else 1.0, 1.0])


def _level(points: Sequence[Any], sketch: Sketch) -> Floats:
    """(n, 2) of points in space that must have one height."""
    rows = np.array([(*point, 0.0)[:3] for point in points], float).reshape(-1, 3)
    plane = sketch.written(rows[:, :2])
    if len(rows) and np.ptp(rows[:, 2]) > 1e-3 * np.ptp(plane, axis=0).max():
        raise ValueError(_TILTED)
    return plane


def _figure(curves: Sequence[Curve], axes: Floats | None = None, closed: bool = False) -> Figure:
    turned = curves if axes is None else [curve.mapped(axes, np.zeros(2)) for curve in curves]
    return Figure([Stroke(tuple(turned), closed)])


def _oval(centre: Floats, major: Floats, ratio: float, start: float, end: float) -> list[Curve]:
    """From the parameter `start` to `end`, in radians. Writers round a whole turn, as to 6.283185."""
    if not np.isfinite([ratio, start, end]).all():
        raise ValueError("a number is not finite")
    whole = abs(abs(end - start) - 2 * np.pi) < 1e-4
    sweep = 2 * np.pi if whole else (end - start) % (2 * np.pi)
    matrix = np.column_stack([major, ratio * np.array([-major[1], major[0]])])
    return [unit_arc(start, sweep).mapped(matrix, centre)] if sweep and major.any() else []


def _line(entity: Any, sketch: Sketch) -> Figure:
    return _figure([Curve.line(*_level([entity.dxf.start, entity.dxf.end], sketch))])


def _arc(entity: Any, sketch: Sketch) -> Figure:
    """Or a whole circle."""
    keys = entity.dxf
    x, y, radius = sketch.written([keys.center.x, keys.center.y, abs(keys.radius)])
    start, end = np.radians([keys.start_angle, keys.end_angle] if entity.dxftype() == "ARC" else [0, 360])
    return _figure(_oval(np.array([x, y]), np.array([radius, 0]), 1, start, end), flat(entity))


def _ellipse(entity: Any, sketch: Sketch) -> Figure:
    """Its centre and axis are in the block's coordinates, unlike a circle's. Only its sense is mirrored."""
    keys = entity.dxf
    centre, major = sketch.written([keys.center.xyz[:2], keys.major_axis.xyz[:2]])
    # Equal parameters mean a whole ellipse.
    end = keys.end_param + 2 * np.pi * (keys.end_param == keys.start_param)
    return _figure(_oval(centre, major, keys.ratio * flat(entity)[0, 0], keys.start_param, end))


def _sides(points: Floats, bulges: Sequence[float], closed: bool, sketch: Sketch) -> list[Curve]:
    """A bulge is the tangent of a quarter of the angle by which the side after a point turns."""
    sketch.check_room(len(points) - 1)
    if not np.isfinite(bulges).all():
        raise ValueError("a bulge is not finite")
    # A straight last side is left to the stroke's mark, since it may be no more than rounding.
    count = len(points) if closed and len(points) and bulges[-1] else len(points) - 1
    following = np.roll(points, -1, axis=0)
    sides = (i for i in range(count) if (points[i] != following[i]).any())
    return [bulged(points[i], following[i], 4 * np.arctan(bulges[i])) for i in sides]


def _polyline(entity: Any, sketch: Sketch) -> Figure:
    if entity.dxftype() == "LWPOLYLINE":
        rows, axes = entity.get_points("xyb"), flat(entity)
        points, bulges = _level([row[:2] for row in rows], sketch), [row[2] for row in rows]
    elif entity.is_2d_polyline or entity.is_3d_polyline:
        # A smoothed polyline lists its frame too, which is not drawn.
        vertices = [each.dxf for each in entity.vertices if not each.dxf.flags & 16]
        points, bulges = _level([each.location for each in vertices], sketch), [v.bulge for v in vertices]
        axes = flat(entity) if entity.is_2d_polyline else np.eye(2)
    else:
        sketch.skipped["POLYLINE mesh"] += 1
        return Figure([])
    if entity.has_width:
        sketch.skipped["width of a polyline, of which the middle line is read"] += 1
    return _figure(_sides(points, bulges, entity.is_closed, sketch), axes, entity.is_closed)


def _nurbs(controls: Floats, weights: Sequence[float], knots: Sequence[float], degree: int) -> list[Curve]:
    """The curve that the numbers describe. Whether it closes is seen from its ends: writers' flags differ."""
    from scipy.interpolate import BSpline

    weight, t = np.array(weights if len(weights) else np.ones(len(controls)), float), np.array(knots, float)
    if len(weight) != len(controls) or not ((weight > 0) & (weight < np.inf)).all():
        raise ValueError("it needs one positive weight for each control point")
    if not (0 < degree < len(controls) == len(t) - degree - 1 and t[degree] < t[-degree - 1]):
        raise ValueError("its degree, knots and control points do not fit together")
    t = (t - t[degree]) / (t[-degree - 1] - t[degree])
    spline = BSpline(t, np.column_stack([(controls - controls[0]) * weight[:, None], weight]), degree)

    def points(at: Floats) -> Floats:
        values = spline(np.minimum(at, np.nextafter(1, 0)))  # The last span may be empty.
        return values[:, :2] / values[:, 2:]

    breaks = t[(t > 0) & (t < 1 - 1e-9) & (np.diff(t, prepend=0) > 1e-9)]
    return smooth_pieces(points, np.array([0, *breaks, 1]), controls[0])


def _spline(entity: Any, sketch: Sketch) -> Figure:
    controls, degree = _level(entity.control_points, sketch), entity.dxf.degree
    sketch.check_room(max(len(controls), len(entity.fit_points)) // 4)
    if len(controls) and len(entity.knots):
        return _figure(_nurbs(controls, entity.weights, entity.knots, degree))
    through = _level(entity.fit_points, sketch)
    if entity.closed and not len(controls):
        from scipy.interpolate import make_interp_spline

        through = through[length(through - np.roll(through, -1, axis=0)) > 0]
        through = np.concatenate([through, through[:1]])
        knots = np.append(0, np.cumsum(length(np.diff(through, axis=0))))
        spline = make_interp_spline(knots, through - through[0], bc_type="periodic")
        return _figure(smooth_pieces(spline, knots, through[0]))
    tool = entity.construction_tool()
    controls = np.array([point.xyz[:2] for point in tool.control_points])
    return _figure(_nurbs(controls, tool.weights(), tool.knots(), tool.degree))


def _hatch(entity: Any, sketch: Sketch) -> Figure:
    """Its boundary, which as a rule is drawn a second time as lines."""
    strokes = []
    for path in entity.paths:
        if hasattr(path, "vertices"):
            points, bulges = _level([row[:2] for row in path.vertices], sketch), [v[2] for v in path.vertices]
            strokes += _figure(_sides(points, bulges, True, sketch), flat(entity), True).strokes
        else:
            strokes += [_figure(_edge(edge, sketch), flat(entity)).strokes[0] for edge in path.edges]
    return Figure(strokes, faint="HATCH")


def _edge(edge: Any, sketch: Sketch) -> list[Curve]:
    """ezdxf keeps every arc of a hatch counter-clockwise."""
    kind = edge.type.name
    if kind == "LINE":
        return [Curve.line(*_level([edge.start, edge.end], sketch))]
    if kind == "SPLINE":
        return _nurbs(_level(edge.control_points, sketch), edge.weights, edge.knot_values, edge.degree)
    centre, major = _level([edge.center, (edge.radius, 0) if kind == "ARC" else edge.major_axis], sketch)
    start, end = np.radians([edge.start_angle, edge.end_angle])
    if kind == "ARC" or abs(abs(end - start) - 2 * np.pi) < 1e-4:
        return _oval(centre, major, getattr(edge, "ratio", 1), start, end)
    return _oval(centre, major, edge.ratio, edge.start_param, edge.end_param)


ENTITIES: dict[str, Callable[[Any, Sketch], Figure]] = {
    "LINE": _line,
    "CIRCLE": _arc,
    "ARC": _arc,
    "ELLIPSE": _ellipse,
    "LWPOLYLINE": _polyline,
    "POLYLINE": _polyline,
    "SPLINE": _spline,
    "HATCH": _hatch,
}
