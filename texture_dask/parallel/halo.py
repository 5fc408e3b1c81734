"""The one way in which a kernel meets chunks: whole traces, a lateral halo, and no padding."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.geometry.axes import as_cube, cube_shape, lateral_dims, on_grid_of, survey_dims
from texture_dask.parallel.blocks import BLOCK_VOXELS, choose_chunk_traces

_LARGEST_CHUNK = 16 * BLOCK_VOXELS


@dataclass(frozen=True)
class Patch:
    """What a kernel is given."""

    values: np.ndarray
    """(inlines, crosslines, samples): a block and as much of its halo as the survey has."""
    core: tuple[slice, slice]
    """The block's traces among those."""
    origin: tuple[int, int] = (0, 0)
    """The survey's indices of the first trace of `values`."""
    dip: np.ndarray | None = None
    """(2, ...): inline and crossline dip of the core traces alone."""


class Stencil(Protocol):
    """A computation in which each trace's result depends only on the traces near it.

    It is small, and can be pickled. `apply_stencil` maps it over an array, and a workflow over a
    store.
    """

    @property
    def names(self) -> Sequence[str]: ...

    @property
    def halo(self) -> tuple[int, int]:
        """The reach, in inlines and crosslines."""

    def __call__(self, patch: Patch) -> np.ndarray:
        """Return (len(names), core inlines, core crosslines, samples)."""


def lazy_cube(volume: xr.DataArray, dtype: Any = np.float32) -> Any:
    """Return a volume as a dask cube of whole traces, in which NaN is the only kind of no data."""
    if not isinstance(volume, xr.DataArray):
        raise InputError(
            f"Expected an xarray DataArray, and got a {type(volume).__name__}. "
            "open_seismic makes one from a file."
        )
    dims = survey_dims(volume)
    if volume.ndim > len(dims) or not volume.size:
        raise InputError(
            f"A volume of sizes {dict(volume.sizes)} cannot be used. "
            f"It needs samples, and no dimension but {dims}."
        )
    traces = np.prod([max(volume.variable.chunksizes.get(dim, [np.inf])) for dim in dims[:-1]])
    chunks = {dims[-1]: -1}
    if traces * volume.sizes[dims[-1]] > _LARGEST_CHUNK:
        sizes = choose_chunk_traces(cube_shape(volume))
        chunks |= dict(zip(reversed(lateral_dims(volume)), reversed(sizes), strict=False))
    # A name of our own saves xarray from hashing every sample.
    bare = xr.DataArray(volume.variable).chunk(chunks, token=uuid.uuid4().hex)
    return as_cube(bare).map_blocks(_clean, dtype, meta=np.empty((0, 0, 0), dtype))


def _clean(block: np.ndarray, dtype: Any) -> np.ndarray:
    block = np.ascontiguousarray(block, dtype)
    infinite = np.isinf(block)
    return np.where(infinite, np.nan, block) if infinite.any() else block


def apply_stencil(
    stencil: Stencil, volume: xr.DataArray, dips: Sequence[Any] = (), dtype: Any = np.float32
) -> xr.Dataset:
    """Map a stencil over a volume lazily. `dips` is empty, or the inline and crossline cubes."""
    import dask.array as da
    from dask.array.overlap import ensure_minimum_chunksize

    cube = lazy_cube(volume, dtype)
    # Chunks thinner than the halo are merged, and an axis in one chunk needs no halo.
    chunks = [
        (size,) if reach >= size else ensure_minimum_chunksize(reach, sizes)
        for reach, size, sizes in zip((*stencil.halo, 0), cube.shape, cube.chunks, strict=True)
    ]
    depth = [
        reach * (len(sizes) > 1) for reach, sizes in zip((*stencil.halo, 0), chunks, strict=True)
    ]
    results = da.map_overlap(
        partial(_on_chunk, stencil, chunks, depth),
        *(array.rechunk(tuple(chunks)) for array in (cube, *dips)),
        depth=tuple(depth),
        boundary="none",
        trim=False,  # The kernel computes only the core.
        new_axis=0,
        chunks=((len(stencil.names),), *chunks),
        meta=np.empty((0, 0, 0, 0), dtype),
        token=type(stencil).__name__.lower(),
    )
    variables = {name: on_grid_of(results[n], volume) for n, name in enumerate(stencil.names)}
    return xr.Dataset(variables, attrs=survey_attributes(volume))


def survey_attributes(volume: xr.DataArray | xr.Dataset) -> dict[str, Any]:
    """Return the attrs that describe the survey, such as its datum, rather than the values."""
    return {name: v for name, v in volume.attrs.items() if name not in ("units", "long_name")}


def _on_chunk(
    stencil: Stencil,
    chunks: list[tuple[int, ...]],
    depth: list[int],
    values: np.ndarray,
    *dips: np.ndarray,
    block_id: tuple[int, ...] = (),
) -> np.ndarray:
    core, origin = [], []
    for place, sizes, reach in zip(block_id[1:3], chunks, depth, strict=False):
        before = reach if place else 0
        core.append(slice(before, before + sizes[place]))
        origin.append(sum(sizes[:place]) - before)
    dip = np.stack([part[core[0], core[1]] for part in dips]) if dips else None
    return stencil(Patch(values, (core[0], core[1]), (origin[0], origin[1]), dip))
