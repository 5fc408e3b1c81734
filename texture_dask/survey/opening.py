"""A survey's live amplitudes as a lazy array, from its file or from a run's store."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from texture_dask.errors import DataWarning
from texture_dask.files import key_of, whole_file
from texture_dask.formats.stored import stored_tables
from texture_dask.geometry.axes import cube_shape, frame_of, on_grid_of
from texture_dask.geometry.options import Region, SegyOptions, validated
from texture_dask.geometry.traces import HOLE_SAMPLES, Traces, blank_holes, blank_outside, intersect
from texture_dask.parallel.blocks import Block, BlockGrid
from texture_dask.parallel.tasks import Progress
from texture_dask.store.fingerprint import Paths, fingerprint
from texture_dask.store.layout import lazily_indexed
from texture_dask.store.stores import Store
from texture_dask.survey.regions import (
    are_many,
    cuts_traces,
    region_files,
    region_key,
    sample_ranges,
    store_ranges,
)
from texture_dask.survey.sources import held_source, open_source

_RANGES_VERSION = 1


def open_seismic(
    path: Paths | xr.DataArray,
    *,
    mask_dead: bool = True,
    region: Region | Mapping[str, object] | None = None,
    **options: object,
) -> xr.DataArray:
    """Open a survey without reading its samples.

    Parameters
    ----------
    path : path, list of paths or xarray.DataArray
        SEG-Y, a store from `convert`, MDIO, segysak, other zarr or NetCDF, or ``.npy``. Several
        2D lines are joined into one, with no-data traces between them.
    mask_dead : bool
        Treat dead traces, mutes, and holes of exact zeros as no data.
    region : dict or Region, optional
        The part to keep, such as ``{"inline": (350, 400), "top": "seabed.txt"}``.
    **options
        How to read the file, such as ``vertical="depth"``; see docs/inputs.md.

    Returns
    -------
    xarray.DataArray
        Lazy float32 `amplitude` on (inline, crossline, time or depth), or (cdp, time or depth)
        for a line. NaN means no data. Each chunk holds whole traces.

    Notes
    -----
    A SEG-Y file's layout is found as follows, and ``texture-dask info`` prints the evidence. The
    numbers are byte positions. Where a rule leaves doubt, the error names the option to give.

    - Byte order: the mark at 3297, or else the order in which the format code is valid.
    - Trace length: the count (3221, 115 or 3269) at which trace headers recur and the file is whole
      traces. Extended text headers and revision 2 header extensions are skipped.
    - Sample format: IBM and IEEE floats, and integers of 1 to 8 bytes. A code that does not fit the
      file's size is replaced, with a warning. The samples' bits must not contradict it.
    - Line numbers: 189 and 193; then bytes that the text header names; then 9/21, 5/21, 17/13,
      221/21 and 181/185; then any two fields, the slower being the inline. A pair must form a grid
      that the coordinates follow, and no other pair a different one.
    - Grid: the bounding grid, at the greatest common divisor of the steps. Traces may come in any
      order. Identical or dead copies of a trace are dropped.
    - 2D: a file in which no pair forms a grid, such as one inline or a path through a cube. It
      keeps its order, and `cdp` is the first of crossline, CDP and shotpoint that numbers every
      trace.
    - Coordinates: the pair among 181/185, 73/77, 81/85 and 189/193 that follows the grid or moves
      along the line, and is no copy of the line numbers, scaled trace by trace. Empty bins get
      theirs from a least-squares fit. Angles (89) become degrees.
    - Floats in headers: line numbers or coordinates that are IEEE or IBM floats show by their bits.
      If two readings are likely, a warning gives the other.
    - Unit: 3255, or else metres.
    - Interval: 3273, 3217 or 117. They must agree, unless the file declares fixed-length traces,
      when 3217 rules.
    - First sample: 109, scaled by 215. Traces with different delays share one axis.

    Examples
    --------
    >>> part = td.open_seismic(source, region={"inline": (1005, 1014)})
    >>> dict(part.sizes)
    {'inline': 10, 'crossline': 96, 'depth': 128}
    """
    settings = validated(SegyOptions, options)
    chosen = region if isinstance(region, Region) else validated(Region, dict(region or {}))
    if isinstance(path, xr.DataArray):
        source, known_by = held_source(path, settings).crop(chosen), tokenize(path)
    else:
        source, known_by = open_source(path, settings).crop(chosen), fingerprint(path)
    ranges = sample_ranges(source.tables, chosen, source.name)

    def task(block: Block) -> Callable[[], np.ndarray]:
        share = None if ranges is None else ranges[block.traces]
        return partial(read_live, source.reading(*block.traces), share, mask_dead)

    key = key_of(known_by, settings.model_dump(), region_key(chosen), mask_dead)
    frame = source.frame.copy()
    if "cdp" in frame.coords:
        frame["cdp"].attrs.pop("line", None)  # The same traces are equal under any file name.
    return _lazy(frame, BlockGrid.of(cube_shape(source.tables)), task, key)


def region_is_unchanged(store: Store, region: Region, cache: Path) -> bool:
    """Tell whether a region's files still give the table that `LiveAmplitude` kept in `cache`.

    A release may read the same file better than the one before it did.
    """
    kept = list(cache.glob("region-*.npy"))
    if not (kept and region_files(region)):
        return True
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            ranges: Any = sample_ranges(stored_tables(store), region, str(store.path))
        return any(np.array_equal(np.load(path), ranges) for path in kept)
    except (ValueError, EOFError):  # The files are now refused, or the table is damaged.
        return False


class LiveAmplitude:
    """A seismic store's amplitudes, NaN in dead traces, in mutes and outside a region.

    It is small, and travels with tasks. The store is already cropped to the region's box. Horizons,
    a polygon or a least fold become one range of samples per trace, which is kept in the folder
    `cache`; without a folder, that table travels too.
    """

    def __init__(
        self,
        store: Store,
        region: Region | None = None,
        *,
        cache: Path | None = None,
        progress: Progress | None = None,
    ) -> None:
        region = region or Region()
        self.store = store
        self._key = key_of(_RANGES_VERSION, store.key, region_key(region))
        self._ranges: Store | Path | np.ndarray | None = None
        if not cuts_traces(region):
            return
        tables, name = stored_tables(store), str(store.path)
        if cache is not None and are_many(tables):
            path = cache.absolute() / f"region-{self._key}.zarr"
            self._ranges = store_ranges(tables, region, name, path, progress)
            return
        ranges = sample_ranges(tables, region, name)
        assert ranges is not None
        self._ranges = ranges
        if cache is not None:
            cache.mkdir(parents=True, exist_ok=True)
            self._ranges = cache.absolute() / f"region-{self._key}.npy"
            with whole_file(self._ranges) as partial_path, partial_path.open("wb") as stream:
                np.save(stream, ranges)

    @classmethod
    def with_table(cls, store: Store, table: Path | None) -> "LiveAmplitude":
        """Reopen from an earlier `table_path`, which needs none of the region's files."""
        live = cls(store)
        if table:
            live._key, live._ranges = table.stem, Store.open(table) if table.is_dir() else table
        return live

    @property
    def table_path(self) -> Path | None:
        kept = self._ranges.path if isinstance(self._ranges, Store) else self._ranges
        return kept if isinstance(kept, Path) else None

    def live_ranges(self, inlines: slice, crosslines: slice) -> np.ndarray:
        """Return each trace's first live sample, and the one after its last."""
        live = self.store.read("live_range", inlines, crosslines)
        if self._ranges is None:
            return live
        if isinstance(kept := self._ranges, Store):
            return intersect(live, kept.read("range", inlines, crosslines))
        table = np.load(kept, mmap_mode="r") if isinstance(kept, Path) else kept
        return intersect(live, table[inlines, crosslines])

    def read(self, inlines: slice, crosslines: slice) -> np.ndarray:
        """Return float32 (inline, crossline, sample). A line is one inline wide."""
        live = self.live_ranges(inlines, crosslines)
        if (live[..., 0] >= live[..., 1]).all():
            return np.full((*live.shape[:2], self.store.grid.shape[2]), np.nan, np.float32)
        return blank_holes(blank_outside(self.store.read("amplitude", inlines, crosslines), live))

    def lazy(self) -> xr.DataArray:
        """Return the same values as a lazy array, one chunk per block."""
        frame = frame_of(stored_tables(self.store))
        key = key_of(str(self.store.path), self._key)
        return _lazy(frame, self.store.grid, lambda block: partial(self.read, *block.traces), key)

    def indexed(self) -> xr.DataArray:
        """Return the same values unchunked, reading only the part that is indexed."""
        frame = frame_of(self.store.dataset(chunked=False))
        values = xr.Variable(self.store.dims["amplitude"], lazily_indexed(_Indexed(self)))
        return xr.Dataset({"amplitude": values}, frame.coords)["amplitude"].assign_attrs(
            frame.attrs
        )


