"""Panels that show a field in the plane."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from distsolver.arrays import Floats
from distsolver.plots.outlines import SOLID, draw_edges, fill, hole_sides
from distsolver.plots.raster import Raster, source_of
from distsolver.store.stored import Stored


def draw_field(axes: Axes, stored: Stored, raster: Raster, kind: str, part: str) -> AxesImage:
    """kind: "total" or "scattered". part: "real part" or "magnitude"; both get the same upper limit."""
    field, source = raster.fields[kind], source_of(stored)
    magnitudes = np.abs(field[raster.known])
    limit = _colour_limit(magnitudes, singular=kind == "total" and source is not None)
    real = part == "real part"
    image = axes.imshow(
        field.real if real else np.abs(field),
        cmap="RdBu_r" if real else "viridis",
        vmin=-limit if real else 0,
        vmax=limit,
        origin="lower",
        extent=raster.extent,
        interpolation="hanning",
        interpolation_stage="data",
    )
    clipped = "both" if real else "max"
    bar = axes.inset_axes((1.03, 0, 0.04, 1))
    axes.figure.colorbar(image, bar, extend=clipped if magnitudes.max() > limit else "neither")

    mesh = stored.mesh
    fill(axes, mesh, hole_sides(mesh), facecolor=SOLID)
    # A penetrable body in a shadow has only its outline to show it, and magnitudes are dark there.
    ink = "black" if real else "white"
    draw_edges(axes, mesh, np.flatnonzero(mesh.edge_tag >= 0), edgecolor=ink, linewidth=0.9)
    if source is not None:
        axes.plot(*source, "o", color="white", markeredgecolor="black", markersize=4)
    name = kind.capitalize() if stored.case.incident else "Radiated"
    axes.set(xlim=raster.extent[:2], ylim=raster.extent[2:], xlabel="x", ylabel="y")
    axes.set_title(f"{name} field, {part}")
    axes.locator_params(nbins=5)
    return image


def _colour_limit(magnitudes: Floats, singular: bool) -> float:
    """The largest magnitude, unless a source or a narrow peak would leave no colours for the rest."""
    limit = np.percentile(magnitudes, 99) * (1 if singular else 1.3)
    return float(min(limit, magnitudes.max())) or 1.0
