"""What a run will cost, worked out from the survey's headers and a few of its traces."""

import math
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from texture_dask.errors import InputError
from texture_dask.geometry.axes import lateral_dims
from texture_dask.jobs.site_check import measured_rates
from texture_dask.pipeline.preflight import Survey
from texture_dask.pipeline.resolved import Resolved
from texture_dask.pipeline.stored import POOLED_CELLS
from texture_dask.sites.profiles import Site
from texture_dask.store.shards import compressed_share
from texture_dask.store.stores import Store

# Calibrated by benchmarks/scale.py.
_IDLE_WORKER_BYTES = 330e6
_KERNEL_BYTES = 30e6
_STORED_SHARE = {"float32": 0.85, "float16": 0.9}
_LABEL_BYTES = 0.3
_POOLED_LABEL_BYTES = 0.05
_CELL_VOXELS = {True: 8, False: 32}
"""On a line, and in a cube."""
_OWN_MEASURES = 10
_HEADER_BYTES = 20
_FILES_PER_STORE = 20
_FOLDERS_PER_STORE = 14
_READS_OF_A_STORE = 2
_FIXED_SECONDS = 35
_NANOSECONDS = {
    "convert": 25,
    "dip": 80,
    "measures": 110,
    "pooling": 150,
    "bedding": 600,
    "label": 6,
    "vote": 40,
    "pair": 3.0,
    "variable": 22,
    "centroid": 0.7,
}


@dataclass(frozen=True)
class Estimate:
    """Bytes, files, folders and core-hours. `disk` is by store, relative to the run folder."""

    disk: dict[str, int]
    files: int
    folders: int
    worker_memory: int
    core_hours: float


def estimate(survey: Survey) -> Estimate:
    grid = survey.grid
    live, amplitude_bytes = _character(survey)
    voxels = live * math.prod(grid.shape)
    disk = {survey.path: voxels * amplitude_bytes + _HEADER_BYTES * math.prod(grid.shape[:2])}
    shards, nanoseconds = {survey.path: 4}, {survey.path: float(_NANOSECONDS["convert"])}
    for variant in survey.variants:
        for stage, path in variant.stores.items():
            per_voxel, shards[path], nanoseconds[path] = _cost(stage, variant.resolved)
            disk[path] = per_voxel * voxels
    # A shard has a folder of its own, within one for its row of blocks. Two of the survey's
    # variables have one value a trace, and need only the row's.
    rows = grid.counts[0] if len(lateral_dims(survey.frame)) == 2 else 0
    folders = sum(count * (len(grid) + rows + 2) + _FOLDERS_PER_STORE for count in shards.values())
    return Estimate(
        {str(path.relative_to(survey.folder.path)): int(size) for path, size in disk.items()},
        sum(count * len(grid) + _FILES_PER_STORE for count in shards.values()),
        folders - 2 * len(grid),
        max(_worker_memory(survey, variant.resolved) for variant in survey.variants),
        (_FIXED_SECONDS + sum(nanoseconds.values()) * voxels / 1e9) / 3600,
    )


def disk_hours(survey: Survey, site: Site, cost: Estimate) -> float | None:
    """How long reading and writing take at the rates that `check_site` measured, if it has."""
    if (rates := measured_rates(site, survey.folder.path)) is None:
        return None
    stored = sum(cost.disk.values())
    read = cost.disk[survey.path.name] + _READS_OF_A_STORE * stored  # The source is read too.
    return (read / rates[0] + stored / rates[1]) / 3600


def _character(survey: Survey) -> tuple[float, float]:
    """Return the share of the voxels that are live, and the bytes that an amplitude takes."""
    if survey.stored and survey.is_converted:
        notes = survey.stored.notes()
        live = sum(note["live_traces"] for note in notes) / math.prod(survey.grid.shape[:2])
        return live, _size_of(survey.stored.path) / max(live * math.prod(survey.grid.shape), 1)
    traces = survey.source.peek()
    samples = traces[~np.isnan(traces)]
    present = survey.source.count_traces() / math.prod(survey.grid.shape[:2])
    return present * samples.size / traces.size, 4 * compressed_share(
        samples
    ) if samples.size else 4


def _cost(stage: str, resolved: Resolved) -> tuple[float, int, float]:
    """Return a store's bytes per live voxel, its shards per block, and nanoseconds per voxel."""
    rates, workflow, names = _NANOSECONDS, resolved.workflow, resolved.attributes
    if stage == "dip":
        count = len(lateral_dims(resolved.frame))
        return (
            count * 4 * _STORED_SHARE["float32"],
            count,
            rates["dip"] + count * rates["variable"] / 2,
        )
    if stage == "overlays":
        count = len(resolved.overlays)
        return (
            count * 4 * _STORED_SHARE["float32"],
            count,
            _feature_cost(resolved, resolved.overlays),
        )
    if workflow.method.on_cells:
        return _pooled_cost(stage, resolved)
    if stage == "attributes":
        dtypes = [resolved.attribute_dtype(name) for name in names]
        size = sum(np.dtype(dtype).itemsize * _STORED_SHARE[dtype] for dtype in dtypes)
        pairs = sum(len(pairs.table) for window in resolved.windows for pairs in window.matrices())
        fused = rates["dip"] if resolved.dip and "dip" not in resolved.stores else 0
        return (
            size,
            len(names),
            pairs * rates["pair"]
            + fused
            + _feature_cost(resolved, workflow.feature_names)
            + len(names) * rates["variable"] / 2,
        )
    sweep = len(names) * (sum(workflow.domains.k) * rates["centroid"] + rates["variable"])
    return len(workflow.stored_ks) * _LABEL_BYTES, 1, sweep


