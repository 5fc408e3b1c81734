"""The base of `teach` and `split`: a forest's votes on cells become a store of labels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from texture_dask.attributes.cell_measures import STEERING
from texture_dask.domains.contacts import OnReflectors
from texture_dask.geometry.axes import frame_of, survey_dims
from texture_dask.jobs.driver import Driver
from texture_dask.parallel.blocks import INNER_TRACES, Block, Tile
from texture_dask.parallel.cells import cell_counts, cell_frame, cells_around, interpolated
from texture_dask.parallel.halo import cell_patch
from texture_dask.pipeline.followups import FollowUp
from texture_dask.pipeline.legends import Legend
from texture_dask.pipeline.runs import Run, open_run
from texture_dask.store.layout import Variable
from texture_dask.store.stores import Computed, Store
from texture_dask.teaching.cells import CellFeatures
from texture_dask.teaching.forest import Forest

_DESCRIBED_EVERY = 8
"""Cells between the inlines on which a label's mean features are measured."""


@dataclass(frozen=True)
class Voted:
    """Smooths and interpolates stored votes, to give each voxel its class, from 1, and votes."""

    cells: CellFeatures
    votes: Store

    def __call__(self, traces: Tile, samples: int) -> tuple[np.ndarray, np.ndarray]:
        cell, grid = self.cells.scales.cell, self.votes.grid
        near = cells_around(traces, cell, grid.shape, 1)
        wide, core = grid.with_halo(near, self.cells.halo)
        stored = np.stack([self.votes.read(name, *wide) for name in self.votes.arrays], axis=-1)
        votes = self.cells.smoothed(stored.astype(np.float32), *wide)[core]
        rows, columns = (
            slice(part.start - own.start * side, part.stop - own.start * side)
            for part, own, side in zip(traces, near, cell, strict=False)
        )
        shape = rows.stop - rows.start, columns.stop - columns.start, samples
        winner, most = np.ones(shape, np.uint8), np.zeros(shape, np.float32)
        shares = np.empty((votes.shape[-1], *shape), np.float16)
        for label, own in enumerate(np.moveaxis(votes, -1, 0), 1):
            share = interpolated(own, cell, (rows, columns), samples)
            np.putmask(winner, share > most, label)
            np.maximum(most, share, out=most)
            shares[label - 1] = share
        return winner, np.moveaxis(shares, 0, -1)

    def sharpened(self, labels: np.ndarray, amplitudes: np.ndarray, block: Block) -> np.ndarray:
        """Return a block's labels with their contacts on reflectors, if the run has found any."""
        cells, labels = self.cells, np.ascontiguousarray(labels[np.newaxis])
        if cells.bedding:
            near = cells_around(block.traces, cells.scales.cell, cells.shape)
            patch, guides = cell_patch(amplitudes[np.newaxis], block.traces), cells.guides(*near)
            OnReflectors(cells.scales).sharpen(
                labels, replace(patch, values=amplitudes), cell_patch(guides, near)
            )
        return labels[0]


def _vote(cells: CellFeatures, forest: Forest, block: Block) -> Computed:
    # With their context, the features of a whole block would be hundreds of megabytes.
    starts = range(block.crosslines.start, block.crosslines.stop, INNER_TRACES)
    strips = (slice(x, min(x + INNER_TRACES, block.crosslines.stop)) for x in starts)
    votes = np.concatenate([forest.votes(cells.features(block.inlines, x)) for x in strips], axis=1)
    return Computed({f"votes_{n}": own for n, own in enumerate(np.moveaxis(votes, -1, 0))})


