"""How a store looks to zarr and xarray: its metadata, chunk shapes and lazy variables."""

import json
import math
import shutil
import threading
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from texture_dask import __version__
from texture_dask.files import PARTIAL_SUFFIX
from texture_dask.geometry import tiles
from texture_dask.geometry.axes import VERTICAL_DIMS, lateral_dims
from texture_dask.parallel.blocks import INNER_TRACES, BlockGrid
from texture_dask.parallel.tasks import Progress, run_tasks
from texture_dask.store.inventory import write_inventory
from texture_dask.store.shards import ShardedArray

FORMAT_VERSION = 2
DESCRIPTION = "texture_dask"
UNFINISHED = "unfinished.json"
# Inside a subgroup, where zarr does not warn of a stranger among the arrays.
JOURNAL = "journal/blocks.log"

_INNER_SAMPLES = 64
_FILTERING_WARNINGS = threading.Lock()  # The filters are shared by all threads.
_BOOKKEEPING = (DESCRIPTION, "format_version", "software")


@dataclass(frozen=True)
class Variable:
    """An array that is written block by block.

    `dims` holds the survey's lateral dimensions, with any others before or after. `sizes` gives the
    lengths of those that the frame lacks. The fill is NaN for floats, and otherwise 0.
    """

    dims: tuple[str, ...]
    dtype: str
    attrs: Mapping[str, Any] = field(default_factory=dict)
    sizes: Mapping[str, int] = field(default_factory=dict)


def staging_folder(path: Path) -> Path:
    """Return the hidden name under which a store is built or deleted."""
    return path.with_name(f".{path.name}{PARTIAL_SUFFIX}")


def create(
    path: Path,
    frame: xr.Dataset,
    variables: Mapping[str, Variable],
    grid: BlockGrid,
    key: str,
    progress: Progress | None,
) -> None:
    """Write an unfinished store: its coordinates and metadata, and no shard."""
    import dask.array as da
    import zarr

    lateral = lateral_dims(frame)
    description = {
        "key": key,
        "shape": grid.shape,
        "chunk_traces": grid.chunk_traces,
        "shard_traces": grid.in_shards().chunk_traces,
        "lateral": lateral,
        "variables": list(variables),
    }
    frame = frame.drop_encoding().assign_attrs(
        {"format_version": FORMAT_VERSION, "software": f"texture-dask {__version__}"},
        **{DESCRIPTION: description},
    )
    # Dozens of tiles, if need be smaller ones: those of cells are read from many traces' tables.
    large, side = {}, min(tiles.TILE_SIDE, math.ceil(max(grid.shape[:2]) / 8))
    if any(variable.chunks for variable in frame.variables.values()):
        frame = frame.chunk(dict.fromkeys(frame.dims, -1) | dict.fromkeys(lateral, tiles.TILE_SIDE))
    elif len(lateral) == 2 and math.prod(grid.shape[:2]) > tiles.MOST_HELD_TRACES:
        # Xarray would load these whole, so it is shown blanks, and the workers write them.
        large = {str(name): v for name, v in frame.variables.items() if v.dims == lateral}
        for name, table in large.items():
            blank = da.empty(table.shape, chunks=side, dtype=table.dtype)
            frame[name] = table.copy(deep=False, data=blank)
    staging = staging_folder(path)
    shutil.rmtree(staging, ignore_errors=True)
    with _FILTERING_WARNINGS, warnings.catch_warnings():
        # Consolidated metadata and text coordinates are extensions that every xarray reads.
        warnings.filterwarnings("ignore", ".*Zarr (format 3|V3) specification")
        written = frame.to_zarr(staging, zarr_format=3, consolidated=False, compute=False)
        if not large:
            written.compute(scheduler="synchronous")
        group = zarr.open_group(staging)
        group.create_group(Path(JOURNAL).parent.name)
        for name, variable in variables.items():
            _create_array(group, _lay_out(path / name, variable, frame, grid), variable, frame)
        zarr.consolidate_metadata(staging)
    if large:
        squares = tiles.tiles_of(grid.shape[:2], side)
        parts = ((tile, {name: v[tile] for name, v in large.items()}) for tile in squares)
        write = partial(_write_tile, staging.absolute())
        list(run_tasks(write, parts, step="coordinates", total=len(squares), progress=progress))
    write_inventory(staging)
    (staging / "zarr.json").rename(staging / UNFINISHED)
    staging.rename(path)


