"""A run's stored features, on the cells that are classified."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.attributes.bedding import REFLECTORS
from texture_dask.attributes.cell_measures import STEERING
from texture_dask.attributes.relative_time import MOST_CELLS, integrate_dips
from texture_dask.attributes.scales import Scales
from texture_dask.attributes.steps import Smoothing, Steps, steering
from texture_dask.attributes.trends import line_starts
from texture_dask.domains.contacts import to_strongest_reflectors
from texture_dask.files import key_of, whole_file
from texture_dask.geometry.axes import cube_shape, frame_of, vertical_dim
from texture_dask.glossary import NEAR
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
class CellFeatures:
    """Reads a run's features and dips by cell. It is small enough to travel with tasks.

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
    bedding: Store | None = None
    times: Path | None = None
    position: bool = False
    context: bool = False
    """Whether the features of the cells above and below are added to a cell's own."""

    @classmethod
    def of(cls, run: Run) -> "CellFeatures":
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
            attributes,
            dips,
            scales,
            cell_counts(shape, scales.cell),
            averaged,
            run.scaling,
            axis,
            run.store("bedding"),
        )

    @property
    def names(self) -> tuple[str, ...]:
        around = (f"{name}@{offset:+g}" for offset, names in self._around for name in names)
        return (*self.attributes.arrays, *around, *[POSITION] * self.position)

    @property
    def views(self) -> list[list[int]]:
        """The sets of features that trees are grown on, a share of the trees on each.

        Trees that may choose among all the features lean on the few that happen to part the picks,
        and those often fail on a distant section.
        """
        own = [n for n, name in enumerate(self.names) if "@" not in name]
        near = [n for n, name in enumerate(self.names) if NEAR in name or name == POSITION]
        wide = [n for n, name in enumerate(self.names) if f"{NEAR}@" not in name]
        return [own, near, wide] if self._around else [own]

    @property
    def _around(self) -> list[tuple[float, list[str]]]:
        """The features that are also taken at some wavelengths below a cell, or above it."""
        near = [name for name in self.attributes.arrays if name.endswith(NEAR)]
        far = [name.removesuffix(NEAR) for name in near]
        sets = ((1.0, near), (1.5, far), (4.0, far)) if self.context and near else ()
        return [(way * offset, names) for offset, names in sets for way in (-1, 1)]

    @property
    def halo(self) -> tuple[int, int]:
        return self._steps.halo(self.scales)

    def with_position(self, run: Run, progress: Progress | None = None) -> "CellFeatures":
        """Add that feature. Relative time is solved once, and kept with the run."""
        if not (self.steering and self._is_steered):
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
        names, around = list(self.attributes.arrays), self._around
        found = self._read(self.attributes, names, inlines, crosslines, _ALL if around else levels)
        if around:
            here, parts = np.arange(self.shape[2])[levels], [found[..., levels]]
            for offset, some in around:
                there = (here + round(offset * self.scales.wavelength_cells)).clip(
                    0, self.shape[2] - 1
                )
                own = found[[names.index(name) for name in some]]
                parts.append(np.where(np.isnan(own[..., there]), own[..., levels], own[..., there]))
            found = np.concatenate(parts)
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
        live, bedding = votes.sum(axis=-1) > 0, np.zeros(votes.shape[:3], np.float32)
        dips = np.nan_to_num(self.dips(*box)) if self._is_steered else np.array([bedding] * 2)
        if self.bedding:
            guides = np.nan_to_num(self.guides(*box))
            votes, bedding = _on_reflectors(votes, guides, self.scales), guides[2]
        shifts = steering(np.where(live, dips, np.float32(np.nan)), self.scales)
        return np.where(live[..., np.newaxis], self._steps(votes, shifts, bedding), np.float32(0))

    def guides(self, inlines: slice, crosslines: slice, levels: slice = _ALL) -> np.ndarray:
        """Return what `OnReflectors` takes after the labels."""
        assert self.bedding
        own = self._read(self.bedding, (*REFLECTORS, "bedding"), inlines, crosslines, levels)
        return np.concatenate([own, self.dips(inlines, crosslines, levels)])

    @property
    def _is_steered(self) -> bool:
        return bool(self.steering and (self.bedding or self.scales.layered))

    @property
    def _steps(self) -> Smoothing:
        """Votes are spread no further than it takes to remove speckle, or small bodies vanish."""
        if max(self.shape[:2]) < _FEW_CELLS:
            return Smoothing.alike(Steps(1, (1,)))
        return Smoothing(Steps(2, (1,)), Steps(4 if self.shape[0] == 1 else 2, (1,)))

    @property
    def _coarser(self) -> Cell:
        return cell_within(self.shape, MOST_CELLS)

    def _solve(self, frame: xr.Dataset, progress: Progress | None) -> np.ndarray:
        coarser = self._coarser
        dips = read_coarsely(self.dips, self.shape, coarser, "relative time", progress)
        inlines, crosslines, samples = np.multiply(coarser, self.scales.cell).tolist()
        starts = line_starts(cell_frame(frame, (inlines, crosslines, samples)))
        lines = itertools.pairwise([*starts, dips.shape[2]])
        parts = [integrate_dips(dips[:, :, a:b], (inlines, crosslines, samples)) for a, b in lines]
        times, depths = np.concatenate(parts, axis=1), np.arange(dips.shape[3], dtype=np.float32)
        if not self.bedding:
            return times
        bedding = read_coarsely(self.guides, self.shape, coarser, "bedding", progress)[2]
        return depths + np.nan_to_num(bedding, nan=1) * (times - depths)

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


def _on_reflectors(votes: np.ndarray, guides: np.ndarray, scales: Scales) -> np.ndarray:
    """Where a contact moves to a reflector, the two classes exchange their votes."""
    winners = np.where(votes.any(axis=-1), votes.argmax(axis=-1) + 1, 0).astype(np.uint8)
    moved = winners[np.newaxis].copy()
    to_strongest_reflectors(moved, guides, scales)
    (i, x, z), votes = np.nonzero(moved[0] != winners), votes.copy()
    old, new = (i, x, z, winners[i, x, z] - 1), (i, x, z, moved[0, i, x, z] - 1)
    votes[old], votes[new] = votes[new], votes[old]
    return votes