def _pooled_cost(stage: str, resolved: Resolved) -> tuple[float, int, float]:
    """The cells are not known until the survey is measured, so this takes the usual hard rock's."""
    workflow, rates = resolved.workflow, _NANOSECONDS
    line = len(lateral_dims(resolved.frame)) == 1
    cell, measures = _CELL_VOXELS[line], _OWN_MEASURES + len(resolved.attributes)
    if stage == "measures":
        fused = rates["dip"] if resolved.dip and "dip" not in resolved.stores else 0
        further = _feature_cost(resolved, workflow.feature_names) / (1 if line else 4)
        return (
            (measures + 2) * 4 / cell,
            measures + 2,
            fused + rates["measures"] * (1 + line) + further,
        )
    if stage == "bedding":
        return 3 * 4 * _STORED_SHARE["float32"] / cell, 4, rates["bedding"] / cell
    if stage == "attributes":
        size = 2 * measures * np.dtype(workflow.storage.attributes).itemsize / cell
        return size, 2 * measures, rates["pooling"] * measures / cell
    ks = len(workflow.stored_ks)
    return (
        ks * _POOLED_LABEL_BYTES,
        1,
        ks * rates["label"] + sum(workflow.domains.k) * rates["vote"] / cell,
    )


def _feature_cost(resolved: Resolved, names: Sequence[str]) -> float:
    declared = {resolved.declared[name] for name in names}
    return sum(attribute.nanoseconds for attribute in declared)


def _worker_memory(survey: Survey, resolved: Resolved) -> int:
    """An idle worker, and the arrays of the stage that holds the most at once."""
    grid, variables = survey.grid, len(resolved.attributes)
    block = math.prod(grid.chunk_traces) * grid.shape[2]
    sides = zip(grid.chunk_traces, resolved.halo, grid.shape, strict=False)
    wide = math.prod(min(side + 2 * reach, extent) for side, reach, extent in sides) * grid.shape[2]
    rows = max(len(pairs.table) for window in resolved.windows for pairs in window.matrices())
    attributes = 8 * wide + (9 + 4 * variables) * block + 6000 * rows
    labels = (4 * variables + len(resolved.workflow.domains.k)) * (
        wide + block if resolved.mode_filter else block
    )
    if resolved.workflow.method.on_cells:
        cells = math.prod(grid.shape) // _CELL_VOXELS[grid.shape[0] == 1]
        attributes = max(40 * wide, 32 * (_OWN_MEASURES + variables) * min(cells, POOLED_CELLS))
    return int(_IDLE_WORKER_BYTES + _KERNEL_BYTES + max(attributes, labels))


def obstacles(survey: Survey, site: Site | None, cost: Estimate) -> list[str]:
    """Say what the disk or a worker cannot hold, and what to do about it."""
    found = []
    root = survey.folder.path
    keys = {path: v.keys[stage] for v in survey.variants for stage, path in v.stores.items()}
    keys[survey.path] = survey.key
    needed = 0
    for name, size in cost.disk.items():
        place = survey.places[root / name]
        store = Store.find(place, keys[root / name])
        if not (store and store.finished):
            needed += max(size - _size_of(place), 0)
    free = free_bytes(root)
    if needed > free:
        found.append(
            f"The run needs about {in_units(needed)} more in {root}, "
            f"where {in_units(free)} is free. "
            "Choose another disk, a region, or compact storage (storage.attributes=float16, "
            "storage.dip=false, and storage.labels for a few k)."
        )
    if site and site.memory_per_worker and cost.worker_memory > site.memory_per_worker:
        found.append(
            f"A worker needs about {in_units(cost.worker_memory)}, "
            f"and the site {site.name} gives each "
            f"{in_units(site.memory_per_worker)}. Give the site more memory or fewer workers, or "
            f"set chunk_traces below {list(survey.grid.chunk_traces)}."
        )
    return found


def replaced_bytes(survey: Survey) -> int:
    """Return the size of the stores that stay on the disk until their successors are whole."""
    return sum(_size_of(path) for path, place in survey.places.items() if path != place)


def check_fits(survey: Survey, site: Site | None) -> None:
    """Refuse a run that cannot fit the disk or a worker."""
    if found := obstacles(survey, site, estimate(survey)):
        raise InputError(" ".join(found))


def free_bytes(path: Path) -> int:
    return shutil.disk_usage(
        next(folder for folder in (path, *path.parents) if folder.exists())
    ).free


def _size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.glob("*/c/**/*") if path.is_file())


def in_units(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale:
            return f"{size / scale:.{0 if size >= 100 * scale else 1}f} {unit}"
    return f"{size / 1e3:.0f} kB"
