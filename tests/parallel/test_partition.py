"""Parts are even, and their borders short."""

import numpy as np
import pytest
from cvem.test_element import polygons

from distsolver.parallel.partition import partition


def squares(places):
    corners = places[:, None] + [(0, 0), (1, 0), (1, 1), (0, 1)]
    vertices, cells = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    return polygons(0.1 * vertices, cells.reshape(-1, 4))


def cut_edges(mesh, parts):
    return len(np.unique(mesh.side_edge * 100 + parts[mesh.side_cell])) - len(mesh.edges)


@pytest.mark.parametrize(("count", "least"), [(2, 24), (3, 48), (4, 72), (8, 120)])
def test_a_rectangle_of_squares_is_cut_along_its_rows(count, least):
    mesh = squares(np.indices((48, 24)).reshape(2, -1).T)
    parts = partition(mesh, count)
    assert cut_edges(mesh, parts) <= least and np.ptp(np.bincount(parts)) <= 0.03 * mesh.cell_count / count


def test_a_comb_is_not_cut_through_all_its_teeth():
    places = np.indices((41, 41)).reshape(2, -1).T
    # Two combs on the diagonal's two sides, whose teeth cross any line x = c or y = c that halves them.
    x, y = places.T
    mesh = squares(places[(np.abs(x - y) < 2) | ((x > y) & (y % 2 == 0)) | ((x < y) & (x % 2 == 0))])
    assert cut_edges(mesh, partition(mesh, 2)) < 10
