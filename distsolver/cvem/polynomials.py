"""The plain form in which a cell's polynomial is stored and evaluated.

A *frame* (3, 2) maps a cell into [-1, 1]²: (ξ, η) = (x - frame[0]) @ frame[1:]. The polynomial is a sum of
Legendre products P_i(ξ) P_j(η), ordered by total degree d = i + j and then by j.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from distsolver.arrays import Complexes, Floats
from distsolver.geometry.rules import gauss


def dimension(degree: int) -> int:
    """The number of polynomials in two variables up to this degree; 0 for degree -1."""
    return (degree + 1) * (degree + 2) // 2


def to_frame(frames: Floats, points: Floats) -> Floats:
    """Points (n, q, 2) in the coordinates of frames (n, 3, 2)."""
    return (points - frames[:, :1]) @ frames[:, 1:]


def legendre_products(order: int, local: Floats) -> Floats:
    """The basis at points (..., 2) in frame coordinates: (..., dimension(order))."""
    degree, j = np.tril_indices(order + 1)
    along_xi, along_eta = (legendre.legvander(local[..., axis], order) for axis in (0, 1))
    return along_xi[..., degree - j] * along_eta[..., j]


def evaluate(order: int, frames: Floats, coefficients: Complexes, points: Floats) -> Complexes:
    """Values (..., n, q) of polynomials (..., n, dimension) at points (n, q, 2) in n cells."""
    return np.einsum("nqp,...np->...nq", legendre_products(order, to_frame(frames, points)), coefficients)


@cache
def box_analysis(order: int) -> tuple[Floats, Floats]:
    """Points (q, 2) of [-1, 1]², and the matrix (q, dimension) from values there to coefficients."""
    nodes, weights = gauss(order + 1)
    points = np.stack(np.meshgrid(2 * nodes - 1, 2 * nodes - 1), axis=-1).reshape(-1, 2)
    basis = legendre_products(order, points)
    weighted = basis * np.outer(weights, weights).reshape(-1, 1)
    return points, weighted / (weighted * basis).sum(axis=0)


@cache
def derivatives(order: int) -> Floats:
    """d/dξ and d/dη as matrices (2, dimension, dimension) that act on coefficients."""
    degree, j = np.tril_indices(order + 1)
    one = np.vstack([legendre.legder(np.eye(order + 1)), np.zeros(order + 1)])
    i = degree - j
    return np.stack([one[np.ix_(i, i)] * (j[:, None] == j), one[np.ix_(j, j)] * (i[:, None] == i)])
