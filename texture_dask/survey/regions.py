"""Which samples of a survey lie in a region."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.files import Json
from texture_dask.geometry.axes import cube_shape, survey_dims, vertical_dim
from texture_dask.geometry.options import Region
from texture_dask.geometry.places import full_extent
from texture_dask.store.fingerprint import Fingerprint, fingerprint
from texture_dask.survey.horizons import horizon_at_traces
from texture_dask.survey.polygons import read_polygon

_RANGES = ("inline", "crossline", "cdp", "time", "depth")
_FILES = ("top", "base", "polygon")
_TOLERANCE = 1e-6


def region_key(region: Region, known_by: Fingerprint = fingerprint) -> Json:
    """Return the region's settings for a key, with each file's fingerprint for its path."""
    settings = region.model_dump(exclude_none=True)
    return settings | {name: known_by(settings[name]) for name in _FILES if name in settings}


def region_files(region: Region) -> dict[str, Path]:
    """Return the horizons and the polygon that a region has, by their settings' names."""
    return {name: path for name in _FILES if (path := getattr(region, name))}


def with_full_extent(tables: xr.Dataset) -> xr.Dataset:
    """Record the survey's extent, before it is cropped."""
    return tables.assign_attrs(full_extent=json.dumps(full_extent(tables)))


def bounding_box(tables: xr.Dataset, region: Region, name: str) -> dict[str, slice]:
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
    ranges = sample_ranges(tables.isel(box), region, name)
    if ranges is None:
        return box
    used = ranges[..., 0] < ranges[..., 1]
    samples = slice(ranges[used, 0].min(), ranges[used, 1].max())
    inner = (*map(_span, (np.asarray(used.any(axis=axis)) for axis in (1, 0))), samples)[
        -len(dims) :
    ]
    return {
        dim: slice(int(box[dim].start + part.start), int(box[dim].start + part.stop))
        for dim, part in zip(dims, inner, strict=True)
    }


def cuts_traces(region: Region) -> bool:
    """Tell whether a region is more than a box, so that each trace needs a range of its own."""
    return bool(region.top or region.base or region.polygon or region.fold)


def sample_ranges(tables: xr.Dataset, region: Region, name: str) -> np.ndarray | None:
    """Return each trace's first sample in the region and the one after its last.

    The shape is (inline, crossline, 2). None means that the region is a plain box.
    """
    if not cuts_traces(region):
        return None
    axis = tables[vertical_dim(tables)].values
    ranges = np.zeros((*cube_shape(tables)[:2], 2), np.int32)
    ranges[..., 1] = len(axis)

    def refuse_empty(cause: str) -> None:
        if (ranges[..., 0] >= ranges[..., 1]).all():
            raise InputError(f"The region leaves nothing of {name}: {cause}")

    if region.fold:
        if "fold" not in tables:
            raise InputError(
                f"{name} records no fold (in SEG-Y, byte 33), so region.fold cannot apply. "
                "Remove it, or cut off the margins with region.polygon."
            )
        fold = tables["fold"].values.reshape(ranges.shape[:2])
        ranges[fold < region.fold] = 0
        refuse_empty(f"its greatest fold is {fold.max()}. Lower region.fold.")
    if region.polygon:
        ranges[~read_polygon(region.polygon, tables).holds(tables)] = 0
        refuse_empty(f"no trace lies inside {region.polygon}. Check its corners.")
    if region.top:
        top = horizon_at_traces(region.top, tables)
        ranges[..., 0] = np.searchsorted(axis, top - _TOLERANCE)
        refuse_empty(f"no sample lies below {region.top}. Check its extent and its values.")
    if region.base:
        base = horizon_at_traces(region.base, tables)
        stops = np.where(np.isnan(base), 0, np.searchsorted(axis, base + _TOLERANCE))
        ranges[..., 1] = np.minimum(ranges[..., 1], stops)
        between = f" and below {region.top}" if region.top else ""
        refuse_empty(f"no sample lies above {region.base}{between}. Check which is on top.")
    return ranges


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
