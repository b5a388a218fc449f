"""A field in the plane: as a panel, and as an animation of one period."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from PIL import Image

from distsolver.arrays import Ints
from distsolver.case.values import PathLike
from distsolver.plots.canvas import new_figure
from distsolver.plots.outlines import SOLID, draw_edges, fill, hole_sides
from distsolver.plots.raster import Raster, sample
from distsolver.store.overwrite import exporting
from distsolver.store.stored import Stored

FRAMES = 20
_MILLISECONDS = 70
_GREYS = np.arange(0, 256, 15)  # for text and obstacles; the rest of the 256 colours go to the field


def draw_field(axes: Axes, stored: Stored, row: int, raster: Raster, kind: str, part: str) -> AxesImage:
    """kind: "total" or "scattered". part: "real part" or "magnitude"; both get the same upper limit."""
    field, source = raster.fields[kind], stored.case.incident and stored.case.incident.position
    magnitudes = np.abs(field[raster.known])
    # The largest magnitude, unless a source or a narrow peak would leave no colours for the rest.
    limit = np.percentile(magnitudes, 99) * (1 if kind == "total" and source else 1.3)
    limit = float(min(limit, magnitudes.max())) or 1.0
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

    mesh = stored.setting(row).mesh
    fill(axes, mesh, hole_sides(mesh), facecolor=SOLID)
    # A penetrable body in a shadow has only its outline to show it, and magnitudes are dark there.
    ink = "black" if real else "white"
    draw_edges(axes, mesh, np.flatnonzero(mesh.edge_tag >= 0), edgecolor=ink, linewidth=0.9)
    if source:
        axes.plot(*source, "o", color="white", markeredgecolor="black", markersize=4)
    name = kind.capitalize() if stored.case.incident else "Radiated"
    axes.set(xlim=raster.extent[:2], ylim=raster.extent[2:], xlabel="x", ylabel="y")
    axes.set_title(f"{name} field, {part}")
    axes.locator_params(nbins=5)
    return image


def animate(stored: Stored, row: int, kinds: Sequence[str], title: str, path: PathLike) -> None:
    """Re(u exp(-iωt)) of the total or the scattered field, or of both side by side."""
    raster = sample(stored, row)
    figure = new_figure(6.6 * len(kinds), 6.1, title)
    figure.set_dpi(max(100, len(raster.known) // 8))
    panels = figure.subplots(1, len(kinds), squeeze=False)[0]
    images = {
        kind: draw_field(axes, stored, row, raster, kind, "real part")
        for axes, kind in zip(panels, kinds, strict=True)
    }
    figure.canvas.draw()
    figure.set_layout_engine("none")
    shades = images[kinds[0]].get_cmap()(np.linspace(0, 1, 256 - len(_GREYS)), bytes=True)[:, :3]
    palette, frames = np.concatenate([shades, np.column_stack([_GREYS] * 3)]), []
    for phase in np.exp(-2j * np.pi * np.arange(FRAMES) / FRAMES):
        for kind, image in images.items():
            image.set_data((raster.fields[kind] * phase).real)
        figure.canvas.draw()
        frames.append(_indexed(np.asarray(figure.canvas.buffer_rgba()), palette))  # type: ignore[attr-defined]
    with exporting(path) as file:
        frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=_MILLISECONDS, loop=0)


def _indexed(pixels: Ints, palette: Ints) -> Image.Image:
    """RGBA bytes (h, w, 4) in the nearest colours of a palette (256, 3). Pillow's own choice shows bands."""
    distinct, which = np.unique(pixels.view(np.uint32).ravel(), return_inverse=True)
    colours = distinct.view(np.uint8).reshape(-1, 4)[:, :3].astype(int)
    nearest = ((palette**2).sum(axis=1) - 2 * colours @ palette.T).argmin(axis=1).astype(np.uint8)
    image = Image.fromarray(nearest[which].reshape(pixels.shape[:2]))
    image.putpalette(palette.astype(np.uint8).tobytes())
    return image