def _described(
    cells: CellFeatures,
    count: int,
    label: Callable[[Block], Mapping[str, np.ndarray]],
    block: Block,
) -> Computed:
    """Label a block, and note each label's voxels and the moments of its features.

    The moments are those of evenly spaced inlines of the survey, whatever its blocks.
    """
    values = dict(label(block))
    labels, cell, arrays = values["domain"], cells.scales.cell, len(cells.attributes.arrays)
    moments = np.zeros((1 + 2 * arrays, count))
    step = min(cells.shape[0], _DESCRIBED_EVERY) * cell[0]
    first = block.inlines.start + ((step - cell[0]) // 2 - block.inlines.start) % step
    for row in range(first, block.inlines.stop, step):
        tile = cells_around((slice(row, row + 1), block.crosslines), cell, cells.shape)
        columns = np.arange(block.crosslines.start, block.crosslines.stop) // cell[1]
        points = cells.features(*tile)[:arrays, 0, columns - tile[1].start]
        section = labels[row - block.inlines.start, :, :: cell[2]]
        live = (section > 0) & ~np.isnan(points).any(axis=0)
        rows = points[:, live].astype(np.float64)
        terms = (np.ones(live.sum()), *rows, *rows**2)
        moments += [np.bincount(section[live], term, count + 1)[1:] for term in terms]
    voxels = np.bincount(labels.ravel(), minlength=count + 1)[1:]
    note = {"voxels": voxels.tolist(), "moments": moments.tolist()}
    return Computed(values | {"domain": labels[np.newaxis]}, note)


@dataclass
class Relabelling(FollowUp[Run]):
    """A job whose folder opens as a run with other labels."""

    def feature_parts(self) -> list[str]:
        """The parts of the run that `CellFeatures` reads."""
        names = ("attributes", *(STEERING if self.source.scales else ["dip"]))
        return [part for name in names for part in self.source.parts(name)]

    def vote(self, driver: Driver, cells: CellFeatures, forest: Forest, key: str) -> Voted:
        frame = cell_frame(self._frame, cells.scales.cell)
        names = (f"votes_{n}" for n in range(forest.leaves.shape[1]))
        variables = dict.fromkeys(names, Variable(survey_dims(frame), "float16"))
        chunks = cell_counts((*cells.attributes.grid.chunk_traces, 1), cells.averaged)[:2]
        path = self.folder.work / "votes.zarr"
        store = Store.prepare(path, frame, variables, key=key, chunk_traces=chunks)
        store.fill(partial(_vote, cells, forest), step="votes", progress=driver.progress)
        return Voted(cells, store)

    def fill(
        self,
        driver: Driver,
        cells: CellFeatures,
        key: str,
        label: Callable[[Block], Mapping[str, np.ndarray]],
        names: Sequence[str],
        colours: Sequence[str],
        further: Sequence[str] = (),
    ) -> Legend:
        """Store the "domain" that `label` returns for each block, and any `further` volumes."""
        frame, domains = self._frame, self.source.store("domains")
        assert domains
        dims, count = survey_dims(frame), len(names)
        variables = {"domain": Variable(("k", *dims), "uint8")}
        store = Store.prepare(
            self.draft / f"{self.KIND}.zarr",
            frame.assign_coords(k=[count]),
            variables | dict.fromkeys(further, Variable(dims, "float32")),
            key=key,
            chunk_traces=domains.grid.chunk_traces,
        )
        work = partial(_described, cells, count, label)
        store.fill(work, step=self.KIND, progress=driver.progress)
        voxels, moments = (
            np.sum([n[part] for n in store.notes()], 0) for part in ("voxels", "moments")
        )
        sums, squares = np.split(moments[1:], 2)
        mean, square = (
            one.sum(1, keepdims=True) / max(moments[0].sum(), 1) for one in (sums, squares)
        )
        spread = np.sqrt((square - mean**2).clip(1e-24))
        means = ((sums - mean * moments[0]) / moments[0].clip(1) / spread).round(4).tolist()
        return Legend(names, colours, voxels.tolist(), dict(zip(cells.names, means, strict=False)))

    def finish(self, key: str, legend: Legend, **more: object) -> Run:
        stores = {self.KIND: {"path": f"{self.KIND}.zarr", "key": key}}
        self.publish(key=key, stores=stores, legend=asdict(legend), warnings=self.warnings, **more)
        return open_run(self.folder.path)

    @property
    def _frame(self) -> xr.Dataset:
        return frame_of(self.source.volume("amplitude"))
