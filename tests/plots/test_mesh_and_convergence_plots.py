"""The pictures that are drawn without a result."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from meshes import annulus

from distsolver.case.model import Case, Incident, MeshOptions, Obstacle, Wave
from distsolver.errors import InputError
from distsolver.meshing.build import build_mesh
from distsolver.plots.convergence import convergence_figure, plot_convergence
from distsolver.plots.mesh import CONDITION_COLOURS, mesh_figure, plot_mesh

DISC = Case(Wave(1), Incident("plane"), Obstacle("circle", radius=1))


def test_boundaries_lie_on_their_true_curves_in_the_colours_of_their_conditions():
    obstacles = [
        Obstacle("circle", radius=1, center=(-2, 0), condition="hard", name="$\\oops{$\n"),
        Obstacle("circle", radius=1, center=(2, 0), condition="penetrable", index=1.2),
        Obstacle("circle", radius=0.4, center=(2, 0)),
    ]
    figure = mesh_figure(*build_mesh(replace(DISC, obstacles=obstacles)))
    figure.canvas.draw()
    axes, legend = figure.axes[0], figure.axes[1].get_legend()
    pixels, t = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3] / 255, np.arange(100.0)

    def ring(obstacle, fraction):
        points = obstacle.center + fraction * obstacle.radius * np.column_stack([np.cos(t), np.sin(t)])
        x, y = axes.transData.transform(points).astype(int).T
        return pixels[y, x]

    for obstacle in obstacles:
        assert np.abs(ring(obstacle, 1) - to_rgb(CONDITION_COLOURS[obstacle.condition])).max() < 0.01
    for solid in obstacles[::2]:
        assert np.abs(ring(solid, 0.8) - 0.825).max() < 0.01
    red, green, _ = np.median(ring(obstacles[1], 0.7), axis=0)
    assert green > red + 0.05
    labels = ["soft: obstacle 3", "hard: $\\oops{$ ", "penetrable: obstacle 2", "artificial boundary"]
    assert [text.get_text() for text in legend.get_texts()] == labels
    assert figure.bbox.contains(*legend.get_window_extent().min)


@pytest.mark.parametrize(
    ("levels", "title", "edges"),
    [(1, "96 cells", 216), (30, "98,304 cells, after 6 of 30 refinements", 197_376)],
)
def test_every_edge_of_the_refined_mesh_is_drawn(levels, title, edges):
    figure = mesh_figure(annulus(2, 12), replace(DISC, mesh=MeshOptions(refine=levels)))
    assert figure.texts[0].get_text() == title
    strokes = [each for each in figure.axes[0].collections if not len(each.get_facecolor())]
    assert sum((path.codes == path.MOVETO).sum() for each in strokes for path in each.get_paths()) == edges


def test_a_large_mesh_makes_a_small_vector_file(tmp_path):
    plot_mesh(annulus(40, 400), DISC, tmp_path / "mesh.svg")
    text = (tmp_path / "mesh.svg").read_text("utf-8")
    assert text.count("<image") == 1
    assert text.count("\nM ") < 2000
    with pytest.raises(InputError, match=r"End it in \.png, \.svg or \.pdf"):
        plot_mesh(annulus(), DISC, tmp_path / "mesh.gif")


def study(exact):
    return [
        {
            "order": k,
            "h": h,
            "far_field_change": None if h == 0.4 else 5 * h ** (2 * k),
            "solutions": [
                {"errors": {"l2": c * h ** (k + 1), "h1": c * h**k} if exact else None} for c in (1, 3)
            ],
        }
        for k in (1, 2)
        for h in (0.4, 0.2, 0.1)
    ]


def test_errors_of_the_worst_solution_run_beside_their_reference_slopes():
    for axes, excess in zip(convergence_figure(study(exact=True)).axes, (1, 0), strict=True):
        lines = {line.get_label(): line.get_data() for line in axes.lines}
        for order in 1, 2:
            h, errors = lines[f"order {order}"]
            np.testing.assert_allclose(errors, 3 * h ** (order + excess))
            slope, _ = np.polyfit(*np.log(lines[f"slope {order + excess}"]), 1)
            assert slope == pytest.approx(order + excess)


def test_with_no_exact_solution_the_changes_of_the_far_field_are_drawn(tmp_path):
    (axes,) = convergence_figure(study(exact=False)).axes
    np.testing.assert_allclose(axes.lines[0].get_data(), [[0.1, 0.2], [0.05, 0.2]])
    assert [line.get_label() for line in axes.lines] == ["order 1", "slope 2", "order 2", "slope 4"]
    with pytest.raises(InputError, match="two levels or more"):
        plot_convergence(study(exact=False)[:1], tmp_path / "a.png")
