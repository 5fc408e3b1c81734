"""Averaging along reflectors, in steps that double. Values are (inlines, crosslines, cells, n).

`shifts` is (2, inlines, crosslines, cells): how far down a reflector has moved after one step back,
and after one step forward. It is NaN where the reflector leaves the data.
"""

import numpy as np
from numpy import float32

from texture_dask.kernels.compiler import inlined, kernel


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
def pool_step(
    values: np.ndarray, live: np.ndarray, shifts: np.ndarray, axis: int, step: int, edge: float
) -> np.ndarray:
    """Average each live cell with the two that lie `step` away, along reflectors or down axis 2.

    A neighbour whose values are at a distance of `edge` counts half, and further ones far less.
    """
    inlines, crosslines, cells, count = values.shape
    pooled, other = np.zeros_like(values), np.empty(count, np.float32)
    scale, one = float32(1 / edge**2), float32(1)
    for i, x, z in np.ndindex(inlines, crosslines, cells):
        if not live[i, x, z]:
            continue
        total = one
        for n in range(count):
            pooled[i, x, z, n] = values[i, x, z, n]
        for way in range(2):
            ahead = (2 * way - 1) * step
            j, y = i + ahead * (axis == 0), x + ahead * (axis == 1)
            position = float(z + ahead) if axis == 2 else z + shifts[way, i, x, z]
            if not (0 <= j < inlines and 0 <= y < crosslines and -0.5 < position < cells - 0.5):
                continue
            above, below, lower = _between(position, cells)
            if not live[j, y, above]:
                continue
            below = below if live[j, y, below] else above
            for n in range(count):
                other[n] = (one - lower) * values[j, y, above, n] + lower * values[j, y, below, n]
            squares = float32(0)
            for n in range(count if scale else 0):
                squares += (other[n] - values[i, x, z, n]) ** 2
            weight = one / (one + (squares * scale) ** 2)
            total += weight
            for n in range(count):
                pooled[i, x, z, n] += weight * other[n]
        for n in range(count):
            pooled[i, x, z, n] /= total
    return pooled


@kernel
def expand_labels(
    labels: np.ndarray,
    dips: np.ndarray,
    cell: np.ndarray,
    first: np.ndarray,
    live: np.ndarray,
    nested: bool,
) -> np.ndarray:
    """Carry (inlines, crosslines, cells, ks) labels along their dips to (ks, ...) live voxels.

    The four columns of cells around a trace vote, the nearest most. `dips` is in samples a trace,
    and `first` is the first trace of `live`, counted from that of the first cell. If the ks are
    `nested`, the last one's vote decides for all, so that they stay so.
    """
    rows, columns, cells, ks = labels.shape
    expanded = np.zeros((ks, *live.shape), np.uint8)
    at, weights = np.empty((4, 3), np.int64), np.empty(4)
    for i, x in np.ndindex(live.shape[:2]):
        north, south, southern = _between_exactly(first[0] + i, cell[0], rows)
        west, east, eastern = _between_exactly(first[1] + x, cell[1], columns)
        for z in range(live.shape[2]):
            if not live[i, x, z]:
                continue
            own, voters = z // cell[2], 0
            for corner in range(4):
                row, column = south if corner & 2 else north, east if corner & 1 else west
                if (corner & 2 and south == north) or (corner & 1 and east == west):
                    continue
                if not labels[row, column, own, 0]:
                    continue
                back = (row + 0.5) * cell[0] - 0.5 - first[0] - i
                side = (column + 0.5) * cell[1] - 0.5 - first[1] - x
                shift = back * dips[0, row, column, own] + side * dips[1, row, column, own]
                level = min(max(int((z + 0.5 + shift) / cell[2]), 0), cells - 1)
                at[voters, 0], at[voters, 1] = row, column
                at[voters, 2] = level if labels[row, column, level, 0] else own
                weights[voters] = (southern if corner & 2 else 1 - southern) * (
                    eastern if corner & 1 else 1 - eastern
                )
                voters += 1
            won = 0
            for k in range(ks - 1 if voters else -1, -1, -1):
                if k == ks - 1 or not nested:
                    won = _winner(labels, at, weights, voters, k)
                expanded[k, i, x, z] = labels[at[won, 0], at[won, 1], at[won, 2], k]
    return expanded


@inlined
def _between_exactly(trace: int, side: int, count: int) -> tuple[int, int, float]:
    """Like `_between`, in whole numbers, so that it cannot depend on where a block starts."""
    before, rest = divmod(2 * trace + 1 - side, 2 * side)
    if before < 0 or before >= count - 1 or not rest:
        nearest = min(max(before, 0), count - 1)
        return nearest, nearest, 0.0
    return before, before + 1, rest / (2 * side)


@inlined
def _winner(labels: np.ndarray, at: np.ndarray, weights: np.ndarray, voters: int, k: int) -> int:
    best, most = 0, -1.0
    for one in range(voters):
        label, votes = labels[at[one, 0], at[one, 1], at[one, 2], k], 0.0
        for other in range(one, voters):
            votes += weights[other] * (labels[at[other, 0], at[other, 1], at[other, 2], k] == label)
        if votes > most:
            best, most = one, votes
        if most > 0.5:
            break
    return best
