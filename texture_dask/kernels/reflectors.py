"""Following reflectors, and moving contacts onto them.

A column of cells has one stacked trace, with two samples to a cell. These are its half-cells.
"""

import numpy as np
from numpy import float32, uint64

from texture_dask.kernels.compiler import inlined, kernel

_BEND_REACH = 3
"""The most half-cells by which a reflector may leave its dip in one step, short of a fault."""
_LEAST_STRENGTH = 0.8
"""A contact is not moved to a reflector that is weaker, beside the amplitudes around it."""
_TROUGHS = 0.7
"""Interpreters pick peaks where they can, and one polarity keeps a contact from wavering."""


@kernel
def stack_columns(
    traces: np.ndarray, dips: np.ndarray, rows: np.ndarray, columns: np.ndarray, cell: np.ndarray
) -> np.ndarray:
    """Stack the (rows, columns, samples) `traces` of each column of cells along dip, at its middle.

    `rows` and `columns` are the traces' indices, and `dips` is (2, ...) in samples a trace.
    """
    samples, height = traces.shape[2], cell[2] / 2
    shape = rows[-1] // cell[0] + 1, columns[-1] // cell[1] + 1, 2 * -(-samples // cell[2])
    sums, counts = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    for i, x in np.ndindex(len(rows), len(columns)):
        row, column, trace = rows[i] // cell[0], columns[x] // cell[1], traces[i, x]
        back, side = rows[i] % cell[0] - (cell[0] - 1) / 2, columns[x] % cell[1] - (cell[1] - 1) / 2
        for half in range(shape[2]):
            z = (half + 0.5) * height - 0.5
            at = min(int(z + 0.5), samples - 1)
            z += back * dips[0, i, x, at] + side * dips[1, i, x, at]
            value = _cubic(trace, z) if -1 < z < samples else np.nan
            if not np.isnan(value):
                sums[row, column, half] += value
                counts[row, column, half] += 1
    return sums / np.maximum(counts, float32(1))


@inlined
def _cubic(trace: np.ndarray, z: float) -> float:
    last = len(trace) - 1
    z = min(max(z, 0.0), last)
    at = int(z)
    a, b, t = trace[max(at - 1, 0)], trace[at], z - at
    c, d = trace[min(at + 1, last)], trace[min(at + 2, last)]
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


