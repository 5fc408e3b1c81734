"""A cube's tables by bin, which workers fill tile by tile and which are read only where indexed."""

import shutil
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from texture_dask.formats.segy import headers as h
from texture_dask.formats.segy.coordinates import Spread, as_degrees, scaled_points
from texture_dask.formats.segy.duplicates import MAX_AVERAGED_COPIES, Crowding, fill_bins
from texture_dask.formats.segy.placement import Axis
from texture_dask.formats.segy.reader import NO_TRACE
from texture_dask.formats.segy.shares import Shares, StrayRule
from texture_dask.geometry.axes import CUBE_DIMS
from texture_dask.geometry.grids import BinGrid
from texture_dask.geometry.options import SegyOptions
from texture_dask.store.shards import ShardedArray

SIDE = 512
_CHUNK_SIDE = 128
_DTYPES = {"trace": "i8", "start": "i4", "live": "?", "fold": "i2", "points": "f8"}


class Folder:
    """Where the tables are. A temporary one goes when the last table that reads it has gone."""

    def __init__(self, path: Path, *, temporary: bool) -> None:
        path.mkdir(parents=True, exist_ok=True)
        self.path = path.absolute()
        if temporary:
            self.path = Path(tempfile.mkdtemp(prefix=".texture-dask-scratch-", dir=self.path))
            weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


@dataclass(frozen=True)
class Placed:
    """What a tile holds.

    Attributes
    ----------
    squares : int
        Groups of four neighbouring bins that all have a trace.
    starts : dict
        For live traces (True) and for all (False): each code of a start, and where it first occurs.
    """

    crowding: Crowding
    squares: int
    copies: int
    starts: dict[bool, dict[int, int]]
    spread: Spread
    could_be_degrees: bool


