"""The whole pipeline on an artificial boundary of two loops, against Graf's addition theorem."""

import numpy as np
import pytest
from linalg.two_loops import errors, is_right

from distsolver.errors import InputError
from distsolver.parallel.boundary import _chain

SQUARE_RESONANCE = np.pi * np.sqrt(2) / 3


@pytest.mark.parametrize(
    ("backend", "settings"),
    [
        ("petsc", {"coupling": "johnson-nedelec"}),
        ("petsc", {"apart": 3000, "kappa": SQUARE_RESONANCE}),
        ("scipy", {"apart": 300, "kappa": 1e-3, "angles": (0, 70)}),
    ],
)
def test_two_discs(backend, settings, monkeypatch):
    monkeypatch.setenv("DISTSOLVER_BACKEND", backend)
    run = errors(**settings)
    assert is_right(run) and run["iterations"] <= 15, run


def test_a_resonance_inside_the_second_loop_is_noticed():
    assert "resonance" in errors(SQUARE_RESONANCE + 1e-5, coupling="johnson-nedelec")["warnings"][0]


def test_edges_are_chained_loop_by_loop_from_the_lowest_vertex():
    pairs = np.array([[7, 2], [9, 1], [4, 7], [1, 5], [2, 4], [5, 9]])
    assert pairs[_chain(pairs), 0].tolist() == [1, 5, 9, 2, 4, 7]
    touching = np.where(pairs == 7, 9, pairs)
    for wrong in pairs[:0], pairs[:-1], touching:
        with pytest.raises(InputError, match="separate closed loops"):
            _chain(wrong)
