"""Everything that can be found wrong before the long work starts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.attributes.scales import balanced_section, wavelength_of
from texture_dask.errors import Findings, InputError
from texture_dask.files import existing_parent
from texture_dask.geometry.axes import cube_shape, frame_of, is_line
from texture_dask.geometry.frames import with_options
from texture_dask.geometry.options import SegyOptions
from texture_dask.geometry.traces import blank_outside
from texture_dask.jobs.folder import RunFolder
from texture_dask.parallel.blocks import BlockGrid, choose_chunk_traces
from texture_dask.parallel.tasks import Progress
from texture_dask.pipeline.replacing import place_to_build, waiting_place
from texture_dask.pipeline.resolved import Resolved, seismic_key
from texture_dask.pipeline.settings import Workflow
from texture_dask.store.fingerprint import fingerprint, probed_fingerprint
from texture_dask.store.shards import DamagedShard, compressed_share
from texture_dask.store.stores import Store
from texture_dask.survey.opening import region_is_unchanged
from texture_dask.survey.sources import Source, open_source

LARGE_SOURCE_BYTES = 2**30
"""A larger file's headers are scanned by the workers, and the scan is kept in the run folder."""
_MOST_SEARCHED_BLOCKS = 32


def is_large(workflow: Workflow) -> bool:
    return (
        sum(path.stat().st_size for path in workflow.source if path.is_file()) > LARGE_SOURCE_BYTES
    )


@dataclass(frozen=True)
class Variant:
    """One resolved, and where its results go. Variants share a store that they would make alike."""

    name: str
    resolved: Resolved
    folder: Path
    keys: dict[str, str]
    stores: dict[str, Path]
    places: dict[str, Path]
    """Where each store is built, which is elsewhere while it replaces a finished run's."""


@dataclass(frozen=True)
class Makeup:
    """What a run's cost depends on, beside the survey's shape. The defaults are the usual ones."""

    live: float = 1.0
    """The share of the voxels that have data."""
    amplitude_bytes: float = 3.4
    wavelength: float = 12.0