@dataclass(frozen=True)
class Tiles:
    """The tables, by (inline, crossline, ...). It is small, and travels with tasks."""

    folder: Folder
    name: str
    shares: Shares
    rule: StrayRule
    axes: tuple[Axis, Axis]
    options: SegyOptions
    coordinate_kind: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.axes[0].size, self.axes[1].size

    def corners(self, tile: tuple[slice, ...]) -> np.ndarray:
        """Return a tile's least inline and crossline, and its greatest."""
        ends = zip(self.axes, tile, strict=True)
        return np.array([a.first + a.step * np.array([t.start, t.stop - 1]) for a, t in ends]).T

    def place(self, item: tuple[tuple[slice, ...], list[int]]) -> Placed:
        """Fill a tile from the shares that begin at these traces."""
        tile, shares = item
        least, greatest = self.corners(tile).tolist()
        records = self.shares.within(shares or [0], least, greatest, self.rule)
        records = records[np.argsort(records["trace"], kind="stable")]
        down, along = (
            Axis(first, axis.step, part.stop - part.start)
            for first, axis, part in zip(least, self.axes, tile, strict=True)
        )
        bins = down.index(records["inline"]) * along.size + along.index(records["crossline"])
        traces, dead = records["trace"], records["kind"] == h.DEAD
        table, crowding = fill_bins(
            self.shares.layout, (down, along), traces, bins, dead, records["offset"], self.options
        )
        present = table != NO_TRACE
        placed = np.zeros(table.shape, records.dtype)
        placed[present] = records[np.searchsorted(traces, table[present])]
        live, first, has = present & (placed["kind"] != h.DEAD), placed[..., 0], present[..., 0]
        codes = placed["delay"].astype(np.int32) << 16 | placed["time_scalar"].astype(np.uint16)
        points = np.full((2, *has.shape), np.nan)
        if self.shares.coordinates:
            points = scaled_points(first["x"], first["y"], first["scalar"], has, self.options)
        values = {"trace": table + 1, "start": codes, "live": live, "fold": first["fold"]}
        for name, part in (values | {"points": np.moveaxis(points, 0, -1)}).items():
            shard = (tile[0].start // SIDE, tile[1].start // SIDE, 0)
            self._array(name).write_shard(shard, np.atleast_3d(part))
        return Placed(
            crowding,
            int((has[1:, 1:] & has[1:, :-1] & has[:-1, 1:] & has[:-1, :-1]).sum()),
            table.shape[-1],
            {True: self._firsts(codes, live, tile), False: self._firsts(codes, present, tile)},
            Spread.of(points, has),
            as_degrees(points, self.coordinate_kind) is not None,
        )

    def lazy(self, read: Callable[[slice, slice], np.ndarray]) -> xr.Variable:
        """Return a table that calls `read` for the inlines and crosslines that are indexed."""
        corner = read(slice(1), slice(1))
        table = _Table((*self.shape, *corner.shape[2:]), corner.dtype, read)
        return xr.Variable((*CUBE_DIMS, "copy")[: corner.ndim], indexing.LazilyIndexedArray(table))

    def traces(self, copies: int | slice, *tile: slice) -> np.ndarray:
        return self._array("trace")[*tile, copies] - 1

    def fold(self, *tile: slice) -> np.ndarray:
        return self._array("fold")[*tile, 0]

    def shifts(
        self, codes: np.ndarray, shifts: np.ndarray, only_live: bool, copies: slice, *tile: slice
    ) -> np.ndarray:
        """Look up each trace's shift by its code, among ascending `codes`."""
        key = (*tile, copies)
        counted = self._array("live" if only_live else "trace")[key] > 0
        found = np.zeros(counted.shape, np.int32)
        found[counted] = shifts[np.searchsorted(codes, self._array("start")[key][counted])]
        return found

    def coordinate(
        self, axis: int, no_origin: bool, degrees: bool, grid: BinGrid | None, *tile: slice
    ) -> np.ndarray:
        """Return eastings (0) or northings (1), with any that are unknown taken from `grid`."""
        points: Any = np.moveaxis(self._array("points")[tile], -1, 0)
        if no_origin:
            points[:, (points == 0).all(axis=0)] = np.nan
        if degrees:
            points = as_degrees(points, self.coordinate_kind)
        if grid:
            unknown = np.nonzero(~np.isfinite(points).all(axis=0))
            places = zip(self.shape, tile, unknown, strict=True)
            points[axis][unknown] = grid.to_map(*(np.arange(n)[t][u] for n, t, u in places))[axis]
        return points[axis]

    def _array(self, name: str) -> ShardedArray:
        copies = MAX_AVERAGED_COPIES if self.options.duplicates == "mean" else 1
        depth = {"points": 2, "fold": 1}.get(name, copies)
        return ShardedArray(
            self.folder.path / self.name / name,
            (*self.shape, depth),
            np.dtype(_DTYPES[name]),
            (SIDE, SIDE, depth),
            (min(_CHUNK_SIDE, SIDE), min(_CHUNK_SIDE, SIDE), 1),
        )

    def _firsts(self, codes: np.ndarray, kept: np.ndarray, tile: tuple[slice, ...]) -> dict:
        distinct, firsts = np.unique(codes[kept], return_index=True)
        row, column, copy = np.unravel_index(np.flatnonzero(kept)[firsts], kept.shape)
        bins = (row + tile[0].start) * self.shape[1] + column + tile[1].start
        places = bins * MAX_AVERAGED_COPIES + copy
        return dict(zip(distinct.tolist(), places.tolist(), strict=True))


def delays_and_scalars(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the two header fields that each code of a start stands for."""
    return (codes >> 16).astype(np.int16), codes.astype(np.int16)


@dataclass(frozen=True)
class _Table(BackendArray):
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[slice, slice], np.ndarray]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._outer)

    def _outer(self, key: tuple[Any, ...]) -> np.ndarray:
        """Scattered lines are read a tile at a time, and not with all that lies between them."""
        values = np.block([[self._part(i, x) for x in _runs(key[1])] for i in _runs(key[0])])
        values = np.moveaxis(values, (-2, -1), (0, 1))[..., *key[2:]]
        return values[*(0 if isinstance(k, int | np.integer) else slice(None) for k in key[:2])]

    def _part(self, rows: tuple[slice, Any], columns: tuple[slice, Any]) -> np.ndarray:
        values = self.read(rows[0], columns[0])[rows[1]][:, columns[1]]
        return np.moveaxis(values, (0, 1), (-2, -1))


def _runs(index: Any) -> list[tuple[slice, Any]]:
    """Return the slices to read for a slice or for ascending places, and what to take from each."""
    if isinstance(index, slice):
        return [(index, slice(None))]
    places = np.atleast_1d(index)
    runs = np.split(places, np.flatnonzero(np.diff(places // SIDE)) + 1)
    return [(slice(run[0], run[-1] + 1), run - run[0]) for run in runs]
