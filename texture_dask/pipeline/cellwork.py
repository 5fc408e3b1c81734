"""What a worker does with one block in the stages of the presets, which work on cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from texture_dask.attributes.cell_measures import STEERING, CellMeasures
from texture_dask.attributes.pooling import Pooling
from texture_dask.attributes.scales import Scales
from texture_dask.domains.regularising import FaciesLabels, on_voxels
from texture_dask.domains.units import Units
from texture_dask.parallel.blocks import Block, Reader
from texture_dask.parallel.cells import cell_means, cells_around, traces_in
from texture_dask.parallel.halo import map_tile
from texture_dask.pipeline.blockwork import Amplitudes, AttributeWork, Variables
from texture_dask.store.stores import Computed, Store


@dataclass(frozen=True)
class Joined:
    """A `Reader` of one store's variables, and then some of another's."""

    store: Store
    other: Store
    names: Sequence[str]

    def __call__(self, inlines: slice, crosslines: slice) -> np.ndarray:
        more = [self.other.read(name, inlines, crosslines) for name in self.names]
        return np.concatenate([Variables(self.store)(inlines, crosslines), more], dtype=np.float32)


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
class PoolWork:
    measures: Store
    stencil: Pooling

    def __call__(self, block: Block) -> Computed:
        stencil, store = self.stencil, self.measures
        features = map_tile(stencil, stencil.halo, Variables(store), store.grid, block.traces)
        return Computed(dict(zip(stencil.names, features, strict=True)))


@dataclass(frozen=True)
class CellLabelWork:
    attributes: Store
    measures: Store
    stencil: FaciesLabels

    def __call__(self, block: Block) -> Computed:
        stencil, read = self.stencil, Joined(self.attributes, self.measures, STEERING)
        labels = map_tile(stencil, stencil.halo, read, self.attributes.grid, block.traces)
        return Computed({"domain": labels})


@dataclass(frozen=True)
class FaciesWork:
    amplitudes: Amplitudes
    cell_labels: Path
    measures: Store
    scales: Scales

    def __call__(self, block: Block) -> Computed:
        scales = self.scales
        cells = cells_around(block.traces, scales.cell, self.measures.grid.shape, 1)
        labels = Store.open(self.cell_labels).read("domain", *cells)
        dips = np.array([self.measures.read(name, *cells) for name in STEERING]) * scales.layered
        live = ~np.isnan(self.amplitudes.read(*block.traces))
        return Computed({"domain": on_voxels(labels, dips, scales.cell, cells, block.traces, live)})


def share_of(units: Units, block: Block) -> tuple[Block, Units]:
    """Return just the cells that a block needs."""
    cells = cells_around(block.traces, units.cell, units.labels.shape[1:], 1)
    first = cells[0].start, cells[1].start
    return block, Units(units.labels[:, *cells], units.dips[:, *cells], units.cell, first)


def label_units(read: Reader, share: tuple[Block, Units]) -> Computed:
    block, units = share
    cells = slice(units.first[0], None), slice(units.first[1], None)
    live = ~np.isnan(read(*block.traces))
    labels = on_voxels(units.labels, units.dips, units.cell, cells, block.traces, live, nested=True)
    return Computed({"domain": labels})