class Survey:
    """A workflow's survey. Its source is opened only if the run's own store cannot answer."""

    def __init__(self, workflow: Workflow, folder: RunFolder, progress: Progress | None) -> None:
        self.workflow = workflow
        self.folder = folder
        self.path = folder.path / "seismic.zarr"
        # A run that release 0.1.0 began keeps its keys, and so its results.
        released = Store.find(self.path, seismic_key(workflow, probed_fingerprint))
        kept = released and region_is_unchanged(released, workflow.region, folder.work)
        self.fingerprint = probed_fingerprint if kept else fingerprint
        self.key = seismic_key(workflow, self.fingerprint)
        self.place = place_to_build(folder, self.path, self.key)
        self.stored = Store.find(self.place, self.key)
        asked = workflow.chunk_traces
        if (
            self.stored
            and asked
            and self.place == self.path
            and folder.is_finished
            and self.stored.grid != BlockGrid.of(self.stored.grid.shape, (asked[0], asked[-1]))
        ):
            self.place = waiting_place(folder, self.path)
        self._progress = progress
        for source in workflow.source:
            if source.resolve().is_relative_to(self.path) or folder.path.is_relative_to(
                source.resolve()
            ):
                raise InputError(
                    f"The run would overwrite its source, {source}. Choose another output folder."
                )

    @cached_property
    def source(self) -> Source:
        workflow = self.workflow
        cache = self.folder.work if self.folder.is_ours else None
        progress = self._progress if is_large(workflow) else None
        scratch = existing_parent(self.folder.path)
        return open_source(
            workflow.source, workflow.segy, cache=cache, scratch=scratch, progress=progress
        ).crop(workflow.region, progress)

    @property
    def is_converted(self) -> bool:
        return self.stored is not None and self.stored.finished

    @cached_property
    def frame(self) -> xr.Dataset:
        if self.stored and self.is_converted:
            return frame_of(self.stored.dataset(chunked=False))
        return self.source.frame

    @cached_property
    def resolved(self) -> dict[str, Resolved]:
        return {
            name: Resolved.of(one, self.frame) for name, one in self.workflow.variants().items()
        }

    @cached_property
    def grid(self) -> BlockGrid:
        """The blocks: as asked for, or as frozen when the run was created, or else as suits it."""
        shape, asked = cube_shape(self.frame), self.workflow.chunk_traces
        if asked:
            return BlockGrid.of(shape, (asked[0], asked[-1]))
        if self.stored:
            return self.stored.grid
        attributes = max(len(resolved.attributes) for resolved in self.resolved.values())
        halo = max(max(resolved.halo[is_line(self.frame) :]) for resolved in self.resolved.values())
        return BlockGrid.of(shape, choose_chunk_traces(shape, attributes, halo))

    @cached_property
    def variants(self) -> list[Variant]:
        root = self.folder.path
        keys = {
            name: resolved.keys(self.key, self.grid.chunk_traces, self.fingerprint)
            for name, resolved in self.resolved.items()
        }
        folders = {name: root / "variants" / name if name else root for name in keys}

        def home(name: str, stage: str) -> Path:
            sharing = [other for other in keys if keys[other][stage] == keys[name][stage]]
            folder = (
                root if len(sharing) == len(keys) and stage != "domains" else folders[sharing[0]]
            )
            return folder / f"{stage}.zarr"

        def place(name: str, stage: str) -> Path:
            return place_to_build(self.folder, home(name, stage), keys[name][stage])

        return [
            Variant(
                name,
                resolved,
                folders[name],
                keys[name],
                {stage: home(name, stage) for stage in resolved.stores},
                {stage: place(name, stage) for stage in resolved.stores},
            )
            for name, resolved in self.resolved.items()
        ]

    @property
    def places(self) -> dict[Path, Path]:
        """Where each store is built, by where it belongs."""
        own = {v.stores[stage]: place for v in self.variants for stage, place in v.places.items()}
        return own | {self.path: self.place}

    @property
    def store_keys(self) -> dict[Path, str]:
        own = {path: v.keys[stage] for v in self.variants for stage, path in v.stores.items()}
        return own | {self.path: self.key}

    def makeup(self) -> Makeup:
        """Judge the survey by a few hundred of its traces."""
        stored = self.stored if self.is_converted else None
        source = open_source(stored.path) if stored else self.source
        try:
            traces = source.peek()
        except DamagedShard:  # The run will mend it.
            return Makeup()
        if np.isnan(traces).all():
            return Makeup()
        present = source.count_traces() / math.prod(self.grid.shape[:2])
        slabs = np.array_split(traces, -(-traces.shape[1] // 64), axis=1)  # As a store's chunks.
        samples = np.concatenate([slab[~np.isnan(slab)] for slab in slabs])
        wavelength = wavelength_of([balanced_section(traces - np.median(samples))])
        return Makeup(
            present * samples.size / traces.size, 4 * compressed_share(samples), wavelength
        )

    def check(self) -> None:
        """Refuse settings that do not fit the survey, and a survey with no texture."""
        voxels = math.prod(self.grid.shape)
        k = max(max(resolved.workflow.domains.k) for resolved in self.resolved.values())
        if k > voxels:
            raise InputError(
                f"k = {k} asks for more domains than the {voxels} voxels of "
                f"{self.workflow.source[0]}. Use a smaller k, or a larger region."
            )
        if not self.is_converted:
            _check_varies(self.source, self.grid)


class ShapeOnly(Survey):
    """A survey of which only the size is known, with traces 25 m and samples 4 ms apart."""

    def __init__(self, workflow: Workflow, folder: RunFolder, shape: Sequence[int]) -> None:
        self.workflow, self.folder, self.shape = workflow, folder, shape
        self.path = self.place = folder.path / "seismic.zarr"
        self.key, self.stored, self.fingerprint = "shape only", None, fingerprint

    @cached_property
    def frame(self) -> xr.Dataset:
        dims = ("inline", "crossline") if len(self.shape) == 3 else ("cdp",)
        axes = {dim: np.arange(size) + 1 for dim, size in zip(dims, self.shape, strict=False)}
        time = ("time", 4.0 * np.arange(self.shape[-1]), {"units": "ms"})
        given = self.workflow.segy.crossline_spacing or self.workflow.segy.inline_spacing
        options = self.workflow.segy if given else SegyOptions(crossline_spacing=25)
        return with_options(xr.Dataset(coords=axes | {"time": time}), options, Findings())

    def makeup(self) -> Makeup:
        return Makeup()


def _check_varies(source: Source, grid: BlockGrid) -> None:
    """A few traces nearly always show two values. If not, search some blocks for one that does."""
    seen = _extremes(source.peek())
    for read, block in enumerate(grid):
        if len(seen) > 1 or read == _MOST_SEARCHED_BLOCKS:
            return
        traces = source.reading(*block.traces)()
        seen |= _extremes(blank_outside(traces.samples, traces.live_range))
    if len(seen) < 2:
        cause = (
            f"has the one value {seen.pop():g} throughout"
            if seen
            else "has no live sample: all are zero, dead or absent"
        )
        raise InputError(
            f"{source.name} {cause}, so there is no texture. Check the file and the region."
        )


def _extremes(samples: np.ndarray) -> set[float]:
    live = samples[~np.isnan(samples)]
    return {float(live.min()), float(live.max())} if live.size else set()
