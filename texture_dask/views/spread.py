"""One figure of a survey's crossing planes, which shows one volume after another."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from PIL.Image import Image

from texture_dask.views.backdrop import DOTS_PER_INCH, NO_IMAGE, Backdrop
from texture_dask.views.canvas import domain_legend
from texture_dask.views.planes import Plane, as_shown
from texture_dask.views.sections import add_colour_bar, draw_plane, scale_of

_WIDTH = 11.0
_SECTION_HEIGHT = 3.3


class UnfoldedCube:
    """A cube unfolded, with the slice above the inline and the crossline beside it; or a line."""

    def __init__(self, planes: Sequence[Plane]) -> None:
        self.planes = planes
        self._run = planes[0].run
        if len(planes) == 1:
            figure = Figure((_WIDTH, 6.2), layout="constrained")
            line, self._key = figure.subplots(1, 2, width_ratios=(8, 1))
            axes = [line]
        else:
            inlines, crosslines = (planes[2].frame.sizes[dim] for dim in planes[2].dims)
            ratio = float(np.clip(inlines / crosslines, 0.22, 1.5))
            heights = (np.clip(9.5 * ratio / (1 + ratio), 1.7, 4.2), _SECTION_HEIGHT)
            figure = Figure((_WIDTH, sum(heights) + 1), layout="constrained")
            (top, self._key), (front, side) = figure.subplots(
                2, 2, width_ratios=(1, ratio), height_ratios=heights
            )
            axes = [front, side, top]
        self._places = [draw_plane(*pair, NO_IMAGE) for pair in zip(axes, planes, strict=True)]
        for ax in axes:
            ax.label_outer()
        self._key.set_axis_off()
        self._backdrop = Backdrop(figure)
        self._frames = [spine for ax in axes for spine in ax.spines.values()]

    def show_domains(self, images: Sequence[np.ndarray], k: int, **legend: str) -> Image:
        rows = max(int(self._key.bbox.height / DOTS_PER_INCH / 0.17) - 2, -(-k // 3))
        placing = {"bbox_to_anchor": (0, 1), "borderpad": 0, **legend}
        return self._show(images, domain_legend(self._key, self._run.palette, k, rows, **placing))

    def show_volume(self, name: str) -> Image:
        values = [plane.read(name) for plane in self.planes]
        scale = scale_of(self._run, name, values)
        width = 0.18 * DOTS_PER_INCH / self._key.bbox.width
        add_colour_bar(scale, self._key, (0.02, 0.03, width, 0.94))
        return self._show([scale.paint(one) for one in values], self._key.child_axes[-1])

    def _show(self, images: Sequence[np.ndarray], key: Artist) -> Image:
        shown = map(as_shown, self.planes, images)
        return self._backdrop.picture(zip(self._places, shown, strict=True), [*self._frames, key])
