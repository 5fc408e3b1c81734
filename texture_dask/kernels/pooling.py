"""Averaging along reflectors, in steps that double. Values are (inlines, crosslines, cells, n).

`shifts` is (2, inlines, crosslines, cells): how far down a reflector has moved after one step back,
and after one step forward. It is NaN where the reflector leaves the data.
"""

from typing import Any

import numpy as np
from numpy import float32, int32, uint64

from texture_dask.kernels.compiler import inlined, kernel
from texture_dask.kernels.vectors import full, load, store, total_of, where

LANES = 8
"""The last axis of values is a multiple of this long."""
_KS = 16


@inlined
def _between(position: float, count: int) -> tuple[int, int, float32]:
    """Return the cells above and below a position, and the share of the lower."""
    inside = min(max(position, 0.0), count - 1.0)
    above = int(inside)
    return above, min(above + 1, count - 1), float32(inside - above)


@kernel
def doubled_shifts(shifts: np.ndarray, axis: int, step: int) -> np.ndarray:
    """Follow each reflector through two steps of `step` traces along a lateral axis."""
    doubled = np.full_like(shifts, np.nan)
    _, inlines, crosslines, cells = shifts.shape
    for way, i, x in np.ndindex(2, inlines, crosslines):
        ahead = (2 * way - 1) * step
        j, y = i + ahead * (axis == 0), x + ahead * (axis == 1)
        if 0 <= j < inlines and 0 <= y < crosslines:
            for z in range(cells):
                first = shifts[way, i, x, z]
                if -0.5 < z + first < cells - 0.5:
                    above, below, lower = _between(z + first, cells)
                    second = (1 - lower) * shifts[way, j, y, above] + lower * shifts[
                        way, j, y, below
                    ]
                    doubled[way, i, x, z] = first + second
    return doubled


@kernel
def along_reflectors(values: np.ndarray, shifts: np.ndarray, axis: int, step: int) -> np.ndarray:
    """Return (2, ...): the value one step back along each cell's reflector, and one step forward.

    It is NaN where the reflector leaves the data.
    """
    found = np.full_like(shifts, np.nan)
    inlines, crosslines, cells = values.shape
    for way, i, x in np.ndindex(2, inlines, crosslines):
        ahead = (2 * way - 1) * step
        j, y = i + ahead * (axis == 0), x + ahead * (axis == 1)
        if 0 <= j < inlines and 0 <= y < crosslines:
            for z in range(cells):
                if -0.5 < z + shifts[way, i, x, z] < cells - 0.5:
                    above, below, lower = _between(z + shifts[way, i, x, z], cells)
                    found[way, i, x, z] = (1 - lower) * values[j, y, above] + lower * values[
                        j, y, below
                    ]
    return found


@kernel
def pool_step(
    values: np.ndarray,
    bedding: np.ndarray,
    shifts: np.ndarray,
    axis: int,
    step: int,
    grounds: np.ndarray,
    kept: float,
) -> np.ndarray:
    """Average each cell with two others: `step` away along reflectors, or else above and below.

    `bedding` runs from 0 to 1, and is NaN for no data. It blends the two rows of `grounds`, each
    of which has: how many cells away the neighbours are, if `axis` is 2; one over the squared
    distance between values at which a neighbour counts half; and the weight of one that is alike.
    The share `kept` of a cell's own values is left as it is.
    """
    inlines, crosslines, cells, count = values.shape
    pooled, one = np.empty_like(values), float32(1)

    def neighbour(i: int, x: int, z: int, way: int) -> tuple[int, int, float32, float32]:
        """Return where the cells above and below it start, and their weights."""
        sign, own = 2 * way - 1, ((i * crosslines + x) * cells + z) * count
        bedded = bedding[i, x, z]
        reach = grounds[0, 0] + bedded * (grounds[1, 0] - grounds[0, 0])
        scale = grounds[0, 1] + bedded * (grounds[1, 1] - grounds[0, 1])
        say = grounds[0, 2] + bedded * (grounds[1, 2] - grounds[0, 2])
        j, y = i + sign * step * (axis == 0), x + sign * step * (axis == 1)
        position = z + (sign * reach if axis == 2 else shifts[way, i, x, z])
        if not (say and 0 <= j < inlines and 0 <= y < crosslines and -0.5 < position < cells - 0.5):
            return own, own, float32(0), float32(0)
        above, below, lower = _between(position, cells)
        if np.isnan(bedding[j, y, above]):
            return own, own, float32(0), float32(0)
        column = (j * crosslines + y) * cells
        first, second = (
            column + above,
            column + (above if np.isnan(bedding[j, y, below]) else below),
        )
        first, second, squares = first * count, second * count, full(LANES, float32(0))
        for n in range(0, count if scale else 0, LANES):
            other = (one - lower) * load(values, first + n, LANES)
            gap = other + lower * load(values, second + n, LANES) - load(values, own + n, LANES)
            squares += gap * gap
        far = total_of(squares) * scale
        weight = say / (one + far * far)
        return first, second, weight * (one - lower), weight * lower

    for i in range(inlines):
        for x in range(crosslines):
            for z in range(cells):
                own = ((i * crosslines + x) * cells + z) * count
                if np.isnan(bedding[i, x, z]):
                    for n in range(0, count, LANES):
                        store(pooled, own + n, full(LANES, float32(0)))
                    continue
                (a, b, wa, wb), (c, d, wc, wd) = neighbour(i, x, z, 0), neighbour(i, x, z, 1)
                share = float32(1 - kept) / (one + wa + wb + wc + wd)
                for n in range(0, count, LANES):
                    here = load(values, own + n, LANES)
                    back = wa * load(values, a + n, LANES) + wb * load(values, b + n, LANES)
                    forth = wc * load(values, c + n, LANES) + wd * load(values, d + n, LANES)
                    store(pooled, own + n, share * (here + back + forth) + float32(kept) * here)
    return pooled


