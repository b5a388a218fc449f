"""Integrals of given functions against the orthonormal polynomials of a batch's cells."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial.legendre import legvander

from distsolver.arrays import Complexes, Floats
from distsolver.cvem.basis import orthonormal_basis
from distsolver.cvem.batches import Batch, apply
from distsolver.cvem.element import Element
from distsolver.cvem.polynomials import dimension, to_frame
from distsolver.frozen import frozen

# Of a function's largest value in a cell. Below it, the misfit of a polynomial is rounding.
_FITTED = 2e-13


@frozen
class _Rule:
    """An element's own. points: (s, q, 2) from the origins, and local: the same in its frames."""

    order: int
    points: Floats
    weights: Floats
    local: Floats

    @classmethod
    def of(cls, element: Element, dense: bool) -> "_Rule":
        kept = None if dense else _LEAN.get(element)
        points, weights = kept or element.polygons.volume_rule(element.order, element.order + 1, dense)
        if not dense:
            _LEAN[element] = points, weights
        return cls(element.order, points, weights, to_frame(element.frames, points))

    @cached_property
    def products(self) -> Floats:
        """(s, p, q) the Legendre products. They lose digits only in the highest moments of a triangle."""
        order = self.order
        xi, eta = (legvander(self.local[..., axis], order).transpose(0, 2, 1) for axis in (0, 1))
        products = np.empty((len(xi), dimension(order), xi.shape[2]))
        for degree in range(order + 1):
            own = products[:, dimension(degree - 1) : dimension(degree)]
            np.multiply(xi[:, degree::-1], eta[:, : degree + 1], out=own)
        return products


# The rules of the elements that keep them, by whether they are dense.
_KEPT = {dense: WeakKeyDictionary[Element, _Rule]() for dense in (False, True)}
# The points and weights of any element, unless they are dense: a small part of its own size.
_LEAN: WeakKeyDictionary[Element, tuple[Floats, Floats]] = WeakKeyDictionary()


@frozen
class Quadrature:
    """points: (c, q, 2). weights: (s, q)."""

    element: Element
    points: Floats
    weights: Floats
    _rule: _Rule

    @classmethod
    def of(cls, batch: Batch) -> "Quadrature":
        element = batch.element
        rule = _KEPT[batch.rough].get(element) or _Rule.of(element, batch.rough)
        if element.keeps:
            _KEPT[batch.rough][element] = rule
        return cls(element, batch.origins[:, None] + rule.points, rule.weights, rule)

    def moments(self, values: Complexes) -> Complexes:
        """∫ f q_i (c, p, b), for values (c, q, b)."""
        against_products = apply(self._rule.products, self.weights[..., None] * values)
        return apply(self.element.to_legendre.transpose(0, 2, 1), against_products)

    def fit(self, values: Complexes) -> tuple[Complexes, Complexes]:
        """The nearest polynomials (c, p, b) to values (c, q, b), and what those miss (c, q, b)."""
        coefficients = self.moments(values) / self.element.areas[:, None, None]
        fitted = apply(self._rule.products.transpose(0, 2, 1), apply(self.element.to_legendre, coefficients))
        return coefficients, values - fitted

    def gram(self, values: Complexes) -> Complexes:
        """∫ f q_i q_j (c, p, p), for values (c, q)."""
        return (self.basis * (self.weights * values)[:, None]) @ self.basis.transpose(0, 2, 1)

    def few_functions(self, values: Complexes) -> tuple[Complexes, Complexes] | None:
        """Factors (c, r) and functions (r, q) whose product is `values` (c, q), if r can be well below c.

        On cells that share an element, a smooth function is a sum of the first few polynomials. A cell in
        which it is not brings its own function.
        """
        if len(self.weights) > 1 or len(values) < 2 * dimension(2):
            return None
        coefficients, missed = (each[..., 0] for each in self.fit(values[..., None]))
        noise = _FITTED * np.abs(values).max(axis=1, keepdims=True)
        rough = (np.abs(missed) > 50 * noise).any(axis=1)
        coefficients[rough] = 0
        needed = np.flatnonzero((np.abs(coefficients) > noise).any(axis=0))
        if 2 * (len(needed) + rough.sum()) > len(values):
            return None
        own = np.arange(len(values))[:, None] == np.flatnonzero(rough)
        return np.hstack([coefficients[:, needed], own]), np.vstack([self.basis[0, needed], values[rough]])

    @cached_property
    def basis(self) -> Floats:
        """(s, p, q) by the recurrence, since a product of two polynomials would lose those digits twice."""
        return orthonormal_basis(
            self.element.order, self._rule.local, self.weights / self.element.areas[:, None]
        )
