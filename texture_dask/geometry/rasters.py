"""A cube's bins as the cells of a raster whose columns run east and whose rows run north."""

from dataclasses import dataclass

import numpy as np

from texture_dask.geometry.grids import BinGrid
from texture_dask.geometry.surfaces import MapGrid

# In bins: how far the far side of a survey may stray, for it to count as not rotated.
_STRAY = 0.05


@dataclass(frozen=True)
class NorthUp:
    """The bin that holds each node, as an index into a flattened map, or -1 for none.

    Unless the survey `is_rotated`, the nodes are its own bins.
    """

    bins: np.ndarray
    origin: tuple[float, float]
    spacing: tuple[float, float]
    is_rotated: bool

    @classmethod
    def of(cls, grid: BinGrid, shape: tuple[int, ...]) -> "NorthUp":
        last = np.array(shape) - 1
        corners = grid.origin + (last * [[0, 0], [0, 1], [1, 0], [1, 1]]) @ grid.steps
        is_rotated = (np.abs(grid.steps).min(axis=1) * last).max() > _STRAY * grid.spacing.min()
        spacing = np.full(2, grid.spacing.min()) if is_rotated else np.abs(grid.steps).max(axis=0)
        columns, rows = np.rint(np.ptp(corners, axis=0) / spacing).astype(int) + 1
        origin, to_bins = corners.min(axis=0), np.linalg.inv(grid.steps)
        bins = np.empty((rows, columns), np.int32)
        for row in range(rows):
            nodes = origin + spacing * np.column_stack([np.arange(columns), np.full(columns, row)])
            at = np.rint((nodes - grid.origin) @ to_bins).astype(np.int64)
            inside = ((at >= 0) & (at <= last)).all(axis=1)
            bins[row] = np.where(inside, at[:, 0] * shape[1] + at[:, 1], -1)
        return cls(bins, tuple(origin.tolist()), tuple(spacing.tolist()), bool(is_rotated))

    def holding(self, values: np.ndarray) -> MapGrid:
        """Give each node the value of its bin, from an (inline, crossline) map of floats."""
        return MapGrid(np.append(values, np.float32("nan"))[self.bins], self.origin, self.spacing)
