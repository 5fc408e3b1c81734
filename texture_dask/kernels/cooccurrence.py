"""Statistics of the co-occurring grey levels in a window that slides down a trace.

Going down one sample, a window gains one slice and loses one. So a statistic that is linear in the
matrix is a sum of per-slice sums, and one that is not changes by a table entry for each pair that
enters or leaves. No matrix is built or scanned.

Every function takes `grey` from `slices.Slicer.levels`, and returns (batches, length * LANES).

`pairs` has a row (p, slice of p, q, slice of q) for each pair of footprint traces, the slices
counted from the top of the pair's span. Pairs that span equally many slices enter and leave
together, so they are listed together, and `bands` has a row (start, stop, span less one) for each.
"""

import numpy as np
from numpy import int16, uint32, uint64

from texture_dask.kernels.compiler import kernel
from texture_dask.kernels.memory import aligned_empty
from texture_dask.kernels.slices import LANES

JOINT, SUM, DIFFERENCE, FIRST = range(4)
"""What is taken of a pair (i, j): both, i + j, |i - j|, or i."""


_LOT = 64
"""Pairs summed in float32 before the sum moves to float64. Squares of levels stay exact."""

_LANE_CELLS = 2**16 + 144
"""Room for any histogram. A constant, so that a lane's offset is part of the instruction."""


def power_sums(
    grey: np.ndarray,
    pairs: np.ndarray,
    bands: np.ndarray,
    height: int,
    levels: int,
    of: int,
    power: int,
    damping: float,
) -> np.ndarray:
    """Sum a function of each pair over the window.

    With v = |i - j| for DIFFERENCE, or i + j - (levels - 1) for SUM (centred, to keep fourth powers
    exact), the function is v ** power, or 1 / (1 + damping * v ** power) if `damping` is not 0.
    """
    lot = aligned_empty(grey.shape[2], np.dtype(np.float64 if power > 2 else np.float32))
    lot.fill(0)
    return _power_sums(grey, pairs, bands, height, levels, of, power, float(damping), lot)


@kernel
def _power_sums(
    grey: np.ndarray,
    pairs: np.ndarray,
    bands: np.ndarray,
    height: int,
    levels: int,
    of: int,
    power: int,
    damping: float,
    lot: np.ndarray,
) -> np.ndarray:
    size = grey.shape[2] - (height - 1) * LANES
    sums = np.zeros((len(grey), size))
    for batch in range(len(grey)):
        for band in range(len(bands)):
            start, stop, span = bands[band, 0], bands[band, 1], bands[band, 2]
            per_slice = np.zeros(grey.shape[2] - span * LANES)
            for first in range(start, stop, _LOT):
                some = pairs[first : min(first + _LOT, stop)]
                _add_terms(grey[batch], some, levels, of, power, damping, lot[: len(per_slice)])
                for j in range(len(per_slice)):
                    per_slice[j] += lot[j]
                    lot[j] = 0
            for step in range(height - span):
                shift = uint64(step * LANES)
                for j in range(size):
                    sums[batch, j] += per_slice[uint64(j) + shift]
    return sums


@kernel
def _add_terms(
    rows: np.ndarray,
    pairs: np.ndarray,
    levels: int,
    of: int,
    power: int,
    damping: float,
    lot: np.ndarray,
) -> None:
    real = lot.dtype.type
    zero, one = real(0), real(1)
    for pair in range(len(pairs)):
        p, q = pairs[pair, 0], pairs[pair, 2]
        from_p, from_q = uint64(pairs[pair, 1] * LANES), uint64(pairs[pair, 3] * LANES)
        if damping:
            for j in range(len(lot)):
                a, b = rows[p, uint64(j) + from_p], rows[q, uint64(j) + from_q]
                v = real(int16(abs(int16(a - b))))
                present = one if int16(a | b) >= 0 else zero
                lot[j] += present / (one + real(damping) * v * (v if power == 2 else one))
        elif power == 0:
            for j in range(len(lot)):
                a, b = rows[p, uint64(j) + from_p], rows[q, uint64(j) + from_q]
                lot[j] += one if int16(a | b) >= 0 else zero
        else:
            for j in range(len(lot)):
                a, b = rows[p, uint64(j) + from_p], rows[q, uint64(j) + from_q]
                v = int16(a + b - levels + 1) if of == SUM else int16(abs(int16(a - b)))
                base = real(v if int16(a | b) >= 0 else int16(0))
                square = base * base if power >= 2 else one
                lot[j] += square * (square if power == 4 else base if power & 1 else one)


