"""Statistics of the co-occurring grey levels in a window that slides down a trace.

Going down one sample, a window gains one slice and loses one. So a statistic that is linear in the
matrix is a sum of per-slice sums, and one that is not changes by a table entry for each pair that
enters or leaves. No matrix is built or scanned.

Every function takes `grey` from `slices.Slicer.levels`, and returns (batches, length * LANES, ...).

`pairs` has a row (p, slice of p, q, slice of q) for each pair of footprint traces, the slices
counted from the top of the pair's span. Pairs that span equally many slices enter and leave
together, so they are listed together, and `bands` has a row (start, stop, span less one) for each.
"""

from typing import Any

import numpy as np
from numpy import uint64

from texture_dask.kernels.compiler import inlined, kernel
from texture_dask.kernels.memory import aligned_empty
from texture_dask.kernels.slices import LANES, LINE
from texture_dask.kernels.vectors import convert, full, load, store, where

JOINT, SUM, DIFFERENCE, FIRST = range(4)
"""What is taken of a pair (i, j): both, i + j, |i - j|, or i."""


_LOT = 64
"""Pairs summed in float32 before the sum moves to float64. Squares of levels stay exact."""

_LANE_CELLS = 2**16 + 144
"""Room for any histogram. A constant, so that a lane's offset is part of the instruction."""


@kernel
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
    The power is at least 1: `usual_sums` counts the pairs.
    """
    size = grey.shape[2] - (height - 1) * LANES
    sums, per_slice = np.empty((len(grey), size)), aligned_empty(grey.shape[2], np.float64)
    ends = _ends(pairs, grey.shape[2])
    for batch in range(len(grey)):
        rows, total = grey[batch].reshape(-1), sums[batch]
        total[:] = 0
        for band in range(len(bands)):
            start, stop, span = bands[band, 0], bands[band, 1], bands[band, 2]
            entries = grey.shape[2] - span * LANES
            for line in range(0, entries, LINE):
                j = min(line, entries - LINE)
                terms = full(LINE, np.float64(0))
                for first in range(start, stop, _LOT):
                    lot = first, min(first + _LOT, stop)
                    terms += _sum_lot(rows, ends, lot, j, levels, of, power, damping)
                store(per_slice, j, terms)
            _add_slices(per_slice, height - span, total)
    return sums


@kernel
def usual_sums(grey: np.ndarray, pairs: np.ndarray, bands: np.ndarray, height: int) -> np.ndarray:
    """Return the count of pairs, and the sums for contrast and for homogeneity, in one reading."""
    row, ends = grey.shape[2], _ends(pairs, grey.shape[2])
    sums = np.zeros((3, len(grey), row - (height - 1) * LANES))
    per_slice = aligned_empty(3 * row, np.float64)
    for batch in range(len(grey)):
        rows = grey[batch].reshape(-1)
        for band in range(len(bands)):
            start, stop, span = bands[band, 0], bands[band, 1], bands[band, 2]
            entries = row - span * LANES
            for line in range(0, entries, LINE):
                j = min(line, entries - LINE)
                count = apart = close = full(LINE, np.float64(0))
                for first in range(start, stop, _LOT):
                    lot = _usual_lot(rows, ends, (first, min(first + _LOT, stop)), j)
                    count, apart, close = count + lot[0], apart + lot[1], close + lot[2]
                store(per_slice, j, count)
                store(per_slice, row + j, apart)
                store(per_slice, 2 * row + j, close)
            for part in range(3):
                _add_slices(per_slice[part * row :], height - span, sums[part, batch])
    return sums


@inlined
def _usual_lot(rows: np.ndarray, ends: np.ndarray, lot: tuple[int, int], j: int) -> Any:
    count = full(LINE, np.int16(0))
    apart = close = full(LINE, np.float32(0))
    for pair in range(uint64(lot[0]), uint64(lot[1])):
        a, b = load(rows, ends[pair, 0] + j, LINE), load(rows, ends[pair, 1] + j, LINE)
        present, difference = (a | b) >= 0, convert(a - b, np.float32)
        square = difference * difference
        count, apart = where(present, count + 1, count), where(present, apart + square, apart)
        close = where(present, close + 1 / (1 + square), close)
    return convert(count, np.float64), convert(apart, np.float64), convert(close, np.float64)


@inlined
def _add_slices(per_slice: np.ndarray, slices: int, total: np.ndarray) -> None:
    for j in range(0, len(total), LANES):
        window = load(total, j, LANES)
        for step in range(slices):
            window += load(per_slice, j + step * LANES, LANES)
        store(total, j, window)


@kernel
def _ends(pairs: np.ndarray, row: int) -> np.ndarray:
    """Return where each pair's two rows start in a batch."""
    ends = np.empty((len(pairs), 2), np.int64)
    for pair, end in np.ndindex(ends.shape):
        ends[pair, end] = pairs[pair, 2 * end] * row + pairs[pair, 2 * end + 1] * LANES
    return ends


