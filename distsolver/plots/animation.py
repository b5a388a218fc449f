"""One period of a field as an animated GIF."""

from collections.abc import Sequence

import numpy as np
from PIL import Image

from distsolver.arrays import Ints
from distsolver.case.values import PathLike
from distsolver.export.outputs import replacing
from distsolver.plots.canvas import new_figure
from distsolver.plots.fields import draw_field
from distsolver.plots.raster import sample
from distsolver.store.stored import Stored

FRAMES = 20
_MILLISECONDS = 70
_GREYS = np.arange(0, 256, 15)  # for text and obstacles; the rest of the 256 colours go to the field


def animate(stored: Stored, row: int, kinds: Sequence[str], title: str, path: PathLike) -> None:
    """Re(u exp(-iωt)) of the total or the scattered field, or of both side by side."""
    raster = sample(stored, row)
    figure = new_figure(6.6 * len(kinds), 6.1, title)
    figure.set_dpi(max(100, len(raster.known) // 8))
    panels = figure.subplots(1, len(kinds), squeeze=False)[0]
    images = {
        kind: draw_field(axes, stored, raster, kind, "real part")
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
    with replacing(path) as file:
        frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=_MILLISECONDS, loop=0)


def _indexed(pixels: Ints, palette: Ints) -> Image.Image:
    """RGBA bytes (h, w, 4) in the nearest colours of a palette (256, 3). Pillow's own choice shows bands."""
    distinct, which = np.unique(pixels.view(np.uint32).ravel(), return_inverse=True)
    colours = distinct.view(np.uint8).reshape(-1, 4)[:, :3].astype(int)
    nearest = ((palette**2).sum(axis=1) - 2 * colours @ palette.T).argmin(axis=1).astype(np.uint8)
    image = Image.fromarray(nearest[which].reshape(pixels.shape[:2]))
    image.putpalette(palette.astype(np.uint8).tobytes())
    return image
