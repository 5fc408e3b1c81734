"""Cells: boxes of a few traces and samples, on which smooth volumes are computed and kept.

They are counted from the survey's first voxel, so they do not depend on its blocks.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from texture_dask.geometry.axes import survey_dims
from texture_dask.parallel.blocks import BLOCK_VOXELS, Block, BlockGrid, Reader, Tile, even_share
from texture_dask.parallel.tasks import Progress, joined, reduce_tasks

Cell = tuple[int, int, int]
"""Inlines, crosslines and samples."""

_STENCIL_VALUES, _STENCIL_CELLS, _STENCIL_UNIT = 18 * 2**20, 2**21, 8
_MOST_SMALL_BLOCKS = 2500


def cell_counts(shape: tuple[int, ...], cell: Cell) -> tuple[int, int, int]:
    inlines, crosslines, samples = (-(-n // side) for n, side in zip(shape, cell, strict=True))
    return inlines, crosslines, samples


def cell_frame(frame: xr.Dataset, cell: Cell) -> xr.Dataset:
    """Return the coordinates of each cell's middle voxel."""
    dims = survey_dims(frame)
    middles = {
        dim: np.minimum(np.arange(0, frame.sizes[dim], side) + side // 2, frame.sizes[dim] - 1)
        for dim, side in zip(dims, cell[-len(dims) :], strict=True)
    }
    return frame.isel(middles)


def traces_in(cells: Tile, cell: Cell, shape: tuple[int, ...]) -> Tile:
    inlines, crosslines = (
        slice(part.start * side, min(part.stop * side, size))
        for part, side, size in zip(cells, cell, shape, strict=False)
    )
    return inlines, crosslines


def cells_around(traces: Tile, cell: Cell, counts: tuple[int, ...], more: int = 0) -> Tile:
    """Return the cells that hold some traces, and `more` on each side."""
    inlines, crosslines = (
        slice(max(part.start // side - more, 0), min(-(-part.stop // side) + more, count))
        for part, side, count in zip(traces, cell, counts, strict=False)
    )
    return inlines, crosslines


def cell_means(values: np.ndarray, cell: Cell) -> np.ndarray:
    """Average (..., inlines, crosslines, samples) in each cell, skipping NaN."""
    live = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return cell_sums(np.where(live, values, 0), cell) / cell_sums(live, cell)


def cell_middles(values: np.ndarray, cell: Cell) -> np.ndarray:
    """Take each cell's middle trace of (..., inlines, crosslines, samples), or the mean of two."""
    for axis, side in enumerate(cell[:2], values.ndim - 3):
        firsts, last = np.arange(0, values.shape[axis], side), values.shape[axis] - 1
        pair = np.array(
            [values.take(np.minimum(firsts + n // 2, last), axis) for n in (side - 1, side)]
        )
        values = np.where(np.isnan(pair).any(axis=0), np.fmax(*pair), pair.mean(axis=0))
    return values


Reduction = Callable[[np.ndarray, Cell], np.ndarray]


def cell_sums(values: np.ndarray, cell: Cell) -> np.ndarray:
    """Add in one fixed order, which numpy's own sums do not promise."""
    for axis, side in enumerate(cell, values.ndim - 3):
        along = np.moveaxis(values, axis, 0)
        total = along[::side].astype(np.float32)
        for offset in range(1, side):
            part = along[offset::side]
            total[: len(part)] += part
        values = np.moveaxis(total, 0, axis)
    return values


def cell_within(shape: tuple[int, int, int], most: int) -> Cell:
    """Return the smallest cell of which a survey has at most `most`. It widens first."""
    side = 1
    while True:
        cell = min(side, shape[0]), min(side, shape[1]), (side + 3) // 4
        if math.prod(cell_counts(shape, cell)) <= most:
            return cell
        side += 1


def stencil_blocks(cells: BlockGrid, halo: tuple[int, int], volumes: int) -> BlockGrid:
    """Return the blocks for a stencil that reaches far among cells, and takes so many volumes.

    They are as large as memory allows, since the halo is computed again for each. A survey that
    would have thousands, and as many files, gets a little more than that.
    """
    inlines, crosslines, count = cells.shape
    columns = min(_STENCIL_VALUES // volumes, _STENCIL_CELLS) // count
    side = max(math.isqrt(columns), columns // inlines) - 2 * halo[1]
    is_vast = inlines * crosslines > _MOST_SMALL_BLOCKS * (2 * _STENCIL_UNIT) ** 2
    most = max(side, (2 + is_vast) * _STENCIL_UNIT)
    if (longest := max(cells.shape[:2])) > 4 * halo[1]:  # Then two workers beat one.
        most = min(most, _STENCIL_UNIT * math.ceil(longest / 2 / _STENCIL_UNIT))
    rows, columns = (
        even_share(
            extent, min(8 * size, most if extent > most + halo[1] // 2 else extent), _STENCIL_UNIT
        )
        for extent, size in zip(cells.shape, cells.chunk_traces, strict=False)
    )
    return BlockGrid.of(cells.shape, (rows, columns))


def read_coarsely(
    read: Reader,
    shape: tuple[int, int, int],
    cell: Cell,
    step: str,
    progress: Progress | None,
    reduce: Reduction = cell_means,
) -> np.ndarray:
    """Return the cell means of a whole (variables, ...) volume, which is read tile by tile."""
    counts = cell_counts(shape, cell)
    columns = max(BLOCK_VOXELS // 4 // (cell[0] * cell[1] * shape[2]), 1)
    rows = min(math.isqrt(columns), counts[0])
    grid = BlockGrid.of(counts, (rows, columns // rows))
    work = partial(_means_of_block, reduce, read, shape, cell)
    means = np.empty(0)
    tasks = reduce_tasks(work, joined, grid, step=step, total=len(grid), progress=progress)
    for blocks, results in tasks:
        for block, found in zip(blocks, results, strict=True):
            means = means if means.size else np.empty((len(found), *counts), np.float32)
            means[:, block.inlines, block.crosslines] = found
    return means


def _means_of_block(
    reduce: Reduction, read: Reader, shape: tuple[int, int, int], cell: Cell, block: Block
) -> list[np.ndarray]:
    return [reduce(read(*traces_in(block.traces, cell, shape)), cell)]


def interpolated(values: np.ndarray, cell: Cell, tile: Tile, samples: int) -> np.ndarray:
    """Return a tile of the volume of which `values` are the cells, linear between their middles."""
    for axis, (part, side) in enumerate(zip((*tile, slice(0, samples)), cell, strict=True)):
        last = values.shape[axis] - 1
        places = np.clip((np.arange(part.start, part.stop) + 0.5) / side - 0.5, 0, last)
        before = places.astype(int)
        share = np.expand_dims(places - before, tuple({0, 1, 2} - {axis})).astype(np.float32)
        after = values.take(np.minimum(before + 1, last), axis)
        values = (1 - share) * values.take(before, axis) + share * after
    return values
