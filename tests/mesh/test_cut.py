"""Meshes that are cut open: their numbering, checks, refinement in parts, and points on screens."""

from dataclasses import replace

import numpy as np
import pytest
from meshes import annulus, assert_sound, straight_mesh

from distsolver.arrays import length
from distsolver.errors import InputError
from distsolver.mesh.checks import check_cover, check_mesh
from distsolver.mesh.cut import cut_open
from distsolver.mesh.locate import Locator
from distsolver.mesh.measures import cell_areas
from distsolver.mesh.mesh import ARTIFICIAL
from distsolver.mesh.part import MeshPart
from distsolver.mesh.refine import make_refinable, refine


def board(count=6, without=()):
    """Unit squares from the origin. Those that are left out, by their lower left corner, are obstacle 0."""
    places = [(i, j) for i in range(count + 1) for j in range(count + 1)]
    squares = [
        [places.index(corner) for corner in ((i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1))]
        for i, j in places
        if max(i, j) < count and (i, j) not in without
    ]
    mesh = straight_mesh(places, squares)
    inner = (np.abs(mesh.vertices[mesh.edges].mean(axis=1) - count / 2) < count / 2).all(axis=1)
    return replace(mesh, edge_tag=np.where(inner & (mesh.edge_tag == ARTIFICIAL), 0, mesh.edge_tag))


def screened(mesh, *segments):
    """Cut along upright and level segments, each given by its least and its greatest corner."""
    ends = mesh.vertices[mesh.edges]
    on = np.any([((ends >= low) & (ends <= high)).all(axis=(1, 2)) for low, high in segments], axis=0)
    return cut_open(replace(mesh, edge_tag=np.where(on, 1, mesh.edge_tag)), on)


RING = [((2, 2), (4, 2)), ((2, 4), (4, 4)), ((2, 2), (2, 4)), ((4, 2), (4, 4))]


@pytest.mark.parametrize(
    ("without", "segments", "more_vertices", "more_edges"),
    [
        ((), [((1, 3), (5, 3))], 3, 4),
        ((), [((2, 3), (3, 3))], 2, 3),
        ((), [((1, 3), (5, 3)), ((3, 1), (3, 3))], 5, 6),
        ((), [((1, 3), (5, 3)), ((3, 1), (3, 5))], 7, 8),
        ((), RING, 8, 8),
        ([(1, 2)], [((2, 3), (4, 3))], 2, 2),
        ([(2, 2), (3, 3)], [((9, 9), (9, 9))], 1, 0),
    ],
    ids=["strip", "one edge", "T", "X", "sealed", "on a body", "bodies that touch"],
)
def test_each_fan_has_its_vertex_and_each_face_its_edge(without, segments, more_vertices, more_edges):
    whole = board(without=without)
    mesh = screened(whole, *segments)
    assert len(mesh.vertices) - len(whole.vertices) == more_vertices
    assert len(mesh.edges) - len(whole.edges) == more_edges
    assert (np.bincount(mesh.side_edge)[mesh.edge_tag == 1] == 1).all()
    assert np.array_equal(np.sort(mesh.faces.ravel()), np.flatnonzero(mesh.edge_tag == 1))
    for each in mesh, refine(MeshPart.whole(make_refinable(mesh))).mesh:
        assert_sound(each)
        check_mesh(each, "cut")
        assert cell_areas(each).sum() == pytest.approx(36 - len(without))


def test_holes_of_an_uncut_mesh_may_touch_each_other_but_not_the_outside():
    around_a_pocket = board(7, without=[(2, 3), (3, 2), (4, 3), (3, 4)])
    assert np.sort(check_cover(around_a_pocket, "file", pinches=True).areas).tolist() == [-1, -1, -1, -1, 49]
    for mesh, pinches in (around_a_pocket, False), (board(without=[(0, 0), (1, 1)]), True):
        with pytest.raises(InputError, match="touches itself"):
            check_cover(mesh, "file", pinches)


def test_with_nothing_to_cut_the_mesh_is_the_same():
    mesh = annulus()
    assert cut_open(mesh, np.zeros(len(mesh.edges), bool)) is mesh


def test_a_sealed_piece_that_is_out_of_place_is_found():
    mesh = screened(board(), *RING)
    inside = np.unique(mesh.side_vertex[mesh.sides_of(Locator(mesh).cells(np.mgrid[2.5:4, 2.5:4].T))])
    vertices = mesh.vertices.copy()
    vertices[inside] = 0.1 * vertices[inside] + 0.2
    with pytest.raises(InputError, match=r"pieces of the mesh overlap near \(0\.[45]"):
        check_mesh(replace(mesh, vertices=vertices), "cut")


def curved_screen():
    """Half of the middle circle of an annulus is a screen."""
    mesh = annulus(2, 12)
    ends = mesh.vertices[mesh.edges]
    on = (np.isclose(length(ends), 1.5) & (ends[..., 1] > -1e-9)).all(axis=1)
    angles = np.abs(np.arctan2(ends[..., 1], ends[..., 0]))
    mesh = replace(
        mesh,
        edge_tag=np.where(on, 1, mesh.edge_tag),
        edge_curve=np.where(on, 2, mesh.edge_curve),
        edge_parameters=np.where(on[:, None], angles, mesh.edge_parameters),
        curves=(*mesh.curves, mesh.curves[0].mapped(1.5 * np.eye(2), np.zeros(2))),
    )
    return cut_open(mesh, on)


def test_a_point_on_a_screen_is_in_no_cell_of_any_part_and_one_beside_it_is_on_its_side():
    angles = np.append(np.linspace(0, np.pi, 25), np.random.default_rng(0).uniform(0, np.pi, 50))
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    whole = MeshPart.whole(curved_screen())
    fine = refine(whole).mesh
    for mesh, per_ring in (whole.mesh, 12), (fine, 48):
        locator = Locator(mesh)
        assert (locator.cells(1.5 * circle) == -1).all()
        assert (locator.cells((1.5 - 1e-10) * circle) // per_ring == 0).all()
        assert (locator.cells((1.5 + 1e-10) * circle) // per_ring == 1).all()
        assert (locator.cells(np.concatenate([circle, -1.5 * circle[1:24]])) >= 0).all()
    # Cells 6 and 23 have a tip of the screen, and no edge of it.
    for cells in [0, 1, 2], [6, 23]:
        assert (Locator(refine(whole.subset(np.array(cells))).mesh).cells(1.5 * circle) == -1).all()
