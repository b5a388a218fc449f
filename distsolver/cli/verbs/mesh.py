"""`distsolver mesh`."""

from argparse import Namespace
from typing import Any

from distsolver.case.load import load_case
from distsolver.cli.paths import check_output, named_after
from distsolver.cli.session import Session
from distsolver.cli.text import labelled
from distsolver.meshing.build import build_mesh
from distsolver.meshing.report import describe


def run(arguments: Namespace, session: Session) -> None:
    case = load_case(arguments.case, arguments.overrides)
    picture = arguments.output or named_after(arguments.case, "-mesh.png")
    check_output(picture, case)
    mesh, case = build_mesh(case)
    report = describe(mesh, case)
    from distsolver.plots.mesh import plot_mesh

    plot_mesh(mesh, case, picture)
    session.show(labelled([*_counts(report), *_shapes(report), ("Picture", str(picture))]))
    session.show_json(report)


def _counts(report: dict[str, Any]) -> list[tuple[str, str]]:
    refined = f" with refine = {report['refine']}" if report["refine"] else ""
    edges = "{edges:,}, of which {curved_edges:,} curved and {boundary_edges:,} on the artificial boundary"
    return [
        ("Cells", f"{report['cells']:,}{refined}, {report['h_min']:.3g} to {report['h']:.3g} across"),
        ("Edges", edges.format(**report)),
        ("Vertices", f"{report['vertices']:,}"),
        ("Unknowns", f"{report['dofs']:,} at order {report['order']}"),
        ("Resolution", f"at least {report['points_per_wavelength']:.1f} points per wavelength"),
        ("Memory", f"about {report['memory_gb']:.3g} GB for a solve"),
    ]


def _shapes(report: dict[str, Any]) -> list[tuple[str, str]]:
    shapes = report["shapes"]
    sides = ", ".join(f"{cells:,} with {count}" for count, cells in shapes["cells_by_sides"].items())
    x, y = shapes["worst_cell_at"]
    quality = (
        "median {median_quality:.2f}, worst {worst_quality:.2f} at ({x:.6g}, {y:.6g}); a square has 0.71\n"
        "angles from {smallest_angle:.0f} to {largest_angle:.0f} degrees, "
        "shortest edge {shortest_edge_ratio:.2g} of its cell\n"
        "{reentrant_cells:,} cells with a re-entrant corner, {not_star_shaped:,} not star-shaped"
    )
    before = " (before refinement)" if report["refine"] else ""
    return [("Sides", sides + before), ("Quality", quality.format(**shapes, x=x, y=y))]
