"""Which samples of a survey lie in a region."""

import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import xarray as xr

from texture_dask.errors import DataWarning, InputError
from texture_dask.files import Json
from texture_dask.geometry import tiles
from texture_dask.geometry.axes import cube_shape, is_line, lateral_dims, survey_dims, vertical_dim
from texture_dask.geometry.options import Region
from texture_dask.geometry.places import full_extent
from texture_dask.parallel.blocks import Block, BlockGrid, Tile
from texture_dask.parallel.tasks import Progress, run_tasks
from texture_dask.store.fingerprint import Fingerprint, fingerprint
from texture_dask.store.layout import Variable
from texture_dask.store.stores import Computed, Store
from texture_dask.survey.horizons import picks_at_traces, read_horizon
from texture_dask.survey.polygons import read_polygon

Found = TypeVar("Found")

_RANGES = ("inline", "crossline", "cdp", "time", "depth")
_FILES = ("top", "base", "polygon")
_CUTS = ("fold", "polygon", "top", "base")
_TOLERANCE = 1e-6


def region_key(region: Region, known_by: Fingerprint = fingerprint) -> Json:
    """Return the region's settings for a key, with each file's fingerprint for its path."""
    settings = region.model_dump(exclude_none=True)
    return settings | {name: known_by(settings[name]) for name in _FILES if name in settings}


def region_files(region: Region) -> dict[str, Path]:
    """Return the horizons and the polygon that a region has, by their settings' names."""
    return {name: path for name in _FILES if (path := getattr(region, name))}


def with_full_extent(tables: xr.Dataset, progress: Progress | None = None) -> xr.Dataset:
    """Record the survey's extent, before it is cropped."""

    def on_workers(function: Callable[[xr.Dataset], Found], parts: list[xr.Dataset]) -> list[Found]:
        tasks = run_tasks(function, parts, step="extent", total=len(parts), progress=progress)
        return [found for _, found in tasks]

    extent = full_extent(tables, on_workers if are_many(tables) else map)
    return tables.assign_attrs(full_extent=json.dumps(extent))


def bounding_box(
    tables: xr.Dataset, region: Region, name: str, progress: Progress | None = None
) -> dict[str, slice]:
    """Return the slice of each dimension that the region needs. `name` is the survey's."""
    dims = survey_dims(tables)
    inside = {dim: np.ones(tables.sizes[dim], bool) for dim in dims}
    for key in _RANGES:
        if limits := getattr(region, key):
            axis = _axis_for(tables, key, name)
            along = inside[str(axis.dims[0])]
            along &= (axis.values >= limits[0] - _TOLERANCE) & (
                axis.values <= limits[1] + _TOLERANCE
            )
            if not along.any():
                raise InputError(
                    f"region.{key} is {limits[0]:g} to {limits[1]:g}, and {name} has none there: "
                    f"it runs from {axis.values.min():g} to {axis.values.max():g}. Change it."
                )
    box = {dim: _span(inside[dim]) for dim in dims}
    if not cuts_traces(region):
        return box
    inner = _used_box(tables.isel(box), region, name, progress)[-len(dims) :]
    return {
        dim: slice(int(box[dim].start + part.start), int(box[dim].start + part.stop))
        for dim, part in zip(dims, inner, strict=True)
    }


def cuts_traces(region: Region) -> bool:
    """Tell whether a region is more than a box, so that each trace needs a range of its own."""
    return any(getattr(region, setting) for setting in _CUTS)


def are_many(tables: xr.Dataset) -> bool:
    """Tell whether a cube has so many traces that the workers take its tables tile by tile."""
    inlines, crosslines, _ = cube_shape(tables)
    return not is_line(tables) and inlines * crosslines > tiles.MOST_HELD_TRACES


def sample_ranges(tables: xr.Dataset, region: Region, name: str) -> np.ndarray | None:
    """Return each trace's first sample in the region and the one after its last.

    The shape is (inline, crossline, 2). None means that the region is a plain box.
    """
    if not cuts_traces(region):
        return None
    ranges, cut = _cut(tables, region, name)
    _refuse_empty([cut], region, name)
    return ranges


def store_ranges(
    tables: xr.Dataset, region: Region, name: str, path: Path, progress: Progress | None
) -> Store:
    """Have the workers write `sample_ranges` to a store, as its variable "range"."""
    dims, side = survey_dims(tables), tiles.TILE_SIDE
    store = Store.prepare(
        path,
        xr.Dataset(coords={dim: tables[dim] for dim in dims}),
        {"range": Variable((*dims[:2], "bound"), "int32", sizes={"bound": 2})},
        key=path.stem,
        chunk_traces=(side, side),
    )
    work = partial(_ranges_of_block, with_full_extent(tables, progress), region, name)
    store.fill(work, step="region", progress=progress)
    return store


@dataclass(frozen=True)
class _Cut:
    """What a region made of some traces."""

    emptied_by: str | None
    """The first of the region's settings after which no sample was left."""
    greatest_fold: int
    box: list[slice]
    """Of the samples that are left, if any."""
    doubts: list[str]


