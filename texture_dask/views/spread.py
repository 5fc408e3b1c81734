"""One figure of a survey's crossing planes, which shows one volume after another."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from texture_dask.views.canvas import domain_legend
from texture_dask.views.planes import Plane, as_shown
from texture_dask.views.sections import add_colour_bar, draw_plane, scale_of

_WIDTH = 11.0
_SECTION_HEIGHT = 3.3


class Spread:
    """A cube unfolded, with the slice above the inline and the crossline beside it; or a line.

    The axes are laid out once, since that costs more than the pictures in them do.
    """

    def __init__(self, planes: Sequence[Plane]) -> None:
        self.planes = planes
        self._run = planes[0].run
        if len(planes) == 1:
            self.figure = Figure((_WIDTH, 6.2), layout="constrained")
            line, self._key = self.figure.subplots(1, 2, width_ratios=(8, 1))
            axes = [line]
        else:
            inlines, crosslines = (planes[2].frame.sizes[dim] for dim in planes[2].dims)
            ratio = float(np.clip(inlines / crosslines, 0.22, 1.5))
            heights = (np.clip(9.5 * ratio / (1 + ratio), 1.7, 4.2), _SECTION_HEIGHT)
            self.figure = Figure((_WIDTH, sum(heights) + 1), layout="constrained")
            (top, self._key), (front, side) = self.figure.subplots(
                2, 2, width_ratios=(1, ratio), height_ratios=heights
            )
            axes = [front, side, top]
        self._images = [
            draw_plane(ax, plane, np.zeros((1, 1, 4), np.uint8))
            for ax, plane in zip(axes, planes, strict=True)
        ]
        for ax in axes:
            ax.label_outer()
        self._key.set_axis_off()
        self.figure.draw_without_rendering()
        self.figure.set_layout_engine("none")

    def show_domains(self, images: Sequence[np.ndarray], k: int) -> Figure:
        self._show(images)
        rows = max(int(self._key.bbox.height / self.figure.dpi / 0.17) - 2, -(-k // 3))
        domain_legend(self._key, self._run.palette, k, rows, bbox_to_anchor=(0, 1), borderpad=0)
        return self.figure

    def show_volume(self, name: str) -> Figure:
        values = [plane.read(name) for plane in self.planes]
        scale = scale_of(self._run, name, values)
        self._show([scale.paint(one) for one in values])
        width = 0.18 * self.figure.dpi / self._key.bbox.width
        add_colour_bar(scale, self._key, (0.02, 0.03, width, 0.94))
        return self.figure

    def _show(self, images: Sequence[np.ndarray]) -> None:
        for old in (*self._key.child_axes, self._key.get_legend()):
            if old:
                old.remove()
        for drawn, plane, image in zip(self._images, self.planes, images, strict=True):
            drawn.set_data(as_shown(plane, image))