@inlined
def _sum_lot(
    rows: np.ndarray,
    ends: np.ndarray,
    lot: tuple[int, int],
    j: int,
    levels: int,
    of: int,
    power: int,
    damping: float,
) -> Any:
    """Each kind of term has its own loop, so that none tests anything as it goes."""
    narrow = full(LINE, np.float32(0))
    sign, centre = (1, levels - 1) if of == SUM else (-1, 0)

    def read(pair: int) -> tuple[Any, Any]:
        a, b = load(rows, ends[pair, 0] + j, LINE), load(rows, ends[pair, 1] + j, LINE)
        lesser, greater = where(a < b, a, b), where(a < b, b, a)
        return lesser >= 0, greater + sign * lesser - centre

    some = range(uint64(lot[0]), uint64(lot[1]))
    if power > 2:
        wide = full(LINE, np.float64(0))
        for pair in some:
            present, v = read(pair)
            base = convert(where(present, v, 0), np.float64)
            wide += base * base * (base * base if power == 4 else base)
        return wide
    if damping:
        linear, square = (damping, 0) if power == 1 else (0, damping)
        for pair in some:
            present, v = read(pair)
            term = convert(v, np.float32)
            narrow = where(present, narrow + 1 / (1 + term * (linear + square * term)), narrow)
    else:
        for pair in some:
            present, v = read(pair)
            term = convert(where(present, v, 0), np.float32)
            narrow += term * term if power == 2 else term
    return convert(narrow, np.float64)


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
    """Sum two tabulated functions of each cell's count over the window's histogram.

    A counter is a place in the flat table `steps`, which holds there what each function gains from
    one more pair. The entries are whole numbers, so the sums do not drift. A cell's counter starts
    at `empty[cell]`, which is how unlike cells use unlike parts of the table. The last cell
    collects pairs that lack data. The result has a last axis of 2.
    """
    length = grey.shape[2] // LANES - height + 1
    sums = np.empty((len(grey), length * LANES, 2))
    ends = _ends(pairs, grey.shape[2])
    # A ring of the window's slices and the next few, small enough for the first-level cache.
    codes = aligned_empty(((height + 2) // 4 + 1) * len(pairs) * LINE, np.int16)
    counts = np.empty(LANES * _LANE_CELLS, np.uint32)
    for batch in range(len(grey)):
        for lane in range(LANES):
            for cell in range(len(empty)):
                counts[uint64(lane * _LANE_CELLS + cell)] = empty[cell]
        rows, totals = grey[batch].reshape(-1), sums[batch].reshape(-1)
        _slide(rows, ends, bands, height, levels, of, len(empty) - 1, codes, counts, steps, totals)
    return sums


@inlined
def _cell(a: Any, b: Any, levels: int, of: int, no_data: int) -> Any:
    """Number pairs' counters. The joint histogram's diagonal is its first `levels` cells."""
    lesser, greater = where(a < b, a, b), where(a < b, b, a)
    if of == JOINT:
        cell = (greater - lesser) * levels + lesser
    else:
        cell = a if of == FIRST else a + b if of == SUM else greater - lesser
    return where(lesser >= 0, cell, no_data)


@kernel
def _slide(
    rows: np.ndarray,
    ends: np.ndarray,
    bands: np.ndarray,
    height: int,
    levels: int,
    of: int,
    no_data: int,
    codes: np.ndarray,
    counts: np.ndarray,
    steps: np.ndarray,
    sums: np.ndarray,
) -> None:
    """The innermost loop of the whole product. The eight lanes' totals stay in registers."""
    t0 = t1 = t2 = t3 = t4 = t5 = t6 = t7 = full(2, np.float64(0))
    length, cells = len(sums) // (2 * LANES), codes.view(np.uint16)
    ring = len(codes) // (len(ends) * LINE)

    def place(z: int) -> int:
        """Where a slice's first pair is. A line of codes holds four slices of one pair."""
        return z // 4 % ring * len(ends) * LINE + z % 4 * LANES

    def encode(pair: int, z: int, first: int, width: int) -> None:
        a = load(rows, ends[uint64(pair), 0] + z * LANES, width)
        b = load(rows, ends[uint64(pair), 1] + z * LANES, width)
        store(codes, first + pair * LINE, _cell(a, b, levels, of, no_data))

    def enter(j: int, lane: int) -> Any:
        cell = cells[uint64(j + lane)] + uint64(lane * _LANE_CELLS)
        count = uint64(counts[cell])
        counts[cell] = count + uint64(2)
        return load(steps, count, 2)

    def leave(j: int, lane: int) -> Any:
        cell = cells[uint64(j + lane)] + uint64(lane * _LANE_CELLS)
        count = counts[cell] - uint64(2)
        counts[cell] = count
        return load(steps, count, 2)

    for top in range(1 - height, length):
        for band in range(len(bands)):
            start, stop, span = bands[band, 0], bands[band, 1], bands[band, 2]
            newest = top + height - 1 - span
            if newest < 0:
                continue
            first = place(newest)
            if top - newest % 4 + 4 > length:  # The rows end within this line.
                for pair in range(start, stop):
                    encode(pair, newest, first, LANES)
            elif newest % 4 == 0:
                for pair in range(start, stop):
                    encode(pair, newest, first, LINE)
            for j in range(first + start * LINE, first + stop * LINE, LINE):
                t0, t1, t2 = t0 + enter(j, 0), t1 + enter(j, 1), t2 + enter(j, 2)
                t3, t4, t5 = t3 + enter(j, 3), t4 + enter(j, 4), t5 + enter(j, 5)
                t6, t7 = t6 + enter(j, 6), t7 + enter(j, 7)
        if top < 0:
            continue
        for lane, total in enumerate((t0, t1, t2, t3, t4, t5, t6, t7)):
            store(sums, 2 * (top * LANES + lane), total)
        first = place(top)
        for j in range(first, first + len(ends) * LINE, LINE):
            t0, t1, t2 = t0 - leave(j, 0), t1 - leave(j, 1), t2 - leave(j, 2)
            t3, t4, t5 = t3 - leave(j, 3), t4 - leave(j, 4), t5 - leave(j, 5)
            t6, t7 = t6 - leave(j, 6), t7 - leave(j, 7)
