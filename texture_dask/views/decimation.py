"""Making a volume of labels small enough to render, a few traces at a time."""

import itertools
import math

import numpy as np
import xarray as xr

from texture_dask.geometry.axes import survey_dims

MOST_VOXELS = 2**22
_TILE_VOXELS = 2**22


def decimation_factors(shape: tuple[int, ...], most_voxels: int = MOST_VOXELS) -> list[int]:
    """Coarsen whichever axis has the most cells, until the volume is small enough."""
    factors = [1] * len(shape)
    while math.prod(cells := [-(-n // f) for n, f in zip(shape, factors, strict=True)]) > max(
        most_voxels, 1
    ):
        factors[int(np.argmax(cells))] += 1
    return factors


def decimate_labels(labels: xr.DataArray, most_voxels: int = MOST_VOXELS) -> np.ndarray:
    """Give each cell of a cube its most frequent domain, or 0 if most of it has no data."""
    cube = labels.variable.transpose(*survey_dims(labels))
    factors = decimation_factors(cube.shape, most_voxels)
    small = np.empty([-(-n // f) for n, f in zip(cube.shape, factors, strict=True)], np.uint8)
    side = max(math.isqrt(_TILE_VOXELS // (cube.shape[2] * factors[0] * factors[1])), 1)
    for i, x in itertools.product(*(range(0, cells, side) for cells in small.shape[:2])):
        inlines, crosslines = (
            slice(n * f, (n + side) * f) for n, f in zip((i, x), factors, strict=False)
        )
        small[i : i + side, x : x + side] = _modes(cube[inlines, crosslines].values, factors)
    return small


def _modes(tile: np.ndarray, factors: list[int]) -> np.ndarray:
    """Count one label at a time, so that memory does not grow with k."""

    def count(mask: np.ndarray) -> np.ndarray:
        for axis, factor in enumerate(factors):
            along = np.moveaxis(mask, axis, 0)
            total = along[::factor].astype(np.int32)
            for offset in range(1, factor):
                part = along[offset::factor]
                total[: len(part)] += part
            mask = np.moveaxis(total, 0, axis)
        return mask

    if max(factors) == 1:
        return tile
    empty = count(tile == 0)
    modes, best, live = np.zeros(empty.shape, np.uint8), np.zeros_like(empty), np.zeros_like(empty)
    for label in range(1, int(tile.max()) + 1):
        votes = count(tile == label)
        np.putmask(modes, votes > best, label)
        best, live = np.maximum(best, votes), live + votes
    return np.where(empty > live, np.uint8(0), modes)
