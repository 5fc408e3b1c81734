"""A volume from another grid, as an attribute of the survey."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np
import xarray as xr
from dask.base import tokenize

from texture_dask.attributes.declaration import Context
from texture_dask.errors import InputError
from texture_dask.geometry.axes import (
    cube_shape,
    frame_of,
    is_line,
    lateral_dims,
    on_grid_of,
    survey_dims,
)
from texture_dask.geometry.options import SegyOptions
from texture_dask.parallel.halo import Patch, lazy_cube
from texture_dask.parallel.pools import computing_here
from texture_dask.store.layout import staging_folder
from texture_dask.survey.opening import read_live
from texture_dask.survey.sources import Source, open_source


@dataclass(frozen=True)
class Resampled:
    """The stencil that interpolates a volume from another grid onto the survey's.

    `lateral` turns (inline, crossline, 1) indices into the source's. A line lists those.
    """

    names: tuple[str]
    path: Path | None
    options: SegyOptions
    lateral: np.ndarray
    vertical: np.ndarray
    halo = (0, 0)

    @classmethod
    def of(
        cls,
        names: tuple[str],
        source: Path | xr.DataArray,
        segy: SegyOptions | None,
        context: Context,
    ) -> "Resampled":
        ours, name = context.frame, source if isinstance(source, Path) else names[0]
        options = segy or SegyOptions()
        path = source if isinstance(source, Path) else None
        if path and not options.vertical and path.suffix.lower() in (".sgy", ".segy"):
            options = options.model_copy(update={"vertical": survey_dims(ours)[-1]})
        theirs = _opened(path, options).frame if path else frame_of(cast(xr.DataArray, source))
        if (dims := survey_dims(theirs)) != survey_dims(ours):
            raise InputError(
                f"{name} is on {', '.join(dims)}, and the survey on "
                f"{', '.join(survey_dims(ours))}. Convert it, or set the feature's segy."
            )
        units = [one[dims[-1]].attrs.get("units") for one in (ours, theirs)]
        if all(units) and units[0] != units[1]:
            raise InputError(f"{name} is in {units[1]}, and the survey in {units[0]}. Convert it.")
        vertical = _places(ours[dims[-1]].values, theirs[dims[-1]].values)
        lateral = (
            _places(ours[dims[0]].values, theirs[dims[0]].values)
            if is_line(ours)
            else _affine(ours, theirs)
        )
        if np.isnan(vertical).all() or not _overlaps(lateral, ours, theirs):
            raise InputError(
                f"{name} does not overlap the survey. Check that they belong together."
            )
        return cls(names, path, options, lateral, vertical)

    def __call__(self, patch: Patch) -> np.ndarray:
        assert self.path
        source, (i, x) = _opened(self.path, self.options), np.mgrid[patch.tile]
        if self.lateral.ndim == 1:
            places = np.array([0.0 * i, self.lateral[x]])
        else:
            places = np.array([a * i + b * x + c for a, b, c in self.lateral]).round(6)
        sizes = np.array((1, *(source.frame.sizes[d] for d in lateral_dims(source.frame)))[-2:])
        inside = ((places > -0.501) & (places < sizes[:, None, None] - 0.499)).all(axis=0)
        found = np.full((*inside.shape, len(self.vertical)), np.nan, np.float32)
        if inside.any():
            places = places[:, inside].clip(0, sizes[:, None] - 1)
            box = [slice(int(one.min()), int(np.ceil(one.max())) + 1) for one in places]
            values = read_live(source.reading(*box), None, mask=False)
            found[inside] = _linear(
                values, places - [[box[0].start], [box[1].start]], self.vertical
            )
        return patch.where_live(found)[np.newaxis]


def store_array(name: str, array: xr.DataArray, folder: Path) -> Path:
    """Write an array as zarr, under a name that changes with its values."""
    values = on_grid_of(lazy_cube(array), array).rename("amplitude")
    path = folder / f"{name}-{tokenize(array)[:12]}.zarr"
    if not path.exists():
        staging = staging_folder(path)
        regular = values.chunk({dim: max(sizes) for dim, sizes in values.chunksizes.items()})
        regular.drop_encoding().to_zarr(staging, mode="w", consolidated=False)
        staging.rename(path)
    return path


def _linear(values: np.ndarray, places: np.ndarray, vertical: np.ndarray) -> np.ndarray:
    """Interpolate traces, and then down them. A neighbour with no weight may have no data."""

    def between(one: np.ndarray, other: np.ndarray, share: np.ndarray) -> np.ndarray:
        return np.where(share > 0, one + (other - one) * share.astype(np.float32), one)

    (north, west), (south, east) = np.floor(places).astype(int), np.ceil(places).astype(int)
    upper, lower = (
        between(values[i, west], values[i, east], places[1, :, None] % 1) for i in (north, south)
    )
    traces, z = between(upper, lower, places[0, :, None] % 1), np.nan_to_num(vertical)
    found = between(traces[:, z.astype(int)], traces[:, np.ceil(z).astype(int)], z % 1)
    return np.where(np.isnan(vertical), np.nan, found)


def _places(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Return our coordinates as indices among theirs. Half a step beyond their ends is NaN."""
    order = np.argsort(theirs)
    half = np.diff(theirs[order]).mean() / 2 if len(theirs) > 1 else 0
    outside = (ours < theirs.min() - half) | (ours > theirs.max() + half)
    return np.where(outside, np.nan, np.interp(ours, theirs[order], order).round(6))


