"""Two discs, each in an artificial boundary of its own, and their field by Graf's addition theorem."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from problems import DIRECTIONS, disc_modes, plane_wave, relative
from scipy.special import hankel1

import distsolver as ds
from distsolver.geometry.arcs import STRAIGHT
from distsolver.meshing.build import build_mesh

CONDITIONS = ("soft", "hard")


def graf(kappa, centres, angle, points):
    """The far field, and the scattered field at points outside both unit discs."""
    (n, soft), (_, hard) = (disc_modes(kappa, condition) for condition in CONDITIONS)
    c, direction = np.array(centres) @ [1, 1j], np.exp(1j * np.radians(angle))
    incident = np.exp(1j * kappa * (c * direction.conjugate()).real)[:, None] * (1j / direction) ** n

    def outgoing(orders, z):
        return hankel1(orders, kappa * abs(z)) * np.exp(1j * orders * np.angle(z))

    # The amplitudes are solved for in units of their values on the circle, which keeps the matrix tame.
    unit = np.tile(1 / hankel1(n, kappa), 2)
    response, none = np.append(soft, hard) / unit, np.zeros((len(n), len(n)))
    between = np.block(
        [[none, outgoing(n - n[:, None], c[0] - c[1])], [outgoing(n - n[:, None], c[1] - c[0]), none]]
    )
    matrix = np.eye(len(unit)) - response[:, None] * between * unit
    amplitudes = (unit * np.linalg.solve(matrix, response * incident.ravel())).reshape(2, -1)
    away, z = np.exp(1j * np.radians(DIRECTIONS))[:, None], (points @ [1, 1j])[:, None]
    far = np.exp(-1j * kappa * (away.conj() * c).real) * ((-1j * away) ** n @ amplitudes.T)
    near = sum(outgoing(n, z - centre) @ each for centre, each in zip(c, amplitudes, strict=True))
    return np.sqrt(2 / (1j * np.pi * kappa)) * far.sum(axis=1), near


def side_by_side(a, b):
    """Two meshes of one obstacle each as one mesh."""
    shifted = {
        "edges": b.edges + len(a.vertices),
        "side_vertex": b.side_vertex + len(a.vertices),
        "side_edge": b.side_edge + len(a.edges),
        "offsets": b.offsets[1:] + a.offsets[-1],
        "edge_curve": np.where(b.edge_curve == STRAIGHT, STRAIGHT, b.edge_curve + len(a.curves)),
        "edge_tag": np.where(b.edge_tag == 0, 1, b.edge_tag),
    } | {name: getattr(b, name) for name in ("vertices", "edge_parameters", "region")}
    arrays = {name: np.concatenate([getattr(a, name), values]) for name, values in shifted.items()}
    return replace(a, curves=a.curves + b.curves, **arrays)


def errors(kappa=2.0, apart=4.0, angles=(20,), coupling="combined", preconditioner="direct"):
    """Of the last angle's far field, its field in and between the loops, and its probes."""
    centres = [(0.0, 0.0), (apart, 0.7)]
    bodies = [
        ds.Obstacle("circle", radius=1, center=c, condition=k)
        for c, k in zip(centres, CONDITIONS, strict=True)
    ]
    around = ds.Boundary("circle", radius=1.5), ds.Boundary("rectangle", size=(3, 3), center=centres[1])
    tables = {"method": ds.Method(order=6, coupling=coupling), "mesh": ds.MeshOptions(size=0.5)}
    (first, resolved), (second, _) = (
        build_mesh(plane_wave(kappa, [body], boundary=loop, **tables))
        for body, loop in zip(bodies, around, strict=True)
    )
    points = np.array([(1.2, 0.3), (apart - 1.3, 0.5), (apart / 2, 0), (1.5, 0), (-3, 8)])
    case = replace(
        resolved,
        obstacles=bodies,
        incident=ds.Incident(type="plane", angle=list(angles)),
        output=ds.Output(probes=points),
        solver=ds.SolverOptions(preconditioner=preconditioner),
    )
    far, near = graf(kappa, centres, angles[-1], points)
    with (
        patch("distsolver.problem.build_mesh", return_value=(side_by_side(first, second), case)),
        ds.solve(case) as result,
    ):
        summary = result.summary()
        last = summary["solutions"][-1]
        return {
            "far": relative(result.far_field(DIRECTIONS, solution=-1), far),
            "near": relative(result.field(points, solution=-1, kind="scattered"), near),
            "probes": relative(np.array(last["probes"]["scattered"]) @ [1, 1j], near),
            "balance": last["energy_balance"],
            "iterations": last["iterations"],
            "warnings": summary["warnings"],
        }


def is_right(run):
    small = run["far"] < 1e-6 and max(run["near"], run["probes"]) < 1e-5 and run["balance"] < 1e-8
    return small and not run["warnings"]
