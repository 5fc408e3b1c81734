"""The `Export` that every file writer takes: a volume to stream, with its map positions."""

import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import xarray as xr

from texture_dask.errors import warn
from texture_dask.geometry.axes import as_cube, cube_shape, lateral_dims, read_tile, vertical_dim
from texture_dask.geometry.frames import georeference
from texture_dask.parallel.blocks import BlockGrid
from texture_dask.parallel.tasks import Progress

Rectangle = tuple[slice, slice]

_BLOCKS_AT_ONCE = 4


@dataclass(frozen=True)
class Export:
    """A volume that is to be written to one file.

    Attributes
    ----------
    volume : xarray.DataArray
        With the survey's dimensions only, in their standard order.
    target : pathlib.Path
        The file's final name, for messages. Writers write elsewhere.
    headers_from : pathlib.Path or None
        The seismic store whose SEG-Y headers are to be kept.
    """

    volume: xr.DataArray
    target: Path
    headers_from: Path | None
    null: float | None
    progress: Progress | None

    @property
    def name(self) -> str:
        return str(self.volume.name or "value")

    @property
    def is_labels(self) -> bool:
        return self.volume.dtype == np.uint8 and self.name in ("domain", "label", "classes")

    @property
    def domain_names(self) -> dict[int, str]:
        """The names that a user gave the labels, if any."""
        attrs = self.volume.attrs if self.is_labels else {}
        named = {int(n): name for n, name in json.loads(attrs.get("domain_names", "{}")).items()}
        return named or dict(enumerate(attrs.get("classes", ()), 1))

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.uint8 if self.is_labels else np.float32)

    def blocks(self) -> Iterator[tuple[Rectangle, np.ndarray]]:
        """Yield rectangles of whole traces as (inline, crossline, sample), a few in memory."""
        volume = self.volume
        pieces: Iterator[np.ndarray]
        if volume.chunks is None:
            rectangles = [block.traces for block in BlockGrid.of(cube_shape(volume))]
            pieces = (read_tile(volume, traces) for traces in rectangles)
        else:
            cube = as_cube(volume).rechunk({2: -1})
            rectangles = [place[:2] for place in da.core.slices_from_chunks(cube.chunks)]
            pieces = _computed(cube)
        for done, (traces, values) in enumerate(zip(rectangles, pieces, strict=True)):
            self._report(done, len(rectangles))
            if values.size:
                yield traces, values.astype(self.dtype, copy=False)
        self._report(len(rectangles), len(rectangles))

    def _report(self, done: int, total: int) -> None:
        if self.progress:
            self.progress("export", done, total)

    def per_trace(self, name: str) -> np.ndarray:
        """Return a lateral coordinate as (inline, crossline), without copying it."""
        sizes = {dim: self.volume.sizes[dim] for dim in lateral_dims(self.volume)}
        return np.atleast_2d(self.volume[name].variable.set_dims(sizes).values)

    def map_positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each trace's easting and northing, or else its numbers, with a warning."""
        if "cdp_x" in self.volume.coords:
            x, y = self.per_trace("cdp_x"), self.per_trace("cdp_y")
            if np.isfinite(x).all():
                return x, y
        lateral = lateral_dims(self.volume)
        names = "crossline and inline numbers" if len(lateral) == 2 else "the CDP number and 0"
        warn(f"{self.target}: the survey has no map coordinates, so x and y are {names}.")
        x = self.per_trace(lateral[-1])
        return x, self.per_trace(lateral[0]) if len(lateral) == 2 else np.zeros_like(x)

    def heights(self) -> np.ndarray:
        """Return each sample's z, which grows upward: its elevation, or its negative time."""
        vertical = vertical_dim(self.volume)
        datum = georeference(self.volume).get("datum", 0.0) if vertical == "depth" else 0.0
        return np.round(datum - self.volume[vertical].values.astype(np.float64), 9)


def _computed(cube: da.Array) -> Iterator[np.ndarray]:
    waiting = iter(cube.to_delayed().ravel())
    while batch := list(itertools.islice(waiting, _BLOCKS_AT_ONCE)):
        yield from dask.compute(*batch)