def _affine(ours: xr.Dataset, theirs: xr.Dataset) -> np.ndarray:
    """Match two cubes on the map if both are on it, and otherwise by their line numbers."""
    own, other = _to_map(ours), _to_map(theirs)
    if own is None or other is None:
        own, other = _to_numbers(ours), _to_numbers(theirs)
    affine = np.linalg.solve(other, own)[:2]
    # Coordinates are rounded in their headers, so one grid never quite meets itself.
    reach = np.array([ours.sizes["inline"], ours.sizes["crossline"], 1])
    return affine.round() if (abs(affine - affine.round()) @ reach < 0.05).all() else affine


def _overlaps(lateral: np.ndarray, ours: xr.Dataset, theirs: xr.Dataset) -> bool:
    if lateral.ndim == 1:
        return not np.isnan(lateral).all()
    inlines, crosslines, _ = cube_shape(ours)
    corners = lateral @ [[0, 0, inlines, inlines], [0, crosslines, 0, crosslines], [1, 1, 1, 1]]
    return bool(((corners.max(axis=1) > 0) & (corners.min(axis=1) < cube_shape(theirs)[:2])).all())


def _to_map(frame: xr.Dataset) -> np.ndarray | None:
    if "cdp_x" not in frame.coords:
        return None
    steps = {dim: slice(None, None, frame.sizes[dim] // 200 + 1) for dim in lateral_dims(frame)}
    x, y = (frame[name].isel(steps).transpose(*steps).values for name in ("cdp_x", "cdp_y"))
    known = np.isfinite(x + y)
    indices = np.argwhere(known) * [part.step for part in steps.values()]
    rows = np.column_stack([indices, np.ones(len(indices))])
    fit, _, rank, _ = np.linalg.lstsq(rows, np.column_stack([x[known], y[known]]))
    return np.vstack([fit.T, [0, 0, 1]]) if rank == 3 and np.linalg.det(fit[:2]) else None


def _to_numbers(frame: xr.Dataset) -> np.ndarray:
    matrix = np.eye(3)
    for axis, numbers in enumerate(frame[dim].values for dim in lateral_dims(frame)):
        matrix[axis, [axis, 2]] = numbers[1] - numbers[0] if len(numbers) > 1 else 1, numbers[0]
    return matrix


def _opened(path: Path, options: SegyOptions) -> Source:
    return _open_once(path, options.model_dump_json(), path.stat().st_mtime_ns)


@functools.lru_cache(4)
def _open_once(path: Path, options: str, modified: int) -> Source:
    with computing_here():
        return open_source(path, SegyOptions.model_validate_json(options))
