"""Rules for a panel with itself and with its neighbour, in place of the paper's fixed one (section 6.1).

Both use a coordinate ξ in which |x - y| / ξ is smooth, so that each kernel is A + B log ξ with smooth A and
B. Gauss's rule of n points in ξ integrates A. It integrates B log ξ too, once log ξ is replaced by the first
n terms of its Legendre series on [0, 1], since the others are orthogonal to a B of degree below n:

    log ξ = -1 + Σ (-1)ᵏ⁺¹ (2k + 1) / (k (k + 1)) Pₖ(ξ),   k ≥ 1
"""

from functools import lru_cache

import numpy as np

from distsolver.arrays import Floats
from distsolver.bem.panels import legendre_integrals, legendre_values
from distsolver.frozen import frozen
from distsolver.geometry.rules import gauss, lagrange


@frozen
class SingularRule:
    """q points (s, t) of the unit square, with x at s on the test panel and y at t on the trial panel.

    t: (q,). tangents: (2, q, terms) from the series of the test and the trial velocity to their values.
    separation: (q, 2 terms) from both series, side by side, to x - y. log_excess: (q, 1) the change to log ξ.
    products: (2, (order + 1)², q) the weights times φᵢ(s) φⱼ(t), and times φᵢ'(s) φⱼ'(t).
    """

    t: Floats
    tangents: Floats
    separation: Floats
    log_excess: Floats
    products: Floats


@lru_cache(maxsize=4)
def coincident_rule(order: int, terms: int, radial: int, lateral: int) -> SingularRule:
    """The triangle s > t, with ξ = s - t. The other triangle is its mirror image."""
    xi, eta, weights, excess = _square(radial, lateral)
    t = (1 - xi) * eta
    separation = np.hstack([legendre_integrals(t, xi, terms), np.zeros((len(t), terms))])
    return _rule(order, terms, t + xi, t, weights * (1 - xi), separation, excess)


@lru_cache(maxsize=6)
def adjacent_rule(order: int, terms: int, radial: int, lateral: int) -> SingularRule:
    """The test panel ends where the trial panel starts: Duffy's two triangles, with ξ = max(1 - s, t)."""
    xi, eta, weights, excess = _square(radial, lateral)
    back, t = np.append(xi, xi * eta), np.append(xi * eta, xi)
    separation = -np.hstack([legendre_integrals(1 - back, back, terms), legendre_integrals(0 * t, t, terms)])
    return _rule(order, terms, 1 - back, t, np.tile(weights * xi, 2), separation, np.tile(excess, 2))


def _square(radial: int, lateral: int) -> tuple[Floats, Floats, Floats, Floats]:
    """A tensor Gauss rule (ξ, η, weights), and the truncated series of log ξ less log ξ itself."""
    (xi, xi_weights), (eta, eta_weights) = gauss(radial), gauss(lateral)
    k = np.arange(1, radial)
    series = np.append(-1, (-1.0) ** (k + 1) * (2 * k + 1) / (k * (k + 1)))
    excess = legendre_values(xi, radial) @ series - np.log(xi)
    weights = np.outer(xi_weights, eta_weights).ravel()
    return xi.repeat(lateral), np.tile(eta, radial), weights, excess.repeat(lateral)


def _rule(
    order: int, terms: int, s: Floats, t: Floats, weights: Floats, separation: Floats, excess: Floats
) -> SingularRule:
    products = np.empty((2, order + 1, order + 1, len(s)))
    for derivative, product in enumerate(products):
        test, trial = (np.ascontiguousarray(lagrange(order, at, derivative).T) for at in (s, t))
        np.multiply((test * weights)[:, None], trial, out=product)
    tangents = legendre_values(np.stack([s, t]), terms)
    return SingularRule(t, tangents, separation, excess[:, None], products.reshape(2, -1, len(s)))