class _Indexed:
    def __init__(self, live: LiveAmplitude) -> None:
        self._live = live
        self._array = live.store.arrays["amplitude"]
        self.shape, self.dtype = self._array.shape, self._array.dtype

    def __getitem__(self, key: tuple[int | slice, ...]) -> np.ndarray:
        parts = [part if isinstance(part, slice) else slice(part, part + 1) for part in key]
        inlines, crosslines, samples = (slice(0, 1), *parts)[-3:]
        ranges = self._live.live_ranges(inlines, crosslines)
        depths = np.arange(self.shape[-1])[samples]
        first = max(int(depths.min(initial=self.shape[-1])) - HOLE_SAMPLES, 0)
        around = slice(
            first, min(max(int(depths.max(initial=0)), first) + HOLE_SAMPLES, self.shape[-1])
        )
        values = self._live.store.read("amplitude", inlines, crosslines, around)
        values = blank_holes(blank_outside(values, (ranges - first).clip(0)))[..., depths - first]
        kept = (0, *(slice(None) if isinstance(part, slice) else 0 for part in key))[-3:]
        return values[kept]


def read_live(read: Callable[[], Traces], ranges: np.ndarray | None, mask: bool) -> np.ndarray:
    traces = read()
    kept = intersect(traces.live_range, ranges) if mask else ranges
    samples = np.ascontiguousarray(traces.samples)
    samples = samples if kept is None else blank_outside(samples, kept)
    return blank_holes(samples) if mask else samples


def _lazy(
    frame: xr.Dataset, grid: BlockGrid, task: Callable[[Block], Callable[[], np.ndarray]], key: str
) -> xr.DataArray:
    name = f"amplitude-{key}"
    graph = {(name, *divmod(block.number, grid.counts[1]), 0): (task(block),) for block in grid}
    chunks = da.core.normalize_chunks((*grid.chunk_traces, -1), grid.shape)
    cube = da.Array(graph, name, chunks, meta=np.empty((0, 0, 0), np.float32))
    return on_grid_of(cube, frame).rename("amplitude").assign_attrs(frame.attrs)
