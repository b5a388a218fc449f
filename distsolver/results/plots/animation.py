"""One period of a field as an animated GIF."""

from collections.abc import Sequence

import numpy as np
from PIL import Image

from distsolver.results.outputs import PathLike, replacing
from distsolver.results.plots.canvas import new_figure
from distsolver.results.plots.fields import draw_field
from distsolver.results.plots.raster import sample
from distsolver.results.stored import Stored

FRAMES = 20
_MILLISECONDS = 70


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
    frames: list[Image.Image] = []
    for phase in np.exp(-2j * np.pi * np.arange(FRAMES) / FRAMES):
        for kind, image in images.items():
            image.set_data((raster.fields[kind] * phase).real)
        figure.canvas.draw()
        frame = Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")  # type: ignore[attr-defined]
        # The first frame's colour bar holds every colour, and one palette for all keeps them from flickering.
        palette = frames[0] if frames else frame.quantize(method=Image.Quantize.MAXCOVERAGE)
        frames.append(frame.quantize(palette=palette, dither=Image.Dither.NONE))
    with replacing(path) as file:
        frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=_MILLISECONDS, loop=0)
