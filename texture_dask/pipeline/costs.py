"""What each step of a run will cost, worked out from the survey's headers and a few traces."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path

import numpy as np

from texture_dask.attributes.bedding import Bedding
from texture_dask.attributes.pooling import pooling_steps
from texture_dask.attributes.scales import Scales, expected_scales
from texture_dask.domains.regularising import neighbourhood
from texture_dask.geometry.tiles import MOST_HELD_TRACES
from texture_dask.parallel.blocks import BlockGrid, choose_chunk_traces
from texture_dask.parallel.cells import cell_counts, stencil_blocks
from texture_dask.pipeline.preflight import Makeup, Survey, Variant
from texture_dask.pipeline.resolved import Resolved

# benchmarks/planning.py checks all these. Times are those of the core that `core_speed` calls 1.
_IDLE_WORKER_BYTES = 480e6
_STORED_SHARE = {"float32": 0.85, "float16": 0.9}
_LABEL_BYTES, _POOLED_LABEL_BYTES = 0.12, 0.02
"""For a voxel and a k, times the logarithm of k to the base 2."""
_HEADER_BYTES = 20
_OWN_MEASURES, _GUIDES, _ATTITUDES = 8, 4, 3
_FILES_PER_STORE, _FOLDERS_PER_STORE = 20, 14
_SAMPLE = 2**18
_NANOSECONDS = {
    # For a trace.
    "header": 1000,
    "place": 1200,
    "copy": 150,
    "count": 15,
    # For a voxel.
    "convert": 18,
    "dip": 55,
    "measures": 28,
    "probe": 224,
    "pair": 3.5,
    "write": 12,
    "read": 3,
    "batch": 10,
    "expand": 14,
    "label": 5,
    # For a row and a centroid, in each attribute.
    "centroid": 0.075,
    "restarts": 11,
    # For a cell, those in halos included.
    "bedding": 1000,
    "pooling": 55,
    "steering": 1600,
    "vote": 28,
    "piece": 220,
    "cut": 26_000,
}
_SECONDS = {
    "scales": 0.7,
    "grid": 1.5,
    "trends": 0.3,
    "store": 0.15,
    "fit": 0.6,
    "k": 0.1,
    "picture": 0.13,
    "page": 0.5,
}
_MOST_CUT_CELLS = 600_000


@dataclass(frozen=True)
class Step:
    """Work that the workers share in `tasks`, beside the seconds that the driver spends `alone`."""

    stage: str
    core_seconds: float = 0.0
    tasks: int = 1
    _: KW_ONLY
    alone: float = 0.0
    read: float = 0.0
    written: float = 0.0
    files: int = 0
    memory: float = 0.0
    """The bytes of a task's arrays."""
    store: Path | None = None
    """The store that it fills, or leads up to."""