@kernel
def mark_labels(labels: np.ndarray, starts: np.ndarray, votes: np.ndarray) -> None:
    """Set to 1 each cell's vote for its label in each of (n, ...) `labels`, from `starts[n]` on."""
    for i, x, z in np.ndindex(votes.shape[:3]):
        for n in range(len(labels)):
            if labels[n, i, x, z]:
                votes[i, x, z, starts[n] + labels[n, i, x, z] - 1] = 1


def expand_labels(
    labels: np.ndarray,
    dips: np.ndarray,
    cell: np.ndarray,
    first: np.ndarray,
    live: np.ndarray,
) -> np.ndarray:
    """Carry (inlines, crosslines, cells, ks) labels along their dips to (ks, ...) live voxels.

    The four columns of cells around a trace vote, the nearest most. `dips` is in samples a trace,
    and `first` is the first trace of `live`, counted from that of the first cell.
    """
    expanded = np.empty((labels.shape[3], *live.shape), np.uint8)
    for start in range(0, len(expanded), _KS):
        places = np.minimum(np.arange(start, start + _KS), len(expanded) - 1)
        some = np.ascontiguousarray(labels[..., places], np.int8)
        _expand(some, dips, cell, first, live, expanded[start : start + _KS])
    return expanded


@kernel
def _expand(
    labels: np.ndarray,
    dips: np.ndarray,
    cell: np.ndarray,
    first: np.ndarray,
    live: np.ndarray,
    expanded: np.ndarray,
) -> None:
    """All the ks vote at once, as the elements of a vector."""
    rows, columns, cells, _ = labels.shape
    samples, flat = live.shape[2], labels.reshape(-1)
    at, weights = np.empty((4, samples), np.int32), np.empty((4, samples), np.int16)
    trace, per_sample = np.empty(samples * _KS, np.int8), 1 / cell[2]
    words, word = trace.view(np.uint32), np.empty(samples, np.uint32)
    own = (np.arange(samples) // cell[2]).astype(np.int32)
    # A column's dips by sample, and whether all its cells vote, serve the many traces around it.
    slopes, is_full = (
        np.empty((2, 2, columns, samples), np.float32),
        np.empty((2, columns), np.bool_),
    )
    held = np.full(2, -1)

    def won(z: uint64) -> Any:
        a, b = load(labels, at[0, z], _KS), load(labels, at[1, z], _KS)
        c, d = load(labels, at[2, z], _KS), load(labels, at[3, z], _KS)
        wb, wc = full(_KS, weights[1, z]), full(_KS, weights[2, z])
        wd = full(_KS, weights[3, z])
        most = weights[0, z] + where(a == b, wb, 0) + where(a == c, wc, 0) + where(a == d, wd, 0)
        for_b, for_c = wb + where(b == c, wc, 0) + where(b == d, wd, 0), wc + where(c == d, wd, 0)
        best = where(for_b > most, b, a)
        most = where(for_b > most, for_b, most)
        best = where(for_c > most, c, best)
        return where(wd > where(for_c > most, for_c, most), d, best)

    for i in range(live.shape[0]):
        north, south, southern = _between_exactly(first[0] + i, cell[0], rows)
        for row in (north, south):
            for column in range(columns if held[row & 1] != row else 0):
                is_full[row & 1, column] = labels[row, column, :, 0].all()
                for axis, z in np.ndindex(2, samples):
                    slopes[axis, row & 1, column, z] = dips[axis, row, column, own[z]]
            held[row & 1] = row
        for x in range(live.shape[1]):
            west, east, eastern = _between_exactly(first[1] + x, cell[1], columns)
            for corner in range(4):
                row, column = south if corner & 2 else north, east if corner & 1 else west
                weight = southern if corner & 2 else 2 * cell[0] - southern
                weight *= eastern if corner & 1 else 2 * cell[1] - eastern
                back = (row + 0.5) * cell[0] - 0.5 - first[0] - i
                side = (column + 0.5) * cell[1] - 0.5 - first[1] - x
                top, last = int32((row * columns + column) * cells), cells - 1.0
                places, says = at[corner], weights[corner]
                down, along = slopes[0, row & 1, column], slopes[1, row & 1, column]
                for z in range(samples):
                    level = (int32(z) + 0.5 + (back * down[z] + side * along[z])) * per_sample
                    places[z], says[z] = (top + int32(min(max(level, 0.0), last))) * _KS, weight
                for z in range(0 if is_full[row & 1, column] else samples):
                    has_vote = flat[uint64((top + own[z]) * _KS)] > 0
                    if not (has_vote and flat[uint64(places[z])]):
                        places[z], says[z] = (top + own[z]) * _KS, weight * has_vote
            for z in range(samples):
                store(trace, z * _KS, won(uint64(z)) if live[i, x, z] else full(_KS, np.int8(0)))
            # Four ks at a time are taken out of the vectors, in loops that vectorise.
            for k in range(len(expanded)):
                for z in range(0 if k % 4 else samples):
                    word[z] = words[uint64(z * (_KS // 4) + k // 4)]
                labelled, shift = expanded[k, i, x], np.uint32(8 * (k % 4))
                for z in range(samples):
                    labelled[z] = np.uint8(word[z] >> shift)


@inlined
def _between_exactly(trace: int, side: int, count: int) -> tuple[int, int, int]:
    """Like `_between`, with the share in half traces, so that no block's start can matter."""
    before, rest = divmod(2 * trace + 1 - side, 2 * side)
    if before < 0 or before >= count - 1 or not rest:
        nearest = min(max(before, 0), count - 1)
        return nearest, nearest, 0
    return before, before + 1, rest
