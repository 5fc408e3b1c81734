"""Making a volume small enough to render, a few traces at a time."""

import itertools
import math
from collections.abc import Callable
from functools import partial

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
    return _decimate(labels, _modes, np.uint8, most_voxels)


def decimate_values(
    volume: xr.DataArray,
    is_shown: Callable[[np.ndarray], np.ndarray],
    most_voxels: int = MOST_VOXELS,
    *,
    thin: bool = False,
) -> np.ndarray:
    """Give each cell the mean of its voxels that are shown, or NaN if they are under half of it.

    With `thin`, half of one layer of the cell is enough, so that a sheet is kept.
    """

    def means(tile: np.ndarray, factors: list[int]) -> np.ndarray:
        shown = is_shown(tile)
        count, size = _sums(shown, factors), _sums(np.ones_like(shown), factors)
        mean = _sums(np.where(shown, tile, 0), factors, np.float64) / np.maximum(count, 1)
        return np.where(2 * count * (max(factors) if thin else 1) >= size, mean, np.nan)

    return _decimate(volume, means, np.float32, most_voxels)


def _decimate(
    volume: xr.DataArray,
    reduce: Callable[[np.ndarray, list[int]], np.ndarray],
    dtype: type,
    most_voxels: int,
) -> np.ndarray:
    cube = volume.variable.transpose(*survey_dims(volume))
    factors = decimation_factors(cube.shape, most_voxels)
    small: np.ndarray = np.empty(
        [-(-n // f) for n, f in zip(cube.shape, factors, strict=True)], dtype
    )
    side = max(math.isqrt(_TILE_VOXELS // (cube.shape[2] * factors[0] * factors[1])), 1)
    for i, x in itertools.product(*(range(0, cells, side) for cells in small.shape[:2])):
        inlines, crosslines = (
            slice(n * f, (n + side) * f) for n, f in zip((i, x), factors, strict=False)
        )
        small[i : i + side, x : x + side] = reduce(cube[inlines, crosslines].values, factors)
    return small


def _sums(values: np.ndarray, factors: list[int], dtype: type = np.int32) -> np.ndarray:
    for axis, factor in enumerate(factors):
        along = np.moveaxis(values, axis, 0)
        total: np.ndarray = along[::factor].astype(dtype)
        for offset in range(1, factor):
            part = along[offset::factor]
            total[: len(part)] += part
        values = np.moveaxis(total, 0, axis)
    return values


def _modes(tile: np.ndarray, factors: list[int]) -> np.ndarray:
    """Count one label at a time, so that memory does not grow with k."""
    count = partial(_sums, factors=factors, dtype=np.min_scalar_type(math.prod(factors)).type)
    if max(factors) == 1:
        return tile
    empty = count(tile == 0)
    modes, best, live = np.zeros(empty.shape, np.uint8), np.zeros_like(empty), np.zeros_like(empty)
    for label in range(1, int(tile.max()) + 1):
        votes = count(tile == label)
        np.putmask(modes, votes > best, label)
        best, live = np.maximum(best, votes), live + votes
    return np.where(empty > live, np.uint8(0), modes)
