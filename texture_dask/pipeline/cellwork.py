"""What a worker does with one block in the stages of the presets, which work on cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from texture_dask.attributes.cell_measures import CellMeasures
from texture_dask.parallel.blocks import Block, BlockGrid
from texture_dask.parallel.cells import cell_means, cells_around, traces_in
from texture_dask.parallel.halo import Patch, Stencil, cell_patch, map_tile
from texture_dask.pipeline.blockwork import Amplitudes, AttributeWork
from texture_dask.presets.workspace import VoxelLabels
from texture_dask.store.stores import Computed, Store


@dataclass(frozen=True)
class Stored:
    """One variable of a store."""

    store: Store
    name: str

    @classmethod
    def each_of(cls, store: Store) -> dict[str, "Stored"]:
        return {name: cls(store, name) for name in store.arrays}

    @property
    def count(self) -> int:
        """The number of volumes in it, which is more than one if it has a dimension k."""
        return self.store.arrays[self.name].shape[0] if "k" in self.store.dims[self.name] else 1


@dataclass(frozen=True)
class Stacked:
    """A `Reader` of stored volumes of one shape, as float32."""

    volumes: Sequence[Stored]

    @property
    def grid(self) -> BlockGrid:
        return self.volumes[0].store.grid

    def __call__(self, inlines: slice, crosslines: slice) -> np.ndarray:
        ends = np.cumsum([volume.count for volume in self.volumes])
        sides = inlines.stop - inlines.start, crosslines.stop - crosslines.start
        values = np.empty((ends[-1], *sides, self.grid.shape[2]), np.float32)
        for volume, part in zip(self.volumes, np.split(values, ends[:-1]), strict=True):
            into = part if "k" in volume.store.dims[volume.name] else part[0]
            volume.store.read(volume.name, inlines, crosslines, into=into)
        return values


@dataclass(frozen=True)
class MeasureWork:
    """`work` has the stencils that cannot share the patch of `measures`."""

    measures: CellMeasures
    work: AttributeWork

    def __call__(self, block: Block) -> Computed:
        cell = self.measures.scales.cell
        traces = traces_in(block.traces, cell, self.work.amplitudes.grid.shape)
        wanted = self.measures.wanted([part.stop - part.start for part in traces])
        (found,), clipping = self.work.steered([self.measures], traces, wanted)
        others = self.work(replace(block, inlines=traces[0], crosslines=traces[1])).values
        values = {name: cell_means(volume, cell) for name, volume in others.items()}
        return Computed(values | dict(zip(self.measures.names, found, strict=True)), clipping)


@dataclass(frozen=True)
class CellWork:
    """The stencil's results are a variable each, or else all in the one called `together`."""

    stencil: Stencil
    read: Stacked
    together: str | None = None

    def __call__(self, block: Block) -> Computed:
        stencil = self.stencil
        found = map_tile(stencil, stencil.halo, self.read, self.read.grid, block.traces)
        if self.together:
            return Computed({self.together: found})
        return Computed(dict(zip(stencil.names, found, strict=True)))


@dataclass(frozen=True)
class VoxelWork:
    stencil: VoxelLabels
    amplitudes: Amplitudes
    cells: Stacked

    def __call__(self, block: Block) -> Computed:
        halo, amplitudes = self.stencil.halo, self.amplitudes
        return map_tile(self._label, halo, amplitudes, amplitudes.grid, block.traces)

    def _label(self, patch: Patch) -> Computed:
        around = cells_around(patch.extent, self.stencil.cell, self.cells.grid.shape, 1)
        return Computed({"domain": self.stencil(patch, cell_patch(self.cells(*around), around))})
