import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.ndimage import zoom

from texture_dask.views.backdrop import NO_IMAGE, Backdrop


def figure_with(image, extent, downwards):
    ax = Figure((3, 2)).add_subplot(facecolor="yellow")
    drawn = ax.imshow(image, extent=extent, origin="lower", aspect="auto")
    ax.set_ylim(*sorted(extent[2:], reverse=downwards))
    return drawn


@pytest.mark.parametrize("downwards", [False, True])
@pytest.mark.parametrize("extent", [(0, 9, 0, 5), (9, 0, 0, 5), (0, 9, 5, 0)])
@pytest.mark.parametrize("finer", [1, 40, 150])
def test_a_picture_is_what_matplotlib_would_draw(finer, extent, downwards):
    coarse = np.random.default_rng(0).integers(0, 256, (3, 4, 4), np.uint8)
    coarse[..., 3] = 255 * (np.arange(12).reshape(3, 4) != 1)
    image = zoom(coarse, (finer, finer, 1), order=0)
    place = figure_with(NO_IMAGE, extent, downwards)
    backdrop = Backdrop(place.figure)

    backdrop.picture([(place, np.full_like(image, 255))])
    found = backdrop.picture([(place, image)], place.axes.spines.values())

    expected = Backdrop(figure_with(image, extent, downwards).figure).picture()
    differs = np.abs(np.asarray(found, int) - expected).max(axis=-1) > 8
    assert differs.mean() < 0.04  # The voxels' edges may lie a pixel apart.
