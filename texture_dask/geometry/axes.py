"""The names and order of a survey's dimensions.

A cube is (inline, crossline, time or depth) and a line is (cdp, time or depth). Kernels see both as
three-dimensional: a line is a cube one inline wide.
"""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from texture_dask.errors import InputError

CUBE_DIMS = ("inline", "crossline")
LINE_DIMS = ("cdp",)
VERTICAL_DIMS = ("time", "depth")

Labelled = xr.DataArray | xr.Dataset


def survey_dims(data: Labelled) -> tuple[str, ...]:
    """Return the survey's dimensions in their standard order, leaving out any others."""
    present = set(data.dims)
    vertical = [dim for dim in VERTICAL_DIMS if dim in present]
    for lateral in (CUBE_DIMS, LINE_DIMS, CUBE_DIMS[:1], CUBE_DIMS[1:]):
        if len(vertical) == 1 and present.issuperset(lateral):
            return (*lateral, *vertical)
    raise InputError(
        f"The dimensions {tuple(data.dims)} are not a survey's. Rename them to "
        "(inline, crossline, time or depth) for a cube, or (cdp, time or depth) for a line."
    )


def lateral_dims(data: Labelled) -> tuple[str, ...]:
    """Return (inline, crossline) for a cube, and the one dimension along a line."""
    return survey_dims(data)[:-1]


def vertical_dim(data: Labelled) -> str:
    """Return "time" or "depth"."""
    return survey_dims(data)[-1]


def is_line(data: Labelled) -> bool:
    """Tell a line, or one section of a cube, from a cube."""
    return len(survey_dims(data)) == 2


def cube_shape(data: Labelled) -> tuple[int, int, int]:
    """Return the numbers of inlines, crosslines and samples, as kernels see them."""
    inlines, crosslines, samples = (1, *(data.sizes[dim] for dim in survey_dims(data)))[-3:]
    return inlines, crosslines, samples


def with_numeric_axes(volume: xr.DataArray) -> xr.DataArray:
    """Turn an axis of durations into milliseconds, and refuse one of dates or text."""
    for dim in set(volume.dims) & {*CUBE_DIMS, *LINE_DIMS, *VERTICAL_DIMS}:
        axis = volume[dim]
        if axis.dtype.kind == "m":
            times = axis.values / np.timedelta64(1, "ms")
            volume = volume.assign_coords({dim: (dim, times, axis.attrs | {"units": "ms"})})
        elif axis.dtype.kind not in "iuf":
            raise InputError(f"The values of {dim} are {axis.dtype}. Give it numbers instead.")
    return volume


def check_neighbours(data: Labelled) -> None:
    """Refuse an array whose neighbouring traces or samples are not neighbours in the survey."""
    for dim in survey_dims(data):
        values = data[dim].values
        if values.dtype.kind not in "iufm" or len(values) < 3:
            continue
        steps = np.diff(values.astype(np.float64))
        # A line keeps its file's order, and its numbers may skip.
        if dim in LINE_DIMS or (steps[0] and np.ptp(steps) <= 0.01 * np.abs(steps).min()):
            continue
        at = int(np.argmax(steps != steps[0]))
        raise InputError(
            f"{dim} does not go in even steps: {values[0]} is followed by {values[1]}, and "
            f"{values[at]} by {values[at + 1]}. Put each in its place, with NaN in the gaps: "
            f"array.reindex({dim}=numpy.arange(first, last + step, step))."
        )


def as_cube(volume: xr.DataArray) -> Any:
    """Return the values, numpy or dask as they come, as (..., inline, crossline, sample)."""
    values = volume.transpose(..., *survey_dims(volume)).data
    return values[..., np.newaxis, :, :] if is_line(volume) else values


def read_tile(volume: xr.DataArray, tile: tuple[slice, slice]) -> np.ndarray:
    """Return the traces of some inlines and crosslines, as (inline, crossline, sample)."""
    dims = lateral_dims(volume)
    return as_cube(volume.isel(dict(zip(dims, tile[-len(dims) :], strict=True))))


def values_at(volume: xr.Variable, indices: np.ndarray) -> np.ndarray:
    """Return the values at rows of leading indices, reading only the box that holds them."""
    low, high = indices.min(axis=0), indices.max(axis=0)
    return volume[tuple(map(slice, low, high + 1))].values[tuple((indices - low).T)]


def on_grid_of(cube: Any, template: Labelled, **leading: ArrayLike) -> xr.DataArray:
    """Undo `as_cube`: give values the dimensions and coordinates of `template`.

    Each keyword names a dimension in front of the survey's, and gives its coordinate.
    """
    dims = survey_dims(template)
    values = cube[..., 0, :, :] if is_line(template) else cube
    coords = frame_of(template).coords
    return xr.DataArray(values, coords, (*leading, *dims)).assign_coords(leading)


def frame_of(data: Labelled) -> xr.Dataset:
    """Return the survey's coordinates and attributes, without its values."""
    dims = survey_dims(data)
    coords = {
        name: coord.variable for name, coord in data.coords.items() if set(coord.dims) <= set(dims)
    }
    numbered = {dim: np.arange(data.sizes[dim]) for dim in dims if dim not in coords}
    return xr.Dataset(coords=coords | numbered, attrs=dict(data.attrs))
