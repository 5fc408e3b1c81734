"""Many pictures from one figure. Its axes cost more than what they show, so they are drawn once."""

from collections.abc import Iterable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from PIL import Image

DOTS_PER_INCH = 120
NO_IMAGE = np.zeros((1, 1, 4), np.uint8)
"""Holds the place of the images that `Backdrop.picture` is given."""


class Backdrop:
    """A figure that is rendered once, so that other images can be pasted into its axes."""

    def __init__(self, figure: Figure) -> None:
        figure.set_dpi(DOTS_PER_INCH)
        self._figure, self._canvas = figure, FigureCanvasAgg(figure)
        self._canvas.draw()
        self._blank = self._canvas.copy_from_bbox(figure.bbox)

    def picture(
        self, images: Iterable[tuple[AxesImage, np.ndarray]] = (), over: Iterable[Artist] = ()
    ) -> Image.Image:
        """Put uint8 RGBA, whose rows run upwards, in the place of each image; then draw `over`."""
        self._canvas.restore_region(self._blank)
        pixels = np.asarray(self._canvas.buffer_rgba())
        for place, image in images:
            _paste(pixels[::-1], place, image)
        for artist in over:
            self._figure.draw_artist(artist)
        return Image.fromarray(pixels).convert("RGB")


def _paste(pixels: np.ndarray, place: AxesImage, image: np.ndarray) -> None:
    corners = place.get_transform().transform(np.reshape(place.get_extent(), (2, 2)).T)
    across, up = np.where(corners[1] < corners[0], -1, 1)
    (left, bottom), (right, top) = np.rint(np.sort(corners, axis=0)).astype(int)
    size = max(right - left, 1), max(top - bottom, 1)
    behind = pixels[bottom : bottom + size[1], left : left + size[0]][::up, ::across]
    # As in matplotlib, voxels that are several pixels wide stay sharp.
    is_coarse = (np.array(size) > 3 * np.array(image.shape[1::-1])).all()
    way = Image.Resampling.NEAREST if is_coarse else Image.Resampling.HAMMING
    resized = Image.fromarray(image).resize(size, way)
    behind[:] = np.asarray(Image.alpha_composite(Image.fromarray(behind), resized))