@dataclass(frozen=True)
class Estimate:
    """Bytes, files and folders. `disk` is by store, relative to the run folder."""

    disk: dict[str, int]
    files: int
    folders: int
    worker_memory: int

    @classmethod
    def of(cls, steps: Sequence[Step], folder: Path) -> "Estimate":
        stored = {step.store: step for step in steps if step.store and step.written}
        return cls(
            {str(path.relative_to(folder)): int(step.written) for path, step in stored.items()},
            sum(step.files for step in steps) + _FILES_PER_STORE * len(stored),
            sum(step.files // step.tasks + _FOLDERS_PER_STORE for step in stored.values()),
            int(_IDLE_WORKER_BYTES + max(step.memory for step in steps)),
        )


def steps_of(survey: Survey) -> list[Step]:
    """Return the steps of a run from nothing. One that variants share counts once."""
    makeup = survey.makeup()
    voxels = makeup.live * math.prod(survey.grid.shape)
    seismic = voxels * makeup.amplitude_bytes + _HEADER_BYTES * math.prod(survey.grid.shape[:2])
    steps = [replace(step, store=survey.path) for step in _conversion(survey, voxels, seismic)]
    for variant in survey.variants:
        costs = _Costs(variant, survey.grid, makeup, voxels, seismic)
        done = {step.store for step in steps}
        steps += [step for step in costs.steps() if step.store is None or step.store not in done]
    return steps


def _conversion(survey: Survey, voxels: float, seismic: float) -> Iterator[Step]:
    traces, shards = math.prod(survey.grid.shape[:2]), len(survey.grid.in_shards())
    source, parts = voxels * 4 + 240 * traces, -(-traces // 2**18)
    yield Step("convert", _seconds(header=traces), parts, read=source)
    if traces > MOST_HELD_TRACES:  # Workers place the traces, and copy coordinates to each store.
        alone = _seconds(count=traces) + _SECONDS["grid"]
        yield Step("convert", _seconds(place=traces), parts, alone=alone)
        yield Step("convert", _seconds(copy=traces * len(survey.places)), -(-parts // 4))
    step = Step("convert", _seconds(convert=voxels), shards, alone=_SECONDS["store"])
    yield replace(step, read=source, written=seismic, files=4 * shards)


def _seconds(**amounts: float) -> float:
    return sum(_NANOSECONDS[what] * amount for what, amount in amounts.items()) / 1e9


@dataclass(frozen=True)
class _Costs:
    """The steps of one variant. `voxels` are live, and `seismic` is the bytes of their store."""

    variant: Variant
    grid: BlockGrid
    makeup: Makeup
    voxels: float
    seismic: float

    @property
    def resolved(self) -> Resolved:
        return self.variant.resolved

    def steps(self) -> Iterator[Step]:
        resolved, voxels = self.resolved, self.voxels
        if "dip" in resolved.stores:
            count = 1 if self.grid.shape[0] == 1 else 2
            yield self._by_voxel("dip", _seconds(dip=voxels), ["float32"] * count)
        if names := resolved.overlays:
            yield self._by_voxel("overlays", self._features(names), ["float32"] * len(names))
        yield from self._on_cells() if resolved.workflow.method.on_cells else self._on_voxels()
        # The report's time is mostly by the picture: two for each k, and thirty others.
        pictures = 2 * min(len(resolved.workflow.stored_ks), 20) + 30
        yield Step("report", _SECONDS["picture"] * pictures, 3, alone=_SECONDS["page"])

    def _on_voxels(self) -> Iterator[Step]:
        resolved, voxels, workflow = self.resolved, self.voxels, self.resolved.workflow
        pairs = sum(len(pairs.table) for window in resolved.windows for pairs in window.matrices())
        work = _seconds(pair=pairs * voxels / workflow.glcm.stride) + self._unstored_dip
        dtypes = [resolved.attribute_dtype(name) for name in resolved.attributes]
        attributes = self._by_voxel(
            "attributes", work + self._features(workflow.feature_names), dtypes
        )
        yield attributes
        yield from self._fit(self.grid.shape, len(dtypes), attributes.written)
        ks, values = len(workflow.stored_ks), len(dtypes) * voxels
        work = _seconds(
            read=values, centroid=1.7 * values * sum(workflow.domains.k), label=ks * voxels
        )
        yield replace(self._labels(work, _LABEL_BYTES, len(dtypes)), read=attributes.written)

    def _on_cells(self) -> Iterator[Step]:
        workflow, ks = self.resolved.workflow, self.resolved.workflow.stored_ks
        scales, shape, rates = self._scales, self._cells.shape, _NANOSECONDS
        measures = _OWN_MEASURES + len(self.resolved.attributes) + _GUIDES
        features = 2 * (measures - _GUIDES + _ATTITUDES - (shape[0] == 1))
        yield (measured := self._measures(measures))
        halo = Bedding(scales, max(shape[:2])).halo
        yield self._by_cell("bedding", halo, _GUIDES, len(Bedding.names), rates["bedding"])
        trends = self._pass("trends", shape, measures, measured.written)
        yield replace(trends, alone=_SECONDS["trends"], store=self.variant.stores["attributes"])
        halo = pooling_steps(scales, False).halo(scales)
        pooled = self._by_cell("attributes", halo, measures, features, rates["pooling"] * features)
        size = pooled.written * np.dtype(workflow.storage.attributes).itemsize / 4
        yield replace(pooled, written=size)
        sample = self._pass("sweep", shape, features, size)
        if workflow.method.clusters:
            yield sample
            yield from self._fit(shape, features, size)
            yield self._pass("scores", shape, features, size, 2 * sum(workflow.domains.k))
            halo = neighbourhood(scales).halo(scales)
            each = rates["steering"] + rates["vote"] * sum(ks)
        else:
            yield replace(sample, alone=_seconds(cut=min(math.prod(shape), _MOST_CUT_CELLS)))
            halo, each = (0, 0), rates["piece"]
        yield replace(self._by_cell("label cells", halo, features + 5, 1, each), written=0)
        work = _seconds(expand=self.voxels * -(-len(ks) // 16), label=self.voxels * len(ks))
        yield self._labels(work, _POOLED_LABEL_BYTES, 2)

    def _measures(self, count: int) -> Step:
        # Four traces of each cell are measured, and on a line all.
        probed = min(4 / math.prod(self._scales.cell[:2]), 1)
        work = _seconds(measures=self.voxels, probe=self.voxels * probed) + self._unstored_dip
        work += self._features(self.resolved.workflow.feature_names) * probed
        step = self._by_voxel("measures", work, ["float32"] * count)
        written, memory = self._cell_bytes * count, 40 * self._wide
        return replace(step, written=written, alone=_SECONDS["scales"], memory=memory)

    def _by_cell(
        self, stage: str, halo: tuple[int, int], taken: int, made: int, each: float
    ) -> Step:
        """A stencil of `taken` volumes of cells, at `each` nanoseconds for a cell."""
        blocks, live = stencil_blocks(self._cells, halo, taken), self.makeup.live
        wide, shards = blocks.all_with_halo(halo) * live, len(blocks.in_shards())
        copying = _seconds(read=wide * taken, write=math.prod(blocks.shape) * live * made)
        return Step(
            stage,
            wide * each / 1e9 + copying,
            shards,
            alone=_SECONDS["store"],
            read=4 * wide * taken,
            written=self._cell_bytes * made,
            files=made * shards,
            memory=26 * (taken + 4) * blocks.largest_with_halo(halo),
            store=self.variant.stores.get(stage, self.variant.stores["domains"]),
        )

    def _fit(self, shape: tuple[int, int, int], width: int, size: float) -> Iterator[Step]:
        options, domains = self.resolved.workflow.domains, self.variant.stores["domains"]
        rows = min(math.prod(shape) * self.makeup.live, _SAMPLE)
        work = _seconds(restarts=rows * (width + 4) * sum(options.k) * options.restarts / 10)
        # The greatest k takes longest, so fewer cores than there are k would do as well.
        tasks = math.ceil(sum(options.k) / max(options.k))
        yield Step("sweep", work, tasks, alone=_SECONDS["fit"], store=domains)
        batches = self._pass("sweep", shape, width, size, sum(options.k))
        copying = _seconds(batch=math.prod(shape) * self.makeup.live * width)
        yield replace(batches, core_seconds=batches.core_seconds + copying)
        yield Step("sweep", _SECONDS["k"] * len(options.k), len(options.k), store=domains)

    def _pass(
        self, stage: str, shape: tuple[int, int, int], width: int, size: float, centroids: int = 0
    ) -> Step:
        tiles = BlockGrid.of(shape, choose_chunk_traces(shape, width))
        values = math.prod(shape) * self.makeup.live * width
        work = _seconds(read=values, centroid=values * centroids)
        return Step(stage, work, len(tiles), read=size, store=self.variant.stores["domains"])

    def _by_voxel(self, stage: str, work: float, dtypes: Sequence[str]) -> Step:
        """A stage that takes amplitudes to volumes of these types."""
        shards, count = len(self.grid.in_shards()), len(dtypes)
        rows = max(len(p.table) for window in self.resolved.windows for p in window.matrices())
        is_by_voxel = stage != "measures"
        return Step(
            stage,
            work + _seconds(read=self.voxels, write=self.voxels * count * is_by_voxel),
            shards,
            alone=_SECONDS["store"],
            read=self.seismic * self._wide / self._block,
            written=self.voxels
            * sum(np.dtype(one).itemsize * _STORED_SHARE[one] for one in dtypes),
            files=count * shards,
            memory=8 * self._wide + (9 + 4 * count) * self._block + 6000 * rows,
            store=self.variant.stores[stage],
        )

    def _labels(self, work: float, bytes_each: float, volumes: int) -> Step:
        workflow, shards = self.resolved.workflow, len(self.grid.in_shards())
        held = self._block + self._wide * bool(self.resolved.mode_filter)
        return Step(
            "domains",
            work,
            shards,
            alone=_SECONDS["store"],
            read=self.seismic,
            written=self.voxels * sum(map(math.log2, workflow.stored_ks)) * bytes_each,
            files=shards,
            memory=(4 * volumes + len(workflow.domains.k)) * held,
            store=self.variant.stores["domains"],
        )

    def _features(self, names: Sequence[str]) -> float:
        declared = {self.resolved.declared[name] for name in names}
        return self.voxels * sum(attribute.nanoseconds for attribute in declared) / 1e9

    @property
    def _unstored_dip(self) -> float:
        is_needed = self.resolved.dip and "dip" not in self.resolved.stores
        return _seconds(dip=self.voxels * bool(is_needed))

    @property
    def _scales(self) -> Scales:
        return expected_scales(
            self.grid.shape, self.makeup.wavelength, self.resolved.workflow.pooling
        )

    @property
    def _cells(self) -> BlockGrid:
        cell = self._scales.cell
        sides = cell_counts((*self.grid.chunk_traces, 1), cell)[:2]
        return BlockGrid.of(cell_counts(self.grid.shape, cell), sides)

    @property
    def _cell_bytes(self) -> float:
        return 4 * _STORED_SHARE["float32"] * math.prod(self._cells.shape) * self.makeup.live

    @property
    def _block(self) -> int:
        return self.grid.largest_with_halo((0, 0))

    @property
    def _wide(self) -> int:
        return self.grid.largest_with_halo(self.resolved.halo)