def _cut(tables: xr.Dataset, region: Region, name: str) -> tuple[np.ndarray, _Cut]:
    axis = tables[vertical_dim(tables)].values
    ranges = np.zeros((*cube_shape(tables)[:2], 2), np.int32)
    ranges[..., 1], emptied_by, greatest_fold = len(axis), None, 0
    doubts: list[str] = []

    def level(horizon: Path) -> np.ndarray:
        doubts.extend((picks := read_horizon(horizon, tables)).found.warnings)
        return picks_at_traces(picks, tables)

    for setting in (setting for setting in _CUTS if getattr(region, setting)):
        if setting == "fold":
            fold = _fold(tables, name).reshape(ranges.shape[:2])
            ranges[fold < region.fold], greatest_fold = 0, int(fold.max())
        elif setting == "polygon":
            polygon = read_polygon(getattr(region, setting), tables)
            ranges[~polygon.holds(tables)] = 0
            doubts += polygon.found.warnings
        elif setting == "top":
            ranges[..., 0] = np.searchsorted(axis, level(getattr(region, setting)) - _TOLERANCE)
        else:
            base = level(getattr(region, setting))
            stops = np.where(np.isnan(base), 0, np.searchsorted(axis, base + _TOLERANCE))
            ranges[..., 1] = np.minimum(ranges[..., 1], stops)
        if not (used := ranges[..., 0] < ranges[..., 1]).any():
            emptied_by = emptied_by or setting
    box = []
    if not emptied_by:
        box = [_span(np.asarray(used.any(axis=axis))) for axis in (1, 0)]
        box.append(slice(ranges[used, 0].min(), ranges[used, 1].max()))
    return ranges, _Cut(emptied_by, greatest_fold, box, doubts)


def _fold(tables: xr.Dataset, name: str) -> np.ndarray:
    if "fold" not in tables:
        raise InputError(
            f"{name} records no fold (in SEG-Y, byte 33), so region.fold cannot apply. "
            "Remove it, or cut off the margins with region.polygon."
        )
    return tables["fold"].values


def _refuse_empty(cuts: list[_Cut], region: Region, name: str) -> None:
    if not all(cut.emptied_by for cut in cuts):
        return
    fold = max(cut.greatest_fold for cut in cuts)
    between = f" and below {region.top}" if region.top else ""
    causes = {
        "fold": f"its greatest fold is {fold}. Lower region.fold.",
        "polygon": f"no trace lies inside {region.polygon}. Check its corners.",
        "top": f"no sample lies below {region.top}. Check its extent and its values.",
        "base": f"no sample lies above {region.base}{between}. Check which is on top.",
    }
    last = max((str(cut.emptied_by) for cut in cuts), key=_CUTS.index)
    raise InputError(f"The region leaves nothing of {name}: {causes[last]}")


def _used_box(
    tables: xr.Dataset, region: Region, name: str, progress: Progress | None
) -> list[slice]:
    """Return the inlines, crosslines and samples of which the region leaves something."""
    if not are_many(tables):
        _refuse_empty([cut := _cut(tables, region, name)[1]], region, name)
        return cut.box
    grid = BlockGrid.of(cube_shape(tables), (tiles.TILE_SIDE, tiles.TILE_SIDE))
    work = partial(_cut_of_block, tables, region, name)
    found = list(run_tasks(work, grid, step="region's box", total=len(grid), progress=progress))
    for doubt in found[0][1].doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    _refuse_empty([cut for _, cut in found], region, name)
    ends = np.array(
        [
            [
                (first + s.start, first + s.stop)
                for first, s in zip((*block.origin, 0), cut.box, strict=True)
            ]
            for block, cut in found
            if cut.box
        ]
    )
    return list(map(slice, ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)))


def _cut_of_block(tables: xr.Dataset, region: Region, name: str, block: Block) -> _Cut:
    return _cut(_tile(tables, block.traces), region, name)[1]


def _ranges_of_block(tables: xr.Dataset, region: Region, name: str, block: Block) -> Computed:
    return Computed({"range": _cut(_tile(tables, block.traces), region, name)[0]})


def _tile(tables: xr.Dataset, tile: Tile) -> xr.Dataset:
    return tables.isel(dict(zip(lateral_dims(tables), tile, strict=True)))


def _axis_for(tables: xr.Dataset, key: str, name: str) -> xr.DataArray:
    """A line that was cut from a cube still answers to inline and crossline."""
    for candidate in (key, f"{key}_number"):
        if candidate in tables.coords:
            return tables[candidate]
    dims = ", ".join(survey_dims(tables))
    raise InputError(f"region.{key} does not apply to {name}, which has {dims}. Use one of those.")


def _span(inside: np.ndarray) -> slice:
    places = np.flatnonzero(inside)
    return slice(int(places[0]), int(places[-1]) + 1)
