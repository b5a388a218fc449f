"""Drawings made on the spot, and measures of the outlines that are read from them."""

import numpy as np

from distsolver.arrays import cross, length
from distsolver.case.model import Obstacle
from distsolver.geometry.rules import gauss
from distsolver.geometry.shapes import shape_outlines


def write_dxf(path, draw, version="R2010", **options):
    """`draw` is given the model space."""
    import ezdxf

    document = ezdxf.new(version)
    draw(document.modelspace())
    document.saveas(path, **options)
    return path


def write_svg(path, body, page='viewBox="0 0 100 100"', head=""):
    spaces = {
        "": "http://www.w3.org/2000/svg",
        ":xlink": "http://www.w3.org/1999/xlink",
        ":inkscape": "http://www.inkscape.org/namespaces/inkscape",
        ":sodipodi": "http://sodipodi.sourceforge.net/DTD/sodipodi-0.dtd",
    }
    names = " ".join(f'xmlns{prefix}="{name}"' for prefix, name in spaces.items())
    path.write_text(f"{head}<svg {names} {page}>{body}</svg>", encoding="utf-8")
    return path


def outlines_of(path, **keys):
    return shape_outlines(Obstacle("outline", file=path, **keys), "the body")


def _rule(outlines):
    """Points, and tangents times weights, along all the outlines, after checking that each joins up."""
    nodes, weights = gauss(24)
    points, steps = [], []
    for curves, closed in outlines:
        starts, ends = (np.array([curve(curve.breaks[end]) for curve in curves]) for end in (0, -1))
        gaps = length(np.roll(starts, -1, axis=0) - ends)[: None if closed else -1]
        for curve in curves:
            widths = np.diff(curve.breaks)[:, None]
            t = (curve.breaks[:-1, None] + widths * nodes).ravel()
            points.append(curve(t))
            steps.append(curve.derivative(t) * (widths * weights).reshape(-1, 1))
        assert (gaps <= 1e-12 * np.abs(np.concatenate(points)).max()).all()
    return np.concatenate(points), np.concatenate(steps)


def area_of(outlines):
    points, steps = _rule(outlines)
    return cross(points - points[0], steps).sum() / 2


def centroid_of(outlines):
    points, steps = _rule(outlines)
    return (points**2 * steps[:, ::-1] * [1, -1]).sum(axis=0) / 2 / area_of(outlines)


def length_of(outlines):
    return length(_rule(outlines)[1]).sum()
