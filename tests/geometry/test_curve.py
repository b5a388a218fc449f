import numpy as np
import pytest

from distsolver.geometry.arcs import STRAIGHT, Arcs
from distsolver.geometry.curve import Curve
from distsolver.geometry.rules import gauss, lagrange, lobatto

T = np.linspace(0, 2 * np.pi, 101)


def ellipse(t):
    return np.stack([3 * np.cos(t), np.sin(t)], axis=-1)


ELLIPSE = Curve.fit(ellipse, [0, 2 * np.pi])


def test_a_fit_is_exact_to_rounding():
    np.testing.assert_allclose(ELLIPSE(T), ellipse(T), rtol=0, atol=1e-14)
    np.testing.assert_allclose(ELLIPSE.derivative(T), ellipse(T + np.pi / 2), rtol=0, atol=1e-11)
    np.testing.assert_allclose(ELLIPSE.derivative.derivative(T), -ellipse(T), rtol=0, atol=1e-9)
    assert not ELLIPSE.straight and Curve.fit(lambda t: np.outer(t, [1, 2]), [0, 3]).straight


def test_reversal_and_affine_maps():
    matrix, shift = np.array([[0.0, -2], [1, 0.5]]), np.array([4.0, 5])
    moved = ELLIPSE.mapped(matrix, shift).reversed()
    np.testing.assert_allclose(moved(-T), ellipse(T) @ matrix.T + shift, rtol=0, atol=1e-13)


def test_arcs_mix_straight_and_curved_edges_in_either_direction():
    parameters = np.array([[1.0, 2], [0, 0], [4, 3]])
    ends = ellipse(parameters)
    ends[1] = [[0, 0], [2, 4]]
    arcs, s = Arcs(ends, np.array([0, STRAIGHT, 0]), parameters, (ELLIPSE,)), np.array([0, 0.3, 1])
    points = [ellipse(1 + s), np.outer(s, [2, 4]), ellipse(4 - s)]
    tangents = [ellipse(1 + s + np.pi / 2), [[2, 4]] * 3, -ellipse(4 - s + np.pi / 2)]
    np.testing.assert_allclose(arcs.points(s), points, rtol=0, atol=1e-14)
    np.testing.assert_allclose(arcs.tangents(s), tangents, rtol=0, atol=1e-11)
    assert arcs[:0].points(s).shape == (0, 3, 2)


@pytest.mark.parametrize("order", range(1, 13))
def test_rules_are_exact_to_their_degree(order):
    powers = np.arange(2 * order)
    for nodes, weights in (gauss(order), lobatto(order)):
        np.testing.assert_allclose(weights @ nodes[:, None] ** powers, 1 / (powers + 1), rtol=1e-13)
    s, values = np.linspace(0, 1, 7), lobatto(order)[0] ** order
    np.testing.assert_allclose(lagrange(order, s) @ values, s**order, rtol=0, atol=1e-14)
    np.testing.assert_allclose(lagrange(order, s, 1) @ values, order * s ** (order - 1), rtol=0, atol=1e-12)
