"""Slices: the samples of a window's traces that lie on the centre trace's local reflectors.

Traces are cut into pieces of equal length, and `LANES` pieces are interleaved in a batch: entry
`z * LANES + lane` of a row belongs to sample z of one piece. Loops along a row vectorise, and the
histograms of a batch can be updated in turn, so that no update waits for the one before.

Indices are unsigned wherever speed matters. Numba tests a signed index for wrapping round, and that
test stops a loop from being vectorised.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy import uint64

from texture_dask.kernels.compiler import kernel
from texture_dask.kernels.memory import aligned_empty

LANES = 8
NO_LEVEL = -1

_LEVEL = np.dtype(np.int16)
_PIECE_SAMPLES = 256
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
    """

    def __init__(
        self,
        amplitude: np.ndarray,
        core: tuple[slice, slice],
        dip: np.ndarray | None,
        footprint: np.ndarray,
        reach: int,
    ) -> None:
        self._live = ~np.isnan(amplitude[core])
        self._samples = amplitude.shape[2]
        self._reach = reach
        self._footprint = np.ascontiguousarray(footprint, np.int64)
        parts = -(-self._samples // max(_PIECE_SAMPLES, 8 * reach))
        length = -(-self._samples // parts)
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
    for batch in range(len(pieces)):
        centres = _locate(padded, corner, dip, pieces[batch], reach, values.shape[2])
        for p in range(len(footprint)):
            _resample(padded, centres, footprint[p, 0], footprint[p, 1], values[batch, p])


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
    row = aligned_empty(grey.shape[2], np.float64)
    top = levels - 1.0
    for batch in range(len(pieces)):
        centres = _locate(padded, corner, dip, pieces[batch], reach, len(row))
        for p in range(len(footprint)):
            _resample(padded, centres, footprint[p, 0], footprint[p, 1], row)
            for j in range(len(row)):
                level = (row[j] - low) / (high - low) * levels
                level = 0.0 if level < 0 else level
                level = top if level > top else level
                grey[batch, p, j] = np.int32(level if level >= 0 else NO_LEVEL)


@kernel
def _locate(
    padded: np.ndarray,
    corner: np.ndarray,
    dip: np.ndarray,
    batch: np.ndarray,
    reach: int,
    size: int,
) -> tuple[np.ndarray, np.ndarray]:
    """For each entry of a row: its sample, both dips, and where its centre trace starts."""
    centres = aligned_empty(4 * size, np.float64).reshape(4, size)
    steered = dip.size > 0
    for lane in range(LANES):
        i, x, first = batch[lane, 0], batch[lane, 1], batch[lane, 2] - reach
        start = ((corner[0] + i) * padded.shape[1] + corner[1] + x) * padded.shape[2]
        for step in range(size // LANES):
            j, z = uint64(step * LANES + lane), first + step
            centres[0, j], centres[1, j], centres[2, j], centres[3, j] = z, 0, 0, start
            if steered and 0 <= z < dip.shape[3]:
                along_inlines, along_crosslines = dip[0, i, x, z], dip[1, i, x, z]
                if np.isfinite(along_inlines + along_crosslines):
                    centres[1, j], centres[2, j] = along_inlines, along_crosslines
    return centres, aligned_empty(2 * size, np.float32)


@kernel
def _resample(
    padded: np.ndarray, located: tuple[np.ndarray, np.ndarray], a: int, b: int, row: np.ndarray
) -> None:
    """Interpolate the trace at step (a, b) on every slice of a batch.

    Only the middle loop is scalar. `row` holds the fractions until the last loop replaces them.
    """
    centres, ends = located
    entries = aligned_empty(len(row), np.uint32)
    samples = padded.shape[2] - 2
    offset = (a * padded.shape[1] + b) * padded.shape[2]
    for j in range(len(row)):
        position = centres[0, j] + a * centres[1, j] + b * centres[2, j]
        whole = np.floor(position)
        row[j] = position - whole
        # Entry 0 of a padded trace is NaN.
        entry = whole + 1 if (whole >= 0) & (whole < samples) else 0.0
        entries[j] = np.int32(centres[3, j] + offset + entry)
    flat = padded.reshape(-1)
    for j in range(len(row)):
        above, below = flat[entries[j]], flat[entries[j] + uint64(1)]
        ends[uint64(2 * j)], ends[uint64(2 * j + 1)] = above, below
    for j in range(len(row)):
        top, bottom = np.float64(ends[uint64(2 * j)]), np.float64(ends[uint64(2 * j + 1)])
        row[j] = top + row[j] * (bottom - top) if row[j] > 0 else top


@kernel
def _place(pieces: np.ndarray, values: np.ndarray, live: np.ndarray, volume: np.ndarray) -> None:
    for batch in range(len(pieces)):
        for lane in range(LANES):
            i, x, first = pieces[batch, lane]
            for step in range(min(values.shape[1] // LANES, live.shape[2] - first)):
                z = uint64(first + step)
                value = values[batch, uint64(step * LANES + lane)]
                volume[i, x, z] = value if live[i, x, z] else np.nan
