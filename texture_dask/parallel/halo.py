"""The one way in which a kernel meets chunks: whole traces, a lateral halo, and no padding."""

import gc
import itertools
import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from texture_dask.errors import InputError
from texture_dask.geometry.axes import (
    as_cube,
    check_neighbours,
    cube_shape,
    lateral_dims,
    on_grid_of,
    survey_dims,
)
from texture_dask.glossary import described
from texture_dask.parallel.blocks import BLOCK_VOXELS, BlockGrid, Reader, Tile, choose_chunk_traces
from texture_dask.parallel.cells import Cell, Reduction, cell_counts, cell_means, cells_around

if TYPE_CHECKING:
    import dask.array as da

Result = TypeVar("Result")

_LARGEST_CHUNK = 16 * BLOCK_VOXELS


@dataclass(frozen=True)
class Patch:
    """What a kernel is given."""

    values: np.ndarray
    """(..., inlines, crosslines, samples): a block and as much of its halo as the survey has."""
    core: tuple[slice, slice]
    """The block's traces among those."""
    origin: tuple[int, int] = (0, 0)
    """The survey's indices of the first trace of `values`."""
    dip: np.ndarray | None = None
    """(2, ...): inline and crossline dip of the core traces alone."""
    wanted: np.ndarray | None = None
    """Which core traces' results will be used, if not all. A stencil may skip the others."""

    @property
    def tile(self) -> Tile:
        """The core's place in the survey."""
        inlines, crosslines = (
            slice(first + part.start, first + part.stop)
            for first, part in zip(self.origin, self.core, strict=True)
        )
        return inlines, crosslines

    @property
    def extent(self) -> Tile:
        """The place of all its traces in the survey."""
        (inline, crossline), (inlines, crosslines) = self.origin, self.values.shape[-3:-1]
        return slice(inline, inline + inlines), slice(crossline, crossline + crosslines)

    def where_live(self, results: np.ndarray) -> np.ndarray:
        """Blank the core's results where they are not finite, or where it has no data."""
        usable = np.isfinite(results) & ~np.isnan(self.values[self.core])
        return np.where(usable, results, np.float32(np.nan))


class Stencil(Protocol):
    """A computation in which each trace's result depends only on the traces near it.

    It is small, and can be pickled. `apply_stencil` maps it over an array, and `map_tile` over a
    part of a store.
    """

    @property
    def names(self) -> Sequence[str]: ...

    @property
    def halo(self) -> tuple[int, int]:
        """The reach, in inlines and crosslines."""

    def __call__(self, patch: Patch) -> np.ndarray:
        """Return (len(names), core inlines, core crosslines, samples)."""


@dataclass(frozen=True)
class Chained:
    """A stencil of another's result, which therefore has to be computed in the halo too."""

    first: Stencil
    second: Stencil

    @property
    def names(self) -> Sequence[str]:
        return self.second.names

    @property
    def halo(self) -> tuple[int, int]:
        return self.first.halo[0] + self.second.halo[0], self.first.halo[1] + self.second.halo[1]


def widest_halo(stencils: Iterable[Stencil | Chained]) -> tuple[int, int]:
    inlines, crosslines = zip((0, 0), *(stencil.halo for stencil in stencils), strict=True)
    return max(inlines), max(crosslines)


def lazy_cube(volume: xr.DataArray, dtype: DTypeLike = np.float32) -> "da.Array":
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