def _write_tile(store: Path, item: tuple[tuple[slice, ...], Mapping[str, xr.Variable]]) -> None:
    import zarr

    tile, parts = item
    for name, part in parts.items():
        zarr.open_array(store / name, mode="r+")[tile] = part.values


def _lay_out(folder: Path, variable: Variable, frame: xr.Dataset, grid: BlockGrid) -> ShardedArray:
    lateral = lateral_dims(frame)
    block, shard = (
        dict(zip(lateral, one.chunk_traces[-len(lateral) :], strict=True))
        for one in (grid, grid.in_shards())
    )
    inner_traces = INNER_TRACES if len(lateral) == 2 else INNER_TRACES**2
    axes = []
    for axis, dim in enumerate(variable.dims):
        size = variable.sizes.get(dim) or frame.sizes[dim]
        if dim in block and (block[dim] == size or block[dim] % INNER_TRACES):
            # An odd-sized block is one chunk wide, unless it is the only one and can overhang.
            chunk = _even_part(size, inner_traces) if block[dim] == size else block[dim]
        elif dim in block:
            chunk = int(np.gcd(block[dim], inner_traces))
        elif dim in VERTICAL_DIMS:
            chunk = _even_part(size, _INNER_SAMPLES)
        else:
            chunk = 1 if axis < variable.dims.index(lateral[0]) else size
        if variable.dims[-1] in block and dim in block:
            chunk = block[dim]  # One number per trace is too little to cut up.
        axes.append((size, -(-shard.get(dim, size) // chunk) * chunk, chunk))
    shape, shard_shape, chunk_shape = zip(*axes, strict=True)
    return ShardedArray(folder, shape, np.dtype(variable.dtype), shard_shape, chunk_shape)


def _even_part(size: int, most: int) -> int:
    return -(-size // -(-size // most))


def _create_array(group: Any, array: ShardedArray, variable: Variable, frame: xr.Dataset) -> None:
    from zarr.codecs import BloscCodec, Crc32cCodec

    coordinates = [
        str(name)
        for name, coord in frame.coords.items()
        if name not in frame.dims and set(coord.dims) <= set(variable.dims)
    ]
    group.create_array(
        array.folder.name,
        shape=array.shape,
        dtype=array.dtype,
        chunks=array.chunk_shape,
        shards=array.shard_shape,
        compressors=(BloscCodec(**array.compression), Crc32cCodec()),
        chunk_key_encoding={"name": "default", "separator": array.separator},
        fill_value=array.fill_value,
        dimension_names=variable.dims,
        attributes={
            **variable.attrs,
            **({"coordinates": " ".join(coordinates)} if coordinates else {}),
        },
    )


def sharded_array(folder: Path, metadata: Mapping[str, Any]) -> ShardedArray:
    """Describe an array from its `zarr.json`."""
    return ShardedArray(
        folder,
        tuple(metadata["shape"]),
        np.dtype(metadata["data_type"]),
        tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
        tuple(metadata["codecs"][0]["configuration"]["chunk_shape"]),
        metadata["chunk_key_encoding"]["configuration"]["separator"],
    )


def open_dataset(path: Path, arrays: Mapping[str, ShardedArray]) -> xr.Dataset:
    """Open a finished store with xarray, and put checked readers behind its sharded variables."""
    dataset = xr.open_zarr(path, chunks=None, consolidated=True).drop_encoding()
    # NetCDF, in which users save what they are given, cannot hold a dict.
    dataset.attrs = {
        name: json.dumps(v) if isinstance(v, dict) else v
        for name, v in dataset.attrs.items()
        if name not in _BOOKKEEPING and v is not None
    }
    checked = {
        name: xr.Variable(dataset[name].dims, lazily_indexed(array), dataset[name].attrs)
        for name, array in arrays.items()
    }
    # Zarr lists them in any order, and domains are numbered by the first attribute.
    return dataset.drop_vars(list(checked)).assign(checked)


def lazily_indexed(array: Any) -> Any:
    """Wrap an array with basic indexing so that xarray reads only what is selected from it."""
    return indexing.LazilyIndexedArray(_Backend(array))


class _Backend(BackendArray):
    def __init__(self, array: Any) -> None:
        self.array = array
        self.shape = array.shape
        self.dtype = array.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self.array.__getitem__
        )
