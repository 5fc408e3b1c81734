"""A run's stored features, on the cells that are classified."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.attributes.cell_measures import STEERING
from texture_dask.attributes.relative_time import MOST_CELLS, integrate_dips
from texture_dask.attributes.scales import Scales
from texture_dask.attributes.steps import Smoothing, Steps, steering
from texture_dask.attributes.trends import line_starts
from texture_dask.files import key_of, whole_file
from texture_dask.geometry.axes import cube_shape, frame_of, vertical_dim
from texture_dask.parallel.blocks import INNER_TRACES
from texture_dask.parallel.cells import (
    Cell,
    cell_counts,
    cell_frame,
    cell_means,
    cell_within,
    interpolated,
    read_coarsely,
)
from texture_dask.parallel.tasks import Progress
from texture_dask.pipeline.runs import Run
from texture_dask.store.stores import Store

POSITION = "position"
"""The last feature: relative geological time among beds, and otherwise the time or depth."""

_PUBLISHED_SIDE = 4
_FEW_CELLS = 32
_ALL = slice(None)


@dataclass(frozen=True)
class Cells:
    """A reader of features and dips, which travels with tasks. Its slices count cells.

    A preset stored both on cells. The published method's are by voxel, and are `averaged` here.
    """

    attributes: Store
    steering: Store | None
    scales: Scales
    shape: tuple[int, int, int]
    averaged: Cell
    scaling: str
    axis: tuple[float, float]
    """The first sample's time or depth, and the step."""
    times: Path | None = None
    position: bool = False

    @classmethod
    def of(cls, run: Run) -> "Cells":
        frame, attributes = frame_of(run.volume("amplitude")), run.store("attributes")
        assert attributes
        shape, levels = cube_shape(frame), frame[vertical_dim(frame)].values
        axis = float(levels[0]), float(levels[-1] - levels[0]) / max(len(levels) - 1, 1)
        if run.scales:
            dips, scales, averaged = run.store("measures"), run.scales, (1, 1, 1)
        else:
            dips, side = run.store("dip"), _PUBLISHED_SIDE
            averaged = (side if shape[0] > 1 else 1, side, side // 2)
            scales = Scales(0, 0, dips is not None, 0, averaged, run.limits)
        return cls(
            attributes, dips, scales, cell_counts(shape, scales.cell), averaged, run.scaling, axis
        )

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.attributes.arrays, *[POSITION] * self.position)

    @property
    def halo(self) -> tuple[int, int]:
        return self._steps.halo(self.scales)

    def with_position(self, run: Run, progress: Progress | None = None) -> "Cells":
        """Add that feature. Relative time is solved once, and kept with the run."""
        if not (self.scales.layered and self.steering):
            return replace(self, position=True)
        path = run.folder / "work" / f"relative-time-{key_of(1, self.steering.key)}.npy"
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            times = self._solve(frame_of(run.volume("amplitude")), progress)
            with whole_file(path) as partial, partial.open("wb") as stream:
                np.save(stream, times)
        return replace(self, position=True, times=path)

    def features(self, inlines: slice, crosslines: slice, levels: slice = _ALL) -> np.ndarray:
        """Return (features, ...), with NaN in a cell that has no data."""
        found = self._read(
            self.attributes, list(self.attributes.arrays), inlines, crosslines, levels
        )
        if not self.position:
            return found
        places: np.ndarray = np.arange(self.shape[2], dtype=np.float32)
        if self.times:
            coarser, times = self._coarser, np.load(self.times, mmap_mode="r")
            places = interpolated(times, coarser, (inlines, crosslines), self.shape[2])
            places = (places + 0.5) * coarser[2] - 0.5
        samples = (places[..., levels] + 0.5) * self.scales.cell[2] - 0.5
        position = np.broadcast_to(self.axis[0] + self.axis[1] * samples, found.shape[1:])
        return np.concatenate([found, position[np.newaxis]], dtype=np.float32)

    def dips(self, inlines: slice, crosslines: slice, levels: slice = _ALL) -> np.ndarray:
        """Return (2, ...) in samples a trace."""
        assert self.steering
        stored = self.steering.arrays
        names = [name for name in stored if name in STEERING or name.endswith("dip")]
        dips = self._read(self.steering, names[-2:], inlines, crosslines, levels)
        return dips if len(dips) == 2 else np.concatenate([0 * dips, dips])

    def at(self, cells: np.ndarray) -> np.ndarray:
        """Return the (features, count) of some rows of cell indices, a small box at a time."""
        found = np.empty((len(self.names), len(cells)), np.float32)
        tiles = pd.DataFrame(cells[:, :2] * self.averaged[:2] // (4 * INNER_TRACES))
        for rows in tiles.groupby([0, 1]).indices.values():
            low, high = cells[rows].min(axis=0).tolist(), (cells[rows].max(axis=0) + 1).tolist()
            found[:, rows] = self.features(*map(slice, low, high))[:, *(cells[rows] - low).T]
        return found

    def smoothed(self, votes: np.ndarray, *box: slice) -> np.ndarray:
        """Spread a box's (..., classes) votes along dip, alike along inlines and crosslines."""
        live = votes.sum(axis=-1) > 0
        steered = self.scales.layered and self.steering
        dips = np.nan_to_num(self.dips(*box)) if steered else np.zeros((2, *live.shape), "f4")
        shifts = steering(np.where(live, dips, np.float32(np.nan)), self.scales)
        spread = self._steps(votes, shifts)
        return np.where(live[..., np.newaxis], spread, np.float32(0))

    @property
    def _steps(self) -> Smoothing:
        """Votes are spread no further than it takes to remove speckle, or small bodies vanish."""
        return Smoothing.alike(Steps(1 if max(self.shape[:2]) < _FEW_CELLS else 2, (1,)))

    @property
    def _coarser(self) -> Cell:
        return cell_within(self.shape, MOST_CELLS)

    def _solve(self, frame: xr.Dataset, progress: Progress | None) -> np.ndarray:
        coarser = self._coarser
        dips = read_coarsely(self.dips, self.shape, coarser, "relative time", progress)
        inlines, crosslines, samples = np.multiply(coarser, self.scales.cell).tolist()
        starts = line_starts(cell_frame(frame, (inlines, crosslines, samples)))
        lines = itertools.pairwise([*starts, dips.shape[2]])
        times = [integrate_dips(dips[:, :, a:b], (inlines, crosslines, samples)) for a, b in lines]
        return np.concatenate(times, axis=1)

    def _read(self, store: Store, names: Sequence[str], *box: slice) -> np.ndarray:
        parts = [
            slice(part.start * side, min(part.stop * side, size))
            for whole, count, side, size in zip(
                box, self.shape, self.averaged, store.grid.shape, strict=True
            )
            for part in [range(count)[whole]]
        ]
        volumes = (store.read(name, *parts).astype(np.float32) for name in names)
        if self.averaged != (1, 1, 1):
            volumes = (cell_means(volume, self.averaged) for volume in volumes)
        return np.array(list(volumes))
