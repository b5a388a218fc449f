"""Closed loops of edges, and exact radiating fields on them, for the boundary element tests."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.sparse.linalg import spsolve
from scipy.special import hankel1

from distsolver.arrays import length
from distsolver.bem.operator import boundary_operator
from distsolver.geometry.arcs import STRAIGHT, Arcs
from distsolver.geometry.curve import Curve
from distsolver.geometry.rules import gauss, lagrange, lobatto

SQUARE = [[-1, -1], [1, -1], [1, 1], [-1, 1]]
ARROW = [[-1, -1], [2.5, 0], [-1, 1], [-0.4, 0]]


def on_curve(curve, edges):
    """Edges between the given parameters of a closed curve, or that many equal ones."""
    t = np.linspace(curve.breaks[0], curve.breaks[-1], edges + 1) if np.isscalar(edges) else np.array(edges)
    parameters = np.column_stack([t[:-1], t[1:]])
    return Arcs(curve(parameters), np.zeros(len(parameters), int), parameters, (curve,))


def fitted(x, y):
    return Curve.fit(lambda t: np.column_stack([x(t), y(t)]), [0, 2 * np.pi])


def circle(edges, radius=1.0, centre=(0.0, 0.0)):
    return on_curve(fitted(np.cos, np.sin).mapped(radius * np.eye(2), np.array(centre)), edges)


def kite(edges):
    return on_curve(
        fitted(lambda t: np.cos(t) + 0.65 * np.cos(2 * t) - 0.65, lambda t: 1.5 * np.sin(t)), edges
    )


def polygon(corners, cuts=1):
    """Each side cut into that many equal edges, or at these fractions, which start with 0."""
    corners = np.array(corners, float)
    fractions = np.arange(cuts) / cuts if np.isscalar(cuts) else np.array(cuts)
    sides = np.roll(corners, -1, axis=0) - corners
    vertices = (corners[:, None] + fractions[:, None] * sides[:, None]).reshape(-1, 2)
    ends = np.stack([vertices, np.roll(vertices, -1, axis=0)], axis=1)
    return Arcs(ends, np.full(len(ends), STRAIGHT), np.zeros((len(ends), 2)), ())


def regular_polygon(sides):
    return polygon(circle(sides).ends[:, 0])


def point_source(kappa, source, points):
    return 0.25j * hankel1(0, kappa * length(points - source))


def cauchy_data(space, kappa, source):
    """The interpolated trace and the projected flux of a point source."""
    arcs, order = space.arcs, space.order
    trace = point_source(kappa, source, arcs.points(lobatto(order)[0][:-1])).ravel()
    s, weights = gauss(order + 30)
    away, tangents = arcs.points(s) - source, arcs.tangents(s)
    outward = (away[..., 0] * tangents[..., 1] - away[..., 1] * tangents[..., 0]) / length(away)
    flux = -0.25j * kappa * hankel1(1, kappa * length(away)) * outward
    moments = space.nodal_values.T @ ((flux * weights) @ lagrange(order, s)).ravel()
    return trace, spsolve(space.mass().tocsc().astype(complex), moments)


def spline(knots, edges):
    """A lumpy closed cubic spline, whose knots fall inside the edges."""
    t = np.linspace(0, 2 * np.pi, knots + 1)
    points = (1.5 + 0.1 * np.cos(3 * t))[:, None] * np.column_stack([np.cos(t), np.sin(t)])
    points[-1] = points[0]
    return on_curve(Curve.fit(CubicSpline(t, points, bc_type="periodic"), t), edges)


def lens(height, edges):
    """Two parabolas that meet at (±1, 0). The lower one runs against its curve's parameter."""
    curves = tuple(
        Curve.fit(lambda t, sign=sign: np.column_stack([-t, sign * height * (1 - t**2)]), [-1, 1])
        for sign in (1, -1)
    )
    upper, lower = on_curve(curves[0], edges), on_curve(curves[1], np.linspace(1, -1, edges + 2))
    parameters = np.concatenate([upper.parameters, lower.parameters])
    return Arcs(
        np.concatenate([upper.ends, lower.ends]), np.append(upper.curve, lower.curve + 1), parameters, curves
    )


def moved(arcs, shift):
    curves = tuple(curve.mapped(np.eye(2), np.array(shift, float)) for curve in arcs.curves)
    return Arcs(arcs.ends + shift, arcs.curve, arcs.parameters, curves)


def joined(*loops):
    """Several loops as one Γ."""
    firsts = np.cumsum([0, *(len(each.curves) for each in loops)])
    curve = [
        np.where(a.curve == STRAIGHT, STRAIGHT, a.curve + n) for a, n in zip(loops, firsts, strict=False)
    ]
    ends, parameters = (np.concatenate([getattr(a, name) for a in loops]) for name in ("ends", "parameters"))
    return Arcs(ends, np.concatenate(curve), parameters, sum((each.curves for each in loops), ()))


def calderon_defect(space, kernel, trace, flux):
    """The largest relative residual of either coupling's boundary equation."""
    defects = []
    for coupling in ("combined", "johnson-nedelec"):
        operator = boundary_operator(space, kernel, slice(None), coupling, 1j * abs(kernel.kappa))
        on_flux = operator.on_flux(flux[:, None])
        defects.append(np.abs(operator.on_trace(trace[:, None]) + on_flux).max() / np.abs(on_flux).max())
    return max(defects)
