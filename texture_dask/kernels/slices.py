"""Slices: the samples of a window's traces that lie on the centre trace's local reflectors.

Traces are cut into pieces of equal length, and `LANES` pieces are interleaved in a batch: entry
`z * LANES + lane` of a row belongs to sample z of one piece. So a row is worked on in vectors, and
the histograms of a batch can be updated in turn, with no update waiting for the one before.

Indices are unsigned wherever speed matters, since numba tests a signed one for wrapping round.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy import uint64

from texture_dask.kernels.compiler import inlined, kernel
from texture_dask.kernels.memory import aligned_empty
from texture_dask.kernels.vectors import convert, floor, load, neighbours, store, where

LANES = 8
LINE = 4 * LANES
"""The levels in a cache line. A piece has at least this many entries."""
NO_LEVEL = -1

_LEVEL = np.dtype(np.int16)
_PIECE_SAMPLES = 256
_TILE = 32 * LANES
"""Entries that are resampled together, in the first-level cache."""
_BUNDLE_ENTRIES = 2**19


class Slicer:
    """Cuts the live traces of a block into bundles of batches, and resamples their windows.

    Parameters
    ----------
    amplitude : (inlines, crosslines, samples) float32
        The block with its halo. NaN is no data, as is everything beyond it.
    core : pair of slices
        The centre traces.
    dip : (2, core inlines, core crosslines, samples) float32, or None
        Samples per trace. Without it, and where it is not finite, slices are flat.
    footprint : (traces, 2) int
        Steps from the centre trace.
    reach : int
        Slices above and below the centre.
    wanted : (core inlines, core crosslines) bool, optional
        The other traces are skipped, as if they had no data.
    """

    def __init__(
        self,
        amplitude: np.ndarray,
        core: tuple[slice, slice],
        dip: np.ndarray | None,
        footprint: np.ndarray,
        reach: int,
        wanted: np.ndarray | None = None,
    ) -> None:
        self._live = ~np.isnan(amplitude[core])
        if wanted is not None:
            self._live[~wanted] = False
        self._samples = amplitude.shape[2]
        self._reach = reach
        self._footprint = np.ascontiguousarray(footprint, np.int64)
        parts = -(-self._samples // max(_PIECE_SAMPLES, 8 * reach))
        length = max(-(-self._samples // parts), LINE // LANES)
        self.length = length + -(length + 2 * reach) % 4  # Rows of whole cache lines.
        halo = np.abs(footprint).max(axis=0)
        self._padded = np.pad(
            amplitude, [(halo[0],) * 2, (halo[1],) * 2, (1, 1)], constant_values=np.nan
        )
        self._corner = np.array([core[0].start + halo[0], core[1].start + halo[1]])
        flat = np.empty((2, 0, 0, 0), np.float32)
        self._dip = flat if dip is None else np.require(dip, np.float32, ["C", "W"])

    def bundles(self) -> Iterator[np.ndarray]:
        """Yield pieces as (batches, LANES, 3): inline and crossline in the core, first sample."""
        starts = np.arange(0, self._samples, self.length)
        pieces = np.argwhere(np.logical_or.reduceat(self._live, starts, axis=2))
        pieces[:, 2] *= self.length
        # The last batch is filled up by repeating its last piece.
        pieces = np.concatenate([pieces, pieces[-1:].repeat(-len(pieces) % LANES, axis=0)])
        batches = np.ascontiguousarray(pieces).reshape(-1, LANES, 3)
        size = max(_BUNDLE_ENTRIES // math.prod(self._shape(batches[:1])[1:]), 1)
        for start in range(0, len(batches), size):
            yield batches[start : start + size]

    def values(self, pieces: np.ndarray) -> np.ndarray:
        """Return (batches, footprint traces, (length + 2 reach) * LANES) amplitudes, or NaN."""
        values = np.empty(self._shape(pieces))
        _steered_values(*self._source(pieces), values)
        return values

    def levels(self, pieces: np.ndarray, limits: tuple[float, float], levels: int) -> np.ndarray:
        """Return `values` as grey levels from 0, and NO_LEVEL where there is no data."""
        shape = self._shape(pieces)
        grey = aligned_empty(math.prod(shape), _LEVEL).reshape(shape)
        _steered_levels(*self._source(pieces), float(limits[0]), float(limits[1]), levels, grey)
        return grey

    def new_result(self, count: int) -> np.ndarray:
        """Return `count` volumes of no data, on the core."""
        return np.full((count, *self._live.shape), np.nan, np.float32)

    def place(self, pieces: np.ndarray, values: np.ndarray, volume: np.ndarray) -> None:
        """Put (batches, length * LANES) float64 values into a volume, where the centre has data."""
        _place(pieces, values, self._live, volume)

    def _shape(self, pieces: np.ndarray) -> tuple[int, int, int]:
        return len(pieces), len(self._footprint), (self.length + 2 * self._reach) * LANES

    def _source(self, pieces: np.ndarray) -> tuple:
        return self._padded, self._corner, self._dip, self._footprint, self._reach, pieces


@kernel
def _steered_values(
    padded: np.ndarray,
    corner: np.ndarray,
    dip: np.ndarray,
    footprint: np.ndarray,
    reach: int,
    pieces: np.ndarray,
    values: np.ndarray,
) -> None:
    size, scratch = values.shape[2], _scratch()
    for batch in range(len(pieces)):
        centres, rows = _locate(padded, corner, dip, pieces[batch], reach, size), values[batch]
        for first in range(0, size, _TILE):
            count = min(_TILE, size - first)
            for p in range(len(footprint)):
                step = footprint[p, 0], footprint[p, 1]
                _resample(padded, centres, step, first, count, scratch)
                for j in range(0, count, LINE):
                    store(rows, p * size + first + j, load(scratch[0], j, LINE))


@kernel
def _steered_levels(
    padded: np.ndarray,
    corner: np.ndarray,
    dip: np.ndarray,
    footprint: np.ndarray,
    reach: int,
    pieces: np.ndarray,
    low: float,
    high: float,
    levels: int,
    grey: np.ndarray,
) -> None:
    size, scratch = grey.shape[2], _scratch()
    for batch in range(len(pieces)):
        centres = _locate(padded, corner, dip, pieces[batch], reach, size)
        rows = grey[batch].reshape(-1)
        for first in range(0, size, _TILE):
            count = min(_TILE, size - first)
            for p in range(len(footprint)):
                step = footprint[p, 0], footprint[p, 1]
                _resample(padded, centres, step, first, count, scratch)
                for j in range(0, count, LINE):
                    level = (load(scratch[0], j, LINE) - low) / (high - low) * levels
                    level = where(level > levels - 1, levels - 1, level)
                    level = where(level < 0, 0, level)
                    level = where(level > NO_LEVEL, level, NO_LEVEL)
                    store(rows, p * size + first + j, convert(level, np.int16))


@kernel
def _scratch() -> tuple[np.ndarray, np.ndarray]:
    return aligned_empty(_TILE, np.float64), aligned_empty(_TILE, np.int32)


@kernel
def _locate(
    padded: np.ndarray,
    corner: np.ndarray,
    dip: np.ndarray,
    batch: np.ndarray,
    reach: int,
    size: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return where each lane's centre trace starts, then its first sample; and each slice's dips.

    The dips are those along inlines for every lane, then along crosslines, slice after slice.
    """
    starts, dips = np.empty(2 * LANES), aligned_empty(2 * size, np.float32)
    dips[:] = 0
    for lane in range(LANES):
        i, x, first = batch[lane, 0], batch[lane, 1], batch[lane, 2] - reach
        starts[lane] = ((corner[0] + i) * padded.shape[1] + corner[1] + x) * padded.shape[2]
        starts[LANES + lane] = first
        for z in range(max(first, 0), min(first + size // LANES, dip.shape[3])):
            along_inlines, along_crosslines = dip[0, i, x, uint64(z)], dip[1, i, x, uint64(z)]
            if np.isfinite(along_inlines + along_crosslines):
                j = uint64(2 * LANES * (z - first) + lane)
                dips[j], dips[j + uint64(LANES)] = along_inlines, along_crosslines
    return starts, dips


@inlined
def _resample(
    padded: np.ndarray,
    centres: tuple[np.ndarray, np.ndarray],
    step: tuple[int, int],
    first: int,
    count: int,
    scratch: tuple[np.ndarray, np.ndarray],
) -> None:
    """Interpolate the trace a step from the centre, on a tile's slices, into `scratch[0]`.

    In one loop, each turn's chain of dependent steps would be too long for the CPU to overlap.
    """
    (starts, dips), (a, b), (values, entries) = centres, step, scratch
    traces = load(starts, 0, LANES) + (a * padded.shape[1] + b) * padded.shape[2]
    z = load(starts, LANES, LANES) + first // LANES
    for j in range(0, count, LANES):
        along_inlines = convert(load(dips, 2 * (first + j), LANES), np.float64)
        along_crosslines = convert(load(dips, 2 * (first + j) + LANES, LANES), np.float64)
        position = z + a * along_inlines + b * along_crosslines
        whole = floor(position)
        # Entry 0 of a padded trace is NaN.
        entry = where((whole >= 0) & (whole < padded.shape[2] - 2), whole + 1, 0)
        store(entries, j, convert(traces + entry, np.int32))
        store(values, j, position - whole)
        z += 1
    for j in range(0, count, LANES):
        above, below = neighbours(padded, entries, j, LANES)
        top, bottom = convert(above, np.float64), convert(below, np.float64)
        fraction = load(values, j, LANES)
        store(values, j, where(fraction > 0, top + fraction * (bottom - top), top))


@kernel
def _place(pieces: np.ndarray, values: np.ndarray, live: np.ndarray, volume: np.ndarray) -> None:
    for batch in range(len(pieces)):
        for lane in range(LANES):
            i, x, first = pieces[batch, lane]
            for step in range(min(values.shape[1] // LANES, live.shape[2] - first)):
                z = uint64(first + step)
                value = values[batch, uint64(step * LANES + lane)]
                volume[i, x, z] = value if live[i, x, z] else np.nan