@kernel
def histogram_sums(
    grey: np.ndarray,
    pairs: np.ndarray,
    bands: np.ndarray,
    height: int,
    levels: int,
    of: int,
    empty: np.ndarray,
    steps: np.ndarray,
) -> np.ndarray:
    """Sum a tabulated function of each cell's count over the window's histogram.

    `steps[n]` is what the function gains when a counter goes from n to n + 1. The entries are
    integers, so the sum does not drift. A cell's counter starts at `empty[cell]`, which is how
    unlike cells use unlike parts of the table. The last cell collects pairs that lack data.
    """
    length = grey.shape[2] // LANES - height + 1
    sums = np.empty((len(grey), length * LANES), np.int64)
    pitch = grey.shape[2] | 32  # Rows are never a multiple of 4 kB apart.
    codes = aligned_empty(len(pairs) * pitch, np.uint16).reshape(-1, pitch)
    counts = np.empty(LANES * _LANE_CELLS, np.uint32)
    for batch in range(len(grey)):
        for lane in range(LANES):
            for cell in range(len(empty)):
                counts[uint64(lane * _LANE_CELLS + cell)] = empty[cell]
        _encode(grey[batch], pairs, levels, of, len(empty) - 1, codes)
        _slide(codes, bands, height, counts, steps, sums[batch])
    return sums


@kernel
def _encode(
    rows: np.ndarray, pairs: np.ndarray, levels: int, of: int, no_data: int, codes: np.ndarray
) -> None:
    """Number each pair's counter. The joint histogram's diagonal is its first `levels` cells."""
    # Each kind of cell is a weighted sum of the difference, the lesser level and the first level.
    per_difference = int16((levels, 1, 1, 0)[of])
    per_lesser = int16((1, 2, 0, 0)[of])
    per_first = int16(of == FIRST)
    for pair in range(len(pairs)):
        p, q = pairs[pair, 0], pairs[pair, 2]
        from_p, from_q = uint64(pairs[pair, 1] * LANES), uint64(pairs[pair, 3] * LANES)
        for j in range(rows.shape[1] - max(pairs[pair, 1], pairs[pair, 3]) * LANES):
            a, b = rows[p, uint64(j) + from_p], rows[q, uint64(j) + from_q]
            lesser = min(a, b)
            cell = (max(a, b) - lesser) * per_difference + lesser * per_lesser + a * per_first
            codes[pair, j] = np.uint16(cell) if lesser >= 0 else np.uint16(no_data)


@kernel
def _slide(
    codes: np.ndarray,
    bands: np.ndarray,
    height: int,
    counts: np.ndarray,
    steps: np.ndarray,
    sums: np.ndarray,
) -> None:
    """The innermost loop of the whole product. The eight lanes' totals stay in registers."""
    t0 = t1 = t2 = t3 = t4 = t5 = t6 = t7 = 0
    flat, width = codes.reshape(-1), codes.shape[1]

    def enter(j: uint64, lane: int) -> int:
        cell = flat[j + uint64(lane)] + uint64(lane * _LANE_CELLS)
        count = counts[cell]
        counts[cell] = count + uint32(1)
        return steps[count]

    def leave(j: uint64, lane: int) -> int:
        cell = flat[j + uint64(lane)] + uint64(lane * _LANE_CELLS)
        count = uint32(counts[cell] - uint32(1))
        counts[cell] = count
        return steps[count]

    for top in range(1 - height, len(sums) // LANES):
        for band in range(len(bands)):
            newest = top + height - 1 - bands[band, 2]
            for pair in range(bands[band, 0], bands[band, 1] if newest >= 0 else 0):
                j = uint64(pair * width + newest * LANES)
                t0, t1, t2, t3 = (
                    t0 + enter(j, 0),
                    t1 + enter(j, 1),
                    t2 + enter(j, 2),
                    t3 + enter(j, 3),
                )
                t4, t5, t6, t7 = (
                    t4 + enter(j, 4),
                    t5 + enter(j, 5),
                    t6 + enter(j, 6),
                    t7 + enter(j, 7),
                )
        if top < 0:
            continue
        for lane, total in enumerate((t0, t1, t2, t3, t4, t5, t6, t7)):
            sums[uint64(top * LANES + lane)] = total
        for pair in range(len(codes)):
            j = uint64(pair * width + top * LANES)
            t0, t1, t2, t3 = t0 - leave(j, 0), t1 - leave(j, 1), t2 - leave(j, 2), t3 - leave(j, 3)
            t4, t5, t6, t7 = t4 - leave(j, 4), t5 - leave(j, 5), t6 - leave(j, 6), t7 - leave(j, 7)