def _clean(block: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    block = np.ascontiguousarray(block, dtype)
    infinite = np.isinf(block)
    return np.where(infinite, np.nan, block) if infinite.any() else block


def apply_stencil(
    stencil: Stencil | Chained,
    volume: xr.DataArray,
    dips: Sequence["da.Array"] = (),
    dtype: DTypeLike = np.float32,
) -> xr.Dataset:
    """Map a stencil over a volume lazily. `dips` is empty, or the inline and crossline cubes."""
    cube = lazy_cube(volume, dtype)
    if any(stencil.halo):
        check_neighbours(volume)
    if isinstance(stencil, Chained):
        results = map_cube(stencil.second, map_cube(stencil.first, cube, dips, dtype), (), dtype)
    else:
        results = map_cube(stencil, cube, dips, dtype)
    variables = {
        name: on_grid_of(results[n], volume).assign_attrs(described(name))
        for n, name in enumerate(stencil.names)
    }
    return xr.Dataset(variables, attrs=survey_attributes(volume))


def map_cube(
    stencil: Stencil,
    cube: "da.Array",
    dips: Sequence["da.Array"] = (),
    dtype: DTypeLike = np.float32,
    cell: Cell = (1, 1, 1),
) -> "da.Array":
    """Map a stencil over a dask array of (..., inlines, crosslines, samples), in whole traces.

    `cell` is the box of voxels to which each of its results belongs.
    """
    chunks = list(map(_whole_chunks, cube.chunks[-3:-1], stencil.halo, cell))
    arrays = [array.rechunk((*array.shape[:-3], *chunks, -1)) for array in (cube, *dips)]
    cores = [_slices(sizes) for sizes in chunks]
    lateral = [
        tuple(-(-n // side) for n in sizes) for sizes, side in zip(chunks, cell, strict=False)
    ]
    results = (len(stencil.names),), *lateral, (-(-cube.shape[-1] // cell[2]),)
    return _overlap(stencil, stencil.halo, arrays, cores, (0, 0), results, dtype)


def map_with_cells(
    function: Callable[[Patch, Patch], np.ndarray],
    halo: tuple[int, int],
    cube: "da.Array",
    cells: "da.Array",
    cell: Cell,
    count: int,
) -> "da.Array":
    """Return a dask cube's lazy (count, ...) labels, from the `cells` around each chunk."""
    import dask
    import dask.array as da

    if cell_counts(cube.shape, cell) != cells.shape[1:]:
        raise InputError("The measures were not made of this survey. Give the same seismic.")
    grid = BlockGrid.of(cube.shape, (int(cube.chunksize[0]), int(cube.chunksize[1])))

    def part(traces: Tile) -> "da.Array":
        wide, core = grid.with_halo(traces, halo)
        around = cells_around(wide, cell, cells.shape[1:], 1)
        own = dask.delayed(Patch)(cube[wide], core, (wide[0].start, wide[1].start))
        labels = dask.delayed(function)(own, dask.delayed(cell_patch)(cells[:, *around], around))
        return da.from_delayed(labels, (count, *cube[traces].shape), np.uint8)

    rows, columns = grid.counts
    return da.block(
        [[[part(grid[i * columns + x].traces)] for x in range(columns)] for i in range(rows)]
    )


def cell_patch(values: np.ndarray, cells: Tile) -> Patch:
    """Return the (n, ...) values of a tile of cells, all of which are its core."""
    whole = slice(0, values.shape[1]), slice(0, values.shape[2])
    return Patch(values, whole, (cells[0].start, cells[1].start))


def coarse_means(stack: "da.Array", cell: Cell, reduce: Reduction = cell_means) -> np.ndarray:
    """Compute the cell means of a dask array of (variables, inlines, crosslines, samples)."""
    means = _CellMeans([""] * len(stack), cell, reduce)
    return map_cube(means, stack, cell=cell).compute()


@dataclass(frozen=True)
class _CellMeans:
    names: Sequence[str]
    cell: Cell
    reduce: Reduction
    halo = (0, 0)

    def __call__(self, patch: Patch) -> np.ndarray:
        return self.reduce(patch.values, self.cell)


def _whole_chunks(sizes: Sequence[int], reach: int, side: int) -> tuple[int, ...]:
    """Cut only between cells, and merge chunks that are thinner than the halo."""
    cuts, total = [0], sum(sizes)
    for cut in (end - end % side for end in itertools.accumulate(sizes[:-1])):
        if min(cut - cuts[-1], total - cut) >= max(reach, 1):
            cuts.append(cut)
    return tuple(np.diff([*cuts, total]).tolist())


def map_tile(
    function: Callable[[Patch], Result],
    halo: tuple[int, int],
    read: Reader,
    grid: BlockGrid,
    tile: Tile,
) -> Result:
    """Apply a function to one tile of a stored volume, here and now.

    The graph covers only the tile and its halo, so it is the same size for any survey.
    """
    import dask.array as da

    wide, core = grid.with_halo(tile, halo)
    values = read(*wide)
    chunks, places = [], []
    for kept, reach, size in zip(core, halo, values.shape[-3:-1], strict=True):
        sizes = [part for part in (kept.start, kept.stop - kept.start, size - kept.stop) if part]
        is_split = min(sizes) >= reach
        chunks.append(sizes if is_split else [size])
        places.append(int(is_split and kept.start > 0))
    cube = da.from_array(values, (*values.shape[:-3], *map(tuple, chunks), -1), name=False)
    cores = [[kept] * len(sizes) for kept, sizes in zip(core, chunks, strict=True)]
    origin, results = (wide[0].start, wide[1].start), ((1,), *cube.chunks[-3:])
    mapped = _overlap(function, halo, [cube], cores, origin, results, object)
    wanted = mapped.to_delayed(optimize_graph=False)[0, places[0], places[1], 0]
    result = wanted.compute(scheduler="synchronous")
    gc.collect(1)  # Dask leaves cycles of frames, which would hold on to every tile's arrays.
    return result


def _overlap(
    function: Callable[[Patch], Any],
    halo: tuple[int, int],
    arrays: Sequence["da.Array"],
    cores: list[list[slice]],
    origin: tuple[int, int],
    results: tuple[tuple[int, ...], ...],
    dtype: DTypeLike,
) -> "da.Array":
    """`cores` has, for each chunk along each lateral axis, the traces that it is to compute.

    `results` are the chunks of what comes back.
    """
    import dask.array as da

    cube, *dips = arrays
    chunks = cube.chunks[-3:-1]
    depth = [reach * (len(sizes) > 1) for reach, sizes in zip(halo, chunks, strict=True)]
    starts = [
        [max(part.start - reach, 0) for part in _slices(sizes)]
        for reach, sizes in zip(depth, chunks, strict=True)
    ]
    stacked = cube.ndim > 3
    return da.map_overlap(
        partial(_on_chunk, function, starts, cores, origin),
        *arrays,
        depth=[(*[0] * stacked, *depth, 0), *[0] * len(dips)],
        boundary="none",
        trim=False,  # The kernel computes only the core.
        align_arrays=False,
        new_axis=None if stacked else 0,
        chunks=results,
        meta=np.empty((0, 0, 0, 0), dtype),
        name=f"{type(function).__name__.lower()}-{uuid.uuid4().hex}",
    )


def _slices(sizes: Sequence[int]) -> list[slice]:
    return list(itertools.starmap(slice, itertools.pairwise([0, *itertools.accumulate(sizes)])))


def survey_attributes(volume: xr.DataArray | xr.Dataset) -> dict[str, Any]:
    """Return the attrs that describe the survey, such as its datum, rather than the values."""
    return {name: v for name, v in volume.attrs.items() if name not in ("units", "long_name")}


def _on_chunk(
    function: Callable[[Patch], Any],
    starts: list[list[int]],
    cores: list[list[slice]],
    origin: tuple[int, int],
    values: np.ndarray,
    *dips: np.ndarray,
    block_id: tuple[int, ...] = (),
) -> Any:
    first = [axis[place] for axis, place in zip(starts, block_id[1:3], strict=True)]
    inlines, crosslines = (
        slice(axis[place].start - start, axis[place].stop - start)
        for axis, place, start in zip(cores, block_id[1:3], first, strict=True)
    )
    corner = origin[0] + first[0], origin[1] + first[1]
    return function(Patch(values, (inlines, crosslines), corner, np.stack(dips) if dips else None))
