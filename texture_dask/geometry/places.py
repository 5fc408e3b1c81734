"""Where a survey's traces are, in each system of coordinates that a file may use."""

import json
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from texture_dask.geometry.axes import CUBE_DIMS, is_line, vertical_dim
from texture_dask.geometry.tiles import tiles_of

Mapper = Callable[[Callable[[xr.Dataset], Any], list[xr.Dataset]], Iterable[Any]]

SYSTEMS = {"numbers": "inline and crossline", "map": "x and y", "cdp": "CDP"}

_COORDINATES = {
    "numbers": ("inline_number", "crossline_number"),
    "map": ("cdp_x", "cdp_y"),
    "cdp": ("cdp",),
}


def trace_places(tables: xr.Dataset) -> dict[str, np.ndarray]:
    """Return every trace's place, one row each, in each system of coordinates the survey has."""
    places = {}
    if not is_line(tables):
        numbers = np.meshgrid(tables["inline"], tables["crossline"], indexing="ij")
        places["numbers"] = np.column_stack([values.ravel() for values in numbers])
    for system, coords in _COORDINATES.items():
        if coords[0] in tables.coords and not (system == "cdp" and "line" in tables.coords):
            places[system] = np.column_stack([tables[name].values.ravel() for name in coords])
    return places


def full_extent(tables: xr.Dataset, each: Mapper = map) -> dict[str, list[list[float]]]:
    """Return the survey's least and greatest coordinates by system, as they were before any crop.

    A file must mean the same for a survey and for a part of it, so it is held against these.
    `each` applies a function to every tile of the tables, in any order.
    """
    if recorded := tables.attrs.get("full_extent"):
        return json.loads(recorded) if isinstance(recorded, str) else recorded
    parts = [tables]
    if not is_line(tables):
        squares = tiles_of([tables.sizes[dim] for dim in CUBE_DIMS])
        parts = [tables.isel(dict(zip(CUBE_DIMS, tile, strict=True))) for tile in squares]
    boxes = list(each(_corners, parts))
    corners = {system: np.vstack([part[system] for part in boxes]) for system in boxes[0]}
    corners["z"] = tables[vertical_dim(tables)].values[:, np.newaxis]
    return {system: box_of(points).tolist() for system, points in corners.items()}


def _corners(tables: xr.Dataset) -> dict[str, np.ndarray]:
    return {
        system: box_of(points) if np.isfinite(points).all(axis=1).any() else points[:1]
        for system, points in trace_places(tables).items()
    }


def box_of(points: np.ndarray) -> np.ndarray:
    """Return the least and the greatest coordinates of the rows that have them all."""
    known = np.isfinite(points).all(axis=1)
    if not known.any():
        return np.zeros((2, points.shape[1]))
    return np.array([(v.min(), v.max()) for v in (axis[known] for axis in points.T)], float).T


def overlap(box: np.ndarray, survey: np.ndarray) -> float:
    """Return the share that a box and the survey's have in common, from 0 to 1."""
    margin = 0.01 * np.ptp(survey, axis=0).max() + 1e-9
    common = np.minimum(box[1], survey[1]) - np.maximum(box[0], survey[0]) + margin
    whole = np.maximum(box[1], survey[1]) - np.minimum(box[0], survey[0]) + margin
    return float(np.prod(np.maximum(common, 0) / whole))
