"""Quadrature and interpolation on the interval [0, 1]. Cached arrays are shared: do not write to them."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from distsolver.arrays import Floats


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights, exact to degree 2 count - 1."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def lobatto(order: int) -> tuple[Floats, Floats]:
    """The order + 1 Gauss-Lobatto nodes, ascending with both ends, and their weights."""
    top = legendre.Legendre.basis(order)
    inner = np.sort(top.deriv().roots().real)
    inner = inner - top.deriv()(inner) / top.deriv(2)(inner)
    nodes = np.concatenate([[-1.0], (inner - inner[::-1]) / 2, [1.0]])
    return (nodes + 1) / 2, 1 / (order * (order + 1) * top(nodes) ** 2)


@cache
def _lagrange_coefficients(order: int, derivative: int) -> Floats:
    coefficients = np.linalg.inv(legendre.legvander(2 * lobatto(order)[0] - 1, order))
    return legendre.legder(coefficients, derivative, scl=2)


def lagrange(order: int, s: Floats, derivative: int = 0) -> Floats:
    """The Lagrange basis of the Lobatto nodes, or a derivative of it, at s: (*s.shape, order + 1)."""
    coefficients = _lagrange_coefficients(order, derivative)
    return legendre.legvander(2 * s - 1, len(coefficients) - 1) @ coefficients