@kernel
def path_costs(
    costs: np.ndarray, tops: np.ndarray, shifts: np.ndarray, bend: float, throw: float
) -> np.ndarray:
    """Return, for each place in a band, the cost of the cheapest path along axis 1 through it.

    `costs` is (rows, columns, band), and starts `tops` half-cells down each column. `shifts` is
    how far a reflector sinks from one column to the next, by cell. A path pays `bend` times the
    square of its departure from that, and at most `throw`, for which it may step any distance.
    """
    rows, columns, band = costs.shape
    totals, before = costs.copy(), np.empty(band, np.float32)
    reached, last = np.empty(band, np.float32), shifts.shape[2] - 1
    for row, way in np.ndindex(rows, 2):
        sign = 2 * way - 1
        x = 0 if way else columns - 1
        before[:] = costs[row, x]
        for _ in range(columns - 1):
            y, least = x + sign, before.min()
            for place in range(band):
                z = tops[row, y] + place
                shift = sign * shifts[row, y, min(max(z // 2, 0), last)]
                earlier = sign * shifts[row, x, min(max(int(z - shift + 0.5) // 2, 0), last)]
                origin = z - (shift + earlier) / 2 - tops[row, x]
                nearest, best = int(np.floor(origin + 0.5)), throw
                for at in range(
                    max(nearest - _BEND_REACH, 0), min(nearest + _BEND_REACH + 1, band)
                ):
                    best = min(best, before[at] - least + bend * (at - origin) ** 2)
                reached[place] = best
            for place in range(band):
                totals[row, y, place] += reached[place]
                before[place] = reached[place] + costs[row, y, place]
            x = y
    return totals


@kernel
def move_contacts(
    labels: np.ndarray,
    amplitudes: np.ndarray,
    stacks: np.ndarray,
    dips: np.ndarray,
    cell: np.ndarray,
    first: np.ndarray,
    reaches: tuple[float, float],
    tracked: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Move each change of (ks, ...) `labels` down a trace onto a peak or trough, if there is one.

    `stacks` are the columns' traces, 0 where there are no beds, and `dips` the cells'. `first` is
    the first trace, counted from that of the first column. `reaches` are how far, in samples, a
    reflector is sought in a stack, and then its top in the trace. `tracked` has those that are
    already chosen: which one parts each two labels, or -1; their samples by trace; and their signs.
    With any of those, no label is thinned to less than a cell, so that it stays one body.
    """
    between, heights, signs = tracked
    samples, thinnest = labels.shape[3], cell[2] * (len(signs) > 0)
    starts, kinds = np.empty(samples + 1, np.int64), np.empty(samples, np.uint8)
    moved = np.empty(samples + 1, np.int64)
    sought = np.empty(samples, np.int64)  # The ks share most contacts, so each is sought once.
    for i, x, k in np.ndindex(labels.shape[1], labels.shape[2], len(labels)):
        if not k:
            sought[:] = -1
        count = _runs(labels[k, i, x], starts, kinds)
        for n in range(count + 1):
            moved[n] = starts[n]
        row, column = (first[0] + i) // cell[0], (first[1] + x) // cell[1]
        back = (first[0] + i) % cell[0] - (cell[0] - 1) / 2
        side = (first[1] + x) % cell[1] - (cell[1] - 1) / 2
        for n in range(1, count):
            if not (kinds[n - 1] and kinds[n]):
                continue
            z, known = starts[n], between[kinds[n - 1], kinds[n]] if thinnest else -1
            if known >= 0:
                place, sign = float(heights[known, i, x]), float(signs[known])
            elif sought[z] >= 0:
                moved[n] = sought[z]
                continue
            else:
                level = z // cell[2]
                shift = back * dips[0, row, column, level] + side * dips[1, row, column, level]
                place, sign = _strongest(stacks, row, column, z - shift, cell[2] / 2, reaches[0])
                place += shift
            if sign and not np.isnan(place):
                moved[n] = _extreme(amplitudes, i, x, place, sign, reaches[1])
            if known < 0:
                sought[z] = moved[n]
        # Keep the order, and leave the edges of the data where they are.
        for n in range(count - 1, 0, -1):
            if kinds[n - 1] and kinds[n]:
                moved[n] = min(moved[n], moved[n + 1] - min(thinnest, starts[n + 1] - starts[n]))
        for n in range(1, count):
            if kinds[n - 1] and kinds[n]:
                moved[n] = max(moved[n], moved[n - 1] + min(thinnest, starts[n] - starts[n - 1]))
        for n in range(count):
            for z in range(moved[n], min(starts[n], moved[n + 1])):
                labels[k, i, x, z] = kinds[n]
            for z in range(max(starts[n + 1], moved[n]), moved[n + 1]):
                labels[k, i, x, z] = kinds[n]


@inlined
def _runs(labels: np.ndarray, starts: np.ndarray, kinds: np.ndarray) -> int:
    """Note where each run of one label starts, and the last ends, and return their number."""
    count, starts[0] = 1, 0
    for z in range(1, len(labels)):  # With no branch, which could not be foreseen.
        starts[uint64(count)] = z
        count += labels[uint64(z)] != labels[uint64(z - 1)]
    starts[count] = len(labels)
    for n in range(count):
        kinds[n] = labels[starts[n]]
    return count


@inlined
def _strongest(
    stacks: np.ndarray, row: int, column: int, z: float, height: float, reach: float
) -> tuple[float, float]:
    """Return the sample and sign of the best reflector within reach of `z`; a sign of 0 is none."""
    best, place, sign, stack = 0.0, z, 0.0, stacks[row, column]
    for half in range(
        max(int((z - reach) / height), 1), min(int((z + reach) / height) + 2, len(stack) - 1)
    ):
        value, at = stack[half], (half + 0.5) * height - 0.5
        if abs(value) >= max(abs(stack[half - 1]), abs(stack[half + 1]), _LEAST_STRENGTH):
            score = abs(value) * (1 if value > 0 else _TROUGHS) * (1 - ((at - z) / reach) ** 4)
            if score > best:
                best, place, sign = score, at, 1.0 if value > 0 else -1.0
    return place, sign


@inlined
def _extreme(traces: np.ndarray, i: int, x: int, z: float, sign: float, reach: float) -> int:
    """Climb from `z` to the top of a peak, or the bottom of a trough, if that is within reach."""
    trace = traces[i, x]
    start = min(max(int(z + 0.5), 0), len(trace) - 1)
    at = start
    for way in (-1, 1):
        while 0 <= at + way < len(trace) and sign * trace[at + way] > sign * trace[at]:
            at += way
    return at if abs(at - z) <= reach + 0.5 else start
